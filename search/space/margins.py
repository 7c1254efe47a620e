"""The replications under which whole counts could leave a plan's loss within a given depth.

A plan's *loss* is -log det(X'X / n). It is the sum of its replications' own losses, and of that of I + Q. The *cost* of
a table of counts is |Q_AB|^2. Its margins give it a least cost, and `spectrum.py` turns costs into a loss.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import BoolArray, FloatArray, IntArray, balanced
from ...analysis.requests.problem import MARGIN, Problem
from ...analysis.requests.table import Vector
from .layouts import Layout, Partners, Sort, sort_of
from .replications import log_share, partitions_by_product
from .spectrum import least_loss, least_slope
from .tables import TooMany

# A matrix of all pairs of them must stay within some tens of megabytes.
_MOST_VECTORS = 1600
_MOST_CHOICES = 2000  # of all factors together
_BATCH_ENTRIES = 200_000  # of one step, which then takes about a millisecond
_ROUNDING = 1e-13  # more than the error of a cost. Near 0, `least_loss` is linear in it

# Estimated seconds.
_STEP_COST = 8e-5
_VECTOR_COST = 2e-5
_SUM_COST = 3e-7
_ENTRY_COST = 6e-9


@lru_cache(maxsize=8 * _MOST_VECTORS)
def least_sums(vector: Vector) -> FloatArray:
    """For each count c up to the vector's sum, the least sum(N^2 / s) of a row N <= s that holds c runs.
    The t-th run in a column adds (2 t - 1) / s, which rises with t, so the c smallest such steps are the best.

    >>> least_sums((2, 2)).tolist()
    [0.0, 0.5, 1.0, 2.5, 4.0]
    """
    return np.cumsum([0.0, *sorted((2 * t - 1) / s for s in vector for t in range(1, s + 1))])


def _vectors(problem: Problem, sort: Sort) -> Iterator[Vector]:
    """The most even first, and each in one order of the levels."""
    levels, fixed, _ = sort
    if fixed:
        return iter([fixed])
    if problem.is_even:
        return iter([balanced(problem.runs, levels)])
    return partitions_by_product(problem.runs, levels)


def loss_of_most_even(problem: Problem) -> float:
    """No plan loses less."""
    return -sum(log_share(next(_vectors(problem, sort_of(problem, f)))) for f in range(problem.factors))


class Batch(NamedTuple):
    """Choices of a vector for each position of a layout, and the least loss of each. `seconds` is an estimate."""

    picks: IntArray
    losses: FloatArray
    seconds: float


class Margins:
    """The vectors that a plan within the depth could have, by number, and the least costs of their tables.
    The depth may be lowered at any time."""

    def __init__(self, problem: Problem, depth: float) -> None:
        self.depth = depth
        self.order = problem.parameters - 1  # of Q
        room = depth - loss_of_most_even(problem)
        self.vectors: list[Vector] = []
        self.numbers: dict[Sort, IntArray] = {}
        for sort in dict.fromkeys(sort_of(problem, f) for f in range(problem.factors)):
            self.numbers[sort] = self._add(_vectors(problem, sort), room)
        self.losses = np.array([-log_share(vector) for vector in self.vectors])

        # A table costs sum(N^2 / (r s)) - 1. That is no less than with each row at its best, or each column.
        sums = np.array([least_sums(vector)[1:] for vector in self.vectors])
        rows_by_count = np.array([np.bincount(vector, minlength=problem.runs + 1)[1:] for vector in self.vectors])
        by_rows = rows_by_count @ (sums / np.arange(1, problem.runs + 1)).T
        self.costs: FloatArray = np.maximum(0.0, np.maximum(by_rows, by_rows.T) - 1 - _ROUNDING)
        gcds = np.array([math.gcd(*vector) for vector in self.vectors])
        self.indivisible: BoolArray = np.outer(gcds, gcds) % problem.runs > 0

        # What a pair adds to the loss at least, if it must be orthogonal and if it is free. Q holds each table twice.
        self.slope = 2 * least_slope(room + MARGIN, self.order)
        self.links = {False: np.where(self.indivisible, np.inf, 0.0), True: self.slope * self.costs}
        self._supports: dict[tuple[Sort, bool], FloatArray] = {}
        self._least_losses: dict[tuple[Sort, Partners], FloatArray] = {}  # layouts have most of these in common
        self.seconds = len(self.vectors) * _VECTOR_COST + sums.size * _SUM_COST + 10 * self.costs.size * _ENTRY_COST

    def _add(self, vectors: Iterator[Vector], room: float) -> IntArray:
        start = len(self.vectors)
        self.vectors.append(next(vectors))
        least_log_share = log_share(self.vectors[start]) - room - MARGIN
        for vector in vectors:
            if log_share(vector) < least_log_share:
                break
            self.vectors.append(vector)
            if len(self.vectors) > _MOST_VECTORS:
                raise TooMany
        return np.arange(start, len(self.vectors))

    def _support(self, sort: Sort, is_free: bool) -> FloatArray:
        """Beside each vector, the least that a factor of this sort adds by its own loss and by their table."""
        if (sort, is_free) not in self._supports:
            numbers = self.numbers[sort]
            self._supports[sort, is_free] = (self.links[is_free][:, numbers] + self.losses[numbers]).min(axis=1)
        return self._supports[sort, is_free]

    def _choices(self, sort: Sort, partners: Partners) -> IntArray:
        """A factor's vectors, but for those whose own tables already lose too much."""
        numbers = self.numbers[sort]
        if (sort, partners) not in self._least_losses:
            total = self.losses + sum(self._support(*partner) for partner in partners)
            self._least_losses[sort, partners] = total[numbers]
        return numbers[self._least_losses[sort, partners] <= self.depth + MARGIN]

    def within_depth(self, layout: Layout, max_pairs: int) -> Iterator[Batch]:
        """The replications of every plan that fits the layout and loses no more than the depth, with twins in
        ascending order. Many batches are empty, and only tell of work done."""
        yield _nothing(layout, _STEP_COST)
        choices = []
        for sort, partners in zip(layout.sorts, layout.partners, strict=True):
            choices.append(self._choices(sort, partners))
            if not len(choices[-1]):
                return
        if sum(map(len, choices)) > _MOST_CHOICES:
            raise TooMany
        yield from _Descent(self, layout, choices, max_pairs).batches()


def _nothing(layout: Layout, seconds: float) -> Batch:
    return Batch(np.zeros((0, len(layout.order)), dtype=np.int64), np.zeros(0), seconds)


class _Nodes(NamedTuple):
    """Picks for the first positions, a row for each node."""

    picks: IntArray
    own: FloatArray  # the losses of their vectors
    linked: FloatArray  # and what their pairs add
    pairs: IntArray  # that cannot be orthogonal
    beside: FloatArray  # for each choice of each later position, what its pairs with the picks would add


class _Descent:
    """Branch and bound, position by position, on many nodes at once. The positions' choices lie side by side."""

    def __init__(self, margins: Margins, layout: Layout, choices: list[IntArray], max_pairs: int) -> None:
        self._margins = margins
        self._layout = layout
        self._max_pairs = max_pairs
        self._numbers = np.concatenate(choices)
        self._starts = np.cumsum([0, *map(len, choices)])
        self._position = np.repeat(range(len(choices)), np.diff(self._starts))
        self._own = margins.losses[self._numbers]
        among = np.ix_(self._numbers, self._numbers)
        is_free = layout.free[np.ix_(self._position, self._position)]
        self._links = np.where(is_free, margins.links[True][among], margins.links[False][among])

        # An open position also answers for its pairs with the later ones, each at its least. Very uneven vectors would
        # make those look cheap, so a position lends a part of its excess loss to each open one before it.
        least_own = np.minimum.reduceat(self._own, self._starts[:-1])
        self._loan = (self._own - least_own[self._position]) / (len(choices) - 1)
        by_partner = np.minimum.reduceat(self._links + self._loan, self._starts[:-1], axis=1)
        is_later = np.arange(len(choices)) > self._position[:, None]
        self._ahead = np.where(is_later, by_partner, 0.0).sum(axis=1)

    def batches(self) -> Iterator[Batch]:
        yield _nothing(self._layout, _STEP_COST + 5 * self._links.size * _ENTRY_COST)
        no_picks = np.zeros((1, 0), dtype=np.int64)
        no_pairs = np.zeros(1, dtype=np.int64)
        yield from self._below(_Nodes(no_picks, np.zeros(1), np.zeros(1), no_pairs, np.zeros((1, len(self._numbers)))))

    def _below(self, nodes: _Nodes) -> Iterator[Batch]:
        position = nodes.picks.shape[1]
        if position == len(self._layout.order):
            yield self._finished(nodes)
            return
        bounds = self._bounds_of_children(nodes)
        parents, choices = np.nonzero(bounds <= self._margins.depth + MARGIN)
        yield _nothing(self._layout, _STEP_COST + nodes.beside.size * _ENTRY_COST)
        size = max(1, _BATCH_ENTRIES // nodes.beside.shape[1])
        for start in range(0, len(parents), size):
            part = slice(start, start + size)
            yield from self._below(self._children(nodes, parents[part], self._starts[position] + choices[part]))

    def _bounds_of_children(self, nodes: _Nodes) -> FloatArray:
        """For each node and each choice of the next position, a loss that no completion stays below."""
        position = nodes.picks.shape[1]
        first, end = self._starts[position : position + 2]
        loans = (self._position[first:] - position) * self._loan[first:]
        adds = nodes.beside + (self._own[first:] - loans + self._ahead[first:])
        least_adds = np.minimum.reduceat(adds, self._starts[position:-1] - first, axis=1)
        others = nodes.own + nodes.linked + least_adds[:, 1:].sum(axis=1)
        bounds = others[:, None] + adds[:, : end - first]
        if self._layout.has_twin[position]:
            bounds[self._numbers[first:end] < nodes.picks[:, -1:]] = np.inf
        return np.asarray(bounds)

    def _children(self, nodes: _Nodes, parents: IntArray, choices: IntArray) -> _Nodes:
        position = nodes.picks.shape[1]
        first, end = self._starts[position : position + 2]
        numbers = self._numbers[choices]
        picks = nodes.picks[parents]
        pairs = nodes.pairs[parents] + self._margins.indivisible[picks, numbers[:, None]].sum(axis=1)
        fits = pairs <= self._max_pairs
        parents = parents[fits]
        choices = choices[fits]
        return _Nodes(
            np.column_stack([picks, numbers])[fits],
            nodes.own[parents] + self._own[choices],
            nodes.linked[parents] + nodes.beside[parents, choices - first],
            pairs[fits],
            nodes.beside[parents, end - first :] + self._links[choices, end:],
        )

    def _finished(self, nodes: _Nodes) -> Batch:
        """With all costs known, the curve itself replaces its chord."""
        margins = self._margins
        losses = nodes.own + least_loss(2 * nodes.linked / margins.slope, margins.order)
        is_within = losses <= margins.depth + MARGIN
        return Batch(nodes.picks[is_within], losses[is_within], _STEP_COST + nodes.picks.size * _ENTRY_COST)
