"""The model of a neighbourhood: most cells are given, and the others are chosen for the most efficient counts.

It covers a small part of the plans, so nothing may be proved from it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, combinations, pairwise

import numpy as np
from ortools.sat.python import cp_model

from ..analysis.core.plan import FREE, BoolArray, FloatArray, IntArray
from ..analysis.requests.problem import Problem
from ..analysis.requests.table import Vector
from .builder import Literal, PlanModel, constant, negate
from .partial import require_partial
from .replication import fix_replication
from .runs import require_distinct

_COST_UNIT = 30  # for one run too many where a count is expected to be 1. Finer costs only slow the solver
_STEPS_PER_ROUNDING = 8  # rounded costs of so many steps add up to an error of about one


@dataclass(frozen=True)
class Neighbourhood:
    """Only the `factors` are part of the model. The solver chooses the FREE cells of the `opened` ones.

    The pairs that are not `free` must be orthogonal. The counts of the others come as near as they can to the `aims`,
    which go by pair of symbols, and stay less than `reach` from proportional if the given cells allow it.
    With `most_loss` the model is for listing: it has no objective, but that limit on it."""

    factors: list[int]
    opened: list[int]
    array: IntArray
    replications: list[Vector]
    free: BoolArray
    aims: FloatArray
    reach: float
    most_loss: float | None = None


@dataclass(slots=True)
class _Count:
    """Of the runs with A at level i and B at level j: so many are given, and the literals stand for the others."""

    i: int
    j: int
    given: int = 0
    literals: list[Literal] = field(default_factory=list)

    def nearest(self, value: int) -> int:
        """Of the values that it can take."""
        return min(max(value, self.given), self.given + len(self.literals))


@dataclass
class _Loss:
    """It is `base`, and the cost of each step that is taken."""

    base: float = 0.0
    steps: list[Literal] = field(default_factory=list)
    costs: list[int] = field(default_factory=list)


def build_neighbourhood(problem: Problem, part: Neighbourhood, tick: Callable[[], None]) -> PlanModel:
    plan = PlanModel(problem, tick)
    for f in part.factors:
        plan.add_factor(f, part.array[:, f].tolist())
        if f in part.opened:
            fix_replication(plan, f, part.replications[f])
        else:
            plan.replication[f] = list(map(constant, part.replications[f]))
    loss = _Loss()
    for a, b in combinations(part.factors, 2):
        if a not in part.opened and b not in part.opened:
            continue
        plan.tick()
        if part.free[a, b]:
            _add_loss(plan, part, a, b, loss)
        else:
            _require_proportional(plan, part, a, b)
    _add_conditions(plan, part)
    total = cp_model.LinearExpr.weighted_sum(loss.steps, loss.costs)
    if part.most_loss is None:
        plan.model.minimize(total)
    else:
        rounding = len(loss.steps) // _STEPS_PER_ROUNDING
        plan.model.add(total <= round(_COST_UNIT * problem.runs * (part.most_loss - loss.base)) + rounding)
        _spare_relabellings(plan, part)
    return plan


def _spare_relabellings(plan: PlanModel, part: Neighbourhood) -> None:
    """Of equally replicated levels, the first run has the first. Ordering them fully costs more than it saves."""
    for f in part.opened:
        vector = part.replications[f]
        if not plan.problem.pinned[f] and not plan.problem.keep:
            for level, literal in enumerate(plan.cells[f][0]):
                if vector[level] in vector[:level]:
                    plan.require_any([negate(literal)])


def _counts(plan: PlanModel, part: Neighbourhood, a: int, b: int) -> list[_Count]:
    """N_AB, cell by cell. Unlike `PlanModel.count`, it spends no time on the levels that a run cannot have."""
    table = [[_Count(i, j) for j in range(plan.problem.levels[b])] for i in range(plan.problem.levels[a])]
    for (x, y), of_a, of_b in zip(part.array[:, [a, b]].tolist(), plan.cells[a], plan.cells[b], strict=True):
        if x != FREE and y != FREE:
            table[x][y].given += 1
        elif x != FREE:
            for count, literal in zip(table[x], of_b, strict=True):
                count.literals.append(literal)
        elif y != FREE:
            for row, literal in zip(table, of_a, strict=True):
                row[y].literals.append(literal)
        else:
            for count in chain(*table):
                count.literals.append(plan.both(of_a[count.i], of_b[count.j]))
    return list(chain(*table))


def _require_total(plan: PlanModel, literals: list[Literal], total: int) -> None:
    plan.model.add_linear_constraint(cp_model.LinearExpr.sum(literals), total, total)


def _require_proportional(plan: PlanModel, part: Neighbourhood, a: int, b: int) -> None:
    for count in _counts(plan, part, a, b):
        share, rest = divmod(part.replications[a][count.i] * part.replications[b][count.j], plan.problem.runs)
        assert rest == 0, "divisibility allows every pair that is not free"
        _require_total(plan, count.literals, share - count.given)


def _add_loss(plan: PlanModel, part: Neighbourhood, a: int, b: int, loss: _Loss) -> None:
    """The sum of (count - aim)^2 / (r s), which is the loss in log det(X'X) to second order.

    A count is its highest value less some steps of one. Each step costs more than the last, so they need no order."""
    problem = plan.problem
    symbols = np.s_[problem.offsets[a] : problem.offsets[a + 1], problem.offsets[b] : problem.offsets[b + 1]]
    aims = part.aims[symbols].tolist()
    for count in _counts(plan, part, a, b):
        r = part.replications[a][count.i]
        s = part.replications[b][count.j]
        expected = r * s / problem.runs
        low = count.nearest(math.floor(expected - part.reach) + 1)
        high = count.nearest(math.ceil(expected + part.reach) - 1)
        steps = [plan.model.new_bool_var("") for _ in range(low, high)]
        _require_total(plan, count.literals + steps, high - count.given)
        excess = high - aims[count.i][count.j]
        loss.base += excess**2 / (r * s)
        loss.steps += steps
        loss.costs += [round(_COST_UNIT * (1 - 2 * (excess - taken)) / expected) for taken in range(len(steps))]
        if part.most_loss is not None:  # or each plan would be listed in many ways
            for earlier, later in pairwise(steps):
                plan.model.add_implication(later, earlier)


def _add_conditions(plan: PlanModel, part: Neighbourhood) -> None:
    """The request's other conditions, as far as their factors are in the model."""
    problem = plan.problem
    present = set(part.factors)
    for combination in problem.forbid:
        if all(f in present for f, _ in combination):
            for run in range(problem.runs):
                plan.require_any(negate(plan.cells[f][run][level]) for f, level in combination)
    for a, b, contrasts in problem.partial:
        if {a, b} <= present and part.free[a, b]:
            require_partial(plan, a, b, contrasts)
    if problem.distinct and len(present) == problem.factors:
        require_distinct(plan)
