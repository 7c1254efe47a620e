"""A request as the engines see it: blocks become a factor, and symmetries are worked out."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np

from .efficiency import determinant_unit, log_determinant
from .notation import Classes
from .plan import BoolArray, IntArray, symbol_offsets
from .request import Request, Vector

# Engines prune in floating point only when a log-determinant falls short by this much.
MARGIN = 1e-9


class Problem:
    """With `--blocks J` the last factor is the block: J equally replicated levels, orthogonal to all.
    Such a factor leaves det(X'X / n) as it is, so the engines need no other notion of a block."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.runs = request.n
        self.levels = request.levels
        self.fixed: dict[int, Vector] = dict(request.replication)
        # Only factors in one territory may be non-orthogonal.
        self.territories: Classes = request.classes or (tuple(range(request.factors)),)
        if request.largest_class == 1:
            self.territories = tuple((f,) for f in range(request.factors))
        if request.blocks > 1:
            self.levels += (request.blocks,)
            self.fixed[request.factors] = (self.runs // request.blocks,) * request.blocks
            self.territories += ((request.factors,),)
        self.factors = len(self.levels)
        self.offsets = symbol_offsets(self.levels)
        self.territory = {f: members for members in self.territories for f in members}

    @cached_property
    def kinds(self) -> list[int]:
        """Equal for factors that every condition treats alike; the value is the first such factor."""
        special = self.request.singled_out | self.fixed.keys()
        first: dict[object, int] = {}
        return [
            f if f in special else first.setdefault((a, t[0] if len(t := self.territory[f]) > 1 else None), f)
            for f, a in enumerate(self.levels)
        ]

    @cached_property
    def pinned(self) -> list[set[int]]:
        """For each factor, the levels that `--forbid` names. They cannot be relabelled."""
        named: list[set[int]] = [set() for _ in self.levels]
        for combination in self.request.forbid:
            for f, level in combination:
                named[f].add(level)
        return named

    @cached_property
    def clashes(self) -> set[tuple[int, int]]:
        """Pairs that cannot be orthogonal, because one of their level combinations is forbidden."""
        return {(c[0][0], c[1][0]) for c in self.request.forbid if len(c) == 2}

    @cached_property
    def product_count(self) -> int:
        """About how many products of two indicators it takes to count all incidences."""
        levels = [a if a > 2 else 1.4 for a in self.levels]
        return int(self.runs * (sum(levels) ** 2 - sum(a * a for a in levels)) / 2)

    @cached_property
    def unit(self) -> Fraction:
        return determinant_unit(self.runs, self.request.levels)

    def log_needed(self, floor: int) -> float:
        """A plan with a determinant above the floor has at least this log det(X'X / n)."""
        return log_determinant(self.runs, self.request.levels, floor + 1) - MARGIN

    def to_determinant(self, value: Fraction) -> int:
        """The largest determinant G for which det(X'X / n) is at most this value."""
        return math.floor(value / self.unit)

    def twin_levels(self, factor: int, replication: Vector) -> list[tuple[int, int]]:
        """Pairs of interchangeable levels, each level with the nearest earlier one."""
        last: dict[int, int] = {}
        pairs = []
        for level, count in enumerate(replication):
            if level not in self.pinned[factor]:
                if count in last:
                    pairs.append((last[count], level))
                last[count] = level
        return pairs

    def to_plan_array(self, array: IntArray) -> IntArray:
        """Put the runs in standard order, block by block, and drop the block's column."""
        factors = self.request.factors
        keys = [*array.T[:factors][::-1], *array.T[factors:]]
        return array[np.lexsort(keys), :factors]


@dataclass(frozen=True)
class Case:
    """One choice of classes and replication vectors. It fixes every count between classes."""

    classes: Classes
    replication: tuple[Vector, ...]

    @cached_property
    def together(self) -> BoolArray:
        """Which pairs of factors share a class."""
        label = np.empty(len(self.replication), dtype=np.int64)
        for index, members in enumerate(self.classes):
            label[list(members)] = index
        return np.asarray(label[:, None] == label)

    def inner_pairs(self) -> list[tuple[int, int]]:
        return [pair for members in self.classes for pair in combinations(members, 2)]

    def class_of(self, factor: int) -> tuple[int, ...]:
        return next(members for members in self.classes if factor in members)

    def can_be_orthogonal(self, a: int, b: int) -> bool:
        """Whether proportional frequencies would be whole numbers."""
        first, second = self.replication[a], self.replication[b]
        return math.gcd(*first) * math.gcd(*second) % sum(first) == 0

    def proportional(self, a: int, b: int) -> IntArray:
        return np.outer(self.replication[a], self.replication[b]) // sum(self.replication[a])
