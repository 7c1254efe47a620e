"""The distribution of the studentized range, for many values at once.

scipy integrates for each value anew, at some 20 ms a time, and a table of comparisons has thousands."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..core.plan import FloatArray

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

# Both integrands are smooth and fall off fast, so equal steps converge quickly. These give about nine digits.
_STEP = 0.1
_Z = np.arange(-9, 14, _STEP)  # the largest of the means
_WIDEST = 28.0  # a range whose tail is below 1e-80
_GRID = 2801
_STEPS_IN_A_DEVIATION = 6
_LOG_NEGLIGIBLE = 40.0  # of a density's fall from its peak


@cache
def _log_tail_of_range(means: int) -> "CubicSpline":
    """Of the range of so many standard normal values. The largest is z, and not all others lie within w of it."""
    from scipy.interpolate import CubicSpline
    from scipy.special import ndtr

    widths = np.linspace(0, _WIDEST, _GRID)
    z = _Z + widths[:, None] / 2
    density = means * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * ndtr(z) ** (means - 1)
    with np.errstate(divide="ignore"):
        outside = -np.expm1((means - 1) * np.log1p(-ndtr(z - widths[:, None]) / ndtr(z)))
    return CubicSpline(widths, np.log((density * outside).sum(axis=1) * _STEP))


def tails(q: FloatArray, means: int, df: float) -> FloatArray:
    """The chance that the range of so many means is more than q standard errors, which are known to `df`.

    >>> tails(np.array([3.877]), 3, 10).round(4).tolist()
    [0.05]
    """
    deviation = 1 / np.sqrt(2 * df)  # of the logarithm of the estimated standard error
    reach = np.sqrt(2 * _LOG_NEGLIGIBLE) * deviation
    logs = np.arange(-reach - _LOG_NEGLIGIBLE / df, reach, min(_STEP / 2, deviation / _STEPS_IN_A_DEVIATION))
    weights = np.exp(df * (logs - np.expm1(2 * logs) / 2))
    widths = np.minimum(q[:, None] * np.exp(logs), _WIDEST)
    return np.asarray(np.minimum(1, np.exp(_log_tail_of_range(means)(widths)) @ weights / weights.sum()))


@cache
def critical(level: float, means: int, df: float) -> float:
    """The q that has this tail."""
    from scipy.optimize import brentq

    return float(np.exp(brentq(lambda x: tails(np.exp([x]), means, df)[0] - level, -5, 30)))
