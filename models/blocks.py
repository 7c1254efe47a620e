"""Blocks as a given column, for the model of terms. Runs are then sorted within their blocks only."""

from .builder import PlanModel
from .replication import fix_replication


def add_blocks(plan: PlanModel) -> None:
    problem = plan.problem
    if problem.blocks is None:
        return
    block = problem.treatments
    plan.add_factor(block, problem.block_of.tolist())
    fix_replication(plan, block, problem.blocks.sizes)
    if not problem.blocks.is_balanced:
        return
    for f in range(problem.treatments):
        for count, row in zip(plan.replication[f], plan.table(f, block), strict=True):
            for cell in row:
                plan.model.add(problem.blocks.count * cell.value == count.value)
