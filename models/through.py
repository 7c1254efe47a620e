"""Orthogonality through a factor: N_AC R_C^-1 N_CB = N_AB."""

from functools import reduce
from itertools import combinations
from math import lcm, prod

from .builder import MOST_REACH, Bounded, PlanModel, constant


def require_through(plan: PlanModel, pivot: int, members: tuple[int, ...]) -> None:
    """Post the equations with denominators cleared. Where that would overflow, post nothing:
    offending tables are then excluded one by one."""
    cleared = _clear_denominators(plan, plan.replication[pivot])
    if cleared is None:
        return
    scale, weights = cleared
    for a, b in combinations([f for f in members if f != pivot], 2):
        for left, row in zip(plan.table(a, pivot), plan.table(a, b), strict=True):
            plan.tick()
            for right, cell in zip(plan.table(b, pivot), row, strict=True):
                paths = zip(weights, left, right, strict=True)
                through = sum(plan.product(w, plan.product(x, y)).value for w, x, y in paths)
                plan.model.add(through == plan.product(scale, cell).value)


def _clear_denominators(plan: PlanModel, replication: list[Bounded]) -> tuple[Bounded, list[Bounded]] | None:
    """A common multiple of the pivot's counts, and that divided by each. None if the equations would overflow."""
    is_known = all(isinstance(r.value, int) for r in replication)
    highest = [r.high for r in replication]
    multiple = lcm(*highest) if is_known else prod(highest)
    if multiple * plan.problem.runs**3 > MOST_REACH:
        return None
    if is_known:
        return constant(multiple), [constant(multiple // r.value) for r in replication]
    scale = reduce(plan.product, replication)
    return scale, [reduce(plan.product, replication[:k] + replication[k + 1 :]) for k in range(len(replication))]
