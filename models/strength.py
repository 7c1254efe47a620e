"""Proportional frequencies of three and more factors."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import combinations, product

from ..analysis.requests.request import Vector
from .builder import PlanModel

Symbols = tuple[tuple[int, int], ...]  # factors with a level of each


def require_strength(
    plan: PlanModel,
    replication: Sequence[Vector],
    sizes: Iterable[int],
    is_needed: Callable[[Symbols], bool] = lambda symbols: True,
) -> None:
    """For the sets of factors of these sizes. All smaller sets must be proportional by other constraints."""
    runs, factors = plan.problem.runs, range(plan.problem.request.factors)
    for chosen in (chosen for size in sizes for chosen in combinations(factors, size)):
        plan.tick()
        is_signs = all(len(replication[f]) == 2 for f in chosen)
        # Given the smaller sets, one count settles a table of 2-level factors: that of the runs with an odd sum.
        for levels in [(1,) * len(chosen)] if is_signs else product(*(range(len(replication[f])) for f in chosen)):
            if not is_needed(symbols := tuple(zip(chosen, levels, strict=True))):
                continue
            literals = ([plan.cells[f][run][x] for f, x in symbols] for run in range(runs))
            total = plan.total(reduce(plan.differ if is_signs else plan.both, own) for own in literals)
            wanted, scale = math.prod(replication[f][x] for f, x in symbols), runs ** (len(chosen) - 1)
            if is_signs:
                wanted = (runs * scale - math.prod(replication[f][0] - replication[f][1] for f in chosen)) // 2
            if wanted % scale:
                plan.require_any([])
            plan.model.add(total == wanted // scale)
