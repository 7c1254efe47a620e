"""Kernels for refilling an orthogonal array. A column is a row of words, one for each level, padded with zeros."""

import numpy as np

from ...analysis.core.plan import IntArray
from ..compiled.decorator import kernel
from ..exhaustive.kernels.bits import popcount


@kernel(nogil=True, allocates=True)
def exact_covers(sets: IntArray, runs: int, levels: int, budget: int, out: IntArray) -> int:
    """Write the columns whose levels are among these sets, until `out` is full. Return how many."""
    lists = np.empty((levels, len(sets)), np.int64)
    sizes = np.zeros(levels, np.int64)
    at = np.zeros(levels, np.int64)
    left = np.full(levels, (1 << runs) - 1)
    chosen = np.zeros(levels, np.int64)
    lists[0] = sets
    sizes[0] = len(sets)
    depth = found = 0
    while depth >= 0 and found < len(out) and budget > 0:
        if at[depth] == sizes[depth]:
            depth -= 1
            continue
        chosen[depth] = word = lists[depth, at[depth]]
        at[depth] += 1
        first_free_run = left[depth] & -left[depth]
        if not word & first_free_run:
            continue
        left[depth + 1] = left[depth] ^ word
        if depth == levels - 2:
            chosen[depth + 1] = left[depth + 1]
            out[found, :levels] = chosen
            found += 1
            continue
        budget -= sizes[depth]
        depth += 1
        sizes[depth] = at[depth] = 0
        for other in lists[depth - 1, : sizes[depth - 1]]:
            lists[depth, sizes[depth]] = other
            sizes[depth] += not other & word
    return found


@kernel()
def _is_orthogonal(columns: IntArray, levels: IntArray, c: int, d: int, runs: int) -> bool:
    for x in range(levels[c] - 1):
        for y in range(levels[d] - 1):
            if popcount(columns[c, x] & columns[d, y]) * levels[c] * levels[d] != runs:
                return False
    return True


@kernel(nogil=True, allocates=True)
def heaviest_clique(
    columns: IntArray, levels: IntArray, runs: int, room: IntArray, weights: IntArray, least: int, budget: int
) -> IntArray:
    """The heaviest set of orthogonal columns that the budget finds, if it weighs at least `least`. `room` and
    `weights` are by number of levels."""
    most = room.sum() + 1
    lists = np.empty((most, len(levels)), np.int32)
    sizes = np.zeros(most, np.int64)
    at = np.zeros(most, np.int64)
    counts = np.zeros((most, len(room)), np.int64)
    chosen = np.zeros(most, np.int64)
    room = room.copy()
    for c in range(len(levels)):
        lists[0, c] = c
        counts[0, levels[c]] += 1
    sizes[0] = len(levels)
    depth = 0
    weight = 0
    best = chosen[:0].copy()
    while budget > 0:
        bound = weight
        for a in range(2, len(room)):
            bound += weights[a] * min(room[a], counts[depth, a])
        if bound < least or at[depth] == sizes[depth]:
            depth -= 1
            if depth < 0:
                break
            room[levels[chosen[depth]]] += 1
            weight -= weights[levels[chosen[depth]]]
            continue
        chosen[depth] = c = lists[depth, at[depth]]
        at[depth] += 1
        counts[depth, levels[c]] -= 1
        room[levels[c]] -= 1
        weight += weights[levels[c]]
        depth += 1
        if weight >= least:
            best = chosen[:depth].copy()
            least = weight + 1
        sizes[depth] = at[depth] = counts[depth, :] = 0
        budget -= 10 + sizes[depth - 1] - at[depth - 1]
        for k in range(at[depth - 1], sizes[depth - 1]):
            d = lists[depth - 1, k]
            if room[levels[d]] and _is_orthogonal(columns, levels, c, d, runs):
                lists[depth, sizes[depth]] = d
                sizes[depth] += 1
                counts[depth, levels[d]] += 1
    return best
