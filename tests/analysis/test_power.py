"""Power, against published figures and against simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mepsat
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.notation import parse_notation
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.responses.power import Aim, most_power, power

PUBLISHED = pd.read_csv(Path(__file__).parents[1] / "data" / "power.csv", comment="#", dtype={"request": str})


@pytest.mark.parametrize("row", list(PUBLISHED.itertuples()), ids=lambda row: f"{row.request}/{row.runs}")
def test_published_power(row):
    levels = parse_notation(row.request)[0]
    result = mepsat.find(row.request, row.runs, effect=row.delta_over_sigma, alpha=row.alpha, catalog=False)
    factor = levels.index(int(row.term[0])) if row.term[0].isdigit() else 0
    assert list(result.power.values())[factor] == pytest.approx(row.recomputed_power, abs=1e-6)


def test_the_worst_pair_of_a_plan_that_is_not_orthogonal():
    rng = np.random.default_rng(0)
    plan = np.column_stack(
        [rng.permutation([0] * 9 + [1] * 6 + [2] * 5), rng.permutation(20) % 2, rng.permutation(20) % 3]
    )
    marks = [np.eye(3)[plan[:, f]] for f in range(3)]

    def residual(x, y):
        return ((y - x @ np.linalg.pinv(x) @ y) ** 2).sum(axis=0)

    rates = []
    for i, j in ((0, 1), (0, 2), (1, 2)):
        y = (marks[0][:, i] - marks[0][:, j])[:, None] + rng.normal(size=(20, 40_000))
        full, without = residual(np.hstack(marks), y), residual(np.hstack(marks[1:]), y)
        rates.append(np.mean((without - full) / 2 / (full / 14) > stats.f.isf(0.05, 2, 14)))
    assert mepsat.check(plan, effect=2).power["A"] == pytest.approx(min(rates), abs=0.01)
    assert max(rates) > min(rates) + 0.05


def test_a_split_plot_by_simulation():
    result = mepsat.find(
        "2.3.2", 24, hard="A", whole_plots=[4, 4, 3, 3, 3, 3, 2, 2], effect=2, time_limit=1, workers=1, catalog=False
    )
    rng, plots = np.random.default_rng(0), np.repeat(range(8), result.whole_plot_sizes)
    signal = 2 * result.plan[:, 0] + 2 * result.plan[:, 2]
    ps = [
        [term.p for term in mepsat.anova(result, signal + rng.normal(size=8)[plots] + rng.normal(size=24)).terms]
        for _ in range(400)
    ]
    assert list(np.less(ps, 0.05).mean(axis=0)[[0, 2]]) == pytest.approx(
        [result.power["A"], result.power["C"]], abs=0.07
    )


def test_an_interaction_with_blocks():
    found = mepsat.find("3.2", 24, interactions="A:B", blocks=2, effect=2, catalog=False).power
    assert list(found) == ["A", "B", "A:B"]
    assert found["A:B"] == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 2, 17), 2, 17, 16))


def test_the_fewest_runs_for_a_power(cli):
    found = cli("find 3.2^2 --effect 2 --power 0.8 --json").json
    assert min(found["power"].values()) >= 0.8
    for runs in range(found["runs"] - 3, found["runs"]):
        assert min(cli(f"find 3.2^2 --runs {runs} --effect 2 --time-limit 1 --json").json["power"].values()) < 0.8
    assert "Least power" in cli("sizes 2^2 --effect 2 --time-limit 2").out


def test_a_saturated_plan_and_bad_input(cli):
    outcome = cli("find 2^3 --runs 4 --effect 2 --json")
    assert (set(outcome.json["power"].values()), "more runs" in outcome.err) == ({None}, True)
    for flags in (
        "--power 0.8",
        "--effect 0",
        "--effect nan",
        "--effect 1 --power 80",
        "--effect 1 --alpha 2",
        "--effect 1 --power 0.8 --runs 8",
    ):
        assert cli(f"find 2^3 {flags}").code == 2


def test_centre_points(cli):
    factors = "--factor T=150,170 --factor P=1,2 --factor Q=0.1,0.2"
    cli(f"find {factors} --runs 8 --blocks 2 --centre-points 4 --out s.csv --randomize")
    sheet = pd.read_csv("s.csv")
    centre = sheet[sheet["T"] == 160]
    assert (centre.Run.tolist(), centre.Block.tolist(), set(centre.Q)) == ([1, 6, 7, 12], [1, 1, 2, 2], {0.15})
    assert cli("check s.csv --json").json["runs"] == 8
    sheet.assign(Response=(sheet["T"] == 160) * 5 + np.arange(12) % 3).to_csv("s.csv", index=False)
    found = cli("anova s.csv --goal max --json").json
    assert (found["terms"][-1]["name"], found["best"]["levels"]["T"]) == ("Curvature", "160")
    assert "Flour has white, rye" in cli("find --factor T=1,2 --factor Flour=white,rye --center-points 2").err


def test_power_for_a_hard_factor_comes_from_more_whole_plots():
    """With J plots of two runs its noncentrality is J / 1.5 on J - 2 df, and 14 are the first to pass 0.79."""
    found = mepsat.find("2^3", hard="A", effect=2, power=0.79, catalog=False, first=True, workers=1)
    assert found.analysis.whole_plot_sizes == (2,) * 14 and found.least_power >= 0.79


def random_split_plot(rng):
    """Some have few or unequal whole plots, which is where a plan borrows degrees of freedom."""
    levels = tuple(rng.integers(2, 4, size=3).tolist())
    hard = [0, 1][: rng.integers(1, 3)]
    interactions = [[], ["A:B"], ["A:C"]][rng.integers(3)]
    count = make_request(levels, hard=list("AB"[: len(hard)]), interactions=interactions).hard_parameters
    count += rng.integers(1, 5)
    sizes = rng.integers(1, 6, size=count) if rng.random() < 0.5 else np.full(count, rng.integers(2, 6))
    request = make_request(
        levels,
        hard=list("AB"[: len(hard)]),
        whole_plots=sizes.tolist(),
        interactions=interactions,
        variance_ratio=rng.choice(["0", "0.1", "1", "5"]),
    )
    array = np.column_stack([rng.permutation(request.n) % a for a in levels])
    for f in hard:
        array[:, f] = np.repeat(rng.permutation(count) % levels[f], sizes)
    return request, mepsat.Plan(array)


@pytest.mark.parametrize("count", [120, pytest.param(3000, marks=pytest.mark.long)])
def test_no_plan_passes_the_bound_on_power(count):
    rng = np.random.default_rng(0)
    shares = []
    for _ in range(count):
        request, plan = random_split_plot(rng)
        if plan.levels == request.levels and assess(plan, request.model).connected:
            aim = Aim(float(rng.choice([1, 3, 8])))
            least = min(value or 0.0 for value in power(plan, request, aim).values())
            bound = most_power(request, aim)
            assert least <= bound + 1e-6, request
            shares.append(least / bound if bound else 0.0)
    assert len(shares) > count / 2
    assert max(shares) > 0.99


def test_a_plan_that_is_not_orthogonal_may_have_more_power_than_a_perfect_one():
    """The easy factor lends the hard one degrees of freedom."""
    request = make_request("2^2", 16, hard="A", whole_plots=4, variance_ratio="0.1")
    hard = np.repeat([0, 0, 1, 1], 4)
    aim = Aim(3)
    perfect, uneven = (
        power(mepsat.Plan(np.column_stack([hard, easy])), request, aim)["A"]
        for easy in ([0, 0, 1, 1] * 4, [0, 0, 0, 1] * 2 + [0, 1, 1, 1] * 2)
    )
    assert perfect < uneven <= most_power(request, aim)


def test_next_to_no_degrees_of_freedom_give_next_to_no_power():
    for df in np.geomspace(1e-6, 0.1, 30):
        assert (Aim(1).power(10, 1, df) or 0.0) < 0.06


def test_distinct_runs_limit_the_sizes_that_were_tried():
    result = mepsat.find("2^3", distinct=True, effect=1, power=0.8, workers=1, catalog=False)
    assert "no plan of up to 8 runs" in result.reason


def test_the_table_holds_the_fewest_runs_for_the_usual_powers(cli):
    table = cli("sizes 3^2.2^2 --effect 2 --json --time-limit 3 --workers 1").json
    powers = {row["runs"]: min(value or 0 for value in row["power"].values()) for row in table["sizes"]}
    eighty, ninety = (size["runs"] for size in table["powers"])
    assert (eighty, powers[eighty] >= 0.8, powers[ninety] >= 0.9, ninety <= 27) == (21, True, True, True)


def test_the_table_takes_more_whole_plots_for_power():
    table = mepsat.sizes("3.2^3", hard="B", effect=2, time_limit=3, workers=1, catalog=False)
    eighty = table.powers[0]
    assert eighty.runs <= 30 or 30 in eighty.undecided_runs
    assert any(row.least_power >= 0.8 and row.request.whole_plots >= 15 for row in table.rows)


def test_the_table_says_when_the_time_ran_out(cli):
    assert (
        "The time ran out before a plan with 90% power" in cli("sizes 2^4 --hard A --effect 0.1 --time-limit 0.1").out
    )
