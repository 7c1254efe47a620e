"""Lenth's tests for a saturated plan: the many small effects stand in for the missing error.

R. V. Lenth, Quick and easy analysis of unreplicated factorials, Technometrics 31 (1989).

Levels that have no order give no contrasts of their own, and the tests must not depend on an arbitrary choice. So a
term with three or more such levels is tested as a whole, by the root mean square of its contrasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.plan import FloatArray

_LEVEL = 0.95
_FEWEST_CONTRASTS = 3  # they give one degree of freedom
_MOST_CORRELATION = 0.75  # past it two estimates share over half their variance, and their median is no error
_TO_SIGMA = 1.5  # times the median size of normal errors gives their standard deviation
_TRIM = 2.5  # Lenth takes an estimate past so many of those for an effect
_ROUNDING = 1e-9


class Tested(NamedTuple):
    """So many neighbouring columns, which get one test."""

    name: str
    df: int


@dataclass(frozen=True)
class Contrast:
    """With several `df` it is a whole term: `estimate` is the root mean square of its contrasts, and t squared is F."""

    name: str
    estimate: float
    t: float
    p: float
    df: int = 1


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

    def is_past_margin(self, contrast: Contrast) -> bool:
        return contrast.p < 1 - _LEVEL

    def is_past_simultaneous_margin(self, contrast: Contrast) -> bool:
        count = sum(own.df for own in self.contrasts)
        return bool(contrast.p < 1 - _LEVEL ** (1 / count))


def polynomial_contrasts(levels: int) -> FloatArray:
    """Linear, quadratic, ... in the order of the levels, each with mean square 1.

    >>> polynomial_contrasts(2).round(9).tolist()
    [[-1.0], [1.0]]
    """
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, levels), levels - 1))
    return np.asarray((basis * np.where(basis[-1] < 0, -1, 1))[:, 1:] * np.sqrt(levels))


def _typical_sizes(estimate: float, df: int) -> FloatArray:
    """The sizes of so many contrasts with this root mean square, spread as half-normal quantiles are."""
    from scipy.special import ndtri

    quantiles = ndtri(0.5 + (np.arange(df) + 0.5) / df / 2)
    return np.asarray(abs(estimate) * quantiles / np.sqrt((quantiles**2).mean()))


def _largest_correlation(correlations: FloatArray, tested: Sequence[Tested]) -> float:
    """Between two of the tested parts. For whole terms it is the root mean square of their canonical correlations."""
    dfs = np.array([own.df for own in tested])
    starts = np.cumsum(dfs) - dfs
    squares = np.add.reduceat(np.add.reduceat(correlations**2, starts, axis=0), starts, axis=1)
    np.fill_diagonal(squares, 0)
    return float(np.sqrt((squares / np.minimum.outer(dfs, dfs)).max()))


def _method(tested: Sequence[Tested], is_two_level: bool, correlation: float) -> str:
    method = "Each estimate is the difference between the means at a factor's second and first level."
    if not is_two_level:
        method = (
            "Each term is split into polynomial contrasts in the order of the levels, and each estimate is "
            "standardised to the variance of a difference of two means."
        )
    if any(own.df > 1 for own in tested):
        method += " A term whose levels have no order is tested as a whole, by the root mean square of its contrasts."
    if correlation > _ROUNDING:
        method += f" The estimates are correlated by up to {correlation:.2f}, so the tests are approximate."
    return method


def lenth(columns: FloatArray, y: FloatArray, tested: Sequence[Tested]) -> Lenth | str:
    """The tests of the first columns, or the reason why there are none."""
    from scipy.special import fdtrc, stdtrit

    spans = [slice(a, b) for a, b in pairwise(np.cumsum([0, *(own.df for own in tested)]).tolist())]
    count = sum(own.df for own in tested)
    if count < _FEWEST_CONTRASTS:
        return f"Lenth's method needs at least {_FEWEST_CONTRASTS} contrasts."
    if len(tested) < 2:
        return "Lenth's method needs other terms to judge this one by."
    centred = columns - columns.mean(axis=0)
    covariance = np.linalg.inv(centred.T @ centred)
    standardise = np.zeros((count, len(covariance)))
    for span in spans:
        standardise[span, span] = np.linalg.inv(np.linalg.cholesky(covariance[span, span]))
    correlation = _largest_correlation(standardise @ covariance @ standardise.T, tested)
    if correlation > _MOST_CORRELATION + _ROUNDING:
        return f"The estimates are correlated by up to {correlation:.2f}, too much for Lenth's method."

    # Whatever its variance in this plan, each gets that of a difference of means in an orthogonal one.
    each = standardise @ covariance @ centred.T @ (y - y.mean()) * 2 / np.sqrt(len(y))
    estimates = [float(own[0] if len(own) == 1 else np.sqrt((own**2).mean())) for own in (each[s] for s in spans)]
    sizes = np.concatenate([_typical_sizes(x, own.df) for x, own in zip(estimates, tested, strict=True)])
    small = sizes[sizes < _TRIM * _TO_SIGMA * np.median(sizes) * (1 - _ROUNDING)]
    pse = _TO_SIGMA * float(np.median(small)) if len(small) else 0.0
    if pse <= _ROUNDING * sizes.max():
        return "Most effects are exactly zero, which leaves Lenth's method no scale."

    df = count / 3
    contrasts = [
        Contrast(own.name, x, x / pse, float(fdtrc(own.df, df, (x / pse) ** 2)), own.df)
        for own, x in zip(tested, estimates, strict=True)
    ]
    me = pse * float(stdtrit(df, (1 + _LEVEL) / 2))
    sme = pse * float(stdtrit(df, (1 + _LEVEL ** (1 / count)) / 2))
    is_signs = np.ptp(np.abs(columns[:, :count])) <= _ROUNDING
    is_orthogonal = np.abs(covariance.diagonal()[:count] * len(y) - 1).max() <= _ROUNDING
    return Lenth(pse, me, sme, df, contrasts, _method(tested, bool(is_signs and is_orthogonal), correlation))
