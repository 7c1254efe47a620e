"""From rows of cells to named columns: titles, notes, empty columns and the header are told apart."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest
from typing import Any

import numpy as np

from ...analysis.core.model import group_of
from ...analysis.core.plan import Plan
from ...analysis.errors import InputError
from ...analysis.requests.notation import default_name
from ..model_column import Planned, is_model_cell, read_model
from ..numbers import MISSING, as_number
from .arrays import Row, split_strings
from .cells import read_cells
from .grid import DETECT, REMARK, Cells, File, Reading, cell_text, clean_name

_TOTALS = ("total", "totals", "sum", "mean", "average")
_SHEETS = (["run", "stdorder", "block"], ["run", "stdorder", "wholeplot"])
# Names, as `simplified`, of a column that numbers the rows.
COUNTER = re.compile(
    r"|name|runs?|run(order|no|number)|(std|standard)?order|std|id|no|nr|index|obs|rows?|trial|unnamed0"
)
# A cell above a name: Design-Expert's roles, or the column numbers of a Minitab worksheet.
_ROLE = re.compile(r"(?i)(factor|response|component|covariate) ?[0-9]+|factor|response|C[0-9]+(-[TD])?")
_MOST_HEADER_ROWS = 4
_LEAST_LENGTH = 0.75  # of the runs: columns that are filled in for fewer are a table of their own
_ROUNDED = 1e-3  # how far a printed total may be from the sum of the printed values
NO_UNIT = {"", "-", "–"}
NOTES = re.compile(r"notes?|comments?|remarks?|descriptions?|units?")


@dataclass
class Table:
    """`places` says where each row is, for messages. A column without a header has the name ''.
    `responses` are the columns that the file itself calls so."""

    source: str
    names: list[str]
    columns: list[list[str]]
    places: list[str]
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    has_header: bool = True
    responses: list[int] = field(default_factory=list)
    planned: Planned = field(default_factory=Planned)

    @property
    def is_sheet(self) -> bool:
        """Whether it is one of our run sheets."""
        return _is_sheet_header(self.names)

    @property
    def response_column(self) -> int | None:
        """Where the results of one of our run sheets begin. If a factor is called Response too, it comes earlier."""
        if not self.is_sheet:
            return None
        ours = [i for i, name in enumerate(self.names) if re.fullmatch("Response_*", name)]
        retyped = [i for i, name in enumerate(self.names) if simplified(name) == "response"]
        return max(ours or retyped, default=None)

    @property
    def plot_column(self) -> int | None:
        """The whole plots of one of our run sheets."""
        return 2 if self.is_sheet and simplified(self.names[2]) == "wholeplot" else None

    def find(self, name: str) -> int | None:
        for same in (str, clean_name, str.casefold, simplified):
            matches = [i for i, known in enumerate(self.names) if same(known) == same(name.strip()) != ""]
            if len(matches) == 1:
                return matches[0]
        return None

    def index(self, name: str, option: str) -> int:
        if (found := self.find(name)) is not None:
            return found
        known = ", ".join(self.names[:30]) + ", ..." * (len(self.names) > 30)
        raise InputError(f"{option}: {self.source} has no single column {name!r}; its columns are {known}")


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _is_sheet_header(names: list[str]) -> bool:
    return [simplified(name) for name in names[:3]] in _SHEETS


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def is_total(row: list[str], above: list[list[str]], usual: int) -> bool:
    """Whether a last row is called a total, and either has gaps or does sum a column."""
    label = next(filter(None, row))
    if simplified(label) not in _TOTALS or any(label in other for other in above):
        return False
    for cell, *column in zip_longest(row, *above, fillvalue=""):
        values, given = [x for x in map(as_number, column) if x is not None], as_number(cell)
        if given is not None and len(values) > 1 and math.isclose(given, sum(values), rel_tol=_ROUNDED):
            return True
    return _filled(row) < usual


def body(cells: Cells) -> list[Row]:
    """The rows of the table itself, of equal length, without comments, title, footnotes or empty columns."""
    rows = _without_side_tables(cells.rows, cells.notes)
    rows = _with_row_names(rows) if cells.separator else rows
    width = Counter(_filled(row) for _, row in rows).most_common()
    usual = max(width, key=lambda item: item[1] * min(item[0], 3))[0]

    comments = _comments(rows, usual)

    def is_text(row: list[str]) -> bool:
        return usual > 1 and (_filled(row) == 1 or row in comments)

    start = next(i for i, (_, row) in enumerate(rows) if _filled(row) >= usual - (not row[0]) and not is_text(row))
    if cells.separator == " " or rows[start][1][0].startswith("#"):  # the words of a title look like cells
        start = next(
            i
            for i, (_, row) in enumerate(rows)
            if _filled(row) in (usual, usual - (not row[0])) or _is_header_of(row, rows[i + 1 :], usual)
        )
    if headers := [i for i, (_, row) in enumerate(rows[: start + 1]) if _is_sheet_header(row)]:
        start = headers[0]
    elif start and cells.separator != " " and _names_most(rows[start - 1][1], rows[start][1]):
        start -= 1
    while start and _is_role_row(rows[start - 1][1]):
        start -= 1
    end = len(rows)
    while end > start + 1 and is_text(rows[end - 1][1]) and as_number(next(filter(None, rows[end - 1][1]))) is None:
        end -= 1
    if end > start + 1 and is_total(rows[end - 1][1], [row for _, row in rows[start : end - 1]], usual):
        end -= 1
    note_left_out([line for line, _ in rows[:start] + rows[end:]], "a title, note or total", cells.notes)
    rows = rows[start:end]
    note_left_out([line for line, row in rows[1:] if row in comments], "a comment", cells.notes)
    rows = rows[:1] + [(line, row) for line, row in rows[1:] if row not in comments]
    used = sorted({i for _, row in rows for i, cell in enumerate(row) if cell})
    return [(line, [row[i] if i < len(row) else "" for i in used]) for line, row in rows]


def note_left_out(lines: list[int], what: str, notes: list[str]) -> None:
    if lines:
        word = "line" if len(lines) == 1 else "lines"
        notes.append(f"{word} {', '.join(map(str, lines))}: taken for {what} and left out")


def _comments(rows: list[Row], usual: int) -> list[list[str]]:
    """The rows that start with # and are shorter than a run. A level may start so too, and its run may lack a
    response; such a row shows by a level that another row has in the same column."""
    short = [row for _, row in rows if row[0].startswith("#") and _filled(row) < usual]
    if not short:
        return []
    counts = Counter((i, cell) for _, row in rows for i, cell in enumerate(row) if cell)

    def is_run(row: list[str]) -> bool:
        shared = sum(counts[i, cell] > 1 for i, cell in enumerate(row))
        return not REMARK.match(row[0]) and _filled(row) > 1 and 2 * shared >= _filled(row)

    return [row for row in short if not is_run(row)]


def _names_most(row: list[str], below: list[str]) -> bool:
    """Whether it is the header of the run below it, though it leaves some columns unnamed."""
    words = sum(bool(cell) and as_number(cell) is None for cell in row)
    return 1 < words == _filled(row) > _filled(below) / 2 and any(as_number(cell) is not None for cell in below)


def _without_side_tables(rows: list[Row], notes: list[str]) -> list[Row]:
    """Empty columns part a sheet into ranges. The longest is the table of runs. Another belongs to it only if it
    starts in the same row and does not end far from it."""
    used = sorted({i for _, row in rows for i, cell in enumerate(row) if cell})
    ranges = [[i for _, i in group] for _, group in groupby(enumerate(used), key=lambda pair: pair[1] - pair[0])]
    if len(ranges) < 2:
        return rows

    def lines(columns: list[int]) -> list[int]:
        return [k for k, (_, row) in enumerate(rows) if 2 * _filled(row[columns[0] : columns[-1] + 1]) > len(columns)]

    main = max(ranges, key=lambda columns: len(lines(columns)) * min(len(columns), 2))
    extent, beside = lines(main), set[int]()
    for columns in ranges if extent else ():
        own = lines(columns) or [-1]
        is_short = len(columns) > 1 and len(own) < _LEAST_LENGTH * len(extent)
        is_spaced = len(columns) == 1 and len(own) > _LEAST_LENGTH * len(extent)  # one column, after a spacer
        if columns is not main and not is_spaced and (own[0] != extent[0] or own[-1] > extent[-1] or is_short):
            beside.update(columns)
    if not beside:
        return rows
    first = next(cell for _, row in rows for i, cell in enumerate(row) if cell and i in beside)
    notes.append(f"what stands apart from the runs, from {first[:40]!r} on, was taken for another table and left out")
    kept = [(line, ["" if i in beside else cell for i, cell in enumerate(row)]) for line, row in rows]
    return [(line, row) for line, row in kept if any(row)]


def _with_row_names(rows: list[Row]) -> list[Row]:
    """R's write.table names every column but the first, which tells the rows apart."""
    width = len(rows[len(rows) // 2][1])
    for at, (line, row) in enumerate(rows[:_MOST_HEADER_ROWS]):
        later = [cells for _, cells in rows[at + 1 :] if len(cells) >= width]
        names = len(row) == width - 1 > 1 and all(cell and as_number(cell) is None for cell in row)
        if names and len(later) > 1 and len(rows[at + 1][1]) == width and any(cells[-1] for cells in later):
            firsts = [cells[0] for cells in later]
            counted = firsts == [str(i + 1) for i in range(len(later))]
            if len(set(firsts)) == len(firsts) and not (counted and _lacks_a_quote(row, later)):
                is_title = all(as_number(cell) is None for cell in later[0]) and _has_header(later)
                return rows if is_title else [*rows[:at], (line, ["", *row]), *rows[at + 1 :]]
    return rows


def _lacks_a_quote(names: list[str], later: list[list[str]]) -> bool:
    """Whether the first name belongs to the row numbers, so that the extra cell is a value that was split."""
    return bool(COUNTER.fullmatch(simplified(names[0]))) and len({row[1] for row in later}) < len(later)


def _is_role_row(row: list[str]) -> bool:
    roles = sum(bool(_ROLE.fullmatch(cell)) for cell in row)
    return roles > 1 and 2 * roles > _filled(row) and not _is_sheet_header(row)


def _header_rows(grid: list[list[str]]) -> int:
    """How many rows stand above the runs. Their cells do not come again, and are no numbers above numbers."""
    below = [set(column) - {""} for column in zip(*grid[min(_MOST_HEADER_ROWS, len(grid) // 2) :], strict=True)]
    numeric = [all(as_number(cell) is not None or cell.casefold() in MISSING for cell in column) for column in below]

    def is_heading(row: list[str]) -> bool:
        later = zip(*grid[grid.index(row) + 1 :], strict=True)
        again = any(
            (cell in column and len(set(column)) > 1 and cell) or (cell in NO_UNIT - {""} and "+" in column)
            for cell, column in zip(row, later, strict=True)
        )
        numbers = any(as_number(cell) is not None for cell in row)
        return (
            not again
            and not numbers
            and (
                set(row) <= NO_UNIT
                or any(x and cell.casefold() not in MISSING for cell, x in zip(row, numeric, strict=True))
            )
        )

    count = 1
    while count < min(_MOST_HEADER_ROWS, len(grid) // 2) and (
        is_heading(grid[count]) or (count == 1 and _is_role_row(grid[0]) and _has_header(grid[1:]))
    ):
        count += 1
    return count


def _names(header: list[list[str]]) -> tuple[list[str], list[int]]:
    """The columns' names from a header of one or more rows, and the columns that it calls responses."""
    if len(header) == 1:
        return header[0], []
    roles = [row for row in header if _is_role_row(row)][: len(header) - 1]
    others = [row for row in header if row not in roles] or header
    fullest = max(others[:2], key=lambda row: len(set(row) - {""}) if not roles else 0)
    names = [next(filter(None, cells), "") for cells in zip(fullest, *others, *roles, strict=True)]
    if roles:  # Design-Expert puts a letter before each factor's name
        names = [re.sub(r"^[A-Za-z]: ?(?=.)", "", name) for name in names]
    return names, [i for row in roles for i, cell in enumerate(row) if cell.casefold().startswith("response")]


def _is_header_of(row: list[str], later: list[Row], usual: int) -> bool:
    """Whether it names one column more than the rows fill, as a run sheet without responses does."""
    return _filled(row) == usual + 1 and bool(later) and any(as_number(cell) is not None for cell in later[0][1])


def _has_header(rows: list[list[str]]) -> bool | None:
    """None if it cannot be told. A name, unlike a level, does not come again in its column."""
    first, columns = rows[0], [set(column) - {""} for column in zip(*rows[1:], strict=True)]
    if not columns:
        return all(as_number(cell) is None for cell in first)
    words = [bool(cell) and as_number(cell) is None for cell in first]
    again = [cell in column for cell, column in zip(first, columns, strict=True)]
    if not any(words):
        counted = first in ([str(i + start) for i in range(len(first))] for start in (0, 1))
        return counted and len(first) > 3 and not any(again[-2:])
    numeric = [all(as_number(cell) is not None for cell in column) for column in columns]
    if not any(again) or any(word and plain for word, plain in zip(words, numeric, strict=True)):
        return True
    if len(set(first)) < len(first) or all(seen or not word for seen, word in zip(again, words, strict=True)):
        return None if first == [default_name(i) for i in range(len(first))] else False
    return True if first == [default_name(i) for i in range(len(first))] else None


def _is_a_run(grid: list[list[str]]) -> bool:
    """Whether most cells of the first row come again as levels, in rows other than copies of it."""
    columns = zip(*(row for row in grid if row != grid[0]), strict=True)
    return 2 * sum(bool(cell) and cell in column for cell, column in zip(grid[0], columns, strict=False)) > len(grid[0])


def read_table(path: File, how: Reading = DETECT) -> Table:
    return _with_model(_read_table(path, how))


def _with_model(table: Table) -> Table:
    """Take the model out of its column. A sheet also sheds the row numbers that pandas and R put before it."""
    if _is_sheet_header(table.names[1:]) and simplified(table.names[0]) in ("", "x", "index", "unnamed0"):
        table = _without_column(table, 0)
    for index, cells in enumerate(table.columns):
        if any(map(is_model_cell, set(cells))):
            table.planned = read_model(cells, table.places)
            others = [
                row for row, cell in enumerate(cells) if cell.casefold() not in MISSING and not is_model_cell(cell)
            ]
            if others:
                raise InputError(
                    f"{table.places[others[0]]}: {cells[others[0]][:40]!r} stands in the column of the sheet's model; "
                    "move it to a column of its own"
                )
            return _without_column(table, index)
    return table


def _without_column(table: Table, index: int) -> Table:
    return replace(
        table,
        names=table.names[:index] + table.names[index + 1 :],
        columns=table.columns[:index] + table.columns[index + 1 :],
        responses=[i - (i > index) for i in table.responses if i != index],
    )


def _read_table(path: File, how: Reading) -> Table:
    cells, transpose, header = read_cells(path, how), how.transpose, how.header
    try:
        bare = cells.rows if cells.is_bare else None if transpose or header else split_strings(cells.rows, cells.notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    rows, header = (bare, False) if bare else (body(cells), header)
    grid, places = [row for _, row in rows], [f"{path}, line {line}" for line, _ in rows]
    if transpose:
        if all(len(row) <= 2 and row[-1].isdigit() and len(row[-1]) == len(grid[0][-1]) for row in grid):
            grid = [[*row[:-1], *row[-1]] for row in grid]  # the paper's strings of digits
        grid = [list(column) for column in zip(*grid, strict=True)]
        places = [f"{path}, column {number}" for number in range(1, len(grid) + 1)]
    if header and _is_a_run(grid):
        raise InputError(
            f"{places[0]}: --header would take this for the columns' names, but it holds levels like the rows below "
            "it; leave --header out, or add a row of names"
        )
    repeats = [i for i, row in enumerate(grid) if i and row == grid[0]]
    if header is None and _is_sheet_header(grid[0]):
        header = True
    if header is None and repeats and _has_header([row for i, row in enumerate(grid) if i not in repeats]):
        # Either a header that was pasted in again or a replicated run; only names stand above numbers.
        header = any(as_number(a) is None and as_number(b) is not None for a, b in zip(*grid[:2], strict=True))
    if header is None and _is_role_row(grid[0]):
        header = _header_rows(grid) > 1 or None
    if header is None and (header := _has_header(grid)) is None:
        raise InputError(
            f"{places[0]}: cannot tell whether this names the columns or is a run; give --header or --no-header"
        )
    if not header:
        return Table(
            str(path),
            [default_name(i) for i in range(len(grid[0]))],
            _columns(grid),
            places,
            cells.separator,
            cells.notes,
            has_header=False,
        )
    depth = _header_rows(grid)
    if depth > 1:
        cells.notes.append(f"the first {depth} rows of the table were read as its header")
    kept = [i for i in range(depth, len(grid)) if grid[i] not in grid[:depth]]
    if not kept:
        raise InputError(f"{path} has a header but no rows")
    names, responses = _names([list(map(clean_name, row)) for row in grid[:depth]])
    # A row is too long if a separator stands in a value. A column that the header leaves room for is only unnamed.
    lengths = {line: len(row) for line, row in cells.rows}
    has_room = not transpose and all(lengths[rows[i][0]] <= lengths[rows[0][0]] for i in kept)
    for i in (i for i in kept if any(cell and not name for name, cell in zip(names[1:], grid[i][1:], strict=True))):
        if cells.separator == " " or (cells.separator == "," and not names[-1] and not has_room):
            raise InputError(
                f"{places[i]} has more cells than the header; a value that holds {cells.separator!r} must be in quotes"
            )
    return Table(
        str(path),
        names,
        _columns([grid[i] for i in kept]),
        [places[i] for i in kept],
        cells.separator,
        cells.notes,
        responses=responses,
        planned=cells.planned,
    )


def _columns(rows: list[list[str]]) -> list[list[str]]:
    return [list(column) for column in zip(*rows, strict=True)]


def as_table(data: Any, how: Reading = DETECT) -> Table:
    """A path, a pandas DataFrame, a result with a plan, or anything that is a table of levels."""
    if isinstance(data, File):
        return read_table(data, how)
    transpose = how.transpose
    names, planned = None, Planned()
    if hasattr(data, "columns") and hasattr(data, "to_numpy"):
        frame = data.T if transpose else data
        names = None if all(isinstance(name, int) for name in frame.columns) else list(map(str, frame.columns))
        grid = frame.astype(object).where(frame.notna(), None).to_numpy()
    else:
        if hasattr(data, "request") and hasattr(data, "plan"):
            names = [data.request.name(f) for f in range(data.request.factors)]
            planned, plots = Planned.of(data.request), data.request.plot_layout() if data.request.runs else ()
            data = [
                [data.request.label(f, x) for f, x in enumerate(run)]
                for run in ([] if data.plan is None else data.plan)
            ]
            if plots:  # as its run sheet has them
                names = ["Run", "StdOrder", "WholePlot", *names]
                data = [
                    [k + 1, k + 1, plot + 1, *run]
                    for k, (plot, run) in enumerate(zip(group_of(plots), data, strict=False))
                ]
        grid = np.array(data.array if isinstance(data, Plan) else data, dtype=object)
        grid = grid.T if transpose else grid
    if grid.ndim != 2 or not grid.size:
        raise InputError("a plan is a table with one run a row, and all runs of the same length")
    columns = [[cell_text(value).strip() for value in column] for column in grid.T.tolist()]
    places = [f"run {number}" for number in range(1, len(grid) + 1)]
    table = Table(
        "the table",
        names or [default_name(i) for i in range(len(columns))],
        columns,
        places,
        has_header=bool(names),
        planned=planned,
    )
    return _with_model(table)
