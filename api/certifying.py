"""`certify`: proofs that others can check."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.requests.options import RequestLike, RequestOptions, make_request
from ..certificates.checking import CertificateCheck, check
from ..certificates.proving import DEFAULT_DISK_MB, CertifyResult, Prover, open_record
from ..search.state.settings import Settings
from .finding import CatalogChoice, find

DEFAULT_TIME_LIMIT = 300.0
_PLAN_SHARE, _PLAN_SECONDS = 0.1, 3.0  # for the search that proposes a plan; the solver finds any better one

Watch = Callable[[int, int], None]


def certify(
    request: RequestLike = None,
    runs: int | None = None,
    *,
    out: str | Path,
    time_limit: float | None = None,
    workers: int | None = None,
    max_disk: float = DEFAULT_DISK_MB,
    catalog: CatalogChoice = True,
    watch: Watch = lambda done, cases: None,
    **options: Unpack[RequestOptions],
) -> CertifyResult:
    """Prove with a SAT solver that no plan exists, or that one is the most efficient, and write the proof to the
    folder `out`. The same call goes on from what the folder holds. `max_disk` is in megabytes."""
    if options.get("keep") is not None:
        raise InputError("certify cannot state --keep")
    if not 0 < max_disk < math.inf:
        raise InputError(f"--max-disk must be a positive number of megabytes, not {max_disk}")
    settings = Settings(
        time_limit=DEFAULT_TIME_LIMIT if time_limit is None else time_limit, workers=workers
    ).validated()
    started, wanted = time.time(), make_request(request, runs, **options)
    record = open_record(wanted, Path(out))
    prover = Prover(record, started + settings.seconds, Path(out), settings.threads, max_disk, watch)
    prover.first = wanted.ranks_structure
    prover.offer(record.plan)
    seconds = min(_PLAN_SECONDS, _PLAN_SHARE * settings.seconds)
    proposed = find(wanted, time_limit=seconds, workers=workers, catalog=catalog, first=prover.first).plan
    prover.offer(None if proposed is None else Plan(proposed))
    return replace(prover.run(), seconds=round(time.time() - started, 3))


def verify_certificate(
    folder: str | Path, *, workers: int | None = None, watch: Watch = lambda done, cases: None
) -> CertificateCheck:
    """Derive a certificate's cases and formulas again, and replay its proofs with a checker that is not the solver."""
    return check(Path(folder), Settings(workers=workers).validated().threads, watch)
