"""Check a certificate. Only the request, the plan and the cubes are taken from it; all else is derived again."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import IO, Any

from ..analysis.display import Shown
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.processes import WorkerLost
from ..analysis.proofs.verify import assess, verify
from ..analysis.requests.naming import headline
from ..analysis.requests.request import Request
from ..analysis.workers import Inline, Processes, Workers, completed
from .cases import SOLVER, Case
from .cnf import Formula
from .cubes import Piece, confining_clauses, outside, stem
from .encoding import Encoding
from .limits import GRACE_SECONDS, MOST_CHECKED_CLAUSES, OutOfTime, Tick, TooManyClauses, Unfinished, clock
from .record import Record, listed_cases

_LEAST_CLAUSE_BYTES = len("1 0\n")
_LONGEST_LINE = 10_000_000  # of a formula: a clause that offers every one of the most count tables is a third of it

Watch = Callable[[int, int], None]  # is told how many formulas are done, and of how many


@dataclass(frozen=True, repr=False)
class CertificateCheck(Shown):
    """`statement` says what the certificate proves if it has no `problems`. If the check is `unfinished`, they only
    say what could not be checked, and the certificate may yet be valid."""

    statement: str
    problems: list[str]
    unfinished: bool = False

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


class _Invalid(Exception):
    pass


@dataclass(frozen=True)
class Replay:
    """A piece to check. Its proof is the folder's, unless another is given."""

    folder: Path
    request: Request
    case: Case
    piece: Piece
    deadline: float
    proof: Path | None = None

    @property
    def stem(self) -> str:
        return stem(self.case.name, self.piece)


@dataclass
class Findings:
    """What is wrong, and what could not be checked. A certificate is valid just if both stay empty."""

    faults: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def _open(path: Path) -> IO[bytes]:
    if path.exists() and not path.is_file():  # a pipe could keep us waiting for ever
        raise _Invalid(f"{path.name} is not a plain file")
    return path.open("rb")


def _words_by_line(file: IO[bytes], tick: Tick) -> Iterator[list[bytes]]:
    while line := file.readline(_LONGEST_LINE):
        tick()
        if words := line.split():
            yield words


@lru_cache(maxsize=1)  # as the pieces of a case come in a row
def _derived(request: Request, case: Case, deadline: float, most_clauses: int) -> Formula:
    return Encoding(request, case, clock(deadline), most_clauses).formula


def _formula(job: Replay, tick: Tick) -> Formula:
    """The piece's formula, derived again. The stored one is for other checkers, and must be the same."""
    path = job.folder / f"{job.stem}.cnf"
    differs = _Invalid(f"{path.name} is not the formula of its case")
    with _open(path) as file:
        room = 2 ** (path.stat().st_size // _LEAST_CLAUSE_BYTES).bit_length()  # rounded up, for the cache's sake
        try:
            whole = _derived(job.request, job.case, job.deadline, min(room, MOST_CHECKED_CLAUSES))
        except TooManyClauses:
            if room < MOST_CHECKED_CLAUSES:
                raise differs from None
            raise
        if any(abs(literal) > whole.variables for cube in job.piece for literal in cube):
            raise _Invalid(f"a cube of {job.stem} has a variable that its formula lacks")
        formula = whole.with_clauses(confining_clauses(job.piece))
        derived = (line.encode().split() for line in formula.dimacs_lines())
        if any(ours != theirs for ours, theirs in zip_longest(derived, _words_by_line(file, tick))):
            raise differs
    return formula


def check_piece(job: Replay) -> Findings:
    """Raises OutOfTime."""
    from .replay import BadProof, replay  # which needs numba

    tick = clock(job.deadline)
    name = f"{job.stem}.drat"
    try:
        formula = _formula(job, tick)
        with _open(job.proof or job.folder / name) as proof:
            replay(formula.variables, formula.clauses(), proof, tick)
    except _Invalid as fault:
        return Findings([str(fault)])
    except BadProof as fault:
        return Findings([f"{name} does not refute its formula: {fault}"])
    except OSError as error:
        return Findings([f"{Path(error.filename or name).name} cannot be read: {error.strerror}"])
    except OutOfTime:
        raise
    except (Unfinished, MemoryError) as limit:
        return Findings([], [f"{name} was not checked: {str(limit) or 'the memory ran out'}"])
    return Findings()


def _floor(record: Record) -> int:
    """The claim is that no plan which meets the request has a determinant above this."""
    if record.claim == "infeasible":
        return 0
    if record.claim != "optimal" or record.plan is None or record.request.ranks_structure:
        raise _Invalid(f"it claims neither that no plan exists nor that its plan is best, but says {record.claim!r}")
    if failures := verify(record.plan, record.request):
        raise _Invalid(*(f"the plan fails the request: {why}" for why in failures))
    return assess(record.plan).determinant


def _check(folder: Path, record: Record, count: int, deadline: float, watch: Watch, found: Findings) -> None:
    derived = listed_cases(record.request, _floor(record), clock(deadline))
    listed = set(record.cases)
    for case in derived:
        if case not in listed:
            found.faults.append(f"{case.name} is missing: classes {case.classes}, replications {case.replication}")
    found.faults += sorted(f"{case.name} is not a case of this claim" for case in listed.difference(derived))

    jobs = []
    for case in derived:
        if case.reason != SOLVER or case not in listed:
            continue
        work = record.work_on(case)
        if uncovered := outside(work.refuted):
            found.faults.append(f"the cubes of {case.name} do not cover it: none has the cube {list(uncovered[0])}")
        jobs += [Replay(folder, record.request, case, piece, deadline) for piece in work.pieces]
    done = 0
    give_up = clock(deadline + GRACE_SECONDS)

    def wait() -> None:
        give_up()
        watch(done, len(jobs))

    workers: Workers = Processes(count) if min(count, len(jobs)) > 1 else Inline()
    with closing(workers):
        for job, own in completed(workers, check_piece, jobs, wait):
            if isinstance(own, WorkerLost):
                found.unchecked.append(f"{job.stem}.drat was not checked: {own}")
            else:
                found.faults += own.faults
                found.unchecked += own.unchecked
            done += 1
            watch(done, len(jobs))
    assert done == len(jobs)


def check(folder: Path, workers: int, deadline: float, watch: Watch = lambda done, formulas: None) -> CertificateCheck:
    """The deadline is by `time.time()`."""
    try:
        record = Record.read(folder)
    except InputError as error:
        return CertificateCheck("", [str(error)])
    found = Findings()
    try:
        _check(folder, record, workers, deadline, watch, found)
    except _Invalid as faults:
        found.faults += faults.args
    except OutOfTime:
        found.unchecked.append(Message("the time ran out before all was checked; give a longer {--time-limit}"))
    except Unfinished as limit:
        found.unchecked.append(f"its cases were not checked: {limit}")
    statement = f"{headline(record.request)}: {record.claim}"
    return CertificateCheck(statement, found.faults + found.unchecked, bool(found.unchecked) and not found.faults)
