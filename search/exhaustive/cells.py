"""What a strength t asks of a new factor: to be balanced within the *cells* of any t - 1 placed factors, which are
the sets of runs that share their levels."""

from itertools import combinations, pairwise

import numpy as np

from ...analysis.core.plan import IntArray
from .kernels.relations import find_relations

_NO_RELATIONS = np.zeros((0, 0), dtype=np.int64)
_NO_CELLS = np.zeros(0, dtype=np.int64)
_ALL_RUNS = -1


def cells_of(symbols: IntArray, offsets: IntArray, start: int, strength: int) -> tuple[IntArray, IntArray, IntArray]:
    """The `cells`, `sizes` and `relations` of a `Parent`. Its columns before `start` are no factors."""
    runs, placed = symbols.shape
    size = min(strength - 1, placed - start)
    if size < 2:
        return symbols, np.bincount(symbols.ravel()), _NO_RELATIONS
    sets = np.array(list(combinations(range(start, placed), size)))
    # By run and set, its cell: the set's levels are the digits of a number, and each set has numbers of its own.
    levels = np.diff(offsets)[sets]
    place_values = levels.cumprod(axis=1) // levels
    codes = ((symbols - offsets[:placed])[:, sets] * place_values).sum(axis=2)
    cells_in_set = levels.prod(axis=1)
    codes += cells_in_set.cumsum() - cells_in_set
    cells = np.ascontiguousarray(np.hstack([symbols, offsets[placed] + codes]))

    shared_cells = (codes[:, None] == codes).sum(axis=2)
    relations = np.zeros((runs, runs), dtype=np.int64)
    find_relations(shared_cells, relations)
    return cells, np.bincount(cells.ravel()), relations


def cell_words(masks: IntArray, offsets: IntArray, strength: int) -> IntArray:
    """The cells of up to t - 2 factors, as words. Those with a first level follow from the others."""
    if strength <= 2:
        return _NO_CELLS
    cells = [(0, _ALL_RUNS)]  # how many factors, and the runs
    for first, end in pairwise(offsets.tolist()):
        levels = masks[first + 1 : end].tolist()
        for factors, runs in cells.copy():
            if factors < strength - 2:
                cells += [(factors + 1, runs & level) for level in levels]
    return np.array([runs for _, runs in cells[1:]], dtype=np.int64)
