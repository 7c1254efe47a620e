"""The tables that factors may have with a pivot C, where they are orthogonal through it.

A table is a set of *rows*, and a row says how often one level meets each level of the pivot. Two rows u and v of
different factors are *compatible* if their count u R_C^-1 v' is a whole number.
"""

import math

import numpy as np

from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..space.tables import MOST_ENTRIES, TooMany

MOST_ROWS = 1500  # every two rows are compared, and every table with every row


class Pivot:
    """The tables for one replication of the pivot. `lists` has those of each other factor in turn."""

    def __init__(self, problem: Problem, vector: Vector, levels: list[int]) -> None:
        if math.prod(count + 1 for count in vector) > MOST_ROWS:
            raise TooMany
        self.r = np.array(vector)
        self.rows = np.indices(tuple(self.r + 1)).reshape(len(vector), -1).T
        self._scale = math.lcm(*vector)
        compatible = self._scaled_counts(self.rows, self.rows) % self._scale == 0
        by_levels = {a: FactorTables(problem, self.r, self.rows, compatible, a) for a in set(levels)}
        self.lists = [by_levels[a] for a in levels]
        self._fitting: dict[tuple[int, bytes], IntArray] = {}

    def _scaled_counts(self, first: IntArray, second: IntArray) -> IntArray:
        return np.asarray(first * (self._scale // self.r) @ second.T)

    def counts_between(self, first: IntArray, second: IntArray) -> IntArray:
        """N_AB, from N_AC and N_BC."""
        counts, remainders = np.divmod(self._scaled_counts(first, second), self._scale)
        assert not remainders.any(), "only compatible tables are combined"
        return np.asarray(counts)

    def fitting(self, position: int, allowed: BoolArray) -> IntArray:
        """The tables for this factor that use only allowed rows and leave the next factor a table."""
        key = (position, allowed.tobytes())
        if key not in self._fitting:
            tables = self.lists[position]
            found = _using_only(tables.rows, allowed)
            if position + 1 < len(self.lists):
                following = self.lists[position + 1].rows
                following = following[_using_only(following, allowed)]
                kinds = np.unique(tables.kind[found])
                live_kinds = [kind for kind in kinds if len(_using_only(following, tables.allows[kind]))]
                found = found[np.isin(tables.kind[found], live_kinds)]
            self._fitting[key] = found
        return self._fitting[key]


class FactorTables:
    """The connected tables of a factor with the pivot, best first.

    `rows` has the numbers of each table's rows, and `gains` its term of log det(X'X / n). `allows[kind[i]]` marks
    the rows that other factors may have beside table i. Few such sets differ."""

    def __init__(self, problem: Problem, r: IntArray, rows: IntArray, compatible: BoolArray, levels: int) -> None:
        tables = _all_tables(rows, levels)
        if problem.is_even:
            replications = rows[tables].sum(axis=2)
            tables = tables[np.ptp(replications, axis=1) <= 1]
        if tables.size * len(rows) > 20 * MOST_ENTRIES:  # bits, in the masks below
            raise TooMany

        counts = rows[tables]
        information = np.eye(levels) * counts.sum(axis=2)[:, :, None] - counts / r @ counts.transpose(0, 2, 1)
        minors = np.linalg.det(information[:, 1:, 1:])
        is_connected = minors * r.prod() > 0.5  # that product is the integer G of the pair
        gains = np.log(minors[is_connected]) + levels * math.log(levels) - (levels - 1) * math.log(problem.runs)
        best_first = np.argsort(-gains, kind="stable")
        self.rows: IntArray = tables[is_connected][best_first]
        self.gains: FloatArray = gains[best_first]

        masks = np.bitwise_and.reduce(np.packbits(compatible, axis=1)[self.rows], axis=1)
        width = masks.shape[1]
        distinct, self.kind = np.unique(masks.view(f"V{width}").ravel(), return_inverse=True)
        self.allows = np.unpackbits(distinct.view(np.uint8).reshape(-1, width), axis=1)[:, : len(rows)] > 0


def _all_tables(rows: IntArray, levels: int) -> IntArray:
    """The ascending lists of so many rows, none empty, that sum to the last row, which is the pivot's replication.
    Rows are numbered in mixed radix, so the number of a sum that fits is the sum of the numbers."""
    numbers = np.arange(len(rows))
    total = numbers[-1]
    fits_into = np.asarray((rows <= rows[:, None]).all(axis=2))
    tables = numbers[1 : len(rows) // levels + 1, None]
    for rows_to_come in range(levels - 1, 1, -1):
        if len(tables) * len(rows) > 8 * MOST_ENTRIES:  # of one byte each
            raise TooMany
        left = total - tables.sum(axis=1)
        ascends = numbers >= tables[:, -1:]
        leaves_enough = numbers <= left[:, None] // rows_to_come
        old, new = np.nonzero(fits_into[left] & ascends & leaves_enough)
        tables = np.column_stack([tables[old], new])
    return np.column_stack([tables, total - tables.sum(axis=1)])


def _using_only(tables: IntArray, allowed: BoolArray) -> IntArray:
    """The indices of the tables whose rows are all allowed."""
    kept = np.flatnonzero(allowed[tables[:, 0]])
    for column in tables.T[1:]:
        kept = kept[allowed[column[kept]]]
    return kept
