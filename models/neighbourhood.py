"""The model of a neighbourhood: most cells are given, and the others are chosen for the most efficient counts.

It covers a small part of the plans, so nothing may be proved from it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, combinations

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


@dataclass(frozen=True)
class Neighbourhood:
    """Only the `factors` are part of the model. The solver chooses the FREE cells of the `opened` ones.

    The pairs that are not `free` must be orthogonal. The counts of the others come as near as they can to the `aims`,
    which go by pair of symbols, and stay less than `reach` from proportional if the given cells allow it."""

    factors: list[int]
    opened: list[int]
    array: IntArray
    replications: list[Vector]
    free: BoolArray
    aims: FloatArray
    reach: float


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
    """Up to a constant, it is the cost of the steps that are taken."""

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
    plan.model.minimize(cp_model.LinearExpr.weighted_sum(loss.steps, loss.costs))
    return plan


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
        loss.steps += steps
        loss.costs += [round(_COST_UNIT * (1 - 2 * (excess - taken)) / expected) for taken in range(len(steps))]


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
