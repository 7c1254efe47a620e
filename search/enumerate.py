"""`enumerate`: one plan from each isomorphism class that meets a request, best first."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.core.plan import IntArray, Plan
from ..analysis.errors import InputError
from ..analysis.proofs.arguments import STRENGTH
from ..analysis.proofs.ranking import ELIGIBLE_SHARE, Candidate
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .compiled import loader
from .exhaustive.kernels.parts import TREE
from .exhaustive.strategies import EXHAUSTION
from .portfolio.scheduler import run_threads
from .space.bounds import obstacle
from .state import interrupt
from .state.pool import Clock
from .state.settings import Settings

DEFAULT_TIME_LIMIT = 60.0
_MOST_CELLS = 30_000_000  # in the plans that are kept, which as JSON take under 1 GB
_MOST_COUNTED = 5_000_000  # their digests take about 500 MB
_REPORT_SECONDS_PER_CELL = 3e-7
_PLAN_OVERHEAD = 100  # cells


@dataclass(frozen=True)
class EnumerateResult:
    """`complete` says that no class is missing; otherwise `reason` says why some may be. `plans` is None
    if they were only counted."""

    request: Request
    count: int
    complete: bool
    seconds: float
    plans: list[NDArray[np.uint8]] | None = field(repr=False)
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "request": self.request.notation,
            "runs": self.request.runs,
            "levels": list(self.request.levels),
            "count": self.count,
            "complete": self.complete,
            "seconds": round(self.seconds, 3),
            "reason": self.reason,
            **({} if self.plans is None else {"plans": [plan.tolist() for plan in self.plans]}),
        }


class _Collection:
    def __init__(self, problem: Problem, count_only: bool, clock: Clock) -> None:
        from .exhaustive.listing import Listing

        self.problem, self.count_only, self.clock = problem, count_only, clock
        self.listing, self._lock = Listing(problem, self._add), threading.Lock()
        self.count, self.is_full = 0, False
        self._plans: list[tuple[Any, Any, NDArray[np.uint8]]] = []
        # The kernels decide these in whole numbers, so a mere count needs no second opinion.
        by_kernels = {"classes", "max_class", "equal_replication", "replication", "blocks", *STRENGTH}
        self._is_exact = self.listing.tree.stages.is_orthogonal and problem.request.options <= by_kernels

    def _add(self, symbols: IntArray) -> None:
        request, entry = self.problem.request, None
        if not (self.count_only and self._is_exact):
            array = self.problem.to_plan_array(self.listing.tree.array(symbols))
            plan = Candidate(assess(Plan(array), request.model), "local")
            if not meets(plan.assessment, request):
                return
            entry = None if self.count_only else (plan.score, plan.tie_break(request), array.astype(np.uint8))
        with self._lock:
            if not self.clock.stopped.is_set():
                self.count += 1
                self._plans += [entry] if entry else []
                self.clock.deadline -= symbols.size * _REPORT_SECONDS_PER_CELL * bool(entry)
                if self.count >= _MOST_COUNTED or len(self._plans) * (symbols.size + _PLAN_OVERHEAD) >= _MOST_CELLS:
                    self.is_full = True
                    self.clock.stop()

    def ranked(self) -> list[NDArray[np.uint8]]:
        """As `find` ranks them."""
        request = self.problem.request
        with self._lock:
            least = (
                -min((score.minus_merit for score, _, _ in self._plans), default=0) * ELIGIBLE_SHARE**request.parameters
            )

            def rank(entry: tuple[Any, Any, NDArray[np.uint8]]) -> tuple[Any, ...]:
                score, tie_break, plan = entry
                return (
                    (-score.minus_merit < least if request.ranks_structure else score.minus_merit),
                    score,
                    tie_break,
                    plan.tobytes(),
                )

            return [plan for _, _, plan in sorted(self._plans, key=rank)]


def enumerate_plans(
    request: Request,
    settings: Settings,
    count_only: bool = False,
    watch: Callable[[int, int], None] = lambda plans, partial: None,
    started: float | None = None,
) -> EnumerateResult:
    """`watch` is told now and then how many plans and partial plans there are."""
    started = time.monotonic() if started is None else started
    if request.runs is None:
        raise InputError("enumerate needs the number of runs: give --runs")
    problem, clock = Problem(request), Clock(started + (settings.validated().time_limit or DEFAULT_TIME_LIMIT))

    def result(count: int, plans: list[NDArray[np.uint8]], complete: bool, reason: str | None) -> EnumerateResult:
        return EnumerateResult(
            request, count, complete, time.monotonic() - started, None if count_only else plans, reason
        )

    if reason := obstacle(problem, request.largest_class):
        return result(0, [], True, reason)
    EXHAUSTION.require(request)
    with interrupt.deferred():
        found = _Collection(problem, count_only, clock)
        tree, exhausted = found.listing.tree, threading.Event()

        def work() -> None:
            for _ in tree.steps():
                clock.tick()
            clock.tick()  # after a stop, the last plans were not kept
            exhausted.set()

        if loader.wait([TREE], lambda: clock.remaining):
            run_threads(work, settings.threads, clock, lambda: watch(found.count, sum(tree.nodes)))
        if found.is_full:
            reason = "no more plans fit in memory" + ("" if count_only else "; --count goes further")
        elif not exhausted.is_set():
            reason = "it was interrupted" if interrupt.requested() else "the time ran out; give a longer --time-limit"
        elif tree.stages.rounding_floor():
            reason = "plans that are all but disconnected may have been missed"
        return result(found.count, found.ranked(), reason is None, reason)
