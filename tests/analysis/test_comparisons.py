"""Comparisons within the levels of another factor, and the distribution that they rest on."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import studentized_range, t

import mepsat
from mepsat.analysis.responses import ranges


@pytest.mark.parametrize(("means", "df"), [(3, 1), (3, 2.5), (5, 12), (30, 4), (100, 60), (10, 4000)])
def test_the_studentized_range_agrees_with_scipy(means, df):
    q = np.array([0, 0.5, 3, 6, 12])
    assert ranges.tails(q, means, df) == pytest.approx(studentized_range.sf(q, means, df), abs=1e-7)
    assert studentized_range.sf(ranges.critical(0.05, means, df), means, df) == pytest.approx(0.05, abs=1e-7)


def runs():
    frame = pd.DataFrame(list(product(range(4), "abc", "uv")), columns=["Block", "Soil", "Seed"])
    rng = np.random.default_rng(0)
    return frame.assign(y=rng.normal(size=24) + rng.normal(0, 2, 12).repeat(2))


def within(result, factor, **levels):
    return [own for own in result.comparisons_within if own.factor == factor and own.within == levels]


def test_with_an_interaction_each_factor_is_compared_within_the_other():
    frame = runs()
    result = mepsat.anova(frame, "y", interactions="Soil:Seed", compare=True)
    means = frame.groupby(["Seed", "Soil"]).y.mean()
    first, *others = within(result, "Soil", Seed="v")
    difference = means["v", "a"] - means["v", "b"]
    q = abs(difference) / np.sqrt(result.error_ss / result.error_df / 4)
    assert (first.difference, first.p) == pytest.approx((difference, studentized_range.sf(q, 3, result.error_df)))
    assert (len(others), len(result.comparisons), len(result.comparisons_within)) == (2, 3 + 1, 6 + 3)
    assert not mepsat.anova(frame, "y", compare=True).comparisons_within


def test_in_a_split_plot_each_comparison_has_its_own_error():
    result = mepsat.anova(runs(), "y", interactions="Soil:Seed", whole_plot="Soil", compare=True)
    between = result.strata[0].ss / 6
    inside = result.error_ss / 9
    [seeds] = within(result, "Seed", Soil="a")
    assert seeds.interval[1] - seeds.difference == pytest.approx(t.ppf(0.975, 9) * np.sqrt(2 * inside / 4))
    soils = within(result, "Soil", Seed="u")[0]
    df = (between + inside) ** 2 / (between**2 / 6 + inside**2 / 9)  # Satterthwaite's
    margin = studentized_range.ppf(0.95, 3, df) * np.sqrt((between + inside) / 2 / 4)
    assert soils.interval[1] - soils.difference == pytest.approx(margin, rel=1e-5)
