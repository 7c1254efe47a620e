"""A table with named columns, from a file, a DataFrame, an array or a result."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.core.plan import Plan
from ...analysis.errors import InputError
from ...analysis.messages import Message, mention
from ...analysis.requests.notation import default_name
from ..model_column import Planned, is_model_cell, read_model
from ..numbers import MISSING
from .arrays import Row, split_strings
from .cells import read_cells
from .grid import DETECT, Cells, File, Reading, Worksheets, cell_text, clean_name, in_file
from .headers import Grid, column_names, detect_header, header_depth, is_a_run, sheet_start, simplified
from .margins import body

GROUP_COLUMN = 2  # of a run sheet: Block or WholePlot, after Run and StdOrder
_MOST_NAMES = 30  # that an error lists


@dataclass
class Table:
    """`places` says where each row is, for messages. A column without a header has the name ''.
    `responses` are the columns that the file itself calls so. `planned` is the model that it carries."""

    source: str
    names: list[str]
    columns: list[list[str]]
    places: list[str]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    has_header: bool = True
    responses: list[int] = field(default_factory=list)
    planned: Planned = field(default_factory=Planned)
    worksheets: Worksheets | None = None

    @property
    def is_sheet(self) -> bool:
        """Whether it is one of our run sheets."""
        return sheet_start(self.names) == 0

    @property
    def plot_column(self) -> int | None:
        """The whole plots of one of our run sheets. If its model says that it has some, they may stand anywhere."""
        named = [i for i, name in enumerate(self.names) if simplified(name) == "wholeplot"]
        if self.is_sheet and GROUP_COLUMN in named:
            return GROUP_COLUMN
        if self.is_sheet and GROUP_COLUMN + 1 in named:  # a factor of that name would cross the blocks
            blocks, plots = self.columns[GROUP_COLUMN : GROUP_COLUMN + 2]
            is_nested = 1 < len(set(blocks)) < len(set(plots)) == len(set(zip(blocks, plots, strict=True)))
            if is_nested or self.planned.variance_ratio is not None:
                return GROUP_COLUMN + 1
        if self.planned.variance_ratio is not None and len(named) == 1:
            return named[0]
        return None

    @property
    def block_column(self) -> int | None:
        """The blocks of one of our run sheets."""
        return GROUP_COLUMN if self.is_sheet and self.plot_column != GROUP_COLUMN else None

    @property
    def response_column(self) -> int | None:
        """Where the results of one of our run sheets begin. If a factor is called Response too, it comes earlier."""
        if not self.is_sheet:
            return None
        ours = [i for i, name in enumerate(self.names) if re.fullmatch("Response_*", name)]
        retyped = [i for i, name in enumerate(self.names) if simplified(name) == "response"]
        return max(ours or retyped, default=None)

    def find(self, name: str) -> int | None:
        """The one column of this name, or else of nearly this name."""
        for same in (str, clean_name, str.casefold, simplified):
            wanted = same(name.strip())
            matches = [i for i, known in enumerate(self.names) if same(known) == wanted]
            if wanted and len(matches) == 1:
                return matches[0]
        return None

    def index(self, name: str, option: str) -> int:
        if (found := self.find(name)) is not None:
            return found
        known = abridged(self.names, _MOST_NAMES)
        raise InputError(mention(option) + f": {self.source} has no single column {name!r}; its columns are {known}")


def abridged(texts: list[str], most: int) -> str:
    if len(texts) > most:
        texts = [*texts[:most], "..."]
    return ", ".join(texts)


def read_table(path: File, how: Reading = DETECT) -> Table:
    cells = read_cells(path, how)
    return replace(_table_in(cells, how), worksheets=cells.worksheets)


def _table_in(cells: Cells, how: Reading) -> Table:
    path = cells.source
    bare = _bare_rows(cells, how)
    rows = bare or body(cells)
    grid = [row for _, row in rows]
    places = [f"{path}, line {line}" for line, _ in rows]
    if how.transpose:
        grid = _transposed(_split_digits(grid))
        places = [f"{path}, column {number}" for number in range(1, len(grid) + 1)]
    if bare or not _starts_with_header(grid, how.header, places[0]):
        names = [default_name(i) for i in range(len(grid[0]))]
        return Table(path, names, _transposed(grid), places, cells.separator, cells.notes, has_header=False)

    depth = header_depth(grid) if how.may_have_units else 1
    if depth > 1:
        cells.notes.append(f"the first {depth} rows of the table were read as its header")
    runs = [i for i in range(depth, len(grid)) if grid[i] not in grid[:depth]]
    if not runs:
        raise InputError(f"{path} has a header but no rows")
    names, responses = column_names([list(map(clean_name, row)) for row in grid[:depth]])
    table = Table(
        path,
        names,
        _transposed([grid[i] for i in runs]),
        [places[i] for i in runs],
        cells.separator,
        cells.notes,
        responses=responses,
        planned=cells.planned,
    )
    lengths = {line: len(row) for line, row in cells.rows}
    _check_lengths(table, not how.transpose and all(lengths[rows[i][0]] <= lengths[rows[0][0]] for i in runs))
    return _with_model(table)


def _bare_rows(cells: Cells, how: Reading) -> list[Row] | None:
    """The runs of a file that has nothing else: an array file, or strings of digits."""
    if cells.is_bare:
        return cells.rows
    if how.transpose or how.header:
        return None
    with in_file(cells.source):
        return split_strings(cells.rows, cells.notes)


def _split_digits(grid: Grid) -> Grid:
    """The paper gives each factor as a string of digits, perhaps after its name."""
    length = len(grid[0][-1])
    if all(len(row) <= 2 and row[-1].isdigit() and len(row[-1]) == length for row in grid):
        return [[*row[:-1], *row[-1]] for row in grid]
    return grid


def _transposed(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True)]


def _starts_with_header(grid: Grid, stated: bool | None, place: str) -> bool:
    if stated and is_a_run(grid):
        raise InputError(
            Message(
                "{place}: {--header} would take this for the columns' names, but it holds levels like the rows below "
                "it; leave {--header} out, or add a row of names",
                place=place,
            )
        )
    header = detect_header(grid) if stated is None else stated
    if header is None:
        raise InputError(
            Message(
                "{place}: cannot tell whether this names the columns or is a run; give {--header} or {--no-header}",
                place=place,
            )
        )
    return header


def _check_lengths(table: Table, header_has_room: bool) -> None:
    """A row is too long if a separator stands in a value. A column that the header leaves room for is only unnamed."""
    may_be_split = table.separator == " " or (table.separator == "," and not table.names[-1] and not header_has_room)
    if not may_be_split:
        return
    unnamed = [cells for name, cells in zip(table.names[1:], table.columns[1:], strict=True) if not name]
    for row, place in enumerate(table.places):
        if any(cells[row] for cells in unnamed):
            raise InputError(
                f"{place} has more cells than the header; a value that holds {table.separator!r} must be in quotes"
            )


def _with_model(table: Table) -> Table:
    """Take the model out of its column. A sheet also sheds the row numbers that pandas and R put before it."""
    if sheet_start(table.names) == 1:
        table = _without_column(table, 0)
    for index, cells in enumerate(table.columns):
        if not any(map(is_model_cell, set(cells))):
            continue
        for cell, place in zip(cells, table.places, strict=True):
            if cell.casefold() not in MISSING and not is_model_cell(cell):
                raise InputError(
                    f"{place}: {cell[:40]!r} stands in the column of the sheet's model; move it to a column of its own"
                )
        return replace(_without_column(table, index), planned=read_model(cells, table.places))
    return table


def _without_column(table: Table, index: int) -> Table:
    return replace(
        table,
        names=table.names[:index] + table.names[index + 1 :],
        columns=table.columns[:index] + table.columns[index + 1 :],
        responses=[i - (i > index) for i in table.responses if i != index],
    )


def as_table(data: Any, how: Reading = DETECT) -> Table:
    """A path, a pandas DataFrame, a result with a plan, or anything that is a table of levels."""
    if isinstance(data, File):
        return read_table(data, how)
    names: list[str] = []
    planned = Planned()
    if hasattr(data, "columns") and hasattr(data, "to_numpy"):
        frame = data.T if how.transpose else data
        if not all(isinstance(name, int) for name in frame.columns):
            names = list(map(str, frame.columns))
        grid = frame.astype(object).where(frame.notna(), None).to_numpy()
    else:
        if hasattr(data, "request") and hasattr(data, "plan"):
            planned = Planned.of(data.request)
            names, data = _named_runs(data)
        grid = np.array(data.array if isinstance(data, Plan) else data, dtype=object)
        if how.transpose:
            grid = grid.T
    return _with_model(_table_of(grid, names, planned))


def _named_runs(result: Any) -> tuple[list[str], list[list[object]]]:
    """The names and the runs of a result, with its whole plots, and any blocks around them, as its run sheet
    has them."""
    request = result.request
    names = [request.name(f) for f in range(request.factors)]
    if result.plan is None:
        return names, []
    runs = [[request.label(f, x) for f, x in enumerate(run)] for run in result.plan]
    if not request.has_plots:
        return names, runs
    groupings = request.groupings(len(runs))
    counters = ["WholePlot" if grouping.is_random else "Block" for grouping in groupings]
    groups = np.column_stack([grouping.group_of + 1 for grouping in groupings]).tolist()
    numbered = [[k + 1, k + 1, *groups[k], *run] for k, run in enumerate(runs)]
    return ["Run", "StdOrder", *counters, *names], numbered


def _table_of(grid: NDArray[Any], names: list[str], planned: Planned) -> Table:
    if grid.ndim != 2 or not grid.size:
        raise InputError("a plan is a table with one run a row, and all runs of the same length")
    columns = [[cell_text(value).strip() for value in column] for column in grid.T.tolist()]
    places = [f"run {number}" for number in range(1, len(grid) + 1)]
    letters = [default_name(i) for i in range(len(columns))]
    return Table("the table", names or letters, columns, places, has_header=bool(names), planned=planned)
