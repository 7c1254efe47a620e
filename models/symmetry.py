"""Symmetry breaking. Read a plan factor by factor, in the model's order, as one long word. Every
constraint here says that a swap does not make that word smaller, so together they keep the least
plan of each isomorphism class."""

from collections.abc import Sequence
from itertools import pairwise

from .builder import Literal, PlanModel, negate

Cell = list[Literal]


def _require_no_greater(plan: PlanModel, first: Sequence[Cell], second: Sequence[Cell]) -> None:
    """Lexicographic order on two words of one-hot cells."""
    tied: Literal = True  # holds at least if all earlier cells are equal
    for x, y in zip(first, second, strict=True):
        if all(isinstance(literal, bool) for literal in (*x, *y)):
            if x == y:
                continue
            plan.require_any([negate(tied), x.index(True) < y.index(True)])
            return
        still_tied = plan.model.new_bool_var("")
        for level in range(len(x)):
            if level > 0:
                plan.require_any([negate(tied), negate(x[level]), *y[level:]])
            plan.require_any([negate(tied), negate(x[level]), negate(y[level]), still_tied])
        tied = still_tied


def order_runs(plan: PlanModel, factors: Sequence[int]) -> None:
    """Kept runs stay in their places."""
    rows = ([plan.cells[f][run] for f in factors] for run in range(len(plan.problem.kept), plan.problem.runs))
    for first, second in pairwise(rows):
        plan.tick()
        _require_no_greater(plan, first, second)


def order_factors(plan: PlanModel, earlier: int, later: int) -> None:
    plan.tick()
    _require_no_greater(plan, plan.cells[earlier], plan.cells[later])


def order_levels(plan: PlanModel, factor: int, lower: int, higher: int) -> None:
    """The lower level appears first."""
    plan.tick()
    seen: Literal = False  # an earlier run has the lower level
    for cell in plan.cells[factor]:
        plan.require_any([negate(cell[higher]), seen])
        seen = negate(plan.both(negate(seen), negate(cell[lower])))
