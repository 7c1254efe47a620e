"""Whether a table has a header, how many rows it takes, and what it calls the columns."""

import re

from ...analysis.requests.notation import default_name
from ..numbers import MISSING, as_number

Grid = list[list[str]]

MOST_HEADER_ROWS = 4
NO_UNIT = {"", "-", "–"}
# Names, as `simplified`, of a column of remarks, and of one that numbers the rows.
NOTES = re.compile(r"notes?|comments?|remarks?|descriptions?|units?")
COUNTER = re.compile(
    r"|name|runs?|run(order|no|number)|(std|standard)?order|std|id|no|nr|index|obs|rows?|trial|unnamed0"
)
_SHEETS = (["run", "stdorder", "block"], ["run", "stdorder", "wholeplot"])
_ROW_NAMES = ("", "x", "index", "unnamed0")  # what pandas and R call the row numbers that they put before a table
# A cell above a name: Design-Expert's roles, or the column numbers of a Minitab worksheet.
_ROLE = re.compile(r"(?i)(factor|response|component|covariate) ?[0-9]+|factor|response|C[0-9]+(-[TD])?")


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def filled(row: list[str]) -> int:
    return sum(map(bool, row))


def is_word(cell: str) -> bool:
    return bool(cell) and as_number(cell) is None


def has_number(row: list[str]) -> bool:
    return any(as_number(cell) is not None for cell in row)


def sheet_start(names: list[str]) -> int | None:
    """Where Run stands, if this is the header of one of our run sheets."""
    keys = [simplified(name) for name in names[:4]]
    if keys[:3] in _SHEETS:
        return 0
    if keys[1:] in _SHEETS and keys[0] in _ROW_NAMES:
        return 1
    return None


def is_role_row(row: list[str]) -> bool:
    roles = sum(bool(_ROLE.fullmatch(cell)) for cell in row)
    return roles > 1 and 2 * roles > filled(row) and sheet_start(row) is None


def detect_header(grid: Grid) -> bool | None:
    """None if it cannot be told."""
    first = grid[0]
    if sheet_start(first) is not None:
        return True
    others = [row for row in grid[1:] if row != first]
    if len(others) < len(grid) - 1 and has_header([first, *others]):
        # Either a header that was pasted in again or a replicated run; only names stand above numbers.
        return any(as_number(a) is None and as_number(b) is not None for a, b in zip(first, grid[1], strict=True))
    if is_role_row(first) and header_depth(grid) > 1:
        return True
    return has_header(grid)


def has_header(rows: Grid) -> bool | None:
    """None if it cannot be told. A name, unlike a level, does not come again in its column."""
    first = rows[0]
    columns = [set(column) - {""} for column in zip(*rows[1:], strict=True)]
    if not columns:
        return not has_number(first)
    words = list(map(is_word, first))
    again = [cell in column for cell, column in zip(first, columns, strict=True)]
    if not any(words):
        from_zero = [str(i) for i in range(len(first) + 1)]
        is_counted = first in (from_zero[:-1], from_zero[1:])
        return is_counted and len(first) > 3 and not any(again[-2:])
    numeric = [all(as_number(cell) is not None for cell in column) for column in columns]
    if not any(again) or any(word and plain for word, plain in zip(words, numeric, strict=True)):
        return True
    is_lettered = first == [default_name(i) for i in range(len(first))]
    has_new_word = any(word and not seen for seen, word in zip(again, words, strict=True))
    if len(set(first)) < len(first) or not has_new_word:
        return None if is_lettered else False
    return True if is_lettered else None


def is_a_run(grid: Grid) -> bool:
    """Whether most cells of the first row come again as levels, in rows other than copies of it."""
    first = grid[0]
    columns = zip(*(row for row in grid if row != first), strict=True)
    again = sum(bool(cell) and cell in column for cell, column in zip(first, columns, strict=False))
    return 2 * again > len(first)


def header_depth(grid: Grid) -> int:
    """How many rows stand above the runs."""
    most = min(MOST_HEADER_ROWS, len(grid) // 2)
    numeric = [all(map(_could_be_number, set(column))) for column in zip(*grid[most:], strict=True)]
    depth = 1
    if most > 1 and is_role_row(grid[0]) and has_header(grid[1:]):
        depth = 2
    while depth < most and _is_heading(grid[depth], grid, numeric):
        depth += 1
    return depth


def _could_be_number(cell: str) -> bool:
    return as_number(cell) is not None or cell.casefold() in MISSING


def _is_heading(row: list[str], grid: Grid, numeric: list[bool]) -> bool:
    """Its cells are no numbers and do not come again, and one of them stands above numbers."""
    if has_number(row):
        return False
    later = zip(*grid[grid.index(row) + 1 :], strict=True)
    for cell, column in zip(row, later, strict=True):
        is_level = cell in column and len(set(column)) > 1
        is_sign = cell in NO_UNIT and "+" in column
        if cell and (is_level or is_sign):
            return False
    if set(row) <= NO_UNIT:
        return True
    return any(is_numeric and cell.casefold() not in MISSING for cell, is_numeric in zip(row, numeric, strict=True))


def column_names(header: Grid) -> tuple[list[str], list[int]]:
    """The columns' names from a header of one or more rows, and the columns that it calls responses."""
    if len(header) == 1:
        return header[0], []
    roles = [row for row in header if is_role_row(row)][: len(header) - 1]
    others = [row for row in header if row not in roles] or header
    best = others[0]
    if not roles:
        best = max(others[:2], key=lambda row: len(set(row) - {""}))
    names = [next(filter(None, cells), "") for cells in zip(best, *others, *roles, strict=True)]
    if roles:  # Design-Expert puts a letter before each factor's name
        names = [re.sub(r"^[A-Za-z]: ?(?=.)", "", name) for name in names]
    responses = [i for row in roles for i, cell in enumerate(row) if cell.casefold().startswith("response")]
    return names, responses
