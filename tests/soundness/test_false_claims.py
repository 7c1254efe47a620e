"""Claims that releases got wrong. `format-1-false` and `format-2-false` are catalogues in which they stored them."""

import json
import shutil
from pathlib import Path

import pytest

import mepsat
from mepsat.catalog.catalog import Catalog
from mepsat.catalog.record import checksum

FALSE = Path(__file__).parents[1] / "data" / "format-1-false"


@pytest.mark.parametrize("engine", ["auto", "cpsat"])
@pytest.mark.parametrize(
    ("line", "runs", "d"),
    [
        ("{3^5} --runs 11 --through A --partial B:A", 11, 0.8399),
        ("{3.4^2} --runs 12 --through A --partial B:A:1 --partial C:A:2", 12, 0.7732),
        ("{2^3} --runs 6 --through A --partial C:A", 6, 0.9),
        ("{2^4} --through A --partial C:A", 6, 0.8),
        ("{2^4} --runs 10 --through A --partial C:A", 10, 0.8565),
    ],
)
def test_a_pivot_with_partial_orthogonality(cli, user_catalog, engine, line, runs, d):
    shutil.copytree(FALSE, user_catalog)
    outcome = cli(f"find {line} --engine {engine} --time-limit 120 --json")
    assert (outcome.json["runs"], outcome.json["optimal"], outcome.json["warnings"]) == (runs, True, [])
    assert outcome.json["d_efficiency"] >= d - 5e-5
    assert cli(f"catalog verify --catalog {user_catalog}").code == 0


def test_withdrawn_proofs_are_not_listed(cli):
    rows = cli(f"catalog list --catalog {FALSE} --json --max-runs 6").json["records"]
    statuses = [row["status"] for row in rows if "--partial" in row["request"] and "--through" in row["request"]]
    assert ("unknown" in statuses, "infeasible" in statuses) == (True, False)


def test_sizes_answers_the_request_that_was_asked():
    last = mepsat.sizes("{3^2}.2^3", time_limit=120).rows[-1]
    assert last.d_efficiency >= 0.9791
    assert not mepsat.sizes("3^2.2", partial=["A:B:2"], forbid=["A=0,B=0"], time_limit=3).rows


def test_an_unknown_parameter_runs_but_proves_nothing(cli, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    line = "find {3^2}.2^3 --runs 8 --engine cpsat --no-catalog --json --time-limit 1 --param"
    assert cli(f"{line} random_seed=5 --time-limit 60").json["status"] == "infeasible"
    answer = cli(f"{line} use_probing_search=true").json
    assert (answer["status"], "use_probing_search is not known to be safe" in answer["warnings"][0]) == (
        "unknown",
        True,
    )


def test_a_refutation_by_presolve_alone_does_not_count(monkeypatch):
    from mepsat.search.cpsat import realise

    run_solver = realise.run_solver

    def faulty(pool, model, budget, seed, presolve=True):
        verdict, solver = run_solver(pool, model, budget, seed, presolve)
        return "infeasible" if presolve else verdict, solver

    monkeypatch.setattr(realise, "run_solver", faulty)
    assert mepsat.find("{3^2}.2", 6, engine="cpsat", catalog=False, time_limit=60).optimal


@pytest.fixture(params=["no catalogue", "format-2-false"])
def stored(request, user_catalog, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    if request.param != "no catalogue":
        shutil.copytree(FALSE.with_name(request.param), user_catalog)


def test_blocks_adjust_interactions(cli, stored):
    flags = "--blocks 6 --interaction A:B --interaction C:D --max-class 1 --equal-replication"
    assert cli(f"check {FALSE.with_name('witnesses')}/witness-blocked-interactions.csv {flags}").code == 0
    assert cli(f"find 2^4 --runs 24 {flags} --first --time-limit 60 --json").json["status"] == "found"


def test_braces_tell_factors_apart_under_through(cli, stored):
    answer = cli("find 2.{2^3} --blocks 8,2 --through Block --through B --distinct --time-limit 60 --json").json
    assert (answer["optimal"], round(answer["d_efficiency"], 4)) == (True, 0.8747)
    for request in ("2.{2^3} --through B", "{2^3}.2 --through A"):
        assert cli(f"enumerate {request} --blocks 6,4 --through Block --count --json").json["count"] == 12


def test_a_key_does_not_drop_braces(cli, stored):
    flags = "--blocks 4,1 --through A --max-class 1 --time-limit 60"
    assert [cli(f"find {request} {flags}").code for request in ("{2^3}", "2^3", "{2^3}")] == [3, 0, 3]


@pytest.mark.parametrize("name", ["format-1", "format-1-false", "format-2-false"])
def test_released_catalogues_open_whole(cli, name):
    folder = FALSE.with_name(name)
    catalog = Catalog(folder, shipped=False)
    for path in folder.glob("*/*.json"):
        for record in json.loads(path.read_text())["entries"]:
            entry = catalog.entry(record["runs"], tuple(record["levels"]))
            assert (len(entry.plans), len(entry.results)) == (len(record["plans"]), len(record["results"]))
    assert not catalog.warnings
    assert cli(f"catalog verify --catalog {folder}").code == 0


def test_a_verified_plan_beats_a_stored_proof(cli, user_catalog):
    line = "find 7.3 --runs 10 --max-class 2 --json"
    best = cli(line).json["d_efficiency"]
    [path] = user_catalog.glob("*/*.json")
    content = json.loads(path.read_text())
    [record] = content["entries"]
    for proof in record["results"][0]["proofs"]:
        proof["floor"] = "0"
    record["checksum"] = checksum(record)
    path.write_text(json.dumps(content))
    assert cli(f"catalog verify --catalog {user_catalog}").code == 1
    answer = cli(line).json
    assert (answer["d_efficiency"], answer["optimal"], "withdrawn" in answer["warnings"][0]) == (best, True, True)
    assert (cli(line).json["warnings"], cli(f"catalog verify --catalog {user_catalog}").code) == ([], 0)


def test_a_failing_strategy_is_dropped_with_its_proofs(monkeypatch):
    def faulty(target):
        target.prove("bound", "a false claim", floor=1)
        raise ZeroDivisionError
        yield

    monkeypatch.setattr("mepsat.search.exhaustive.proving.optimise", faulty)
    result = mepsat.find("{3^3}", 8, catalog=False, time_limit=60, workers=1)
    assert (result.optimal, result.d_efficiency) == (True, mepsat.find("{3^3}", 8).d_efficiency)
    assert any("extension failed with ZeroDivisionError" in warning for warning in result.warnings)


def test_an_invalid_model_is_no_mere_time_out(monkeypatch):
    from ortools.sat.python import cp_model

    monkeypatch.setattr(cp_model.CpSolver, "solve", lambda *_: cp_model.MODEL_INVALID)
    monkeypatch.setattr(cp_model.CpSolver, "solution_info", lambda _: "")
    result = mepsat.find("{3^2}.2", 6, engine="cpsat", catalog=False, time_limit=5)
    assert (result.status, "MODEL_INVALID" in result.warnings[0]) == ("unknown", True)
