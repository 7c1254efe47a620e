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
from .realise import MOST_PRODUCTS, Verdict, realise

_FIRST_BUDGET = 0.04
_GROWTH = 3
_REASON = "CP-SAT ruled out every choice of classes and replications that divisibility allows"


@dataclass(order=True)
class _Attempt:
    """A slack narrows the case to nearly proportional counts, where the efficient plans are."""

    priority: float
    index: int
    budget: float
    slack: int | None = field(compare=False)


@dataclass
class _Board:
    """The state that all workers on one shape share."""

    queue: list[_Attempt] = field(default_factory=list)
    opened: int = 0
    refuted: set[int] = field(default_factory=set)
    solved: set[int] = field(default_factory=set)
    frontier: int = 0  # all earlier cases are refuted
    proved: int = 0


def fits_in_memory(target: Target) -> bool:
    return target.problem.product_count * max(2, target.pool.threads) <= MOST_PRODUCTS


def build(target: Target, case: Case, variant: Variant) -> PlanModel:
    started = time.monotonic()
    breaking = variant.break_symmetry and target.pool.settings.symmetry_breaking
    plan = build_tuned(target.problem, case, replace(variant, break_symmetry=breaking), target.clock.tick)
    target.pool.log.build_seconds += time.monotonic() - started
    return plan


def solve_cases(target: Target) -> Steps:
    if not fits_in_memory(target):
        return
    pool, cases = target.pool, cases_of(target)
    board: _Board = pool.memo(("board", target.shape), _Board)
    while True:
        with pool.lock:
            _open_case(target, board)
            attempt = heapq.heappop(board.queue) if board.queue else None
        if attempt is not None:
            case = cases.get(attempt.index)
            assert case is not None
            pending = attempt.index not in board.refuted and attempt.index not in board.solved
            if pending and case_log_bound(case) >= target.log_needed:
                verdict = yield from _attempt(target, case, attempt)
                with pool.lock:
                    _record(board, attempt, verdict)
        with pool.lock:  # two workers advancing at once could step over a case that is not refuted
            while board.frontier in board.refuted:
                board.frontier += 1
        if board.frontier > board.proved:
            board.proved = board.frontier
            ceiling = cases.ceiling(board.frontier)
            if cases.complete:
                target.prove("cpsat", _REASON, ceiling)
        if attempt is None:
            return
        yield 0.0005


def _open_case(target: Target, board: _Board) -> None:
    """Queue the next case when its turn has come. Later cases wait longer."""
    cases = cases_of(target)
    while not board.queue or board.queue[0].priority >= _priority(_FIRST_BUDGET, board.opened - board.frontier):
        case, index = cases.get(board.opened), board.opened
        if case is None or case_log_bound(case) < target.log_needed:
            return
        board.opened += 1
        priority = _priority(_FIRST_BUDGET, index - board.frontier)
        if len(forced_pairs(target.problem, case)) > target.max_pairs:
            heapq.heappush(board.queue, _Attempt(0, index, 0, None))
            board.refuted.add(index)
            return
        for turn, slack in enumerate((0, None, 1) if case.inner_pairs() else (None,)):
            heapq.heappush(board.queue, _Attempt(priority * (1 + turn), index, _FIRST_BUDGET, slack))


def _priority(budget: float, rank: int) -> float:
    return budget * math.sqrt(1 + rank)


def _record(board: _Board, attempt: _Attempt, verdict: Verdict) -> None:
    if verdict == "found":
        board.solved.add(attempt.index)
    elif verdict == "unknown":
        again = replace(attempt, priority=attempt.priority * _GROWTH, budget=attempt.budget * _GROWTH)
        heapq.heappush(board.queue, again)
    elif attempt.slack is None:
        board.refuted.add(attempt.index)


def _attempt(target: Target, case: Case, attempt: _Attempt) -> Generator[float, None, Verdict]:
    variant = Variant(target.max_pairs, attempt.slack)
    miss = target.pool.hints.near_misses.get(target.shape)
    if miss is not None and attempt.slack == 1:  # a hint would not obey the symmetry breaking
        variant = replace(variant, hint=miss, break_symmetry=False)
    plan = build(target, case, variant)
    seed = int(target.rng.integers(2**31))
    return (
        yield from realise(
            target.pool, plan, case.classes, attempt.budget + plan.size * 1e-5, seed, proving=attempt.slack is None
        )
    )


def solve_plain(target: Target) -> Steps:
    """The benchmarks' baseline: one textbook model for each choice of classes. It does not optimise."""
    if not fits_in_memory(target) or target.floor:
        return
    partitions, complete = class_partitions(target.problem, target.max_class)
    for classes in partitions:
        started = time.monotonic()
        plan = build_plain(target.problem, classes, target.clock.tick)
        target.pool.log.build_seconds += time.monotonic() - started
        if (yield from realise(target.pool, plan, classes, math.inf, target.pool.settings.seed)) != "infeasible":
            return
    if complete:
        target.prove("cpsat", "CP-SAT ruled out every plan")
