"""The count patterns of all factors together that lose least. A pattern need not be realisable."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import IntArray, symbol_offsets
from ...analysis.requests.problem import MARGIN, Case, Problem
from ..state.pool import Target
from .kernels.patterns import list_patterns
from .kernels.records import Cells, Leaves, Limits, Vectors, new_walk
from .layouts import Layout
from .margins import Margins, least_sums
from .spectrum import most_squares
from .tables import TooMany

# Within this loss no eigenvalue of I + Q is below 1e-3, so rounding errors stay far below the margin.
MOST_DEPTH = 5.0

_ENOUGH_PATTERNS = 100  # with twice as many, the depth is lowered to keep so many. Few get as far as CP-SAT
_MOST_PATTERNS = 5000  # that tie; each costs an exact determinant
_MOST_TAILS = 1_000_000  # least sums, which factors of many levels multiply. So many take a third of a second
_GRID = 1024  # points at which losses are turned into squares. A limit is rounded up to the next
_STEPS = 100_000  # in one call of the kernel
_LEAVES = 64

# Estimated seconds.
_STEP_COST = 5e-8
_CALL_COST = 1e-4
_SETUP_COST = 1e-3


class NearPattern(NamedTuple):
    """`counts` goes by the symbols of the factors in `order`, and has the replications on its diagonal."""

    loss: float
    case: Case
    order: list[int]
    counts: IntArray


class _Lister:
    def __init__(self, target: Target, start: float, depth: float) -> None:
        assert 0 < depth <= MOST_DEPTH
        self._target = target
        self._start = start
        self.margins = Margins(target.problem, depth)
        self._vectors = _vectors(target.problem, self.margins)
        self._spacing = (depth + MARGIN) / _GRID
        self._squares = most_squares(np.arange(_GRID + 2, dtype=np.float64) * self._spacing, self.margins.order)
        self.found: list[NearPattern] = []
        self._room = 2 * _ENOUGH_PATTERNS

    def search(self, layout: Layout) -> Iterator[float]:
        cells = None
        for batch in self.margins.within_depth(layout, self._target.max_pairs):
            yield batch.seconds
            if len(batch.picks):
                cells = cells or _cells(self._target, layout)
                yield from self._search_cases(layout, cells, batch.picks[np.argsort(batch.losses, kind="stable")])

    def _search_cases(self, layout: Layout, cells: Cells, cases: IntArray) -> Iterator[float]:
        walk = new_walk(cells)
        counts = np.zeros((_LEAVES, *walk.counts.shape), np.int64)
        leaves = Leaves(counts, np.zeros(_LEAVES, np.int64), np.zeros(_LEAVES))
        while walk.at[0] < len(cases):
            self.margins.depth = min(self.margins.depth, deepest_needed(self._target))
            limits = Limits(self.margins.depth + MARGIN, self._spacing, self._squares)
            found, steps_left = list_patterns(cells, self._vectors, cases, limits, walk, leaves, _STEPS)
            for slot in np.flatnonzero(leaves.losses[:found] >= self._start - MARGIN):
                case = self._case(layout, cases[leaves.cases[slot]])
                self.found.append(NearPattern(float(leaves.losses[slot]), case, layout.order, counts[slot].copy()))
            yield _CALL_COST + (_STEPS - steps_left) * _STEP_COST
            if len(self.found) > self._room:
                self._keep_best()

    def _case(self, layout: Layout, picks: IntArray) -> Case:
        by_factor = sorted(zip(layout.order, picks.tolist(), strict=True))
        return Case(layout.classes, tuple(self.margins.vectors[pick] for _, pick in by_factor))

    def _keep_best(self) -> None:
        """Lower the depth, but leave it clearly past the start, so that the next band makes progress."""
        self.found.sort(key=lambda pattern: pattern.loss)
        last_kept = self.found[_ENOUGH_PATTERNS]
        self.margins.depth = min(self.margins.depth, max(last_kept.loss, self._start) + 8 * MARGIN)
        self.found = [pattern for pattern in self.found if pattern.loss <= self.margins.depth + MARGIN]
        self._room = len(self.found) + _ENOUGH_PATTERNS
        if len(self.found) > _MOST_PATTERNS:
            raise TooMany


def deepest_needed(target: Target) -> float:
    """Clearly more than any plan above the floor loses."""
    return 4 * MARGIN - target.log_needed


def near_patterns(
    target: Target, layouts: list[Layout], start: float, depth: float
) -> Generator[float, None, tuple[list[NearPattern], float]]:
    """The patterns of the shape, up to relabelling, that lose at least `start` and at most a depth, and that depth.
    It is less than the one asked for if there are many, or if the floor has risen."""
    lister = _Lister(target, start, depth)
    yield _SETUP_COST + lister.margins.seconds
    for layout in layouts:
        yield from lister.search(layout)
    return lister.found, lister.margins.depth


def _vectors(problem: Problem, margins: Margins) -> Vectors:
    most_levels = max(problem.levels)
    shape = len(margins.vectors), most_levels + 1, problem.runs + 1
    if math.prod(shape) > _MOST_TAILS:
        raise TooMany
    counts = np.zeros((len(margins.vectors), most_levels), np.int64)
    tails = np.full(shape, np.inf)
    for number, vector in enumerate(margins.vectors):
        counts[number, : len(vector)] = vector
        for level in range(len(vector) + 1):
            sums = least_sums(vector[level:])
            tails[number, level, : len(sums)] = sums
    return Vectors(counts, margins.losses, tails, margins.costs, margins.indivisible)


def _cells(target: Target, layout: Layout) -> Cells:
    levels = [target.problem.levels[f] for f in layout.order]
    first = symbol_offsets(levels)
    owner = np.repeat(np.arange(len(levels)), levels)
    rows, columns = np.nonzero(owner[:, None] > owner)
    order = np.lexsort((columns, rows, owner[columns], owner[rows]))
    has_twin = np.array(layout.has_twin)
    return Cells(
        rows[order], columns[order], owner, first, layout.free, has_twin, target.problem.runs, target.max_pairs
    )
