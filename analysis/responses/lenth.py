"""Lenth's tests for a saturated plan: the many small effects stand in for the missing error.

R. V. Lenth, Quick and easy analysis of unreplicated factorials, Technometrics 31 (1989).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.plan import FloatArray

_LEVEL = 0.95
_FEWEST_CONTRASTS = 3  # they give one degree of freedom
_MOST_CORRELATION = 0.75  # past it two estimates share over half their variance, and their median is no error
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Contrast:
    name: str
    estimate: float
    t: float
    p: float


@dataclass(frozen=True)
class Lenth:
    """The pseudo standard error, and the 95% margins of error for one contrast and for all at once.
    They are on the scale of a difference between the means of two halves of the runs."""

    pse: float
    me: float
    sme: float
    df: float
    contrasts: list[Contrast]
    method: str


def polynomial_contrasts(levels: int) -> FloatArray:
    """Linear, quadratic, ... in the order of the levels, each with mean square 1.

    >>> polynomial_contrasts(2).round(9).tolist()
    [[-1.0], [1.0]]
    """
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, levels), levels - 1))
    return np.asarray((basis * np.where(basis[-1] < 0, -1, 1))[:, 1:] * np.sqrt(levels))


def lenth(columns: FloatArray, y: FloatArray, names: Sequence[str]) -> Lenth | str:
    """The tests of the first columns, which have names, or the reason why there are none."""
    from scipy.special import stdtr, stdtrit

    count, centred = len(names), columns - columns.mean(axis=0)
    if count < _FEWEST_CONTRASTS:
        return f"Lenth's method needs at least {_FEWEST_CONTRASTS} contrasts."
    covariance = np.linalg.inv(centred.T @ centred)[:count]
    spreads = np.sqrt(covariance.diagonal())
    correlation = float(np.abs(covariance[:, :count] / np.outer(spreads, spreads) - np.eye(count)).max())
    if correlation > _MOST_CORRELATION:
        return f"The estimates are correlated by up to {correlation:.2f}, too much for Lenth's method."
    # Whatever its variance in this plan, each gets that of a difference of means in an orthogonal one.
    estimates = covariance @ centred.T @ (y - y.mean()) / spreads * 2 / np.sqrt(len(y))
    sizes = np.abs(estimates)
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes) * (1 - _ROUNDING)]
    if not len(small) or (pse := 1.5 * float(np.median(small))) <= _ROUNDING * sizes.max():
        return "Most effects are exactly zero, which leaves Lenth's method no scale."
    method = "Each estimate is the difference between the means at a factor's second and first level."
    if np.ptp(np.abs(columns[:, :count])) > _ROUNDING or np.abs(spreads**2 * len(y) - 1).max() > _ROUNDING:
        method = (
            "Each term is split into polynomial contrasts in the order of the levels, and each estimate is "
            "standardised to the variance of a difference of two means."
        )
    if correlation > _ROUNDING:
        method += f" The estimates are correlated by up to {correlation:.2f}, so the tests are approximate."
    df = count / 3
    contrasts = [
        Contrast(name, float(x), float(x / pse), float(2 * stdtr(df, -abs(x) / pse)))
        for name, x in zip(names, estimates, strict=True)
    ]
    me, sme = (pse * float(stdtrit(df, (1 + level) / 2)) for level in (_LEVEL, _LEVEL ** (1 / count)))
    return Lenth(pse, me, sme, df, contrasts, method)
