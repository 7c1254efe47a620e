"""Have CaDiCaL work on some cubes of one case for a while. Nothing here needs to be trusted, as `checking` repeats it.

One solver takes the cubes in turn, as assumptions, and splits any that does not end soon. It keeps what it has learnt
throughout, so an attempt that ends in a split is not wasted. A job reads and writes no file of the certificate.
"""

import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.requests.request import Request
from .cases import Case
from .cubes import Cube, Piece, against, merged
from .drat import EMPTY_CLAUSE, clause_lines, steps_as_text
from .encoding import Encoding
from .limits import MOST_CLAUSES, OutOfTime, Tick, TooManyClauses, clock
from .record import ENCODING
from .splitting import Splitter

_CONFLICTS = 2000  # on a cube before it is split, and between looks at the clock and the disk: a fraction of a second
_TEXT_GROWTH = 2.5  # a proof's size as text, over its size in the solver's binary form
_LEAST_LOADS = 10  # a job lasts so many times as long as it took to load the formula, unless workers wait for it
_KEPT_CLAUSES = 500_000  # in the formulas that a worker keeps for later jobs: about 50 MB

# These remove clauses, and CaDiCaL would bring them back for a later cube without a word in the proof.
_WITHOUT_REMOVALS = {"elim": 0, "decompose": 0}


def require_extra() -> None:
    if not find_spec("pysat"):
        raise InputError("certify needs PySAT: install mepsat[sat]")


@dataclass(frozen=True)
class Job:
    """Work on the cubes, the last first, for about `seconds`, and never past `most_seconds`. The clocks of two machines
    may differ, so it has no deadline. Without `most_bytes` for its files, nothing is to be stored: it then writes no
    proof and splits no cube."""

    request: Request
    case: Case
    cubes: tuple[Cube, ...]
    seconds: float
    most_seconds: float
    most_bytes: float | None = None
    encoding: int = ENCODING


@dataclass
class Outcome:
    """The job's cubes are divided into those that `proof` has `refuted`, and the `rest`. `dimacs` is the formula of
    the whole case. A `plan` satisfies it, and an `obstacle` leaves it open."""

    rest: list[Cube]
    refuted: Piece = ()
    leaves: int = 0  # the refuted cubes, before they were merged
    proof: bytes = field(default=b"", repr=False)
    dimacs: bytes = field(default=b"", repr=False)
    seconds: float = 0.0
    plan: Plan | None = None
    obstacle: str | None = None
    lacks_disk: bool = False


class Prepared:
    """A case's formula, and what is made from it."""

    def __init__(self, request: Request, case: Case, tick: Tick) -> None:
        self.encoding = Encoding(request, case, tick, MOST_CLAUSES)

    @cached_property
    def dimacs(self) -> bytes:
        return self.encoding.formula.dimacs()

    @cached_property
    def splitter(self) -> Splitter:
        return Splitter(self.encoding)


_kept = threading.local()  # by each worker, as the cases take turns


def _prepared(job: Job, tick: Tick) -> Prepared:
    if job.most_bytes is None:
        return Prepared(job.request, job.case, tick)  # such a job ends its case
    kept: dict[tuple[Request, Case], Prepared] = vars(_kept).setdefault("prepared", {})  # the latest last
    key = (job.request, job.case)
    kept[key] = kept.pop(key) if key in kept else Prepared(job.request, job.case, tick)
    while len(kept) > 1 and sum(one.encoding.formula.clause_count for one in kept.values()) > _KEPT_CLAUSES:
        del kept[next(iter(kept))]
    return kept[key]


def _with_given_replications(request: Request, plan: Plan) -> Plan:
    """Cases have descending counts, and the request may give them in another order."""
    array = plan.array.copy()
    for f, vector in request.replication:
        by_falling_count = np.argsort([-count for count in vector], kind="stable")
        array[:, f] = by_falling_count[array[:, f]]
    return Plan(array)


class _Proof:
    """The solver's trace as text, with a clause against each cube at the place where that was refuted."""

    def __init__(self, solver: Any) -> None:
        self._solver = solver
        self._blocks: list[bytes] = []
        self._bytes_read = 0

    def _bytes_traced(self) -> int:
        import pysolvers

        pysolvers.flushpr(self._solver.prfp)
        return os.fstat(self._solver.prfile.fileno()).st_size

    @property
    def size(self) -> float:
        """If it were ended now."""
        return sum(map(len, self._blocks)) + _TEXT_GROWTH * (self._bytes_traced() - self._bytes_read)

    def conclude(self, cube: Cube) -> None:
        end = self._bytes_traced()
        with open(self._solver.prfile.fileno(), "rb", buffering=0, closefd=False) as trace:
            trace.seek(self._bytes_read)
            steps = trace.readall()  # to the end, where the solver goes on writing
        self._bytes_read = end
        lines = b"\n" + steps_as_text(steps)
        self._blocks.append(lines.replace(b"\n" + EMPTY_CLAUSE, b"\n")[1:])  # that comes once, and last
        if cube:
            self._blocks.append(clause_lines([against(cube)]))

    def text(self, refuted: list[Cube]) -> bytes:
        """Each half of a larger cube is now refuted or outside the piece, so the larger cubes fall, up to the root."""
        larger = {cube[:depth] for cube in refuted for depth in range(1, len(cube))}
        upwards = sorted(larger, key=lambda cube: (-len(cube), cube))
        return b"".join([*self._blocks, clause_lines(map(against, upwards)), EMPTY_CLAUSE])


def _shared_literals(cubes: tuple[Cube, ...]) -> list[int]:
    shared = []
    for literals in zip(*cubes, strict=False):
        if len(set(literals)) > 1:
            break
        shared.append(literals[0])
    return shared


def _conquer(job: Job, solver: Any, outcome: Outcome, tick: Tick) -> None:
    prepared = _prepared(job, tick)
    encoding = prepared.encoding
    started = time.time()
    for clause in encoding.formula.clauses():
        tick()
        solver.add_clause(clause)
    for literal in _shared_literals(job.cubes):
        solver.add_clause([literal])
    stop = started
    if job.seconds > 0:
        stop += max(job.seconds, _LEAST_LOADS * (time.time() - started))

    proof = _Proof(solver)
    refuted: list[Cube] = []
    with suppress(OutOfTime):
        while outcome.rest:
            tick()
            cube = outcome.rest[-1]
            solver.conf_budget(_CONFLICTS)
            is_satisfiable = solver.solve_limited(list(cube))
            if is_satisfiable:
                outcome.plan = _with_given_replications(job.request, encoding.read(solver.get_model()))
                return
            if job.most_bytes is None:
                if is_satisfiable is False:
                    refuted.append(outcome.rest.pop())
                continue
            if len(prepared.dimacs) + proof.size > job.most_bytes:
                outcome.lacks_disk = True
                break
            if is_satisfiable is False:
                proof.conclude(cube)
                refuted.append(outcome.rest.pop())
            else:
                outcome.rest[-1:] = prepared.splitter.halves(cube)
            if time.time() > stop:
                break
    outcome.refuted = merged(refuted)
    outcome.leaves = len(refuted)
    if job.most_bytes is not None:
        outcome.dimacs = prepared.dimacs
        if refuted:
            outcome.proof = proof.text(refuted)


def solve(job: Job) -> Outcome:
    if job.encoding != ENCODING or not find_spec("pysat"):
        raise InputError(Message("{--scheduler}: a worker lacks mepsat[sat], or has another version of the encoding"))
    from pysat.solvers import Cadical195

    started = time.time()
    outcome = Outcome(rest=list(job.cubes))
    with Cadical195(with_proof=job.most_bytes is not None) as solver:
        if job.most_bytes is not None:
            solver.configure(_WITHOUT_REMOVALS)
        try:
            _conquer(job, solver, outcome, clock(started + job.most_seconds))
        except OutOfTime:
            pass  # before the solver began
        except TooManyClauses as limit:
            outcome.obstacle = f"{limit}, which is too large to solve"
    outcome.seconds = time.time() - started
    return outcome
