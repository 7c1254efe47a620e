"""A bound on the efficiency of a split plot."""

from fractions import Fraction

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from .replications import share


def strata_bound(problem: Problem) -> Fraction:
    """No plan has a larger det M, over that of a perfect plan. By Fischer's inequality it is at most the product of
    what each term would keep alone, and none keeps more than 1."""
    sizes = problem.model.plots
    assert sum(sizes) == problem.runs
    bound = Fraction(1)
    for factor, levels in enumerate(problem.treatment_levels):
        if factor in problem.hard:
            bound *= _kept_by_hard_factor(levels, sizes)
        else:
            bound *= _kept_by_easy_factor(levels, sizes, problem.model.ratio)
    return bound


def _kept_by_hard_factor(levels: int, sizes: Vector) -> Fraction:
    """It has one level in each whole plot, so with equal whole plots it keeps no more than its most even
    replication over them."""
    if len(set(sizes)) == 1 and len(sizes) >= levels:
        return share(balanced(len(sizes), levels))
    return Fraction(1)


def _kept_by_easy_factor(levels: int, sizes: Vector, ratio: Fraction) -> Fraction:
    """It loses R / (1 + R k) times its squared contrast sums in each whole plot of k runs. That limits the
    trace of its information, and the determinant is at most that of equal eigenvalues."""
    loss = Fraction(0)
    for size in sizes:
        least_squared_sums = levels * sum(count**2 for count in balanced(size, levels)) - size**2
        loss += ratio / (1 + ratio * size) * least_squared_sums
    contrasts = levels - 1
    mean_eigenvalue = 1 - loss / (contrasts * sum(sizes))
    assert mean_eigenvalue > 0
    return mean_eigenvalue**contrasts
