"""A plan as a pandas DataFrame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...analysis.report import CheckResult
from ...analysis.requests.request import Request
from ..numbers import as_number
from .runsheet import counter_names, run_sheet

if TYPE_CHECKING:
    import pandas as pd


def plan_frame(
    analysis: CheckResult, request: Request, layout: bool = False, seed: int | None = None, centre_points: int = 0
) -> "pd.DataFrame":
    """The factors, with their levels as they were given. With `layout` it is the whole run sheet, which `check`,
    `anova` and `keep` read as they do a file. A seed gives the order of the sheet with that seed."""
    import pandas as pd

    header, *rows = run_sheet(analysis, request, seed, centre_points if layout else 0)
    columns: dict[str, list[Any]] = {}
    for index, (name, cells) in enumerate(zip(header, zip(*rows, strict=True), strict=True)):
        factor = index - len(counter_names(analysis))
        if 0 <= factor < request.factors:
            values = _values(request, factor)
            given = dict(zip(analysis.labels[factor], values, strict=True))
            columns[name] = [given[cell] if cell in given else _centre(cell, values[0]) for cell in cells]
        elif layout and factor < 0:
            columns[name] = list(map(int, cells))
        elif layout:
            columns[name] = _results(cells)
    return pd.DataFrame(columns)


def _values(request: Request, factor: int) -> Sequence[object]:
    """A factor's levels as they were given."""
    given = request.values or request.labels
    return given[factor] if given else range(request.levels[factor])


def _centre(cell: str, level: object) -> object:
    """A centre point's level, of the same kind as the others."""
    return cell if isinstance(level, str) else as_number(cell)


def _results(cells: tuple[str, ...]) -> list[Any]:
    """Numbers, unless the column has text or a comma, which may mean either of two things."""
    if any(cell and ("," in cell or as_number(cell) is None) for cell in cells):
        return [cell or None for cell in cells]
    return [as_number(cell) if cell else float("nan") for cell in cells]
