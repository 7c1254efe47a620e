"""Proportional frequencies, n N_AB = r_A r_B', and other conditions on one incidence matrix.

Blocks need no family of their own: the block is a factor that is orthogonal to all others.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..analysis.core.plan import IntArray
from ..analysis.requests.problem import Case
from .builder import Bounded, PlanModel


def fix_table(plan: PlanModel, a: int, b: int, table: IntArray) -> None:
    """N_AB equals a table that agrees with both replication vectors."""
    is_either_known = any(isinstance(plan.cells[f][0][0], bool) for f in (a, b))
    if table.shape == (2, 2) and not is_either_known:
        # Given the margins, the number of disagreements settles a 2 by 2 table.
        plan.tick()
        disagreements = plan.total(plan.differ(x[1], y[1]) for x, y in zip(plan.cells[a], plan.cells[b], strict=True))
        plan.model.add(disagreements == int(table[0, 1] + table[1, 0]))
        return
    for (i, j), count in np.ndenumerate(table):
        plan.tick()
        plan.model.add(plan.count(a, i, b, j) == int(count))


def deviations(plan: PlanModel, a: int, b: int) -> list[list[Bounded]]:
    """n N_AB - r_A r_B'."""
    runs = plan.problem.runs
    rows = []
    for counts, r in zip(plan.table(a, b), plan.replication[a], strict=True):
        row = []
        for cell, s in zip(counts, plan.replication[b], strict=True):
            rs = plan.product(r, s)
            row.append(Bounded(runs * cell.value - rs.value, runs * cell.low - rs.high, runs * cell.high - rs.low))
        rows.append(row)
    return rows


def require_orthogonal(plan: PlanModel, a: int, b: int) -> None:
    for row in deviations(plan, a, b):
        for deviation in row:
            plan.model.add(deviation.value == 0)


def require_nearly_proportional(plan: PlanModel, case: Case, a: int, b: int, slack: int) -> None:
    """Keep each count within `slack` of a rounding of its proportional value. This narrows the search."""
    runs = plan.problem.runs
    for row, r in zip(plan.table(a, b), case.replication[a], strict=True):
        for cell, s in zip(row, case.replication[b], strict=True):
            plan.model.add(cell.value >= math.floor(r * s / runs) - slack)
            plan.model.add(cell.value <= math.ceil(r * s / runs) + slack)


def limit_non_orthogonal(plan: PlanModel, case: Case, pairs: Iterable[tuple[int, int]], most: int) -> None:
    """At most this many of the pairs are not orthogonal."""
    loose = []
    for a, b in pairs:
        if not case.can_be_orthogonal(a, b):
            most -= 1
            continue
        is_loose = plan.model.new_bool_var("")
        for row in deviations(plan, a, b):
            for deviation in row:
                plan.model.add(deviation.value == 0).only_enforce_if(~is_loose)
        loose.append(is_loose)
    plan.model.add(sum(loose) <= most)
