"""Bounds on the efficiency of a plan whose runs form whole plots or blocks."""

import math
from fractions import Fraction

from ...analysis.core.efficiency import Merit
from ...analysis.core.groupings import Grouping
from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Vector
from .replications import share


def strata_bound(problem: Problem) -> Fraction:
    """No split plot has a larger det M, over that of a perfect plan. By Fischer's inequality it is at most the product
    of what each term would keep alone, and none keeps more than 1."""
    [plots] = problem.model.groupings
    assert plots.is_random and sum(plots.sizes) == problem.runs
    bound = Fraction(1)
    for factor, levels in enumerate(problem.treatment_levels):
        if factor in problem.hard:
            bound *= _kept_by_hard_factor(levels, plots.sizes)
        else:
            bound *= _mean_eigenvalue(levels, plots) ** (levels - 1)
    return bound


def trace_bound(problem: Problem) -> Merit:
    """No plan in groups of these sizes has a higher merit. A factor's information has a limited trace, and serves
    either criterion best with equal eigenvalues, as in a balanced incomplete block design. The mean, the hard factors
    and the interactions count as perfect."""
    [groups] = problem.model.groupings
    assert sum(groups.sizes) == problem.runs
    easy = [levels for factor, levels in enumerate(problem.treatment_levels) if factor not in problem.hard]
    kept = [(_mean_eigenvalue(levels, groups), levels - 1) for levels in easy]
    if any(eigenvalue == 0 for eigenvalue, _ in kept):  # every block is a single run
        return 0
    if problem.model.criterion == "D":
        return problem.to_determinant(math.prod((value**times for value, times in kept), start=Fraction(1)))
    variances = Fraction(problem.parameters) + sum(times * (1 / value - 1) for value, times in kept)
    return (problem.parameters / variances) ** problem.parameters / problem.unit


def _kept_by_hard_factor(levels: int, sizes: Vector) -> Fraction:
    """It has one level in each whole plot, so with equal whole plots it keeps no more than its most even
    replication over them."""
    if len(set(sizes)) == 1 and len(sizes) >= levels:
        return share(balanced(len(sizes), levels))
    return Fraction(1)


def _mean_eigenvalue(levels: int, groups: Grouping) -> Fraction:
    """At most, of an easy factor's information over n. In a block of k runs the factor loses 1 / k times its squared
    contrast sums, and in a whole plot R / (1 + R k) times. Those are least if its levels occur evenly there.

    >>> _mean_eigenvalue(7, Grouping((3,) * 7))
    Fraction(7, 9)
    """
    loss = Fraction(0)
    for size in groups.sizes:
        weight = Fraction(1, size)
        if groups.ratio is not None:
            weight = groups.ratio / (1 + groups.ratio * size)
        loss += weight * (levels * sum(count**2 for count in balanced(size, levels)) - size**2)
    mean = 1 - loss / ((levels - 1) * sum(groups.sizes))
    assert mean >= 0
    return mean
