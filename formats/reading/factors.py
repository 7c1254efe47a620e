"""Named factors, from the command line or from a file."""

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from ...analysis.errors import InputError
from ...analysis.messages import Message
from ...analysis.requests.options import parse_factors
from ..numbers import NO_VALUE, NO_VALUE_ADVICE, SPREADSHEET_ERRORS, as_number
from .arrays import note_left_out
from .cells import read_cells
from .grid import DETECT, REMARK, Cells, File, Reading
from .headers import NO_UNIT, NOTES, filled, has_number, is_role_row, is_word, simplified
from .margins import is_total

Factors = dict[str, list[str]]
# Headings, as `simplified`, in a file with a row for each factor.
_NAME_HEADING = re.compile(
    r"(control|input|process)?(fa[ck]tore?[ns]?|facteur|fattore|variable|param[eè]t(er|re|ro))s?(name)?|name"
)
_LEVEL_HEADING = re.compile(
    r"(level|value|setting|niveau|nivel|stufe|low|high|mid|medium|cent(er|re)|min|max).*|.*[0-9].*|"
)
_ASSIGNMENT = re.compile(r"[^,;\t]+?[=:][^=]*[,;].*")  # Temp=150,175 or Flour: white, rye
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UNIT = re.compile(
    r"(?i)[°º] ?[CF]?|deg ?[CF]|[CFK%]|[kcmµμun]?(g|l|m|s|mol|pa|bar|v|a|w|hz|n|j)|mpa|psi"
    r"|min|sec|h|hr|hours?|days?|rpm|ppm|[a-zµμ°%]{1,4}/[a-z]{1,3}[23²³]?"
)


def _add(factors: Factors, name: str, levels: list[str], where: str) -> None:
    if name in factors:
        raise InputError(f"{where}: factor {name!r} is given twice")
    factors[name] = levels


def _split_levels(text: str) -> list[str]:
    """With semicolons between them, levels may hold commas."""
    return [level.strip() for level in text.split(";" if ";" in text else ",")]


def _trimmed(cells: Iterable[str]) -> list[str]:
    items = list(cells)
    while items and not items[-1]:
        items.pop()
    return items


def _could_be_factors(lines: list[list[str]]) -> bool:
    """Whether each line is a name followed by two or more distinct levels, without gaps."""
    return all(len(x) > 2 and all(x) and as_number(x[0]) is None and len(set(x[1:])) == len(x) - 1 for x in lines)


def _has_numbers_below(column: Sequence[str]) -> bool:
    """Whether two or more levels follow its first cell, and all are numbers."""
    levels = list(filter(None, column[1:]))
    return len(levels) > 1 and not any(map(is_word, levels))


def _starts_with_headings(rows: list[list[str]]) -> bool:
    """Whether the names stand in the second row. Names are never missing or repeated, and are no numbers."""
    if len(rows) < 3 or any(as_number(cell) is not None for cell in rows[1]):
        return False
    first, second = rows[:2]
    if "" in first[1:] and any(below and not cell for cell, below in zip(first, second, strict=False)):
        return True
    columns = list(zip_longest(*rows[1:], fillvalue=""))
    if len(set(filter(None, second))) < len(columns) or len(rows) < 4:
        return False
    is_repeated = len(set(first)) < len(first)
    return (is_repeated or is_role_row(first)) and any(map(_has_numbers_below, columns))


def _starts_with_units(rows: list[list[str]]) -> bool:
    """Of the rows below the names. Units show by a gap, as a first level is never missing, or above numbers."""
    if len(rows) < 3:
        return False
    columns = list(zip_longest(*rows, fillvalue=""))
    has_gap = any(column[1] and not column[0] for column in columns)
    is_above_numbers = False
    for column in columns:
        cell = column[0]
        if cell in NO_UNIT:
            continue
        if _has_numbers_below(column) and (_BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell)):
            is_above_numbers = True
        elif not _BRACKETED.fullmatch(cell):
            return False
    return has_gap or is_above_numbers


def _without_margins(rows: list[list[str]], notes: list[str]) -> list[list[str]]:
    """Leave out what a sheet has around its columns: headings of groups, units, a total and remarks."""

    def leave_out(index: int, what: str) -> None:
        notes.append(f"the row {', '.join(filter(None, rows.pop(index)))!r} was taken for {what} and left out")

    rows = list(rows)
    if _starts_with_headings(rows):
        leave_out(0, "headings")
    if _starts_with_units(rows[1:]):
        leave_out(1, "units")
    if len(rows) > 3 and any(rows[-1]) and is_total(rows[-1], rows[:-1], 0):
        leave_out(-1, "a total")
    if len(rows[0]) > 2 and NOTES.fullmatch(simplified(rows[0][-1])):
        notes.append(f"the column {rows[0][-1]} was not taken as a factor")
        return [_trimmed(row[: len(rows[0]) - 1]) for row in rows]
    return rows


def _continues_header(name: str, levels: list[str]) -> bool:
    """Whether a row heads the columns too: with Name, Low and High, or with no name and the levels' numbers."""
    if not all(_LEVEL_HEADING.fullmatch(simplified(cell)) for cell in levels):
        return False
    return not name or (bool(_NAME_HEADING.fullmatch(simplified(name))) and not has_number(levels))


def _by_headings(rows: list[list[str]], notes: list[str]) -> Factors | None:
    """The factors of a table whose header says which column holds the names, and which hold levels. Any others
    hold units, descriptions and the like. None if there is no such header."""
    width = max(map(len, rows))
    header, *lines = (row + [""] * (width - len(row)) for row in rows)
    keys = list(map(simplified, header))
    at = next((i for i, key in enumerate(keys) if _NAME_HEADING.fullmatch(key)), width)
    columns = [i for i in range(at + 1, width) if _LEVEL_HEADING.fullmatch(keys[i])]
    if not any(header[i] for i in columns):
        return None
    if others := [name for i, name in enumerate(header) if name and i != at and i not in columns]:
        notes.append(f"not taken as levels: {', '.join(others)}; head a column of levels Level 1, Level 2, ...")
    if len(lines) > 1 and _continues_header(lines[0][at], [lines[0][i] for i in columns]):
        notes.append(f"the row {', '.join(filter(None, lines.pop(0)))!r} was taken for headings and left out")
    factors: Factors = {}
    for row in lines:
        levels = [row[i] for i in columns if row[i]]
        is_listed = len(levels) == 1 and sum(other[at] == row[at] for other in lines) == 1
        factors.setdefault(row[at], []).extend(_split_levels(levels[0]) if is_listed else levels)
    return factors


def read_factors(path: File, how: Reading = DETECT) -> tuple[Factors, list[str]]:
    """A file's factors, and notes on how it was read. It may have a column for each factor, a row for
    each (`transpose`, unless only that can be meant), NAME=LEVEL,... lines, or a row for each level."""
    factors, notes = _read_any_layout(path, how)
    for name, levels in factors.items():
        for level in levels:
            if level == NO_VALUE:
                raise InputError(f"{path}, factor {name}: {NO_VALUE_ADVICE}")
            if level.casefold() in SPREADSHEET_ERRORS:
                raise InputError(f"{path}, factor {name}: {level} is a spreadsheet's error, not a level")
    if marked := [text for name, levels in factors.items() for text in (name, *levels) if text.startswith("#")]:
        notes.append(f"read as names or levels, and not as comments: {', '.join(marked)}; a comment starts with '# '")
    return factors, notes


def _without_comments(cells: Cells) -> list[list[str]]:
    """A line that starts with # may also hold a name or a level. Each comment is noted, and a line that could as well
    be either is refused."""
    numbered = [(line, _trimmed(row)) for line, row in cells.rows]
    plain = [row for _, row in numbered if not row[0].startswith("#")]
    is_list = any(_ASSIGNMENT.fullmatch(cells.separator.join(row)) for row in plain[-1:])
    width = max(map(len, plain), default=0)
    rows: list[list[str]] = []
    comments = []
    for line, row in numbered:
        text = cells.separator.join(row)
        if not row[0].startswith("#"):
            is_comment = False
        elif REMARK.match(row[0]):
            is_comment = True
            if len(row) == width > 1 and not is_list and cells.separator != " ":
                raise InputError(
                    f"{cells.source}, line {line}: {text[:40]!r} could be a comment, or start with a name or a level; "
                    "delete the line if it is a comment, and otherwise leave no space after the #"
                )
        elif is_list or _ASSIGNMENT.fullmatch(text):
            is_comment = not _ASSIGNMENT.fullmatch(text)
        elif len(row) == 1:  # a title, or else the last levels of the first column
            is_comment = " " in row[0] if rows else width > 1
        else:
            is_comment = not rows and len(row) < width and " " in row[0] and as_number(row[1]) is None
        if is_comment:
            comments.append(line)
        else:
            rows.append(row)
    note_left_out(comments, "a comment", cells.notes)
    return rows


def _read_any_layout(path: File, how: Reading) -> tuple[Factors, list[str]]:
    cells = read_cells(path, how)
    rows = _without_comments(cells)
    lines = [cells.separator.join(row) for row in rows]
    assigned = [line for line in lines if _ASSIGNMENT.fullmatch(line)]
    if assigned and len(assigned) >= len(lines) - 1 and assigned == lines[-len(assigned) :]:
        if len(assigned) < len(lines):
            cells.notes.append(f"{lines[0]!r} was taken for a title and left out")
        return parse_factors(line if "=" in line[1:] else line.replace(":", "=", 1) for line in assigned), cells.notes
    while len(rows) > 1 and filled(rows[0]) == 1 and any(filled(row) > 1 for row in rows):
        cells.notes.append(f"{next(filter(None, rows.pop(0)))!r} was taken for a title and left out")
    while rows and not any(row[0] for row in rows):
        rows = [row[1:] for row in rows]
    if not rows:
        raise InputError(f"{path} names no factor")
    if (factors := _by_headings(rows, cells.notes)) is not None:
        return factors, cells.notes
    factors = {}
    for name, *levels in _factor_lines(rows, how.transpose, cells):
        _add(factors, name, [level for level in levels if level], str(path))
        words = [level for level in factors[name] if as_number(level) is None]
        if len(words) == 1 and len(factors[name]) > 2:
            cells.notes.append(f"{words[0]!r} was taken as a level of {name}, whose other levels are numbers")
    return factors, cells.notes


def _factor_lines(rows: list[list[str]], transpose: bool, cells: Cells) -> list[list[str]]:
    """The rows or the columns, whichever hold a name and then its levels."""
    if not transpose:
        rows = _without_margins(rows, cells.notes)
    columns = [_trimmed(column) for column in zip_longest(*rows, fillvalue="") if any(column)]
    by_row = _could_be_factors(rows)
    by_column = _could_be_factors(columns)
    if by_row and by_column and not transpose:
        cells.notes.append(Message("each column was read as a factor; give {--transpose} if each row is one"))
    lines = rows if transpose or (by_row and not by_column) else columns
    if not (by_row or by_column) and any(as_number(line[0]) is not None for line in lines):
        raise InputError(f"{cells.source}: each factor needs a name, above its levels or before them")
    return lines
