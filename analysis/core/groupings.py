"""Groups of runs: blocks and whole plots."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

import numpy as np

from .plan import FloatArray, IntArray


def group_of(sizes: Sequence[int]) -> IntArray:
    """For each run, the number of its group, where groups of these sizes follow each other."""
    return np.repeat(np.arange(len(sizes)), sizes)


@dataclass(frozen=True)
class Grouping:
    """The runs in groups of these sizes. The groups follow each other, unless `members` gives each run's group.

    A *fixed* grouping has a parameter for each group, as blocks do. A *random* one, such as whole plots, has effects
    whose variance is `ratio` times that of a run. The `hard` factors keep one level within each group. In a
    *balanced* grouping, every group has the same replication of each factor."""

    sizes: tuple[int, ...]
    ratio: Fraction | None = None
    hard: tuple[int, ...] = ()
    is_balanced: bool = False
    members: tuple[int, ...] = ()

    @classmethod
    def of(cls, members: IntArray, ratio: Fraction | None = None) -> "Grouping":
        """From each run's group, as in a file of results."""
        return cls(tuple(np.bincount(members).tolist()), ratio, members=tuple(members.tolist()))

    @property
    def is_random(self) -> bool:
        return self.ratio is not None

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def group_of(self) -> IntArray:
        return np.array(self.members) if self.members else group_of(self.sizes)

    def indicators(self) -> FloatArray:
        """A column for each group."""
        return np.eye(self.count)[self.group_of]

    def lies_within(self, outer: "Grouping") -> bool:
        """Whether each of these groups is part of one of the other's.

        >>> Grouping((2, 2, 4)).lies_within(Grouping((4, 4))), Grouping((3, 5)).lies_within(Grouping((4, 4)))
        (True, False)
        """
        return len(set(zip(self.group_of.tolist(), outer.group_of.tolist(), strict=True))) == self.count


def split_by(inner: Sequence[int], outer: Sequence[int]) -> list[tuple[int, ...]]:
    """For each outer group, the sizes of the inner ones that start in it. Groups of both kinds follow each other.

    >>> split_by((2, 2, 4), (4, 4))
    [(2, 2), (4,)]
    """
    ends = list(accumulate(outer))
    parts: list[list[int]] = [[] for _ in outer]
    for size, end in zip(inner, accumulate(inner), strict=True):
        parts[bisect_right(ends, end - size)].append(size)
    return list(map(tuple, parts))


def blocks_among(groupings: Iterable[Grouping]) -> Grouping | None:
    """The fixed grouping. There is at most one, as a finer one would hold all that a coarser one does."""
    return next((grouping for grouping in groupings if not grouping.is_random), None)


def plots_among(groupings: Iterable[Grouping]) -> Grouping | None:
    """The outermost random grouping."""
    return next((grouping for grouping in groupings if grouping.is_random), None)
