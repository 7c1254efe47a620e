"""Count patterns: the incidence matrices within one class, and the determinant that they imply.

With Q_AB = R_A^-1/2 (N_AB - r_A r_B' / n) R_B^-1/2, a class keeps the share det(I + Q) of what its
replications allow. That is at most the same determinant for any subset of its factors, and for a
pair at most exp(-|Q_AB|^2), which is what prunes the enumeration.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.core import exact
from ...analysis.core.plan import BoolArray, FloatArray, IntArray, symbol_offsets
from ...analysis.requests.problem import Case, Problem
from ...analysis.requests.table import Vector

MOST_ENTRIES = 6_000_000  # in any one array: 48 MB
_MOST_PATTERNS = 20_000  # of one class; each is compared and checked in Python
_ROUNDING = 1e-11  # added to determinants in floating point before they prune
_WHOLE = 1e-9  # how near a whole number a count in floating point must lie
_FEWEST_PATTERNS = 100  # a class is too large unless so many of its matrices fit into one array

# Estimated seconds.
_TABLE_COST = 0.001
_ENTRY_COST = 3e-8  # of a matrix whose determinant is taken
_KEY_COST = 1.5e-4
_CHECK_COST = 1e-4


Twins = Sequence[tuple[int, int]]  # levels that may trade places


class TooMany(Exception):
    """The patterns above this threshold do not fit in memory."""


@dataclass(frozen=True)
class Pattern:
    """`determinant` is the class's exact G, and `loss` is log det(I + Q)."""

    determinant: int
    loss: float
    pairs: int
    tables: dict[tuple[int, int], IntArray]


def _require_room(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise TooMany


def _pairs_of(first: int, second: int, width: int) -> tuple[IntArray, IntArray]:
    """All pairs of an index below `first` and one below `second`, if `width` entries fit for each."""
    _require_room(first * second * width)
    left, right = np.divmod(np.arange(first * second), max(second, 1))
    return left, right


def _descending(first: IntArray, second: IntArray) -> BoolArray:
    """Which rows of `first` are lexicographically at least those of `second`."""
    difference = first - second
    first_unequal = (difference != 0).argmax(axis=1)
    return np.asarray(difference[np.arange(len(first)), first_unequal] >= 0)


def _rows(count: int, s: Vector, limit: float) -> tuple[IntArray, FloatArray]:
    """The possible rows for a level that occurs `count` times, and their part of |Q|^2, which is their *cost*."""
    rows = np.zeros((1, 0), dtype=np.int64)
    cost = np.zeros(1)
    for j, margin in enumerate(s):
        old, value = _pairs_of(len(rows), min(count, margin) + 1, len(s))
        proportional = count * margin / sum(s)
        cost = cost[old] + (value - proportional) ** 2 / (count * margin)
        left = count - rows.sum(axis=1)[old] - value
        keep = (cost <= limit) & (left >= 0) & (left <= sum(s[j + 1 :]))
        rows = np.column_stack([rows[old[keep]], value[keep]])
        cost = cost[keep]
    return rows, cost


def pair_tables(r: Vector, s: Vector, threshold: float, row_twins: Twins, column_twins: Twins) -> IntArray:
    """The tables with these margins and |Q|^2 <= -threshold, with twin rows and columns in descending order.

    >>> pair_tables((2, 2), (2, 2), -2.0, [(0, 1)], [(0, 1)]).tolist()
    [[[1, 1], [1, 1]], [[2, 0], [0, 2]]]
    """
    assert sum(r) == sum(s), "so rows that pass no column's margin meet them all"
    limit = -threshold
    options = [_rows(count, s, limit) for count in r]
    if not all(len(rows) for rows, _ in options):
        return np.zeros((0, len(r), len(s)), dtype=np.int64)
    least_costs = [cost.min() for _, cost in options]
    tables = np.zeros((1, 0, len(s)), dtype=np.int64)
    total = np.zeros(1)
    for i, (rows, cost) in enumerate(options):
        old, new = _pairs_of(len(tables), len(rows), len(s))
        is_cheap = total[old] + cost[new] + sum(least_costs[i + 1 :]) <= limit
        fits_margins = (tables.sum(axis=1)[old] + rows[new] <= s).all(axis=1)
        old = old[is_cheap & fits_margins]
        new = new[is_cheap & fits_margins]
        _require_room(len(old) * len(r) * len(s))
        tables = np.concatenate([tables[old], rows[new, None]], axis=1)
        total = total[old] + cost[new]
        in_order = _twins_in_order(tables, row_twins, column_twins)
        tables = tables[in_order]
        total = total[in_order]
    return tables


def _twins_in_order(tables: IntArray, row_twins: Twins, column_twins: Twins) -> BoolArray:
    """For the first rows of tables, of which only the last is new."""
    last_row = tables.shape[1] - 1
    in_order = np.ones(len(tables), dtype=bool)
    for earlier, later in row_twins:
        if later == last_row:
            in_order &= _descending(tables[:, earlier], tables[:, later])
    for earlier, later in column_twins:
        in_order &= _descending(tables[:, :, earlier], tables[:, :, later])
    return in_order


class ClassPatterns:
    """The count patterns of one class, up to relabelling. A pattern need not be realisable.

    While it is built, a pattern is a matrix of counts by *symbol*, which is a level of a factor. Factors are
    numbered by their place in `members`."""

    def __init__(self, problem: Problem, case: Case, members: Sequence[int]) -> None:
        assert problem.runs < np.iinfo(np.int16).max, "counts are held in 16 bits"
        self.problem = problem
        self.runs = problem.runs
        pivots = [f for f in problem.through if f in members]
        self.has_pivot = bool(pivots)
        self.members = sorted(members, key=lambda f: (f not in pivots, -problem.levels[f], f))
        self.vectors = [case.replication[f] for f in self.members]
        self.twins = [problem.twin_levels(f, case.replication[f]) for f in self.members]
        self.offsets = symbol_offsets([len(vector) for vector in self.vectors])
        self.spans = [slice(start, end) for start, end in pairwise(self.offsets.tolist())]

        # By symbol. One may trade places only with others of the same kind and role.
        self.r = np.concatenate(self.vectors).astype(np.int64)
        self.owner = np.repeat(range(len(members)), np.diff(self.offsets))
        kinds = [(problem.kinds[f], case.replication[f]) for f in self.members]
        self.kind = np.array([kinds.index(kind) for kind in kinds])[self.owner]
        pins = np.zeros(len(self.r), dtype=np.int64)
        for f, span in zip(self.members, self.spans, strict=True):
            for level in problem.pinned[f]:
                pins[span.start + level] = level + 1
        self.role = pins * (self.runs + 1) + self.r

        self.threshold = math.inf
        self.found: list[Pattern] = []  # all those above the threshold, best first

    def deepen(self, threshold: float) -> Generator[float, None, None]:
        """List the patterns whose loss is at least the threshold, one table at a time."""
        if threshold >= self.threshold:
            return
        _require_room(_FEWEST_PATTERNS * len(self.r) ** 2)
        counts: NDArray[Any] = np.diag(self.r)[None].astype(np.int16)
        for k in range(1, len(self.members)):
            for j in range(k):
                counts = self._with_each_table(counts, j, k, threshold)
                # The tables among these factors are all known now, and the whole class keeps no more than they do.
                symbols = np.flatnonzero((self.owner <= j) | (self.owner == k))
                cost = _TABLE_COST + len(counts) * len(symbols) ** 2 * _ENTRY_COST
                counts = counts[self._shares(counts, symbols) + _ROUNDING >= math.exp(threshold)]
                yield cost
            counts = yield from self._sift(counts, k)
        patterns = map(self._pattern, counts.astype(np.int64))
        self.found = sorted(patterns, key=lambda pattern: -pattern.determinant)
        self.threshold = threshold

    def _with_each_table(self, counts: IntArray, j: int, k: int, threshold: float) -> IntArray:
        """Extend every matrix by each table that factors j and k may have."""
        if j > 0 and self.has_pivot:
            return self._through(counts, j, k)
        # A factor's levels may be put in order only in its first table, which then tells them apart.
        row_twins = self.twins[0] if k == 1 else []
        column_twins = self.twins[k] if j == 0 else []
        tables = pair_tables(self.vectors[j], self.vectors[k], threshold, row_twins, column_twins)
        old, new = _pairs_of(len(counts), len(tables), len(self.r) ** 2 // 2)
        return self._with_table(counts[old], j, k, tables[new])

    def _sift(self, counts: IntArray, k: int) -> Generator[float, None, IntArray]:
        """Drop the patterns of the first k + 1 factors that repeat another, or break a condition."""
        if len(counts) > _MOST_PATTERNS:
            raise TooMany
        distinct = {}
        for index, matrix in enumerate(counts):
            distinct[self.key(matrix, k)] = index
            yield _KEY_COST
        kept = [index for index in distinct.values() if self._admissible(counts[index], k)]
        yield len(distinct) * _CHECK_COST
        return counts[kept]

    def _with_table(self, counts: IntArray, j: int, k: int, tables: IntArray) -> IntArray:
        counts[:, self.spans[j], self.spans[k]] = tables
        counts[:, self.spans[k], self.spans[j]] = tables.transpose(0, 2, 1)
        return counts

    def _through(self, counts: IntArray, j: int, k: int) -> IntArray:
        """Orthogonality through the first factor settles the table, which must be whole."""
        pivot = self.spans[0]
        tables = counts[:, self.spans[j], pivot] / self.r[pivot] @ counts[:, pivot, self.spans[k]]
        is_whole = (np.abs(tables - np.rint(tables)) < _WHOLE).all(axis=(1, 2))
        return self._with_table(counts[is_whole], j, k, np.rint(tables[is_whole]))

    def _shares(self, counts: IntArray, symbols: IntArray) -> FloatArray:
        """det(I + Q) of each matrix, for the factors of these symbols."""
        r = self.r[symbols]
        owner = self.owner[symbols]
        proportional = np.where(owner[:, None] != owner, np.outer(r, r) / self.runs, 0.0)
        deviations = counts[:, symbols[:, None], symbols] - proportional
        return np.asarray(np.linalg.det(deviations / np.sqrt(np.outer(r, r))))

    def key(self, matrix: IntArray, k: int) -> bytes:
        """The counts among the first k + 1 factors, with interchangeable factors and levels in an
        order that mostly ignores their labels. Equal keys are always equivalent patterns: a poor order
        only lets a pattern through twice."""
        size = self.offsets[k + 1]
        owner = self.owner[:size]
        kind = self.kind[:size]
        role = self.role[:size]
        # Raising the counts between factors lets the key show which symbols share a factor.
        is_between = owner[:, None] != owner
        block = (matrix[:size, :size] + is_between).astype(np.uint64)
        colour = (kind * 1_000_003 + role + 1).astype(np.uint64)
        for _ in range(size):
            colour = _refined(_refined(colour, block), block)
            colour_of_factor = np.add.reduceat(colour, self.offsets[: k + 1])[owner]
            order = np.lexsort((colour, role, owner, colour_of_factor, kind))
            ranked = np.argsort(colour, kind="stable")
            ties = np.flatnonzero(colour[ranked[1:]] == colour[ranked[:-1]])
            if not len(ties):
                break
            colour[ranked[ties[:1]]] += np.uint64(1)  # single out one symbol, and refine again
        return bytes(block[np.ix_(order, order)].astype(np.int16).tobytes())

    def _deviation(self, matrix: IntArray, j: int, k: int) -> IntArray:
        """n N_AB - r_A r_B'."""
        table = matrix[self.spans[j], self.spans[k]].astype(np.int64)
        return self.runs * table - np.outer(self.vectors[j], self.vectors[k])

    def _gram(self, matrix: IntArray, k: int) -> IntArray:
        """X'X of the first k + 1 factors, with the mean in place of each factor's first level."""
        kept = np.setdiff1d(np.arange(self.offsets[k + 1]), self.offsets)
        return np.block([[np.array([[self.runs]]), self.r[kept]], [self.r[kept, None], matrix[np.ix_(kept, kept)]]])

    def _admissible(self, matrix: IntArray, k: int) -> bool:
        """Whether the first k + 1 factors are connected and meet the conditions among them."""
        place = {f: index for index, f in enumerate(self.members[: k + 1])}
        for a, b, contrasts in self.problem.partial:
            if a in place and b in place:
                rank = exact.rank(self._deviation(matrix, place[a], place[b]))
                if self.problem.levels[a] - 1 - rank < contrasts:
                    return False
        for combination in self.problem.forbid:
            if len(combination) == 2 and all(f in place for f, _ in combination):
                first, second = (self.offsets[place[f]] + level for f, level in combination)
                if matrix[first, second]:
                    return False
        return exact.determinant(self._gram(matrix, k)) > 0

    def _pattern(self, matrix: IntArray) -> Pattern:
        size = len(self.members)
        determinant = exact.determinant(self._gram(matrix, size - 1))
        if_orthogonal = Fraction(math.prod(self.r.tolist()), self.runs ** (size - 1))
        assert 0 < determinant <= if_orthogonal, "no class keeps more than its replications allow"
        pairs = sum(1 for j, k in combinations(range(size), 2) if self._deviation(matrix, j, k).any())
        places = sorted(range(size), key=self.members.__getitem__)
        tables = {}
        for j, k in combinations(places, 2):
            tables[self.members[j], self.members[k]] = matrix[self.spans[j], self.spans[k]]
        return Pattern(determinant, math.log(determinant / if_orthogonal), pairs, tables)


def _refined(colour: NDArray[np.uint64], block: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Hash each symbol's colour with its counts and the colours that they meet. The numbers only need to mix well."""
    mixed = (block + colour) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) ** np.uint64(3)
    return np.asarray(colour * np.uint64(31) + mixed.sum(axis=1))
