"""Tabu searches under a prescribed symmetry, where one move changes a whole orbit of cells."""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .common import LEAST_RATIO, copy_table, draw, rest_until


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
    change, size, pairs, weights = 0.0, orbits.sizes[run], orbits.pairs, orbits.weights
    for cell in range(0, orbits.options.shape[1], 2):
        f, new = orbits.options[option, cell], orbits.options[option, cell + 1]
        if f < 0:
            break
        old = symbols[run, f]
        for g in range(symbols.shape[1]):
            lost, gained = pairs[old, symbols[run, g]], pairs[new, new if g == f else symbols[run, g]]
            change += weights[lost] * (size - 2 * excess[lost])
            excess[lost] -= size
            change += weights[gained] * (size + 2 * excess[gained])
            excess[gained] += size
        symbols[run, f] = new
    return float(change * size)


@kernel(nogil=True, allocates=True)
def search_orbits(
    orbits: Orbits, symbols: IntArray, excess: IntArray, chosen: IntArray, best: IntArray, steps: int, random: IntArray
) -> tuple[float, bool]:
    """Leave in `best` the symbols with the least penalty, preferring those that meet every condition.
    Return that penalty, and whether they do."""
    slots, banned = orbits.slots, np.zeros(len(orbits.slots), np.int64)
    penalty, least, valid, tenure = 0.0, math.inf, False, 1 + draw(random, 3 + len(slots) // 8)
    for orbit in range(len(excess)):
        penalty += orbits.weights[orbit] * excess[orbit] ** 2
    for step in range(steps):
        broken = 0.0
        for orbit in range(len(excess)):
            broken += orbits.strict[orbit] * excess[orbit] ** 2
        if (broken == 0 and not valid) or (penalty < least - 1e-9 and (broken == 0) == valid):
            least, valid = penalty, broken == 0
            copy_table(symbols, best)
        if penalty < 1e-9:
            break
        score, slot, option, start = math.inf, -len(slots), len(slots), draw(random, len(slots))
        for turn in range(len(slots)):
            s = start + turn - len(slots) * (start + turn >= len(slots))
            if banned[s] <= step and slots[s, 2] > 1:
                change = 0.0
                for k in range(1, slots[s, 2] + 1):  # the last is the present one again
                    other = slots[s, 1] + (chosen[s] - slots[s, 1] + k) % slots[s, 2]
                    change += _choose(orbits, symbols, excess, slots[s, 0], other)
                    if k < slots[s, 2] and change < score - 1e-9:
                        score, slot, option = change, s, other
        if slot >= 0:
            penalty += _choose(orbits, symbols, excess, slots[slot, 0], option)
            chosen[slot], banned[slot] = option, rest_until(random, step, tenure)
    return least, valid


@kernel(fastmath=True)
def _eliminate(matrix: FloatArray, size: int, width: int) -> float:
    """Gauss-Jordan on the first rows, if there are further columns, or else only downwards. Return |det|."""
    determinant = 1.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        value = matrix[pivot, k]
        if abs(value) < 1e-9:
            return 0.0
        determinant *= abs(value)
        for j in range(k, width):
            entry = matrix[pivot, j] / value
            matrix[pivot, j] = matrix[k, j]
            matrix[k, j] = entry
        for i in range(0 if width > size else k + 1, size):
            scale = matrix[i, k] * (i != k)
            for j in range(k, width):
                matrix[i, j] -= scale * matrix[k, j]
    return determinant


@kernel(nogil=True, allocates=True)
def search_signs(signs: FloatArray, cells: IntArray, best: FloatArray, steps: int, random: IntArray) -> float:
    """Raise |det| of a square matrix of 1 and -1 by negating orbits of cells, and return the highest log.
    A row of `cells` has the orbit's length, and then each cell's row and column. The ratio of
    determinants is that of a matrix as small as the orbit."""
    size, banned = len(signs), np.zeros(len(cells), np.int64)
    both, small = np.zeros((size, 2 * size)), np.zeros((size, size))
    highest, tenure = -math.inf, 2 + draw(random, 2 + len(cells) // 10)
    for step in range(steps):
        for i in range(size):
            for j in range(size):
                both[i, j], both[i, size + j] = signs[i, j], i == j
        determinant = _eliminate(both, size, 2 * size)
        score, chosen = LEAST_RATIO, draw(random, len(cells))
        if determinant and math.log(determinant) > highest + 1e-9:
            highest = math.log(determinant)
            for i in range(size):
                for j in range(size):
                    best[i, j] = signs[i, j]
        for orbit in range(len(cells) if determinant else 0):
            if banned[orbit] <= step:
                count = cells[orbit, 0]
                for a in range(count):
                    row, column = cells[orbit, 1 + 2 * a], cells[orbit, 2 + 2 * a]
                    for b in range(count):
                        small[a, b] = (a == b) - 2 * signs[row, column] * both[column, size + cells[orbit, 1 + 2 * b]]
                ratio = _eliminate(small, count, count)
                if ratio > score:
                    score, chosen = ratio, orbit
        for a in range(cells[chosen, 0]):
            signs[cells[chosen, 1 + 2 * a], cells[chosen, 2 + 2 * a]] *= -1
        banned[chosen] = rest_until(random, step, tenure)
    return highest
