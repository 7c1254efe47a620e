"""The benchmark runner and its report. Nothing here asserts a measured time."""

from dataclasses import replace
from pathlib import Path

import pytest

from mepsat.benchmarks.cases import SUITES, load_cases
from mepsat.benchmarks.report import Report
from mepsat.benchmarks.rows import append_rows, read_rows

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


@pytest.mark.parametrize("setting", ["x:no_such_parameter=1", "x:engine=magic", "fastest", "x:workers=few"])
def test_a_bad_setting_is_refused_before_anything_runs(cli, setting):
    assert cli(f"bench paper --setting default --setting {setting} --out rows.csv").code == 2
    assert not Path("rows.csv").exists()


def test_suites_load():
    assert all(len(load_cases(suite)) >= 8 for suite in SUITES)


def test_a_record_of_the_first_release_opens_and_goes_on(cli):
    Path("cases.csv").write_text("request,runs,a3,a4\n2^4,8,0,1\n")
    assert cli("bench cases.csv --out new.csv --json").json["summary"][0]["targets_reached"] == 1
    lines = [line.rsplit(",", 7)[0] for line in Path("new.csv").read_text().splitlines()]
    assert lines[0].endswith("versions,hardware")
    Path("old.csv").write_text("\n".join(lines) + "\n")
    assert cli("bench cases.csv --out old.csv --seeds 2").code == 0
    assert [(row.seed, row.status, row.reached) for row in read_rows(Path("old.csv"))] == [
        (0, "found", None),
        (1, "found", None),
    ]


def test_a_row_that_is_taken_for_a_header_is_named(cli):
    Path("cases.csv").write_text("request,runs\n3^4,about 9\n2^3,4\n2^2,4\n")
    outcome = cli("bench cases.csv --max-runs 3")
    assert "the first 2 rows of the table were read as its header" in outcome.err
