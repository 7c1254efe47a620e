"""Bounds on the efficiency of a plan whose runs form whole plots, blocks, or whole plots within blocks. Adjusting for
one more grouping only takes information away, so what limits a plan under either grouping limits it under both."""

import math
from fractions import Fraction

from ...analysis.core.efficiency import Merit
from ...analysis.core.groupings import Grouping
from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from .replications import share


def strata_bound(problem: Problem) -> Fraction:
    """No split plot has a larger det M, over that of a perfect plan. By Fischer's inequality it is at most the product
    of what each term would keep alone, and none keeps more than 1."""
    assert sum(problem.model.plots) == problem.runs
    bound = Fraction(1)
    for factor, levels in enumerate(problem.treatment_levels):
        if factor in problem.hard:
            bound *= _kept_by_hard_factor(problem, levels)
        else:
            bound *= _kept_by_easy_factor(problem, levels)
    return bound


def trace_bound(problem: Problem) -> Merit:
    """No plan in groups of these sizes has a higher merit. A factor's information has a limited trace, and serves
    either criterion best with equal eigenvalues, as in a balanced incomplete block design. The mean, the hard factors
    and the interactions count as perfect."""
    easy = [levels for factor, levels in enumerate(problem.treatment_levels) if factor not in problem.hard]
    kept = [_best_eigenvalues(problem, levels) for levels in easy]
    if any(eigenvalue == 0 for eigenvalue, _ in kept):  # every block is a single run
        return 0
    if problem.model.criterion == "D":
        return problem.to_determinant(math.prod((value**times for value, times in kept), start=Fraction(1)))
    variances = Fraction(problem.parameters) + sum(times * (1 / value - 1) for value, times in kept)
    return (problem.parameters / variances) ** problem.parameters / problem.unit


def _kept_by_hard_factor(problem: Problem, levels: int) -> Fraction:
    """It has one level in each whole plot. So equal whole plots are to it what runs are to an easy factor."""
    sizes = problem.model.plots
    if len(set(sizes)) > 1:
        return Fraction(1)
    kept = _kept_by_replication(levels, len(sizes) // problem.balanced_blocks)
    if problem.blocks:
        blocks = Grouping(tuple(map(len, problem.plots_by_block)))
        kept = min(kept, _mean_eigenvalue(levels, blocks) ** (levels - 1))
    return kept


def _kept_by_easy_factor(problem: Problem, levels: int) -> Fraction:
    value, times = _best_eigenvalues(problem, levels)
    if problem.balanced_blocks == 1:
        return value**times
    return min(value**times, _kept_by_replication(levels, problem.runs // problem.balanced_blocks))


def _kept_by_replication(levels: int, units: int) -> Fraction:
    """At most, by a factor whose replication is that over so many units, or a multiple of it."""
    return share(balanced(units, levels)) if units >= levels else Fraction(1)


def _best_eigenvalues(problem: Problem, levels: int) -> tuple[Fraction, int]:
    """An easy factor does no better than with so many eigenvalues of this size, and the others 1.

    In complete replicates it loses only to the differences between whole plots within blocks. If those are fewer than
    its contrasts, the others lose nothing, and the whole loss falls on so many. A square lattice shares it equally."""
    model = problem.model
    assert all(sum(groups.sizes) == problem.runs for groups in model.groupings)
    mean = min(_mean_eigenvalue(levels, groups) for groups in model.groupings)
    contrasts = levels - 1
    differences = len(model.plots) - problem.balanced_blocks
    if 0 < differences < contrasts and _has_complete_replicates(problem, levels):
        return 1 - (1 - mean) * contrasts / differences, differences
    return mean, contrasts


def _has_complete_replicates(problem: Problem, levels: int) -> bool:
    """Whether the factor must have its levels equally often in each block. A balanced block holds every level."""
    size = problem.runs // problem.balanced_blocks
    return problem.balanced_blocks > 1 and (size == levels or (problem.is_even and size % levels == 0))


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
