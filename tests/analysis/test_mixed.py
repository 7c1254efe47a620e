"""Split plots: the classical strata, REML, and the level of the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import mepsat
from mepsat.analysis.responses.strata import Strata, Uncertainty

ZERO_VARIANCE = Path(__file__).parents[1] / "data" / "split-plots" / "zero-variance.csv"


def field(seed, spread=1.5):
    """Twelve whole plots of two sub-plots of three runs."""
    rng, run = np.random.default_rng(seed), np.arange(72)
    frame = pd.DataFrame({"plot": run // 6, "sub": run // 3 % 2, "H": run // 6 % 3, "M": run // 3 % 2, "E": run % 3})
    noise = spread * rng.normal(size=12)[run // 6] + rng.normal(size=24)[run // 3] + rng.normal(size=72)
    return frame.assign(y=frame.H + 0.5 * frame.E + noise)


def test_balanced_data_get_the_classical_strata():
    frame = field(0)
    table = anova_lm(smf.ols("y ~ C(H) + C(M) + C(E) + C(H):C(E)", frame).fit())
    means = frame.groupby("plot").y.transform("mean")
    between = ((means - frame.groupby("H").y.transform("mean")) ** 2).sum() / 9
    halves = frame.groupby(["plot", "sub"]).y.transform("mean")
    middle = ((halves - means - frame.groupby("M").y.transform("mean") + frame.y.mean()) ** 2).sum() / 11
    result = mepsat.anova(frame, "y", whole_plot=["plot", "sub"], interactions="H:E")
    assert [term.df_error for term in result.terms] == [9, 11, 42, 42]
    errors = [between, middle, result.error_ss / 42, result.error_ss / 42]
    assert [term.f for term in result.terms] == pytest.approx(list(table.mean_sq[:4] / errors))
    assert result.effects[0].standard_error == pytest.approx(np.sqrt(between * (1 / 24 - 1 / 72)))
    assert "numbered afresh" in result.notes[-1]


@pytest.mark.parametrize("seed", range(3))
def test_unbalanced_data_get_reml(seed):
    frame = field(seed).drop(columns="sub").sample(58, random_state=seed)
    fit = smf.mixedlm("y ~ C(H, Sum) + C(M, Sum) + C(E, Sum)", frame, groups="plot").fit(method="bfgs", gtol=1e-8)
    result = mepsat.anova(frame, "y", whole_plot="plot")
    assert list(result.variance_components.values()) == pytest.approx([fit.cov_re.iloc[0, 0], fit.scale], rel=1e-3)
    assert result.effects[0].estimate == pytest.approx(fit.params["C(H, Sum)[S.0]"], rel=1e-3)
    assert result.effects[0].standard_error == pytest.approx(fit.bse["C(H, Sum)[S.0]"], rel=0.02)
    assert 8 < result.terms[0].df_error < 10.5


@pytest.mark.parametrize("lost", [0, 5])
def test_a_hard_factor_without_an_effect_is_found_one_time_in_twenty(lost):
    rng, run = np.random.default_rng(1), np.delete(np.arange(32), [0, 1, 9, 14, 27][:lost])
    frame = pd.DataFrame({"plot": run // 4, "H": run // 4 % 2, "E": run % 2})
    ps = [
        mepsat.anova(frame, rng.normal(size=8)[run // 4] + rng.normal(size=len(run)), whole_plot="plot").terms[0].p
        for _ in range(600)
    ]
    assert 0.028 < np.mean(np.less(ps, 0.05)) < 0.075


def test_notes_and_errors(cli):
    frame = field(2).drop(columns="sub")
    flat = frame.assign(y=frame.y - frame.groupby("plot").y.transform("mean") + 0.01 * frame["plot"])
    assert "estimated as zero" in mepsat.anova(flat, "y", whole_plot="plot").notes[0]
    unreplicated = mepsat.anova(frame[:18], "y", whole_plot="plot")
    assert [term.p is None for term in unreplicated.terms] == [True, False, False]
    assert (unreplicated.variance_components["plot"], unreplicated.effects[0].standard_error) == (None, None)
    frame.to_csv("field.csv", index=False)
    assert cli("anova field.csv --response y").out == cli("anova field.csv --response y --whole-plot plot").out
    frame.assign(H=frame.H.where(frame.index != 6, 2)).to_csv("slip.csv", index=False)
    outcome = cli("anova slip.csv --response y --whole-plot plot")
    assert (outcome.code, "line 8: H is 2" in outcome.err) == (2, True)


def test_whole_plots_that_are_numbered_within_blocks():
    frame = field(3).drop(columns="sub").assign(Block=lambda f: f["plot"] // 3)
    expected = mepsat.anova(frame, "y", whole_plot="plot").terms
    assert mepsat.anova(frame.assign(plot=frame["plot"] % 3), "y", whole_plot="plot").terms == expected


def test_a_run_sheet_needs_no_flag(cli):
    cli("find 3.2^2 --runs 24 --hard A --whole-plots 6 --out sheet.csv --randomize")
    pd.read_csv("sheet.csv").assign(Response=np.random.default_rng(0).normal(size=24)).to_csv("sheet.csv", index=False)
    assert [term["df_error"] for term in cli("anova sheet.csv --json").json["terms"]] == [3, 16, 16]


def test_at_a_variance_of_zero_each_term_keeps_the_df_of_its_stratum():
    result = mepsat.anova(ZERO_VARIANCE, interactions="Time:Press")
    terms = {term.name: term for term in result.terms}
    assert (terms["Oven"].df_error, terms["Time:Press"].df_error) == (result.strata[0].df, result.error_df) == (2, 5)
    formula = "Response ~ C(WholePlot) + C(Time) * C(Press) + Resin + Supplier + Coat + Speed"
    exact = anova_lm(smf.ols(formula, pd.read_csv(ZERO_VARIANCE)).fit(), typ=2).loc["C(Time):C(Press)"]
    assert [terms["Time:Press"].f, terms["Time:Press"].p] == pytest.approx([exact.F, exact["PR(>F)"]])
    assert "The tests of Time:Press use only the differences within whole plots" in " ".join(result.notes)
    assert "The strata are not pooled" in " ".join(result.notes)


def test_tests_change_gradually_as_the_variance_leaves_zero():
    frame = pd.read_csv(ZERO_VARIANCE)
    fit = mepsat.anova(frame, interactions="Time:Press").fit
    between = fit.strata.residuals(fit.y) - fit.residuals

    def analysed(stretch):
        return mepsat.anova(frame.assign(Response=frame.Response + stretch * between), interactions="Time:Press")

    low, high = 0, 4
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if analysed(middle).variance_components["WholePlot"] else (middle, high)
    at_zero, above = analysed(low), analysed(high)
    assert 0 == at_zero.variance_components["WholePlot"] < above.variance_components["WholePlot"] < 0.02
    for one, other in zip(at_zero.terms, above.terms, strict=True):
        assert other.df_error == pytest.approx(one.df_error, rel=0.25)

    far = analysed(3)
    [day] = [term for term in far.terms if term.p is None]
    assert (day.name, 0 < day.df_error < 1) == ("Day", True)
    assert any(note.startswith("Day cannot be tested") for note in far.notes)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_response_s_unit_does_not_matter(unit):
    frame = field(0)[3:]
    plain, scaled = (mepsat.anova(frame.assign(y=frame.y * x), "y", whole_plot=["plot", "sub"]) for x in (1, unit))
    assert [term.p for term in scaled.terms] == pytest.approx([term.p for term in plain.terms], rel=1e-4)


def test_whole_plots_that_vary_far_more_than_runs():
    frame = field(0, spread=1e4)
    result = mepsat.anova(frame, "y", whole_plot=["plot", "sub"])
    assert [term.df_error for term in result.terms] == pytest.approx([9, 11, 46])


@pytest.mark.parametrize("layout", ["nested", "crossed", "both"])
def test_any_groupings_against_dense_matrices(layout):
    rng = np.random.default_rng(0)
    run = np.sort(rng.choice(96, 80, replace=False))
    site, row, column = run // 32, run // 8, run // 32 * 4 + run % 4
    groupings = {"nested": [site, row], "crossed": [row, run % 4], "both": [site, row, column]}[layout]
    x = np.column_stack([np.ones(80), row % 2, run % 2, rng.normal(size=80)])
    y = rng.normal(size=80) + sum(2 * rng.normal(size=12)[groups] for groups in groupings)
    strata = Strata(x, groupings)
    variances = strata.estimate(y)
    found = Uncertainty(strata, variances, y)

    parts = np.array([*(groups[:, None] == groups for groups in groupings), np.eye(80)])
    w = np.linalg.inv(np.tensordot(variances, parts, 1))
    covariance = np.linalg.inv(x.T @ w @ x)
    p = w - w @ x @ covariance @ x.T @ w
    assert found.covariance == pytest.approx(covariance)
    assert found.beta == pytest.approx(covariance @ x.T @ w @ y)
    assert variances.min() > 0
    assert [y @ p @ v @ p @ y for v in parts] == pytest.approx([np.trace(p @ v) for v in parts], rel=1e-4)  # REML's
    observed = [[y @ p @ a @ p @ b @ p @ y - np.trace(p @ a @ p @ b) / 2 for a in parts] for b in parts]
    slopes = np.array([(covariance @ x.T @ w @ v @ w @ x @ covariance)[1, 1] for v in parts])
    df = 2 * covariance[1, 1] ** 2 / (slopes @ np.linalg.solve(observed, slopes))
    assert found.joint_df(np.eye(4)[[1]]) == pytest.approx(df, rel=1e-5)
    fixed = np.hstack([x, *parts[:-1]])
    assert strata.errors(y)[-1] == pytest.approx(
        (80 - np.linalg.matrix_rank(fixed), ((y - fixed @ np.linalg.pinv(fixed, 1e-9) @ y) ** 2).sum())
    )
    assert strata.within.leverages() == pytest.approx((fixed @ np.linalg.pinv(fixed, 1e-9)).diagonal())
