"""Predictions, comparisons, model work and best settings, against statsmodels and scipy on unbalanced data."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import mepsat

LEVELS = {"P": [1, 2, 5], "Q": ["a", "b"], "R": ["u", "v", "w", "x"]}
FORMULA = "y ~ C(P, Sum) * C(Q, Sum) + C(R, Sum)"
GRID = pd.DataFrame(product(*LEVELS.values()), columns=list(LEVELS))
seeds = pytest.mark.parametrize("seed", range(4))


def experiment(seed):
    rng = np.random.default_rng(seed)
    frame = pd.concat([GRID, GRID.sample(20, replace=True, random_state=seed)]).sample(40, random_state=seed)
    return frame.assign(y=np.exp(rng.normal(size=40) / 3 + frame.P / 5), z=rng.normal(size=40) + (frame.R == "v"))


def settings(row):
    return {name: str(row[name]) for name in LEVELS}


@seeds
def test_best_settings_and_their_intervals(seed):
    frame = experiment(seed).drop(columns="z")
    table = smf.ols(FORMULA, frame).fit().get_prediction(GRID).summary_frame()
    allowed = table["mean"][(GRID.P != 5) | (GRID.Q != "a")]
    for goal, index in (("max", allowed.idxmax()), ("min", allowed.idxmin()), (2.0, (allowed - 2).abs().idxmin())):
        best = mepsat.anova(frame, "y", interactions="P:Q", goal=goal, forbid="P=5,Q=a").best
        assert best.levels == settings(GRID.loc[index])
        assert [best.predicted, *best.confidence, *best.prediction] == pytest.approx(
            list(table.drop(columns="mean_se").loc[index])
        )
        assert best.was_run == (frame[list(LEVELS)] == GRID.loc[index]).all(axis=1).any()


@seeds
def test_a_transformed_response_is_predicted_in_its_own_units(seed):
    frame = experiment(seed).drop(columns="z")
    fit = smf.ols("np.log(y) ~ C(P) + C(Q)", frame).fit()
    result = mepsat.anova(frame, "y", transform="log", drop="R", predict="P=2.0,Q=b")
    expected = fit.get_prediction(pd.DataFrame({"P": [2], "Q": ["b"]})).summary_frame().drop(columns="mean_se").iloc[0]
    [found] = result.predictions
    assert [found.predicted, *found.confidence, *found.prediction] == pytest.approx(list(np.exp(expected)))
    assert [result.r_squared, result.adjusted_r_squared] == pytest.approx([fit.rsquared, fit.rsquared_adj])


@seeds
def test_type_3_trends_and_lack_of_fit(seed):
    frame = experiment(seed).drop(columns="z")
    table = anova_lm(smf.ols(FORMULA, frame).fit(), typ=3)
    for term in mepsat.anova(frame, "y", interactions="P:Q", ss_type=3).terms:
        assert term.ss == pytest.approx(table.sum_sq[":".join(f"C({name}, Sum)" for name in term.name.split(":"))])
    result = mepsat.anova(frame, "y")
    none, line, whole, cells = (
        smf.ols(f"y ~ {x}", frame).fit() for x in ("Q + R", "P + Q + R", "C(P) + Q + R", "C(P):Q:R")
    )
    [trend] = result.trends
    assert [trend.linear.ss, trend.rest.ss, trend.slope] == pytest.approx(
        [none.ssr - line.ssr, line.ssr - whole.ssr, line.params.P]
    )
    lack = result.lack_of_fit
    assert [lack.f, lack.p, lack.df] == pytest.approx(list(cells.compare_f_test(whole)))


@seeds
def test_comparisons(seed):
    frame = experiment(seed)[["R", "z"]].sort_values("R")
    expected = stats.tukey_hsd(*(group.z for _, group in frame.groupby("R")))
    result = mepsat.anova(frame, "z", compare=True)
    letters, interval = {own.level: set(own.letters) for own in result.groups}, expected.confidence_interval()
    assert len(result.comparisons) == 6
    for own in result.comparisons:
        at = tuple(map(LEVELS["R"].index, own.levels))
        figures = [expected.statistic[at], interval.low[at], interval.high[at], expected.pvalue[at]]
        assert [own.difference, *own.interval, own.p] == pytest.approx(figures, rel=1e-6)
        assert bool(letters[own.levels[0]] & letters[own.levels[1]]) == (own.p > 0.05)


@seeds
def test_several_goals_are_combined_by_desirability(seed):
    frame = experiment(seed)
    y, z = (smf.ols(f"{name} ~ C(P) + Q + R", frame).fit().predict(GRID) for name in "yz")
    both = np.sqrt(
        ((y - frame.y.min()) / np.ptp(frame.y)).clip(0, 1) * ((frame.z.max() - z) / np.ptp(frame.z)).clip(0, 1)
    )
    found = mepsat.anova(frame, ["y", "z"], goal=["max", "min"]).to_dict()
    assert found["best"]["levels"] == found["responses"][1]["best"]["levels"] == settings(GRID.loc[both.idxmax()])
    assert found["best"]["desirability"] == pytest.approx(both.max(), abs=1e-5)


def test_fifty_factors_with_blocks_and_factors_that_do_not_matter():
    rng, plan = np.random.default_rng(0), mepsat.hadamard_plan(64).array[:, :51]
    signs = rng.choice([-1, 1], 48)
    frame = pd.DataFrame(plan, columns=[*(f"x{k}" for k in range(50)), "Block"])
    y = plan[:, :48] @ signs + 9 * plan[:, 50] + mepsat.hadamard_plan(64).array[:, 60] / 10
    best = mepsat.anova(frame, y, goal="max").best
    assert [int(level) for level in best.levels.values()][:48] == list(signs > 0)
    assert (len(best.levels), list(best.unsupported), best.was_run) == (50, ["x48", "x49"], False)
    assert best.predicted == pytest.approx((signs > 0).sum() + 4.55)
    assert mepsat.anova(frame, y, goal=best.predicted - 7).best.predicted == pytest.approx(best.predicted - 7)


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_sheet_remembers_its_forbidden_combinations(cli, suffix):
    cli(f"find 3.3 --runs 12 --forbid A=2,B=2 --time-limit 1 --out sheet.{suffix}")
    y = [sum(run) + k % 2 / 100 for k, run in enumerate(mepsat.check(f"sheet.{suffix}").plan.tolist())]
    assert sorted(mepsat.anova(f"sheet.{suffix}", y, goal="max").best.levels.values()) == ["1", "2"]


def test_signal_to_noise():
    frame = experiment(0).assign(z=lambda f: f.y * (1 + f.z**2))
    y = frame[["y", "z"]]
    losses = {
        "larger": (y**-2).mean(axis=1),
        "smaller": (y**2).mean(axis=1),
        "nominal": y.var(axis=1) / y.mean(axis=1) ** 2,
    }
    for kind, loss in losses.items():
        expected = mepsat.anova(frame[list(LEVELS)], -10 * np.log10(loss))
        found = mepsat.anova(frame, replicates="y,z", signal_to_noise=kind)
        assert [term.ss for term in found.terms] == pytest.approx([term.ss for term in expected.terms])


def test_an_outlier_is_named_and_the_report_stands_alone(cli, tmp_path):
    frame = experiment(1).drop(columns="z").reset_index(drop=True).replace({"u": "<script>"})
    frame.assign(y=frame.y + 30 * (frame.index == 7)).to_csv("data.csv", index=False)
    outcome = cli("anova data.csv --response y --interaction P:Q --goal max --compare --report r.html --plot p.svg")
    assert "Run 8 (line 9) has a very large residual" in outcome.out
    page, picture = (tmp_path / "r.html").read_text(), (tmp_path / "p.svg").read_text()
    assert (page.count("<img"), "<script" in page, "&lt;script&gt;" in page, "http" in page) == (4, False, True, False)
    assert all(title in picture for title in ("Interactions", "Pareto", "normal quantile", "run 8"))
    json.dumps(cli("anova data.csv --response y --goal 3 --compare --json").json, allow_nan=False)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--transform log", "line 2: --transform log: y is 0"),
        ("--predict P=9", "P has no level '9'"),
        ("--predict P=1,P=2", "twice"),
        ("--drop W", "no term 'W'"),
        ("--drop P --interaction P:Q", "P is part of P:Q"),
        ("--goal best", "max, min or a number"),
        ("--goal max --goal min", "one --goal for each response"),
        ("--signal-to-noise larger", "--replicates"),
    ],
)
def test_bad_input(cli, flags, words):
    experiment(0).drop(columns="z").assign(y=np.arange(40)).to_csv("data.csv", index=False)
    outcome = cli(f"anova data.csv --response y {flags}")
    assert (outcome.code, words in outcome.err) == (2, True)


def test_the_best_level_is_supported_just_where_the_comparisons_say_so():
    rng, doubts = np.random.default_rng(0), 0
    for _ in range(8):
        frame = pd.DataFrame({"A": list("pqrs") * 5})
        found = mepsat.anova(frame, rng.normal(size=20) + [0, 0.5, 1, 1.8] * 5, goal="max", compare=True)
        best = found.best.levels["A"]
        alike = {x for c in found.comparisons if best in c.levels and c.p >= 0.05 for x in c.levels} - {best}
        assert set(found.best.unsupported.get("A", ())) == alike
        doubts += len(alike)
    assert 0 < doubts < 24


def test_a_compromise_is_not_called_each_response_s_best(cli):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(product(["lo", "mid", "hi"], ["old", "new"], range(3)), columns=["A", "B", "copy"])
    a, b = frame.A.map({"lo": 0, "mid": 5, "hi": 10}), 2 * (frame.B == "new")
    frame = frame[["A", "B"]].assign(y=a + b + rng.normal(size=18) / 5, cost=a - b + rng.normal(size=18) / 5)
    frame.to_csv("data.csv", index=False)
    command = "anova data.csv --response y --response cost --goal max --goal min"
    bests = [one["best"] for one in cli(f"{command} --json").json["responses"]]
    assert bests[0]["levels"] == {"A": "mid", "B": "new"}
    assert (
        [best["better"] for best in bests] == [best["unsupported"] for best in bests] == [{"A": ["hi"]}, {"A": ["lo"]}]
    )
    out = cli(command).out
    assert ("Best settings" in out, out.count("The compromise of all goals")) == (False, 2)
    assert "no: hi is clearly better for y" in out
    assert "no: lo is clearly better for cost" in out


def test_a_level_that_misses_the_target_by_as_much_on_the_other_side_may_do_as_well():
    frame = pd.DataFrame({"A": list("pqr") * 4, "y": np.tile([0, 10, 20], 4) + np.repeat([-0.3, 0.1, 0.4, -0.2], 3)})
    assert mepsat.anova(frame, "y", goal=5.01).best.unsupported == {"A": ["p"]}
    assert mepsat.anova(frame, "y", goal=8).best.unsupported == {}


def test_an_outlier_goes_by_its_number_in_the_run_column(cli):
    frame = experiment(1).drop(columns="z").reset_index(drop=True)
    frame.insert(0, "Run", np.roll(np.arange(1, 41), 11))
    frame.assign(y=frame.y + 30 * (frame.index == 7)).to_csv("data.csv", index=False)
    assert "Run 37 (line 9) has a very large residual" in cli("anova data.csv --response y").out
