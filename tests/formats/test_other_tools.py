"""Files as other tools and their users write them. The data are made up."""

import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mepsat

DATA = Path(__file__).parents[1] / "data"
CASES = [
    case | {"file": DATA / folder / case["file"]}
    for folder in ("reports", "sheets", "layouts")
    for case in json.loads((DATA / folder / "expected.json").read_text())
]
L9 = ["0000", "0112", "0221", "1011", "1120", "1202", "2022", "2101", "2210"]


def assert_holds(found, expected):
    if isinstance(expected, dict):
        if isinstance(found, list):
            found = {item.get("name") or item["response"]: item for item in found}
            assert list(found) == list(expected)
        for key, value in expected.items():
            assert_holds(found[key], value)
    else:
        assert found == (pytest.approx(expected, abs=1e-5) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"].name)
def test_reports(cli, case):
    command, *flags = case["command"]
    words = (
        [*flags, str(case["file"])]
        if command == "find" and flags == ["--factors-file"]
        else [str(case["file"]), *flags]
    )
    outcome = cli(shlex.join([command, *words, "--json"]))
    assert "must_not_print" not in case or case["must_not_print"] not in outcome.out + outcome.err
    if "or_refuse" in case and outcome.code == 2 and case["file"].parent.name != "layouts":
        assert case["or_refuse"] in outcome.err
        return
    assert outcome.code == 0
    assert_holds(outcome.json, case["expect"])


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(L9),
        "Table 3: the L9 array\n\n" + "\n".join(L9) + "\n\nSource: a handbook\n",
        "Run Levels\n" + "\n".join(f"{i + 1} {run}" for i, run in enumerate(L9)),
        "\n".join(f"{run[:2]} {run[2:]}" for run in L9),
        "\n".join(str(int(run) + 1111) for run in L9),
        "# two arrays\n4 9 2\n" + "".join(f"{k}\n" + "\n".join(map(" ".join, L9)) + "\n" for k in (1, 2)) + "-1\n",
    ],
    ids=range(6),
)
def test_printed_arrays(text):
    Path("plan.txt").write_text(text)
    assert ["".join(map(str, run)) for run in mepsat.check("plan.txt").plan] == L9


def test_signs_and_broken_arrays(cli):
    Path("plan.txt").write_text("+++\n+--\n-+-\n--+\n")
    assert mepsat.check("plan.txt").levels == (2, 2, 2)
    Path("plan.txt").write_text("\n".join([*L9[:4], "112", *L9[5:]]))
    assert "line 5" in cli("check plan.txt").err
    Path("plan.oa").write_text("4 9 2\n1\n" + "\n".join(map(" ".join, L9)) + "\n-1\n")
    assert "does not hold the 2 arrays" in cli("check plan.oa").err


def frame():
    runs = pd.DataFrame(
        [(a, b, c) for a in (10, 20) for b in ("x", "y", "z") for c in (-1, 1)] * 2, columns=["Heat", "Kind", "Gap"]
    )
    return runs.assign(y=np.random.default_rng(0).normal(size=24).round(3))


@pytest.mark.parametrize(
    "extra",
    [
        {"StdOrder": [*range(1, 13)] * 2, "RunOrder": range(24, 0, -1), "PtType": 1, "Blocks": 1},
        {"Pattern": [f"{'-+'[i // 6 % 2]}{i // 2 % 3 + 1}{'-+'[i % 2]}" for i in range(24)]},
        {"STATUS_": 0, "CARD_": range(1, 25)},
        {"Exp No": range(1, 25), "Exp Name": [f"N{i}" for i in range(24)], "Incl/Excl": "Incl"},
        {"Treatment": [f"T{i % 12}" for i in range(24)], "Sample": [f"s-{i}" for i in range(24)]},
    ],
    ids=["Minitab", "JMP", "SPSS", "MODDE", "labels"],
)
def test_bookkeeping_is_left_out_with_a_note(extra):
    frame().assign(**extra).to_csv("data.csv", index=False)
    result = mepsat.anova("data.csv", "y")
    assert result.terms == mepsat.anova(frame(), "y").terms
    assert all(name in " ".join(result.notes) for name in extra)


def test_holdout_cards_are_no_part_of_the_plan():
    frame().assign(STATUS_=[0] * 12 + [1] * 12).drop(columns="y").to_csv("cards.csv", index=False)
    assert mepsat.check("cards.csv").runs == 12


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_header_without_a_name_for_the_rows(separator):
    frame().set_axis(range(1, 25)).to_csv("data.txt", sep=separator, index_label=False)
    assert mepsat.anova("data.txt", "y").terms == mepsat.anova(frame(), "y").terms


@pytest.mark.parametrize("above", ["Heat,Kind,Gap,y\n°C,,mm,g", "C1,C2-T,C3,C4\nHeat,Kind,Gap,y"])
def test_headers_of_two_rows(above):
    Path("data.csv").write_text(f"{above}\n{frame().to_csv(index=False, header=False)}", encoding="utf-8")
    assert mepsat.anova("data.csv", "y").terms == mepsat.anova(frame(), "y").terms


@pytest.mark.parametrize(
    ("labels", "levels"),
    [(["aa", "Aa", "AA"] * 2, 3), (["1.1", "1.10", "1.2"] * 2, 3), (["1", "1.0", "2", "2", "2", "1"], 2)],
)
def test_labels_are_merged_only_if_they_look_like_slips(labels, levels):
    assert mepsat.check(pd.DataFrame({"Kind": labels, "Side": list("lllrrr")})).levels == (levels, 2)


def test_nesting_and_split_plots_are_named():
    runs = frame().assign(Rep=np.repeat([1, 2], 12), Plot=np.repeat([1, 2, 3, 4], 6))
    assert mepsat.anova(runs, "y").layout.startswith("Layout: Rep, as blocks; Plot within Rep, as whole plots.")
    nested = mepsat.anova(runs.drop(columns="Rep").rename(columns={"Plot": "Firing"}), "y")
    assert "split plot, with Firing as the whole plots" in " ".join(nested.notes)
    between = runs.groupby("Heat").y.mean().diff().iloc[1] ** 2 * 6
    assert any("Firing is nested in Heat" in note and f"SS {between:.6g}" in note for note in nested.notes)


def test_oversize_files_are_refused(cli):
    Path("blank.csv").write_text("\n" * 49_000_000)
    Path("wide.csv").write_text("," * 20_000_000)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 40_000_000)
    for name in ("blank.csv", "wide.csv", "bomb.xlsx"):
        outcome = cli(f"check {name}")
        assert (outcome.code, "past the limit" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    "text",
    [
        "Mix,Heat,y\n,-,-\na,1,2\na,2,3\nb,1,5\nb,2,9\n",
        "Mix,Heat,y\na,1,2\na,2,3\nb,1,5\nb,2,9\nTotal,6,19\n",
        "Mix,Heat,y,Remarks\n,K,g,ok\na,1,2,ok\na,2,3,ok\nb,1,5,ok\nb,2,9,ok\n",
    ],
)
def test_units_and_totals_are_no_runs(text):
    Path("results.csv").write_text(text)
    result = mepsat.anova("results.csv", "y")
    assert ([term.ss for term in result.terms], result.missing) == (pytest.approx([20.25, 6.25]), [])


@pytest.mark.parametrize(
    "text",
    [
        "Dough,,Baking\nFlour,Salt,Oven\nwhite,low,200\nrye,high,220\nspelt,,\n",
        "Flour,Salt,Oven\n,,(C)\nwhite,low,200\nrye,high,220\nspelt,,\n",
        "Flour,Salt,Oven\nwhite,low,200\nrye,high,220\nspelt,,\nTotal,,420\n",
        "Flour,Salt,Oven,Notes\nwhite,low,200,ok\nrye,high,220,ok\nspelt,,,ok\n",
    ],
)
def test_the_margins_of_a_factor_file_are_no_levels(cli, text):
    Path("factors.csv").write_text(text)
    answer = cli("find --factors factors.csv --runs 12 --first --json").json
    assert answer["labels"] == [["white", "rye", "spelt"], ["low", "high"], ["200", "220"]]
