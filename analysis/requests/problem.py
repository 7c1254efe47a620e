"""A request, resolved once for the engines: its terms, groupings, required pairs and symmetries."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np

from ..core.efficiency import Merit, determinant_unit, log_determinant
from ..core.groupings import blocks_among, group_of, plots_among, split_by
from ..core.model import Model
from ..core.plan import BoolArray, Classes, IntArray, symbol_offsets
from .request import Request
from .symmetry import factor_kinds, pinned_levels
from .table import Vector

# Engines prune in floating point only when a log-determinant falls short by this much.
MARGIN = 1e-9


class Problem:
    """All that an engine may read of a request. `request` itself is only for wording, for the core's check, and
    for making smaller requests.

    The request's own factors are the `treatments`. With blocks, one more factor follows them, which is the block.
    Balanced blocks are orthogonal to all factors and leave det(X'X / n) as it is, so the engines need no other notion
    of them. Blocks of given sizes need not be orthogonal: an engine that takes them so covers only some plans."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.runs = request.n
        self.treatments = request.factors
        self.treatment_levels = request.levels

        # The terms.
        self.interactions = request.interactions
        self.terms = request.terms
        self.parameters = request.parameters
        self.fewest_runs = request.fewest_runs

        # The groups of runs, the outermost first.
        self.groupings = request.groupings()
        self.blocks = blocks_among(self.groupings)
        self.plots = plots_among(self.groupings)
        self.block_count = request.block_count
        self.hard = request.hard
        self.stated_plots = request.whole_plots or len(request.whole_plot_sizes)  # 0 if their number was chosen
        self.follows_counts = request.follows_counts

        # The required pairs. Only factors in one territory may be non-orthogonal.
        self.structure = request.structure
        self.braces = request.classes
        self.largest_class = self.structure.largest_class
        self.ranks_structure = request.ranks_structure
        self.territories = self.structure.territories
        self.clashes = request.clashes

        # The other conditions.
        self.strength = request.required_strength
        self.is_even = request.is_even  # levels occur as equally as the runs allow
        self.is_exactly_even = request.resolution > 1
        self.fixed: dict[int, Vector] = dict(request.replication)
        self.partial = request.partial
        self.through = request.through
        self.forbid = request.forbid
        self.distinct = request.distinct
        self.keep = request.keep

        # The block as a factor.
        self.levels = request.levels
        if self.blocks:
            self.levels += (self.blocks.count,)
            self.fixed[self.treatments] = self.blocks.sizes
            self.territories += ((self.treatments,),)
        self.factors = len(self.levels)
        self.offsets = symbol_offsets(self.levels)
        self.territory = {f: members for members in self.territories for f in members}

    @property
    def model(self) -> Model:
        return self.request.model

    @property
    def hard_parameters(self) -> int:
        """The mean and the terms of hard factors alone."""
        return self.request.hard_parameters

    @property
    def balanced_blocks(self) -> int:
        """Into how many equal parts every replication must split: the number of balanced blocks, or 1."""
        return self.blocks.count if self.blocks and self.blocks.is_balanced else 1

    @property
    def has_sized_blocks(self) -> bool:
        """Whether there are blocks within which the factors need not be balanced."""
        return self.blocks is not None and not self.blocks.is_balanced

    @property
    def is_nested(self) -> bool:
        """Whether there are whole plots within blocks."""
        return self.blocks is not None and self.plots is not None

    @cached_property
    def plots_by_block(self) -> list[Vector]:
        """The sizes of each block's whole plots. Without blocks, all runs form one."""
        assert self.plots
        return split_by(self.plots.sizes, self.blocks.sizes if self.blocks else (self.runs,))

    @property
    def groups(self) -> Vector:
        """The sizes of the innermost groups. Without any, all runs form one."""
        return self.groupings[-1].sizes if self.groupings else (self.runs,)

    def pivot_class(self, pivot: int) -> tuple[int, ...] | None:
        """The factors that are orthogonal through this one, and itself. None if that is the plan's own class."""
        if self.braces is None:
            return None
        return next(members for members in self.braces if pivot in members)

    @cached_property
    def singled_out(self) -> set[int]:
        """The factors that an option names, other than in an interaction."""
        return self.request.singled_out

    @cached_property
    def kinds(self) -> list[int]:
        """For each factor, the first one that it may trade places with."""
        return factor_kinds(self.request) + list(range(self.treatments, self.factors))

    @cached_property
    def block_of(self) -> IntArray:
        """Each run's block, in the order of the finished plan."""
        return group_of(self.blocks.sizes if self.blocks else (self.runs,))

    @cached_property
    def plot_of(self) -> IntArray:
        """Each run's whole plot. Unlike a block, it is no column: engines keep the runs in this order."""
        return group_of(self.plots.sizes if self.plots else (self.runs,))

    @cached_property
    def kept(self) -> IntArray:
        """The runs to keep, with their blocks. A level is FREE where it is still to be chosen."""
        rows = np.array(self.keep, dtype=np.int64).reshape(-1, self.treatments)
        return np.column_stack([rows, self.block_of[: len(rows)]])[:, : self.factors]

    @cached_property
    def pinned(self) -> list[set[int]]:
        """For each factor, the levels that cannot be relabelled. Those of the block are the kept runs' blocks."""
        own = [pinned_levels(self.request, f) for f in range(self.treatments)]
        return own + [set(column) for column in self.kept.T[self.treatments :].tolist()]

    @cached_property
    def product_count(self) -> int:
        """About how many products of two indicators it takes to count all incidences."""
        levels = [a if a > 2 else 1.4 for a in self.levels]
        of_pairs = self.runs * (sum(levels) ** 2 - sum(a * a for a in levels))
        if self.distinct:
            of_pairs += self.runs**2 * sum(self.levels)
        sets = sum(math.comb(self.factors, k) * max(self.levels) ** k for k in range(3, self.strength + 1))
        return int(of_pairs / 2) + self.runs * sets // 4

    @cached_property
    def unit(self) -> Fraction:
        return determinant_unit(self.runs, self.treatment_levels, self.model)

    def log_needed(self, floor: Merit) -> float:
        """A plan with a merit above the floor has at least this log det(X'X / n)."""
        return log_determinant(self.runs, self.treatment_levels, math.floor(floor) + 1, self.model) - MARGIN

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
        own = array[:, : self.treatments]
        kept_first = np.minimum(np.arange(len(array)), len(self.keep))
        keys = [*own.T[::-1], self.plot_of, *array.T[self.treatments :], kept_first]  # the last one counts most
        return own[np.lexsort(keys)]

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
        first = self.replication[a]
        second = self.replication[b]
        return math.gcd(*first) * math.gcd(*second) % sum(first) == 0

    def proportional(self, a: int, b: int) -> IntArray:
        return np.outer(self.replication[a], self.replication[b]) // sum(self.replication[a])
