"""Does a column look planned? An experimenter sets a factor to a few levels, each about equally often or in
proportion to the other factors' levels. Measurements, positions and descriptions fall as they come."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...analysis.core.plan import IntArray
from ..numbers import MISSING
from .headers import NOTES, simplified
from .levels import spelling
from .table import Table
from .vocabulary import Kind, kind_of

_MOST_GAPS = 0.25  # of the runs; a factor with fewer gaps is reported as lacking a level
_MEASURED_SHARE = 0.7  # of the runs: no factor has so many levels beside others
_MANY_LEVELS = 5  # from here on, uneven replication is far likelier to be measured than planned
_RARE = 2  # runs: hardly a level is planned with so few, if others have several times as many
_MOST_KEPT = 0.8  # of a factorial's runs: with fewer, a trait might fill its cells by chance
_BY_CHANCE = 0.01  # a measurement is this seldom as well balanced against the factors as one that is taken for planned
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
    def has_many_gaps(self) -> bool:
        return self.counts[""] > _MOST_GAPS * len(self.cells)

    @property
    def is_replicated(self) -> bool:
        """Whether most of its values come more than once."""
        return 2 * sum(count > 1 for count in self.counts.values()) > self.size

    @property
    def is_coded(self) -> bool:
        """Whether its levels count from 0 or from 1."""
        return any(self.numbers == list(range(start, start + self.size)) for start in (0, 1))

    @property
    def is_lettered(self) -> bool:
        return len(simplified(self.name)) == 1

    @cached_property
    def is_even(self) -> bool:
        """Replicated as equally as the runs allow, or but for a control, or symmetrically about a centre, as centre
        points are."""
        *others, most = sorted(self.counts.values())
        if len(others) >= _MANY_LEVELS - 1 and 1 < others[0] == others[-1]:
            return True
        counts = [self.counts[x] for x in self.numbers]
        steps = np.diff(self.numbers)
        is_symmetric = len(counts) % 2 and counts == counts[::-1] and np.allclose(steps, steps[::-1], rtol=0.2)
        return bool(is_symmetric) or most - min(self.counts.values()) <= 1

    def joint_size(self, *others: "Column") -> int:
        if len(others) == 1:
            return len(np.unique(self._levels * others[0].size + others[0]._levels))
        return len(set(zip(self.cells, *(other.cells for other in others), strict=True)))

    @cached_property
    def _levels(self) -> IntArray:
        numbers = {cell: number for number, cell in enumerate(self.counts)}
        return np.array([numbers[cell] for cell in self.cells])

    def is_orthogonal_to(self, other: "Column") -> bool:
        joint = Counter(zip(self.cells, other.cells, strict=True))
        return all(count * len(self.cells) == self.counts[x] * other.counts[y] for (x, y), count in joint.items())


def unplanned(
    table: Table, columns: list[Column], known: list[Column], results: Collection[int]
) -> Iterator[tuple[Column, str]]:
    """Each column that is no factor, and what it holds instead. The `known` ones were planned for sure, and `results`
    are the columns of responses."""
    runs = len(columns[0].cells)
    is_crowded = 1 + sum(column.size - 1 for column in columns if column.index not in table.responses) > runs
    first_result = min((*results, *table.responses), default=len(table.names))
    everyone = columns + [column for column in known if column not in columns]
    before = [column for column in everyone if column.index < first_result and column.size > 1]
    kept = list(known)
    # Of two columns that say the same, the one that is called a plot is the label.
    for column in sorted(columns, key=lambda column: kind_of(column.name) is Kind.UNIT):
        if column in known:
            continue
        # Sheets mostly have their factors first, and then whatever was recorded.
        is_after = column.index > first_result and bool(before)
        is_late = is_after and len(before) > 1
        compared = before if is_late else everyone
        others = [own for own in compared if own is not column and own.is_even and own.is_replicated]
        others = others[:_MOST_COMPARED]
        if column.index not in table.responses and _completes_a_factorial(column, everyone):
            kept.append(column)
        elif column.index in table.responses or (is_crowded and _has_too_many_values(column, runs)):
            yield column, "measurements"
        elif table.has_header and column.size > 1 and (what := _holds(column, others, kept, is_late)):
            yield column, what
        elif table.has_header and results and _falls_by_chance(column, others, is_after):
            yield column, "measurements"
        else:
            kept.append(column)


def _completes_a_factorial(column: Column, everyone: list[Column]) -> bool:
    """Whether all the columns together form a full factorial that has lost a few runs. Chance would not give that."""
    runs = len(column.cells)
    cells = math.prod(own.size for own in everyone)
    if len(everyone) < 2 or not column.name or not _MOST_KEPT * cells <= runs < cells:
        return False
    return all(own.size > 1 for own in everyone) and column.joint_size(*everyone) == runs


def _is_balanced_against(column: Column, others: list[Column]) -> bool:
    """Whether its values are spread over the others' levels more evenly than chance would spread them."""
    from scipy.special import chdtr

    runs = len(column.cells)
    squares = 0.0
    df = 0
    for other in others:
        joint = Counter(zip(column.cells, other.cells, strict=True))
        squares += runs * (sum(n**2 / (column.counts[x] * other.counts[y]) for (x, y), n in joint.items()) - 1)
        df += (column.size - 1) * (other.size - 1)
    return bool(df and chdtr(df, max(0.0, squares)) < _BY_CHANCE)


def _falls_by_chance(column: Column, others: list[Column], is_after: bool) -> bool:
    """Whether it holds numbers that neither follow from the planned columns nor are balanced against them.
    `is_after` says that it stands after the first response."""
    others = [other for other in others if other.size > 1]
    if not column.numbers or not others or (column.is_lettered and column.is_coded):
        return False
    is_regular = column.is_even and column.is_replicated and not _is_thinly_spread(column)
    if is_regular or all(map(column.is_orthogonal_to, others)):
        return False
    if not is_after and _is_like_doses(column):
        return False
    runs = len(column.cells)
    if column.joint_size(*others) == others[0].joint_size(*others) < runs:
        return False  # the others settle it
    # Once the others are a whole design, one more factor would have been balanced against it.
    whole = _whole_design(others)
    counts = [column.counts[x] for x in column.numbers]
    spread = max(counts) - min(counts)
    is_suspect = (is_after and bool(whole) and spread > 1) or (len(whole) > 1 and column.size > 2 and spread > 2)
    is_suspect |= bool(whole) and _has_tails(column)
    is_suspect |= len(whole) > 1 and _is_thinly_spread(column)
    if any(cell in MISSING for cell in column.counts):
        is_suspect |= column.size >= _MANY_LEVELS and spread > 0 and not column.is_coded
        is_suspect |= len(counts) > 2 and spread > 1
    if not column.is_replicated and column.size > 3:
        steps = {round(b - a, 9) for a, b in pairwise(column.numbers)}
        is_suspect |= len(steps) > 2 or (not column.is_coded and (is_after or (bool(whole) and spread > 1)))
    if not is_suspect or _lacks_only_runs(column, others):
        return False
    return not _is_balanced_against(column, whole or others)


def _is_like_doses(column: Column) -> bool:
    """Whether it has a few numbers at equal steps that are larger than those of a count, such as 10, 20 and 30."""
    steps = set(np.diff(column.numbers).round(9))
    return 2 < len(column.numbers) == column.size < _MANY_LEVELS and len(steps) == 1 and bool(min(steps) > 1)


def _has_tails(column: Column) -> bool:
    """Whether some of its numbers are rare and others common, as those of a count or a score are."""
    counts = [column.counts[x] for x in column.numbers]
    is_close = np.diff(column.numbers).min() <= 1
    return bool(is_close) and len(counts) > 2 and min(counts) <= _RARE and max(counts) > 2 * min(counts)


def _is_thinly_spread(column: Column) -> bool:
    """Whether it has many numbers at unequal steps, and some of them only once."""
    steps = {round(b - a, 9) for a, b in pairwise(column.numbers)}
    return column.size >= _MANY_LEVELS and len(steps) > 1 and min(column.counts.values()) == 1


def _lacks_only_runs(column: Column, others: list[Column]) -> bool:
    """Whether its table with each of the others is full, and even but for a lost run here and there."""
    for other in others:
        counts = Counter(zip(column.cells, other.cells, strict=True)).values()
        if len(counts) < column.size * other.size or max(counts) - min(counts) > 1:
            return False
    return True


def _whole_design(columns: list[Column]) -> list[Column]:
    """Those of the columns, from the first on, whose every combination comes equally often."""
    whole: list[Column] = []
    for column in columns:
        tried = [*whole, column]
        cells = Counter(zip(*(own.cells for own in tried), strict=True))
        if len(cells) == math.prod(own.size for own in tried) and len(set(cells.values())) == 1:
            whole = tried
    return whole


def _has_too_many_values(column: Column, runs: int) -> bool:
    return len(column.numbers) > max(_MEASURED_SHARE * runs, _MANY_LEVELS) and not column.is_coded


def _holds(column: Column, others: list[Column], earlier: list[Column], is_late: bool) -> str | None:
    """What a column holds, if that is not the levels of a factor."""
    key = simplified(column.name)
    runs = len(column.cells)
    if not column.name:
        return "no name"
    if column.has_many_gaps and (is_late or not column.is_lettered):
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
    if (
        others
        and column.numbers
        and column.is_replicated
        and not column.is_even
        and _is_balanced_against(column, others)
    ):
        return None
    if others and column.numbers and _lacks_only_runs(column, others):
        return None
    is_position = kind_of(key) is Kind.POSITION or (is_late and column.is_coded and column.is_even)
    if others and column.numbers and is_position:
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


def _is_uneven(column: Column, columns: list[Column]) -> bool:
    """Two values, or 1, 2, 3, are likelier to be levels. They must be the more uneven, or balanced only by chance."""
    if not column.numbers or column.is_even or (column.is_lettered and column.is_coded):
        return False
    is_like_levels = column.is_coded or len(column.numbers) == 2
    if not is_like_levels or max(column.counts.values()) >= 2 * min(column.counts.values()):
        return True
    planned = [other for other in columns if other is not column and other.is_even]
    return not (_lacks_only_runs(column, planned) or _is_balanced_against(column, planned))


def doubtful(columns: list[Column]) -> list[Column]:
    """The factors that could as well be measurements: numbers that are neither even nor orthogonal to the rest."""
    return [
        column
        for column in columns[:_MOST_COMPARED]
        if _is_uneven(column, columns[:_MOST_COMPARED])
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
