"""A request as the engines see it: blocks become a factor, and symmetries are worked out."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np

from ..core.efficiency import Merit, determinant_unit, log_determinant
from ..core.model import group_of
from ..core.plan import BoolArray, Classes, IntArray, symbol_offsets
from .request import Request, Vector
from .symmetry import factor_kinds, pinned_levels

# Engines prune in floating point only when a log-determinant falls short by this much.
MARGIN = 1e-9


class Problem:
    """With blocks, the last factor is the block. Balanced blocks are orthogonal to all factors and leave
    det(X'X / n) as it is, so the engines need no other notion of them. Blocks of given sizes need not be
    orthogonal: an engine that takes them so covers only a part of the plans."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.runs = request.n
        self.levels, self.strength = request.levels, request.required_strength
        self.fixed: dict[int, Vector] = dict(request.replication)
        # Only factors in one territory may be non-orthogonal.
        self.territories: Classes = request.classes or (tuple(range(request.factors)),)
        if request.largest_class == 1 or request.through_block or request.required_strength:
            self.territories = tuple((f,) for f in range(request.factors))
        if request.block_count > 1:
            self.levels += (request.block_count,)
            self.fixed[request.factors] = request.layout()
            self.territories += ((request.factors,),)
        self.factors = len(self.levels)
        self.offsets = symbol_offsets(self.levels)
        self.clashes = request.clashes
        self.territory = {f: members for members in self.territories for f in members}

    @cached_property
    def kinds(self) -> list[int]:
        """For each factor, the first one that it may trade places with."""
        return factor_kinds(self.request) + list(range(self.request.factors, self.factors))

    @cached_property
    def block_of(self) -> IntArray:
        """Each run's block, in the order of the finished plan."""
        return group_of(self.request.layout())

    @cached_property
    def plot_of(self) -> IntArray:
        """Each run's whole plot. Unlike a block, it is no column: engines keep the runs in this order."""
        return group_of(self.request.plot_layout() or (self.runs,))

    @cached_property
    def kept(self) -> IntArray:
        """The runs to keep, with their blocks. A level is FREE where it is still to be chosen."""
        rows = np.array(self.request.keep, dtype=np.int64).reshape(-1, self.request.factors)
        return np.column_stack([rows, self.block_of[: len(rows)]])[:, : self.factors]

    @cached_property
    def pinned(self) -> list[set[int]]:
        """For each factor, the levels that cannot be relabelled. Those of the block are the kept runs' blocks."""
        request = self.request
        own = [pinned_levels(request, f) for f in range(request.factors)]
        return own + [set(column) for column in self.kept.T[request.factors :].tolist()]

    @cached_property
    def product_count(self) -> int:
        """About how many products of two indicators it takes to count all incidences."""
        levels = [a if a > 2 else 1.4 for a in self.levels]
        apart = self.runs**2 * sum(self.levels) * self.request.distinct
        sets = sum(math.comb(self.factors, k) * max(self.levels) ** k for k in range(3, self.strength + 1))
        return int((self.runs * (sum(levels) ** 2 - sum(a * a for a in levels)) + apart) / 2) + self.runs * sets // 4

    @cached_property
    def unit(self) -> Fraction:
        return determinant_unit(self.runs, self.request.levels, self.request.model)

    def log_needed(self, floor: Merit) -> float:
        """A plan with a merit above the floor has at least this log det(X'X / n)."""
        return log_determinant(self.runs, self.request.levels, math.floor(floor) + 1, self.request.model) - MARGIN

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
        """Put the runs in standard order, group by group after the kept ones, and drop the block's column."""
        factors, kept = self.request.factors, len(self.request.keep)
        keys = [*array.T[:factors][::-1], *array.T[factors:], self.plot_of, np.minimum(np.arange(len(array)), kept)]
        return array[np.lexsort(keys), :factors]

    def from_plan_array(self, array: IntArray) -> IntArray:
        """With the block's column, if any."""
        return np.column_stack([array, self.block_of])[:, : self.factors]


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
