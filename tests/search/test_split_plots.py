"""Plans with whole plots, and their run sheets."""

import numpy as np
import pandas as pd
import pytest
from definitions import split_plot

import mepsat


def test_balanced_easy_factors_are_best_at_every_ratio(cli):
    found = cli("find 3.2^3 --runs 24 --hard A --whole-plots 6 --json").json
    assert (found["optimal"], found["best_at_every_ratio"], found["hard"]) == (True, True, ["A"])
    assert (found["whole_plot_sizes"], found["stratum_df"]) == ([4] * 6, {"whole_plot": 3, "sub_plot": 15})
    for ratio in (0, 0.1, 30):
        assert split_plot(np.array(found["plan"]), (3, 2, 2, 2), (), [4] * 6, [0], ratio) == pytest.approx((1, 1))


def test_the_bound_proves_a_plan_that_cannot_be_balanced():
    result = mepsat.find("{3^2.2}", 18, hard="A", whole_plots=6, time_limit=60, catalog=False)
    assert (result.optimal, result.d_efficiency) == (True, pytest.approx((16.5 / 18) ** (1 / 6)))
    assert not result.analysis.best_at_every_ratio


def test_whole_plots_are_chosen_to_leave_a_test(cli):
    for line in ("3.2^2 --hard A", "2^4 --hard A,B", "4.3.2 --hard A --runs 24"):
        found = cli(f"find {line} --time-limit 3 --json").json
        assert (found["stratum_df"]["whole_plot"] > 0, found["fewest_runs"]) in ((True, False), (True, None))
    assert (
        "A, B cannot be tested"
        in cli("find 2^3 --runs 8 --hard A,B --whole-plots 4 --interaction A:B --time-limit 1").err
    )


def test_with_forbidden_combinations_kept_runs_and_a_resolution():
    kept = [[0, 0, 0], [0, 1, 1], [0, 2, 0]]
    result = mepsat.find(
        "3.3.2", hard="A", whole_plots=[3, 3, 3, 2, 2, 2], forbid="A=2,B=0", keep=kept, time_limit=1, catalog=False
    )
    assert result.plan[:3].tolist() == kept
    assert not ((result.plan[:, 0] == 2) & (result.plan[:, 1] == 0)).any()
    result = mepsat.find("2^7", 32, hard="A,B", whole_plots=8, resolution=4, first=True, catalog=False)
    assert (result.analysis.resolution >= 4, result.d_efficiency) == (True, 1)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--variance-ratio 2", "--variance-ratio"),
        ("--hard A --variance-ratio -1", "--variance-ratio"),
        ("--hard A --variance-ratio nan", "--variance-ratio"),
        ("--hard Q", "no factor 'Q'"),
        ("--whole-plots 5,5", "10 runs"),
        ("--whole-plots 13", "13 whole plots"),
        ("--whole-plots 0", "--whole-plots"),
    ],
)
def test_refusals(cli, flags, word):
    outcome = cli(f"find 3.2^2 --runs 12 {flags}")
    assert (outcome.code, word in outcome.err) == (2, True)


def test_too_few_whole_plots_and_no_enumeration(cli):
    assert "need 3 whole plots" in cli("find 3.2 --runs 12 --hard A --whole-plots 2 --time-limit 1").out
    assert "--hard" in cli("enumerate 3.2 --runs 12 --hard A").err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_the_sheet_is_shuffled_by_whole_plots_and_read_back(cli, suffix):
    line = (
        "find 3.3.2 --hard A --whole-plots 4,4,3,3,2,2 --variance-ratio 2.5 --time-limit 1 --json --randomize --seed 3"
    )
    found = cli(f"{line} --out sheet.{suffix}").json
    checked = cli(f"check sheet.{suffix} --json" + " --variance-ratio 5/2" * (suffix == "csv")).json
    assert [checked[key] for key in ("hard", "whole_plot_sizes", "d_efficiency")] == [
        ["A"],
        [4, 4, 3, 3, 2, 2],
        found["d_efficiency"],
    ]
    if suffix == "csv":
        sheet = pd.read_csv("sheet.csv")
        plots = sheet.groupby("WholePlot")
        assert (sheet.WholePlot.is_monotonic_increasing, plots.A.nunique().max()) == (True, 1)
        assert not plots.StdOrder.min().is_monotonic_increasing
        assert not plots.StdOrder.apply(lambda own: own.is_monotonic_increasing).all()


def test_the_catalogue_keeps_ratios_and_groupings_apart(user_catalog):
    options = {"hard": "A", "catalog": user_catalog, "time_limit": 5}
    first = mepsat.find("{3^2.2}", 18, whole_plots=6, **options)
    assert mepsat.find("{3^2.2}", 18, whole_plots=6, **options).source == "catalog"
    for plots, ratio in ((6, "1/7"), (9, 1)):
        other = mepsat.find("{3^2.2}", 18, whole_plots=plots, variance_ratio=ratio, **options | {"time_limit": 1})
        expected = split_plot(
            other.plan, (3, 3, 2), (), other.whole_plot_sizes, [0], float(other.request.variance_ratio)
        )[0]
        assert other.d_efficiency == pytest.approx(expected) != first.d_efficiency
        assert not other.warnings
