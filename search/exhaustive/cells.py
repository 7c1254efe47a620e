"""What a strength t asks of a new factor: to be balanced within the *cells* of any t - 1 placed factors, which are
the sets of runs that share their levels."""

from itertools import combinations, pairwise

import numpy as np

from ...analysis.core.plan import IntArray
from .kernels.relations import find_relations

_NO_RELATIONS = np.zeros((0, 0), dtype=np.int64)


def cells_of(symbols: IntArray, offsets: IntArray, start: int, strength: int) -> tuple[IntArray, IntArray, IntArray]:
    """The `cells`, `sizes` and `relations` of a `Parent`. Its columns before `start` are no factors."""
    placed = symbols.shape[1]
    if (size := min(strength - 1, placed - start)) < 2:
        return symbols, np.bincount(symbols.ravel()), _NO_RELATIONS
    sets = np.array(list(combinations(range(start, placed), size)))
    levels = np.diff(offsets)[sets]
    places = levels.cumprod(axis=1)
    codes = ((symbols - offsets[:placed])[:, sets] * (places // levels)).sum(axis=2)
    codes += places[:, -1].cumsum() - places[:, -1]
    cells = np.ascontiguousarray(np.hstack([symbols, offsets[placed] + codes]))
    relations = np.zeros((len(cells), len(cells)), dtype=np.int64)
    find_relations((codes[:, None] == codes).sum(axis=2), relations)
    return cells, np.bincount(cells.ravel()), relations


def cell_words(masks: IntArray, offsets: IntArray, strength: int) -> IntArray:
    """The cells of up to t - 2 factors, as words. Those with a first level follow from the others."""
    cells = [(0, -1)]  # how many factors, and the runs
    for first, end in pairwise(offsets.tolist() if strength > 2 else ()):
        levels = masks[first + 1 : end].tolist()
        cells += [(k + 1, runs & own) for k, runs in cells if k < strength - 2 for own in levels]
    return np.array([runs for _, runs in cells[1:]], dtype=np.int64)
