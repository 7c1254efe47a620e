"""Proportional frequencies of three and more factors."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations, product

from ..analysis.requests.table import Vector
from .builder import Literal, PlanModel

Symbols = tuple[tuple[int, int], ...]  # factors with a level of each


def require_strength(
    plan: PlanModel,
    replication: Sequence[Vector],
    sizes: Iterable[int],
    is_needed: Callable[[Symbols], bool] = lambda symbols: True,
) -> None:
    """For the sets of factors of these sizes. All smaller sets must be proportional by other constraints."""
    for size in sizes:
        for factors in combinations(range(plan.problem.treatments), size):
            plan.tick()
            if all(len(replication[f]) == 2 for f in factors):
                if is_needed(tuple((f, 1) for f in factors)):
                    _require_odd_runs(plan, replication, factors)
                continue
            for levels in product(*(range(len(replication[f])) for f in factors)):
                symbols = tuple(zip(factors, levels, strict=True))
                if is_needed(symbols):
                    _require_cell(plan, replication, symbols)


def _require_cell(plan: PlanModel, replication: Sequence[Vector], symbols: Symbols) -> None:
    """The runs with all these levels are in proportion."""
    runs = plan.problem.runs
    has_all = [reduce(plan.both, (plan.cells[f][run][level] for f, level in symbols)) for run in range(runs)]
    share = math.prod(Fraction(replication[f][level], runs) for f, level in symbols)
    _require_count(plan, has_all, Fraction(runs * share))


def _require_odd_runs(plan: PlanModel, replication: Sequence[Vector], factors: Sequence[int]) -> None:
    """Given the smaller sets, one count settles a table of 2-level factors: that of the runs with an odd sum."""
    runs = plan.problem.runs
    is_odd = [reduce(plan.differ, (plan.cells[f][run][1] for f in factors)) for run in range(runs)]
    # With levels as signs, proportion makes the mean of a product the product of the means.
    mean_sign = math.prod(Fraction(replication[f][0] - replication[f][1], runs) for f in factors)
    _require_count(plan, is_odd, runs * Fraction(1 - mean_sign, 2))


def _require_count(plan: PlanModel, literals: list[Literal], count: Fraction) -> None:
    if count.denominator > 1:
        plan.require_any([])
    plan.model.add(plan.total(literals) == math.floor(count))
