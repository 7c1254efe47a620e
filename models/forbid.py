"""Level combinations that no run may have."""

from .builder import PlanModel, negate


def exclude_forbidden(plan: PlanModel) -> None:
    for combination in plan.problem.request.forbid:
        plan.tick()
        for run in range(plan.problem.runs):
            plan.require_any(negate(plan.cells[f][run][level]) for f, level in combination)
