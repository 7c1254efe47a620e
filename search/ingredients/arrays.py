"""Orthogonal arrays by a walk: keep some columns, list all that are orthogonal to them, and add the best clique."""

from collections import Counter
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.request import Request
from ..enumerate import enumerate_plans
from ..state.settings import Settings
from .cliques import exact_covers, heaviest_clique

MOST_RUNS = 40  # the sets of half the runs are listed
_MOST_LISTED = 200_000  # sets or columns of one size; past it, a sample
_BUDGET = 30_000_000  # comparisons in one kernel call, about as long as listing the sets takes
_KEPT_SHARE = 0.25, 0.55  # of the degrees of freedom: with less the lists are too long, and with more nothing changes
_PATIENCE = 8  # steps without a gain before the next start
_CORE_SECONDS = 20.0

Column = tuple[int, ...]  # the runs of each level, as words


def _columns(array: IntArray) -> list[Column]:
    bits = 1 << np.arange(len(array))
    return [tuple(int(bits[column == x].sum()) for x in range(column.max() + 1)) for column in array.T]


def _array(columns: list[Column], runs: int) -> IntArray:
    indicators = [np.array(column)[:, None] >> np.arange(runs) & 1 for column in columns]
    return np.column_stack([table.argmax(axis=0) for table in indicators])


def _menon(rng: np.random.Generator) -> IntArray:
    """A Hadamard matrix of order 36, less its first 9 columns. Each 9 by 9 block is constant along the lines of one
    direction of AG(2, 3), so whatever is orthogonal to 9 of the columns is rich in 3-level factors."""
    x, y = np.divmod(np.arange(9), 3)
    lines = np.array([x, y, x + y, x - y])

    def block(i: int, j: int) -> IntArray:
        on_line = (lines[i ^ j, :, None] - lines[i ^ j] + rng.integers(3)) % 3 == 0
        return np.asarray((on_line + (i & j).bit_count()) % 2)

    return np.block([[block(i, j) for j in range(1, 4)] for i in range(4)])


def _starts(request: Request, rng: np.random.Generator) -> Iterator[IntArray]:
    """Each array of the large factors alone, in turn with parts of Menon's matrix."""
    large = Request(tuple(a for a in request.levels if a > 3) or request.levels[:1], request.n, None, 1, True)
    cores = enumerate_plans(large, Settings(time_limit=_CORE_SECONDS, workers=1)).plans or []
    for core in cycle(cores):
        yield core.astype(np.int64)
        if request.n == 36 and (groups := min(3, request.levels.count(2) // 9)):
            yield _menon(rng)[:, : 9 * rng.integers(1, groups + 1)]


def _balanced_sets(kept: list[Column], runs: int, sizes: list[int], rng: np.random.Generator) -> Iterator[IntArray]:
    """For each size, the sets of runs that meet every kept level in proportion. Two halves are matched by a hash."""
    keys = np.full(runs, unit := rng.integers(2**62))
    for column in kept:
        for word in column[1:]:
            keys += ((word >> np.arange(runs) & 1) * len(column) - 1) * rng.integers(2**59)
    halves = []
    for half in (keys[: runs // 2], keys[runs // 2 :]):
        sums = np.zeros(1, np.int64)
        for key in half:
            sums = np.concatenate([sums, sums + key])
        halves.append((order := np.argsort(sums), sums[order]))
    (low, low_sums), (high, high_sums) = halves
    for size in sizes:
        wanted = np.full(size, unit).sum() - low_sums
        first, last = (np.searchsorted(high_sums, wanted, side) for side in ("left", "right"))
        ends = np.cumsum(last - first)
        picks = rng.permutation(ends[-1]) if ends[-1] <= _MOST_LISTED else rng.integers(ends[-1], size=_MOST_LISTED)
        rows = np.searchsorted(ends, picks, "right")
        yield low[rows] | high[last[rows] - ends[rows] + picks] << runs // 2


def _refill(kept: list[Column], request: Request, least: int, rng: np.random.Generator) -> list[Column]:
    """With more columns, if the whole can weigh at least this much."""
    runs = request.n
    lacking = Counter(request.levels) - Counter(map(len, kept))
    counts = sorted(lacking, reverse=True)
    width = max(request.levels)
    tables = []
    for a, sets in zip(counts, _balanced_sets(kept, runs, [runs // a for a in counts], rng), strict=True):
        out = np.zeros((_MOST_LISTED, width), np.int64)
        tables.append(rng.permutation(out[: exact_covers(sets, runs, a, _BUDGET, out)]))
    columns = np.concatenate(tables)
    levels = np.repeat(counts, list(map(len, tables)))
    room, weights = np.array([(lacking[a], (a - 1) ** 2) for a in range(width + 1)]).T.copy()
    clique = heaviest_clique(columns, levels, runs, room, weights, least - _weight(kept), _BUDGET)
    return kept + [tuple(columns[c, : levels[c]].tolist()) for c in clique]


def _weight(columns: list[Column]) -> int:
    """Large factors count for more than their degrees of freedom, as they are the hardest to add."""
    return sum((len(column) - 1) ** 2 for column in columns)


def _walk(start: list[Column], fixed: int, request: Request, rng: np.random.Generator) -> Iterator[IntArray | None]:
    """None after each step that does not reach the array. The first `fixed` columns stay."""
    columns = kept = start
    stale = 0
    while stale < _PATIENCE:
        filled = _refill(kept, request, _weight(columns), rng) if len(kept) < request.factors else kept
        stale = 0 if _weight(filled) > _weight(columns) else stale + 1
        columns = max(filled, columns, key=_weight)
        yield _array(columns, request.n) if len(columns) == request.factors else None
        # Keep the oldest columns, the largest or any.
        shuffled = [columns[fixed + k] for k in rng.permutation(len(columns) - fixed)]
        order = columns[:fixed] + (columns[fixed:], sorted(shuffled, key=len, reverse=True), shuffled)[rng.integers(3)]
        df = np.cumsum([len(column) - 1 for column in order])
        kept = order[: max(fixed, min(len(order) - 1, int(np.sum(df < request.n * rng.uniform(*_KEPT_SHARE))) + 1))]


def completed(start: IntArray, request: Request, rng: np.random.Generator) -> IntArray | None:
    """An array that begins with these columns, if one walk finds it."""
    return next((array for array in _walk(_columns(start), start.shape[1], request, rng) if array is not None), None)


def by_refilling(request: Request, rng: np.random.Generator) -> Iterator[IntArray | None]:
    if request.n > MOST_RUNS:
        return
    for start in _starts(request, rng):
        yield from _walk(_columns(start), 0, request, rng)
