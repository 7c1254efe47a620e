"""Resolvable plans from their duals. Read each level as a run, and each replicate as a factor that says which of the
replicate's groups holds it. An orthogonal dual gives a square lattice, or another affine resolvable plan."""

from collections.abc import Iterator

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ..state.pool import Steps, Target
from .replacement import is_first_to_ask, offer_with_kept

_BUDGETS = (0.0, 0.3, 3.0)  # seconds for each orthogonal array, round by round; the first uses formulas alone
_MOST_GROUPS = 32  # in a replicate, so that an array has at most about a thousand runs
_OFFER_COST = 0.002  # estimated seconds


def by_lattices(target: Target, quick: bool) -> Steps:
    pool = target.pool
    problem = target.problem
    if pool.delegate is None or not _is_resolvable(problem) or not is_first_to_ask(target, ("lattices", quick)):
        return
    pending = list(_duals(problem))
    for budget in _BUDGETS[:1] if quick else _BUDGETS[1:]:
        for request, origin in list(pending):
            if found := (yield from pool.delegate(pool, request, budget, True)):
                pending.remove((request, origin))
                array = _resolved(problem, found.assessment.plan.array)
                offer_with_kept(target, problem.from_plan_array(array), (origin, *found.lineage))
                yield _OFFER_COST


def _is_resolvable(problem: Problem) -> bool:
    """Whether each block has room for one complete replicate, in the same groups."""
    if not problem.is_nested or problem.hard or problem.treatments > 1:
        return False
    first, *others = problem.plots_by_block
    is_complete = sum(first) == problem.levels[0]
    return is_complete and all(other == first for other in others) and 1 < len(first) <= _MOST_GROUPS


def _duals(problem: Problem) -> Iterator[tuple[Request, str]]:
    """Orthogonal arrays that would serve. Of one with too many runs, the first are taken in the order of one more
    column. Then no two levels meet twice, as in a rectangular lattice."""
    levels = problem.levels[0]
    replicates = len(problem.plots_by_block)
    groups = len(problem.plots_by_block[0])

    def array(columns: int, runs: int) -> Request:
        return Request((groups,) * columns, runs, max_class=1, equal_replication=True)

    if levels == groups**2:
        yield array(replicates, levels), "a square lattice"
    elif levels % groups**2 == 0:
        yield array(replicates, levels), "an affine resolvable plan"
    elif levels < groups**2:
        yield array(replicates + 1, groups**2), "part of a square lattice"


def _resolved(problem: Problem, dual: IntArray) -> IntArray:
    """The plan's one column: for each replicate, the levels group by group, the larger groups first."""
    dual = dual[np.argsort(dual[:, -1], kind="stable")][: problem.levels[0]]
    replicates = []
    for group_of in dual.T[: len(problem.plots_by_block)]:
        replicates.append(np.lexsort([group_of, -np.bincount(group_of)[group_of]]))
    return np.concatenate(replicates)[:, None]
