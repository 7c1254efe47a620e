"""Have CaDiCaL refute one case. Nothing here needs to be trusted, as `checking` repeats all of it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from .cases import Case
from .encoding import Encoding
from .limits import MOST_CLAUSES, OutOfDisk, TooManyClauses, clock

_CONFLICTS = 5000  # between looks at the clock and the disk: a fraction of a second
_TEXT_GROWTH = 2.5  # a proof's size as text, over its size in the solver's binary form
_BLOCK_BYTES = 2**20


def require_extra() -> None:
    if not find_spec("pysat"):
        raise InputError("certify needs PySAT: install mepsat[sat]")


@dataclass(frozen=True)
class Job:
    """`deadline` is by `time.time()`, which processes share. Without a `folder`, no proof is written."""

    request: Request
    case: Case
    deadline: float
    folder: Path | None = None
    most_bytes: float = 0


@dataclass(frozen=True)
class Outcome:
    """The formula is refuted, or `plan` satisfies it, or an `obstacle` leaves this case open."""

    is_refuted: bool = False
    plan: Plan | None = None
    obstacle: str | None = None


def _with_given_replications(request: Request, plan: Plan) -> Plan:
    """Cases have descending counts, and the request may give them in another order."""
    array = plan.array.copy()
    for f, vector in request.replication:
        by_falling_count = np.argsort([-count for count in vector], kind="stable")
        array[:, f] = by_falling_count[array[:, f]]
    return Plan(array)


def _step_as_text(step: bytes) -> str:
    """A step of binary DRAT is "a" or "d" and then its literals. Each is twice its variable, plus 1 if it is
    negative, in digits of 7 bits: the lowest first, and all but the last with the eighth bit set."""
    words = ["d"] if step.startswith(b"d") else []
    number = shift = 0
    for byte in step[1:]:
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            variable, is_negative = divmod(number, 2)
            words.append(str(-variable if is_negative else variable))
            number = shift = 0
    return " ".join([*words, "0\n"])


def _proof_lines(trace: IO[bytes]) -> Iterator[str]:
    """A block at a time, where PySAT's `get_proof` would hold it all. The empty clause comes once, and last."""
    trace.seek(0)
    rest = b""
    while block := trace.read(_BLOCK_BYTES):
        *steps, rest = (rest + block).split(b"\0")
        yield from (_step_as_text(step) for step in steps if len(step) > 1)
    yield "0\n"


def _write(stem: Path, encoding: Encoding, solver: Any) -> None:
    import pysolvers

    pysolvers.flushpr(solver.prfp)
    for suffix, lines in ((".cnf", encoding.formula.dimacs_lines()), (".drat", _proof_lines(solver.prfile))):
        with stem.with_suffix(suffix).open("w", encoding="ascii", newline="\n") as file:
            file.writelines(lines)


def solve(job: Job) -> Outcome:
    """Raises OutOfTime or OutOfDisk, which end the work on all cases."""
    from pysat.solvers import Cadical195

    tick = clock(job.deadline)
    try:
        encoding = Encoding(job.request, job.case, tick, MOST_CLAUSES)
    except TooManyClauses as limit:
        return Outcome(obstacle=f"{limit}, which is too large to solve")
    with Cadical195(with_proof=job.folder is not None) as solver:
        for clause in encoding.formula.clauses():
            tick()
            solver.add_clause(clause)
        is_satisfiable = None
        while is_satisfiable is None:
            tick()
            solver.conf_budget(_CONFLICTS)
            is_satisfiable = solver.solve_limited()
            if is_satisfiable:
                return Outcome(plan=_with_given_replications(job.request, encoding.read(solver.get_model())))
            if job.folder and os.fstat(solver.prfile.fileno()).st_size * _TEXT_GROWTH > job.most_bytes:
                raise OutOfDisk
        if job.folder:
            _write(job.folder / job.case.name, encoding, solver)
    return Outcome(is_refuted=True)
