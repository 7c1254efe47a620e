"""Difference schemes D(r, c, s): r by c arrays over the additive group of GF(s) in which the
difference of any two columns holds every element equally often."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...analysis.plan import IntArray
from .fields import field, prime_power
from .hadamard import hadamard, has_hadamard


@dataclass(frozen=True)
class Scheme:
    columns: int
    build: Callable[[], IntArray]


def kronecker_sum(first: IntArray, second: IntArray, s: int) -> IntArray:
    """Every entry of one array added to the whole of the other."""
    total = field(s).add[first[:, None, :, None], second[None, :, None, :]]
    return total.reshape(len(first) * len(second), -1)


def _doubled(q: int) -> IntArray:
    """D(2q, 2q, q) for odd q, from four quadratic forms (Addelman and Kempthorne; Jungnickel)."""
    gf = field(q)
    add, times, inverse = gf.add, gf.multiply, gf.inverse
    m = int(np.flatnonzero(gf.character < 0)[0])
    x, y, square = np.arange(q)[:, None], np.arange(q), times.diagonal()
    quarter = times[add[m, gf.negative[1]], inverse[add[add[1, 1], add[1, 1]]]]  # (m - 1) / 4
    linear = times[x, y]
    return np.block(
        [
            [linear, add[linear, square[x]]],
            [
                add[linear, times[quarter, times[inverse[m], square[y]]]],
                add[times[m, add[linear, square[x]]], times[quarter, square[y]]],
            ],
        ]
    )


@cache
def scheme(rows: int, s: int) -> Scheme | None:
    """The widest scheme that the formulas give."""
    if (power := prime_power(s)) is None or rows % s:
        return None
    if s == 2 and has_hadamard(rows):
        return Scheme(rows, lambda: (1 - hadamard(rows)) // 2)
    if (of_rows := prime_power(rows)) and of_rows[0] == power[0]:
        return Scheme(rows, lambda: field(rows).multiply % s)
    if rows == 2 * s and s % 2:
        return Scheme(rows, lambda: _doubled(s))
    options = [Scheme(s, lambda: np.tile(field(s).multiply, (rows // s, 1)))]
    for part in range(s, rows, s):
        first = scheme(part, s)
        if first and rows % part == 0 and (second := scheme(rows // part, s)):
            options.append(_product(first, second, s))
        if first and part <= min(rows // 2, 4 * s) and rows <= 100 and (second := scheme(rows - part, s)):
            options.append(_stack(first, second))
    return max(options, key=lambda option: option.columns)


def _product(first: Scheme, second: Scheme, s: int) -> Scheme:
    return Scheme(first.columns * second.columns, lambda: kronecker_sum(first.build(), second.build(), s))


def _stack(first: Scheme, second: Scheme) -> Scheme:
    columns = min(first.columns, second.columns)
    return Scheme(columns, lambda: np.vstack([first.build()[:, :columns], second.build()[:, :columns]]))


def develop(array: IntArray, s: int) -> IntArray:
    """The orthogonal array s^c.r in r s runs: each row of the scheme plus every element, and the row's number."""
    return np.column_stack([kronecker_sum(array, np.arange(s)[:, None], s), np.repeat(np.arange(len(array)), s)])
