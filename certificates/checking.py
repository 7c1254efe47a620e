"""Check a certificate. Only the request and the plan are taken from it; all else is derived again, or recomputed."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..analysis.proofs.verify import assess, verify
from ..analysis.requests.options import format_flags
from ..analysis.requests.request import Request
from .cases import SOLVER, Case, cases
from .encoding import Encoding
from .record import Record
from .solving import require_extra


@dataclass(frozen=True)
class CertificateCheck:
    """`statement` says what the certificate proves if it has no `problems`."""

    statement: str
    problems: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


def _replay(job: tuple[Path, Request, Case]) -> str | None:
    """What is wrong with a case's formula or proof."""
    import dratify

    with suppress(ImportError):  # the same checker in Rust, which registers itself and is about 15 times as fast
        import_module("cdclkit.native")
    folder, request, case = job
    text, proof = Encoding(request, case).formula.dimacs(), folder / f"{case.name}.drat"
    try:
        if proof.with_suffix(".cnf").read_text(encoding="ascii", errors="replace").split() != text.split():
            return f"{case.name}.cnf is not the formula of its case"
        result = dratify.check_proof(dratify.parse_dimacs(text), proof.read_text(encoding="ascii"))
    except OSError as error:
        return f"{Path(error.filename).name} cannot be read: {error.strerror}"
    except (ValueError, LookupError, MemoryError, OverflowError) as error:
        return f"{proof.name} is not a DRAT proof: {error!r}"
    return None if result.ok and result.reached_empty else f"{proof.name} does not refute its formula: {result.reason}"


def _problems(folder: Path, record: Record, workers: int, watch: Callable[[int, int], None]) -> Iterator[str]:
    request, floor = record.request, 0
    if record.claim == "optimal" and record.plan and not request.ranks_structure:
        yield from (failed := [f"the plan fails the request: {why}" for why in verify(record.plan, request)])
        if failed:
            return
        floor = assess(record.plan).determinant
    elif record.claim != "infeasible":
        yield f"it claims neither that no plan exists nor that its plan is best, but says {record.claim!r}"
        return
    derived, listed = list(cases(request, floor)), set(record.cases)
    yield from (
        f"{c.name} is missing: classes {c.classes}, replications {c.replication}" for c in derived if c not in listed
    )
    yield from sorted(f"{case.name} is not a case of this claim" for case in listed.difference(derived))
    jobs = [(folder, request, c) for c in derived if c.reason == SOLVER and c in listed]
    if jobs:
        with multiprocessing.Pool(min(workers, len(jobs))) as pool:
            for done, problem in enumerate(pool.imap(_replay, jobs), 1):
                watch(done, len(jobs))
                yield from filter(None, [problem])


def check(folder: Path, workers: int = 1, watch: Callable[[int, int], None] = lambda *_: None) -> CertificateCheck:
    require_extra()
    try:
        record = Record.read(folder)
    except InputError as error:
        return CertificateCheck("", [str(error)])
    request = record.request
    statement = f"{' '.join([request.notation, *format_flags(request)])} in {request.n} runs: {record.claim}"
    return CertificateCheck(statement, list(_problems(folder, record, workers, watch)))
