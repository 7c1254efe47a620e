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
from ...analysis.requests.request import Vector

MOST_ENTRIES = 6_000_000  # in any one array
_MOST_PATTERNS = 20_000
_ROUNDING = 1e-11  # added to determinants in floating point before they prune


class TooMany(Exception):
    """The patterns above this threshold do not fit in memory."""


@dataclass(frozen=True)
class Pattern:
    """`determinant` is the class's exact G, and `loss` is log det(I + Q)."""

    determinant: int
    loss: float
    pairs: int
    tables: dict[tuple[int, int], IntArray]


def _pairs_of(first: int, second: int, width: int) -> tuple[IntArray, IntArray]:
    if first * second * width > MOST_ENTRIES:
        raise TooMany
    left, right = np.divmod(np.arange(first * second), max(second, 1))
    return left, right


def _descending(first: IntArray, second: IntArray) -> BoolArray:
    """Which rows of `first` are lexicographically at least those of `second`."""
    difference = first - second
    return np.asarray(difference[np.arange(len(first)), (difference != 0).argmax(axis=1)] >= 0)


def _rows(count: int, s: Vector, limit: float) -> tuple[IntArray, FloatArray]:
    """The possible rows for a level that occurs `count` times, and their part of |Q|^2."""
    rows, cost = np.zeros((1, 0), dtype=np.int64), np.zeros(1)
    for j, margin in enumerate(s):
        old, value = _pairs_of(len(rows), min(count, margin) + 1, len(s))
        cost = cost[old] + (value - count * margin / sum(s)) ** 2 / (count * margin)
        left = count - rows.sum(axis=1)[old] - value
        keep = (cost <= limit) & (left >= 0) & (left <= sum(s[j + 1 :]))
        rows, cost = np.column_stack([rows[old[keep]], value[keep]]), cost[keep]
    return rows, cost


def pair_tables(
    r: Vector,
    s: Vector,
    threshold: float,
    row_twins: Sequence[tuple[int, int]],
    column_twins: Sequence[tuple[int, int]],
) -> IntArray:
    """The tables with these margins and |Q|^2 <= -threshold, with twin rows and columns in descending order.

    >>> pair_tables((2, 2), (2, 2), -2.0, [(0, 1)], [(0, 1)]).tolist()
    [[[1, 1], [1, 1]], [[2, 0], [0, 2]]]
    """
    options = [_rows(count, s, -threshold) for count in r]
    if not all(len(rows) for rows, _ in options):
        return np.zeros((0, len(r), len(s)), dtype=np.int64)
    least = [cost.min() for _, cost in options]
    tables, total = np.zeros((1, 0, len(s)), dtype=np.int64), np.zeros(1)
    for i, (rows, cost) in enumerate(options):
        old, new = _pairs_of(len(tables), len(rows), len(s))
        keep = total[old] + cost[new] + sum(least[i + 1 :]) <= -threshold
        keep &= (tables.sum(axis=1)[old] + rows[new] <= s).all(axis=1)
        old, new = old[keep], new[keep]
        _pairs_of(len(old), len(r), len(s))
        tables, total = np.concatenate([tables[old], rows[new, None]], axis=1), total[old] + cost[new]
        keep = np.ones(len(tables), dtype=bool)
        for earlier in (x for x, y in row_twins if y == i):
            keep &= _descending(tables[:, earlier], tables[:, i])
        for x, y in column_twins:
            keep &= _descending(tables[:, :, x], tables[:, :, y])
        tables, total = tables[keep], total[keep]
    return tables


class ClassPatterns:
    """The count patterns of one class, up to relabelling. A pattern need not be realisable."""

    def __init__(self, problem: Problem, case: Case, members: Sequence[int]) -> None:
        self.problem, self.runs = problem, problem.runs
        pivots = [f for f in problem.request.through if f in members]
        self.members = sorted(members, key=lambda f: (f not in pivots, -problem.levels[f], f))
        self.has_pivot = bool(pivots)
        self.vectors = [case.replication[f] for f in self.members]
        self.offsets = symbol_offsets([len(v) for v in self.vectors])
        self.spans = [slice(a, b) for a, b in pairwise(self.offsets.tolist())]
        self.r = np.concatenate(self.vectors).astype(np.int64)
        self.owner = np.repeat(range(len(members)), np.diff(self.offsets))
        # Symbols may trade places only with others of the same kind and role.
        kinds = [(problem.kinds[f], case.replication[f]) for f in self.members]
        self.kind = np.array([kinds.index(kind) for kind in kinds])[self.owner]
        pins = [(x + 1) * (x in problem.pinned[f]) for f in self.members for x in range(problem.levels[f])]
        self.role = np.array(pins) * (self.runs + 1) + self.r
        self.threshold = math.inf
        self.found: list[Pattern] = []  # all those above the threshold, best first

    def deepen(self, threshold: float) -> Generator[float, None, None]:
        """List the patterns whose loss is at least the threshold, one table at a time."""
        if threshold >= self.threshold:
            return
        size = len(self.r)
        _pairs_of(1, size, size * 100)
        counts: NDArray[Any] = np.diag(self.r)[None].astype(np.int16)
        twins = [self.problem.twin_levels(f, v) for f, v in zip(self.members, self.vectors, strict=True)]
        for k in range(1, len(self.members)):
            for j in range(k):
                if j and self.has_pivot:
                    counts = self._through(counts, j, k)
                else:
                    ordered = (twins[0] if k == 1 else [], twins[k] if j == 0 else [])
                    tables = pair_tables(self.vectors[j], self.vectors[k], threshold, *ordered)
                    old, new = _pairs_of(len(counts), len(tables), size * size // 2)
                    counts = self._with_table(counts[old], j, k, tables[new])
                symbols = np.flatnonzero((self.owner <= j) | (self.owner == k))
                cost = 0.001 + len(counts) * len(symbols) ** 2 * 3e-8
                counts = counts[self._shares(counts, symbols) + _ROUNDING >= math.exp(threshold)]
                yield cost
            if len(counts) > _MOST_PATTERNS:
                raise TooMany
            distinct = {}
            for index, matrix in enumerate(counts):
                distinct[self._key(matrix, k)] = index
                yield 1.5e-4
            counts = counts[[i for i in distinct.values() if self._admissible(counts[i], k)]]
            yield len(distinct) * 1e-4
        self.found = sorted(map(self._pattern, counts.astype(np.int64)), key=lambda p: -p.determinant)
        self.threshold = threshold

    def _with_table(self, counts: IntArray, j: int, k: int, tables: IntArray) -> IntArray:
        counts[:, self.spans[j], self.spans[k]] = tables
        counts[:, self.spans[k], self.spans[j]] = tables.transpose(0, 2, 1)
        return counts

    def _through(self, counts: IntArray, j: int, k: int) -> IntArray:
        """Orthogonality through the first factor settles the table, which must be whole."""
        pivot = self.spans[0]
        tables = counts[:, self.spans[j], pivot] / self.r[pivot] @ counts[:, pivot, self.spans[k]]
        whole = (np.abs(tables - np.rint(tables)) < 1e-9).all(axis=(1, 2))
        return self._with_table(counts[whole], j, k, np.rint(tables[whole]))

    def _shares(self, counts: IntArray, symbols: IntArray) -> FloatArray:
        r, owner = self.r[symbols], self.owner[symbols]
        centre = np.outer(r, r) / self.runs * (owner[:, None] != owner)
        return np.asarray(np.linalg.det((counts[:, symbols[:, None], symbols] - centre) / np.sqrt(np.outer(r, r))))

    def _key(self, matrix: IntArray, k: int) -> bytes:
        """The counts among the first k + 1 factors, with interchangeable factors and levels in an
        order that mostly ignores their labels. Equal keys are always equivalent patterns."""
        size = self.offsets[k + 1]
        owner, kind, role = self.owner[:size], self.kind[:size], self.role[:size]
        block = (matrix[:size, :size] + (owner[:, None] != owner)).astype(np.uint64)
        colour = (kind * 1_000_003 + role + 1).astype(np.uint64)
        for _ in range(size):
            for _ in range(2):
                mixed = (block + colour) * np.uint64(0x9E3779B97F4A7C15)
                colour = colour * np.uint64(31) + ((mixed ^ (mixed >> np.uint64(29))) ** np.uint64(3)).sum(axis=1)
            of_factor = np.add.reduceat(colour, self.offsets[: k + 1])[owner]
            order = np.lexsort((colour, role, owner, of_factor, kind))
            ranked = np.argsort(colour, kind="stable")
            ties = np.flatnonzero(colour[ranked[1:]] == colour[ranked[:-1]])
            if not len(ties):
                break
            colour[ranked[ties[:1]]] += np.uint64(1)
        return bytes(block[np.ix_(order, order)].astype(np.int16).tobytes())

    def _deviation(self, matrix: IntArray, j: int, k: int) -> IntArray:
        return self.runs * matrix[self.spans[j], self.spans[k]].astype(np.int64) - np.outer(
            self.vectors[j], self.vectors[k]
        )

    def _gram(self, matrix: IntArray, k: int) -> IntArray:
        kept = np.setdiff1d(np.arange(self.offsets[k + 1]), self.offsets)
        return np.block([[np.array([[self.runs]]), self.r[kept]], [self.r[kept, None], matrix[np.ix_(kept, kept)]]])

    def _admissible(self, matrix: IntArray, k: int) -> bool:
        """Whether the first k + 1 factors are connected and meet the conditions among them."""
        place = {f: index for index, f in enumerate(self.members[: k + 1])}
        request = self.problem.request
        for a, b, contrasts in request.partial:
            if a in place and b in place:
                rank = exact.rank(self._deviation(matrix, place[a], place[b]))
                if request.levels[a] - 1 - rank < contrasts:
                    return False
        for combination in request.forbid:
            cell = tuple(self.offsets[place[f]] + level for f, level in combination if f in place)
            if len(cell) == len(combination) == 2 and matrix[cell]:
                return False
        return exact.determinant(self._gram(matrix, k)) > 0

    def _pattern(self, matrix: IntArray) -> Pattern:
        count = len(self.members)
        determinant = exact.determinant(self._gram(matrix, count - 1))
        loss = math.log(Fraction(determinant * self.runs ** (count - 1), math.prod(self.r.tolist())))
        pairs = sum(bool(self._deviation(matrix, j, k).any()) for j, k in combinations(range(count), 2))
        places = sorted(range(count), key=self.members.__getitem__)
        tables = {
            (self.members[j], self.members[k]): matrix[self.spans[j], self.spans[k]] for j, k in combinations(places, 2)
        }
        return Pattern(determinant, loss, pairs, tables)
