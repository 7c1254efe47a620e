"""Whole plots: how many to make, and the degrees of freedom that they leave in each stratum."""

import math
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from . import exact
from .model import Model, group_of, indicators, term_columns
from .plan import Plan, balanced

_ENOUGH_DF = 2  # with one, a hard factor needs an F of 161 to pass at 5%


@lru_cache(maxsize=1024)
def choose_count(
    runs: int, hard: frozenset[int], easy: frozenset[int], between: int, within: int, changes: frozenset[int]
) -> int:
    """The number of whole plots, for hard and easy factors of these level counts, which have `between` and `within`
    parameters. A new whole plot must start at each run in `changes`.

    >>> choose_count(24, frozenset([3]), frozenset([2]), 3, 4, frozenset())
    6
    """

    def flaws(count: int) -> tuple[bool | int, ...]:
        """The worst first. The last is that every whole plot costs a change of the hard factors."""
        return (
            bool(changes and not changes <= set(accumulate(balanced(runs, count)))),
            count < between,
            count == between,  # the hard factors could not be tested
            runs - count < within,  # some easy effects would have to be estimated between whole plots
            runs % count > 0,
            any(count % a for a in hard),
            count < between + _ENOUGH_DF,
            any(runs // count % a for a in easy),
            count,
        )

    # Of the counts that do not divide the runs, only the first few can be the best.
    few = runs if changes else between + _ENOUGH_DF + math.lcm(*hard)
    return min((count for count in range(min(2, runs), runs + 1) if count <= few or runs % count == 0), key=flaws)


class StratumDf(NamedTuple):
    """The degrees of freedom for error between whole plots, which test the hard factors, and within them."""

    whole_plot: int
    sub_plot: int


def stratum_df(plan: Plan, model: Model, sizes: tuple[int, ...]) -> StratumDf:
    """Of a connected plan."""
    terms = term_columns(plan.array, list(map(indicators, plan.levels)), model.terms(plan.factors))
    firsts = np.cumsum([0, *sizes[:-1]])[group_of(sizes)]
    differences = terms - terms[firsts]
    within = exact.rank(np.rint(differences.T @ differences).astype(np.int64))
    return StratumDf(len(sizes) + within - model.parameters(plan.levels), plan.runs - len(sizes) - within)
