"""The benchmark runner and its report. Nothing here asserts a measured time."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import mepsat
from mepsat.benchmarks.cases import SUITES, load_cases
from mepsat.benchmarks.report import Report
from mepsat.benchmarks.rows import append_rows, read_rows
from mepsat.catalog.catalog import Catalog
from mepsat.search.portfolio.policy import shares
from mepsat.search.portfolio.search import new_pool
from mepsat.search.portfolio.setting_text import with_setting
from mepsat.search.state.settings import Settings

DATA = Path(__file__).parents[1] / "data" / "benchmarks"
CASES = "name;request;runs;options\n=one;{3^2}.2;6;\nnone;3.2^2;6;--max-class 1\n"
BENCH = (
    "bench cases.csv --setting plain --setting quiet:engine=cpsat,symmetry_breaking=false,linearization_level=1 --first"
)


@pytest.mark.parametrize("name", ["rows.csv", "rows.jsonl"])
def test_runs_are_recorded_and_resumed(cli, name):
    Path("cases.csv").write_text(CASES)
    assert cli(f"{BENCH} --out {name} --plot cactus.svg").code == 0
    rows = read_rows(Path(name))
    assert [(row.case, row.status) for row in rows] == [("=one", "found")] * 2 + [("none", "infeasible")] * 2
    Path(name).write_bytes(Path(name).read_bytes()[:-20])  # as if killed while writing
    resumed = cli(f"{BENCH} --out {name}")
    assert (resumed.err.count("\n"), read_rows(Path(name))[:3], len(read_rows(Path(name)))) == (
        1,
        rows[:3],
        4,
    )
    assert cli(f"{BENCH} --out {name} --time-limit 3").code == 2

    append_rows(Path(name), [replace(rows[0], setting="liar", status="infeasible")])
    report = cli(f"bench --report {name}")
    assert (report.code, "liar says infeasible, but plain found a plan" in report.err) == (1, True)

    times = {("a", 1): 1.0, ("b", 1): 0.1, ("a", 2): None, ("b", 2): 1.0}
    made = [
        replace(
            rows[0],
            setting=s,
            runs=n,
            first_seconds=at,
            status="found" if at else "unknown",
            proof_seconds=None,
        )
        for (s, n), at in times.items()
    ]
    base, other = Report(made, "a", "answer").summary()[:2]
    assert (base.solved, other.solved, other.speedup) == (1, 2, pytest.approx(10))
    assert base.shifted_mean == pytest.approx((1.1 * 20.1) ** 0.5 - 0.1)


@pytest.mark.parametrize(
    "setting",
    [
        "x:no_such_parameter=1",
        "x:engine=magic",
        "fastest",
        "x:workers=few",
        "share.cases=0",
        "share.nothing=2",
        "code=.",
    ],
)
def test_a_bad_setting_is_refused_before_anything_runs(cli, setting):
    assert cli(f"bench paper --setting default --setting {setting} --out rows.csv").code == 2
    assert not Path("rows.csv").exists()


def test_suites_load():
    assert all(len(load_cases(suite)) >= 8 for suite in SUITES if suite != "catalogue")


def test_the_catalogue_suite_is_a_stable_sample_with_targets(cli):
    first, again, other = (load_cases(f"catalogue:runs=8-9,status=proved,size=30,seed={seed}") for seed in (1, 1, 2))
    assert first == again != other
    assert [case.half for case in first] == ["tuning", "held-out"] * 15
    halves = {case.problem: case.half for case in first}
    assert {halves[case.problem] == case.half for case in other if case.problem in halves} == {True}
    assert {case.request.n for case in first} == {8, 9}
    for case in load_cases("catalogue:runs=19,status=open,size=6"):
        standings = Catalog().recall(case.request).standings
        assert not standings.optimal
        assert [case.is_reached(plan.assessment) for plan in standings.front] == [
            plan is standings.best for plan in standings.front
        ]
    for keys in ("runs=ten", "size=0", "colour=red", "status=shut"):
        assert keys.split("=")[0] in cli(f"bench catalogue:{keys}").err


def test_work_repeats_with_one_worker(cli):
    Path("cases.csv").write_text("request,runs\n3^2.2^3,11\n3.2^5,10\n")
    rows = cli("bench cases.csv --workers 1 --time-limit 100 --setting a: --setting b: --json").json["rows"]
    assert all(row["optimal"] and row["work"] > 0 and row["cpu_seconds"] > 0 for row in rows)
    assert [row["work"] for row in rows[::2]] == [row["work"] for row in rows[1::2]]


@pytest.mark.long
def test_another_checkout_runs_beside_this_one(cli):
    Path("cases.csv").write_text(CASES)
    other = f"other:code={Path(mepsat.__file__).parent}"
    rows = cli(f"bench cases.csv --workers 1 --setting default --setting {other} --json").json["rows"]
    assert [(row["status"], row["work"]) for row in rows[::2]] == [(row["status"], row["work"]) for row in rows[1::2]]


@pytest.mark.parametrize("name", ["layout-1.csv", "layout-2.csv", "layout-2.jsonl"])
def test_an_earlier_record_opens_and_goes_on(cli, name):
    """Their requests lack braces, or have the flags in another order."""
    shutil.copytree(DATA, ".", dirs_exist_ok=True)
    line = "bench cases.csv --first --workers 1 --json"
    assert cli(f"bench --report {name} --json").json["summary"][0]["solved"] == 3
    assert cli(f"{line} --out {name} --seeds 2").json["summary"][0]["cases"] == 3
    assert Path(name).read_bytes().startswith((DATA / name).read_bytes())
    assert [row.seed for row in read_rows(Path(name))] == [0, 0, 0, 1, 1, 1]
    assert cli(f"bench --report {name} --json").json["summary"][0]["cases"] == 3
    cli(f"{line} --out new.csv")
    assert cli(f"bench --report {DATA / name} --report new.csv --json").json["comparisons"][0]["cases"] == 3


@pytest.mark.parametrize("damage", [('"seconds": ', '"seconds": "soon", "peak_mb": '), ('"trace": "', '"trace": "x')])
def test_a_damaged_record_is_refused(cli, damage):
    Path("runs.jsonl").write_text((DATA / "layout-2.jsonl").read_text().replace(*damage))
    assert "is not a benchmark record" in cli("bench --report runs.jsonl").err


def test_a_target_is_reached(cli):
    Path("cases.csv").write_text("request,runs,a3,a4\n2^4,8,0,1\n2^4,8,0,0\n")
    reachable, beyond = load_cases("cases.csv")
    best = Catalog().recall(reachable.request).standings.best.assessment
    assert (reachable.is_reached(best), beyond.is_reached(best)) == (True, False)


def test_a_share_scales_a_weight():
    request = mepsat.Request((3, 3, 2), 10)
    plain, scaled = (
        {share.name: share.weight for share in shares(new_pool(request, settings, 0))}
        for settings in (Settings(), with_setting(Settings(), "share.extension=4"))
    )
    assert scaled == plain | {"extension": 4 * plain["extension"]}


def test_find_takes_a_setting(cli):
    line = "find 3.2^5 --runs 12 --max-class 1 --equal-replication --no-catalog --workers 1"
    for setting, cause in [("shipped", "catalog"), ("fewest=true", "fewest"), ("local --engine cpsat", "engine")]:
        outcome = cli(f"{line} --setting {setting}")
        assert (outcome.code, f"key {cause}" in outcome.err) == (2, True)
    assert "not known to be safe" in cli(f"{line} --time-limit 1 --setting cpsat:linearization_level=2").err
    result = mepsat.find("7.3^2", 23, setting="x:share.anneal=2", time_limit=0.5, workers=1)
    memory = Catalog().recall(result.request)
    assert (memory.effort, memory.settled) == (0, False)


def test_a_first_row_with_text_for_its_runs_is_no_header(cli):
    Path("cases.csv").write_text("request,runs\n3^4,about 9\n2^3,4\n2^2,4\n")
    outcome = cli("bench cases.csv --max-runs 3")
    assert "line 2: runs must be a whole number" in outcome.err
