"""How often a test at 5% finds an effect that is not there. `LONG_TESTS=1 pytest -s` prints the docs' figures."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import fdtrc

import mepsat
from mepsat.analysis.responses.anova import analyse
from mepsat.analysis.responses.fit import Fit

DATA = Path(__file__).parents[1] / "data" / "split-plots"
PLANS = {
    "zero-variance.csv": ({"interactions": "Time:Press"}, ["Oven", "Time:Press"]),
    "row-order-a.csv": ({"response": "y", "whole_plot": "W"}, ["A", "B"]),
}


def p_values(fit, name):
    """Ours, and that of a rule which differs only by pooling the strata at a variance of zero, as lmerTest does."""
    experiment = fit.experiment
    contrasts = np.eye(experiment.width)[experiment.spans[experiment.titles.index(name)]]
    test = fit.test(contrasts)
    ours = 1 if test.p is None else test.p
    if fit.variances[0] > 0:
        return ours, ours
    values = contrasts @ fit.beta
    wald = values @ np.linalg.solve(contrasts @ fit.covariance @ contrasts.T, values) / len(values)
    return ours, fdtrc(len(values), sum(error.df for error in fit.errors), wald)


def error_rates(plan, ratio, trials):
    """For a hard term and an easy one: our rate, and that with pooling."""
    options, names = PLANS[plan]
    experiment = mepsat.anova(DATA / plan, **options).fit.experiment
    [plots] = experiment.plots.values()
    rng = np.random.default_rng(0)
    ps = []
    for _ in range(trials):
        y = rng.normal(size=len(plots)) + np.sqrt(ratio) * rng.normal(size=plots.max() + 1)[plots]
        fit = Fit(replace(experiment, y=y))
        ps.append([p_values(fit, name) for name in names])
    return dict(zip(names, np.mean(np.less(ps, 0.05), axis=0).tolist(), strict=True))


def test_pooling_would_find_a_hard_factor_too_often():
    ours, pooled = error_rates("zero-variance.csv", 1, 150)["Oven"]
    assert ours < 0.05 < pooled


@pytest.mark.long
@pytest.mark.parametrize("ratio", [0, 1, 4])
@pytest.mark.parametrize("plan", PLANS)
def test_small_split_plots(plan, ratio):
    rates = error_rates(plan, ratio, 1000)
    print(plan, ratio, rates)
    assert all(ours < 0.075 for ours, _ in rates.values())


@pytest.mark.long
@pytest.mark.parametrize("levels", [(3, 3), (4, 4), (6, 2), (5, 3), (3, 3, 3)])
def test_lenth_on_whole_terms(levels):
    frame = pd.DataFrame(product(*map(range, levels)), columns=list("ABC")[: len(levels)]).astype(str).radd("x")
    interactions = ["all", "A:B:C"][: len(levels) - 1]
    rng = np.random.default_rng(0)
    experiment = mepsat.anova(frame, rng.normal(size=len(frame)), interactions=interactions).fit.experiment
    results = (analyse(replace(experiment, y=rng.normal(size=len(frame)))) for _ in range(400))
    rates = np.mean([[own.p < 0.05 for own in result.lenth.contrasts] for result in results], axis=0)
    print(levels, rates)
    assert rates.max() < 0.07
