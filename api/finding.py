"""The public functions that search."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.progress import Estimate
from ..analysis.requests.options import RequestLike
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim
from ..catalog.catalog import Catalog
from ..search.find import find as answer
from ..search.portfolio.campaign import Campaign, Watcher
from ..search.state import interrupt
from ..search.state.result import FindResult
from ..search.state.settings import Settings
from .asking import read_request

if TYPE_CHECKING:
    from ..analysis.workers import Workers
    from ..search.enumerate import EnumerateResult
    from ..search.sizes import SizesResult

CatalogChoice = bool | str | os.PathLike[str]


def _open(catalog: CatalogChoice) -> Catalog | None:
    return Catalog(None if catalog is True else catalog) if catalog else None


def _cluster(scheduler: str | None, settings: Settings) -> AbstractContextManager["Workers | None"]:
    if scheduler is None:
        return nullcontext()
    if settings.engine != "auto":
        template = "{--scheduler} shares out the exhaustive search, which {--engine} {engine} leaves out"
        raise InputError(Message(template, engine=settings.engine))
    from ..analysis.cluster import workers_for

    return workers_for(settings.validated().threads, scheduler, lambda: settings.is_stopped)


def _notes(spec: RequestLike, request: Request) -> tuple[str, ...]:
    """On how the kept runs were read, unless the caller did that."""
    return () if isinstance(spec, Request) and spec.keep else request.origin.notes


def find(
    request: RequestLike = None,
    runs: int | None = None,
    *,
    first: bool = False,
    engine: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    params: Mapping[str, object] | None = None,
    setting: str | None = None,
    scheduler: str | None = None,
    catalog: CatalogChoice = True,
    effect: float | None = None,
    alpha: float | None = None,
    power: float | None = None,
    centre_points: int = 0,
    watch: Watcher | None = None,
    stop: Event | None = None,
    started: float | None = None,
    **options: Any,
) -> FindResult:
    """The best plan for a request, or a proof that there is none. Arguments are as on the command line.

    `request` is text such as "{3^2}.2^3" or a list of level counts; `factors` maps names to levels.
    `catalog` is True for the usual folder, False for none at all, or a folder. Bad input raises InputError.
    `setting` is text such as "engine=cpsat,share.orbits=2", as `mepsat bench` writes it.
    An unfinished proof keeps its place in the catalogue. `scheduler` is the address of a Dask cluster to share it with.
    `watch` is told of the search's standings now and then, and setting `stop` ends it with the best plan so far.
    The time limit counts from the call, or from the `time.monotonic()` at which the caller `started`.

    >>> find(factors={"Temp": [150, 175], "Catalyst": ["A", "B"]}, catalog=False).runs
    4
    """
    wanted = read_request(request, runs, options)
    pairs = tuple((name, str(value)) for name, value in (params or {}).items())
    settings = Settings(first, engine, time_limit, seed, workers, pairs, stop=stop)
    if setting is not None:
        from ..search.portfolio.setting_text import with_setting

        settings = with_setting(settings, setting)
    aim = Aim.of(effect, alpha)
    if centre_points:
        from ..formats.writing.runsheet import centre_labels

        centre_labels(wanted, centre_points)  # which refuses before the search
    with interrupt.deferred(), _cluster(scheduler, settings) as cluster:
        campaign = Campaign(
            settings,
            _open(catalog),
            watch,
            started,
            aim=aim,
            centre_points=centre_points,
            warnings=_notes(request, wanted),
            cluster=cluster,
        )
        if power is None:
            return answer(campaign, wanted)
        from ..search.enough import enough_runs

        return enough_runs(campaign, wanted, power)


def sizes(
    request: RequestLike = None,
    *,
    engine: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    catalog: CatalogChoice = True,
    effect: float | None = None,
    alpha: float | None = None,
    watch: Watcher | None = None,
    stop: Event | None = None,
    started: float | None = None,
    **options: Any,
) -> "SizesResult":
    """The best plan at each worthwhile run count, up to the first orthogonal one, or with an `effect` up to a power
    of 0.9. Arguments are those of `find`."""
    from ..search.sizes import sizes as tabulate

    wanted = read_request(request, None, options)
    settings = Settings(engine=engine, time_limit=time_limit, seed=seed, workers=workers, stop=stop)
    aim = Aim.of(effect, alpha)
    with interrupt.deferred():
        campaign = Campaign(settings, _open(catalog), watch, started, aim=aim, warnings=_notes(request, wanted))
        return tabulate(campaign, wanted)


def enumerate(
    request: RequestLike = None,
    runs: int | None = None,
    *,
    count: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    watch: Callable[[int, int], None] | None = None,
    watch_progress: Callable[[Estimate], None] | None = None,
    started: float | None = None,
    **options: Any,
) -> "EnumerateResult":
    """One plan from each isomorphism class that meets the request, best first; or only their `count`.
    `watch` is told now and then how many plans and partial plans there are, and `watch_progress` how far it is.
    With a `checkpoint` file, the same call goes on where it stopped. `scheduler` is the address of a Dask cluster.

    >>> enumerate("2^5", 12, max_class=1, equal_replication=True).count
    2
    """
    from ..search.enumerate import enumerate_plans

    wanted = read_request(request, runs, options)
    settings = Settings(time_limit=time_limit, workers=workers)

    def tell(plans: int, partial: int, estimate: Estimate | None) -> None:
        if watch_progress and estimate:
            watch_progress(estimate)
        if watch:
            watch(plans, partial)

    with _cluster(scheduler, settings) as cluster:
        return enumerate_plans(wanted, settings, count, tell, started, checkpoint, cluster)


def write(result: FindResult, path: str | Path, *, seed: int | None = None, force: bool = False) -> None:
    """Write a run sheet as .csv, .xlsx, .json, .md or .tex. A seed randomises it within blocks or whole plots."""
    from ..formats.writing.output import check_target, write_file
    from ..formats.writing.runsheet import SUFFIXES

    write_file(path, sheet_content(result, check_target(path, SUFFIXES, force), seed))


def sheet_content(result: FindResult, suffix: str, seed: int | None = None) -> bytes:
    from ..formats.writing.runsheet import run_sheet, sheet_bytes

    if result.analysis is None:
        raise InputError(Message("there is no plan to write: {reason}", reason=result.reason))
    sheet = run_sheet(result.analysis, result.request, seed, result.centre_points)
    return sheet_bytes(sheet, suffix, result.analysis, result.request, result.to_dict())
