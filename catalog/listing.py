"""The catalogue as a flat list: one row for each request that has a stored answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from ..analysis.errors import MAX_RUNS
from ..analysis.requests.naming import name_request
from ..analysis.requests.notation import format_structure
from ..analysis.requests.request import Request
from .catalog import Catalog
from .entry import Entry
from .figures import Figures
from .keys import decode_request
from .record import Damaged, Json, record_name
from .withdrawal import has_withdrawn


@dataclass
class Listed:
    runs: int
    levels: list[int]
    request: str
    status: str
    optimal: bool
    classes: list[list[int]] | None = None
    structure: str | None = None
    d_efficiency: float | None = None
    reason: str | None = None
    d_upper_bound: float | None = None
    gap: float | None = None  # by the request's criterion


def _rows(record: Json) -> Iterator[tuple[Request, Listed]]:
    is_outdated = has_withdrawn(record)
    entry = None
    for result in record["results"]:
        request = decode_request(record["runs"], record["levels"], result["request"])
        if request.options or is_outdated:
            entry = entry or Entry.decode(record)
            standings = entry.standings(request)
            row = _row(request, name_request(request), Figures.of(standings))
            if standings.refutation:
                row.reason = standings.refutation.reason
        else:  # the common case, and far quicker
            row = _row(request, request.notation, Figures.stored(record, result))
        yield request, row


def _row(request: Request, name: str, figures: Figures) -> Listed:
    row = Listed(request.n, list(request.levels), name, figures.status, figures.optimal)
    if figures.classes:
        row.classes = list(map(list, figures.classes))
        row.structure = format_structure(row.levels, row.classes)
        row.d_efficiency = figures.d_efficiency
        row.d_upper_bound = figures.d_upper_bound
        row.gap = figures.gap
    return row


def _shipped_rows(catalog: Catalog, record: Json) -> list[Listed]:
    rows = []
    for layer in catalog.layers:
        if layer is not catalog.user:
            for entry in layer.entries(record["runs"], tuple(record["levels"])):
                rows += [row for _, row in _rows(entry.encode())]
    return rows


def _is_wanted(row: Listed, max_class: int | None, status: str | None) -> bool:
    if max_class is not None and not (row.classes and max(map(len, row.classes)) <= max_class):
        return False
    if status == "optimal":
        return row.optimal
    if status == "open":
        return bool(row.classes) and not row.optimal
    return status in (None, row.status)


def listing(
    catalog: Catalog,
    runs: int | None = None,
    max_runs: int | None = None,
    levels: tuple[int, ...] | None = None,
    max_levels: int | None = None,
    max_class: int | None = None,
    status: str | None = None,
    mine: bool = False,
) -> Iterator[tuple[Request, Listed]]:
    """A status may also be "optimal", or "open" for a plan that is not proved so. With `mine`, only the answers
    that the user's folder adds to the shipped ones, or betters."""
    sizes: Iterable[int | None] = [runs]
    if max_runs and not runs:
        sizes = range(1, min(max_runs, MAX_RUNS) + 1)
    for record in chain.from_iterable(catalog.records(size, mine) for size in sizes):
        if (max_runs and record["runs"] > max_runs) or (max_levels and record["levels"][0] > max_levels):
            continue
        if levels not in (None, tuple(record["levels"])):
            continue
        try:
            rows = list(_rows(record))
            if mine:
                shipped = _shipped_rows(catalog, record)
                rows = [(request, row) for request, row in rows if row not in shipped]
        except (Damaged, LookupError, StopIteration) as error:
            catalog.warn(f"the record of {record_name(record)} is damaged and was passed over: {error}")
            continue
        yield from ((request, row) for request, row in rows if _is_wanted(row, max_class, status))
