"""Exact linear algebra on integer matrices.

FLINT does the work. Importing it takes as long as the rest of a catalogue answer, though, so until
something has imported it, small matrices are reduced in plain Python.
"""

import sys
from collections.abc import Iterable
from fractions import Fraction
from math import gcd, lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plan import IntArray

Rows = list[list[int]]
_PRIME = 67_108_859
_SMALL = 32


def _flint(rows: Rows) -> Any:
    import flint

    return flint.fmpz_mat(rows)


def _is_small(rows: Rows) -> bool:
    return len(rows) <= _SMALL and "flint" not in sys.modules


def _bareiss(matrix: Rows) -> tuple[Rows, int]:
    """Fraction-free Gauss-Jordan elimination: the non-zero rows, and their common pivot."""
    rows = list(matrix)
    done = 0
    pivot = 1
    for column in range(len(rows[0]) if rows else 0):
        if (at := next((i for i in range(done, len(rows)) if rows[i][column]), None)) is None:
            continue
        if at != done:  # a swap with a change of sign keeps the determinant
            negated = [-x for x in rows[done]]
            rows[done] = rows[at]
            rows[at] = negated
        top = rows[done]
        previous = pivot
        pivot = rows[done][column]
        for i, row in enumerate(rows):
            if i != done:
                rows[i] = [(pivot * x - row[column] * y) // previous for x, y in zip(row, top, strict=True)]
        done += 1
    return rows[:done], pivot


def _echelon(rows: Rows) -> tuple[Rows, int, list[int]]:
    """The non-zero rows of the reduced echelon form, their denominator and their pivot columns."""
    if _is_small(rows):
        reduced, denominator = _bareiss(rows)
    else:
        form, denominator, count = _flint(rows).rref()
        reduced = [list(map(int, row)) for row in form.tolist()[:count]]
    return reduced, int(denominator), [next(j for j, x in enumerate(row) if x) for row in reduced]


def determinant(matrix: IntArray) -> int:
    if not _is_small(rows := matrix.tolist()):
        return int(_flint(rows).det())
    reduced, pivot = _bareiss(rows)
    return pivot if len(reduced) == len(rows) else 0


def product(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """The matrix product, as Python integers."""
    if int(np.abs(left).max()) * int(np.abs(right).max()) * len(right) < 2**53:  # then doubles are exact
        return np.asarray((left.astype(float) @ right.astype(float)).astype(np.int64).astype(object))
    rows = (_flint(left.tolist()) * _flint(right.tolist())).tolist()
    return np.array([list(map(int, row)) for row in rows], dtype=object)


def pivot_columns(matrix: IntArray) -> list[int]:
    """The columns that do not depend on earlier ones."""
    return _echelon(matrix.tolist())[2]


def rank(matrix: IntArray) -> int:
    return len(pivot_columns(matrix))


def is_nonsingular(matrix: IntArray) -> bool:
    """Full rank modulo a prime proves it quickly; anything less is settled over the integers."""
    import flint

    exact = _flint(matrix.tolist())
    return bool(flint.nmod_mat(exact, _PRIME).rank() == len(matrix) or exact.rank() == len(matrix))


def primitive(vector: Iterable[int | Fraction]) -> tuple[int, ...]:
    """The smallest integer multiple of a non-zero vector whose first non-zero entry is positive."""
    entries = list(vector)
    scale = lcm(*(x.denominator for x in entries))
    whole = [int(x * scale) for x in entries]
    divisor = gcd(*whole) * (1 if next(x for x in whole if x) > 0 else -1)
    return tuple(x // divisor for x in whole)


def null_space(rows: Rows) -> list[tuple[int, ...]]:
    """A basis of the vectors that the matrix sends to zero."""
    reduced, denominator, pivots = _echelon(rows)
    leading = dict(zip(pivots, reduced, strict=True))
    width = len(rows[0])
    return [
        primitive(-leading[j][free] if j in leading else denominator * (j == free) for j in range(width))
        for free in range(width)
        if free not in leading
    ]


def _solve(square: IntArray, right: Rows) -> tuple[Rows, int]:
    reduced, denominator, _ = _echelon([a + b for a, b in zip(square.tolist(), right, strict=True)])
    return [row[len(square) :] for row in reduced], denominator


def scaled_inverse(matrix: IntArray) -> tuple[Rows, int]:
    """The inverse, as an integer matrix and a common denominator."""
    return _solve(matrix, [[int(i == j) for j in range(len(matrix))] for i in range(len(matrix))])


def schur_complement(matrix: IntArray, size: int) -> list[list[Fraction]]:
    """Eliminate all but the first `size` rows and columns of a positive semidefinite matrix."""
    pivots = [size + j for j in pivot_columns(matrix[size:, size:])]
    cross = matrix[pivots, :size].tolist()
    solved, denominator = _solve(matrix[pivots][:, pivots], cross)
    explained = (_flint(cross).transpose() * _flint(solved)).tolist()
    return [[int(matrix[i, j]) - Fraction(int(explained[i][j]), denominator) for j in range(size)] for i in range(size)]
