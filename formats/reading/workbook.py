"""From an .xlsx workbook to the rows of one sheet, as a spreadsheet shows them."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

from ...analysis.errors import InputError
from ...analysis.messages import Message
from ..numbers import NO_VALUE
from .arrays import Row
from .grid import MOST_LINES, Cells, Reading, Worksheets, cell_text, check_size
from .model_lists import KEYS, from_lists

_MODEL_SHEET = "mepsat interactions"  # hidden, in the run sheets that have no column for their model
_MOST_UNPACKED = 150_000_000  # bytes of XML
_MOST_INFLATION = 100  # real workbooks unpack to 5 to 30 times their size
_SMALL_WORKBOOK = 5_000_000  # unpacked bytes that are read quickly, however well they pack
_HEADER_LINES = 20  # in which the wanted columns are looked for
# openpyxl's quick reader reports neither of these, so they are looked up in the sheet's XML.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})([0-9]+):[A-Z]{1,3}([0-9]+)"')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]{1,3})([0-9]+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(data: bytes, cells: Cells, how: Reading) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading .xlsx needs openpyxl: install mepsat[xlsx]") from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # which never unpacks more than it declares
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > min(_MOST_UNPACKED, max(_SMALL_WORKBOOK, _MOST_INFLATION * len(data))):
                raise InputError(
                    f"it unpacks to {unpacked // 10**6} MB, which is past the limit for a workbook of its size"
                )
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheet = _chosen(visible, how, cells.notes)
            cells.worksheets = Worksheets(tuple(str(own.title) for own in visible), str(sheet.title))
            rows = _as_shown(dict(_rows(sheet)), archive.read(sheet._worksheet_path), cells.notes)
            if _MODEL_SHEET in book.sheetnames:
                names = [cell for _, row in rows[:_HEADER_LINES] if "StdOrder" in row for cell in row]
                cells.planned = from_lists(_model_lists(book[_MODEL_SHEET]), names, "its hidden sheet")
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a broken archive
        raise InputError(f"it is not a readable .xlsx workbook ({error})") from None


def _model_lists(sheet: Any) -> dict[str, list[str]]:
    rows = islice(sheet.iter_rows(max_col=len(KEYS), values_only=True), MOST_LINES)
    return {key: [str(x) for x in column if x] for key, column in zip(KEYS, zip_longest(*rows), strict=False)}


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MOST_LINES:
            raise InputError(f"it has rows past line {MOST_LINES:,}, which is the limit")
        if used := [index for index, value in enumerate(values) if value is not None]:
            count += 1
            check_size(count, used[-1])
            yield line, [cell_text(value) for value in values[: used[-1] + 1]]


def _chosen(sheets: list[Any], how: Reading, notes: list[str]) -> Any:
    titles = [str(sheet.title) for sheet in sheets]
    if how.sheet is not None:
        names = [title.casefold() for title in titles] + [str(number + 1) for number in range(len(titles))]
        if (name := str(how.sheet).casefold()) not in names:
            raise InputError(
                Message("{--sheet}: ") + f"it has no sheet {how.sheet!r}; its sheets are {', '.join(titles)}"
            )
        return sheets[names.index(name) % len(sheets)]
    tops = [[row for _, row in islice(_rows(sheet), _HEADER_LINES)] for sheet in sheets]

    def promise(index: int) -> tuple[int, bool, bool]:
        """The most wanted names in one row, whether it is a table, and whether it has anything."""
        wanted = {name.strip().casefold() for name in how.wanted}
        named = max((len(wanted & {cell.strip().casefold() for cell in row}) for row in tops[index]), default=0)
        is_table = sum(len(row) > 1 for row in tops[index]) > 1
        return named if is_table else 0, is_table, bool(tops[index])

    best = max(range(len(sheets)), key=promise)
    if sum(map(bool, tops)) > 1:
        notes.append(
            Message(
                "the workbook has several sheets; {name!r} was read, and {--sheet} picks another", name=titles[best]
            )
        )
    return sheets[best]


def _as_shown(rows: dict[int, list[str]], xml: bytes, notes: list[str]) -> list[Row]:
    """Mark the formulas that were never computed, and repeat a merged cell in each of its rows."""
    from openpyxl.utils import column_index_from_string

    def cell_at(line: int, letters: bytes) -> tuple[list[str], int]:
        row = rows[line]
        index = column_index_from_string(letters.decode()) - 1
        check_size(len(rows), index)
        row += [""] * (index + 1 - len(row))
        return row, index

    for letters, number in _UNCOMPUTED.findall(xml):
        rows.setdefault(int(number), [])
        row, index = cell_at(int(number), letters)
        row[index] = NO_VALUE
    merged = [(letters, int(top), int(end)) for letters, top, end in _MERGED.findall(xml) if top != end]
    for letters, top, end in merged:
        if top not in rows:
            continue
        first, index = cell_at(top, letters)
        for line in filter(rows.__contains__, range(top + 1, min(end, MOST_LINES) + 1)):
            cell_at(line, letters)[0][index] = first[index]
    if merged:
        notes.append("a cell that is merged over several rows counts for each of them")
    return sorted(rows.items())
