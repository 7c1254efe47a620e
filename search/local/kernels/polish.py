"""Less aberration with the same incidence matrices, and so with the same classes and efficiency.

A few columns are taken out and put back one by one. Given the others, a column's word lengths and its
squared departures from the incidences are both sums over the pairs of runs that share a level. So each
is found by a tabu search for a partition of the runs, in which a swap is priced in constant time.
"""

from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .common import HIGHEST, copy_table, draw, rest_until, wrapped

ORDERS = 6  # the longest word that counts
BLOCK_ORDERS = 4  # the largest interaction that blocks absorb
_PATTERN_LENGTH = ORDERS + BLOCK_ORDERS - 2  # A3 and on, B2 and on, and the repeated runs
_PRICED_ORDERS = 5  # in placing a column, words of up to so many factors have a price
_VIOLATION = 64.0  # the penalty of a forbidden or repeated run, which is that of a few misplaced counts
_MOST_REMOVED = 4  # usually; switching between Hadamard matrices takes four columns

# Once in so many rounds:
_BLOCK_PERIOD = 3  # the blocks are drawn again
_REBUILD = 12  # any number of columns goes
_WANDER = 6  # a worse plan is accepted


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
    shared = 0.0
    same = True
    for order in range(len(sums)):
        sums[order] = 0.0
    sums[0] = 1.0
    for g in range(len(present)):
        if present[g]:
            levels = frame.offsets[g + 1] - frame.offsets[g]
            z = levels - 1.0 if symbols[i, g] == symbols[j, g] else -1.0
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
                if frame.block >= 0:
                    for order in range(2, BLOCK_ORDERS + 1):
                        pattern[ORDERS + order - 4] += sums[order]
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
            would_repeat = same and is_last
            clash = 2 * shared
            if would_repeat and frame.distinct:
                clash += _VIOLATION
            rest = 1.0 if would_repeat else 0.0  # what ranks after the words
            if is_blocked:
                rest = sums[1] + decay * (sums[2] + rest) if _share_block(frame, symbols, i, j) else 0.0
            words = 2 * (sums[2] + decay * (sums[3] + decay * (sums[4] + decay * rest)))
            prices.clash[i, j] = prices.clash[j, i] = clash
            prices.cost[i, j] = prices.cost[j, i] = words + pressure * clash


@kernel()
def _price_levels(frame: Frame, symbols: IntArray, present: IntArray, f: int, linear: FloatArray) -> float:
    """Fill `linear` for column f, and return the part of its penalty that is constant."""
    runs = len(symbols)
    first = frame.offsets[f]
    count = len(linear)
    constant = 0.0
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
            level = _level_that_completes(frame, symbols, present, f, c, i)
            if level >= 0:
                linear[level, i] += _VIOLATION
    return constant


@kernel(inline=True)
def _level_that_completes(frame: Frame, symbols: IntArray, present: IntArray, f: int, c: int, i: int) -> int:
    """The level of column f that would give run i the forbidden combination c, or -1."""
    level = -1
    for symbol in frame.forbidden[c]:
        if frame.offsets[f] <= symbol < frame.offsets[f + 1]:
            level = symbol - frame.offsets[f]
        elif symbol >= 0:
            found = False
            for g in range(frame.factors):
                found |= present[g] > 0 and symbols[i, g] == symbol
            if not found:
                return -1
    return level


@kernel(inline=True)
def _shuffle_levels(frame: Frame, symbols: IntArray, f: int, level: IntArray, random: IntArray) -> None:
    """Fill `level` with column f, its free cells in a random order."""
    for i in range(len(symbols)):
        level[i] = symbols[i, f] - frame.offsets[f]
        j = draw(random, i + 1)
        if not frame.fixed[i, f] and not frame.fixed[j, f]:
            level[i], level[j] = level[j], level[i]


@kernel(inline=True)
def _fill_table(prices: _Prices, level: IntArray, pressure: float, table: FloatArray) -> float:
    """Fill `table` with what each run would cost at each level. Return the penalty, less its constant part."""
    penalty = 0.0
    for i in range(len(level)):
        penalty += prices.linear[level[i], i]
        for x in range(len(table)):
            table[x, i] = pressure * prices.linear[x, i]
        for j in range(len(level)):
            table[level[j], i] += prices.cost[i, j]
            if j < i and level[i] == level[j]:
                penalty += prices.clash[i, j]
    return penalty


@kernel(inline=True)
def _best_swap(
    frame: Frame, f: int, cost: FloatArray, table: FloatArray, level: IntArray, banned: IntArray, step: int, start: int
) -> tuple[float, int, int]:
    """The least change in cost from swapping the levels of two runs, and those runs. HIGHEST if no two may."""
    runs = len(level)
    least = HIGHEST
    a = b = runs
    for turn in range(runs):
        i = wrapped(start + turn, runs)
        if banned[i] <= step and not frame.fixed[i, f]:
            u = level[i]
            for j in range(i):
                v = level[j]
                change = table[v, i] - table[u, i] + table[u, j] - table[v, j] - 2 * cost[i, j]
                if change < least and u != v and banned[j] <= step and not frame.fixed[j, f]:
                    least = change
                    a = i
                    b = j
    return least, a, b


@kernel(inline=True)
def _swap(prices: _Prices, table: FloatArray, level: IntArray, a: int, b: int) -> float:
    """Swap the levels of two runs, and return the change in the penalty."""
    cost, clash, linear = prices
    u = level[a]
    v = level[b]
    change = linear[v, a] - linear[u, a] + linear[u, b] - linear[v, b] - 2 * clash[a, b]
    for i in range(len(level)):
        side = int(level[i] == v) - int(level[i] == u)  # without a branch, which could not be predicted
        change += side * (clash[a, i] - clash[b, i])
        table[u, i] += cost[b, i] - cost[a, i]
        table[v, i] += cost[a, i] - cost[b, i]
    level[a] = v
    level[b] = u
    return float(change)


@kernel(allocates=True)
def _place(
    frame: Frame, symbols: IntArray, present: IntArray, f: int, is_last: bool, steps: int, random: IntArray
) -> bool:
    """Give column f of `symbols` the best levels that the search sees. Say whether any kept the incidences."""
    runs = len(symbols)
    levels = frame.offsets[f + 1] - frame.offsets[f]
    # Both weights vary, as no one value suits all plans: of a word against a shorter one, and of the penalty.
    decay = 1 / (16 << draw(random, 7))
    pressure = (1 + frame.factors / 4) * 2 ** (draw(random, 30) / 10 - 1)
    prices = _Prices(np.zeros((runs, runs)), np.zeros((runs, runs)), np.zeros((levels, runs)))
    _price_pairs(frame, symbols, present, is_last, decay, pressure, np.zeros(_PRICED_ORDERS), prices)
    penalty = _price_levels(frame, symbols, present, f, prices.linear)

    level = np.zeros(runs, np.int64)
    _shuffle_levels(frame, symbols, f, level, random)
    table = np.zeros((levels, runs))
    penalty += _fill_table(prices, level, pressure, table)
    banned = np.zeros(runs, np.int64)
    tenure = 1 + draw(random, 2 + runs // 6)
    total = 0.0  # the cost, less that of the start
    best = HIGHEST
    for step in range(steps + 1):
        if penalty < 0.5 and total < best:  # a penalty is a whole number
            best = total
            for i in range(runs):
                symbols[i, f] = frame.offsets[f] + level[i]
        change, a, b = _best_swap(frame, f, prices.cost, table, level, banned, step, draw(random, runs))
        if change < HIGHEST:
            total += change
            penalty += _swap(prices, table, level, a, b)
            banned[a] = rest_until(random, step, tenure) - 1
            banned[b] = rest_until(random, step, tenure) - 1
    return best < HIGHEST


@kernel()
def _is_less(first: FloatArray, second: FloatArray) -> bool:
    for order in range(len(first)):
        if first[order] != second[order]:
            return bool(first[order] < second[order])
    return False


@kernel(allocates=True, inline=True)
def _draw_columns(frame: Frame, random: IntArray) -> IntArray:
    """The columns to take out in one round: the block, or some factors. It shuffles `frame.movable`."""
    movable = frame.movable
    if frame.block >= 0 and (not len(movable) or draw(random, _BLOCK_PERIOD) == 0):
        return np.full(1, frame.block)
    most = len(movable) if draw(random, _REBUILD) == 0 else min(_MOST_REMOVED, len(movable))
    count = 1 + draw(random, most)
    for k in range(count):
        other = k + draw(random, len(movable) - k)
        movable[k], movable[other] = movable[other], movable[k]
    return movable[:count]


@kernel()
def _take(trial: IntArray, trial_pattern: FloatArray, symbols: IntArray, pattern: FloatArray) -> None:
    copy_table(trial, symbols)
    for order in range(len(pattern)):
        pattern[order] = trial_pattern[order]


@kernel(nogil=True, allocates=True)
def polish(
    frame: Frame, current: IntArray, best: IntArray, columns: int, steps: int, random: IntArray
) -> tuple[bool, int]:
    """Go on from `current` until about so many columns have been placed, each in so many steps. Return
    whether `best` has changed, and how many were placed."""
    present = np.zeros(current.shape[1], np.int64)
    for g in range(len(present)):
        present[g] = 1
    sums = np.zeros(ORDERS + 1)
    current_pattern = np.zeros(_PATTERN_LENGTH)
    best_pattern = np.zeros(_PATTERN_LENGTH)
    trial_pattern = np.zeros(_PATTERN_LENGTH)
    measure(frame, current, present, sums, current_pattern)
    measure(frame, best, present, sums, best_pattern)
    trial = np.zeros(current.shape, np.int64)
    improved = False
    placed = 0
    while placed < columns:
        copy_table(current, trial)
        removed = _draw_columns(frame, random)
        for f in removed:
            present[f] = 0
        is_complete = True
        for f in removed:
            if is_complete:
                is_complete = _place(frame, trial, present, f, f == removed[-1], steps, random)
                placed += 1
            present[f] = 1
        if not is_complete:
            continue
        measure(frame, trial, present, sums, trial_pattern)
        if not _is_less(current_pattern, trial_pattern) or draw(random, _WANDER) == 0:
            _take(trial, trial_pattern, current, current_pattern)
        if _is_less(trial_pattern, best_pattern):
            _take(trial, trial_pattern, best, best_pattern)
            improved = True
    return improved, placed
