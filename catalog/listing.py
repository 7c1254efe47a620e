"""The catalogue as a flat list: one row for each request that has a stored answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from ..analysis.errors import MAX_RUNS
from ..analysis.proofs.ranking import ELIGIBLE_SHARE
from ..analysis.requests.notation import format_structure
from ..analysis.requests.options import format_flags
from ..analysis.requests.request import Request
from .catalog import Catalog
from .entry import Entry
from .keys import decode_request
from .record import Damaged, Json, record_name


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


def _rows(record: Json, max_class: int | None) -> Iterator[tuple[Request, Listed]]:
    runs, levels = record["runs"], record["levels"]
    for result in record["results"]:
        request = decode_request(runs, levels, result["request"])
        row = Listed(
            runs,
            levels,
            " ".join([request.notation, *format_flags(request)]),
            result["status"],
            result["optimal"],
        )
        if result["request"]:
            standings = Entry.decode(record).standings(request)
            row.optimal = standings.optimal
            row.status = "found" if standings.front else "infeasible" if standings.refutation else "unknown"
            row.reason = standings.refutation.reason if standings.refutation else None
            if best := standings.best:
                row.classes, row.d_efficiency = (
                    list(map(list, best.assessment.factor_classes)),
                    round(best.assessment.d_efficiency, 6),
                )
        elif plans := record["plans"]:  # the common case, read from the stored figures
            least = max(plan["d_efficiency"] for plan in plans) * ELIGIBLE_SHARE
            plan = next(plan for plan in plans if plan["d_efficiency"] >= least - 1e-6)
            row.classes, row.d_efficiency = plan["classes"], plan["d_efficiency"]
        row.structure = format_structure(levels, row.classes) if row.classes else None
        if max_class is None or (row.classes and max(map(len, row.classes)) <= max_class):
            yield request, row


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
    sizes = [runs] if runs or not max_runs else range(1, min(max_runs, MAX_RUNS) + 1)
    for record in chain.from_iterable(map(catalog.records, sizes)):
        if record["runs"] > (max_runs or record["runs"]) or record["levels"][0] > (max_levels or record["levels"][0]):
            continue
        if levels in (None, tuple(record["levels"])):
            try:
                rows = list(_rows(record, max_class))
            except (Damaged, LookupError, StopIteration) as error:
                catalog.warn(f"the record of {record_name(record)} is damaged and was passed over: {error}")
                continue
            for request, row in rows:
                if status in (None, row.status, "optimal" if row.optimal else "open" if row.classes else None):
                    yield request, row
