"""Orthogonality through a factor: N_AC R_C^-1 N_CB = N_AB."""

from functools import reduce
from itertools import combinations
from math import lcm, prod

from .builder import Bounded, PlanModel, constant


def require_through(plan: PlanModel, pivot: int, members: tuple[int, ...]) -> None:
    """Post the equations with denominators cleared. Where that would overflow, post nothing:
    offending tables are then excluded one by one."""
    replication = plan.replication[pivot]
    known = all(isinstance(r.value, int) for r in replication)
    reach = lcm(*(r.high for r in replication)) if known else prod(r.high for r in replication)
    if reach * plan.problem.runs**3 > 2**50:
        return
    scale: Bounded
    if known:
        scale, weights = constant(reach), [constant(reach // r.value) for r in replication]
    else:
        scale = reduce(plan.product, replication)
        weights = [reduce(plan.product, replication[:k] + replication[k + 1 :]) for k in range(len(replication))]
    for a, b in combinations([f for f in members if f != pivot], 2):
        for left, row in zip(plan.table(a, pivot), plan.table(a, b), strict=True):
            plan.tick()
            for right, cell in zip(plan.table(b, pivot), row, strict=True):
                paths = zip(weights, left, right, strict=True)
                through = sum(plan.product(w, plan.product(x, y)).value for w, x, y in paths)
                plan.model.add(through == plan.product(scale, cell).value)
