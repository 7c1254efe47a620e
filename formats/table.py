"""From rows of cells to named columns: titles, notes, empty columns and the header are told apart."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.errors import InputError
from ..analysis.notation import default_name
from ..analysis.plan import Plan
from .cells import Cells, Row, cell_text, read_cells
from .numbers import as_number

_TOTALS = ("total", "totals", "sum", "mean", "average")


@dataclass
class Table:
    """`places` says where each row is, for messages. A column without a header has the name ''."""

    source: str
    names: list[str]
    columns: list[list[str]]
    places: list[str]
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    def index(self, name: str, option: str) -> int:
        for same in (str, str.casefold, simplified):
            matches = [i for i, known in enumerate(self.names) if same(known) == same(name.strip()) != ""]
            if len(matches) == 1:
                return matches[0]
        known = ", ".join(self.names[:30]) + ", ..." * (len(self.names) > 30)
        raise InputError(f"{option}: {self.source} has no single column {name!r}; its columns are {known}")


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def body(cells: Cells) -> list[Row]:
    """The rows of the table itself, of equal length, without comments, title, footnotes or empty columns."""
    rows = cells.rows
    width = Counter(_filled(row) for _, row in rows).most_common()
    usual = max(width, key=lambda item: item[1] * min(item[0], 3))[0]

    def is_text(row: list[str]) -> bool:
        return usual > 1 and (_filled(row) == 1 or (row[0].startswith("#") and _filled(row) < usual))

    start = next(i for i, (_, row) in enumerate(rows) if _filled(row) >= usual - (not row[0]) and not is_text(row))
    if cells.separator == " " or rows[start][1][0].startswith("#"):  # the words of a title look like cells
        start = next(
            i for i, (_, row) in enumerate(rows) if _filled(row) == usual or _is_header_of(row, rows[i + 1 :], usual)
        )
    end = len(rows)
    while end > start + 1 and is_text(rows[end - 1][1]) and as_number(next(filter(None, rows[end - 1][1]))) is None:
        end -= 1
    if (
        end > start + 1
        and simplified(next(filter(None, rows[end - 1][1]))) in _TOTALS
        and _filled(rows[end - 1][1]) < usual
    ):
        end -= 1
    if left_out := [str(line) for line, _ in rows[:start] + rows[end:]]:
        cells.notes.append(
            f"line{'s' * (len(left_out) > 1)} {', '.join(left_out)}: taken for a title, note or total and left out"
        )
    rows = [(line, row) for line, row in rows[start:end] if not (row[0].startswith("#") and is_text(row))]
    used = sorted({i for _, row in rows for i, cell in enumerate(row) if cell})
    return [(line, [row[i] if i < len(row) else "" for i in used]) for line, row in rows]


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


def read_table(
    path: str | Path, transpose: bool = False, header: bool | None = None, encoding: str | None = None
) -> Table:
    cells = read_cells(path, encoding)
    rows = body(cells)
    grid, places = [row for _, row in rows], [f"{path}, line {line}" for line, _ in rows]
    if transpose:
        if all(len(row) <= 2 and row[-1].isdigit() and len(row[-1]) == len(grid[0][-1]) for row in grid):
            grid = [[*row[:-1], *row[-1]] for row in grid]  # the paper's strings of digits
        grid = [list(column) for column in zip(*grid, strict=True)]
        places = [f"{path}, column {number}" for number in range(1, len(grid) + 1)]
    repeats = [i for i, row in enumerate(grid) if i and row == grid[0]]
    if header is None and repeats and _has_header([row for i, row in enumerate(grid) if i not in repeats]):
        # Either a header that was pasted in again or a replicated run; only names stand above numbers.
        header = any(as_number(a) is None and as_number(b) is not None for a, b in zip(*grid[:2], strict=True))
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
        )
    kept = [i for i in range(1, len(grid)) if i not in repeats]
    if not kept:
        raise InputError(f"{path} has a header but no rows")
    names = [" ".join(name.split()) for name in grid[0]]
    for i in (i for i in kept if any(cell and not name for name, cell in zip(names[1:], grid[i][1:], strict=True))):
        if cells.separator == " " or (cells.separator == "," and not names[-1]):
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
    )


def _columns(rows: list[list[str]]) -> list[list[str]]:
    return [list(column) for column in zip(*rows, strict=True)]


def as_table(data: Any, transpose: bool = False, header: bool | None = None, encoding: str | None = None) -> Table:
    """A path, a pandas DataFrame, a result with a plan, or anything that is a table of levels."""
    if isinstance(data, str | Path):
        return read_table(data, transpose, header, encoding)
    names = None
    if hasattr(data, "columns") and hasattr(data, "to_numpy"):
        frame = data.T if transpose else data
        names = None if all(isinstance(name, int) for name in frame.columns) else list(map(str, frame.columns))
        array = frame.astype(object).where(frame.notna(), None).to_numpy()
    else:
        if hasattr(data, "request") and hasattr(data, "plan"):
            names = [data.request.name(f) for f in range(data.request.factors)]
            data = [
                [data.request.label(f, x) for f, x in enumerate(run)]
                for run in ([] if data.plan is None else data.plan)
            ]
        array = np.array(data.array if isinstance(data, Plan) else data, dtype=object)
        array = array.T if transpose else array
    if array.ndim != 2 or not array.size:
        raise InputError("a plan is a table with one run a row, and all runs of the same length")
    columns = [[cell_text(value).strip() for value in column] for column in array.T.tolist()]
    places = [f"run {number}" for number in range(1, len(array) + 1)]
    return Table("the table", names or [default_name(i) for i in range(len(columns))], columns, places)
