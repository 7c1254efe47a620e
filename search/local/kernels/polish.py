"""Less aberration with the same incidence matrices, and so with the same classes and efficiency.

A few columns are taken out and put back one by one. Given the others, a column's word lengths and its
squared departures from the incidences are both sums over the pairs of runs that share a level. So each
is found by a tabu search for a partition of the runs, in which a swap is priced in constant time.
"""

from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .common import copy_table, draw, rest_until

ORDERS, BLOCK_ORDERS = 6, 4  # the longest word that counts, and the largest interaction that blocks absorb
_BLOCK_PERIOD = 3  # rounds for each one that draws the blocks again
_VIOLATION = 64.0  # the penalty of a forbidden or repeated run, which is that of a few misplaced counts
_MOST_REMOVED = 4  # usually; switching between Hadamard matrices takes four columns
_REBUILD, _WANDER = 12, 6  # once in so many rounds, any number of columns goes, or a worse plan is accepted


class Frame(NamedTuple):
    """The first `factors` columns are the factors. Any others but the block stay as they are."""

    offsets: IntArray
    factors: int
    targets: IntArray  # by pair of symbols: the count to keep
    movable: IntArray  # factors
    fixed: IntArray  # by run and factor
    forbidden: IntArray  # a row for each combination: symbols, then -1
    block: int  # its column, or -1
    distinct: bool


@kernel()
def _pair(frame: Frame, symbols: IntArray, present: IntArray, i: int, j: int, sums: FloatArray) -> tuple[float, bool]:
    """Leave in `sums` the elementary symmetric polynomials of the two runs' s [same level] - 1. Return
    the levels of the columns that they share, and whether they are the same in all factors."""
    shared, same = 0.0, True
    for order in range(len(sums)):
        sums[order] = order == 0
    for g in range(len(present)):
        if present[g]:
            z = (frame.offsets[g + 1] - frame.offsets[g]) * (symbols[i, g] == symbols[j, g]) - 1.0
            shared += z + 1
            if g < frame.factors:
                same &= z > 0
                for order in range(len(sums) - 1, 0, -1):
                    sums[order] += z * sums[order - 1]
    return shared, same


@kernel()
def _share_block(frame: Frame, symbols: IntArray, i: int, j: int) -> bool:
    return bool(frame.block < 0 or symbols[i, frame.block] == symbols[j, frame.block])


@kernel()
def measure(frame: Frame, symbols: IntArray, present: IntArray, sums: FloatArray, pattern: FloatArray) -> None:
    """Write to `pattern` the parts of A3, A4, ... and of B2, B3, ... that can change, and last the pairs of identical
    runs within a block."""
    for order in range(len(pattern)):
        pattern[order] = 0.0
    for i in range(len(symbols)):
        for j in range(i):
            _, same = _pair(frame, symbols, present, i, j, sums)
            for order in range(3, ORDERS + 1):
                pattern[order - 3] += sums[order]
            if _share_block(frame, symbols, i, j):
                for order in range(2, BLOCK_ORDERS + 1):
                    pattern[ORDERS + order - 4] += sums[order] * (frame.block >= 0)
                pattern[-1] += same


class _Prices(NamedTuple):
    """A column's penalty is the sum of `clash` over the pairs of runs that share a level, and of `linear`."""

    cost: FloatArray  # by pair of runs: their words, and `clash` times the pressure
    clash: FloatArray
    linear: FloatArray  # by level and run


@kernel()
def _price_pairs(
    frame: Frame,
    symbols: IntArray,
    present: IntArray,
    is_last: bool,
    decay: float,
    pressure: float,
    sums: FloatArray,
    prices: _Prices,
) -> None:
    """Fill `cost` and `clash` for the column that is to be placed. A word counts `decay` times a shorter one."""
    is_blocked = frame.block >= 0 and present[frame.block] > 0
    for i in range(len(symbols)):
        for j in range(i):
            shared, same = _pair(frame, symbols, present, i, j, sums)
            prices.clash[i, j] = prices.clash[j, i] = 2 * shared + _VIOLATION * (same and is_last and frame.distinct)
            rest = 1.0 * (same and is_last)
            if is_blocked:
                rest = _share_block(frame, symbols, i, j) * (sums[1] + decay * (sums[2] + rest))
            words = 2 * (sums[2] + decay * (sums[3] + decay * (sums[4] + decay * rest)))
            prices.cost[i, j] = prices.cost[j, i] = words + pressure * prices.clash[i, j]


@kernel()
def _price_levels(frame: Frame, symbols: IntArray, present: IntArray, f: int, linear: FloatArray) -> float:
    """Fill `linear` for column f, and return the part of its penalty that is constant."""
    runs, first, count, constant = len(symbols), frame.offsets[f], len(linear), 0.0
    for g in range(len(present)):
        weight = present[g] * (frame.offsets[g + 1] - frame.offsets[g])
        constant += weight * runs
        for x in range(count):
            for s in range(frame.offsets[g], frame.offsets[g + 1]):
                constant += weight * frame.targets[first + x, s] ** 2
            for i in range(runs):
                linear[x, i] -= 2 * weight * frame.targets[first + x, symbols[i, g]]
    for c in range(len(frame.forbidden)):
        for i in range(runs):
            own, hit = -1, True
            for s in frame.forbidden[c]:
                found = s < 0 or first <= s < first + count
                own = s - first if s >= 0 and found else own
                for g in range(frame.factors):
                    found |= present[g] > 0 and symbols[i, g] == s
                hit &= found
            if hit and own >= 0:
                linear[own, i] += _VIOLATION
    return constant


@kernel(allocates=True)
def _place(
    frame: Frame, symbols: IntArray, present: IntArray, f: int, is_last: bool, steps: int, random: IntArray
) -> bool:
    """Give column f of `symbols` the best levels that the search sees. Say whether any kept the incidences."""
    runs, first, count = len(symbols), frame.offsets[f], frame.offsets[f + 1] - frame.offsets[f]
    cost, clash, linear = np.zeros((runs, runs)), np.zeros((runs, runs)), np.zeros((count, runs))
    table, level, banned = np.zeros((count, runs)), np.zeros(runs, np.int64), np.zeros(runs, np.int64)
    # Both weights vary, as no one value suits all plans: of a word against a shorter one, and of the penalty.
    decay, pressure = 1 / (16 << draw(random, 7)), (1 + frame.factors / 4) * 2 ** (draw(random, 30) / 10 - 1)
    _price_pairs(frame, symbols, present, is_last, decay, pressure, np.zeros(5), _Prices(cost, clash, linear))
    penalty = _price_levels(frame, symbols, present, f, linear)
    for i in range(runs):
        level[i], j = symbols[i, f] - first, draw(random, i + 1)
        if not frame.fixed[i, f] and not frame.fixed[j, f]:
            level[i], level[j] = level[j], level[i]
    for i in range(runs):
        penalty += linear[level[i], i]
        for x in range(count):
            table[x, i] = pressure * linear[x, i]  # what the run would cost at each level
        for j in range(runs):
            table[level[j], i] += cost[i, j]
            penalty += clash[i, j] * (j < i and level[i] == level[j])
    total, best, tenure = 0.0, 1e300, 1 + draw(random, 2 + runs // 6)
    for step in range(steps + 1):
        if penalty < 0.5 and total < best:
            best = total
            for i in range(runs):
                symbols[i, f] = first + level[i]
        least, a, b, start = 1e300, -runs, runs, draw(random, runs)
        for turn in range(runs):
            i = start + turn - runs * (start + turn >= runs)
            if banned[i] <= step and not frame.fixed[i, f]:
                u = level[i]
                for j in range(i):
                    v = level[j]
                    change = table[v, i] - table[u, i] + table[u, j] - table[v, j] - 2 * cost[i, j]
                    if change < least and u != v and banned[j] <= step and not frame.fixed[j, f]:
                        least, a, b = change, i, j
        if a < 0:
            continue
        u, v = level[a], level[b]
        penalty += linear[v, a] - linear[u, a] + linear[u, b] - linear[v, b] - 2 * clash[a, b]
        for i in range(runs):
            penalty += (clash[a, i] - clash[b, i]) * ((level[i] == v) - (level[i] == u))
            table[u, i] += cost[b, i] - cost[a, i]
            table[v, i] += cost[a, i] - cost[b, i]
        level[a], level[b], total = v, u, total + least
        banned[a], banned[b] = rest_until(random, step, tenure) - 1, rest_until(random, step, tenure) - 1
    return best < 1e300


@kernel()
def _is_less(first: FloatArray, second: FloatArray) -> bool:
    for order in range(len(first)):
        if first[order] != second[order]:
            return bool(first[order] < second[order])
    return False


@kernel(nogil=True, allocates=True)
def polish(
    frame: Frame, current: IntArray, best: IntArray, columns: int, steps: int, random: IntArray
) -> tuple[bool, int]:
    """Go on from `current` until about so many columns have been placed, each in so many steps. Return
    whether `best` has changed, and how many were placed."""
    trial, present = np.zeros(current.shape, np.int64), np.zeros(current.shape[1], np.int64)
    patterns, sums, movable = np.zeros((3, ORDERS + BLOCK_ORDERS - 2)), np.zeros(ORDERS + 1), frame.movable
    improved, placed = False, 0
    for g in range(len(present)):
        present[g] = 1
    measure(frame, current, present, sums, patterns[0])
    measure(frame, best, present, sums, patterns[1])
    while placed < columns:
        copy_table(current, trial)
        if frame.block >= 0 and (not len(movable) or draw(random, _BLOCK_PERIOD) == 0):
            removed = np.full(1, frame.block)
        else:
            most = len(movable) if draw(random, _REBUILD) == 0 else min(_MOST_REMOVED, len(movable))
            removed = movable[: 1 + draw(random, most)]
            for k in range(len(removed)):
                other = k + draw(random, len(movable) - k)
                movable[k], movable[other] = movable[other], movable[k]
        complete = True
        for f in removed:
            present[f] = 0
        for f in removed:
            if complete:
                complete, placed = _place(frame, trial, present, f, f == removed[-1], steps, random), placed + 1
            present[f] = 1
        if not complete:
            continue
        measure(frame, trial, present, sums, patterns[2])
        is_taken = not _is_less(patterns[0], patterns[2]) or not draw(random, _WANDER)
        is_record = _is_less(patterns[2], patterns[1])
        improved |= is_record
        for kept in range(2):  # the rows of `patterns` are those of the current plan, the best one and the trial
            if is_record if kept else is_taken:
                copy_table(trial, best if kept else current)
                for order in range(patterns.shape[1]):
                    patterns[kept, order] = patterns[2, order]
    return improved, placed
