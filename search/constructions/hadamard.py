"""Hadamard matrices: Sylvester's doubling, Paley's two kinds, and Kronecker products."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError
from .fields import field, prime_power

_ORDER_2 = np.array([[1, 1], [1, -1]])


def _conference(q: int) -> IntArray:
    """The quadratic characters of differences in GF(q), bordered."""
    gf = field(q)
    matrix = np.pad(gf.character[gf.add[:, gf.negative]], ((1, 0), (1, 0)), constant_values=1)
    matrix[0, 0] = 0
    matrix[1:, 0] = 1 if q % 4 == 1 else -1
    return matrix


@cache
def _recipe(order: int) -> Callable[[], IntArray] | None:
    if order <= 2:
        return lambda: _ORDER_2[:order, :order]
    if order % 4:
        return None
    if order & (order - 1) and prime_power(order - 1):
        return lambda: _conference(order - 1) + np.eye(order, dtype=np.int64)
    if order % 8 == 4 and prime_power(q := order // 2 - 1):
        return lambda: np.kron(_conference(q), _ORDER_2) + np.kron(np.eye(q + 1, dtype=np.int64), [[1, -1], [-1, -1]])
    for factor in range(2, order):
        if order % factor == 0 and (first := _recipe(factor)) and (second := _recipe(order // factor)):
            return lambda: np.kron(first(), second())
    return None


def has_hadamard(order: int) -> bool:
    return order >= 1 and _recipe(order) is not None


def hadamard(order: int) -> IntArray:
    """A matrix of 1 and -1 with orthogonal columns, whose first row and column are all 1.

    >>> h = hadamard(12)
    >>> bool((h.T @ h == 12 * np.eye(12)).all())
    True
    """
    if order < 1 or (recipe := _recipe(order)) is None:
        raise InputError(f"none of the constructions gives a Hadamard matrix of order {order}")
    matrix = recipe()
    matrix = matrix * matrix[:, :1]
    return np.asarray(matrix * matrix[0])
