"""How often each level occurs."""

from ..analysis.requests.request import Vector
from .builder import Bounded, PlanModel, constant


def fix_replication(plan: PlanModel, factor: int, vector: Vector) -> None:
    plan.replication[factor] = [constant(count) for count in vector]
    for level, count in enumerate(vector):
        plan.model.add(plan.total(cell[level] for cell in plan.cells[factor]) == count)


def free_replication(plan: PlanModel, factor: int) -> None:
    """Leave the vector to the solver, within what the request allows."""
    runs, levels = plan.problem.runs, plan.problem.levels[factor]
    equal = plan.problem.request.is_even
    low, high = (runs // levels, -(-runs // levels)) if equal else (1, runs - levels + 1)
    plan.replication[factor] = []
    for level in range(levels):
        count = plan.model.new_int_var(low, high, "")
        plan.model.add(plan.total(cell[level] for cell in plan.cells[factor]) == count)
        plan.replication[factor].append(Bounded(count, low, high))
