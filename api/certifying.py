"""`certify`: proofs that others can check."""

import math
import time
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.requests.options import RequestLike, gather_options, make_request
from ..analysis.workers import Processes
from ..certificates.cases import require_statable
from ..certificates.checking import CertificateCheck, Watch, check
from ..certificates.folder import held
from ..certificates.proving import DEFAULT_DISK_MB, CertifyResult, Prover
from ..certificates.solving import require_extra
from ..search.state.settings import Settings
from .finding import CatalogChoice, find

DEFAULT_TIME_LIMIT = 300.0
DEFAULT_CHECK_LIMIT = 3600.0  # a check takes about as long as the proof did, which may have had many sittings
# For the search that proposes a plan. The solver finds any better one.
_PLAN_SHARE = 0.1
_PLAN_SECONDS = 3.0


def _settings(time_limit: float | None, default: float, workers: int | None) -> Settings:
    return Settings(time_limit=default if time_limit is None else time_limit, workers=workers).validated()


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
    **options: Any,
) -> CertifyResult:
    """Prove with a SAT solver that no plan exists, or that one is the most efficient, and write the proof to the
    folder `out`. The same call goes on from what the folder holds. `max_disk` is in megabytes."""
    started = time.time()
    request, options = gather_options(request, options)
    if "keep" in options:
        raise InputError(Message("certify cannot state {--keep}"))
    if not 0 < max_disk < math.inf:
        raise InputError(Message("{--max-disk} must be a positive number of megabytes, not {size}", size=max_disk))
    settings = _settings(time_limit, DEFAULT_TIME_LIMIT, workers)
    wanted = make_request(request, runs, **options)
    require_statable(wanted)
    require_extra()
    with held(Path(out)) as folder:
        prover = Prover(
            folder.resume(wanted),
            deadline=started + settings.seconds,
            folder=folder,
            new_workers=partial(Processes, settings.threads),
            disk_mb=max_disk,
            watch=watch,
            first=wanted.ranks_structure,
            started=started,
        )
        seconds = min(_PLAN_SECONDS, _PLAN_SHARE * settings.seconds)
        proposed = find(wanted, time_limit=seconds, workers=workers, catalog=catalog, first=prover.first).plan
        if proposed is not None:
            prover.offer(Plan(proposed))
        return prover.run()


def verify_certificate(
    folder: str | Path,
    *,
    workers: int | None = None,
    time_limit: float | None = None,
    watch: Watch = lambda done, cases: None,
) -> CertificateCheck:
    """Derive a certificate's cases and formulas again, and replay its proofs with a checker that is not the solver.
    A check that does not end within the time limit, an hour by default, is `unfinished` and not `ok`."""
    settings = _settings(time_limit, DEFAULT_CHECK_LIMIT, workers)
    return check(Path(folder), settings.threads, time.time() + settings.seconds, watch)
