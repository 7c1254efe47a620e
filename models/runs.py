"""Conditions on whole runs: forbidden combinations, runs to keep, and no run twice."""

from itertools import combinations

import numpy as np

from ..analysis.core.plan import FREE
from .builder import PlanModel, negate


def restrict_runs(plan: PlanModel) -> None:
    exclude_forbidden(plan)
    keep_runs(plan)
    if plan.problem.distinct:
        require_distinct(plan)


def exclude_forbidden(plan: PlanModel) -> None:
    for combination in plan.problem.forbid:
        plan.tick()
        for run in range(plan.problem.runs):
            plan.require_any(negate(plan.cells[f][run][level]) for f, level in combination)


def keep_runs(plan: PlanModel) -> None:
    for (run, f), level in np.ndenumerate(plan.problem.kept):
        if level != FREE:
            plan.require_any([plan.cells[f][run][level]])


def require_distinct(plan: PlanModel) -> None:
    """Two runs differ if, for some factor, the first has a level that the second has not."""
    for i, j in combinations(range(plan.problem.runs), 2):
        plan.tick()
        differences = []
        for f in range(plan.problem.treatments):
            differences += [plan.both(x, negate(y)) for x, y in zip(plan.cells[f][i], plan.cells[f][j], strict=True)]
        plan.require_any(differences)
