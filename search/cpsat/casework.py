"""CP-SAT over the cases, best first, with growing budgets: the way to a first plan or to a refutation."""

import heapq
import math
import time
from collections.abc import Generator
from dataclasses import dataclass, field, replace

from ...analysis.requests.problem import Case
from ...models.builder import PlanModel
from ...models.plain import build_plain
from ...models.tuned import Variant, build_tuned
from ..space.cases import case_log_bound, cases_of, forced_pairs
from ..space.partitions import class_partitions
from ..state.pool import Steps, Target
from .budgets import grown
from .realise import Verdict, can_build, draw_seed, realise

_FIRST_BUDGET = 0.04  # enough to refute most small cases
_BUDGET_PER_VARIABLE = 1e-5  # on top, for loading the model
_GROWTH = 3
_SLACKS = (0, None, 1)  # in the order of their first attempts
_HINTED_SLACK = 1  # these attempts start from local search's nearest miss
_TURN_COST = 0.0005  # estimated seconds
_REASON = "CP-SAT ruled out every choice of classes and replications that divisibility allows"


@dataclass(order=True)
class _Attempt:
    """A slack narrows the case to nearly proportional counts, where the efficient plans are. Only an attempt without
    one can refute the case. The lowest priority goes first."""

    priority: float
    index: int
    budget: float
    slack: int | None = field(compare=False)


@dataclass
class _Board:
    """The state that all workers on one shape share. Cases go by their rank."""

    queue: list[_Attempt] = field(default_factory=list)
    opened: int = 0  # all earlier cases have been queued
    refuted: set[int] = field(default_factory=set)
    solved: set[int] = field(default_factory=set)
    frontier: int = 0  # all earlier cases are refuted
    proved: int = 0  # the frontier that the last proof rests on


def fits_in_memory(target: Target) -> bool:
    return can_build(target.pool, target.problem.product_count)


def build(target: Target, case: Case, variant: Variant) -> PlanModel:
    started = time.monotonic()
    breaking = variant.break_symmetry and target.pool.settings.symmetry_breaking
    plan = build_tuned(target.problem, case, replace(variant, break_symmetry=breaking), target.clock.tick)
    target.pool.log.build_seconds += time.monotonic() - started
    return plan


def solve_cases(target: Target) -> Steps:
    if not fits_in_memory(target):
        return
    pool = target.pool
    board = pool.memo(("board", target.shape), _Board)
    while True:
        with pool.lock:
            _open_cases(target, board)
            attempt = heapq.heappop(board.queue) if board.queue else None
        if attempt is not None:
            yield from _make_attempt(target, board, attempt)
        _advance_frontier(target, board)
        if attempt is None:
            return
        yield _TURN_COST


def _open_cases(target: Target, board: _Board) -> None:
    """Queue the cases whose turn has come. Those further from the frontier wait longer."""
    while True:
        index = board.opened
        priority = _FIRST_BUDGET * math.sqrt(1 + index - board.frontier)
        if board.queue and board.queue[0].priority < priority:
            return
        case = cases_of(target).get(index)
        if case is None or case_log_bound(case) < target.log_needed:
            return
        board.opened += 1
        if len(forced_pairs(target.problem, case)) > target.max_pairs:
            board.refuted.add(index)
            # An attempt that does nothing: it lets the frontier move on, and the strategy yield.
            heapq.heappush(board.queue, _Attempt(priority=0, index=index, budget=0, slack=None))
            return
        slacks = _SLACKS if case.inner_pairs() else (None,)
        for turn, slack in enumerate(slacks, 1):
            heapq.heappush(board.queue, _Attempt(priority * turn, index, _FIRST_BUDGET, slack))


def _make_attempt(target: Target, board: _Board, attempt: _Attempt) -> Steps:
    case = cases_of(target).get(attempt.index)
    assert case is not None
    is_settled = attempt.index in board.refuted or attempt.index in board.solved
    if is_settled or case_log_bound(case) < target.log_needed:
        return
    verdict = yield from _solve(target, case, attempt)
    with target.pool.lock:
        if verdict == "found":
            board.solved.add(attempt.index)
        elif verdict == "unknown":
            again = replace(attempt, priority=grown(attempt.priority, _GROWTH), budget=grown(attempt.budget, _GROWTH))
            heapq.heappush(board.queue, again)
        elif attempt.slack is None:
            board.refuted.add(attempt.index)


def _solve(target: Target, case: Case, attempt: _Attempt) -> Generator[float, None, Verdict]:
    variant = Variant(target.max_pairs, attempt.slack)
    miss = target.pool.hints.near_misses.get(target.shape)
    if miss is not None and attempt.slack == _HINTED_SLACK:  # a hint would not obey the symmetry breaking
        variant = replace(variant, hint=miss, break_symmetry=False)
    plan = build(target, case, variant)
    budget = attempt.budget + plan.size * _BUDGET_PER_VARIABLE
    is_whole_case = attempt.slack is None
    return (yield from realise(target.pool, plan, case.classes, budget, draw_seed(target), proving=is_whole_case))


def _advance_frontier(target: Target, board: _Board) -> None:
    """Every plan lies in a case from the frontier on, and so has no more than their highest bound."""
    with target.pool.lock:  # two workers advancing at once could step over a case that is not refuted
        while board.frontier in board.refuted:
            board.frontier += 1
        frontier = board.frontier
        if frontier == board.proved:
            return
        board.proved = frontier
    cases = cases_of(target)
    ceiling = cases.ceiling(frontier)
    if cases.complete:  # asked last, as reading the list may have made it give up
        target.prove("cpsat", _REASON, ceiling)


def solve_plain(target: Target) -> Steps:
    """The benchmarks' baseline: one textbook model for each choice of classes. It does not optimise."""
    if not fits_in_memory(target) or target.floor:
        return
    partitions, complete = class_partitions(target.problem, target.max_class)
    for classes in partitions:
        started = time.monotonic()
        plan = build_plain(target.problem, classes, target.clock.tick)
        target.pool.log.build_seconds += time.monotonic() - started
        verdict = yield from realise(target.pool, plan, classes, math.inf, target.pool.settings.seed)
        if verdict != "infeasible":
            return
    if complete:
        target.prove("cpsat", "CP-SAT ruled out every plan")
