"""Work through a claim's cases on several cores, and keep the certificate up to date."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from ..analysis.core.plan import IntArray, Plan
from ..analysis.messages import Message
from ..analysis.processes import WorkerLost
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.naming import name_request
from ..analysis.requests.request import Request
from ..analysis.workers import Inline, Workers, completed
from .cases import SOLVER, Case
from .folder import Folder
from .limits import GRACE_SECONDS, OutOfDisk, OutOfTime, Unfinished, clock
from .record import Record, listed_cases
from .solving import Job, solve

DEFAULT_DISK_MB = 1000.0
TOO_MANY_TABLES = "a class has too many count tables to list"
_SAVE_SECONDS = 2.0
_SAVE_SHARE = 0.1  # of the time, at most, as a long list of cases takes seconds to write


@dataclass(frozen=True)
class CertifyResult:
    """`status` is infeasible or optimal if that is certified. Otherwise `reason` says why it is found or unknown."""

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

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "request": name_request(self.request),
            "runs": self.request.n,
            "levels": list(self.request.levels),
            "plan": None if self.plan is None else self.plan.tolist(),
        }


@dataclass
class Prover:
    """`floor` rises with each better plan. With `first`, any plan above it ends the work. `watch` is told how many
    of the solver's cases are done, and of how many. Without a `folder`, no proof is written. A better plan
    makes the running jobs moot, so each floor has new workers. Times are by `time.time()`."""

    record: Record
    deadline: float
    folder: Folder | None = None
    new_workers: Callable[[], Workers] = Inline
    disk_mb: float = DEFAULT_DISK_MB
    watch: Callable[[int, int], None] = lambda done, cases: None
    floor: int = 0
    first: bool = False
    started: float = field(default_factory=time.time)
    _spare_bytes: float = field(default=0.0, init=False)
    _has_news: bool = field(default=False, init=False)  # that the folder's record lacks
    _save_at: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self.offer(self.record.plan)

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

    def _for_the_solver(self) -> list[Case]:
        return [case for case in self.record.cases if case.reason == SOLVER]

    def _open(self) -> list[Case]:
        return [case for case in self._for_the_solver() if case.name not in self.record.digests]

    def _jobs(self, waiting: list[Case], workers: Workers) -> Iterator[Job]:
        """The disk that is left is shared equally among the workers."""
        path = self.folder.path if self.folder else None
        for case in waiting:
            if self._spare_bytes < 0:
                raise OutOfDisk
            yield Job(self.record.request, case, self.deadline, path, self._spare_bytes / workers.capacity)

    def _mark_refuted(self, case: Case) -> None:
        self.record.digests[case.name] = self.folder.digest(case) if self.folder else "done"
        self._has_news = True
        if self.folder:
            self._spare_bytes -= self.folder.size(case)

    def _save_if_due(self) -> None:
        now = time.time()
        if self.folder and self._has_news and now > self._save_at:
            self.record.write(self.folder.path)
            self._has_news = False
            self._save_at = now + max(_SAVE_SECONDS, (time.time() - now) / _SAVE_SHARE)

    def _round(self) -> str | None:
        """Solve the open cases, or stop at a better plan. Return why a case stays open, if one does."""
        formulas = self._for_the_solver()
        waiting = self._open()
        done = len(formulas) - len(waiting)
        self._spare_bytes = 1e6 * self.disk_mb
        if self.folder:
            self._spare_bytes -= sum(self.folder.size(case) for case in formulas if case.name in self.record.digests)
        give_up = clock(self.deadline + GRACE_SECONDS)

        def attend() -> None:
            give_up()
            self._save_if_due()
            self.watch(done, len(formulas))

        obstacle = None
        with closing(self.new_workers()) as workers:
            for job, outcome in completed(workers, solve, self._jobs(waiting, workers), attend):
                if isinstance(outcome, WorkerLost):
                    obstacle = f"{outcome}; the same command tries its formula again"
                elif outcome.is_refuted:
                    self._mark_refuted(job.case)
                    done += 1
                elif self.offer(outcome.plan):
                    return None
                else:  # a plan that does not pass the floor can only come from a class without conditions
                    obstacle = outcome.obstacle or TOO_MANY_TABLES
                attend()
        return obstacle

    def _work(self) -> str | None:
        """Return what keeps the claim from being proved, if anything does."""
        record = self.record
        while not (self.first and record.plan):
            floor = self.floor
            try:
                record.cases = listed_cases(record.request, floor, clock(self.deadline))
            except OutOfTime:
                return "the time ran out while the cases were listed"
            except Unfinished as limit:
                return str(limit)
            try:
                obstacle = self._round()
            except OutOfTime:
                return "the time ran out; the same command goes on from here"
            except OutOfDisk:
                return Message("the proofs outgrew {size:g} MB; give a larger {--max-disk} to go on", size=self.disk_mb)
            if obstacle or self.floor == floor:
                return obstacle
        return Message("a plan exists; to certify the best one, give braces or {--max-class}")

    def _save(self) -> None:
        if self.folder:
            self.folder.tidy(self.record)  # first, which may make room on a full disk
            self.record.write(self.folder.path)

    def run(self) -> CertifyResult:
        record = self.record
        try:
            reason = self._work()
        except BaseException:
            with suppress(OSError):
                self._save()
            raise
        if reason:
            record.claim = "found" if record.plan else "unknown"
        else:
            assert not self._open()
            record.claim = "optimal" if record.plan else "infeasible"
        self._save()
        return CertifyResult(
            request=record.request,
            status=record.claim,
            plan=record.plan.array if record.plan else None,
            d_efficiency=assess(record.plan).d_efficiency if record.plan else None,
            cases=len(record.cases),
            solver_cases=len(self._for_the_solver()),
            open_cases=len(self._open()),
            reason=reason,
            folder=str(self.folder.path) if self.folder else None,
            seconds=round(time.time() - self.started, 3),
        )
