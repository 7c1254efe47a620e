"""The run sheet, as CSV, xlsx, JSON, Markdown or LaTeX."""

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from ...analysis.core.plan import balanced
from ...analysis.errors import MAX_RUNS, InputError
from ...analysis.report import CheckResult
from ...analysis.requests.request import Request
from ..escaping import to_latex, to_markdown, to_spreadsheet
from ..model_column import Planned, is_model_cell, model_cells
from ..numbers import NO_VALUE, PLAIN_NUMBER, as_number
from ..reading.grid import cell_text, clean_cell, clean_name
from ..reading.levels import code_column
from ..reading.table import Table, simplified
from .output import scratch_files

SUFFIXES = (".csv", ".xlsx", ".json", ".md", ".tex")
CARRIES_MODEL = SUFFIXES
Sheet = list[list[str]]
_WIDEST_COLUMN = 80  # characters, which leaves the other columns on the screen


def centre_labels(request: Request, count: int) -> list[str]:
    """Each factor's level in a centre point. It refuses a request that can have none."""
    if type(count) is not int or not 0 <= count <= MAX_RUNS:
        raise InputError(f"--centre-points must be a whole number from 0 to {MAX_RUNS}, not {count!r}")
    if count and request.has_plots:
        raise InputError("--centre-points cannot be combined with --hard or --whole-plots")
    labels = []
    for f, a in enumerate(request.levels if count else ()):
        own = [request.label(f, x) for x in range(a)]
        values = [x for x in map(as_number, own) if x is not None]
        if len(values) != 2 or a != 2:
            raise InputError(
                f"--centre-points needs factors of two numbers each, but {request.name(f)} has {', '.join(own)}"
            )
        labels.append(cell_text(float(f"{sum(values) / 2:.12g}")).replace(".", "," if "," in "".join(own) else "."))
    return labels


def _run_order(sizes: Sequence[int], kept: int, seed: int | None, moves_groups: bool) -> list[list[int]]:
    """The runs of each group. Kept runs stay first."""
    groups = [list(range(end - size, end)) for end, size in zip(accumulate(sizes), sizes, strict=True)]
    if seed is None:
        return groups
    rng, held = np.random.default_rng(seed), sum(runs[0] < kept for runs in groups) if moves_groups else len(groups)
    groups = [
        [*(x for x in runs if x < kept), *rng.permutation([x for x in runs if x >= kept]).tolist()] for runs in groups
    ]
    return groups[:held] + [groups[held + k] for k in rng.permutation(len(groups) - held)]


def _with_centre_points(groups: list[list[int]], count: int, kept: int) -> None:
    """Share them among the blocks that have new runs, at even steps from the first new run to the last."""
    standard, usable = sum(map(len, groups)), [runs for runs in groups if max(runs) >= kept] or groups[-1:]
    for runs, own in zip(usable, balanced(count, len(usable)), strict=True):
        first, last = sum(x < kept for x in runs), len(runs) + own - 1
        for place in np.linspace(first, last, own) if own > 1 else [(first + last) / 2] * own:
            runs.insert(int(place + 0.5), standard)
            standard += 1


def check_names(request: Request) -> None:
    """Refuse the names and levels that no reader of a sheet could tell apart, or tell from the model's column."""
    _check_distinct(request.names, clean_name, "the factors")
    for name, labels in zip(request.names, request.labels, strict=False):
        _check_distinct(labels, clean_cell, f"in factor {name}, the levels")
        for label in labels:
            if is_model_cell(clean_cell(label)) or clean_cell(label) == NO_VALUE:
                raise InputError(f"a run sheet cannot have the level {label!r} of {name}; rename it", about="--factor")


def _check_distinct(texts: Sequence[str], as_read: Callable[[str], str], what: str) -> None:
    seen = {"": ""}
    for text in texts:
        if as_read(text) in seen:
            raise InputError(
                f"{what} {seen[as_read(text)]!r} and {text!r} look the same in a run sheet; rename one",
                about="--factor",
            )
        seen[as_read(text)] = text


def run_sheet(analysis: CheckResult, request: Request, seed: int | None = None, centre_points: int = 0) -> Sheet:
    """A header and the runs, in standard order or, with a seed, shuffled within each block or whole plot. Whole plots
    are shuffled too, and numbered in their new order. Kept runs stay first, with their results. The last column
    carries the model, if there is more to it than main effects."""
    plots = analysis.whole_plot_sizes
    kept = len(request.keep)
    centre = centre_labels(request, centre_points)
    groups = _run_order(plots or request.layout(analysis.runs), kept, seed, moves_groups=bool(plots))
    _with_centre_points(groups, centre_points, kept)

    taken = set(map(clean_name, analysis.names))
    counters = [_unused(name, taken) for name in ("Run", "StdOrder", "WholePlot" if plots else "Block")]
    results = _results(request, taken)
    rows: Sheet = []
    for group, runs in enumerate(groups, 1):
        for standard in runs:
            levels = centre
            if standard < analysis.runs:
                levels = [labels[x] for labels, x in zip(analysis.labels, analysis.plan[standard], strict=True)]
            known = [cells[standard] if standard < kept else "" for cells in results.values()]
            rows.append([str(len(rows) + 1), str(standard + 1), str(group), *levels, *known])
    header = [*counters, *analysis.names, *results]

    named = replace(request, names=analysis.names, labels=analysis.labels)
    if model := model_cells(Planned.of(named, _odd_factors(analysis, counters)), len(rows)):
        header.append(_unused("Model", taken))
        for row, cell in zip(rows, model, strict=True):
            row.append(cell)
    return [header, *rows]


def _unused(name: str, taken: set[str]) -> str:
    """The name, with as many underscores after it as set it apart. It is taken from then on."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _results(request: Request, taken: set[str]) -> dict[str, tuple[str, ...]]:
    """Response, and then the other results of the kept runs. A reader takes the last Response for the first result."""
    others = list(request.origin.results)
    responses = [column for column in others if simplified(column[0]) == "response"]
    cells = ("",) * len(request.keep)
    if responses:
        cells = responses[-1][1]
        others.remove(responses[-1])
    results = {_unused("Response", taken): cells}
    for name, cells in others:
        results[_unused(f"{name} (kept)" if simplified(name) == "response" else name, taken)] = cells
    return results


def _odd_factors(analysis: CheckResult, counters: list[str]) -> list[int]:
    """Those whose levels a reader would refuse or merge as slips, unless the sheet lists them."""
    odd = []
    for f, labels in enumerate(analysis.labels):
        if all(label.isdecimal() and label == str(int(label)) for label in labels):
            continue
        as_read = list(map(clean_cell, labels))
        cells = [as_read[x] for x in analysis.plan[:, f]]
        table = Table("", counters, [cells], [""] * len(cells))
        try:
            if len(code_column(table, 0, "", range(len(cells)))[1]) < len(labels):
                odd.append(f)
        except InputError:
            odd.append(f)
    return odd


def _csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    # Some spreadsheets split at semicolons, so a cell with one could start a formula unless quoted.
    quoting = csv.QUOTE_ALL if any(";" in cell for row in sheet for cell in row) else csv.QUOTE_MINIMAL
    csv.writer(text, quoting=quoting).writerows([to_spreadsheet(cell) for cell in row] for row in sheet)  # type: ignore[arg-type]
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def _xlsx(sheet: Sheet) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    page = book.worksheets[0]
    page.title, page.freeze_panes = "Run sheet", "A2"
    for r, row in enumerate(sheet, 1):
        for c, text in enumerate(row, 1):
            if r > 1 and PLAIN_NUMBER.fullmatch(text) and len(text) < 15 and cell_text(float(text)) == text:
                page.cell(r, c, float(text))
            elif text:
                cell = page.cell(r, c, text)
                cell.data_type, cell.number_format = "s", "@"
    for column in page.iter_cols():
        column[0].font = Font(bold=True)
        letter = get_column_letter(column[0].column or 1)
        longest = max(len(str(cell.value or "")) for cell in column)
        page.column_dimensions[letter].width = min(3 + longest, _WIDEST_COLUMN)
    content = io.BytesIO()
    with scratch_files("the workbook"):
        book.save(content)
    return content.getvalue()


def _markdown(sheet: Sheet) -> bytes:
    rows = [[to_markdown(cell) for cell in row] for row in sheet]
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])).encode()


def _latex(sheet: Sheet, analysis: CheckResult) -> bytes:
    """The paper's layout: a row for each factor, with rules between classes and between blocks."""
    columns = [" & ".join(map(to_latex, column)) + r" \\" for column in zip(*sheet, strict=True)]
    blocks = Counter(row[2] for row in sheet[1:]).values()
    lines = [
        r"\begin{tabular}{l" + "".join("|" + "c" * size for size in blocks) + "}",
        r"\hline",
        columns[0],
        r"\hline",
    ]
    for members in analysis.classes:
        lines += [*(columns[3 + f] for f in members), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode()


def sheet_bytes(
    sheet: Sheet, suffix: str, analysis: CheckResult, request: Request, summary: Mapping[str, Any]
) -> bytes:
    """`summary` is what a JSON file holds besides the sheet."""
    if suffix != ".tex":
        check_names(request)
    writers = {
        ".csv": lambda: _csv(sheet),
        ".xlsx": lambda: _xlsx(sheet),
        ".json": lambda: json.dumps({**summary, "sheet": sheet}).encode() + b"\n",
        ".md": lambda: _markdown(sheet),
        ".tex": lambda: _latex(sheet, analysis),
    }
    return writers[suffix]()
