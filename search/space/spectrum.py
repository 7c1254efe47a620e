"""How far det(I + Q) must fall below 1, for a symmetric Q of trace 0 whose squared entries have a given sum.

The determinant is largest with one eigenvalue 1 + (m - 1) t and m - 1 eigenvalues 1 - t, where m is the order of Q and
m (m - 1) t^2 is that sum. A *loss* is minus the logarithm of a determinant.
"""

import math

import numpy as np

from ...analysis.core.plan import FloatArray

_HALVINGS = 40  # of the interval for t, which starts as [0, 1]
_NEARLY_ONE = 1 - 1e-15  # from t = 1 on, no such matrix is positive definite


def _loss_at(t: FloatArray, order: int) -> FloatArray:
    return np.asarray(-np.log1p((order - 1) * t) - (order - 1) * np.log1p(-t))


def least_loss(squares: float | FloatArray, order: int) -> FloatArray:
    """It rises with the squares. Barba's bound for 5 runs, 48^2, is one case:

    >>> round(5**5 * math.exp(-least_loss(20 / 25, 5)))
    2304
    """
    assert order >= 2
    t = np.sqrt(np.asarray(squares) / (order * (order - 1)))
    return _loss_at(np.minimum(t, _NEARLY_ONE), order)


def most_squares(loss: float | FloatArray, order: int) -> FloatArray:
    """The inverse of `least_loss`, rounded up."""
    assert order >= 2
    high = np.ones(np.shape(loss))
    for halving in range(1, _HALVINGS + 1):
        middle = high - 0.5**halving
        high = np.where(_loss_at(middle, order) > loss, middle, high)
    return np.asarray(order * (order - 1) * high**2)


def least_slope(loss: float, order: int) -> float:
    """A matrix that loses no more than this, loses at least so much for each unit of its squares.

    The derivative of `least_loss` is 1 / (2 (1 + (m - 1) t) (1 - t)). Until it stops falling the curve is concave, and
    lies above its chord. Beyond that point, the least derivative serves."""
    squares = float(most_squares(loss, order))
    t = math.sqrt(squares / (order * (order - 1)))
    turn = (order - 2) / (2 * (order - 1))
    least_derivative = 1 / (2 * (1 + (order - 1) * turn) * (1 - turn))
    if t > turn or loss <= 0:
        return least_derivative
    return max(least_derivative, loss / squares)
