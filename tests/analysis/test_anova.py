"""The analysis of variance against statsmodels, on generated data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import mepsat
from mepsat.analysis.paper import paper_plans
from mepsat.api.anova_options import ANOVA_OPTIONS, AnovaOptions


def experiment(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.permutation(np.arange(60) % rng.integers(2, 4)) for name in "PQRS"})
    return frame.assign(y=np.round((frame.P + rng.normal(size=60)) * 64) / 64)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_main_effects(seed, offset):
    frame = experiment(seed)
    fit = smf.ols("y ~ C(S, Sum) + C(R, Sum) + C(Q, Sum) + C(P, Sum)", frame).fit()
    result = mepsat.anova(frame.assign(y=frame.y + offset), "y")
    adjusted, sequential = anova_lm(fit, typ=2), anova_lm(fit, typ=1)
    for term in result.terms:
        key = f"C({term.name}, Sum)"
        expected = [*adjusted.loc[key, ["df", "sum_sq", "F", "PR(>F)"]], sequential.sum_sq[key]]
        assert [term.df, term.ss, term.f, term.p, term.ss_sequential] == pytest.approx(expected, rel=1e-6)
    assert (result.error_df, result.error_ss) == pytest.approx((fit.df_resid, fit.ssr))
    effect = result.effects[0]
    assert (effect.estimate, effect.standard_error) == pytest.approx(
        (fit.params["C(P, Sum)[S.0]"], fit.bse["C(P, Sum)[S.0]"])
    )


def test_interactions():
    frame = experiment(5)
    table = anova_lm(smf.ols("y ~ C(P) * C(Q) + C(R) + C(S)", frame).fit(), typ=2)
    for term in mepsat.anova(frame, "y", interactions=["P:Q"]).terms:
        assert term.ss == pytest.approx(table.sum_sq[":".join(f"C({name})" for name in term.name.split(":"))])


@pytest.mark.parametrize("paper", [p for p in paper_plans() if p.printed], ids=lambda p: p.name)
def test_a_factor_needs_adjusting_only_for_its_class_or_its_pivot(paper):
    """The paper's shortcuts."""
    plan, found = paper.printed, mepsat.check(paper.printed)
    y = np.random.default_rng(0).normal(size=plan.runs)
    for f, term in enumerate(mepsat.anova(plan, y).terms):
        others = [g for members in found.classes if f in members for g in members if g != f]
        few = [c for c in found.through if c in others][:1] or others
        assert mepsat.anova(plan.select([f, *few]), y).terms[0].ss == pytest.approx(term.ss)
        if paper.request.through and f not in paper.request.through:
            assert len(few) == 1


def test_saturated():
    result = mepsat.anova([[0, 0], [0, 1], [1, 0]], [1, 3, 7])
    assert [effect.estimate for effect in result.effects] == pytest.approx([-3, 3, -1, 1])
    assert (result.terms[0].p, result.effects[0].standard_error) == (None, None)
    assert "no test is possible" in result.notes[0]


def test_disconnected():
    frame = experiment(1)
    result = mepsat.anova(frame.assign(T=frame.Q), "y")
    assert (result.confounded, result.terms[1].df, result.effects) == (["Q", "T"], 0, [])


def test_missing_responses_are_reported_and_the_rest_analysed():
    frame = experiment(2)
    result = mepsat.anova(frame.assign(y=frame.y.where(frame.index > 1)), "y")
    assert result.missing == [1, 2]
    assert result.terms == mepsat.anova(frame[2:], "y").terms


def test_pictures(cli, tmp_path):
    experiment(3).rename(columns={"P": "$x_1$ <b>"}).to_csv("data.csv", index=False)
    assert cli("anova data.csv --response y --plot effects.svg").code == 0
    assert cli("check data.csv --graph graph.png").code == 0
    assert "$x_1$ &lt;b&gt;" in (tmp_path / "effects.svg").read_text()
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("seed", range(3))
def test_covariates_and_curvature(seed):
    rng = np.random.default_rng(seed)
    corners = rng.choice([-1, 1], (20, 2))
    frame = pd.DataFrame(np.vstack([corners, np.zeros((5, 2), dtype=int)]), columns=["P", "Q"])
    frame = frame.assign(Kind=rng.choice(list("abc"), 25), Wet=rng.normal(1e4, 3, 25), y=rng.normal(size=25))
    fit = smf.ols("y ~ P * Q + C(Kind) + Curvature + Wet", frame.assign(Curvature=1 * (frame.P == 0))).fit()
    result = mepsat.anova(frame.assign(P=frame.P * 10 + 170), "y", covariates="Wet", interactions="P:Q")
    table = anova_lm(fit, typ=2).rename({"C(Kind)": "Kind"})
    assert [term.name for term in result.terms] == ["P", "Q", "Kind", "P:Q", "Curvature", "Wet"]
    for term in result.terms:
        assert [term.df, term.ss, term.p] == pytest.approx(
            list(table.loc[term.name, ["df", "sum_sq", "PR(>F)"]]), rel=1e-5
        )
    for slope in result.slopes:
        assert [slope.estimate, slope.standard_error] == pytest.approx(
            [fit.params[slope.factor], fit.bse[slope.factor]]
        )


def test_lenth_standardises_contrasts_or_says_why_not(cli, tmp_path):
    plan = mepsat.rao_hamming(3)
    y = 5.0 * plan.array[:, 1] + np.random.default_rng(0).normal(size=9)
    result = mepsat.anova(plan, y)
    assert [c.name for c in result.lenth.contrasts if abs(c.estimate) > result.lenth.sme] == ["B[1]"]
    assert sum(c.estimate**2 for c in result.lenth.contrasts) * 9 / 4 == pytest.approx(result.total_ss)
    assert "polynomial contrasts" in result.notes[0]
    mepsat.draw_effects(result, "effects.svg")
    assert "Half-normal plot" in (tmp_path / "effects.svg").read_text()
    assert "exactly zero" in mepsat.anova(plan, plan.array[:, 0]).notes[0]


def test_several_responses_and_replicates():
    frame = experiment(4).assign(z=lambda f: f.y**2)
    both = mepsat.anova(frame, ["y", "z"]).responses
    assert both[1].terms == mepsat.anova(frame.drop(columns="y"), "z").terms
    long = frame.melt(list("PQRS")).drop(columns="variable")
    assert mepsat.anova(frame, replicates="y,z").error_ss == pytest.approx(mepsat.anova(long, "value").error_ss)


def test_lenth_tests_a_factor_of_words_as_a_whole():
    array = mepsat.rao_hamming(3).array
    frame = pd.DataFrame(array, columns=list("ABCD")).assign(B=np.array(["oak", "elm", "ash"])[array[:, 1]])
    result = mepsat.anova(frame, 9.0 * (array[:, 1] == 1) + np.random.default_rng(0).normal(size=9))
    [found] = [own for own in result.lenth.contrasts if own.p < 0.05]
    assert (found.name, found.df) == ("B", 2)
    assert found.df * found.estimate**2 * 9 / 4 == pytest.approx(result.terms[1].ss)
    assert "tested as a whole" in result.notes[0]


def test_the_table_of_options_has_every_keyword():
    released = {"factors", "interactions", "transpose", "header", "encoding", "decimal", "replicates", "covariates"}
    released |= {"array", "sheet", "whole_plot", "hard", "ss_type", "drop", "transform", "signal_to_noise", "goal"}
    released |= {"predict", "forbid", "compare"}
    assert {option.name for option in ANOVA_OPTIONS} == set(AnovaOptions.__annotations__) >= released
    with pytest.raises(TypeError, match="unexpected keyword argument 'gaol'"):
        mepsat.anova(experiment(0), "y", gaol="max")
    with pytest.raises(mepsat.InputError, match="--ss-type must be one of 2, 3, not 1"):
        mepsat.anova(experiment(0), "y", ss_type=1)
