"""Difference schemes D(r, c, s): r by c arrays over a group of order s (see `fields.addition`) in which
the difference of any two columns holds every element equally often."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...analysis.core.plan import IntArray
from ..space.replications import divisors
from . import ingredients
from .fields import addition, field, prime_power
from .hadamard import hadamard, has_hadamard

_MOST_STACKED_ROWS = 100  # past this, products are wider than any stack


@dataclass(frozen=True)
class Scheme:
    columns: int
    build: Callable[[], IntArray]


def kronecker_sum(first: IntArray, second: IntArray, s: int) -> IntArray:
    """Every entry of one array added to the whole of the other."""
    total = addition(s)[first[:, None, :, None], second[None, :, None, :]]
    return total.reshape(len(first) * len(second), -1)


def _doubled(q: int) -> IntArray:
    """D(2q, 2q, q) for odd q, from four quadratic forms (Addelman and Kempthorne; Jungnickel)."""
    gf = field(q)
    add = gf.add
    times = gf.multiply
    inverse = gf.inverse
    m = int(np.flatnonzero(gf.character < 0)[0])
    x = np.arange(q)[:, None]
    y = np.arange(q)
    square = times.diagonal()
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


def normalised(array: IntArray, s: int) -> IntArray:
    """With zeros in the first row and column."""
    add = addition(s)
    negative = (add == 0).argmax(axis=1)
    array = add[array, negative[array[:, :1]]]
    return np.asarray(add[array, negative[array[:1]]])


def _grown(base: Scheme, s: int) -> IntArray:
    """D(q^2 + q, q^2 + q, s) from D(q + 1, q + 1, s) and the lines of the affine plane over GF(q) (Seberry)."""
    small = normalised(base.build(), s)
    q = len(small) - 1
    gf = field(q)
    core = small[1:, 1:]
    r, k = np.divmod(np.arange(q * q), q)
    lines = [*(gf.add[k, gf.multiply[i, r]] for i in range(q)), r]
    return np.vstack([np.hstack([core[line] for line in lines]), np.repeat(small[1:], q, axis=1)])


@cache
def scheme(rows: int, s: int) -> Scheme | None:
    """The widest scheme that the formulas and the stored ones give."""
    if rows % s:
        return None
    power = prime_power(s)
    if s == 2 and has_hadamard(rows):
        return Scheme(rows, lambda: (1 - hadamard(rows)) // 2)
    if power and (of_rows := prime_power(rows)) and of_rows[0] == power[0]:
        return Scheme(rows, lambda: field(rows).multiply % s)
    if power and rows == 2 * s and s % 2:
        return Scheme(rows, lambda: _doubled(s))
    options = [Scheme(2, lambda: np.outer(np.arange(rows) % s, [0, 1]))]
    for record in ingredients.stored("schemes", rows * s):
        if ingredients.levels_of(record)[0] == s:
            options.append(Scheme(len(record["columns"]), partial(ingredients.scheme_of, record)))
    q = math.isqrt(rows)
    if q * (q + 1) == rows and prime_power(q) and (base := scheme(q + 1, s)) and base.columns == q + 1:
        options.append(Scheme(rows, partial(_grown, base, s)))
    may_stack = rows <= _MOST_STACKED_ROWS
    parts = range(s, rows, s) if may_stack else divisors(rows)[:-1]
    for part in parts:
        first = scheme(part, s)
        if first and rows % part == 0:
            options.append(Scheme(first.columns, partial(_repeated, first, rows // part)))
            if second := scheme(rows // part, s):
                options.append(_product(first, second, s))
        if may_stack and first and part <= rows // 2 and (second := scheme(rows - part, s)):
            options.append(_stack(first, second))
    return max(options, key=lambda option: option.columns)


def _repeated(base: Scheme, times: int) -> IntArray:
    return np.tile(base.build(), (times, 1))


def _product(first: Scheme, second: Scheme, s: int) -> Scheme:
    return Scheme(first.columns * second.columns, lambda: kronecker_sum(first.build(), second.build(), s))


def _stack(first: Scheme, second: Scheme) -> Scheme:
    columns = min(first.columns, second.columns)
    return Scheme(columns, lambda: np.vstack([first.build()[:, :columns], second.build()[:, :columns]]))


def develop(array: IntArray, s: int) -> IntArray:
    """The orthogonal array s^c.r in r s runs: each row of the scheme plus every element, and the row's number."""
    return np.column_stack([kronecker_sum(array, np.arange(s)[:, None], s), np.repeat(np.arange(len(array)), s)])
