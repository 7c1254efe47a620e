"""Exact linear algebra on integer matrices, through FLINT."""

from collections.abc import Iterable
from fractions import Fraction
from math import gcd, lcm

import flint

from .plan import IntArray

_PRIME = 67_108_859


def _matrix(matrix: IntArray) -> flint.fmpz_mat:
    return flint.fmpz_mat(matrix.tolist())


def determinant(matrix: IntArray) -> int:
    return int(_matrix(matrix).det())


def rank(matrix: IntArray) -> int:
    return int(_matrix(matrix).rank())


def is_nonsingular(matrix: IntArray) -> bool:
    """Full rank modulo a prime proves it quickly; anything less is settled over the integers."""
    exact = _matrix(matrix)
    return bool(flint.nmod_mat(exact, _PRIME).rank() == len(matrix) or exact.rank() == len(matrix))


def primitive(vector: Iterable[int | Fraction]) -> tuple[int, ...]:
    """The smallest integer multiple of a non-zero vector whose first non-zero entry is positive."""
    entries = list(vector)
    scale = lcm(*(x.denominator for x in entries))
    whole = [int(x * scale) for x in entries]
    divisor = gcd(*whole) * (1 if next(x for x in whole if x) > 0 else -1)
    return tuple(x // divisor for x in whole)


def null_space(rows: list[list[int]]) -> list[tuple[int, ...]]:
    """A basis of the vectors that the matrix sends to zero."""
    basis, nullity = flint.fmpz_mat(rows).nullspace()
    return [primitive(int(basis[i, j]) for i in range(basis.nrows())) for j in range(nullity)]


def pivot_columns(matrix: IntArray) -> list[int]:
    """The columns that do not depend on earlier ones."""
    echelon, _, rank_ = _matrix(matrix).rref()
    return [next(j for j, x in enumerate(row) if x) for row in echelon.tolist()[:rank_]]


def scaled_inverse(matrix: IntArray) -> tuple[list[list[int]], int]:
    """The inverse, as an integer matrix and a common denominator."""
    numerators, denominator = flint.fmpq_mat(_matrix(matrix)).inv().numer_denom()
    return [[int(x) for x in row] for row in numerators.tolist()], int(denominator)


def schur_complement(matrix: IntArray, size: int) -> list[list[Fraction]]:
    """Eliminate all but the first `size` rows and columns of a positive semidefinite matrix."""
    pivots = [size + j for j in pivot_columns(matrix[size:, size:])]
    cross = flint.fmpq_mat(_matrix(matrix[pivots, :size]))
    solved = flint.fmpq_mat(_matrix(matrix[pivots][:, pivots])).solve(cross)
    result = flint.fmpq_mat(_matrix(matrix[:size, :size])) - cross.transpose() * solved
    return [[Fraction(int(x.p), int(x.q)) for x in row] for row in result.tolist()]
