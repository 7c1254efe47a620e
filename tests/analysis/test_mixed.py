"""Split plots: the classical strata, REML, and the level of the tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import mepsat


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
    assert "mepsat anova field.csv --response y --whole-plot plot" in cli("anova field.csv --response y").out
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
