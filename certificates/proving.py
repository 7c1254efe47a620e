"""Share a claim's open cubes among the workers, and keep the certificate up to date."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from ..analysis.core.plan import IntArray, Plan
from ..analysis.display import Shown
from ..analysis.messages import Message
from ..analysis.processes import WorkerLost
from ..analysis.progress import progress_keys
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.naming import name_request
from ..analysis.requests.request import Request
from ..analysis.workers import Inline, Workers, completed
from .backlog import Backlog
from .cubes import merged
from .folder import Folder
from .forecast import Progress, progress_of
from .limits import GRACE_SECONDS, OutOfDisk, OutOfTime, Unfinished, clock
from .record import Record, listed_cases
from .solving import Job, Outcome, solve
from .store import Offer, Store

DEFAULT_DISK_MB = 1000.0
TOO_MANY_TABLES = "a class has too many count tables to list"

# How long a job lasts. A kill loses the jobs under way, and each new one has to learn its clauses again.
_JOB_SHARE = 1 / 6  # of all the work so far, so that neither workers nor slices cut a proof into more jobs
_SHORTEST_JOB_SECONDS = 1.0
_LONGEST_JOB_SECONDS = 30.0  # whose proof takes some tens of megabytes, and is held in memory
_MOST_STRETCH = 4  # to reach the time limit, as a last short job would learn little

# For writing the open formulas. If the least time will not do, the solving stops early.
_LEAST_OFFER_SECONDS = 2.0  # even past the time limit
_MOST_OFFER_SHARE = 0.1  # of the time limit


@dataclass(frozen=True, repr=False)
class CertifyResult(Shown):
    """`status` is infeasible or optimal if that is certified. Otherwise `reason` says why it is found or unknown,
    `progress` estimates the share of the proof that is done, and `seconds_left` what the same workers need for the
    rest. `outlook` is that in a word, or "nothing" if no time would do. The folder then holds `open_formulas` for
    other solvers. `notes` name what was left out or not taken."""

    request: Request
    status: str
    plan: IntArray | None = field(repr=False)
    d_efficiency: float | None
    cases: int
    solver_cases: int
    open_cases: int
    reason: str | None
    folder: str | None
    seconds: float = 0.0
    progress: float | None = None
    seconds_left: float | None = None
    outlook: str | None = None
    open_formulas: int = 0
    formulas_left_out: int = 0
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "request": name_request(self.request),
            "runs": self.request.n,
            "levels": list(self.request.levels),
            "plan": None if self.plan is None else self.plan.tolist(),
        }


class _Jobs(Iterator[Job]):
    """Unlike a generator, it may have another job after it has had none, as running jobs give cubes back."""

    def __init__(self, next_job: Callable[[], Job | None]) -> None:
        self._next_job = next_job

    def __next__(self) -> Job:
        if job := self._next_job():
            return job
        raise StopIteration


@dataclass
class Prover:
    """`floor` rises with each better plan. With `first`, any plan above it ends the work. `watch` is told how many
    of the solver's cases are done, and of how many; `show` is given a function that estimates the progress. Without a
    `folder`, no proof is written. A better plan makes the running jobs moot, so each floor has new workers. Times are
    by `time.time()`."""

    record: Record
    deadline: float
    folder: Folder | None = None
    new_workers: Callable[[], Workers] = Inline
    disk_mb: float = DEFAULT_DISK_MB
    watch: Callable[[int, int], None] = lambda done, cases: None
    floor: int = 0
    first: bool = False
    started: float = field(default_factory=time.time)
    show: Callable[[Callable[[], Progress]], None] = lambda estimate: None
    _store: Store | None = field(default=None, init=False)
    _capacity: int = field(default=1, init=False)
    _running: int = field(default=0, init=False)
    _earlier_seconds: float = field(default=0.0, init=False)  # that the jobs of earlier runs took
    _open_formulas: int = field(default=0, init=False)
    _lacks_disk: bool = field(default=False, init=False)
    _is_hopeless: bool = field(default=False, init=False)  # however much time and disk it is given
    _listed_floor: int | None = field(default=None, init=False)  # that for which the record has the cases

    def __post_init__(self) -> None:
        self.offer(self.record.plan)
        self._earlier_seconds = sum(work.seconds for work in self.record.work.values())
        if self.folder:
            self._store = Store(self.folder, self.record, 1e6 * self.disk_mb)

    def offer(self, plan: Plan | None) -> bool:
        """Keep the plan if it is valid and passes the floor, and say if it does."""
        if plan is None:
            return False
        found = assess(plan)
        if not meets(found, self.record.request) or found.determinant <= self.floor:
            return False
        self.record.plan = plan
        self.floor = found.determinant
        return True

    def _progress(self) -> Progress:
        return progress_of(self.record, self._capacity)

    def _seconds_to_solve(self) -> float:
        """What the time limit leaves, once there is time to write the open formulas."""
        left = self.deadline - time.time()
        needed = self._store.seconds_to_offer(self._open_formulas) if self._store else 0.0
        if needed <= _LEAST_OFFER_SECONDS:
            return left
        return left - min(needed, _MOST_OFFER_SHARE * (self.deadline - self.started))

    def _job_seconds(self, backlog: Backlog, most_seconds: float) -> float:
        """For the job that has just been taken from the backlog."""
        elapsed = time.time() - self.started
        seconds = _JOB_SHARE * (self._earlier_seconds + self._capacity * elapsed)
        seconds = min(seconds, elapsed)  # so that even runs that are soon killed add something
        seconds = max(seconds, _SHORTEST_JOB_SECONDS)
        if self._capacity > 1 and not backlog:
            seconds = _SHORTEST_JOB_SECONDS  # the next worker that is free must wait for its cubes
        if most_seconds < _MOST_STRETCH * seconds:
            seconds = most_seconds
        return min(seconds, _LONGEST_JOB_SECONDS)

    def _next_job(self, backlog: Backlog) -> Job | None:
        most_seconds = self._seconds_to_solve()
        if not backlog or self._lacks_disk or most_seconds <= 0:
            return None
        leaves_workers_idle = not backlog.has_cubes_for(max(1, self._capacity - self._running))
        case, cubes = backlog.take(self._capacity)
        seconds = self._job_seconds(backlog, most_seconds)
        if leaves_workers_idle:
            seconds = 0.0  # split at once
        most_bytes = self._store.spare_bytes / self._capacity if self._store else None
        self._running += 1
        return Job(self.record.request, case, cubes, seconds, most_seconds, most_bytes)

    def _book(self, job: Job, outcome: Outcome) -> None:
        """Store what the job has refuted, and how it has split the rest."""
        assert merged([*outcome.refuted, *outcome.rest]) == merged(job.cubes), "a job accounts for its own cubes"
        work = self.record.work_on(job.case)
        work.seconds += outcome.seconds
        if self._store:
            self._store.keep(job.case, outcome.refuted, outcome.dimacs, outcome.proof)
        elif outcome.refuted:
            work.pieces[outcome.refuted] = ""
        work.leaves += outcome.leaves
        work.splits = [cube for cube in work.splits if cube not in job.cubes]
        work.splits += [cube for cube in outcome.rest if cube]
        if outcome.lacks_disk and not outcome.refuted:
            self._lacks_disk = True

    def _round(self) -> str | None:
        """Solve the open cubes, or stop at a better plan. Return why a case stays open, if one does."""
        backlog = Backlog(self.record)
        formulas = len(self.record.formulas())
        self._open_formulas = len(self.record.open_formulas())
        give_up = clock(self.deadline + GRACE_SECONDS)
        self._running = 0
        self._is_hopeless = False

        def attend() -> None:
            if self._store:
                self._store.save_if_due()
            give_up()
            self._capacity = workers.capacity
            self.watch(formulas - self._open_formulas, formulas)
            self.show(self._progress)

        obstacle = None
        with closing(self.new_workers()) as workers:
            self._capacity = workers.capacity
            for job, outcome in completed(workers, solve, _Jobs(lambda: self._next_job(backlog)), attend):
                self._running -= 1
                if isinstance(outcome, WorkerLost):
                    obstacle = obstacle or f"{outcome}; the same command tries its formula again"
                elif self.offer(outcome.plan):
                    return None
                elif outcome.plan or outcome.obstacle:
                    # A plan that does not pass the floor can only come from a class without conditions.
                    obstacle = outcome.obstacle or TOO_MANY_TABLES
                    backlog.give_up(job.case)
                    self._is_hopeless = True
                else:
                    self._book(job, outcome)
                    backlog.put(job.case, outcome.rest)
                    if self.record.work_on(job.case).is_done:
                        self._open_formulas -= 1
                attend()
        if backlog and not self._is_hopeless:
            raise OutOfDisk if self._lacks_disk else OutOfTime
        return obstacle

    def _list_cases(self) -> None:
        """Those of the present floor. With a folder the grace is theirs too, as other solvers may want the formulas."""
        record = self.record
        deadline = self.deadline + GRACE_SECONDS if self._store else self.deadline
        record.cases = listed_cases(record.request, self.floor, clock(deadline))
        self._listed_floor = self.floor
        for name in record.work.keys() - {case.name for case in record.formulas()}:
            if self._store:
                for piece in list(record.work[name].pieces):
                    self._store.drop(name, piece)
            del record.work[name]
        if self._store:
            self._store.take_proofs(deadline)

    def _work(self) -> str | None:
        """Return what keeps the claim from being proved, if anything does."""
        while not (self.first and self.record.plan):
            try:
                self._list_cases()
            except OutOfTime:
                return "the time ran out while the cases were listed"
            except Unfinished as limit:
                self._is_hopeless = True
                return str(limit)
            try:
                obstacle = self._round()
            except OutOfTime:
                return "the time ran out; the same command goes on from here"
            except OutOfDisk:
                return Message("the proofs outgrew {size:g} MB; give a larger {--max-disk} to go on", size=self.disk_mb)
            if obstacle or self.floor == self._listed_floor:
                return obstacle
        self._is_hopeless = True
        return Message("a plan exists; to certify the best one, give braces or {--max-class}")

    def run(self) -> CertifyResult:
        record = self.record
        try:
            reason = self._work()
        except BaseException:
            if self._store:
                with suppress(OSError):
                    self._store.save()
            raise
        if reason:
            record.claim = "found" if record.plan else "unknown"
        else:
            assert self.floor == self._listed_floor and not record.open_formulas()
            record.claim = "optimal" if record.plan else "infeasible"
        if self._store:
            self._store.save()
        return self._result(reason)

    def _result(self, reason: str | None) -> CertifyResult:
        record = self.record
        is_listed = self.floor == self._listed_floor
        forecast: dict[str, Any] = {}
        if reason and self._is_hopeless:
            forecast["outlook"] = "nothing"
        elif reason and is_listed:
            forecast = progress_keys(self._progress().estimate)
        notes = list(self.folder.notes) if self.folder else []
        offer = Offer()
        if self._store and is_listed:
            offer = self._store.offer_open_formulas(max(self.deadline, time.time() + _LEAST_OFFER_SECONDS))
        if offer.reason:
            notes.append(f"{offer.left_out:,} of the open formulas are left out of the folder: " + offer.reason)
        return CertifyResult(
            request=record.request,
            status=record.claim,
            plan=record.plan.array if record.plan else None,
            d_efficiency=assess(record.plan).d_efficiency if record.plan else None,
            cases=len(record.cases),
            solver_cases=len(record.formulas()),
            open_cases=len(record.open_formulas()),
            reason=reason,
            folder=str(self.folder.path) if self.folder else None,
            seconds=round(time.time() - self.started, 3),
            open_formulas=offer.written,
            formulas_left_out=offer.left_out,
            notes=notes,
            **forecast,
        )
