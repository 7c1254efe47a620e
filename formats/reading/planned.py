"""Does a column look planned? An experimenter sets a factor to a few levels, each about equally often or in
proportion to the other factors' levels. Measurements, positions and descriptions fall as they come."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .headers import NOTES, simplified
from .levels import spelling
from .table import Table

_POSITION = re.compile(
    r"(field|plot)?(rows?|cols?|columns?|range|bed|pos|position)|zeile|spalte|reihe|fila|columna|ligne|colonne"
)
_MOST_GAPS = 0.25  # of the runs; a factor with fewer gaps is reported as lacking a level
_MEASURED_SHARE = 0.7  # of the runs: no factor has so many levels beside others
_MANY_LEVELS = 5  # from here on, uneven replication is far likelier to be measured than planned
_MOST_COMPARED = 60  # columns; comparing each with every other is quadratic


@dataclass(frozen=True)
class Column:
    """`cells` are equal where they mean one level."""

    index: int
    name: str
    cells: list[object]

    @classmethod
    def of(cls, table: Table, index: int, rows: Sequence[int]) -> "Column":
        meanings = {cell: spelling(cell) for cell in set(table.columns[index])}
        return cls(index, table.names[index], [meanings[table.columns[index][row]] for row in rows])

    @cached_property
    def counts(self) -> Counter[object]:
        return Counter(self.cells)

    @cached_property
    def numbers(self) -> list[float]:
        """The distinct values in order, if nearly all are numbers."""
        values = sorted(x for x in self.counts if isinstance(x, float))
        return values if len(values) >= max(2, len(self.counts) - 2) else []

    @property
    def size(self) -> int:
        return len(self.counts)

    @property
    def is_coded(self) -> bool:
        """Whether its levels count from 0 or from 1."""
        return any(self.numbers == list(range(start, start + self.size)) for start in (0, 1))

    @property
    def is_lettered(self) -> bool:
        return len(simplified(self.name)) == 1

    @cached_property
    def is_even(self) -> bool:
        """Replicated as equally as the runs allow, or symmetrically about a centre, as centre points are."""
        counts = [self.counts[x] for x in self.numbers]
        steps = np.diff(self.numbers)
        is_symmetric = len(counts) % 2 and counts == counts[::-1] and np.allclose(steps, steps[::-1], rtol=0.2)
        return bool(is_symmetric) or max(self.counts.values()) - min(self.counts.values()) <= 1

    def joint_size(self, *others: "Column") -> int:
        return len(set(zip(self.cells, *(other.cells for other in others), strict=True)))

    def is_orthogonal_to(self, other: "Column") -> bool:
        joint = Counter(zip(self.cells, other.cells, strict=True))
        return all(count * len(self.cells) == self.counts[x] * other.counts[y] for (x, y), count in joint.items())


def unplanned(table: Table, columns: list[Column], results: Collection[int]) -> Iterator[tuple[Column, str]]:
    """Each column that is no factor, and what it holds instead. `results` are the columns of responses."""
    runs = len(columns[0].cells)
    is_crowded = 1 + sum(column.size - 1 for column in columns if column.index not in table.responses) > runs
    first_result = min((*results, *table.responses), default=len(table.names))
    before = [column for column in columns if column.index < first_result and column.size > 1]
    kept: list[Column] = []
    for column in columns:
        # Sheets mostly have their factors first, and then whatever was recorded.
        is_late = column.index > first_result and len(before) > 1
        compared = before if is_late else columns
        others = [other for other in compared if other is not column and other.is_even]
        if column.index in table.responses or (is_crowded and _has_too_many_values(column, runs)):
            yield column, "measurements"
        elif table.has_header and column.size > 1 and (what := _holds(column, others[:_MOST_COMPARED], kept, is_late)):
            yield column, what
        else:
            kept.append(column)


def _has_too_many_values(column: Column, runs: int) -> bool:
    return len(column.numbers) > max(_MEASURED_SHARE * runs, _MANY_LEVELS) and not column.is_coded


def _holds(column: Column, others: list[Column], earlier: list[Column], is_late: bool) -> str | None:
    """What a column holds, if that is not the levels of a factor."""
    key = simplified(column.name)
    runs = len(column.cells)
    if not column.name:
        return "no name"
    if column.counts[""] > _MOST_GAPS * runs and (is_late or not column.is_lettered):
        return "entries for only some runs"
    if column.is_lettered and column.is_coded and not is_late:
        return None
    for twin in earlier[:_MOST_COMPARED]:
        if column.size == twin.size == column.joint_size(twin):
            return None if column.is_lettered else f"only other names for the levels of {twin.name}"
    if column.size < runs and others and all(map(column.is_orthogonal_to, others)):
        return None
    if column.is_even and any(1 < other.size < column.size == column.joint_size(other) < runs for other in others):
        return None  # it is nested in a factor
    if others and column.numbers and (_POSITION.fullmatch(key) or (is_late and column.is_coded and column.is_even)):
        return "positions that are not balanced with the factors"
    if not column.numbers:
        is_ragged = not column.is_even and (is_late or (column.size > _MEASURED_SHARE * runs and bool(others)))
        return "descriptions" if NOTES.fullmatch(key) or (is_ragged and column.size > 2) else None
    return "measurements" if _is_measured(column, is_late, bool(others)) else None


def _is_measured(column: Column, is_late: bool, has_others: bool) -> bool:
    """For a column of numbers that no other column shows to be planned."""
    fewest = min(column.counts.values())
    most = max(column.counts.values())
    if column.is_even and fewest > 1:
        return False
    if is_late:
        return True
    if column.is_even:  # with single runs at a level, as in a saturated plan
        steps = {round(b - a, 9) for a, b in pairwise(column.numbers)}
        return column.size > _MANY_LEVELS and len(steps) > 2 and has_others
    is_scattered = most > 2 * fewest and (column.size >= _MANY_LEVELS or (fewest == 1 and column.size > 3))
    return is_scattered and len(column.cells) >= 2 * column.size - 1 and has_others


def doubtful(columns: list[Column]) -> list[Column]:
    """The factors that could as well be measurements: numbers that are neither even nor orthogonal to the rest."""
    return [
        column
        for column in columns[:_MOST_COMPARED]
        if len(column.numbers) > 2
        and not (column.is_even or column.is_coded)
        and any(other.is_even and not column.is_orthogonal_to(other) for other in columns[:_MOST_COMPARED])
    ]


def centre_marks(column: Column, columns: list[Column]) -> list[bool] | None:
    """For a column of point types, in any language: the runs that it calls centre points. It has one value for
    just the runs in which factors of three numbers sit in the middle."""
    if column.size != 2 or (column.is_lettered and column.is_coded):
        return None
    middles = Counter(
        tuple(cell == other.numbers[1] for cell in other.cells)
        for other in columns
        if len(other.numbers) == other.size == 3
    )
    for value in column.counts:
        marks = tuple(cell == value for cell in column.cells)
        if middles[marks] and 2 * sum(marks) <= len(marks):
            return list(marks)
    return None
