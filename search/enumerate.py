"""`enumerate`: one plan from each isomorphism class that meets a request, best first."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.core.plan import IntArray, Plan
from ..analysis.display import Shown
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.progress import Estimate, Estimated, progress_keys
from ..analysis.proofs.ranking import ELIGIBLE_SHARE, Candidate, Score
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.naming import name_request
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from ..analysis.workers import Workers
from .compiled import loader
from .exhaustive.kernels.parts import TREE
from .portfolio.scheduler import run_threads
from .space.bounds import obstacle
from .state import checkpoint, interrupt
from .state.checkpoint import Chore, Unusable
from .state.helpers import Helpers
from .state.pool import Clock
from .state.reach import EXHAUSTION
from .state.settings import Settings
from .state.slices import LEAST_SLICE

if TYPE_CHECKING:
    from .exhaustive.pieces import TreeState

DEFAULT_TIME_LIMIT = 60.0
_MOST_CELLS = 30_000_000  # in the plans that are kept, which as JSON take under 1 GB
_REPORT_SECONDS_PER_CELL = 3e-7  # which the search leaves for ranking and writing a plan
_PLAN_OVERHEAD = 100  # cells

Watcher = Callable[[int, int, Estimate | None], None]  # it is told how many plans and partial plans there are


@dataclass(frozen=True, repr=False)
class EnumerateResult(Shown, Estimated):
    """`complete` says that no class is missing; otherwise `reason` says why some may be. `plans` is None
    if they were only counted."""

    request: Request
    count: int
    complete: bool
    seconds: float
    plans: list[NDArray[np.uint8]] | None = field(repr=False)
    reason: str | None = None
    estimate: Estimate | None = None  # of the work, if it is not complete
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        content = {
            "request": name_request(self.request),
            "runs": self.request.runs,
            "levels": list(self.request.levels),
            "count": self.count,
            "complete": self.complete,
            "seconds": round(self.seconds, 3),
            "reason": self.reason,
            **progress_keys(self.estimate),
            "warnings": list(self.warnings),
        }
        if self.plans is not None:
            content["plans"] = [plan.tolist() for plan in self.plans]
        return content


class _Entry(NamedTuple):
    score: Score
    tie_break: object
    array: NDArray[np.uint8]


class _Saved(NamedTuple):
    """What a checkpoint holds. Every class is counted here, or else lies in one of the tree's pieces."""

    tree: "TreeState"
    found: int
    ranks: tuple[tuple[Score, object], ...]  # of the plans that are kept
    arrays: NDArray[np.uint8]


class _Checkpoint:
    """The user's file. One that cannot be used is refused, and stays as it is."""

    def __init__(self, path: str | os.PathLike[str], request: Request, count_only: bool) -> None:
        self._path = Path(os.path.realpath(path))  # so that a link stays one
        self._name = os.fspath(path)
        self._identity = checkpoint.identity("enumerate --count" if count_only else "enumerate", request)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        from .exhaustive.columns import ForeignPiece

        try:
            yield
        except (Unusable, ForeignPiece) as error:
            template = "{--checkpoint} {name} {why}; give another file, or delete it to start again"
            raise InputError(Message(template, name=self._name, why=str(error))) from None
        except OSError as error:
            template = "{--checkpoint} {name} cannot be used: {why}"
            raise InputError(Message(template, name=self._name, why=error.strerror or str(error))) from None

    def read(self) -> _Saved | None:
        from .exhaustive.pieces import RECORDS

        if not self._path.exists():
            return None
        if not self._path.is_file():
            raise OSError("it is no ordinary file")
        if not self._path.stat().st_size:
            return None
        saved: _Saved = checkpoint.read(self._path, self._identity, (*RECORDS, _Saved, Score))
        return saved

    def write(self, saved: _Saved) -> None:
        checkpoint.write(self._path, self._identity, saved)

    def try_to_write(self, saved: _Saved, warn: Callable[[str], None]) -> None:
        try:
            self.write(saved)
        except OSError as error:
            warn(f"the checkpoint {self._name} could not always be written: {error.strerror or error}")


class _Collection:
    """The classes that a listing finds, until the clock stops or the memory is full."""

    def __init__(self, problem: Problem, count_only: bool, clock: Clock, file: _Checkpoint | None) -> None:
        from .exhaustive.listing import Listing

        saved = file.read() if file else None
        self.listing = Listing(problem, None if count_only else self._keep, saved.tree if saved else None)
        self.estimate: Estimate | None = None
        self.warnings: dict[str, None] = {}
        self._problem = problem
        self._clock = clock
        self._file = file
        self._entries: list[_Entry] = []
        self._lock = threading.Lock()
        if saved:
            self.listing.count = saved.found
            self._entries = [_Entry(*rank, array) for rank, array in zip(saved.ranks, saved.arrays, strict=True)]
        elif file:
            file.write(self._saved())  # which refuses a bad place before the search
        self._began = time.monotonic()
        self._spent_before = self.listing.tree.spent

    @property
    def _is_full(self) -> bool:
        cells = self._problem.runs * self._problem.factors
        return len(self._entries) * (cells + _PLAN_OVERHEAD) >= _MOST_CELLS

    def _keep(self, array: IntArray) -> None:
        request = self._problem.request
        plan = Candidate(assess(Plan(array), request.model), "local")
        if not meets(plan.assessment, request):
            return
        entry = _Entry(plan.score, plan.tie_break(request), array.astype(np.uint8))
        with self._lock:
            self._entries.append(entry)
            self.listing.count += 1
            self._clock.deadline -= array.size * _REPORT_SECONDS_PER_CELL

    def _saved(self) -> _Saved:
        with self.listing.tree.paused() as state:
            found = self.listing.count
            entries = list(self._entries) if self._file else []
        ranks = tuple((entry.score, entry.tie_break) for entry in entries)
        return _Saved(state, found, ranks, np.array([entry.array for entry in entries], np.uint8))

    def _take_stock(self) -> None:
        """Estimate what is left, and store it."""
        from .exhaustive.estimate import with_forecast

        try:
            saved = self._saved()
        except TimeoutError:  # the form of a very regular plan can take long
            return
        tree = self.listing.tree
        saved = saved._replace(tree=with_forecast(tree, saved.tree))
        if self._file:
            self._file.try_to_write(saved, self.warnings.setdefault)
        self.estimate = None
        if saved.tree.pieces and tree.spent > self._spent_before:
            pace = (time.monotonic() - self._began) / (tree.spent - self._spent_before)
            self.estimate = Estimate(tree.spent, max(0.0, saved.tree.forecast - tree.spent), pace)

    def search(self, settings: Settings, cluster: Workers | None, watch: Watcher | None) -> None:
        threads = settings.threads
        tree = self.listing.tree
        chore = Chore(self._take_stock)

        def work() -> None:
            for _ in steps():
                self._clock.tick()
                if self._is_full:
                    return

        def report() -> None:
            chore.do_if_due()
            if watch:
                watch(self.listing.count, tree.partial_plans, self.estimate)

        if tree.is_exhausted or self._is_full or not loader.wait([TREE], lambda: self._clock.remaining):
            return
        self._began = time.monotonic()
        if self._file:  # loading may have used up a short limit
            least = min(LEAST_SLICE, settings.time_limit or DEFAULT_TIME_LIMIT)
            self._clock.deadline = max(self._clock.deadline, self._began + least)
        with closing(Helpers(threads, cluster, self.warnings.setdefault)) as helpers:
            steps = self.listing.search(helpers, self._clock)
            run_threads(work, threads, self._clock, report)
        tree.close()
        self._take_stock()

    def shortfall(self) -> str | None:
        """Why some classes may be missing, or None if none is."""
        tree = self.listing.tree
        if tree.is_exhausted and tree.stages.rounding_floor():
            return "plans that are all but disconnected may have been missed"
        if tree.is_exhausted:
            return None
        if self._is_full:
            return Message("no more plans fit in memory; {--count} goes further")
        if interrupt.requested():
            return "it was interrupted"
        if self._file:
            return "the time ran out; the same command goes on from here"
        return Message("the time ran out; give a longer {--time-limit}, or keep its place with {--checkpoint}")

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
    path: str | os.PathLike[str] | None = None,
    cluster: Workers | None = None,
) -> EnumerateResult:
    """`watch` is called now and then. The time counts from the call, or from when the caller `started`. The search
    keeps its place in the file at `path`."""
    if started is None:
        started = time.monotonic()
    if request.runs is None:
        raise InputError(Message("enumerate needs the number of runs: give {--runs}"))
    problem = Problem(request)
    clock = Clock(started + (settings.validated().time_limit or DEFAULT_TIME_LIMIT))
    if reason := obstacle(problem, problem.largest_class):
        return EnumerateResult(request, 0, True, time.monotonic() - started, None if count_only else [], reason)
    EXHAUSTION.require(request)
    file = None if path is None else _Checkpoint(path, request, count_only)
    with interrupt.deferred(), file.refusing() if file else nullcontext():
        found = _Collection(problem, count_only, clock, file)
        found.search(settings, cluster, watch)
        shortfall = found.shortfall()
        plans = None if count_only else found.ranked()
    seconds = time.monotonic() - started
    count = found.listing.count if plans is None else len(plans)
    warnings = tuple(found.warnings)
    return EnumerateResult(request, count, shortfall is None, seconds, plans, shortfall, found.estimate, warnings)
