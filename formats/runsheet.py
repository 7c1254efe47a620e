"""The run sheet, as CSV, xlsx, JSON, Markdown or LaTeX."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.report import CheckResult
from ..analysis.request import Request
from .escaping import to_latex, to_markdown, to_spreadsheet
from .grid import cell_text
from .numbers import PLAIN_NUMBER
from .output import check_target, write_file
from .table import simplified
from .workbook import MODEL_SHEET

SUFFIXES = (".csv", ".xlsx", ".json", ".md", ".tex")
CARRIES_MODEL = (".xlsx", ".json")  # the others have no room for the interactions
Sheet = list[list[str]]


def run_sheet(analysis: CheckResult, request: Request, seed: int | None = None) -> Sheet:
    """A header and the runs, in standard order or, with a seed, shuffled within each block. Kept runs
    stay first, with their results."""
    sizes, kept = request.layout(analysis.runs), len(request.keep)
    blocks, order = np.repeat(np.arange(len(sizes)), sizes), np.arange(analysis.runs)
    rng = np.random.default_rng(seed)
    for end, size in zip(np.cumsum(sizes), sizes, strict=True) if seed is not None else ():
        rng.shuffle(order[max(kept, end - size) : end])

    def own(name: str) -> str:
        return own(name + "_") if name in analysis.names else name

    results = {own("Response"): ("",) * kept}
    results |= {
        own("Response" if simplified(name) == "response" else name): cells for name, cells in request.origin.results
    }
    rows = [[own("Run"), own("StdOrder"), own("Block"), *analysis.names, *results]]
    for run, standard in enumerate(order.tolist()):
        levels = [labels[x] for labels, x in zip(analysis.labels, analysis.plan[standard], strict=True)]
        known = [cells[run] if run < kept else "" for cells in results.values()]
        rows.append([str(run + 1), str(standard + 1), str(blocks[standard] + 1), *levels, *known])
    return rows


def _csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    # Some spreadsheets split at semicolons, so a cell with one could start a formula unless quoted.
    quoting = csv.QUOTE_ALL if any(";" in cell for row in sheet for cell in row) else csv.QUOTE_MINIMAL
    csv.writer(text, quoting=quoting).writerows([to_spreadsheet(cell) for cell in row] for row in sheet)  # type: ignore[arg-type]
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def _xlsx(sheet: Sheet, interactions: list[str]) -> bytes:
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
    if interactions:
        model = book.create_sheet(MODEL_SHEET)
        model.sheet_state = "hidden"
        for r, name in enumerate(interactions, 1):
            model.cell(r, 1, name).data_type = "s"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _markdown(sheet: Sheet) -> bytes:
    rows = [[to_markdown(cell) for cell in row] for row in sheet]
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])).encode()


def _latex(sheet: Sheet, analysis: CheckResult, blocks: tuple[int, ...]) -> bytes:
    """The paper's layout: a row for each factor, with rules between classes and between blocks."""
    columns = [" & ".join(map(to_latex, column)) + r" \\" for column in zip(*sheet, strict=True)]
    lines = [
        r"\begin{tabular}{l" + "".join("|" + "c" * size for size in blocks) + "}",
        r"\hline",
        columns[0],
        r"\hline",
    ]
    for members in analysis.classes:
        lines += [*(columns[3 + f] for f in members), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode()


def write_run_sheet(
    path: str | Path,
    analysis: CheckResult,
    summary: Mapping[str, Any],
    request: Request,
    seed: int | None,
    force: bool,
) -> None:
    """`summary` is what a JSON file holds besides the sheet."""
    suffix = check_target(path, SUFFIXES, force)
    sheet = run_sheet(analysis, request, seed)
    writers = {
        ".csv": lambda: _csv(sheet),
        ".xlsx": lambda: _xlsx(sheet, analysis.term_names[len(analysis.levels) :]),
        ".json": lambda: json.dumps({**summary, "sheet": sheet}).encode() + b"\n",
        ".md": lambda: _markdown(sheet),
        ".tex": lambda: _latex(sheet, analysis, request.layout(analysis.runs)),
    }
    write_file(path, writers[suffix]())
