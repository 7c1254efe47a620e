"""Tabu searches under a prescribed symmetry, where one move changes a whole orbit of cells."""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .common import LEAST_RATIO, TINY, copy_table, draw, rest_until, wrapped


class Orbits(NamedTuple):
    """One run stands for each orbit of runs, and one total for each orbit of pairs of symbols. A slot is
    an orbit of cells within such a run, and an option gives each of them a symbol."""

    pairs: IntArray  # by pair of symbols: its orbit
    weights: FloatArray  # by orbit: the price of its total's squared excess
    strict: FloatArray  # the part of that price which is for a condition, and not for efficiency
    sizes: IntArray  # by run: the length of its orbit
    slots: IntArray  # rows: its run, its first option, and its number of options
    options: IntArray  # rows: factor and symbol, for each cell in turn, then -1


@kernel()
def _choose(orbits: Orbits, symbols: IntArray, excess: IntArray, run: int, option: int) -> float:
    """Take the option, and return the change in the penalty."""
    change = 0.0
    size = orbits.sizes[run]
    pairs = orbits.pairs
    weights = orbits.weights
    for cell in range(0, orbits.options.shape[1], 2):
        f = orbits.options[option, cell]
        new = orbits.options[option, cell + 1]
        if f < 0:
            break
        old = symbols[run, f]
        for g in range(symbols.shape[1]):
            before = symbols[run, g]
            after = new if g == f else before
            lost = pairs[old, before]
            gained = pairs[new, after]
            change += weights[lost] * (size - 2 * excess[lost])
            excess[lost] -= size
            change += weights[gained] * (size + 2 * excess[gained])
            excess[gained] += size
        symbols[run, f] = new
    return float(change * size)


@kernel(inline=True)
def _priced(weights: FloatArray, excess: IntArray) -> float:
    total = 0.0
    for orbit in range(len(excess)):
        total += weights[orbit] * excess[orbit] ** 2
    return total


@kernel(nogil=True, allocates=True)
def search_orbits(
    orbits: Orbits, symbols: IntArray, excess: IntArray, chosen: IntArray, best: IntArray, steps: int, random: IntArray
) -> tuple[float, bool]:
    """Leave in `best` the symbols with the least penalty, preferring those that meet every condition.
    Return that penalty, and whether they do."""
    slots = orbits.slots
    banned = np.zeros(len(slots), np.int64)
    tenure = 1 + draw(random, 3 + len(slots) // 8)
    penalty = _priced(orbits.weights, excess)
    least = math.inf
    was_valid = False
    for step in range(steps):
        is_valid = _priced(orbits.strict, excess) == 0
        is_first_valid = is_valid and not was_valid
        if is_first_valid or (is_valid == was_valid and penalty < least - TINY):
            least = penalty
            was_valid = is_valid
            copy_table(symbols, best)
        if penalty < TINY:
            break
        best_change = math.inf
        best_slot = -len(slots)  # none yet. With literals, numba would compile `_choose` for them too
        best_option = len(slots)
        start = draw(random, len(slots))
        for turn in range(len(slots)):
            slot = wrapped(start + turn, len(slots))
            first = slots[slot, 1]
            count = slots[slot, 2]
            if banned[slot] > step or count <= 1:
                continue
            change = 0.0
            for k in range(1, count + 1):  # the last is the present option again
                option = first + (chosen[slot] - first + k) % count
                change += _choose(orbits, symbols, excess, slots[slot, 0], option)
                if k < count and change < best_change - TINY:
                    best_change = change
                    best_slot = slot
                    best_option = option
        if best_slot >= 0:
            penalty += _choose(orbits, symbols, excess, slots[best_slot, 0], best_option)
            chosen[best_slot] = best_option
            banned[best_slot] = rest_until(random, step, tenure)
    return least, was_valid


@kernel(fastmath=True)
def _eliminate(matrix: FloatArray, size: int, width: int) -> float:
    """Gauss-Jordan on the first rows, if there are further columns, or else only downwards. Return |det|."""
    determinant = 1.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        value = matrix[pivot, k]
        if abs(value) < TINY:
            return 0.0
        determinant *= abs(value)
        for j in range(k, width):
            entry = matrix[pivot, j] / value
            matrix[pivot, j] = matrix[k, j]
            matrix[k, j] = entry
        first_row = 0 if width > size else k + 1
        for i in range(first_row, size):
            if i != k:
                scale = matrix[i, k]
                for j in range(k, width):
                    matrix[i, j] -= scale * matrix[k, j]
    return determinant


@kernel(inline=True)
def _invert(signs: FloatArray, both: FloatArray) -> float:
    """Leave the inverse in the right half of `both`, and return |det|."""
    size = len(signs)
    for i in range(size):
        for j in range(size):
            both[i, j] = signs[i, j]
            both[i, size + j] = 0.0
        both[i, size + i] = 1.0
    return _eliminate(both, size, 2 * size)


@kernel(inline=True)
def _ratio(signs: FloatArray, both: FloatArray, cells: IntArray, orbit: int, small: FloatArray) -> float:
    """What negating the orbit multiplies |det| by: the determinant of a matrix as small as the orbit."""
    count = cells[orbit, 0]
    for a in range(count):
        row = cells[orbit, 1 + 2 * a]
        column = cells[orbit, 2 + 2 * a]
        for b in range(count):
            small[a, b] = -2 * signs[row, column] * both[column, len(signs) + cells[orbit, 1 + 2 * b]]
        small[a, a] += 1
    return _eliminate(small, count, count)


@kernel(nogil=True, allocates=True)
def search_signs(signs: FloatArray, cells: IntArray, best: FloatArray, steps: int, random: IntArray) -> float:
    """Raise |det| of a square matrix of 1 and -1 by negating orbits of cells, and return the highest log.
    A row of `cells` has the orbit's length, and then each cell's row and column."""
    size = len(signs)
    both = np.zeros((size, 2 * size))
    small = np.zeros((size, size))
    banned = np.zeros(len(cells), np.int64)
    tenure = 2 + draw(random, 2 + len(cells) // 10)
    highest = -math.inf
    for step in range(steps):
        determinant = _invert(signs, both)
        chosen = draw(random, len(cells))  # in case the matrix is singular, or no move is sound
        if determinant > 0:
            if math.log(determinant) > highest + TINY:
                highest = math.log(determinant)
                for i in range(size):
                    for j in range(size):
                        best[i, j] = signs[i, j]
            best_ratio = LEAST_RATIO
            for orbit in range(len(cells)):
                if banned[orbit] <= step:
                    ratio = _ratio(signs, both, cells, orbit, small)
                    if ratio > best_ratio:
                        best_ratio = ratio
                        chosen = orbit
        for a in range(cells[chosen, 0]):
            signs[cells[chosen, 1 + 2 * a], cells[chosen, 2 + 2 * a]] *= -1
        banned[chosen] = rest_until(random, step, tenure)
    return highest
