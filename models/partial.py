"""Partial orthogonality: K contrasts of A are orthogonal to B when the deviation matrix
n N_AB - r_A r_B' has rank at most a - 1 - K, that is, when its larger minors all vanish."""

from functools import cache
from itertools import combinations
from math import comb, factorial

from ..analysis.core.plan import IntArray
from .builder import MOST_REACH, Bounded, PlanModel
from .orthogonality import deviations

_MOST_MINORS = 500  # each takes several products, and past this the solver is faster without them


def require_partial(plan: PlanModel, a: int, b: int, contrasts: int) -> None:
    """Post the minors. Where they are too many or too large, post nothing: `exclude_tables` then
    removes offending tables one by one, so the model stays complete."""
    # Rows and columns sum to zero, so the last of each adds nothing to the rank.
    height = plan.problem.levels[a] - 1
    width = plan.problem.levels[b] - 1
    assert 1 <= contrasts <= height
    order = height - contrasts + 1  # of the minors that must vanish
    if order > width:
        return
    minors = sum(comb(height, k) * comb(width, k) for k in range(2, order + 1))
    largest_value = factorial(order) * plan.problem.runs ** (2 * order)
    if minors > _MOST_MINORS or largest_value > MOST_REACH:
        return
    matrix = deviations(plan, a, b)

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Bounded:
        """By expansion along the first row."""
        if len(rows) == 1:
            return plan.variable(matrix[rows[0]][columns[0]])
        parts = [
            plan.product(minor(rows[:1], (j,)), minor(rows[1:], columns[:k] + columns[k + 1 :]))
            for k, j in enumerate(columns)
        ]
        reach = sum(max(-part.low, part.high) for part in parts)
        value = sum((-1) ** k * part.value for k, part in enumerate(parts))
        return plan.variable(Bounded(value, -reach, reach))

    for rows in combinations(range(height), order):
        for columns in combinations(range(width), order):
            plan.model.add(minor(rows, columns).value == 0)


def exclude_tables(plan: PlanModel, tables: dict[tuple[int, int], IntArray]) -> None:
    """At least one of these incidence matrices must change."""
    changes = []
    for (a, b), table in tables.items():
        for row, counts in zip(plan.table(a, b), table.tolist(), strict=True):
            for cell, count in zip(row, counts, strict=True):
                is_changed = plan.model.new_bool_var("")
                plan.model.add(cell.value != count).only_enforce_if(is_changed)
                changes.append(is_changed)
    plan.require_any(changes)
