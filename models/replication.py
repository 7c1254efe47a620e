"""How often each level occurs."""

import math

from ..analysis.requests.table import Vector
from .builder import Bounded, PlanModel, constant


def fix_replication(plan: PlanModel, factor: int, vector: Vector) -> None:
    plan.replication[factor] = [constant(count) for count in vector]
    for level, count in enumerate(vector):
        plan.model.add(plan.total(cell[level] for cell in plan.cells[factor]) == count)


def free_replication(plan: PlanModel, factor: int) -> None:
    """Leave the vector to the solver, within what the request allows."""
    runs = plan.problem.runs
    levels = plan.problem.levels[factor]
    if plan.problem.is_even:
        low = runs // levels
        high = math.ceil(runs / levels)
    else:
        low = 1
        high = runs - levels + 1
    plan.replication[factor] = []
    for level in range(levels):
        count = plan.model.new_int_var(low, high, "")
        plan.model.add(plan.total(cell[level] for cell in plan.cells[factor]) == count)
        plan.replication[factor].append(Bounded(count, low, high))
