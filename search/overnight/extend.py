"""The coordinator of `catalog extend`. It alone writes, one verified result at a time, so it can be
stopped at any moment and a restart goes on from what the catalogue records."""

import datetime
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

from ...analysis.cluster import workers_for
from ...analysis.errors import InputError
from ...analysis.proofs.ranking import Standings
from ...analysis.requests.naming import headline
from ...analysis.requests.request import Request
from ...analysis.workers import Workers
from ...catalog.catalog import Catalog
from ...catalog.figures import Figures
from ...catalog.history import Change, count_kinds, net_changes
from ...catalog.record import Json
from ..compiled import loader
from ..portfolio.policy import ALL_KERNELS
from ..state import interrupt
from ..state.provenance import versions
from ..state.settings import MAX_SEED, Settings
from .agenda import GLANCE_SECONDS, Agenda, Turn, Work, gain
from .claims import Claims
from .neighbours import Size
from .origins import trace_origins
from .passing import Passing
from .task import Findings, Report, Task, run_task
from .worklist import Named, Scope

_POLL_SECONDS = 0.1
_MOST_FAILURES = 10  # in a row
_GRACE_SECONDS = 1.0
_CLEAR_GAIN = 0.005  # in efficiency; after a smaller one, the larger neighbours would only find their own plans again
_EFFORT_ROUNDING = 0.01  # as it is stored


@dataclass
class Summary:
    """`new` cases had no plan before, `improved` ones got a better plan, `proved` ones are now optimal or infeasible,
    `tightened` ones only got a lower bound, and in `reopened` ones a plan has refuted a proof. Until the end, a case
    counts each time that it changes."""

    searched: int = 0
    new: int = 0
    improved: int = 0
    proved: int = 0
    tightened: int = 0
    reopened: int = 0
    failed: int = 0
    cases: int = 0
    open: int = 0
    seconds: float = 0.0
    interrupted: bool = False
    last: str = ""
    warnings: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        content = {key: value for key, value in vars(self).items() if key != "last"}
        return content | {"changes": [change.to_dict() for change in self.changes]}


class Extension:
    """Unless it `searches`, it only passes plans down and applies the bounds, once to each stored case."""

    def __init__(
        self,
        catalog: Catalog,
        scope: Scope | Named,
        seconds: float,
        watch: Callable[[Summary], None],
        settings: Settings | None = None,
        searches: bool = True,
    ) -> None:
        self.catalog = catalog
        self.scope = scope
        self.watch = watch
        self.settings = settings or Settings()
        self.searches = searches
        self.started = time.monotonic()
        self.deadline = self.started + seconds
        self.summary = Summary(cases=scope.size(), warnings=catalog.warnings)
        self._agenda = Agenda(catalog, scope, self.settings.is_unrestricted)
        self._passing = Passing(catalog, self._agenda, self._receives, self._store_passed)
        self._running: dict[Future[Report], Task] = {}
        self._claims = Claims(catalog.user.root)
        self._failures = 0
        self._local_workers = 0

    @property
    def _is_over(self) -> bool:
        return interrupt.requested() or time.monotonic() > self.deadline

    def _run_counts(self) -> Iterator[int]:
        """Those of the scope, for as long as there is time."""
        for runs in self.scope.run_counts:
            if self._is_over:
                return
            yield runs

    def _name_cases_with_too_few_runs(self) -> None:
        """They need no work and are never stored, so no table would show them."""
        for request in self.scope.others():
            if request.n < request.fewest_runs:
                self.catalog.warn(f"{headline(request)} has no plan, as it needs at least {request.fewest_runs} runs")

    def _trace_origins(self) -> None:
        for runs in self._run_counts():
            traced, untraced = trace_origins(self.catalog, runs)
            if traced:
                self._log(f"{runs} runs: the origins of {traced} older proofs were traced, and of {untraced} not")

    # What to do. Among the tasks, None asks to wait.

    def _searches(self) -> Iterator[Task | None]:
        for runs in self._run_counts():
            for known in self._agenda.known(runs):
                self._agenda.rank(known)
        taken: deque[Request] = deque()  # by another process
        while (request := self._agenda.take()) or taken or self._running or self._passing.is_due:
            if request is None:
                yield None
            elif not self._claims.take(request):
                taken.append(request)
                continue
            elif task := self._prepare(request):
                yield task
            else:
                self._release(request)
                yield from self._pause()
            if taken:
                self._agenda.put_back(taken.popleft())

    def _pause(self) -> Iterator[None]:
        """Let the coordinator stop, or pass on a gain, between cases that give no task."""
        if self._is_over or self._passing.is_due:
            yield None

    def _prepare(self, request: Request) -> Task | None:
        """None if the case has no work left, or another process has worked on it, which changes its place."""
        case = self._agenda.case(request)
        memory = self.catalog.recall(request)
        believed_effort = case.effort
        self._agenda.update(request, memory)
        turn = self._agenda.turn(request)
        if turn is None or memory.effort > believed_effort + _EFFORT_ROUNDING:
            return None
        return self._task(turn, memory.standings, seed=round(case.effort / _EFFORT_ROUNDING) % MAX_SEED)

    def _task(self, turn: Turn, known: Standings, seed: int = 0) -> Task:
        request = turn.request
        smaller = []
        if not request.options and not known.optimal:
            self._passing.fetch(known)
            if turn.work in (Work.LOOK, Work.WALK):
                smaller = self._passing.smaller_plans(request)
        seconds = min(turn.seconds, max(GLANCE_SECONDS, self.deadline - time.monotonic()))
        threads = 1
        if turn.work is Work.SEARCH:  # the last open cases share the cores
            threads = max(1, self._local_workers // max(1, self.summary.open))
        settings = replace(self.settings, seed=seed, workers=threads)
        places = self.catalog.user.root if self._local_workers else None  # a cluster shares no files with us
        return Task(Findings.of(known), turn.work, seconds, settings, smaller, places)

    def _receives(self, size: Size) -> bool:
        """A case that waits for its first turn fetches its plans then, which saves storing each one on the way."""
        case = self._agenda.at(size)
        if case is None or case.figures.is_proved or not self.scope.holds(*size):
            return False
        return bool(case.effort) or not self.searches

    def _bounds(self) -> Iterator[Task | None]:
        """Plans go from the largest case down, and then proofs from the smallest up."""
        for runs in self._run_counts():
            for larger in (runs, runs + 1):  # a case that is asked for twice is passed once
                for levels in self._agenda.read(larger):
                    self._passing.ask((larger, levels))
        while self._passing.is_due:
            yield None
        for runs in self._run_counts():
            for request in self._agenda.known(runs):
                if not self._agenda.case(request).figures.is_proved and self._claims.take(request):
                    turn = Turn(request, Work.BOUNDS, GLANCE_SECONDS)
                    yield self._task(turn, self.catalog.recall(request).standings)

    # What comes of it.

    def _log(self, message: str) -> None:
        self.summary.last = message
        with (self.catalog.user.root / "extend.log").open("a", encoding="utf-8") as log:
            log.write(f"{datetime.datetime.now().isoformat(timespec='seconds')} {message}\n")

    def _release(self, request: Request) -> None:
        self._claims.release(request)
        self._agenda.put_back(request)

    def _collect(self, future: Future[Report]) -> None:
        task = self._running.pop(future)
        request = task.known.request
        case = self._agenda.case(request)
        if task.work is not Work.BOUNDS:
            case.effort = round(case.effort + task.seconds, 2)
        case.has_new_start = False
        if case.figures.optimal:
            case.needs_polish = False  # it gets one try a night
        try:
            report = future.result()
            if report.findings.request != request:
                raise ValueError("the report is about another request")
            after = report.findings.verified()
        except Exception as error:  # whatever ended one worker's task must not end the night
            self._fail(request, error)
        else:
            self._record(task, report, after)
        finally:
            self._release(request)

    def _record(self, task: Task, report: Report, after: Standings) -> None:
        request = after.request
        self._failures = 0
        has_searched = task.work is not Work.BOUNDS
        if has_searched:
            self.summary.searched += 1
        for warning in report.warnings:
            self.catalog.warn(warning)
            self._log(f"{headline(request)}: {warning}")
        case = self._agenda.case(request)
        before = case.figures
        effort = case.effort
        if after.optimal:
            effort = report.seconds
        if not has_searched or not self.settings.is_unrestricted:  # or else later nights would pass the case over
            effort = 0.0
        sources = {plan.source for plan in after.front} | {proof.source for proof in after.proofs}
        is_news = bool(sources - {"catalog"})
        work = f"{task.work.value}, {report.seconds:.1f} s"
        has_changed = False
        if is_news or has_searched:
            has_changed = self._store(after, effort, report.settled, report.provenance, work)
        if task.work is Work.SEARCH:
            case.is_near_a_proof = report.is_near_a_proof
        if task.work is not Work.LOOK:
            case.last_gain = gain(before, case.figures)
        if has_searched and not has_changed:
            self._log(f"{headline(request)}: unchanged ({work})")

    def _store_passed(self, standings: Standings) -> None:
        date = datetime.date.today().isoformat()
        provenance = {"engine": "auto", "seed": 0, "seconds": 0.0, "date": date, "versions": versions(["mepsat"])}
        self._store(standings, 0.0, False, provenance, "passed down")
        self._agenda.rank(standings.request)

    def _store(self, standings: Standings, effort: float, settled: bool, provenance: Json, work: str) -> bool:
        """Return whether an answer has changed."""
        request = standings.request
        summary = self.summary
        case = self._agenda.case(request)
        before = case.figures
        earlier = len(self.catalog.changes)
        self.catalog.remember(standings, effort, settled, provenance)
        self._agenda.update(request, self.catalog.recall(request))
        summary.open -= case.figures.is_proved - before.is_proved
        changes = self.catalog.changes[earlier:]
        for change in changes:
            self._log(f"{change} ({work})")
        for kind, number in count_kinds(changes).items():
            setattr(summary, kind, getattr(summary, kind) + number)
        size = (request.n, request.levels)
        self._passing.forget(size)
        if not request.options and case.figures != before:
            if _plans(case.figures) != _plans(before):
                self._passing.ask(size)
            if self.searches:
                self._agenda.rank_neighbours(request, gain(before, case.figures) > _CLEAR_GAIN)
        return bool(changes)

    def _fail(self, request: Request, error: Exception) -> None:
        self.summary.failed += 1
        self._failures += 1
        self._log(f"{headline(request)}: failed and left open: {error!r}")
        if self._failures >= _MOST_FAILURES:
            raise InputError(f"{_MOST_FAILURES} searches in a row failed, the last with {error!r}")

    def _work(self, workers: Workers) -> None:
        """One thing at a time, the most urgent first. One task is prepared ahead, so that no worker waits for that."""
        tasks = self._searches() if self.searches else self._bounds()
        has_tasks = True
        upcoming: Task | None = None
        while (left := self.deadline - time.monotonic()) > -_GRACE_SECONDS and not interrupt.requested():
            finished = [future for future in self._running if future.done()]
            is_idle = False
            if upcoming and left > 0 and len(self._running) - len(finished) < workers.capacity:
                self._running[workers.submit(run_task, upcoming)] = upcoming
                upcoming = None
            elif finished:
                self._collect(finished[0])
            elif self._passing.is_due:
                self._passing.pass_next()
            elif upcoming is None and has_tasks and left > 0:
                try:
                    upcoming = next(tasks)
                    is_idle = upcoming is None and not self._passing.is_due
                except StopIteration:
                    has_tasks = False
            elif not self._running:
                return
            else:
                is_idle = True
            if is_idle and self._running:
                wait(self._running, _POLL_SECONDS, FIRST_COMPLETED)
            elif is_idle:
                time.sleep(_POLL_SECONDS)  # another process has the remaining cases
            self.watch(self.summary)

    def run(self, workers: int, scheduler: str | None = None) -> Summary:
        """Work until every case is proved, the time is up or Ctrl-C is pressed."""
        summary = self.summary
        try:
            self.catalog.user.root.mkdir(parents=True, exist_ok=True)
            summary.open = self._agenda.count_open()
            self._log(f"start: {summary.open} of {summary.cases} cases are open in {self.scope}")
            self._name_cases_with_too_few_runs()
            self._trace_origins()
            if scheduler is None:  # compile once for all workers, and not at the time limit's expense
                self._local_workers = workers
                compiling = time.monotonic()
                loader.wait(ALL_KERNELS, lambda: not interrupt.requested())
                self.deadline += max(0.0, time.monotonic() - compiling - _GRACE_SECONDS)
            with workers_for(workers, scheduler, interrupt.requested) as pool:
                self._work(pool)
            summary.interrupted = interrupt.requested()
            if not summary.interrupted:
                summary.open = Agenda(self.catalog, self.scope).count_open()  # others may have helped
        except KeyboardInterrupt:
            summary.interrupted = True
        except OSError as error:
            raise InputError(
                f"cannot write to {self.catalog.user.root}: {error.strerror or error}; what it held is intact"
            ) from None
        finally:
            self._claims.release_all()
        summary.seconds = round(time.monotonic() - self.started, 1)
        summary.changes = net_changes(self.catalog.changes)
        for kind, number in count_kinds(summary.changes).items():
            setattr(summary, kind, number)
        self._log(f"end: {summary.new} new, {summary.improved} improved, {summary.proved} proved, {summary.open} open")
        return summary


def _plans(figures: Figures) -> tuple[object, ...]:
    return figures.largest_class, figures.pairs, figures.efficiency, figures.highest
