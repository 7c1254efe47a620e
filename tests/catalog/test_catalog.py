"""Storing, serving, damage and formats."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mepsat
from mepsat.analysis.paper import paper_plans
from mepsat.analysis.requests.options import make_request
from mepsat.catalog.catalog import Catalog
from mepsat.catalog.record import checksum
from mepsat.search.overnight.worklist import level_combinations

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"
SIX = "find {6.3}.2^2 --runs 12 --json"  # the shipped catalogue has no 6-level factor in 12 runs


def edit(path, change, resign=False):
    content = json.loads(path.read_text())
    change(content["entries"][0])
    if resign:
        content["entries"][0]["checksum"] = checksum(content["entries"][0])
    path.write_text(json.dumps(content))
    return path.read_bytes()


def test_a_plan_comes_back_in_any_factor_order(cli):
    first, again = cli(SIX).json, cli("find 2.{3.6}.2 --runs 12 --json").json
    assert (first["source"] != "catalog", again["source"], again["optimal"]) == (True, "catalog", True)
    assert (again["levels"], again["classes"], again["d_efficiency"]) == (
        [2, 3, 6, 2],
        [[0], [1, 2], [3]],
        first["d_efficiency"],
    )


def test_no_catalog_writes_nothing(cli, user_catalog):
    assert cli(SIX + " --no-catalog").code == 0
    assert not user_catalog.exists()


def test_non_existence_is_stored_and_applies_only_to_narrower_requests(cli, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    line = "find 6.2^3 --runs 12 --json --max-class 1"
    assert cli(line + " --equal-replication").code == 3
    assert not Catalog().recall(make_request("6.2^3", 12, max_class=1)).standings.refutation
    narrower = cli(line + " --equal-replication --forbid A=0,B=0,C=0").json
    assert (narrower["status"], narrower["source"]) == ("infeasible", "catalog")


@pytest.mark.parametrize("earlier", ["--first", "--replication A=7,1,1,1,1,1", "--forbid A=0,B=0"])
def test_a_lesser_search_is_only_a_starting_point(cli, earlier):
    assert cli(f"find {{6.3.2}} --runs 12 {earlier}").code == 0
    assert (
        cli("find {6.3.2} --runs 12 --json").json["d_efficiency"]
        == mepsat.find("{6.3.2}", 12, catalog=False).d_efficiency
    )


def test_forbid_is_respected_by_stored_plans(cli):
    a, b = cli(SIX).json["plan"][0][:2]
    assert [a, b] not in [run[:2] for run in cli(f"{SIX} --forbid A={a},B={b}").json["plan"]]


def test_an_open_case_is_served_at_once_until_more_is_asked(monkeypatch):
    monkeypatch.setattr("mepsat.search.state.provenance.DEFAULT_TIME_LIMIT", 0.5)
    request = "{6^3.3^8}"
    searched = mepsat.find(request, 40, time_limit=0.6)
    served = mepsat.find(request, 40)
    assert (served.source, served.optimal, served.d_efficiency, served.timing.end) == (
        "catalog",
        False,
        searched.d_efficiency,
        0,
    )
    longer = mepsat.find(request, 40, time_limit=0.3)
    assert longer.timing.end > 0
    assert longer.d_efficiency >= served.d_efficiency


def test_a_catalogue_answer_imports_no_solver(cli):
    cli("find 2.3^7 --runs 16 --max-class 1")
    code = "import sys, mepsat.cli.main as m; m.execute(sys.argv[1:]); print({'ortools', 'numba'} & set(sys.modules))"
    for line in ("find 2.3^5 --runs 12", "find 2.3^7 --runs 16 --max-class 1", "find 3^2.2^2"):
        out = subprocess.run(
            [sys.executable, "-c", code, *line.split()], capture_output=True, text=True, check=True
        ).stdout
        assert out.endswith("set()\n"), line


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: edit(path, lambda entry: entry["plans"][0]["factors"].reverse()),
        lambda path: edit(path, lambda entry: entry["plans"][0]["factors"].__setitem__(3, "0" * 11 + "x"), resign=True),
        lambda path: path.write_bytes(path.read_bytes()[:100]),
        lambda path: path.write_text("[]"),
        lambda path: edit(path, lambda entry: entry["results"][0]["proofs"][0].update(max_class=None), resign=True),
        lambda path: edit(path, lambda entry: entry["results"][0]["request"].update(max_class="2"), resign=True),
        lambda path: edit(path, lambda entry: entry["plans"][0].update(search=7), resign=True),
    ],
)
def test_damage_is_named_not_served_and_not_overwritten(cli, user_catalog, damage):
    good = cli(SIX).json
    [path] = user_catalog.glob("*/*.json")
    damage(path)
    content, again = path.read_bytes(), cli(SIX)
    assert (again.json["source"] != "catalog", again.json["d_efficiency"]) == (True, good["d_efficiency"])
    assert str(path) in again.err
    assert (cli(SIX).json["source"], path.read_bytes()) == ("catalog", content)
    assert cli("catalog list --runs 12").code == 0
    verdict = cli(f"catalog verify --catalog {user_catalog}")
    assert (verdict.code, str(path) in verdict.out) == (1, True)


def test_verify_recomputes_figures_and_reproves(cli, user_catalog):
    cli("find {6.3.2} --runs 12 --replication A=7,1,1,1,1,1")
    [path] = user_catalog.glob("*/*.json")
    verify = f"catalog verify --catalog {user_catalog} --time-limit 60"
    assert cli(verify + " --reprove").code == 0
    edit(
        path, lambda entry: entry["results"][0].update(request={}, optimal=False), resign=True
    )  # the proof now claims too much
    assert "a search found a plan that it rules out" in cli(verify + " --reprove").out
    edit(path, lambda entry: entry["plans"][0].update(d_efficiency=0.99), resign=True)
    assert "6.3.2 in 12 runs: plan 1 has d_efficiency 0.99" in cli(verify).out


def test_shipped_ties_are_proved_again(cli):
    outcome = cli("catalog verify --reprove --max-runs 6 --time-limit 60 --json")
    counts = outcome.json["proofs"]
    assert (outcome.code, outcome.json["unconfirmed"]) == (0, [])
    assert counts["proofs"] == counts["repeated"] and counts["stated"] == counts["confirmed"] > 20


def test_a_newer_format_is_refused(cli, user_catalog):
    cli(SIX)
    [path] = user_catalog.glob("*/*.json")
    path.write_text('{"format": 5}')
    outcome = cli(SIX)
    assert (outcome.code, "upgrade mepsat" in outcome.err, path.read_text()) == (2, True, '{"format": 5}')


def test_find_answers_when_nothing_can_be_stored(cli, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli(f"{SIX} --catalog file/catalog")
    assert (outcome.code, "was not stored" in outcome.err) == (0, True)


def test_format_1_opens_whole_and_merges(cli):
    shutil.copytree(FORMAT_1, "old")
    Path("old/runs-012/._factors-03.json").write_bytes(b"\x00\x05\x16\x07")  # as macOS leaves them
    assert cli("catalog verify --catalog old --json").json == {
        "records": 4,
        "problems": [],
        "unconfirmed": [],
        "proofs": {},
    }
    assert [cli("catalog merge old --json").json["changed"] for _ in range(2)] == [4, 0]
    assert cli(SIX).json["source"] == "catalog"
    listed = cli("catalog list --runs 12 --levels 2.6.2.2 --status infeasible --json").json["records"]
    assert [row["request"] for row in listed] == ["6.2^3 --max-class=1 --equal-replication"]
    assert "D 0.9441" in cli("catalog show 2^2.3.6 --runs 12").out


def test_shipped_coverage():
    catalog = Catalog()
    stored = {(record["runs"], tuple(record["levels"])) for record in catalog.records() if record["plans"]}
    wanted = {(n, levels) for n in range(37) for levels in level_combinations(n, 5, 23 if n <= 24 else 10)}
    assert (len(wanted) > 17_000, wanted - stored) == (True, set())
    assert all(catalog.recall(paper.request).standings.optimal for paper in paper_plans())
    assert mepsat.find("3^31", 64, max_class=1).source == "catalog"
