"""What the strategies of one search share: verified plans, proofs and the clock."""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from ...analysis.core.efficiency import Merit
from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.arguments import Argument
from ...analysis.proofs.ranking import Candidate, Proof, Region, Standings
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ...catalog.library import Library
from ..compiled.loader import Kernels
from . import interrupt
from .helpers import Helpers
from .ledger import Ledger, LiveStandings
from .settings import Settings
from .word_bounds import WORD_BOUND, has_fewest_repeats, has_least_aberration

T = TypeVar("T")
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


def verified(problem: Problem, array: IntArray, source: str, lineage: Sequence[str] = ()) -> Candidate | None:
    """The plan that an array of the problem's factors is, if it meets the request."""
    seen = np.zeros(problem.offsets[-1], dtype=bool)
    seen[array + problem.offsets[:-1]] = True
    if not seen.all():
        return None
    assessment = assess(Plan(problem.to_plan_array(array)), problem.model)
    if not meets(assessment, problem.request):
        return None
    return Candidate(assessment, source, tuple(lineage))


class Stopped(Exception):
    """Raised inside a strategy when the search is over."""


class Clock:
    """The deadline of a search, and the solvers to interrupt when it ends."""

    def __init__(self, deadline: float, is_stopped: Callable[[], bool] = interrupt.requested) -> None:
        self.deadline = deadline
        self._is_stopped = is_stopped
        self.stopped = threading.Event()
        self.solvers: set[Any] = set()

    @property
    def remaining(self) -> float:
        if self.stopped.is_set() or self._is_stopped():
            return 0.0
        return max(0.0, self.deadline - time.monotonic())

    def tick(self) -> None:
        if not self.remaining:
            raise Stopped

    def stop(self) -> None:
        self.stopped.set()
        for solver in list(self.solvers):
            solver.stop_search()


@dataclass
class Hints:
    """Arrays that one strategy leaves for another. None is verified."""

    seeds: list[IntArray] = field(default_factory=list)  # for local search to start from; a level may be FREE
    near_misses: dict[Shape, IntArray] = field(default_factory=dict)  # from local search, for CP-SAT


@dataclass
class Log:
    """What a search reports besides plans and proofs."""

    started: float = field(default_factory=time.monotonic)
    build_seconds: float = 0.0  # of CP-SAT models
    trace: list[tuple[float, float]] = field(default_factory=list)  # seconds and D-efficiency of each new best plan
    warnings: list[str] = field(default_factory=list)
    lacked_kernels: bool = False  # they were still being compiled


@dataclass
class _Polishing:
    """The phase after the search, which ends once it has gone without a gain for `patience`."""

    patience: float
    shape: Shape | None
    spent_at_gain: float = 0.0
    has_seen_all_ties: bool = False


class Pool:
    """With `claims`, the aim is not the best plan but to prove that those regions are empty."""

    def __init__(self, request: Request, settings: Settings, clock: Clock, claims: list[Region] | None = None) -> None:
        self.request = request
        self.settings = settings
        self.clock = clock
        self._claims = claims
        self.problem = Problem(request)
        self.standings = LiveStandings(request)
        # The walks that climb the determinant follow these plans, and so take the same way under either criterion.
        self.by_determinant: Standings = self.standings
        if request.criterion != "D":
            self.by_determinant = Standings(replace(request, criterion="D"))
        self.lock = threading.RLock()
        self.open: dict[Shape, Merit] = {}  # the lowest floor still open in each shape
        self.hints = Hints()
        self.log = Log()
        self._memos: dict[object, object] = {}
        self.library: Library | None = None  # the stored plans, if they may be used
        self.ledger = Ledger()
        self.helpers: Helpers | None = None  # other processes, for the pieces of a proof
        self.delegate: Delegate | None = None  # None inside a delegated search
        self.kernels: list[Kernels] = []  # those that the strategies need
        self.threads = min(settings.threads, max(1, _WORKING_BYTES // _worker_bytes(self.problem)))
        self.distrusted: set[str] = set()  # arguments that a plan has contradicted, or whose strategy has failed
        self._polishing: _Polishing | None = None
        self.spent = 0.0  # by the scheduler's account
        self.wrap_up = math.inf  # from this time on, any plan ends the search
        self._refresh()

    @property
    def finished(self) -> bool:
        if not self.open:
            return True
        if phase := self._polishing:
            return self.spent >= phase.patience + _PERSISTENCE * phase.spent_at_gain
        any_plan_will_do = self.settings.first or time.monotonic() > self.wrap_up
        return any_plan_will_do and bool(self.standings.front)

    def start_polishing(self, patience: float, shape: Shape | None = None) -> None:
        """From now on the only open shape is the best plan's, until nothing can win a tie with it, or else
        the given one."""
        self._polishing = _Polishing(patience, shape)
        self._refresh()

    def memo(self, key: object, make: Callable[[], T]) -> T:
        """What the first caller with this key has made."""
        with self.lock:
            if key not in self._memos:
                self._memos[key] = make()
            return cast(T, self._memos[key])

    def offer(self, array: IntArray, source: str, lineage: Sequence[str] = (), guides: bool = True) -> Candidate | None:
        """Verify an array of the problem's factors and keep it if it is unbeaten. None if invalid. Unless it
        `guides`, it stays out of a separate `by_determinant`."""
        self.clock.tick()
        if candidate := verified(self.problem, array, source, lineage):
            self.add(candidate, guides)
        return candidate

    def add(self, candidate: Candidate, guides: bool = True) -> None:
        """Keep a plan that has been verified against the request."""
        with self.lock:
            if guides and self.by_determinant is not self.standings:
                model = self.by_determinant.request.model
                self.by_determinant.add(replace(candidate, assessment=replace(candidate.assessment, model=model)))
            before = self.standings.best
            if self.clock.stopped.is_set() or not self.standings.add(candidate):
                return
            best = self.standings.best
            assert best is not None
            if best is not before and self._polishing:
                self._polishing.spent_at_gain = self.spent
            if before is None or before.score != best.score:
                self.log.trace.append((time.monotonic() - self.log.started, best.assessment.d_efficiency))
            self._refresh()

    def prove(self, proof: Proof) -> None:
        """Take over a proof that was made earlier."""
        with self.lock:
            if not proof.rests_on(self.distrusted):
                self.standings.prove(proof)
                self._refresh()

    def _heeds(self, argument: Argument) -> bool:
        """Whether a conclusion by this argument counts now."""
        used = {argument.name} | argument.built_on(self.request)
        return self.distrusted.isdisjoint(used) and not self.clock.stopped.is_set()

    def conclude(self, argument: Argument, region: Region, source: str, reason: str) -> None:
        with self.lock:
            if self._heeds(argument):
                self.standings.conclude(argument, region, source, reason)
                self._refresh()

    def settle_tie(self, argument: Argument) -> None:
        with self.lock:
            if self._heeds(argument):
                self.standings.settle_tie(argument)
                if self._polishing:
                    self._polishing.has_seen_all_ties = True
                self._refresh()

    def distrust(self, methods: Iterable[str]) -> None:
        """Withdraw all that rests on these arguments, and take nothing more from them."""
        with self.lock:
            self.distrusted.update(methods)
            self.standings.withdraw(self.distrusted)
            self._refresh()

    def warn(self, message: str) -> None:
        if message not in self.log.warnings:
            self.log.warnings.append(message)

    def _refresh(self) -> None:
        """Work out anew which shapes are open."""
        while claim := self.standings.contradiction():
            self.warn(
                f"a verified plan contradicts a proof by {claim.method}, which is a bug; its proofs were withdrawn"
            )
            self.distrusted |= claim.arguments  # the fault may lie in any of them
            self.standings.withdraw(self.distrusted)
        phase = self._polishing
        if phase and phase.shape:
            self.open = {phase.shape: self.standings.highest_merit(*phase.shape)}
        elif phase and (best := self.standings.best):
            self.open = self._open_to_polishing(phase, best)
        else:
            self.open = self._open_to_search()

    def _open_to_polishing(self, phase: _Polishing, best: Candidate) -> dict[Shape, Merit]:
        """The best plan's shape, unless nothing can win a tie with that plan."""
        tries_bound = WORD_BOUND.name not in self.distrusted and not self.standings.minimum_aberration
        if tries_bound and has_least_aberration(best.assessment, self.request):
            self.standings.settle_tie(WORD_BOUND)
        tie = self.standings.tie
        if tie and tie.method and (phase.has_seen_all_ties or has_fewest_repeats(best.assessment, self.request)):
            return {}
        return {best.score.shape: best.assessment.merit}

    def _open_to_search(self) -> dict[Shape, Merit]:
        if self.request.n < self.request.fewest_runs:
            return {}
        if self._claims is None:
            regions = self.standings.rivals()
        elif any(self.standings.highest_merit(*claim.shape) > claim.floor for claim in self._claims):
            return {}  # a plan has refuted a claim
        else:
            regions = self._claims
        floors: dict[Shape, Merit] = {}
        for region in regions:
            if self.standings.proof_of(region) is None:
                floors.setdefault(region.shape, region.floor)
        return floors


class Target:
    """One open shape, as a strategy sees it. Its floor rises as better plans turn up.

    The floor comes from plans and never from a proof, and a strategy states the floor that it has covered. So what it
    proves rests on no other proof in the pool."""

    def __init__(self, pool: Pool, shape: Shape, stream: Sequence[int], argument: Argument | None = None) -> None:
        self._argument = argument
        self.methods = {argument.name} if argument else set()  # the arguments that its strategy has used
        self.pool = pool
        self.problem = pool.problem
        self.clock = pool.clock
        self.shape = shape
        self.max_class, self.max_pairs = shape
        self._seed = [pool.settings.seed, *shape, *stream]
        self.seen_floor: Merit = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    @property
    def floor(self) -> Merit:
        with self.pool.lock:
            found = self.pool.standings.highest_merit(*self.shape)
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
        fitting = (
            c for c in standings.front if c.score.largest_class <= self.max_class and c.score.pairs <= self.max_pairs
        )
        return min(fitting, key=lambda c: c.score.minus_merit, default=None)

    def prove(self, source: str, reason: str, floor: Merit = 0, by: Argument | None = None) -> None:
        """No plan of this shape has a merit above the floor, by the strategy's argument or another."""
        if argument := by or self._argument:
            self.methods.add(argument.name)
            self.pool.conclude(argument, Region(*self.shape, floor), source, reason)

    def settle_tie(self) -> None:
        """No plan that ties with the best one wins the tie, by the strategy's argument."""
        if self._argument:
            self.pool.settle_tie(self._argument)
