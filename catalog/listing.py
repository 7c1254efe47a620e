"""The catalogue as a flat list: one row for each request that has a stored answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from ..analysis.errors import MAX_RUNS
from ..analysis.proofs.ranking import ELIGIBLE_SHARE, Standings
from ..analysis.requests.naming import name_request
from ..analysis.requests.notation import format_structure
from ..analysis.requests.request import Request
from .catalog import Catalog
from .entry import Entry
from .keys import decode_request
from .record import Damaged, Json, record_name
from .result import status_of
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


def _rows(record: Json) -> Iterator[tuple[Request, Listed]]:
    is_outdated = has_withdrawn(record)
    entry = None
    for result in record["results"]:
        request = decode_request(record["runs"], record["levels"], result["request"])
        name = name_request(request) if request.options else request.notation  # the same, and quicker
        row = Listed(record["runs"], record["levels"], name, result["status"], result["optimal"])
        if request.options or is_outdated:
            entry = entry or Entry.decode(record)
            _fill_from_standings(row, entry.standings(request))
        elif record["plans"]:  # the common case, and far quicker
            _fill_from_figures(row, record["plans"])
        if row.classes:
            row.structure = format_structure(row.levels, row.classes)
        yield request, row


def _fill_from_standings(row: Listed, standings: Standings) -> None:
    row.status = status_of(standings)
    row.optimal = standings.optimal
    if standings.refutation:
        row.reason = standings.refutation.reason
    if best := standings.best:
        row.classes = list(map(list, best.assessment.factor_classes))
        row.d_efficiency = round(best.assessment.d_efficiency, 6)


def _fill_from_figures(row: Listed, plans: list[Json]) -> None:
    """The plans are stored with the best structure first."""
    least = max(plan["d_efficiency"] for plan in plans) * ELIGIBLE_SHARE
    plan = next(plan for plan in plans if plan["d_efficiency"] >= least - 1e-6)
    row.classes = plan["classes"]
    row.d_efficiency = plan["d_efficiency"]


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
) -> Iterator[tuple[Request, Listed]]:
    """A status may also be "optimal", or "open" for a plan that is not proved so."""
    sizes: Iterable[int | None] = [runs]
    if max_runs and not runs:
        sizes = range(1, min(max_runs, MAX_RUNS) + 1)
    for record in chain.from_iterable(map(catalog.records, sizes)):
        if (max_runs and record["runs"] > max_runs) or (max_levels and record["levels"][0] > max_levels):
            continue
        if levels not in (None, tuple(record["levels"])):
            continue
        try:
            rows = list(_rows(record))
        except (Damaged, LookupError, StopIteration) as error:
            catalog.warn(f"the record of {record_name(record)} is damaged and was passed over: {error}")
            continue
        yield from ((request, row) for request, row in rows if _is_wanted(row, max_class, status))
