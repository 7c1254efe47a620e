"""The public functions that search."""

import os
from collections.abc import Mapping
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Unpack

from ..analysis.errors import InputError
from ..analysis.requests.options import RequestLike, RequestOptions, make_request
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim
from ..catalog.catalog import Catalog
from ..search.find import find as answer
from ..search.portfolio.campaign import Campaign, Watcher
from ..search.state import interrupt
from ..search.state.result import FindResult
from ..search.state.settings import Settings

if TYPE_CHECKING:
    from ..search.enumerate import EnumerateResult
    from ..search.sizes import SizesResult

CatalogChoice = bool | str | os.PathLike[str]


def _open(catalog: CatalogChoice) -> Catalog | None:
    return Catalog(None if catalog is True else catalog) if catalog else None


def _request(spec: RequestLike, runs: int | None, options: RequestOptions) -> Request:
    if options.get("keep") is None:
        return make_request(spec, runs, **options)
    from ..formats.reading.kept import request_with_kept

    return request_with_kept(spec, runs, **options)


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
    catalog: CatalogChoice = True,
    effect: float | None = None,
    alpha: float | None = None,
    power: float | None = None,
    centre_points: int = 0,
    watch: Watcher | None = None,
    stop: Event | None = None,
    **options: Unpack[RequestOptions],
) -> FindResult:
    """The best plan for a request, or a proof that there is none. Arguments are as on the command line.

    `request` is text such as "{3^2}.2^3" or a list of level counts; `factors` maps names to levels.
    `catalog` is True for the usual folder, False for none at all, or a folder. Bad input raises InputError.
    `watch` is told of the search's standings now and then, and setting `stop` ends it with the best plan so far.

    >>> find(factors={"Temp": [150, 175], "Catalyst": ["A", "B"]}, catalog=False).runs
    4
    """
    wanted = _request(request, runs, options)
    pairs = tuple((name, str(value)) for name, value in (params or {}).items())
    settings = Settings(first, engine, time_limit, seed, workers, pairs, stop=stop)
    with interrupt.deferred():
        campaign = Campaign(settings, _open(catalog), watch, aim=Aim.of(effect, alpha), centre_points=centre_points)
        return find_in(campaign, wanted, power)


def find_in(campaign: Campaign, request: Request, power: float | None) -> FindResult:
    if campaign.centre_points:
        from ..formats.writing.runsheet import centre_labels

        centre_labels(request, campaign.centre_points)  # which refuses before the search
    if power is None:
        return answer(campaign, request)
    from ..search.enough import enough_runs

    return enough_runs(campaign, request, power)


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
    **options: Unpack[RequestOptions],
) -> "SizesResult":
    """The best plan at each worthwhile run count, up to the first orthogonal one."""
    from ..search.sizes import sizes as tabulate

    settings = Settings(engine=engine, time_limit=time_limit, seed=seed, workers=workers, stop=stop)
    campaign = Campaign(settings, _open(catalog), watch, aim=Aim.of(effect, alpha))
    with interrupt.deferred():
        return tabulate(campaign, _request(request, None, options))


def enumerate(
    request: RequestLike = None,
    runs: int | None = None,
    *,
    count: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    **options: Unpack[RequestOptions],
) -> "EnumerateResult":
    """One plan from each isomorphism class that meets the request, best first; or only their `count`.

    >>> enumerate("2^5", 12, max_class=1, equal_replication=True).count
    2
    """
    from ..search.enumerate import enumerate_plans

    return enumerate_plans(_request(request, runs, options), Settings(time_limit=time_limit, workers=workers), count)


def write(result: FindResult, path: str | Path, *, seed: int | None = None, force: bool = False) -> None:
    """Write a run sheet as .csv, .xlsx, .json, .md or .tex. A seed randomises it within blocks or whole plots."""
    from ..formats.writing.output import check_target, write_file
    from ..formats.writing.runsheet import SUFFIXES

    write_file(path, sheet_content(result, check_target(path, SUFFIXES, force), seed))


def sheet_content(result: FindResult, suffix: str, seed: int | None = None) -> bytes:
    from ..formats.writing.runsheet import run_sheet, sheet_bytes

    if result.analysis is None:
        raise InputError(f"there is no plan to write: {result.reason}")
    sheet = run_sheet(result.analysis, result.request, seed, result.centre_points)
    return sheet_bytes(sheet, suffix, result.analysis, result.request, result.to_dict())
