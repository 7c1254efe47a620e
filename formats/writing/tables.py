"""Rows of text as CSV, xlsx, Markdown or LaTeX."""

import csv
import io
import zipfile
from collections import Counter
from typing import Any

from ...analysis.core.plan import Classes
from ..escaping import to_latex, to_markdown, to_spreadsheet
from ..model_column import is_model_cell
from ..numbers import PLAIN_NUMBER
from ..reading.grid import cell_text
from ..reading.table import GROUP_COLUMN

Sheet = list[list[str]]  # a header, and then the runs
_WIDEST_COLUMN = 80  # characters, which leaves the other columns on the screen
_MOST_DIGITS = 14  # that a spreadsheet shows as they were typed


def as_csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    # Some spreadsheets split at semicolons, so a cell with one could start a formula unless quoted.
    if any(";" in cell for row in sheet for cell in row):
        writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    else:
        writer = csv.writer(text)
    writer.writerows(map(to_spreadsheet, row) for row in sheet)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def as_xlsx(sheet: Sheet) -> bytes:
    import openpyxl
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    page = book.worksheets[0]
    page.title = "Run sheet"
    page.freeze_panes = "A2"
    for r, row in enumerate(sheet, 1):
        for c, text in enumerate(row, 1):
            if r > 1 and _shows_as_typed(text):
                page.cell(r, c, float(text))
            elif text:
                cell = page.cell(r, c, text)
                cell.data_type = "s"
                cell.number_format = "@"
    clipped = Alignment(horizontal="fill")  # or the model's long text would run over the empty Response beside it
    for c, column in enumerate(page.iter_cols(), 1):
        column[0].font = Font(bold=True)
        longest = 0
        for entry in column:
            text = str(entry.value or "")
            if is_model_cell(text):
                entry.alignment = clipped
            else:
                longest = max(longest, len(text))
        page.column_dimensions[get_column_letter(c)].width = min(3 + longest, _WIDEST_COLUMN)
    return _saved(book)


def _shows_as_typed(text: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(text)) and len(text) <= _MOST_DIGITS and cell_text(float(text)) == text


def _saved(book: Any) -> bytes:
    """`book.save` takes each worksheet through a temporary file, and prints a traceback if that disk is full."""
    from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    content = io.BytesIO()
    archive = zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED)

    class InMemory(ExcelWriter):
        def write_worksheet(self, ws: Any) -> None:
            xml = io.BytesIO()
            writer: Any = WorksheetWriter(ws, xml)
            writer.write()
            ws._drawing = SpreadsheetDrawing()
            ws._rels = writer._rels
            archive.writestr(ws.path[1:], xml.getvalue())
            self.manifest.append(ws)

    InMemory(book, archive).save()
    return content.getvalue()


def as_markdown(sheet: Sheet) -> bytes:
    header, *runs = (list(map(to_markdown, row)) for row in sheet)
    rule = ["---"] * len(header)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *runs)).encode()


def as_latex(sheet: Sheet, classes: Classes, counters: int) -> bytes:
    """The paper's layout: a row for each factor, with rules between classes and between the innermost groups. So many
    columns of the sheet come before the factors. If they hold two groupings, the outer one gets a row."""
    columns = [" & ".join(map(to_latex, column)) + r" \\" for column in zip(*sheet, strict=True)]
    factors = columns[counters:]
    blocks = Counter(row[counters - 1] for row in sheet[1:]).values()
    alignment = "l" + "".join("|" + "c" * size for size in blocks)
    lines = [r"\begin{tabular}{" + alignment + "}", r"\hline", columns[0]]
    lines += [*columns[GROUP_COLUMN : counters - 1], r"\hline"]
    for members in classes:
        lines += [*(factors[f] for f in members), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode()
