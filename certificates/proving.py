"""Work through a claim's cases on several cores, and keep the certificate up to date."""

import hashlib
import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from ..analysis.core.plan import IntArray, Plan
from ..analysis.errors import InputError
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.request import Request
from .cases import MOST_CASES, SOLVER, Case, cases, require_statable
from .record import FILE, Record
from .solving import Job, Outcome, OutOfTime, check_clock, require_extra, solve

DEFAULT_DISK_MB = 1000.0
TOO_MANY_TABLES = "a class has too many count tables to list"
_WATCH_SECONDS, _SAVE_SECONDS = 0.2, 2.0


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
        request = {"request": self.request.notation, "runs": self.request.n, "levels": list(self.request.levels)}
        return vars(self) | request | {"plan": None if self.plan is None else self.plan.tolist()}


def _digest(folder: Path, case: Case) -> str | None:
    with suppress(OSError):
        files = b"".join((folder / f"{case.name}{suffix}").read_bytes() for suffix in (".cnf", ".drat"))
        return hashlib.sha256(files).hexdigest()
    return None


def open_record(request: Request, folder: Path | None) -> Record:
    """What an earlier run has left in the folder, as far as it is intact."""
    require_statable(request)
    require_extra()
    if folder is None or not (folder / FILE).exists():
        if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"--out: {folder} is neither an empty folder nor a certificate")
        return Record(request)
    if (record := Record.read(folder)).request != request:
        raise InputError(f"--out: {folder} holds the certificate of another request")
    record.plan = record.plan if record.plan and meets(assess(record.plan), request) else None
    record.digests = {
        c.name: own for c in record.cases if (own := _digest(folder, c)) and own == record.digests[c.name]
    }
    record.claim = "unknown"
    return record


@dataclass
class Prover:
    """`floor` rises with each better plan. With `first`, any plan above it ends the work. `watch` is told how many
    of the solver's cases are done, and of how many."""

    record: Record
    deadline: float  # by `time.time()`
    folder: Path | None = None
    workers: int = 1
    disk_mb: float = DEFAULT_DISK_MB
    watch: Callable[[int, int], None] = lambda *_: None
    floor: int = 0
    first: bool = False

    def offer(self, plan: Plan | None) -> bool:
        """Keep the plan if it is valid and passes the floor, and say if it does."""
        if plan and meets(found := assess(plan), self.record.request) and found.determinant > self.floor:
            self.record.plan, self.floor = plan, found.determinant
            return True
        return False

    def _open(self) -> list[Case]:
        return [case for case in self.record.cases if case.reason == SOLVER and not self.record.digests.get(case.name)]

    def _outcomes(self, waiting: list[Case]) -> Iterator[Outcome]:
        """The disk that is left is shared equally among the workers."""
        record, total = self.record, sum(case.reason == SOLVER for case in self.record.cases)
        spare = (1e6 * self.disk_mb - self._used_bytes()) / self.workers
        jobs = [Job(record.request, case, self.deadline, self.folder, spare) for case in waiting]
        with ExitStack() as stack:
            is_inline = self.workers == 1 and not self.folder
            pool = None if is_inline else stack.enter_context(multiprocessing.Pool(min(self.workers, len(jobs))))
            results: Any = pool.imap_unordered(solve, jobs) if pool else map(solve, jobs)
            for done in range(total - len(jobs), total):
                outcome = None
                while outcome is None:
                    self.watch(done, total)
                    with suppress(multiprocessing.TimeoutError):
                        outcome = results.next(_WATCH_SECONDS) if pool else next(results)
                yield outcome

    def _used_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.folder.glob("case-*")) if self.folder else 0

    def _round(self) -> str | None:
        """Solve the open cases, or stop at a better plan. Return what kept it from ending."""
        record, saved, obstacle, used = self.record, time.time(), None, self._used_bytes()
        for outcome in self._outcomes(self._open()):
            if outcome.plan:
                if self.offer(outcome.plan):
                    return None
                obstacle = TOO_MANY_TABLES
            if outcome.is_refuted:
                record.digests[outcome.case.name] = (self.folder and _digest(self.folder, outcome.case)) or "done"
            if outcome.is_too_large or (used := used + outcome.size) > 1e6 * self.disk_mb:
                return f"the proofs outgrew {self.disk_mb:g} MB; give a larger --max-disk to go on"
            if not outcome.is_refuted and not outcome.plan:
                return obstacle or "the time ran out; the same command goes on from here"
            if self.folder and time.time() > saved + _SAVE_SECONDS:
                record.write(self.folder)
                saved = time.time()
        return obstacle

    def _work(self) -> str | None:
        record = self.record
        while not (self.first and record.plan):
            try:
                listed = cases(record.request, self.floor, lambda: check_clock(self.deadline))
                record.cases = list(islice(listed, MOST_CASES))
            except OutOfTime:
                return "the time ran out while the cases were listed"
            if len(record.cases) == MOST_CASES:
                return f"the claim has more than {MOST_CASES:,} cases"
            floor = self.floor
            if (obstacle := self._round() if self._open() else None) or self.floor == floor:
                return obstacle
        return "a plan exists; to certify the best one, give braces or --max-class"

    def run(self) -> CertifyResult:
        record, folder = self.record, self.folder
        self.offer(record.plan)
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                record.write(folder)
            reason = self._work()
            record.claim = (
                ("found" if record.plan else "unknown") if reason else "optimal" if record.plan else "infeasible"
            )
            if folder:
                record.write(folder)
                names = {case.name for case in record.cases if record.digests.get(case.name)}
                for path in (path for path in folder.glob("case-" + "?" * 12 + ".*") if path.stem not in names):
                    path.unlink()
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
        plan, solved = record.plan, sum(case.reason == SOLVER for case in record.cases)
        array, efficiency = (plan.array, assess(plan).d_efficiency) if plan else (None, None)
        counts = len(record.cases), solved, len(self._open())
        return CertifyResult(
            record.request, record.claim, array, efficiency, *counts, reason, str(folder) if folder else None
        )
