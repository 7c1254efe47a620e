"""Sheets as people keep them: what is no factor stays out, and every guess is said."""

import struct
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mepsat

SHEETS = Path(__file__).parents[1] / "data" / "sheets"
RNG = np.random.default_rng(3)
RUNS = pd.DataFrame([(a, b) for a in (10, 20, 40) for b in ("wet", "dry")] * 4, columns=["Dose", "Soil"])
Y = RNG.normal(size=24).round(2)
EXTRAS = {
    "Temp": RNG.normal(21, 0.4, 24).round(1),
    "Humidity": RNG.integers(40, 49, 24),
    "Comment": RNG.choice(["ok", "ok", "ok", "wilted", "late", "spilt"], 24),
    "Remark": ["look again"] * 2 + [""] * 22,
    "Meaning": RUNS.Dose.map({10: "a little", 20: "some", 40: "a lot"}),
    "Row": np.concatenate([RNG.permutation(6) + 1 for _ in range(4)]),
}


@pytest.mark.parametrize("place", [2, 3], ids=["before the response", "after it"])
@pytest.mark.parametrize("name", EXTRAS)
def test_a_column_that_was_not_planned_is_left_out_aloud(name, place):
    frame = RUNS.assign(y=Y)
    frame.insert(place, name, EXTRAS[name])
    frame.to_csv("data.csv", index=False)
    result = mepsat.anova("data.csv", "y")
    assert result.terms == mepsat.anova(RUNS, Y).terms
    assert any(name in note and "--factors" in note for note in result.notes)


def test_rows_and_columns_of_a_latin_square_are_factors():
    frame = pd.DataFrame(
        [(r + 1, c + 1, "abcd"[(r + c) % 4]) for r in range(4) for c in range(4)], columns=["row", "col", "seed"]
    )
    assert [term.name for term in mepsat.anova(frame, Y[:16]).terms] == ["row", "col", "seed"]


def test_complete_blocks_stay_crossed_with_replicates():
    frame = RUNS.assign(Block=np.repeat([1, 2, 1, 2], 6), Rep=np.repeat([1, 2], 12))
    assert mepsat.anova(frame, Y).error_df == 18


def test_a_sheet_is_picked_by_name_or_number(cli):
    path = SHEETS / "later-sheet.xlsx"
    assert mepsat.check(path, sheet="trial 2").names == mepsat.check(path, sheet=2).names == ("Yarn", "Twist")
    assert "its sheets are Trial 1, Trial 2" in cli(f"check {path} --sheet 3").err


def test_a_formula_beside_the_runs_needs_no_value():
    book = openpyxl.Workbook()
    for row in [["Dose", "Soil", "y"], *RUNS.assign(y=Y).to_numpy().tolist()]:
        book.active.append(row)
    book.active["F3"], book.active["G3"] = "Mean", "=AVERAGE(C2:C25)"
    book.save("data.xlsx")
    assert mepsat.anova("data.xlsx", "y").terms == mepsat.anova(RUNS, Y).terms


def test_rounding_noise_in_text_makes_no_level():
    Path("data.csv").write_text("Feed,Tool\n0.3,a\n0.30000000000000004,b\n0.1,a\n0.09999999999999999,b\n")
    assert mepsat.check("data.csv").labels[0] == ("0.1", "0.3")


def test_header_never_swallows_a_run(cli):
    Path("plan.csv").write_text("A,B,C\n-,-,-\n+,+,-\n+,-,+\n-,+,+\n")
    assert cli("check plan.csv --header --json").json["runs"] == 4
    Path("bare.csv").write_text("0,0,0\n1,1,0\n1,0,1\n0,1,1\n")
    outcome = cli("check bare.csv --header")
    assert (outcome.code, "leave --header out" in outcome.err) == (2, True)


def test_a_binary_array_file_is_refused_by_name(cli):
    Path("plans.oa").write_bytes(struct.pack("<8i", 65, 8, 4, 3, 1, 1001, 0, 0) + bytes(16))
    assert "binary .oa" in cli("check plans.oa").err


@pytest.mark.parametrize("header", ["Factor,Unit,Low,High,Why", "Faktor,Einheit,Stufe 1,Stufe 2,Grund"])
def test_units_and_descriptions_are_no_levels(cli, header):
    Path("factors.csv").write_text(f"{header}\nHeat,K,300,320,drives it\nTime,min,5,9,how long\n")
    assert cli("find --factors factors.csv --json").json["labels"] == [["300", "320"], ["5", "9"]]
