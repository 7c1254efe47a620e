"""What groups of runs leave to each stratum: degrees of freedom, and information."""

from typing import NamedTuple

import numpy as np

from . import exact
from .groupings import Grouping, group_of
from .model import Model, contrast_columns, indicators, term_columns
from .plan import Plan

_NO_SHARE = 1e-10  # a smaller eigenvalue is a rounding error


class StratumDf(NamedTuple):
    """The degrees of freedom for error between whole plots, which test the hard factors, and within them."""

    whole_plot: int
    sub_plot: int


def stratum_df(plan: Plan, model: Model, sizes: tuple[int, ...], blocks: int = 1) -> StratumDf:
    """Of a connected plan, whose whole plots lie within so many blocks."""
    terms = term_columns(plan.array, list(map(indicators, plan.levels)), model.terms(plan.factors))
    firsts = np.cumsum([0, *sizes[:-1]])[group_of(sizes)]
    differences = terms - terms[firsts]
    within = exact.rank(np.rint(differences.T @ differences).astype(np.int64))
    between = model.parameters(plan.levels) - within + blocks - 1  # the parameters that only whole plots estimate
    return StratumDf(len(sizes) - between, plan.runs - len(sizes) - within)


def efficiency_factor(plan: Plan, model: Model, sizes: tuple[int, ...]) -> float:
    """The harmonic mean of the canonical efficiency factors: the shares of their information that the terms' contrasts
    keep in comparisons within groups of these sizes. It is 0 if one keeps none. The plan is connected.

    >>> efficiency_factor(Plan.from_factors(["010212"]), Model(), (2, 2, 2))
    0.75
    """
    columns = contrast_columns(plan, model.terms(plan.factors))
    basis, _ = np.linalg.qr(columns - columns.mean(axis=0))
    shares = np.linalg.eigvalsh(basis.T @ Model(groupings=(Grouping(sizes),)).adjusted(basis))
    if shares[0] < _NO_SHARE:
        return 0.0
    return round(float(1 / (1 / shares).mean()), 12)
