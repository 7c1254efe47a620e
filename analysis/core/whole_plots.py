"""The degrees of freedom that whole plots leave in each stratum."""

from typing import NamedTuple

import numpy as np

from . import exact
from .model import Model, group_of, indicators, term_columns
from .plan import Plan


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
