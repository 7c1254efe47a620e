"""Exported models, read as a stranger would: from the files and the manifest alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from ortools.sat.python import cp_model

import mepsat

MOST_SOLUTIONS = 60  # of one model; a solution may be disconnected, which the models leave to the check


def plans_of(folder, entry):
    model = cp_model.CpModel()
    assert model.proto.parse_text_format((folder / entry["file"]).read_text())
    assert model.validate() == ""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    for solver.parameters.random_seed in range(MOST_SOLUTIONS):
        if solver.solve(model) != cp_model.OPTIMAL:
            return
        values = np.array(solver.response_proto.solution)
        assert all(values[cell].sum() == 1 for run in entry["variables"] for cell in run)
        plan = np.array([[values[cell].argmax() for cell in run] for run in entry["variables"]])
        if entry["block_variables"]:
            plan = plan[np.argsort([values[cell].argmax() for cell in entry["block_variables"]], kind="stable")]
        yield plan
        chosen = [index for run in entry["variables"] for cell in run for index in cell if values[index]]
        model.add_bool_or([~model.get_bool_var_from_proto_index(index) for index in chosen])


@pytest.mark.parametrize(
    ("words", "runs"),
    [
        ("{3^2}.2^2", 8),
        ("3.2^2 --max-class 2 --criterion A", 8),
        ("2^3 --blocks 2 --max-class 1 --distinct", 8),
        ("{3.2}.2 --forbid A=0,B=0 --replication C=4,4", 8),
        ("{3^2} --partial A:B", 6),
        ("{2^3} --through A --equal-replication", 8),
        ("2^4 --resolution 4", 8),
        ("2^3 --strength 3", 8),
        ("2^3 --interaction A:B --max-class 1", 8),
        ("2^4 --interaction A:B --resolution 3", 8),
        ("{2}.{2} --blocks 4,2", 6),
        ("2^2 --blocks 2,2,2 --through Block", 6),
        ("2^3 --keep kept.csv --max-class 1", 8),
    ],
)
def test_a_solution_is_a_plan_that_check_accepts(words, runs):
    Path("kept.csv").write_text("A,B,C\n1,1,1\n0,1,0\n")
    result = mepsat.export(words, runs, out="models", max_models=4)
    manifest = json.loads(Path("models/models.json").read_text())
    assert manifest == result.to_dict()
    for entry in manifest["models"]:
        for plan in plans_of(Path("models"), entry):
            if entry["replication"]:
                assert [np.bincount(column).tolist() for column in plan.T] == entry["replication"]
            violations = mepsat.check(plan, expect=result.request).violations
            if not violations:
                return
            assert all("connected" in violation for violation in violations)
    pytest.fail("no model has a solution that is a plan")


def test_the_folder_is_bounded_and_says_what_is_left_out(cli, monkeypatch):
    line = "export {3^2}.2 --runs 12 --out models"
    assert "Left out: the cases after the first 3" in cli(f"{line} --max-models 3").out
    assert "--force" in cli(line).err
    monkeypatch.setattr("mepsat.api.exporting._MOST_BYTES", 1)
    Path("models/mine.txt").write_text("kept")
    assert cli(f"{line} --force --json").json["complete"] is False
    assert sorted(path.name for path in Path("models").iterdir()) == ["mine.txt", "model-0001.pbtxt", "models.json"]
    none = cli("export 3.2 --max-class 1 --runs 5 --out none --json").json
    assert (none["models"], none["complete"]) == ([], True)
    too_few = cli("export 2^3 --interaction A:B --runs 4 --out few --json").json
    assert (too_few["models"], too_few["complete"]) == ([], True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("2^3 --runs 8 --hard A --whole-plots 4", "--hard"),
        ("2^3", "--runs"),
        ("2^3 --runs 4 --max-models 0", "--max-models"),
        ("5^30 --runs 200", "too many"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, words, cause):
    outcome = cli(f"export {words} --out models")
    assert (outcome.code, cause in outcome.err, Path("models").exists()) == (2, True, False)
