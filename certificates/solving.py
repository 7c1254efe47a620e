"""Have CaDiCaL refute one case. Nothing here needs to be trusted, as `checking` repeats all of it."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from .cases import Case
from .encoding import Encoding

_CONFLICTS = 5000  # between looks at the clock and the disk: a fraction of a second
_TEXT_GROWTH = 2.5  # a proof's size as text, over its size in the solver's binary form


class OutOfTime(Exception):
    pass


def require_extra() -> None:
    if not (find_spec("pysat") and find_spec("dratify")):
        raise InputError("certificates need PySAT and dratify: install mepsat[sat]")


def check_clock(deadline: float) -> None:
    if time.time() > deadline:
        raise OutOfTime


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
    """`plan` is one that satisfies the formula."""

    case: Case
    is_refuted: bool = False
    plan: Plan | None = None
    is_too_large: bool = False
    size: int = 0  # of its files, in bytes


def _with_given_replications(request: Request, plan: Plan) -> Plan:
    """Cases have descending counts, and the request may give them in another order."""
    array = plan.array.copy()
    for f, vector in request.replication:
        array[:, f] = np.argsort([-count for count in vector], kind="stable")[array[:, f]]
    return Plan(array)


def _write(stem: Path, encoding: Encoding, solver: Any) -> int:
    lines = [line for line in solver.get_proof() if line.strip() != "0"]
    size = stem.with_suffix(".cnf").write_text(encoding.formula.dimacs(), encoding="ascii", newline="\n")
    return size + stem.with_suffix(".drat").write_text("\n".join([*lines, "0\n"]), encoding="ascii", newline="\n")


def solve(job: Job) -> Outcome:
    from pysat.solvers import Cadical195

    parent = os.getppid()
    with suppress(OutOfTime), Cadical195(with_proof=job.folder is not None) as solver:
        encoding = Encoding(job.request, job.case, lambda: check_clock(job.deadline))
        solver.append_formula(encoding.formula.clauses)
        while os.getppid() == parent:
            check_clock(job.deadline)
            solver.conf_budget(_CONFLICTS)
            if verdict := solver.solve_limited():
                return Outcome(job.case, plan=_with_given_replications(job.request, encoding.read(solver.get_model())))
            if job.folder and os.fstat(solver.prfile.fileno()).st_size * _TEXT_GROWTH > job.most_bytes:
                return Outcome(job.case, is_too_large=True)
            if verdict is False:
                size = _write(job.folder / job.case.name, encoding, solver) if job.folder else 0
                return Outcome(job.case, is_refuted=True, size=size)
    return Outcome(job.case)
