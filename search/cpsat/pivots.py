"""Requests with `--through`. Whole numbers in N_AC R_C^-1 N_CB are rare, so nearly all cases fail, and
it pays to fix only the pivots' replications and leave the others to the solver. This proves nothing."""

from itertools import count, pairwise

from ...analysis.requests.problem import Case
from ...models.plain import build_plain
from ...models.symmetry import order_levels
from ..space.cases import cases_of
from ..state.pool import Steps, Target
from .casework import fits_in_memory
from .realise import realise


def solve_pivots(target: Target) -> Steps:
    problem, cases = target.problem, cases_of(target)
    if not fits_in_memory(target):
        return
    for turn in count(1):
        choices: dict[object, Case] = {}
        for index in range(300 * turn):
            if (case := cases.get(index)) is None or len(choices) == 3 * turn:
                break
            choices.setdefault((case.classes, *(case.replication[c] for c in problem.request.through)), case)
        for case in choices.values():
            if target.incumbent:
                return
            pivots = {c: case.replication[c] for c in problem.request.through}
            plan = build_plain(problem, case.classes, target.clock.tick, pivots)
            for f in range(problem.factors):
                if not (f in pivots or f in problem.fixed or problem.pinned[f]):
                    for lower, higher in pairwise(range(problem.levels[f])):
                        order_levels(plan, f, lower, higher)
            yield from realise(
                target.pool, plan, case.classes, 0.3 * turn, int(target.rng.integers(2**31)), proving=False
            )
        if not choices:
            return
