"""Requests with `--through`. Whole numbers in N_AC R_C^-1 N_CB are rare, so nearly all cases fail, and
it pays to fix only the pivots' replications and leave the others to the solver. This proves nothing."""

from itertools import count, pairwise

from ...analysis.requests.problem import Case
from ...models.builder import PlanModel
from ...models.plain import build_plain
from ...models.symmetry import order_levels
from ..space.cases import cases_of
from ..state.pool import Steps, Target
from .casework import fits_in_memory
from .realise import draw_seed, realise

# Each turn adds so much, so that the search grows in breadth and in depth alike.
_CASES_READ = 300  # most of them repeat an earlier choice for the pivots
_CHOICES = 3
_BUDGET = 0.3


def solve_pivots(target: Target) -> Steps:
    if not fits_in_memory(target):
        return
    for turn in count(1):
        choices = _best_choices(target, turn)
        if not choices:
            return
        for case in choices:
            if target.incumbent:
                return
            plan = _build(target, case)
            yield from realise(target.pool, plan, case.classes, _BUDGET * turn, draw_seed(target), proving=False)


def _best_choices(target: Target, turn: int) -> list[Case]:
    """The best cases that differ in their classes or in the replication of a pivot."""
    cases = cases_of(target)
    choices: dict[object, Case] = {}
    for index in range(_CASES_READ * turn):
        case = cases.get(index)
        if case is None or len(choices) == _CHOICES * turn:
            break
        of_pivots = tuple(case.replication[pivot] for pivot in target.problem.through)
        choices.setdefault((case.classes, of_pivots), case)
    return list(choices.values())


def _build(target: Target, case: Case) -> PlanModel:
    problem = target.problem
    of_pivots = {pivot: case.replication[pivot] for pivot in problem.through}
    plan = build_plain(problem, case.classes, target.clock.tick, of_pivots)
    for f in range(problem.factors):
        if f in of_pivots or f in problem.fixed or problem.pinned[f]:
            continue
        for lower, higher in pairwise(range(problem.levels[f])):
            order_levels(plan, f, lower, higher)
    return plan
