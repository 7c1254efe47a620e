"""`enumerate`: one plan from each isomorphism class that meets a request, best first."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.core.plan import IntArray, Plan
from ..analysis.display import Shown
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.proofs.ranking import ELIGIBLE_SHARE, Candidate, Score
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.naming import name_request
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
_REPORT_SECONDS_PER_CELL = 3e-7  # which the search leaves for ranking and writing a plan
_PLAN_OVERHEAD = 100  # cells
# In an orthogonal plan the kernels decide these in whole numbers, so a mere count needs no second opinion.
_EXACT_OPTIONS = {"classes", "max_class", "equal_replication", "replication", "blocks", "strength", "resolution"}

Watcher = Callable[[int, int], None]  # it is told how many plans and partial plans there are


@dataclass(frozen=True, repr=False)
class EnumerateResult(Shown):
    """`complete` says that no class is missing; otherwise `reason` says why some may be. `plans` is None
    if they were only counted."""

    request: Request
    count: int
    complete: bool
    seconds: float
    plans: list[NDArray[np.uint8]] | None = field(repr=False)
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        content = {
            "request": name_request(self.request),
            "runs": self.request.runs,
            "levels": list(self.request.levels),
            "count": self.count,
            "complete": self.complete,
            "seconds": round(self.seconds, 3),
            "reason": self.reason,
        }
        if self.plans is not None:
            content["plans"] = [plan.tolist() for plan in self.plans]
        return content


class _Entry(NamedTuple):
    score: Score
    tie_break: object
    array: NDArray[np.uint8]


class _Collection:
    """The classes that a listing finds, until the clock stops or the memory is full."""

    def __init__(self, problem: Problem, count_only: bool, clock: Clock) -> None:
        from .exhaustive.listing import Listing

        self.tree = Listing(problem, self._add).tree
        self.count = 0
        self.is_full = False
        self._problem = problem
        self._count_only = count_only
        self._clock = clock
        self._is_exact = self.tree.stages.is_orthogonal and problem.request.options <= _EXACT_OPTIONS
        self._entries: list[_Entry] = []
        self._lock = threading.Lock()

    def _add(self, symbols: IntArray) -> None:
        if self._count_only and self._is_exact:
            self._keep(None)
            return
        request = self._problem.request
        array = self._problem.to_plan_array(self.tree.stages.array(symbols))
        plan = Candidate(assess(Plan(array), request.model), "local")
        if not meets(plan.assessment, request):
            return
        if self._count_only:
            self._keep(None)
        else:
            self._keep(_Entry(plan.score, plan.tie_break(request), array.astype(np.uint8)))

    def _keep(self, entry: _Entry | None) -> None:
        cells = self._problem.runs * self._problem.factors
        with self._lock:
            if self._clock.stopped.is_set():
                return
            self.count += 1
            if entry:
                self._entries.append(entry)
                self._clock.deadline -= cells * _REPORT_SECONDS_PER_CELL
            if self.count >= _MOST_COUNTED or len(self._entries) * (cells + _PLAN_OVERHEAD) >= _MOST_CELLS:
                self.is_full = True
                self._clock.stop()

    def search(self, threads: int, watch: Watcher | None) -> str | None:
        """Return why some classes may be missing, or None if none is."""
        exhausted = threading.Event()

        def work() -> None:
            for _ in self.tree.steps():
                self._clock.tick()
            self._clock.tick()  # after a stop, the last plans were not kept
            exhausted.set()

        def report() -> None:
            if watch:
                watch(self.count, self.tree.partial_plans)

        if loader.wait([TREE], lambda: self._clock.remaining):
            run_threads(work, threads, self._clock, report)
        if self.is_full and self._count_only:
            return "no more plans fit in memory"
        if self.is_full:
            return Message("no more plans fit in memory; {--count} goes further")
        if not exhausted.is_set() and interrupt.requested():
            return "it was interrupted"
        if not exhausted.is_set():
            return Message("the time ran out; give a longer {--time-limit}")
        if self.tree.stages.rounding_floor():
            return "plans that are all but disconnected may have been missed"
        return None

    def ranked(self) -> list[NDArray[np.uint8]]:
        """As `find` ranks them."""
        problem = self._problem
        with self._lock:
            entries = list(self._entries)
        best = max((-entry.score.minus_merit for entry in entries), default=0)
        eligible = best * ELIGIBLE_SHARE**problem.parameters

        def rank(entry: _Entry) -> tuple[Any, ...]:
            merit = -entry.score.minus_merit
            first = merit < eligible if problem.ranks_structure else -merit
            return first, entry.score, entry.tie_break, entry.array.tobytes()

        return [entry.array for entry in sorted(entries, key=rank)]


def enumerate_plans(
    request: Request,
    settings: Settings,
    count_only: bool = False,
    watch: Watcher | None = None,
    started: float | None = None,
) -> EnumerateResult:
    """`watch` is called now and then. The time counts from the call, or from when the caller `started`."""
    if started is None:
        started = time.monotonic()
    if request.runs is None:
        raise InputError(Message("enumerate needs the number of runs: give {--runs}"))
    problem = Problem(request)
    clock = Clock(started + (settings.validated().time_limit or DEFAULT_TIME_LIMIT))

    def result(count: int, plans: list[NDArray[np.uint8]], complete: bool, reason: str | None) -> EnumerateResult:
        seconds = time.monotonic() - started
        return EnumerateResult(request, count, complete, seconds, None if count_only else plans, reason)

    if reason := obstacle(problem, problem.largest_class):
        return result(0, [], True, reason)
    EXHAUSTION.require(request)
    with interrupt.deferred():
        found = _Collection(problem, count_only, clock)
        shortfall = found.search(settings.threads, watch)
        return result(found.count, found.ranked(), shortfall is None, shortfall)
