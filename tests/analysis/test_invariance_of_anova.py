"""An analysis depends neither on the order of the rows nor on the names of the levels."""

import os
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mepsat

DATA = Path(__file__).parents[1] / "data" / "split-plots"
SEEDS = range(10 if os.environ.get("LONG_TESTS") else 1)
WORDS = [a + b for a, b in product("bdfgklmprstz", ("ao", "eu", "ia", "ou"))]


def disguised(frame, rng):
    """The rows shuffled and all words replaced, with each column's way back. Numbers are amounts, and stay."""
    back = {}
    frame = frame.iloc[rng.permutation(len(frame))].reset_index(drop=True)
    for name in frame.select_dtypes(exclude="number"):
        old = sorted(set(frame[name]))
        new = rng.choice(WORDS, len(old), replace=False).tolist()
        frame[name] = frame[name].map(dict(zip(old, new, strict=True)))
        back[name] = dict(zip(new, old, strict=True))
    return frame, back


def figures(result, back):
    """All that it finds, by the levels' first names. A pair's levels are in the order of the alphabet."""

    def level(factor, label):
        return back.get(factor, {}).get(label, label)

    found = {"all": [result.ss_type, result.error_df, result.error_ss, result.mean, result.r_squared]}
    found["variances"] = list(result.variance_components.values())
    found["residuals"] = sorted(abs(own.studentized or 0) for own in result.residuals)
    for term in result.terms:
        found[term.name] = [term.df, term.ss, term.ss_sequential, term.f, term.df_error, term.p]
    for part in result.strata:
        found["stratum", part.name] = [part.df, part.ss]
    for trend in result.trends:
        found["trend", trend.factor] = [trend.slope, trend.linear.ss, trend.linear.p, trend.rest.ss, trend.rest.p]
    if result.lack_of_fit:
        found["lack of fit"] = [result.lack_of_fit.ss, result.lack_of_fit.p]
    for effect in result.effects + result.slopes:
        found["effect", effect.factor, level(effect.factor, effect.level)] = [effect.estimate, effect.standard_error]
    if result.lenth:
        found["lenth"] = [result.lenth.pse, result.lenth.me, result.lenth.sme]
        found |= {("lenth", own.name): [abs(own.estimate), own.p] for own in result.lenth.contrasts}
    for own in result.comparisons:
        a, b = (level(own.factor, label) for label in own.levels)
        found["pair", own.factor, *sorted([a, b])] = [own.difference if a < b else -own.difference, own.p]
    for own in result.groups:
        found["group", own.factor, level(own.factor, own.level), own.letters] = [own.mean]
    if best := result.best:
        found["best"] = [best.predicted, *(best.confidence or ()), *(best.prediction or ())]
        for name, label in best.levels.items():
            doubts = [frozenset(level(name, x) for x in own.get(name, ())) for own in (best.unsupported, best.better)]
            found["set", name, level(name, label), *doubts] = []
    return found


def assert_invariant(frame, rng, response="y", **options):
    """Returns the first response's analysis."""
    other, back = disguised(frame, rng)
    results = [mepsat.anova(own, response, **options) for own in (frame, other)]
    first, second = (getattr(result, "responses", [result]) for result in results)
    for one, two in zip(first, second, strict=True):
        expected, found = figures(one, {}), figures(two, back)
        assert found.keys() == expected.keys()
        for key in expected:
            wanted = pytest.approx(np.array(expected[key], dtype=float), rel=1e-4, abs=1e-7, nan_ok=True)
            assert np.array(found[key], dtype=float) == wanted, key
    return first[0]


def field(rng, gaps):
    """Six or nine whole plots of two sub-plots of three runs. Half the time the plots have no variance."""
    run = np.arange(6 * rng.choice([6, 9]))
    frame = pd.DataFrame({"W": run // 6, "S": run // 3, "H": run // 6 % 3, "M": run // 3 % 2, "E": run % 3})
    spread = rng.choice([0, 1.5])
    y = frame.H + frame.E / 2 + spread * (rng.normal(size=9)[frame.W] + rng.normal(size=18)[frame.S])
    frame = frame.astype(str).radd("x").assign(Dose=np.array([1, 2, 5])[(run + run // 3) % 3])
    frame = frame.assign(y=y + rng.normal(size=len(run)), z=rng.normal(size=len(run)) - frame.Dose / 2)
    frame.loc[rng.choice(len(run), gaps, replace=False), ["y", "z"]] = np.nan
    return frame


def test_one_split_plot_in_two_orders():
    a, b = (mepsat.anova(DATA / f"row-order-{x}.csv", "y", whole_plot="W").terms[0] for x in "ab")
    assert [a.df_error, a.p] == pytest.approx([b.df_error, b.p], rel=1e-9)
    assert 2 <= a.df_error < 2.2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("plots", ["", "W", "WS"])
@pytest.mark.parametrize(("gaps", "ss_type"), [(0, None), (4, 2), (3, 3)])
def test_tests_and_recommendations(seed, plots, gaps, ss_type):
    rng = np.random.default_rng([seed, len(plots), gaps])
    frame = field(rng, gaps)
    options = {"factors": ["H", "M", "E", "Dose"], "whole_plot": list(plots), "ss_type": ss_type, "compare": gaps == 3}
    options["interactions"] = [["H:M"], ["M:E", "H:M"], []][rng.integers(3)]
    if rng.random() < 0.5:
        result = assert_invariant(frame, rng, ["y", "z"], goal=["max", rng.choice(["min", "-1"])], **options)
    else:
        result = assert_invariant(frame, rng, covariates="z", goal=rng.choice(["max", "1.5"]), **options)
    assert result.best and result.trends and len(result.strata) == len(plots)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("plots", ["", "W"])
def test_an_interaction_with_an_empty_cell(seed, plots):
    rng = np.random.default_rng(seed)
    frame = field(rng, 2).query("H != 'x1' or E != 'x2'")
    result = assert_invariant(frame, rng, factors=["H", "M", "E"], interactions="H:E", whole_plot=list(plots))
    assert result.terms[-1].df <= 3


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("levels", "interactions"), [((4, 3), "A:B"), ((2, 3, 2), ["all", "A:B:C"]), (None, ())])
def test_saturated_plans(seed, levels, interactions):
    rng = np.random.default_rng(seed)
    array = np.array(list(product(*map(range, levels)))) if levels else mepsat.rao_hamming(3).array
    frame = pd.DataFrame(array, columns=list("ABCD")[: array.shape[1]]).astype(str).radd("x")
    frame = frame.assign(A=array[:, 0] ** 2, y=3 * array[:, 1] + rng.normal(size=len(array)))
    assert assert_invariant(frame, rng, interactions=interactions, goal="max").lenth


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_a_search_among_too_many_combinations(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({f"F{k}": rng.permutation(np.arange(48) % 2) for k in range(22)}).astype(str).radd("x")
    result = assert_invariant(frame.assign(y=rng.normal(size=48)), rng, goal=0.3)
    assert "too many to try" in result.notes[-1]
