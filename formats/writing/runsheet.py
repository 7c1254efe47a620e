"""The run sheet, as CSV, xlsx, JSON, Markdown or LaTeX."""

import csv
import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ...analysis.core.plan import balanced
from ...analysis.errors import MAX_RUNS, InputError
from ...analysis.report import CheckResult
from ...analysis.requests.request import Request
from ..escaping import to_latex, to_markdown, to_spreadsheet
from ..numbers import PLAIN_NUMBER, as_number
from ..reading.grid import Planned, cell_text
from ..reading.table import simplified
from ..reading.workbook import MODEL_SHEET

SUFFIXES = (".csv", ".xlsx", ".json", ".md", ".tex")
CARRIES_MODEL = (".xlsx", ".json")  # the others have no room for what was `Planned`
Sheet = list[list[str]]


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


def run_sheet(analysis: CheckResult, request: Request, seed: int | None = None, centre_points: int = 0) -> Sheet:
    """A header and the runs, in standard order or, with a seed, shuffled within each block or whole plot. Whole plots
    are shuffled too, and numbered in their new order. Kept runs stay first, with their results."""
    plots, kept, centre = analysis.whole_plot_sizes, len(request.keep), centre_labels(request, centre_points)
    groups = _run_order(plots or request.layout(analysis.runs), kept, seed, bool(plots))
    _with_centre_points(groups, centre_points, kept)

    def own(name: str) -> str:
        return own(name + "_") if name in analysis.names else name

    results = {own("Response"): ("",) * kept}
    results |= {
        own("Response" if simplified(name) == "response" else name): cells for name, cells in request.origin.results
    }
    rows = [[own("Run"), own("StdOrder"), own("WholePlot" if plots else "Block"), *analysis.names, *results]]
    for group, standard in ((group, standard) for group, runs in enumerate(groups, 1) for standard in runs):
        levels = centre
        if standard < analysis.runs:
            levels = [labels[x] for labels, x in zip(analysis.labels, analysis.plan[standard], strict=True)]
        known = [cells[standard] if standard < kept else "" for cells in results.values()]
        rows.append([str(len(rows)), str(standard + 1), str(group), *levels, *known])
    return rows


def _csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    # Some spreadsheets split at semicolons, so a cell with one could start a formula unless quoted.
    quoting = csv.QUOTE_ALL if any(";" in cell for row in sheet for cell in row) else csv.QUOTE_MINIMAL
    csv.writer(text, quoting=quoting).writerows([to_spreadsheet(cell) for cell in row] for row in sheet)  # type: ignore[arg-type]
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def _xlsx(sheet: Sheet, planned: Planned) -> bytes:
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
        page.column_dimensions[letter].width = 3 + max(len(str(cell.value or "")) for cell in column)
    if planned != Planned():
        model = book.create_sheet(MODEL_SHEET)
        model.sheet_state = "hidden"
        for c, texts in enumerate(planned, 1):
            for r, text in enumerate(texts, 1):
                model.cell(r, c, text).data_type = "s"
    content = io.BytesIO()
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
    writers = {
        ".csv": lambda: _csv(sheet),
        ".xlsx": lambda: _xlsx(sheet, Planned.of(request)),
        ".json": lambda: json.dumps({**summary, "sheet": sheet}).encode() + b"\n",
        ".md": lambda: _markdown(sheet),
        ".tex": lambda: _latex(sheet, analysis),
    }
    return writers[suffix]()
