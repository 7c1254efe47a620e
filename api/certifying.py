"""`certify`: proofs that others can check."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.cluster import DaskWorkers
from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.requests.options import RequestLike, gather_options, make_request
from ..analysis.workers import Processes, Workers
from ..certificates.cases import require_statable
from ..certificates.checking import CertificateCheck, Watch, check
from ..certificates.folder import held
from ..certificates.forecast import Progress
from ..certificates.proving import DEFAULT_DISK_MB, CertifyResult, Prover
from ..certificates.solving import require_extra
from ..search.state.settings import Settings
from .finding import CatalogChoice, find

DEFAULT_TIME_LIMIT = 300.0
DEFAULT_CHECK_LIMIT = 3600.0  # a check takes about as long as the proof did, which may have had many sittings
# For the search that proposes a plan. The solver finds any better one.
_PLAN_SHARE = 0.1
_PLAN_SECONDS = 3.0
_LOOK_UP_SECONDS = 0.001  # which leaves time for the catalogue alone


def _settings(time_limit: float | None, default: float, workers: int | None) -> Settings:
    return Settings(time_limit=default if time_limit is None else time_limit, workers=workers).validated()


def _plan_seconds(time_limit: float, goes_on: bool) -> float:
    """A short run that goes on would spend much of its time on loading the engines, only to search again."""
    seconds = _PLAN_SHARE * time_limit
    if seconds >= _PLAN_SECONDS:
        return _PLAN_SECONDS
    return min(seconds, _LOOK_UP_SECONDS) if goes_on else seconds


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
    scheduler: str | None = None,
    show: Callable[[Callable[[], Progress]], None] = lambda estimate: None,
    **options: Any,
) -> CertifyResult:
    """Prove with a SAT solver that no plan exists, or that one is the most efficient, and write the proof to the
    folder `out`. The same call goes on from what the folder holds. `max_disk` is in megabytes. `scheduler` is the
    address of a Dask cluster to solve on. `watch` is often told how many formulas are done, and of how many; `show`
    is as often given a function that estimates the share done and the time left."""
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
    new_workers: Callable[[], Workers] = partial(Processes, settings.threads)
    if scheduler is not None:
        new_workers = partial(DaskWorkers, scheduler)
    with held(Path(out)) as folder:
        record = folder.resume(wanted)
        prover = Prover(
            record,
            deadline=started + settings.seconds,
            folder=folder,
            new_workers=new_workers,
            disk_mb=max_disk,
            watch=watch,
            first=wanted.ranks_structure,
            started=started,
            show=show,
        )
        seconds = _plan_seconds(settings.seconds, goes_on=bool(record.cases))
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
