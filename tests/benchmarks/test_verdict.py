"""Verdicts and tuning on simulated timings."""

import math
import random
from pathlib import Path

import pytest

from mepsat.benchmarks.report import Report
from mepsat.benchmarks.rows import Row, append_rows, read_rows
from mepsat.benchmarks.verdict import compare, paired

TEMPLATE = read_rows(Path(__file__).parents[1] / "data" / "benchmarks" / "layout-2.csv")[0]
LIMIT = 10.0
TRIALS = 300


def run(setting, case, seconds, seed=0, **figures):
    named = {"setting": setting, "runs": case, "plan_runs": case, "seed": seed, "first": False}
    ending = {"d_efficiency": 0.9, "first_seconds": seconds, "best_seconds": seconds}
    if seconds > LIMIT:
        ending = dict.fromkeys(ending) | {"status": "unknown"}
    return Row(**vars(TEMPLATE) | named | {"optimal": False, "proof_seconds": None} | ending | figures)


def verdict(rows, metric="answer"):
    return compare("", paired(rows, "new", "old"), metric)


def simulated(rng, cases, ratio=1.0, noise=0.3, typical=0.5, plans=1):
    """Cases differ far more than settings do. With several `plans`, a run ends with any of them."""
    rows = []
    for case in range(cases):
        seconds = typical * rng.lognormvariate(0, 1.5)
        for setting, factor in (("old", 1), ("new", ratio)):
            rows.append(run(setting, case, seconds * factor * rng.lognormvariate(0, noise), pairs=rng.randrange(plans)))
    return rows


@pytest.mark.parametrize(
    "world",
    [
        {"cases": 2},
        {"cases": 5, "noise": 2},
        {"cases": 7, "noise": 1},
        {"cases": 25},
        {"cases": 12, "typical": 20, "noise": 1},  # most time out
        {"cases": 12, "typical": 0.001},  # most tie
        {"cases": 10, "plans": 2, "noise": 0.05},
    ],
)
def test_a_setting_seldom_beats_or_loses_to_itself(world):
    rng = random.Random(1)
    verdicts = [verdict(simulated(rng, **world), "rank").verdict for _ in range(TRIALS)]
    assert verdicts.count("undecided") > 0.95 * TRIALS


@pytest.mark.parametrize(("ratio", "expected"), [(1.5, "slower"), (1 / 1.5, "faster")])
def test_a_true_ratio_is_found(ratio, expected):
    rng = random.Random(2)
    found = [verdict(simulated(rng, 30, ratio, typical=0.2)) for _ in range(100)]
    assert sum(each.verdict == expected for each in found) >= 95
    assert sum(each.interval[0] < ratio < each.interval[1] for each in found) >= 90


@pytest.mark.parametrize(("differing", "expected"), [(5, "undecided"), (6, "faster")])
@pytest.mark.parametrize("ties", [0, 5])
def test_ties_and_seeds_are_no_evidence(differing, ties, expected):
    rows = []
    for case in range(differing + ties):
        for seed in range(4):
            rows += [run("old", case, 99, seed), run("new", case, 0.1 if case < differing else 99, seed)]
    found = verdict(rows)
    assert found.verdict == expected
    assert (
        0 < found.interval[0] <= found.ratio * (1 + 1e-9) and found.ratio / (1 + 1e-9) <= found.interval[1] < math.inf
    )


@pytest.mark.parametrize(
    ("early", "is_worse"),
    [
        ({"d_efficiency": 0.89}, True),
        ({"d_efficiency": 0.95, "largest_class": 3}, True),
        ({"d_efficiency": 0.95, "pairs": 3}, True),
        ({"d_efficiency": 0.82, "largest_class": 1}, True),  # too inefficient for its classes to count
        ({"d_efficiency": 0.88, "largest_class": 1}, False),
        ({}, False),
    ],
)
def test_a_setting_gains_nothing_by_stopping_early(early, is_worse):
    plan = {"largest_class": 2, "pairs": 2, "highest_d": 0.95}
    rows = [row for case in range(8) for row in (run("old", case, 5, **plan), run("new", case, 1, **plan | early))]
    found = Report(rows).comparisons()[0]
    assert (found.metric, found.verdict, found.worse) == ("rank", "slower" if is_worse else "faster", 8 * is_worse)
    assert verdict(rows, "best").verdict == "faster"


def test_two_records_of_one_setting_are_compared(cli):
    for name, seconds in (("old.csv", 2), ("new.jsonl", 1)):
        append_rows(Path(name), [run("default", case, seconds) for case in range(8)])
    lines = cli("bench --report old.csv --report new.jsonl").out.splitlines()
    assert len(lines) == 2
    assert lines[1].startswith("new.jsonl:default: faster than old.csv:default, with 0.5 times its time")
    assert "Shifted mean" in cli("bench --report old.csv --tables").out


@pytest.fixture
def made_runs(monkeypatch):
    """Runs take no time. A restart period of 10 halves the time, and one of 20 does better still on the tuning half."""
    made = []

    def row(case, setting):
        period = dict(setting.settings.params).get("restart_period")
        seconds = {"10": 0.5, "20": 0.3 if case.half == "tuning" else 2, "30": 3}.get(period, 1)
        named = {"request": case.text, "half": case.half, "spec": setting.spec, "workers": setting.workers}
        made.append(run(setting.name, case.request.n, seconds, **named))
        return made[-1]

    Path("cases.csv").write_text("request,runs\n" + "".join(f"2^3,{runs}\n" for runs in range(4, 28)))
    monkeypatch.setattr("mepsat.benchmarks.runner._row", row)
    return made


def test_a_sweep_runs_every_combination_in_turn(cli, made_runs):
    sweeps = "--sweep restart_period=50,10 --sweep share.cases=1,2"
    found = cli(f"bench cases.csv --setting cpsat --setting x:first=false {sweeps} --json").json["comparisons"]
    verdicts = {each["setting"]: each["verdict"] for each in found if each["cases_from"] == "cases"}
    assert len(verdicts) == 7
    assert verdicts["x:first=false,restart_period=10,share.cases=2"] == "faster"
    assert verdicts["cpsat:restart_period=50,share.cases=2"] == "undecided"
    assert len({row.setting for row in made_runs[::8]}) > 4


@pytest.mark.parametrize(("values", "winner", "expected"), [("10,30", 10, "faster"), ("10,20,30", 20, "slower")])
def test_the_tuner_is_judged_on_unseen_cases_and_resumes(cli, made_runs, values, winner, expected):
    pytest.importorskip("optuna")
    line = f"bench cases.csv --tune 1h --sweep restart_period={values} --out runs.csv"
    answer = cli(f"{line} --json").json
    setting = f"default:restart_period={winner}"
    assert (answer["tuned"]["setting"], answer["tuned"]["verdict"]) == (setting, expected)
    assert {row.setting for row in made_runs if row.half == "held-out"} == {"default", setting}
    assert sum(row.setting.endswith("=30") for row in made_runs) <= 6  # of 12
    made_runs.clear()
    assert f"--setting {setting}" in cli(line.replace("1h", "0.000001")).out
    assert not made_runs


def test_the_default_space_keeps_the_proofs(cli, made_runs):
    pytest.importorskip("optuna")
    setting = cli("bench cases.csv --tune 0.001 --json").json["tuned"]["setting"]
    assert "share." in setting
    found = cli(f"find 3.2 --runs 6 --no-catalog --workers 1 --setting {setting}")
    assert (found.code, "not known to be safe" in found.err) == (0, False)
