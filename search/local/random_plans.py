"""Random plans of one unrestricted class: an instant first plan, and the only one at the largest sizes."""

import numpy as np

from ...analysis.core.plan import IntArray
from ..state.pool import Steps, Target
from .starts import even_replications, filled

_TRIES = 20  # if so many fail, valid plans are too rare for chance
_REPAIRS = 50  # rounds, in each of which about half of the forbidden runs go
_DRAWING_COST = 0.0005  # estimated seconds


def random_plans(target: Target) -> Steps:
    """Shuffled balanced columns, until one is valid."""
    problem = target.problem
    is_one_class = target.shape == target.pool.standings.whole.shape and target.max_class == len(problem.terms)
    is_unlikely = problem.partial or problem.through or problem.strength  # which chance seldom meets
    if not is_one_class or is_unlikely:
        return
    verify_seconds = float(3e-7 * problem.offsets[-1] ** 2 + 2e-10 * problem.parameters**3)
    for _ in range(_TRIES):
        if target.incumbent or verify_seconds > target.clock.remaining:
            return
        array = filled(target, even_replications(target))
        _repair(target, array)
        target.pool.offer(problem.from_plan_array(array), "local", ("random plan",))
        yield _DRAWING_COST + verify_seconds


def _repair(target: Target, array: IntArray) -> None:
    """Draw again one of the levels of each forbidden combination that occurs."""
    problem = target.problem
    rng = target.rng
    is_new_run = np.arange(problem.runs) >= len(problem.keep)
    for _ in range(_REPAIRS):
        for combination in problem.forbid:
            hits = is_new_run & np.all([array[:, f] == level for f, level in combination], axis=0)
            f, _ = combination[rng.integers(len(combination))]
            if f in problem.hard:
                in_those_plots = np.isin(problem.plot_of, problem.plot_of[hits])
                array[in_those_plots, f] = rng.integers(problem.levels[f])
            else:
                array[hits, f] = rng.integers(problem.levels[f], size=hits.sum())
