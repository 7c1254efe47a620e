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
from typing import NamedTuple

import numpy as np

from ...analysis.core import exact
from ...analysis.core.plan import BoolArray
from ...analysis.requests.problem import MARGIN, Case, Problem
from ...analysis.requests.table import Vector
from ..space.replications import allowed_vectors, log_share
from ..space.tables import TooMany
from ..space.whole_numbers import determinant_at
from ..state.pool import Steps, Target
from .patterns import Combination, realise_band
from .pivot_tables import MOST_ROWS, Pivot

_MOST_NODES = 300_000  # in the queue, to limit the memory
_BAND = 4  # combinations that are listed before the solver gets them
_WIDE_MARGIN = 100 * MARGIN  # a bound sums the logarithms of several determinants in floating point

# Estimated seconds.
_NODE_COST = 3e-5
_TABLE_COST = 2e-6
_LONG_STEP = 1e-3  # after one of these, a band is not kept waiting to fill


def optimise_through(target: Target) -> Steps:
    problem = target.problem
    if not _applies(problem):
        return
    band: list[Combination] = []
    try:
        for cost, bound, found in _Listing(problem).steps():
            yield cost
            if found:
                band.append(found)
            is_last = bound < target.log_needed - _WIDE_MARGIN
            if is_last or len(band) == _BAND or (band and cost > _LONG_STEP):
                floor = 0 if is_last else determinant_at(problem, bound + _WIDE_MARGIN)
                goes_deeper = yield from realise_band(target, band, floor)
                if not goes_deeper:
                    return
                band = []
    except TooMany:
        return


def _applies(problem: Problem) -> bool:
    """All factors form one declared class with one pivot, and the request tells no other factor's levels apart."""
    is_one_class = problem.braces is not None and problem.largest_class == problem.factors > 2
    return is_one_class and len(problem.through) == 1 and problem.fixed.keys() <= set(problem.through)


class _Node(NamedTuple):
    """Tables for the first factors, and one to try for the next. It stands for that factor's later tables too."""

    pivot: Pivot
    chosen: tuple[int, ...]
    value: float  # the pivot's log-share, and the gains of the chosen tables
    allowed: BoolArray  # the rows that are compatible with all of those
    table: int


class _Listing:
    """A best-first search. Its queue starts with the pivot's replications, whose tables are listed in their turn."""

    def __init__(self, problem: Problem) -> None:
        assert not any(problem.pinned), "tables are listed up to the order of their levels"
        self._problem = problem
        [self._pivot_factor] = problem.through
        others = (f for f in range(problem.factors) if f != self._pivot_factor)
        self._others = sorted(others, key=lambda f: (-problem.levels[f], problem.kinds[f]))
        self._kinds = [problem.kinds[f] for f in self._others]
        self._heap: list[tuple[float, int, _Node | Vector]] = []
        self._serial = count()

    def steps(self) -> Iterator[tuple[float, float, Combination | None]]:
        """Yield the cost of each step, a bound on the log-determinants yet to come, and what was found."""
        self._queue_replications()
        while self._heap:
            if len(self._heap) > _MOST_NODES:
                raise TooMany
            *_, item = heapq.heappop(self._heap)
            if isinstance(item, _Node):
                cost = _NODE_COST
                found = self._expand(item)
            else:
                cost = self._list_tables(item)
                found = None
            bound = -self._heap[0][0] if self._heap else -math.inf
            yield cost, bound, found

    def _push(self, bound: float, item: _Node | Vector) -> None:
        heapq.heappush(self._heap, (-bound, -next(self._serial), item))  # among equals, the newest first

    def _queue_replications(self) -> None:
        for listed in allowed_vectors(self._problem, self._pivot_factor).values():
            for index in count():
                vector = listed.get(index)
                if vector is None:
                    break
                if index > MOST_ROWS:
                    raise TooMany
                self._push(log_share(vector), vector)

    def _list_tables(self, vector: Vector) -> float:
        """Start on one replication of the pivot, and say what that cost."""
        pivot = Pivot(self._problem, vector, [self._problem.levels[f] for f in self._others])
        if all(len(tables.gains) for tables in pivot.lists):
            all_rows = np.ones(len(pivot.rows), dtype=bool)
            self._queue_fitting(_Node(pivot, (), log_share(vector), all_rows, table=0))
        return _TABLE_COST * len(pivot.lists[0].gains)

    def _queue_fitting(self, node: _Node) -> None:
        """Queue the first table that fits, from the node's own on."""
        position = len(node.chosen)
        fitting = node.pivot.fitting(position, node.allowed)
        at = np.searchsorted(fitting, node.table)
        if at == len(fitting):
            return
        table = int(fitting[at])
        # The next factors of this kind take no better table than this one, and any other no better than its first.
        alike = self._kinds[position:].count(self._kinds[position])
        of_others = sum(tables.gains[0] for tables in node.pivot.lists[position + alike :])
        bound = node.value + alike * node.pivot.lists[position].gains[table] + of_others
        self._push(bound, node._replace(table=table))

    def _expand(self, node: _Node) -> Combination | None:
        """Queue the node without its table, and with it. If that completes a combination, return it."""
        self._queue_fitting(node._replace(table=node.table + 1))
        position = len(node.chosen)
        chosen = (*node.chosen, node.table)
        if len(chosen) == len(self._others):
            return self._combination(node.pivot, chosen)
        tables = node.pivot.lists[position]
        value = node.value + tables.gains[node.table]
        allowed = node.allowed & tables.allows[tables.kind[node.table]]
        # Interchangeable factors take their tables in order.
        is_next_alike = self._kinds[position + 1] == self._kinds[position]
        self._queue_fitting(_Node(node.pivot, chosen, value, allowed, table=node.table if is_next_alike else 0))
        return None

    def _combination(self, pivot: Pivot, chosen: tuple[int, ...]) -> Combination:
        of_pivot = np.diag(pivot.r)
        pivot_determinant = int(pivot.r.prod())
        determinant = Fraction(pivot_determinant)
        with_pivot = {self._pivot_factor: of_pivot}
        for f, listed, index in zip(self._others, pivot.lists, chosen, strict=True):
            with_pivot[f] = pivot.rows[listed.rows[index]]
            later_levels = with_pivot[f][1:]
            gram = np.block([[of_pivot, later_levels.T], [later_levels, np.diag(later_levels.sum(axis=1))]])
            determinant *= Fraction(exact.determinant(gram), pivot_determinant)
        everyone = tuple(range(self._problem.factors))
        tables = {(a, b): pivot.counts_between(with_pivot[a], with_pivot[b]) for a, b in combinations(everyone, 2)}
        replication = tuple(tuple(with_pivot[f].sum(axis=1).tolist()) for f in everyone)
        return Combination(int(determinant), Case((everyone,), replication), tables)
