"""What stands around a table's rows: titles, comments, footnotes, totals, other tables and empty columns."""

import math
import re
from collections import Counter
from itertools import zip_longest

from ...analysis.errors import InputError
from ..numbers import MISSING, as_number
from .arrays import Row, note_left_out
from .grid import REMARK, Cells
from .headers import (
    COUNTER,
    MOST_HEADER_ROWS,
    filled,
    has_header,
    has_number,
    is_role_row,
    is_word,
    sheet_start,
    simplified,
)

_TOTALS = ("total", "totals", "sum", "mean", "average")
_STATISTIC = re.compile(
    r"(grand|overall)?(totals?|sums?|means?|averages?|avg)|s[de]m?|std?(dev|err)?|variance|median|cv|lsd.*|anova"
    r"|df|ss|ms|sumofsquares|meansquare"
)
_MOST_TITLES = 3  # rows of working, among which its headings stand
_LEAST_LENGTH = 0.75  # of the runs: columns that are filled in for fewer are a table of their own
_ROUNDED = 1e-3  # how far a printed total may be from the sum of the printed values


def body(cells: Cells) -> list[Row]:
    """The rows of the table itself, of equal length, without comments, title, footnotes or empty columns."""
    rows = _without_side_tables(cells.rows, cells.notes)
    if cells.separator:
        rows = _with_row_names(rows)
    grid = [row for _, row in rows]
    widths = Counter(map(filled, grid)).most_common()
    usual = max(widths, key=lambda item: item[1] * min(item[0], 3))[0]  # lines of one or two cells count for less
    comments = _comments(grid, usual)
    is_text = [usual > 1 and (filled(row) == 1 or k in comments) for k, row in enumerate(grid)]
    start = _start(grid, usual, is_text, is_spaced=cells.separator == " ")
    working = _start_of_working(rows, start)
    end = _end(grid[:working], start, usual, is_text)
    note_left_out([line for line, _ in rows[:start] + rows[end:working]], "a title, note or total", cells.notes)
    note_left_out([line for line, _ in rows[working:]], "working below the runs", cells.notes)
    inside = range(start + 1, end)
    note_left_out([rows[k][0] for k in inside if k in comments], "a comment", cells.notes)
    rows = [rows[start], *(rows[k] for k in inside if k not in comments)]
    used = _used_columns(rows)
    return _unfolded([(line, _picked(row, used)) for line, row in rows], cells)


def _unfolded(rows: list[Row], cells: Cells) -> list[Row]:
    """A long table is often cut into parts that stand side by side, each with the same names."""
    line, header = rows[0]
    names = [simplified(re.sub(r"\.[0-9]$", "", name)) for name in header]  # pandas and R number a repeated name
    width = next((k for k in range(2, len(names)) if names[k : k + 2] == names[:2]), 0)
    if not width or has_number(header) or not all(names[:2]) or len(set(names[:width])) < width:
        return rows
    if any(row != header and any(a and a == b for a, b in zip(row, header, strict=True)) for _, row in rows):
        return rows  # the first row is a run
    parts = len(names) // width
    if names != names[:width] * parts:
        raise InputError(
            f"{cells.source}, line {line}: the table seems to stand in parts side by side, but their columns differ; "
            "put the parts below each other"
        )
    later = [(line, row[k * width : (k + 1) * width]) for k in range(parts) for line, row in rows[1:]]
    cells.notes.append(f"the table stands in {parts} parts side by side, which were read one after another")
    return [(line, header[:width]), *((line, row) for line, row in later if any(row))]


def _used_columns(rows: list[Row]) -> list[int]:
    return sorted({i for _, row in rows for i, cell in enumerate(row) if cell})


def _picked(row: list[str], columns: list[int]) -> list[str]:
    return [row[i] if i < len(row) else "" for i in columns]


def _comments(grid: list[list[str]], usual: int) -> set[int]:
    """The rows that start with # and are shorter than a run. A level may start so too, and its run may lack a
    response; such a row shows by the levels that other rows have in the same columns."""
    short = [k for k, row in enumerate(grid) if row[0].startswith("#") and filled(row) < usual]
    if not short:
        return set()
    counts = Counter((i, cell) for row in grid for i, cell in enumerate(row) if cell)

    def is_run(row: list[str]) -> bool:
        shared = sum(counts[i, cell] > 1 for i, cell in enumerate(row))
        return not REMARK.match(row[0]) and filled(row) > 1 and 2 * shared >= filled(row)

    return {k for k in short if not is_run(grid[k])}


def _start(grid: list[list[str]], usual: int, is_text: list[bool], is_spaced: bool) -> int:
    """The first row of the table: of its header, if it has one."""
    enough = [usual - (not row[0]) for row in grid]  # the first column may lack a name
    start = next(k for k, row in enumerate(grid) if filled(row) >= enough[k] and not is_text[k])
    if is_spaced or grid[start][0].startswith("#"):  # the words of a title look like cells
        start = next(k for k, row in enumerate(grid) if filled(row) in (usual, enough[k]) or _is_header(grid, k, usual))
    if ours := [k for k in range(start + 1) if sheet_start(grid[k]) is not None]:
        return ours[0]
    if start and not is_spaced and _names_most(grid[start - 1], grid[start]):
        start -= 1
    while start and is_role_row(grid[start - 1]):
        start -= 1
    return start


def _is_header(grid: list[list[str]], index: int, usual: int) -> bool:
    """Whether a row names one column more than the runs fill, as in a run sheet without responses."""
    return filled(grid[index]) == usual + 1 and index + 1 < len(grid) and has_number(grid[index + 1])


def _names_most(row: list[str], below: list[str]) -> bool:
    """Whether it is the header of the run below it, though it leaves some columns unnamed."""
    words = sum(map(is_word, row))
    return 1 < words == filled(row) > filled(below) / 2 and has_number(below)


def _start_of_working(rows: list[Row], start: int) -> int:
    """Where a summary or another table begins below the runs. It shows by headings of its own, or else it has no row
    that looks like a run, and either follows an empty line or names a statistic."""
    header = rows[start][1]
    above = _Runs(rows[start + 1 :])
    for k in range(start + 1, len(rows)):
        line, row = rows[k]
        if above.count >= MOST_HEADER_ROWS and row != header and not above.fits(row):
            rest = [row for _, row in rows[k:]]
            is_apart = line > rows[k - 1][0] + 1
            has_headings = any(above.is_heading(own, header) for own in rest[:_MOST_TITLES])
            has_title = filled(row) == 1 and above.is_statistic(row) and len(rest) > 1
            if (has_headings or has_title) and header not in rest:
                return k
            if (is_apart or above.is_statistic(row)) and len(rest) > 1 and not any(map(above.may_be_run, rest)):
                return k
        if filled(row) > 1 and row != header and (above.count or has_number(row)):
            above.add(row)
    return len(rows)


def _names_a_statistic(cell: str) -> bool:
    return bool(_STATISTIC.fullmatch(simplified(cell)))


class _Runs:
    """What the columns of the runs hold. They are added one by one, from among all `rows` below the header."""

    def __init__(self, rows: list[Row]) -> None:
        self.count = 0
        self._everywhere = Counter((i, cell) for _, row in rows for i, cell in enumerate(row))
        self._cells: Counter[tuple[int, str]] = Counter()
        self._filled: Counter[int] = Counter()
        self._words: Counter[int] = Counter()

    def add(self, row: list[str]) -> None:
        self.count += 1
        for i, cell in enumerate(row):
            if cell:
                self._cells[i, cell] += 1
                self._filled[i] += 1
                self._words[i] += is_word(cell) and cell.casefold() not in MISSING

    def _words_among_numbers(self, row: list[str]) -> int:
        numeric = [i for i in self._filled if not self._words[i] and i < len(row)]
        return sum(is_word(row[i]) and row[i].casefold() not in MISSING for i in numeric)

    def _known_words(self, row: list[str]) -> int:
        """Its levels that other runs have. A word that all have is none."""
        return sum(is_word(cell) and 0 < self._cells[i, cell] < self.count for i, cell in enumerate(row))

    def is_statistic(self, row: list[str]) -> bool:
        """A level may be called "total" too. It then comes again in its column, in rows that are filled in as the runs
        are, and that share other levels with them."""
        named = [(i, cell) for i, cell in enumerate(row) if _names_a_statistic(cell)]
        if not named or self._known_words(row):
            return False
        recurs = all(self._everywhere[place] > 1 for place in named)
        shares_a_level = any(self._cells[place] > 1 for place in enumerate(row) if place[1])
        return not (recurs and shares_a_level and self._is_filled(row))

    def _is_filled(self, row: list[str]) -> bool:
        """Whether it has a cell wherever they all have one."""
        always = [i for i, count in self._filled.items() if count == self.count]
        return all(i < len(row) and row[i] for i in always)

    def fits(self, row: list[str]) -> bool:
        """Whether it is filled in as they are, with numbers wherever they have numbers."""
        return self._is_filled(row) and not self._words_among_numbers(row) and not self.is_statistic(row)

    def may_be_run(self, row: list[str]) -> bool:
        """It may also lack its response, or have a word for it."""
        levels = sum(self._cells[i, cell] > 1 for i, cell in enumerate(row))
        return self.fits(row) or (levels > 0 and levels >= filled(row) - 1 > 0 and not self.is_statistic(row))

    def is_heading(self, row: list[str], header: list[str]) -> bool:
        same = sum(bool(a) and simplified(a) == simplified(b) for a, b in zip(row, header, strict=False))
        is_words = filled(row) > 1 and not has_number(row) and not self._known_words(row)
        is_working = self._words_among_numbers(row) > 1 or sum(map(_names_a_statistic, row)) > 1
        return is_words and is_working and same < filled(header) - 1


def _end(grid: list[list[str]], start: int, usual: int, is_text: list[bool]) -> int:
    """Just past the last run."""
    end = len(grid)
    while end > start + 1 and is_text[end - 1] and is_word(next(filter(None, grid[end - 1]))):
        end -= 1
    if end > start + 1 and is_total(grid[end - 1], grid[start : end - 1], usual):
        end -= 1
    return end


def is_total(row: list[str], above: list[list[str]], usual: int) -> bool:
    """Whether a last row is called a total, and either has gaps or does sum a column."""
    label = next(filter(None, row))
    if simplified(label) not in _TOTALS or any(label in other for other in above):
        return False
    for cell, *column in zip_longest(row, *above, fillvalue=""):
        given = as_number(cell)
        values = [x for x in map(as_number, column) if x is not None]
        if given is not None and len(values) > 1 and math.isclose(given, sum(values), rel_tol=_ROUNDED):
            return True
    return filled(row) < usual


def _without_side_tables(rows: list[Row], notes: list[str]) -> list[Row]:
    """Empty columns part a sheet into ranges. The longest is the table of runs. Another belongs to it only if it
    starts in the same row and does not end far from it."""
    ranges: list[list[int]] = []
    for column in _used_columns(rows):
        if not ranges or column > ranges[-1][-1] + 1:
            ranges.append([])
        ranges[-1].append(column)
    if len(ranges) < 2:
        return rows

    def lines(columns: list[int]) -> list[int]:
        """The rows that fill most of a range."""
        return [k for k, (_, row) in enumerate(rows) if 2 * filled(row[columns[0] : columns[-1] + 1]) > len(columns)]

    main = max(ranges, key=lambda columns: len(lines(columns)) * min(len(columns), 2))
    extent = lines(main)
    if not extent:
        return rows
    beside: set[int] = set()
    for columns in ranges:
        own = lines(columns) or [-1]
        is_short = len(columns) > 1 and len(own) < _LEAST_LENGTH * len(extent)
        is_spaced = len(columns) == 1 and len(own) > _LEAST_LENGTH * len(extent)  # one column, after a spacer
        is_askew = own[0] != extent[0] or own[-1] > extent[-1]
        is_folded = own[0] == extent[0] and _picked(rows[own[0]][1], columns) == _picked(rows[own[0]][1], main)
        if columns is not main and not is_folded and not is_spaced and (is_askew or is_short):
            beside.update(columns)
    if not beside:
        return rows
    first = next(cell for _, row in rows for i, cell in enumerate(row) if cell and i in beside)
    notes.append(f"what stands apart from the runs, from {first[:40]!r} on, was taken for another table and left out")
    kept = []
    for line, row in rows:
        rest = ["" if i in beside else cell for i, cell in enumerate(row)]
        if any(rest):
            kept.append((line, rest))
    return kept


def _with_row_names(rows: list[Row]) -> list[Row]:
    """R's write.table names every column but the first, which tells the rows apart."""
    width = len(rows[len(rows) // 2][1])
    for at, (line, row) in enumerate(rows[:MOST_HEADER_ROWS]):
        if not (len(row) == width - 1 > 1 and all(map(is_word, row))):
            continue
        later = [cells for _, cells in rows[at + 1 :] if len(cells) >= width]
        if len(later) < 2 or len(rows[at + 1][1]) != width or not any(cells[-1] for cells in later):
            continue
        firsts = [cells[0] for cells in later]
        is_counted = firsts == [str(i + 1) for i in range(len(later))]
        if len(set(firsts)) < len(firsts) or (is_counted and _lacks_a_quote(row, later)):
            continue
        if not has_number(later[0]) and has_header(later):  # the row is a title
            return rows
        return [*rows[:at], (line, ["", *row]), *rows[at + 1 :]]
    return rows


def _lacks_a_quote(names: list[str], later: list[list[str]]) -> bool:
    """Whether the first name belongs to the row numbers, so that the extra cell is a value that was split."""
    return bool(COUNTER.fullmatch(simplified(names[0]))) and len({row[1] for row in later}) < len(later)
