"""The coordinator of `catalog extend`. It alone writes, one verified result at a time, so it can be
stopped at any moment and a restart goes on from what the catalogue records."""

import datetime
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...analysis.errors import MAX_FACTORS, InputError, check_limits
from ...analysis.messages import Message
from ...analysis.proofs.ranking import Standings
from ...analysis.requests.naming import headline
from ...analysis.requests.notation import format_structure
from ...analysis.requests.request import Request
from ...analysis.workers import Workers
from ...catalog.catalog import Catalog
from ...catalog.record import Json
from ...catalog.withdrawal import has_withdrawn
from ..compiled import loader
from ..portfolio.policy import ALL_KERNELS
from ..state import interrupt
from .claims import Claims
from .neighbours import add_neighbours
from .origins import trace_origins
from .task import Findings, Report, Task, run_task
from .workers import workers_for
from .worklist import level_combinations

GLANCE = 0.25  # seconds: enough for a first plan, which every case gets before any gets more
FIRST_BUDGET = 2.0  # most cases that are ever proved are proved in this
GROWTH = 2
_NEARLY = 0.9  # a search that had this share of a budget need not be repeated
_LEAST_SECONDS = 0.1  # for a task that starts at the deadline: enough for bounds and formulas
_POLL_SECONDS = 0.1
_MOST_FAILURES = 10  # in a row
_GRACE_SECONDS = 1.0
_PROVED = math.inf  # as the effort spent on a case


@dataclass
class Summary:
    """`new` cases had no plan before, `improved` ones got a better plan, and `proved` ones are now optimal."""

    searched: int = 0
    new: int = 0
    improved: int = 0
    proved: int = 0
    failed: int = 0
    cases: int = 0
    open: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    last: str = ""
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "last"}


@dataclass(frozen=True)
class Scope:
    max_runs: int
    max_levels: int = 5
    min_runs: int = 3
    max_factors: int = MAX_FACTORS

    def requests(self, runs: int) -> Iterator[Request]:
        return (Request(levels, runs) for levels in level_combinations(runs, self.max_levels, self.max_factors))

    def size(self) -> int:
        """The number of cases, counted as partitions of the degrees of freedom."""
        ways = np.zeros((min(self.max_factors, self.max_runs) + 1, self.max_runs), dtype=object)  # by factors and df
        ways[0, 0] = 1
        for part in range(1, min(self.max_levels, self.max_runs)):
            for factors in range(1, len(ways)):
                ways[factors, part:] += ways[factors - 1, :-part]
        return int(ways[2:].sum(axis=0).cumsum()[self.min_runs - 1 :].sum())

    def holds(self, levels: tuple[int, ...]) -> bool:
        return 1 < len(levels) <= self.max_factors and levels[0] <= self.max_levels


def _budgets() -> Iterator[float]:
    """The seconds that a case gets in each round."""
    yield GLANCE
    budget = FIRST_BUDGET
    while True:
        yield budget
        budget *= GROWTH


def _effort_on(record: Json) -> float:
    """What has been spent on a record's request with no options."""
    result = next((result for result in record["results"] if not result["request"]), None)
    if result is None or not record["plans"]:
        return 0.0
    if has_withdrawn(record):
        return GLANCE
    if result["optimal"]:
        return _PROVED
    return max(float(result["effort"]), GLANCE)


class Extension:
    def __init__(self, catalog: Catalog, scope: Scope, seconds: float, watch: Callable[[Summary], None]) -> None:
        check_limits(runs=scope.max_runs, levels=scope.max_levels)
        if scope.max_runs < max(3, scope.min_runs) or min(scope.max_levels, scope.max_factors) < 2:
            raise InputError(
                Message(
                    "{--max-runs} must be at least 3 and {--min-runs}, "
                    "and {--max-levels} and {--max-factors} at least 2"
                )
            )
        self.catalog = catalog
        self.scope = scope
        self.watch = watch
        self.started = time.monotonic()
        self.deadline = self.started + seconds
        self.summary = Summary(cases=scope.size(), warnings=catalog.warnings)
        self._running: dict[Future[Report], tuple[Task, Standings]] = {}
        self._claims = Claims(catalog.user.root)
        self._failures = 0

    def _progress(self, runs: int) -> dict[tuple[int, ...], float]:
        """The effort spent on each case of one size; infinity where it is proved."""
        efforts: dict[tuple[int, ...], float] = {}
        for layer in self.catalog.layers:
            for record in layer.intact_records(runs):
                levels = tuple(record["levels"])
                efforts[levels] = max(efforts.get(levels, 0.0), _effort_on(record))
        return efforts

    def _trace_origins(self) -> None:
        for runs in range(self.scope.min_runs, self.scope.max_runs + 1):
            if interrupt.requested() or time.monotonic() > self.deadline:
                return
            traced, untraced = trace_origins(self.catalog, runs)
            if traced:
                self._log(f"{runs} runs: the origins of {traced} older proofs were traced, and of {untraced} not")

    def _count_open(self) -> int:
        proved = 0
        for runs in range(self.scope.min_runs, self.scope.max_runs + 1):
            efforts = self._progress(runs).items()
            proved += sum(effort == _PROVED and self.scope.holds(levels) for levels, effort in efforts)
        return self.summary.cases - proved

    def _tasks(self) -> Iterator[tuple[Task, Standings] | None]:
        """Round after round, each case that has not yet had the round's budget. None asks to wait."""
        for turn, budget in enumerate(_budgets()):
            any_open = False
            taken: deque[Request] = deque()  # by a task that is running, here or in another process
            for runs in range(self.scope.min_runs, self.scope.max_runs + 1):
                efforts = self._progress(runs)
                for request in self.scope.requests(runs):
                    spent = efforts.get(request.levels, 0.0)
                    any_open |= spent < _PROVED
                    if spent >= _NEARLY * budget:
                        continue
                    is_dealt_with = yield from self._claim(request, budget, turn)
                    if not is_dealt_with:
                        taken.append(request)
            while taken:
                request = taken.popleft()
                is_dealt_with = yield from self._claim(request, budget, turn)
                if not is_dealt_with:
                    taken.append(request)
                    yield None
            if not any_open:
                return

    def _claim(self, request: Request, budget: float, seed: int) -> Generator[tuple[Task, Standings], None, bool]:
        """Yield the case's task, unless it has had the budget meanwhile. Return False if it is taken."""
        if not self._claims.take(request):
            return False
        memory = self.catalog.recall(request)
        before = memory.standings
        if before.optimal or (before.front and max(memory.effort, GLANCE) >= _NEARLY * budget):
            self._claims.release(request)
        else:
            known = Standings(request, list(before.front), list(before.proofs), list(before.ties))
            add_neighbours(self.catalog, known)
            left = max(_LEAST_SECONDS, self.deadline - time.monotonic())
            yield Task(Findings.of(known), min(budget, left), seed), before
        return True

    def _log(self, message: str) -> None:
        self.summary.last = message
        with (self.catalog.user.root / "extend.log").open("a", encoding="utf-8") as log:
            log.write(f"{datetime.datetime.now().isoformat(timespec='seconds')} {message}\n")

    def _collect(self, future: Future[Report]) -> None:
        task, before = self._running.pop(future)
        try:
            self._record(future, task.known.request, before)
        finally:
            self._claims.release(task.known.request)

    def _record(self, future: Future[Report], request: Request, before: Standings) -> None:
        summary = self.summary
        name = headline(request)
        try:
            report = future.result()
            if report.findings.request != request:
                raise ValueError("the report is about another request")
            after = report.findings.verified()
        except Exception as error:  # whatever ended one worker's task must not end the night
            self._fail(name, error)
            return
        self.catalog.remember(after, report.effort, report.settled, report.provenance)
        self._failures = 0
        old = before.best
        best = after.best
        changes = Counter(
            new=old is None and best is not None,
            improved=old is not None and best is not None and best.score != old.score,
            proved=after.optimal,
        )
        summary.searched += 1
        summary.new += changes["new"]
        summary.improved += changes["improved"]
        summary.proved += changes["proved"]
        summary.open -= changes["proved"]
        plan = "no plan"
        if best:
            plan = f"{format_structure(request.levels, best.assessment.classes)}, D {best.assessment.d_efficiency:.4f}"
        self._log(f"{name}: {plan}; {', '.join(+changes) or 'unchanged'} ({report.effort:.1f} s)")

    def _fail(self, name: str, error: Exception) -> None:
        self.summary.failed += 1
        self._failures += 1
        self._log(f"{name}: failed and left open: {error!r}")
        if self._failures >= _MOST_FAILURES:
            raise InputError(f"{_MOST_FAILURES} searches in a row failed, the last with {error!r}")

    def _work(self, workers: Workers) -> None:
        tasks = self._tasks()
        exhausted = False
        upcoming: tuple[Task, Standings] | None = None
        while (left := self.deadline - time.monotonic()) > -_GRACE_SECONDS and not interrupt.requested():
            # One task is prepared ahead, so that a worker never waits for the catalogue.
            finished = [future for future in self._running if future.done()]
            if upcoming and left > 0 and len(self._running) - len(finished) < workers.capacity:
                self._running[workers.submit(run_task, upcoming[0])] = upcoming
                upcoming = None
            elif finished:
                self._collect(finished[0])
            elif (exhausted or left <= 0) and not self._running:
                return
            if upcoming is None and not exhausted and left > 0:
                try:
                    upcoming = next(tasks)
                except StopIteration:
                    exhausted = True
            if self._running and (upcoming is None or left <= 0 or len(self._running) >= workers.capacity):
                wait(self._running, _POLL_SECONDS, FIRST_COMPLETED)
            elif upcoming is None and not exhausted:
                time.sleep(_POLL_SECONDS)  # another process has the remaining cases
            self.watch(self.summary)

    def run(self, workers: int, scheduler: str | None = None) -> Summary:
        """Work until every case is proved, the time is up or Ctrl-C is pressed."""
        summary = self.summary
        try:
            self.catalog.user.root.mkdir(parents=True, exist_ok=True)
            summary.open = self._count_open()
            self._log(f"start: {summary.open} of {summary.cases} cases are open in {self.scope}")
            self._trace_origins()
            if scheduler is None:  # compile once for all workers, and not at the time limit's expense
                compiling = time.monotonic()
                loader.wait(ALL_KERNELS, lambda: not interrupt.requested())
                self.deadline += max(0.0, time.monotonic() - compiling - _GRACE_SECONDS)
            with workers_for(workers, scheduler) as pool:
                self._work(pool)
            summary.interrupted = interrupt.requested()
            if not summary.interrupted:
                summary.open = self._count_open()  # others may have helped
        except KeyboardInterrupt:
            summary.interrupted = True
        except OSError as error:
            raise InputError(
                f"cannot write to {self.catalog.user.root}: {error.strerror or error}; what it held is intact"
            ) from None
        finally:
            self._claims.release_all()
        summary.seconds = round(time.monotonic() - self.started, 1)
        self._log(f"end: {summary.new} new, {summary.improved} improved, {summary.proved} proved, {summary.open} open")
        return summary
