"""A column divides the rows of a table into groups. Here is how two such divisions stand to each other."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.core.groupings import Grouping
from ...analysis.core.plan import IntArray
from .levels import level_numbers
from .table import Table
from .vocabulary import Kind, kind_of

MOSTLY = 0.75  # groups with a smaller share of the treatments are incomplete by design, and not by lost runs
_SERIAL = re.compile(r"(\D*)([0-9]{1,6})(?:\.0+)?")
_ROMAN = re.compile(r"[IVX]+")


@dataclass(frozen=True, eq=False)
class Division:
    """The rows of a group agree in all `columns`. The last is its own, and any others are those within which it is
    numbered afresh. Labels that are `counted` are 1, 2, 3, and `serial` ones may also be B1, B2, B3 or I, II, III."""

    name: str
    columns: tuple[int, ...]
    grouping: Grouping
    kind: Kind | None = None
    is_serial: bool = False
    is_counted: bool = False

    @classmethod
    def of(cls, table: Table, index: int, rows: Sequence[int]) -> "Division":
        numbers, labels = level_numbers(table, index, rows)
        labels = [label for label in labels if label]
        matches = [match for label in labels if (match := _SERIAL.fullmatch(label))]
        prefixes = {match[1] for match in matches}
        steps = np.diff(sorted(int(match[2]) for match in matches))
        is_serial = len(matches) == len(labels) and len(prefixes) == 1 and 2 * (steps == 1).sum() > len(steps)
        name = table.names[index]
        return cls(
            name,
            (index,),
            Grouping.of(np.array(numbers)),
            kind_of(name),
            is_serial=bool(is_serial) or all(map(_ROMAN.fullmatch, labels)),
            is_counted=bool(is_serial) and prefixes == {""},
        )

    @property
    def column(self) -> int:
        return self.columns[-1]

    @property
    def count(self) -> int:
        return self.grouping.count

    @cached_property
    def group_of(self) -> IntArray:
        return self.grouping.group_of

    @property
    def runs(self) -> int:
        return len(self.group_of)

    @property
    def is_single(self) -> bool:
        """Whether its groups are single runs, but for a few that were repeated."""
        return self.count > MOSTLY * self.runs

    def within(self, *outers: "Division") -> "Division":
        """The same column, read as numbered afresh in each group of these."""
        found = self
        for outer in reversed(outers):
            if not found.lies_within(outer):
                members = np.unique(outer.group_of * found.count + found.group_of, return_inverse=True)[1]
                around = [i for i in dict.fromkeys(outer.columns + found.columns) if i not in found.columns[-1:]]
                columns = (*around, *found.columns[-1:])
                found = replace(found, columns=columns, grouping=Grouping.of(members))
        return found

    def cells_with(self, other: "Division") -> int:
        """How many pairs of their groups share a run."""
        return len(np.unique(self.group_of * other.count + other.group_of))

    def lies_within(self, outer: "Division") -> bool:
        return self.count >= outer.count and self.cells_with(outer) == self.count

    def subdivides(self, outer: "Division") -> bool:
        return self.count > outer.count and self.lies_within(outer)

    def is_same_as(self, other: "Division") -> bool:
        return self.count == other.count and self.lies_within(other)

    def meets_all_of(self, other: "Division") -> bool:
        """Whether each group has runs of each of the other's, but for some that were lost."""
        return self.cells_with(other) > MOSTLY * self.count * other.count

    def incidence(self, other: "Division") -> IntArray:
        cells = np.bincount(self.group_of * other.count + other.group_of, minlength=self.count * other.count)
        return cells.reshape(self.count, other.count)

    def is_orthogonal_to(self, other: "Division") -> bool:
        return bool((self.incidence(other) * self.runs == np.outer(self.grouping.sizes, other.grouping.sizes)).all())

    def crosses(self, other: "Division") -> bool:
        """Whether they are orthogonal, but for some runs that were lost."""
        if not self.meets_all_of(other):
            return False
        proportional = np.outer(self.grouping.sizes, other.grouping.sizes) / self.runs
        return bool((np.abs(self.incidence(other) - proportional) < np.maximum(1, (1 - MOSTLY) * proportional)).all())


def combined(divisions: Iterable[Division], runs: int) -> Division:
    """The groups of runs that agree in all of them. With none, all runs form one group."""
    return Division("", (), Grouping.of(np.zeros(runs, dtype=np.int64))).within(*divisions)


def rank(divisions: Sequence[Division], runs: int) -> int:
    """The number of parameters, if each has an effect of its own."""
    parts = [combined([], runs), *divisions]
    gram = np.block([[first.incidence(second) for second in parts] for first in parts])
    return int(np.linalg.matrix_rank(gram.astype(float), hermitian=True))


def in_nesting_order(divisions: Sequence[Division]) -> list[Division]:
    """Each after those that it lies within."""
    return sorted(divisions, key=lambda inner: sum(map(inner.subdivides, divisions)))
