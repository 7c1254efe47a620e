"""Exact optimisation of one class that is orthogonal through a pivot C.

Each factor's table with C then settles all others, N_AB = N_AC R_C^-1 N_CB, and the determinant is
a product with one term a factor. Few pairs of tables make N_AB whole, so the sets of tables that do
are listed best first, over all replications at once, and CP-SAT realises them in that order.
"""

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, count
from typing import Any

import numpy as np

from ...analysis.core import exact
from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import MARGIN, Case, Problem
from ...analysis.requests.request import Vector
from ..space.replications import allowed_vectors, log_share
from ..space.tables import MOST_ENTRIES, TooMany
from ..state.pool import Steps, Target
from .patterns import Combination, realise_band

_MOST_ROWS = 1500
_MOST_NODES = 300_000
_BAND = 4


def _applies(problem: Problem) -> bool:
    request = problem.request
    whole = request.classes is not None and request.largest_class == problem.factors > 2
    return whole and len(request.through) == 1 and problem.fixed.keys() <= {*request.through}


class _Tables:
    """The connected tables of a factor with the pivot, best first. A table is a set of rows, and a
    row says how often one level meets each level of the pivot."""

    def __init__(self, problem: Problem, r: IntArray, rows: IntArray, whole: BoolArray, levels: int) -> None:
        # Rows are numbered in mixed radix, so the number of a sum that fits is the sum of the numbers.
        numbers, fits = np.arange(len(rows)), np.asarray((rows <= rows[:, None]).all(axis=2))
        tables = numbers[1 : len(rows) // levels + 1, None]
        for later in range(levels - 1, 1, -1):
            if len(tables) * len(rows) > 8 * MOST_ENTRIES:
                raise TooMany
            left = numbers[-1] - tables.sum(axis=1)
            old, new = np.nonzero(fits[left] & (numbers >= tables[:, -1:]) & (numbers <= left[:, None] // later))
            tables = np.column_stack([tables[old], new])
        tables = np.column_stack([tables, numbers[-1] - tables.sum(axis=1)])
        if problem.request.is_even:
            tables = tables[np.ptp(rows[tables].sum(axis=2), axis=1) <= 1]
        if tables.size * len(rows) > 20 * MOST_ENTRIES:
            raise TooMany
        counts = rows[tables]
        c_matrices = np.eye(levels) * counts.sum(axis=2)[:, :, None] - counts / r @ counts.transpose(0, 2, 1)
        minors = np.linalg.det(c_matrices[:, 1:, 1:])
        connected = minors * r.prod() > 0.5  # that product is the integer G of the pair
        gains = np.log(minors[connected]) + levels * math.log(levels) - (levels - 1) * math.log(problem.runs)
        order = np.argsort(-gains, kind="stable")
        self.rows: IntArray = tables[connected][order]
        self.gains: FloatArray = gains[order]
        # The rows that other factors may have beside each table. Few such sets differ.
        masks = np.bitwise_and.reduce(np.packbits(whole, axis=1)[self.rows], axis=1)
        distinct, self.kind = np.unique(masks.view(f"V{masks.shape[1]}").ravel(), return_inverse=True)
        self.allows = np.unpackbits(distinct.view(np.uint8).reshape(-1, masks.shape[1]), axis=1)[:, : len(rows)] > 0


def _using_only(tables: IntArray, allowed: BoolArray) -> IntArray:
    kept = np.flatnonzero(allowed[tables[:, 0]])
    for column in tables.T[1:]:
        kept = kept[allowed[column[kept]]]
    return kept


class _Pivot:
    """The tables for one replication of the pivot. `lists` has those of each other factor in turn."""

    def __init__(self, problem: Problem, vector: Vector, levels: list[int]) -> None:
        self.r = r = np.array(vector)
        if math.prod(count + 1 for count in vector) > _MOST_ROWS:
            raise TooMany
        self.rows = rows = np.indices(tuple(r + 1)).reshape(len(r), -1).T
        self.scale = math.lcm(*vector)
        whole = rows * (self.scale // r) @ rows.T % self.scale == 0
        by_levels = {a: _Tables(problem, r, rows, whole, a) for a in set(levels)}
        self.lists = [by_levels[a] for a in levels]
        self._fitting: dict[tuple[int, bytes], IntArray] = {}

    def fitting(self, position: int, allowed: BoolArray) -> IntArray:
        """The tables for this factor that use only allowed rows and leave the next factor a table."""
        if (key := (position, allowed.tobytes())) not in self._fitting:
            tables = self.lists[position]
            found = _using_only(tables.rows, allowed)
            if position + 1 < len(self.lists):
                following = self.lists[position + 1].rows
                following = following[_using_only(following, allowed)]
                live = [k for k in np.unique(tables.kind[found]) if len(_using_only(following, tables.allows[k]))]
                found = found[np.isin(tables.kind[found], live)]
            self._fitting[key] = found
        return self._fitting[key]


def _combination(problem: Problem, pivot: _Pivot, others: list[int], chosen: tuple[int, ...]) -> Combination:
    [c], r = problem.request.through, pivot.r
    with_pivot = {f: pivot.rows[tables.rows[i]] for f, tables, i in zip(others, pivot.lists, chosen, strict=True)}
    determinant = Fraction(int(r.prod()))
    for table in with_pivot.values():
        gram = np.block([[np.diag(r), table[1:].T], [table[1:], np.diag(table[1:].sum(axis=1))]])
        determinant *= Fraction(exact.determinant(gram), int(r.prod()))
    with_pivot[c] = np.diag(r)
    everyone = tuple(range(problem.factors))
    tables = {
        (a, b): with_pivot[a] * (pivot.scale // r) @ with_pivot[b].T // pivot.scale
        for a, b in combinations(everyone, 2)
    }
    case = Case((everyone,), tuple(tuple(with_pivot[f].sum(axis=1).tolist()) for f in everyone))
    return Combination(int(determinant), case, tables)


def _best_first(problem: Problem) -> Iterator[tuple[float, float, Combination | None]]:
    """Yield the cost of each step, a bound on the log-determinants yet to come, and what was found."""
    [c] = problem.request.through
    others = sorted((f for f in range(problem.factors) if f != c), key=lambda f: (-problem.levels[f], problem.kinds[f]))
    levels, kinds, serial = [problem.levels[f] for f in others], [problem.kinds[f] for f in others], count()
    heap: list[Any] = []

    def push(pivot: _Pivot, value: float, chosen: tuple[int, ...], allowed: BoolArray, first: int) -> None:
        """Queue the first fitting table from number `first` on. Interchangeable factors take theirs in order."""
        position = len(chosen)
        fitting = pivot.fitting(position, allowed)
        if (at := np.searchsorted(fitting, first)) < len(fitting):
            alike, table = kinds[position:].count(kinds[position]), int(fitting[at])
            rest = sum(tables.gains[0] for tables in pivot.lists[position + alike :])
            bound = value + alike * pivot.lists[position].gains[table] + rest
            heapq.heappush(heap, (-bound, -next(serial), pivot, (value, chosen, allowed, table)))

    for listed in allowed_vectors(problem, c).values():
        for index in count():
            if (vector := listed.get(index)) is None:
                break
            heapq.heappush(heap, (-log_share(vector), -next(serial), vector, None))
            if index > _MOST_ROWS:
                raise TooMany
    while heap:
        if len(heap) > _MOST_NODES:
            raise TooMany
        minus, _, pivot, node = heapq.heappop(heap)
        cost, found = 3e-5, None
        if node is None:
            pivot = _Pivot(problem, pivot, levels)
            cost = 2e-6 * len(pivot.lists[0].gains)
            if all(len(tables.gains) for tables in pivot.lists):
                push(pivot, -minus, (), np.ones(len(pivot.rows), dtype=bool), 0)
        else:
            value, chosen, allowed, table = node
            push(pivot, value, chosen, allowed, table + 1)
            tables, chosen = pivot.lists[len(chosen)], (*chosen, table)
            if len(chosen) == len(others):
                found = _combination(problem, pivot, others, chosen)
            else:
                first = table if kinds[len(chosen)] == kinds[len(chosen) - 1] else 0
                push(
                    pivot,
                    value + tables.gains[table],
                    chosen,
                    allowed & tables.allows[tables.kind[table]],
                    first,
                )
        yield cost, -heap[0][0] if heap else -math.inf, found


def optimise_through(target: Target) -> Steps:
    if not _applies(target.problem):
        return
    band: list[Combination] = []
    try:
        for cost, bound, found in _best_first(target.problem):
            yield cost
            band += [found] if found else []
            last = bound < target.log_needed - 100 * MARGIN
            if last or len(band) == _BAND or (band and cost > 1e-3):
                floor = 0 if last else target.problem.to_determinant(Fraction(math.exp(bound + 100 * MARGIN)))
                if not (yield from realise_band(target, band, floor)):
                    return
                band = []
    except TooMany:
        return
