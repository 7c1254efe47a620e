"""`catalog changes`, and the tables of `catalog list`."""

import csv
import json
from datetime import date, timedelta
from pathlib import Path

import pytest

MINE = "find 8.2 --runs 9 --workers 1"


def test_changes_are_chosen_by_time(cli, user_catalog):
    cli(MINE)
    [change] = cli("catalog changes --json").json["changes"]
    assert (change["request"], change["runs"], change["by"]) == ("8.2", 9, ["find"])
    assert (change["before"]["status"], change["after"]["classes"]) == ("unknown", [[0, 1]])
    history = user_catalog / "changes.jsonl"
    history.write_text(json.dumps(json.loads(history.read_text()) | {"time": "2020-02-03T12:00:00+00:00"}) + "\n")
    tomorrow = date.today() + timedelta(days=1)
    counts = [len(cli(f"catalog changes --since {since} --json").json["changes"]) for since in ("8h", tomorrow)]
    assert counts == [0, 0]
    assert "new, proved by find" in cli("catalog changes --since 2020-02-01").out


@pytest.mark.parametrize("since", ["yesterday", "2027-13-01", "0"])
def test_a_time_that_is_none_is_refused(cli, since):
    outcome = cli(f"catalog changes --since {since}")
    assert (outcome.code, "--since" in outcome.err) == (2, True)


def test_a_cut_line_of_the_history_is_named_and_costs_no_other(cli, user_catalog):
    user_catalog.mkdir()
    (user_catalog / "changes.jsonl").write_text('{"request": "2')
    cli(MINE)
    outcome = cli("catalog changes --json")
    assert (len(outcome.json["changes"]), "line 1 of" in outcome.err) == (1, True)


def test_mine_lists_only_what_the_shipped_catalogue_lacks(cli):
    cli(MINE)
    cli("find 3.2 --runs 7")
    assert [row["request"] for row in cli("catalog list --mine --json").json["records"]] == ["8.2"]


def test_a_table_has_the_bounds_and_gaps_of_the_records(cli):
    records = cli("catalog list --runs 23 --max-levels 3 --out table.csv --json").json["records"]
    rows = list(csv.DictReader(Path("table.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {record["optimal"] for record in records} == {True, False}
    for record, row in zip(records, rows, strict=True):
        assert record["gap"] == pytest.approx(record["d_upper_bound"] - record["d_efficiency"], abs=1e-6)
        assert record["gap"] == 0 if record["optimal"] else record["gap"] >= 0
        assert [float(row[key]) for key in ("d_upper_bound", "gap")] == [record["d_upper_bound"], record["gap"]]


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("table.tex", r"9 & $3^{4}$ & optimal & $3^{4}$ & 1.0000 & 1.0000 & 0.0000 \\"),
        ("table.md", "| 9 | 3^4 | optimal | 3^4 | 1.0000 | 1.0000 | 0.0000 |"),
    ],
)
def test_tables_for_a_paper(cli, name, row):
    command = f"catalog list --runs 9 --levels 3^4 --out {name}"
    assert cli(command).code == 0
    assert row in Path(name).read_text(encoding="utf-8").splitlines()
    assert cli(command).code == 2  # it overwrites nothing
