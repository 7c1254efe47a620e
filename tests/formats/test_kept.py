"""`--keep`, and run sheets for interactions and blocks of given sizes."""

import csv
from pathlib import Path

import openpyxl
import pytest

import mepsat

FACTORS = "--factor Temp=150,175,200 --factor Time=0.2,0.4 --factor Cat=A,B"
DONE = Path(__file__).parents[1] / "data" / "reports" / "done-six.csv"


def rows(path):
    return list(csv.reader(Path(path).read_text().splitlines()))


@pytest.fixture
def made(cli):
    cli(f"find {FACTORS} --runs 6 --out first.csv --randomize --seed 3 --no-catalog --first")
    header, *runs = rows("first.csv")
    filled = [header, *([*run[:-1], str(10 + i)] for i, run in enumerate(runs))]
    Path("first.csv").write_text("\n".join(map(",".join, filled)))
    return filled


def test_a_column_with_one_value_is_no_factor(cli):
    Path("done.csv").write_text("A,B,Remarks\n0,0,checked\n0,1,checked\n1,0,checked\n")
    outcome = cli("find --keep done.csv --runs 4 --json")
    assert outcome.json["plan"] == [[0, 0], [0, 1], [1, 0], [1, 1]] and "no factors: Remarks" in outcome.err


@pytest.mark.parametrize("request_", [FACTORS, "3.2^2", ""])
def test_an_earlier_sheet_works_as_it_is(cli, made, request_):
    assert cli(f"find {request_} --runs 12 --keep first.csv --out next.csv --randomize --first").code == 0
    sheet = rows("next.csv")
    assert [run[3:] for run in sheet[:7]] == [run[3:] for run in made]
    assert ([run[-1] for run in sheet[7:]], [int(run[1]) for run in sheet[1:7]]) == ([""] * 6, [1, 2, 3, 4, 5, 6])
    assert cli("check next.csv --keep first.csv").code == 0


def test_a_factor_is_added_to_runs_that_lack_it(cli, made):
    answer = cli(f"find {FACTORS} --factor Oven=old,new --runs 6 --keep first.csv --json").json
    kept = [[labels[x] for labels, x in zip(answer["labels"], run)][:3] for run in answer["plan"]]
    assert (kept, answer["levels"]) == ([run[3:6] for run in made[1:]], [3, 2, 2, 2])


@pytest.mark.parametrize("engine", ["auto", "cpsat", "local"])
def test_six_runs_are_completed_to_an_array(engine):
    result = mepsat.find("3^4", 9, keep=DONE, engine=engine, time_limit=60)
    assert (result.d_efficiency, result.plan[:6].tolist()) == (1, [list(map(int, run)) for run in rows(DONE)[1:]])
    assert mepsat.find("3^4", keep=DONE, time_limit=60).runs == 9


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2.3^3 --runs 9", "line 6: A has no level '2'"),
        ("3^4 --runs 5", "line 7: there are 6 runs to keep"),
        ("3^4 --runs 9 --forbid A=1,B=2", "line 5: this run is forbidden"),
        ("--factor X=1,2 --runs 9", "no column of"),
    ],
)
def test_errors_name_the_row(cli, line, cause):
    outcome = cli(f"find {line} --keep {DONE}")
    assert (outcome.code, cause in outcome.err) == (2, True)


def test_a_workbook_carries_its_interactions_and_blocks(cli):
    line = f"find {FACTORS} --blocks 7,5,4 --interaction Temp:Time --first --no-catalog"
    found = cli(f"{line} --out plan.xlsx --randomize --json").json
    checked = cli("check plan.xlsx --json").json
    assert [checked[key] for key in ("interactions", "error_df")] == [["Temp:Time"], 7]
    assert checked["d_efficiency"] == pytest.approx(found["d_efficiency"])
    book = openpyxl.load_workbook("plan.xlsx")
    for row in range(2, 18):
        book.worksheets[0].cell(row, 8, row**2 % 11)
    book.save("plan.xlsx")
    assert [term.name for term in mepsat.anova("plan.xlsx").terms] == ["Temp", "Time", "Cat", "Block", "Temp:Time"]
