"""Plans from base arrays, whose columns are replaced by formula or by a nested search."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from ...analysis.core.efficiency import log_determinant
from ...analysis.core.model import Term
from ...analysis.core.orthogonality import joined_by
from ...analysis.core.plan import FREE, IntArray
from ...analysis.requests.request import Request
from ..space.bounds import obstacle
from ..state.pool import Pool, Steps, Target
from .builder import Builder
from .packing import Built

_BUDGETS = (0.02, 0.15, 1.0, 8.0)  # seconds for each replacing array, round by round

# Estimated seconds.
_FORMULA_COST = 0.001
_PACKING_COST = 0.003


def builder_of(pool: Pool) -> Builder:
    """For formulas only, shared by all strategies."""
    return pool.memo("builder", lambda: Builder(pool.clock, pool.library))


def is_first_to_ask(target: Target, key: object) -> bool:
    """For work that is the same for every shape, and so is done for one only."""
    return target.pool.memo(key, lambda: target) is target


def _with_block_factor(target: Target) -> Request:
    """The request for the target's shape, in which the block is one more orthogonal factor. What a
    formula cannot aim for is left to the check of its result."""
    problem = target.problem
    return Request(
        problem.levels,
        problem.runs,
        classes=problem.territories if problem.braces else None,
        max_class=target.max_class,
        equal_replication=problem.is_even and not problem.has_sized_blocks,
        replication=tuple(sorted(problem.fixed.items())),
        partial=problem.partial,
        through=problem.through,
        forbid=problem.forbid,
    )


def _merging_interactions(request: Request, interactions: Sequence[Term]) -> tuple[Request, list[list[int]]]:
    """The factors that interactions link become one, with a level for each of their combinations."""
    groups = list(map(list, joined_by(interactions, request.factors)))
    levels = tuple(math.prod(request.levels[f] for f in group) for group in groups)
    fixed = tuple((groups.index([f]), vector) for f, vector in request.replication if [f] in groups)
    return Request(levels, request.n, max_class=1, equal_replication=request.is_even, replication=fixed), groups


def by_formula(target: Target) -> Steps:
    """An orthogonal plan from base arrays alone, which takes milliseconds."""
    if is_first_to_ask(target, "formula") and not obstacle(target.problem, 1):
        _offer_formula(target)
    yield _FORMULA_COST


def _offer_formula(target: Target) -> None:
    problem = target.problem
    wanted = _with_block_factor(target)
    groups = [[f] for f in range(problem.factors)]
    if problem.interactions:
        wanted, groups = _merging_interactions(wanted, problem.interactions)
    if wanted.n < wanted.fewest_runs:
        return
    if built := builder_of(target.pool).formula(wanted):
        array = np.empty((problem.runs, problem.factors), dtype=np.int64)
        for group, column in zip(groups, built.array.T, strict=True):
            array[:, group] = np.transpose(np.unravel_index(column, [problem.levels[f] for f in group]))
        offer_with_kept(target, array, built.lineage)


def offer_with_kept(target: Target, array: IntArray, lineage: tuple[str, ...]) -> None:
    """With runs to keep, only if the array has them. Repeated runs make it a start for local search."""
    spare = list(range(len(array)))
    first = []
    for run in target.problem.kept:
        matches = np.flatnonzero(((array[spare] == run) | (run == FREE)).all(axis=1))
        if not len(matches):
            return
        first.append(spare.pop(matches[0]))
    if target.pool.offer(array[first + spare], "construction", lineage) is None:
        target.pool.hints.seeds.append(array)


def by_replacement(target: Target) -> Steps:
    """Base arrays with replacing arrays from the solver, which gets a larger budget in each round."""
    pool = target.pool
    request = _with_block_factor(target)
    builder = Builder(pool.clock, pool.library)
    for budget in _BUDGETS:
        asked = True
        while asked:  # each answer corrects an estimate, which may change the packings
            asked = False
            for parent, shaped, contents in builder.packings(request, solver=True):
                yield _PACKING_COST + builder.take_cost()
                for part in builder.requests(parent, shaped, contents).values():
                    if builder.wants_solver(part):
                        asked = True
                        builder.solved[part] = yield from _solve_part(pool, part, budget)
                    if builder.part(part) is None:
                        break
                built = builder.combine(parent, shaped, contents)
                if built and built.log_det >= target.log_needed:
                    offer_with_kept(target, built.array, built.lineage)
        builder.solved.clear()


def _solve_part(pool: Pool, request: Request, budget: float) -> Generator[float, None, Built | None]:
    """Search for a replacing array. Any will do in the first round, so that the whole has a plan early."""
    if pool.delegate is None:
        return None
    is_first_round = budget == _BUDGETS[0]
    best = yield from pool.delegate(pool, request, budget, is_first_round)
    if best is None:
        return None
    log_det = log_determinant(request.n, request.levels, best.assessment.determinant)
    return Built(best.assessment.plan.array, log_det, best.lineage or (f"found by {best.source} search",))
