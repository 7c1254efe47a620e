"""Benchmark cases: the named suites, or a user's own table."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..analysis.errors import InputError
from ..analysis.paper import paper_plans
from ..analysis.proofs.verify import Assessment
from ..analysis.requests.options import format_flags, parse_flags
from ..analysis.requests.request import Request
from ..formats.numbers import as_number
from ..formats.reading.grid import Reading
from ..formats.reading.headers import simplified
from ..formats.reading.kept import request_with_kept
from ..formats.reading.table import Table, read_table

SUITES = (
    "paper",
    "non-existence",
    "arrays",
    "efficiency",
    "scaling",
    "aberration",
    "models",
    "records",
    "next-door",
    "split-plots",
)
_ROUNDING, _D_ROUNDING = 1e-4, 5e-7  # word lengths are given to four decimals, and D to six or more
_ALIASES = {"orthogonal-arrays": "arrays", "oa": "arrays", "nonexistence": "non-existence"}


@dataclass(frozen=True)
class BenchCase:
    """`half` is "tuning" or "held-out"; cases alternate. `expect` is a status, or empty. A case may have
    targets: A3, A4 and A5 to reach with an orthogonal array, or a D-efficiency."""

    suite: str
    name: str
    request: Request
    half: str
    expect: str = ""
    words: tuple[float, ...] = ()
    d_efficiency: float | None = None

    def is_reached(self, found: Assessment | None) -> bool | None:
        if not self.words and self.d_efficiency is None:
            return None
        if found is None or found.d_efficiency < (self.d_efficiency or 0) - _D_ROUNDING:
            return False
        gaps = (own / found.plan.runs**2 - aim for own, aim in zip(found.words, (0, 0, *self.words), strict=False))
        return not self.words or next((gap for gap in gaps if abs(gap) > _ROUNDING), 0) <= 0

    @property
    def text(self) -> str:
        return " ".join([self.request.notation, *format_flags(self.request)])


def _half(index: int) -> str:
    return "held-out" if index % 2 else "tuning"


def load_cases(
    source: str, options: str = "", encoding: str | None = None, note: Callable[[list[str]], None] = lambda _: None
) -> list[BenchCase]:
    """`options` are flags added to every case of a table. `note` is told how a user's table was read."""
    suite = _ALIASES.get(source, source)
    if suite == "paper":
        return [BenchCase(suite, plan.name, plan.request, _half(i), "found") for i, plan in enumerate(paper_plans())]
    path = Path(__file__).parent / "suites" / f"{suite}.csv" if suite in SUITES else Path(source)
    if not path.exists():
        raise InputError(f"{source!r} is neither a file nor a suite; the suites are {', '.join(SUITES)}")
    table = _with_header(read_table(path, Reading(encoding=encoding)))
    note([] if suite in SUITES else table.notes)
    columns = {simplified(name): column for name, column in zip(table.names, table.columns, strict=True)}
    requests = columns.get("request") or columns.get("levels")
    if requests is None or "runs" not in columns:
        raise InputError(
            f"{path} needs the columns request (or levels) and runs; name, options and expect are optional"
        )
    cases = []
    for i, place in enumerate(table.places):
        name, flags, expect = (columns[key][i] if key in columns else "" for key in ("name", "options", "expect"))
        runs = as_number(columns["runs"][i])
        try:
            if runs is None or not runs.is_integer() or expect.lower() not in ("", "found", "infeasible"):
                raise InputError("runs must be a whole number, and expect must be found, infeasible or empty")
            request = request_with_kept(requests[i], int(runs), **parse_flags(shlex.split(f"{flags} {options}")))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        *aims, aim = (as_number(columns[key][i]) if key in columns else None for key in ("a3", "a4", "a5", "d"))
        words = tuple(x for x in aims if x is not None)
        cases.append(
            BenchCase(
                path.stem, name or f"{request.notation}/{request.n}", request, _half(i), expect.lower(), words, aim
            )
        )
    return cases


def _with_header(table: Table) -> Table:
    """A table without a header holds request, runs and options, or runs first."""
    if table.names[:2] == ["A", "B"]:
        runs_first = any(not cell.isdigit() for cell in table.columns[1])
        table.names[:3] = (["runs", "request", "options"] if runs_first else ["request", "runs", "options"])[
            : len(table.names)
        ]
    return table
