"""The analysis keeps what it is told, and says what it did in the page's own words."""

import io
import re
import shutil
import subprocess
import zipfile
from itertools import product
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
from pages import bread, link, prose, table, text_of

import mepsat
from mepsat.api.anova_options import ANOVA_OPTIONS
from mepsat.api.page import REQUEST_OPTIONS, mention
from mepsat.web import fields

pytestmark = pytest.mark.usefixtures("no_pictures")


def analysed(visitor, data, name="own.csv", **choices):
    content = data.to_csv(index=False).encode() if isinstance(data, pd.DataFrame) else data
    address = urlsplit(visitor.post("/analyse", data={"file": (io.BytesIO(content), name)}).location)
    return visitor.visit(address.path, **dict(parse_qsl(address.query)) | choices)


def settings(answer):
    return {factor: level for factor, level, *_ in table(answer, "Best settings")[1:]}


def terms(answer, response):
    return [row[0] for row in table(answer, f"{response}, ")[1:]]


BOTH = {"role:Yield": "response", "role:Cost": "response", "goal:Yield": "max", "goal:Cost": "min"}


def test_a_response_without_a_goal_is_predicted_at_the_others_best_settings(visitor):
    for idle, judged, oven in [("Cost", "highest Yield", "220"), ("Yield", "lowest Cost", "200")]:
        answer = analysed(visitor, bread(), **BOTH | {f"goal:{idle}": "none"})
        assert re.search(f"Best settings for the {judged} Factor.*Predicted {idle}: ", prose(answer))
        assert settings(answer)["Oven"] == oven


@pytest.mark.parametrize("column", ["Flour", "Steam", "Grade"])
def test_an_ignored_column_is_left_out(visitor, column):
    """Grade is first taken for the response, and would pass for a factor once it is not."""
    frame = bread().drop(columns="Cost").assign(Grade=[1] * 11 + [2] * 13)
    answer = analysed(
        visitor, frame, **{"role:Yield": "response", "role:Grade": "ignored", f"role:{column}": "ignored"}
    )
    assert set(settings(answer)) == {"Flour", "Oven", "Steam"} - {column}
    assert not {column, "Grade"} & set(terms(answer, "Yield"))


def test_a_column_that_stands_twice_is_not_called_ignored(visitor):
    frame = bread().drop(columns="Cost")
    assert "Factors Flour, Oven, Steam Responses" in prose(analysed(visitor, pd.concat([frame, frame.Oven], axis=1)))


@pytest.mark.parametrize(("typed", "read"), [("1500", 1500), ("1 500", 1500), ("1,500.0", 1500), ("1,5", 1.5)])
def test_a_target_is_read_as_it_was_meant(visitor, typed, read):
    assert f"a target of {read} in Cost" in prose(analysed(visitor, bread(), goal="target", target=typed))


def test_a_target_with_a_doubtful_comma_gets_a_question(visitor, cli):
    answer = analysed(visitor, bread(), goal="target", target="1,500")
    assert (answer.status_code, "is '1,500' 1500 or 1.5?" in prose(answer)) == (400, True)
    bread().to_csv("own.csv", index=False)
    assert "1500 or 1.5?" in cli("anova own.csv --response Yield --goal 1,500").err


def with_an_empty_cell(frame):
    return frame[(frame.Oven == 200) | (frame.Steam == "off")]


def with_a_missing_result(frame):
    return frame[:12].assign(Yield=frame.Yield[:12].mask(frame.index[:12] == 4))


def with_a_hidden_interaction(frame):
    return frame.assign(Salt=np.where((frame.Oven == 200) == (frame.Steam == "on"), "low", "high"))


@pytest.mark.parametrize(
    ("change", "interactions", "cause"),
    [
        (
            with_an_empty_cell,
            "Oven:Steam",
            "Oven:Steam cannot be estimated, as there is no result for Oven=220 with Steam=on",
        ),
        (with_a_missing_result, "all\nFlour:Oven:Steam", "Fill in the missing result in line 6,"),
        (with_a_hidden_interaction, "Oven:Steam", "cannot tell Oven:Steam apart from Salt"),
    ],
    ids=["cell", "result", "alias"],
)
def test_a_model_that_cannot_be_estimated_gets_its_table_and_the_cause(visitor, change, interactions, cause):
    frame = change(bread().drop(columns="Cost"))
    answer = analysed(visitor, frame, interactions=interactions, compare="yes")
    assert "Oven:Steam" in terms(answer, "Yield")
    assert cause in prose(answer)
    assert not re.search("--|Best settings", prose(answer))
    with pytest.raises(mepsat.InputError, match=cause.replace("line 6", "run 5")):
        mepsat.anova(frame, "Yield", interactions=interactions.split(), goal="max")


@pytest.mark.parametrize(("name", "choices"), [("Day", {}), ("Baker", {"role:Baker": "block"})])
def test_a_block_is_fitted_and_never_recommended(visitor, name, choices):
    frame = bread().drop(columns="Cost")
    frame.insert(0, name, ["Mon"] * 12 + ["Tue"] * 12)
    answer = analysed(visitor, frame, **choices)
    assert set(settings(answer)) == {"Flour", "Oven", "Steam"}
    assert name in terms(answer, "Yield")
    assert name in settings(analysed(visitor, frame, **{f"role:{name}": "factor"}))


def test_a_word_among_the_results_is_named_and_does_not_move_the_response(visitor):
    frame = bread().drop(columns="Cost").astype(str)
    frame.loc[3, "Yield"] = "failed"
    assert re.search("line 5.*'failed'", prose(analysed(visitor, frame)))


def test_the_report_equals_the_page_and_says_what_was_left_out(visitor):
    choices = {"role:Yield": "response", "role:Cost": "ignored", "drop": "Flour", "forbid": "Oven=220, Steam=on"}
    frame = bread().assign(Run=range(1, 25))
    page = analysed(visitor, frame, **choices)
    report = analysed(visitor, frame, report="1", **choices)
    assert "Ignored Cost, Run Dropped Flour Avoided Oven=220 with Steam=on" in prose(report)
    assert "--" not in prose(report) + prose(page)
    parts = [list(map(text_of, re.findall("(?s)<section>.*?</section>", own.text))) for own in (page, report)]
    assert parts[0][:-1] == parts[1]  # the page ends with its commands


def test_no_option_is_called_by_its_flag():
    for option in (*REQUEST_OPTIONS, *ANOVA_OPTIONS):
        for flag in option.flags:
            assert "--" not in fields.worded(mention(flag), fields.PLAN) + fields.worded(mention(flag), fields.ANALYSIS)


@pytest.mark.parametrize("name", ["own.ods", "own.xlsx"])
def test_an_open_document_is_refused_by_name(visitor, name):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    answer = analysed(visitor, content.getvalue(), name)
    assert f"{name}: it is an OpenDocument file (.ods)" in prose(answer)
    assert "Replace the file" in prose(answer)


def filled_sheet(visitor):
    """Its best settings would be the forbidden ones."""
    request = {"factors": "Oven: 200, 220\nSteam: off, on\nSalt, g: 0.5, 1.5", "runs": "12", "time_limit": "0.5"}
    plan = visitor.visit("/plan", **request, interactions="Steam:Salt, g", forbid="Oven=220, Steam=on", seed="1")
    sheet = pd.read_csv(io.BytesIO(visitor.get(link(plan, "CSV")).data))
    results = sheet.Oven / 4 + 3 * (sheet.Steam == "on") + sheet["Salt, g"] + np.sin(sheet.Run) / 10
    return plan, sheet.assign(Response=results.round(2))


def test_the_interactions_of_a_sheet_follow_the_choices(visitor):
    sheet = filled_sheet(visitor)[1]
    assert "Steam:Salt, g" in terms(analysed(visitor, sheet, **{"role:Oven": "ignored"}), "Response")
    assert "Steam:Salt, g" not in terms(analysed(visitor, sheet, **{"role:Steam": "ignored"}), "Response")
    assert "Steam:Salt, g" not in terms(analysed(visitor, sheet, interactions=""), "Response")


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice")
def test_a_sheet_that_libreoffice_saved_again_has_its_model(visitor, tmp_path):
    import openpyxl

    plan, filled = filled_sheet(visitor)
    book = openpyxl.load_workbook(io.BytesIO(visitor.get(link(plan, "xlsx")).data))
    for row, result in zip(book.active.iter_rows(min_row=2), filled.Response, strict=True):
        row[-1].value = result
    book.save("sheet.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for suffix in ("xlsx", "csv"):
        command = ["soffice", profile, "--headless", "--convert-to", suffix, "--outdir", "saved", "sheet.xlsx"]
        subprocess.run(command, check=True, capture_output=True, timeout=300)
        saved = Path("saved", f"sheet.{suffix}")
        answer = analysed(visitor, saved.read_bytes(), saved.name)
        assert "Steam:Salt, g" in terms(answer, "Response")
        assert "Avoided Oven=220 with Steam=on" in prose(answer)
        assert settings(answer) == {"Oven": "220", "Steam": "off", "Salt, g": "1.5"}


def split_plot():
    runs = product(["I", "II", "III", "IV"], ["none", "plough", "disc"], ["a", "b", "c"])
    frame = pd.DataFrame(runs, columns=["Block", "Tillage", "Variety"])
    rng = np.random.default_rng(2)
    return frame.assign(Height=(np.repeat(3 * rng.normal(size=12), 3) + rng.normal(size=36)).round(2))


def test_the_layout_is_shown_and_whole_plots_without_a_column_can_be_named(visitor):
    assert "Layout Block, as blocks" in prose(analysed(visitor, split_plot()))
    answer = analysed(visitor, split_plot(), whole_plot="Block:Tillage")
    assert "Block:Tillage within Block, as whole plots" in prose(answer)
    expected = mepsat.anova(split_plot(), "Height", whole_plot="Block:Tillage")
    tillage = next(term for term in expected.terms if term.name == "Tillage")
    assert f"{tillage.p:.3g}" == next(row[-1] for row in table(answer, "Height, ") if row[0] == "Tillage")


def test_advice_on_a_split_plot_names_a_field_and_no_command(visitor):
    frame = split_plot().assign(Q=np.repeat(range(12), 3)).drop(columns="Block")
    answer = analysed(visitor, frame, **{"role:Q": "factor"})
    assert "For the right ones, give “Whole plots” Q." in prose(answer)
    assert "--" not in prose(answer)


def test_factors_that_come_from_a_code_have_roles_too(visitor):
    codes = [f"A{a}B{b}C{c}" for a, b, c in product("12", repeat=3)] * 2
    frame = pd.DataFrame({"Treatment": codes, "Height": np.sin(range(16)).round(2)})
    assert set(settings(analysed(visitor, frame))) == {"A", "B", "C"}
    assert set(settings(analysed(visitor, frame, **{"role:B": "ignored"}))) == {"A", "C"}
    assert set(
        settings(
            analysed(visitor, frame, **{"role:Treatment": "factor"} | {f"role:{name}": "ignored" for name in "ABC"})
        )
    ) == {"Treatment"}


def test_a_sheet_of_whole_plots_within_blocks_goes_the_whole_way(visitor):
    plan = visitor.visit("/plan", factors="Oven: 200, 220\nSalt: 1, 2", runs="12", hard="Oven", blocks="3", seed="4")
    assert table(plan, "The runs")[0] == ["Run", "Block", "WholePlot", "Oven", "Salt"]
    sheet = pd.read_csv(io.BytesIO(visitor.get(link(plan, "CSV")).data))
    answer = analysed(visitor, sheet.assign(Response=np.sin(sheet.Run).round(2)))
    assert "Layout Block, as blocks; WholePlot within Block, as whole plots" in prose(answer)


def test_whole_plots_that_only_the_field_shows_can_be_set_aside(visitor):
    strips = np.array([[0, 1, 2], [2, 0, 1], [1, 0, 2], [2, 1, 0]])
    rng = np.random.default_rng(0)
    places = [3 * strip + place for strip in strips.ravel() for place in rng.permutation(3) + 1]
    frame = split_plot().assign(Row=np.repeat([1, 2, 3, 4], 9), Col=places)
    assert "as whole plots" in prose(analysed(visitor, frame, **{"role:Height": "response"}))
    answer = analysed(visitor, frame, whole_plot="None", **{"role:Height": "response"})
    assert set(terms(answer, "Height")) == {"Block", "Tillage", "Variety", "Error", "Total"}


def test_the_worksheet_of_an_earlier_file_does_not_bar_a_file_without_any(visitor):
    assert "Yield" in prose(analysed(visitor, bread(), sheet="June", **BOTH)).partition("Best settings for")[2]


def test_a_response_that_was_confirmed_is_not_called_a_guess(visitor):
    choices = {"role:Yield": "response", "goal:Yield": "max", "goal:Cost": "min"}
    assert "was taken as the response" not in prose(analysed(visitor, bread(), **choices))
