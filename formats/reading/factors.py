"""Named factors, from the command line or from a file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from ...analysis.errors import InputError
from ...analysis.messages import Message
from ..numbers import NO_VALUE, NO_VALUE_ADVICE, SPREADSHEET_ERRORS, as_number
from .arrays import Row, note_left_out
from .cells import read_cells
from .factor_lists import (
    Guesses,
    Line,
    are_listed,
    at_line,
    is_list,
    is_title,
    read_list,
    split_levels,
    surely_names_a_factor,
)
from .grid import DETECT, REMARK, Cells, File, Reading, clean_cell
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
_SPACED_NUMBERS = re.compile(r"[-0-9.,]+( +[-0-9.,]+)+")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UNIT = re.compile(
    r"(?i)[°º] ?[CF]?|deg ?[CF]|[CFK%]|[kcmµμun]?(g|l|m|s|mol|pa|bar|v|a|w|hz|n|j)|mpa|psi"
    r"|min|sec|h|hr|hours?|days?|rpm|ppm|[a-zµμ°%]{1,4}/[a-z]{1,3}[23²³]?"
)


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


def _listed_in_cell(name: str, cell: str, guesses: Guesses) -> list[str]:
    try:
        return split_levels(cell, guesses)
    except InputError as error:
        raise InputError(f"factor {name}, {cell!r}: " + error.message) from None


def _by_headings(rows: list[list[str]], guesses: Guesses) -> Factors | None:
    """The factors of a table whose header says which column holds the names, and which hold levels. Any others
    hold units, descriptions and the like. None if there is no such header."""
    notes = guesses.notes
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
        factors.setdefault(row[at], []).extend(_listed_in_cell(row[at], levels[0], guesses) if is_listed else levels)
    return factors


def read_factors(path: File, how: Reading = DETECT, *, asks: bool = False) -> tuple[Factors, list[str]]:
    """A file's factors, and notes on how it was read. It may be a list of lines such as Flour: white, rye, or a table:
    with a column for each factor, a row for each (`transpose`, unless only that can be meant), or a row for each level.
    Where it may have been misread, that is a note, or with `asks` an error."""
    cells = read_cells(path, how)
    rows = _without_comments(cells)
    lines = [_line(cells, row) for row in rows]
    if are_listed([text for _, text in lines]):
        factors = read_list(cells.source, lines, Guesses(cells.notes, asks))
    else:
        factors = _Table(cells, rows, asks).factors(how.transpose)
    notes = cells.notes
    for name, levels in factors.items():
        for level in levels:
            if level == NO_VALUE:
                raise InputError(f"{path}, factor {name}: {NO_VALUE_ADVICE}")
            if level.casefold() in SPREADSHEET_ERRORS:
                raise InputError(f"{path}, factor {name}: {level} is a spreadsheet's error, not a level")
    if marked := [text for name, levels in factors.items() for text in (name, *levels) if text.startswith("#")]:
        notes.append(f"read as names or levels, and not as comments: {', '.join(marked)}; a comment starts with '# '")
    return factors, notes


def _line(cells: Cells, row: Row) -> Line:
    """The row as it was typed. A spreadsheet puts quotes around a line that it has in one cell."""
    number, texts = row
    typed = cells.lines[number - 1].strip(" \t" + cells.separator) if cells.lines else ""
    if not typed or (len(texts) == 1 and typed[0] == typed[-1] == '"'):
        return number, "\t".join(filter(None, texts))
    return number, "\t".join(map(clean_cell, typed.split("\t")))


def _without_comments(cells: Cells) -> list[Row]:
    """A line that starts with # may also hold a name or a level. Each comment is noted, and a line that could as well
    be either is refused."""
    numbered = [(line, _trimmed(row)) for line, row in cells.rows]
    plain = [(line, row) for line, row in numbered if not row[0].startswith("#")]
    is_listed = are_listed([_line(cells, row)[1] for row in plain])
    width = max((len(row) for _, row in plain), default=0)
    rows: list[Row] = []
    comments = []
    for line, row in numbered:
        text = _line(cells, (line, row))[1]
        if not row[0].startswith("#"):
            is_comment = False
        elif REMARK.match(row[0]):
            is_comment = True
            if len(row) == width > 1 and not is_listed and cells.separator != " ":
                raise InputError(
                    f"{cells.source}, line {line}: {text[:40]!r} could be a comment, or start with a name or a level; "
                    "delete the line if it is a comment, and otherwise leave no space after the #"
                )
        elif is_listed or surely_names_a_factor(text):
            is_comment = not (are_listed([text]) and is_list(text))
        elif len(row) == 1:  # a title, or else the last levels of the first column
            is_comment = " " in row[0] if rows else width > 1
        else:
            is_comment = not rows and len(row) < width and " " in row[0] and as_number(row[1]) is None
        if is_comment:
            comments.append(line)
        else:
            rows.append((line, row))
    note_left_out(comments, "a comment", cells.notes)
    return rows


def _columns(rows: list[list[str]]) -> list[list[str]]:
    return [_trimmed(column) for column in zip_longest(*rows, fillvalue="") if any(column)]


def _hold_lists(lines: list[list[str]]) -> bool:
    """Whether each line is a name beside one cell with its levels. A name with its unit is no such cell."""
    if any(len(line) != 2 for line in lines) or _UNIT.fullmatch(re.split("[,/]", lines[0][1])[-1].strip()):
        return False
    first, *others = (is_list(cell) for _, cell in lines)
    return first and 2 * sum(others) >= len(others)


def _mixed(lines: list[list[str]]) -> int:
    """How many of these factors would have both numbers and words as levels."""
    return sum(has_number(levels) and any(map(is_word, levels)) for _, *levels in lines)


@dataclass
class _Table:
    """Factors in the cells of a table."""

    cells: Cells
    rows: list[Row]
    asks: bool

    @property
    def _guesses(self) -> Guesses:
        return Guesses(self.cells.notes, self.asks)

    @property
    def _is_typed_by_hand(self) -> bool:
        """What a program writes has tabs, or no space after its commas."""
        separator = self.cells.separator
        return separator == " " or (separator in ",;" and any(f"{separator} " in line for line in self.cells.lines))

    def _error(self, cell: str, fault: str) -> InputError:
        row = next(row for row in self.rows if cell in row[1])
        return at_line(self.cells.source, _line(self.cells, row), fault)

    def _ask(self, cell: str, question: str) -> None:
        if self.asks:
            raise self._error(cell, f"{question} Write each factor on a line, as in Flour: white, wheat, rye")

    def factors(self, transpose: bool) -> Factors:
        notes = self.cells.notes
        rows = [row for _, row in self.rows]
        while len(rows) > 1 and filled(rows[0]) == 1 and any(filled(row) > 1 for row in rows):
            title = next(filter(None, rows.pop(0)))
            if not is_title(title) and (self._is_typed_by_hand or is_list(title)):
                self._ask(title, "is this a title or a factor?")
            notes.append(f"{title!r} was taken for a title and left out")
        while rows and not any(row[0] for row in rows):
            rows = [row[1:] for row in rows]
        if not rows:
            raise InputError(f"{self.cells.source} names no factor")
        if (factors := _by_headings(rows, self._guesses)) is not None:
            return factors
        factors = {}
        lines = self._factor_lines(rows, transpose)
        for cell, *levels in lines:
            name = cell.rstrip(": ")
            if name in factors:
                raise self._error(cell, f"factor {name!r} is given twice")
            factors[name] = self._levels(cell, list(filter(None, levels)))
        if len(lines) == 1 and len(lines[0]) > 2:
            self._ask(lines[0][0], f"is {lines[0][0]!r} the only factor, and is all that follows its levels?")
            notes.append(f"{lines[0][0]} was taken as the only factor, and all that follows as its levels")
        return factors

    def _levels(self, name: str, cells: list[str]) -> list[str]:
        notes = self.cells.notes
        if len(cells) < 2:
            levels = [level for cell in cells for level in _listed_in_cell(name, cell, self._guesses)]
            if len(levels) < 2:
                raise self._error(name, f"factor {name} needs at least 2 levels, as in Flour: white, wheat, rye")
            return levels
        for cell in cells:
            is_spaced_list = _SPACED_NUMBERS.fullmatch(cell) and any(map(is_word, cells))
            if is_spaced_list or (is_list(cell) and re.search(", |;", cell)):
                self._ask(cell, f"is {cell!r} one level of {name}, or a list of levels?")
                notes.append(f"{cell!r} was taken as one level of {name}")
        words = list(filter(is_word, cells))
        if len(words) == 1 and len(cells) > 2:
            notes.append(f"{words[0]!r} was taken as a level of {name}, whose other levels are numbers")
        return cells

    def _factor_lines(self, rows: list[list[str]], transpose: bool) -> list[list[str]]:
        """The rows or the columns, whichever hold a name and then its levels."""
        if transpose or _hold_lists(rows):
            return rows
        if _hold_lists(_columns(rows)):
            return _columns(rows)
        rows = _without_margins(rows, self.cells.notes)
        columns = _columns(rows)
        by_row = _could_be_factors(rows)
        by_column = _could_be_factors(columns)
        if by_row and (not by_column or _mixed(columns) > _mixed(rows) == 0):
            for name, first, *others in rows:
                if self._is_typed_by_hand and (" " in name or (is_word(first) and has_number(others))):
                    self._ask(name, "where does the name end?")
            return rows
        if by_row:
            if self._is_typed_by_hand:
                self._ask(rows[0][0], "is this a factor with its levels, or the names of all factors?")
            self.cells.notes.append(Message("each column was read as a factor; give {--transpose} if each row is one"))
        if not by_column and self._is_typed_by_hand:
            self._ask(next(filter(None, rows[0])), "which is the name, and which are the levels?")
        for name, *_ in columns:
            if not is_word(name):
                raise InputError(f"{self.cells.source}: each factor needs a name, above its levels or before them")
        return columns
