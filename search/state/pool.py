"""What the strategies of one search share: verified plans, proofs and the clock."""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.arguments import Argument
from ...analysis.efficiency import Merit
from ...analysis.plan import IntArray, Plan
from ...analysis.problem import Problem
from ...analysis.ranking import Candidate, Proof, Region, Standings
from ...analysis.request import Request
from ...analysis.verify import assess, meets
from ...catalog.library import Library
from ..compiled.loader import Kernels
from . import interrupt
from .settings import Settings
from .word_bounds import WORD_BOUND, has_fewest_repeats, has_least_words

Shape = tuple[int, int]  # largest class, non-orthogonal pairs
# A strategy works in short steps and yields what each cost, in seconds as estimated from operation
# counts. One worker schedules by these, so that its result does not depend on the clock.
Steps = Iterator[float]
# Search for a smaller request within a budget, and say whether any plan will do.
Delegate = Callable[["Pool", Request, float, bool], Generator[float, None, Candidate | None]]


_PERSISTENCE = 2  # polishing goes on for its patience, and as long again as its last gain took
_WORKING_BYTES = 1_200_000_000  # for all workers; with the libraries and the results, that stays under 2 GB


def _worker_bytes(problem: Problem) -> int:
    """About ten tables by run or symbol and by symbol: a walk's state, and the verification of its plan."""
    symbols = int(problem.offsets[-1])
    return 80 * symbols * (problem.runs + symbols)


class Stopped(Exception):
    """Raised inside a strategy when the search is over."""


class Clock:
    """The deadline of a search, and the solvers to interrupt when it ends."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.stopped = threading.Event()
        self.solvers: set[Any] = set()

    @property
    def remaining(self) -> float:
        return 0.0 if self.stopped.is_set() or interrupt.requested() else max(0.0, self.deadline - time.monotonic())

    def tick(self) -> None:
        if not self.remaining:
            raise Stopped

    def stop(self) -> None:
        self.stopped.set()
        for solver in list(self.solvers):
            solver.stop_search()


class Pool:
    """With `claims`, the aim is not the best plan but to prove that those regions are empty."""

    def __init__(self, request: Request, settings: Settings, clock: Clock, claims: list[Region] | None = None) -> None:
        self.request, self.settings, self.clock, self._claims = request, settings, clock, claims
        self.problem = Problem(request)
        self.standings = Standings(request)
        # The walks that climb the determinant follow these plans, and so take the same way under either criterion.
        self.by_determinant = self.standings if request.criterion == "D" else Standings(replace(request, criterion="D"))
        self.lock = threading.RLock()
        self.open: dict[Shape, Merit] = {}  # the lowest floor still open in each shape
        self.near_misses: dict[Shape, IntArray] = {}  # from local search, as hints for CP-SAT
        self.shared: dict[object, Any] = {}
        self.library: Library | None = None  # the stored plans, if they may be used
        self.delegate: Delegate | None = None  # None inside a delegated search
        self.kernels: list[Kernels] = []  # those that the strategies need
        self.threads = min(settings.threads, max(1, _WORKING_BYTES // _worker_bytes(self.problem)))
        self.warnings: list[str] = []
        self.distrusted: set[str] = set()  # arguments that a plan has contradicted, or whose strategy has failed
        self._polished_shape: Shape | None = None
        self._exhausted = False  # whether every tie was visited
        self.started = time.monotonic()
        self.build_seconds = 0.0
        self.seeds: list[IntArray] = []  # good arrays for local search to start from; a level may be FREE
        self.patience: float | None = None  # set while polishing: how long it may go without a gain
        self.spent = self.spent_at_gain = 0.0  # by the scheduler's account
        self.wrap_up = math.inf  # from this time on, any plan ends the search
        self.lacked_kernels = False  # they were still being compiled
        self.trace: list[tuple[float, float]] = []  # seconds and D-efficiency of each new best plan
        self._refresh()

    @property
    def finished(self) -> bool:
        if self.patience is not None:
            return not self.open or self.spent >= self.patience + _PERSISTENCE * self.spent_at_gain
        return not self.open or (
            bool(self.standings.front) and (self.settings.first or time.monotonic() > self.wrap_up)
        )

    def start_polishing(self, patience: float, shape: Shape | None = None) -> None:
        """From now on the only open shape is the best plan's, until nothing can win a tie with it, or else
        the given one."""
        self.patience, self._polished_shape = patience, shape
        self._refresh()

    def memo(self, key: object, make: Callable[[], Any]) -> Any:
        with self.lock:
            if key not in self.shared:
                self.shared[key] = make()
            return self.shared[key]

    def offer(self, array: IntArray, source: str, lineage: Sequence[str] = (), guides: bool = True) -> Candidate | None:
        """Verify an array of the problem's factors and keep it if it is unbeaten. None if invalid. Unless it
        `guides`, it stays out of a separate `by_determinant`."""
        self.clock.tick()
        seen = np.zeros(self.problem.offsets[-1], dtype=bool)
        seen[array + self.problem.offsets[:-1]] = True
        if not seen.all():
            return None
        assessment = assess(Plan(self.problem.to_plan_array(array)), self.request.model)
        if not meets(assessment, self.request):
            return None
        candidate = Candidate(assessment, source, tuple(lineage))
        self.add(candidate, guides)
        return candidate

    def add(self, candidate: Candidate, guides: bool = True) -> None:
        """Keep a plan that has been verified against the request."""
        with self.lock:
            if guides and self.by_determinant is not self.standings:
                model = self.by_determinant.request.model
                self.by_determinant.add(replace(candidate, assessment=replace(candidate.assessment, model=model)))
            before = self.standings.best
            if not self.clock.stopped.is_set() and self.standings.add(candidate):
                if self.standings.best is not before:
                    best, self.spent_at_gain = self.standings.best or candidate, self.spent
                    if before is None or before.score != best.score:
                        self.trace.append((time.monotonic() - self.started, best.assessment.d_efficiency))
                self._refresh()

    def prove(self, proof: Proof) -> None:
        """Take over a proof that was made earlier."""
        with self.lock:
            self.standings.prove(proof)
            self._refresh()

    def conclude(self, argument: Argument, region: Region, source: str, reason: str) -> None:
        with self.lock:
            if argument.name not in self.distrusted and not self.clock.stopped.is_set():
                self.standings.conclude(argument, region, source, reason)
                self._refresh()

    def settle_tie(self, argument: Argument) -> None:
        with self.lock:
            if argument.name not in self.distrusted and not self.clock.stopped.is_set():
                self.standings.settle_tie(argument)
                self._exhausted = True
                self._refresh()

    def distrust(self, methods: Iterable[str]) -> None:
        with self.lock:
            self.distrusted.update(methods)
            self.standings.withdraw(self.distrusted)
            self._refresh()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _refresh(self) -> None:
        while method := self.standings.contradiction():
            self.warn(f"a verified plan contradicts a proof by {method}, which is a bug; its proofs were withdrawn")
            self.distrusted.add(method)
            self.standings.withdraw(self.distrusted)
        if self._polished_shape:
            self.open = {self._polished_shape: self.standings.top(*self._polished_shape)}
            return
        if self.patience is not None and (best := self.standings.best):
            is_open = WORD_BOUND.name not in self.distrusted and not self.standings.minimum_aberration
            if is_open and has_least_words(best.assessment):
                self.standings.settle_tie(WORD_BOUND)
            tie = self.standings.tie
            is_settled = tie and tie.method and (self._exhausted or has_fewest_repeats(best.assessment, self.request))
            self.open = {} if is_settled else {best.score[:2]: best.assessment.merit}
            return
        floors: dict[Shape, Merit] = {}
        for region in self.standings.rivals() if self._claims is None else self._claims:
            if self.standings.proof_of(region) is None:
                floors.setdefault(region.shape, region.floor)
        if any(self.standings.top(*claim.shape) > claim.floor for claim in self._claims or ()):
            floors.clear()
        self.open = {} if self.request.n < self.request.fewest_runs else floors


class Target:
    """One open shape, as a strategy sees it. Its floor rises as better plans turn up."""

    def __init__(self, pool: Pool, shape: Shape, stream: Sequence[int], argument: Argument | None = None) -> None:
        self._argument = argument
        self.methods = {argument.name} if argument else set()  # the arguments that its strategy has used
        self.pool, self.problem, self.clock, self.shape = pool, pool.problem, pool.clock, shape
        self.max_class, self.max_pairs = shape
        self.rng = np.random.default_rng([pool.settings.seed, *shape, *stream])
        self.seen_floor: Merit = 0

    @property
    def floor(self) -> Merit:
        with self.pool.lock:
            found = self.pool.standings.top(*self.shape)
        self.seen_floor = max(self.seen_floor, found, self.pool.open.get(self.shape, 0))
        return self.seen_floor

    @property
    def log_needed(self) -> float:
        return self.problem.log_needed(self.floor)

    @property
    def incumbent(self) -> Candidate | None:
        """The most efficient plan of this shape."""
        return self._best_of(self.pool.standings)

    @property
    def leader(self) -> Candidate | None:
        """The plan of this shape that the walks on the determinant have to beat."""
        return self._best_of(self.pool.by_determinant)

    def _best_of(self, standings: Standings) -> Candidate | None:
        fitting = (c for c in standings.front if c.score[0] <= self.max_class and c.score[1] <= self.max_pairs)
        return min(fitting, key=lambda c: c.score[2], default=None)

    def prove(self, source: str, reason: str, floor: Merit = 0, by: Argument | None = None) -> None:
        """No plan of this shape has a merit above the floor, by the strategy's argument or another."""
        if argument := by or self._argument:
            self.methods.add(argument.name)
            self.pool.conclude(argument, Region(*self.shape, floor), source, reason)

    def settle_tie(self) -> None:
        """No plan that ties with the best one wins the tie, by the strategy's argument."""
        if self._argument:
            self.pool.settle_tie(self._argument)
