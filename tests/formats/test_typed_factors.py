"""Typed or pasted factors give those factors, or an error that names the line. They never give other factors."""

import pandas as pd
import pytest

import mepsat
from mepsat.api.inputs import typed_factors
from mepsat.api.page import make_request
from mepsat.formats.reading.factors import read_factors
from mepsat.formats.reading.grid import Upload
from mepsat.formats.writing.runsheet import centre_labels

BREAD = {"Flour": ["white", "wheat", "rye"], "Oven": ["200", "220"]}
LINES = {
    "Temperature, °C: 150, 175": ("Temperature, °C", ["150", "175"]),
    "Flour: white/wheat/rye": ("Flour", ["white", "wheat", "rye"]),
    "Flour:white,wheat, rye,": ("Flour", ["white", "wheat", "rye"]),
    "Flour = [white, wheat, or rye]": ("Flour", ["white", "wheat", "rye"]),
    "2. Flour: 'white' | 'rye'": ("Flour", ["white", "rye"]),
    "pH: <=5, >5": ("pH", ["<=5", ">5"]),
    "pH:<=5,>=6": ("pH", ["<=5", ">=6"]),
    "pH=<=5,>5": ("pH", ["<=5", ">5"]),
    "Oil:water ratio: 1, 2": ("Oil:water ratio", ["1", "2"]),
    "Oil:water ratio: 1:2, 1:3": ("Oil:water ratio", ["1:2", "1:3"]),
    "Oil:water:1,2": ("Oil:water", ["1", "2"]),
    "Start:9:00,14:30": ("Start", ["9:00", "14:30"]),
    "Step 1: heat: low, high": ("Step 1: heat", ["low", "high"]),
    "Mode: n=1, none": ("Mode", ["n=1", "none"]),
    "Mode:n=1,n=2": ("Mode", ["n=1", "n=2"]),
    "Dose (1 = low, 2 = high): 1, 2": ("Dose (1 = low, 2 = high)", ["1", "2"]),
    "Speed: 1,200, 2,400": ("Speed", ["1,200", "2,400"]),
    "Speed: 800; 1,200": ("Speed", ["800", "1,200"]),
    "Speed: 5 m/s / 9 m/s": ("Speed", ["5 m/s", "9 m/s"]),
    "Dose: 0,5, 1,5": ("Dose", ["0,5", "1,5"]),
    "Dose: 1/2, 1/4": ("Dose", ["1/2", "1/4"]),
    "Dose=1/2,1/4,1/8": ("Dose", ["1/2", "1/4", "1/8"]),
    "Age: (0,5], (5,9]": ("Age", ["(0,5]", "(5,9]"]),
    'Pipe: 1", 2"': ("Pipe", ['1"', '2"']),
    'Spice: none, "salt and pepper"': ("Spice", ["none", "salt and pepper"]),
    "(1) Oven: 200, 220": ("Oven", ["200", "220"]),
    "b) Oven: 200, 220": ("Oven", ["200", "220"]),
    "\uf0b7\tOven: 200, 220": ("Oven", ["200", "220"]),
    "▪Oven: 200, 220": ("Oven", ["200", "220"]),
    "E. coli: no, yes": ("E. coli", ["no", "yes"]),
    "Test: old, new": ("Test", ["old", "new"]),
    "Design: old, new": ("Design", ["old", "new"]),
    "Name: Ann, Bob": ("Name", ["Ann", "Bob"]),
}


@pytest.mark.parametrize("line", LINES)
def test_a_line_is_read_alike_wherever_it_stands(line):
    name, levels = LINES[line]
    assert typed_factors(line)[0] == {"factors": {name: levels}}
    for text in (f"{line}\nSteam: off, on", f"Steam: off, on\r\n{line}\r\n"):
        assert typed_factors(text)[0] == {"factors": {name: levels, "Steam": ["off", "on"]}}
        assert read_factors(Upload("file", text.encode()))[0][name] == levels


@pytest.mark.parametrize(
    "line",
    [
        "Flour white wheat rye",
        "Flour white, wheat, rye",
        "Flour - white, rye",
        "Flour: white wheat rye",
        "Flour: white, wheat and rye",
        "Flour:",
        "Flour: white, rye; Oven: 200, 220",
        "Oven 200-220",
        "Oven: 200, 210, ..., 250",
        "Speed: 10 m/s",
        "Speed: 800, 1,200",
        "Speed: 1,200,2,400",
        "Dose: 0,5 1,5",
        "Dose: 0,5/1,5",
        "Speed: 1,200 and 2,400",
        "Speed: 1,200rpm,2,400rpm",
    ],
)
def test_a_doubtful_line_is_named(line):
    for number, text in enumerate((f"{line}\nSteam: off, on", f"Steam: off, on\n{line}"), 1):
        with pytest.raises(mepsat.InputError, match=f"line {number}, '{line[:8]}"):
            typed_factors(text)


@pytest.mark.parametrize(
    "text",
    [
        "Flour\twhite, wheat, rye\nOven\t200, 220",
        "Flour\twhite,wheat,rye\nOven\t200,220",
        "Flour\twhite/wheat/rye\nOven\t200; 220",
        "Flour:\twhite, wheat, rye\nOven:\t200\t220",
        'Flour,"white, wheat, rye"\nOven,"200, 220"',
        '"Flour: white, wheat, rye"\n"Oven: 200, 220"',
        "Factor\tLevels\nFlour\twhite/wheat/rye\nOven\t200, 220",
        "Flour\tOven\nwhite, wheat, rye\t200, 220",
        "Flour:\tOven:\nwhite\t200\nwheat\t220\nrye",
        "Flour, white, wheat, rye\nOven, 200, 220",
        "Flour white wheat rye\nOven 200 220",
        "Sourdough bread baking\n======\nFlour: white, wheat, rye\nOven: 200, 220",
        "Screening of bread recipes 2026-05-03\nFlour: white, wheat, rye\nOven: 200, 220",
        "Project: bread\nFlour: white, wheat, rye\nOven: 200, 220",
        "My factors:\n- Flour: white, wheat, rye\n- Oven: 200, 220",
        "Factor: levels\nFlour: white, wheat, rye\nOven: 200, 220",
        "Experiment: bread\nFlour\tOven\nwhite\t200\nwheat\t220\nrye",
    ],
)
def test_other_layouts(text):
    assert typed_factors(text)[0] == {"factors": BREAD}


@pytest.mark.parametrize(
    "factors",
    [
        {"Kind": ["a", "b"], "Dose, g": ["0,5", "1,5"]},
        {"Oil:water": ["1:2", "1:3"], "pH": ["<=5", ">5"]},
        {"Mode": ["n=1", "n=2"], "Speed": ["1,200", "2,400"]},
    ],
)
def test_pasted_columns_may_hold_signs_and_commas(factors):
    rows = [factors, *zip(*factors.values())]
    assert typed_factors("\n".join(map("\t".join, rows)))[0] == {"factors": factors}


def test_numbers_show_that_a_square_table_has_a_factor_in_each_row():
    factors = {"Flour": ["white", "rye"], "Oven": ["200", "220"], "Steam": ["off", "on"]}
    text = "\n".join("\t".join([name, *levels]) for name, levels in factors.items())
    assert typed_factors(text) == ({"factors": factors}, [])


@pytest.mark.parametrize(
    "text",
    [
        "Flour\nOven\nSteam",
        "Flour, Oven, Steam",
        "Flour:\nwhite\nrye\nOven:\n200\n220",
        "Flour\nwhite, rye\nOven\n200, 220",
        "Flour white, wheat, rye\nOven 200, 220, 240",
        "Flour, white, rye\nSteam, off, on\nSalt, low, high",
        "Oven temp 200 220\nFlour white rye",
        "Thing\tOptions\nFlour\twhite, rye\nOven\t200, 220",
        'Flour\t"white\nrye"\nOven\t"200\n220"\nSteam\t"off\non"',
        "Oven\t°C\t200, 220\nTime\tmin\t10, 20",
    ],
)
def test_a_doubtful_table_gets_a_question(text):
    with pytest.raises(mepsat.InputError, match=r"line \d.*\?"):
        typed_factors(text)


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("Sourdough bread baking", {}),
        ("Bread baking:", {}),
        ("Bake 2", {}),
        ("Author: Jo Smith", {}),
        ("Bread test 2024-05-03", {}),
        ("Moulding screening, March", {}),
        ("Dip: plain, salt and vinegar", {"Dip": ["plain", "salt and vinegar"]}),
        ("Age: young, 65 or over", {"Age": ["young", "65 or over"]}),
        ("Oven: 150,175, 200", {"Oven": ["150", "175", "200"]}),
    ],
)
def test_where_the_page_asks_a_file_is_read_with_a_note(line, read):
    text = f"{line}\nSteam: off, on"
    factors, [note] = read_factors(Upload("file", text.encode()))
    assert factors == read | {"Steam": ["off", "on"]}
    assert line[-4:] in note
    with pytest.raises(mepsat.InputError, match=r"line 1.*\?"):
        typed_factors(text)


@pytest.mark.parametrize(
    "line",
    [
        "Oven 200 220",
        "Design speed 10 20",
        "Test time 10, 20",
        "Oven: 200",
        "Flour - white, rye",
        "Flour (white, rye)",
        "- Flour white rye",
        "Speed: 800, 1,200",
    ],
)
def test_a_first_line_that_shows_levels_is_no_title_in_a_file_either(line):
    with pytest.raises(mepsat.InputError, match="line 1"):
        read_factors(Upload("file", f"{line}\nSteam: off, on".encode()))


def test_the_terminal_reads_commas_in_numbers_alike(cli):
    assert cli("find --factor 'Speed=1,200, 2,400' --json").json["labels"] == [["1,200", "2,400"]]
    assert "semicolons" in cli("find --factor 'Speed=800, 1,200'").err


@pytest.mark.parametrize(
    ("low", "middle", "high"),
    [("800", "1,000", "1,200"), ("1,200", "1,800", "2,400"), ("1,125", "1,750", "2,375"), ("0,5", "0,75", "1")],
)
def test_a_centre_point_is_written_as_the_levels_are(low, middle, high):
    request = mepsat.Request((2,), names=("Speed",), labels=((low, high),))
    assert centre_labels(request, 1) == [middle]


def test_a_name_may_hold_a_cross():
    request = make_request(None, factors={"Oven": [1, 2], "Mix 2 x 2": [1, 2]}, interactions=["Oven:Mix 2 x 2"])
    assert request.interactions == ((0, 1),)


@pytest.mark.parametrize("text", ["Flour x Oven", "flour X oven", "Flour×Oven"])
def test_an_interaction_may_be_written_with_a_cross(text):
    assert make_request(None, factors=BREAD, interactions=[text]).interactions == ((0, 1),)


def test_a_ban_without_names_gets_an_example_with_the_users_own():
    with pytest.raises(mepsat.InputError, match="as in Flour=white,Oven=200"):
        make_request(None, factors=BREAD, forbid=["rye and 220"])


@pytest.mark.parametrize(
    ("levels", "values"),
    [
        (["1,600", "800", "1,200"], [1600, 800, 1200]),
        (["1,200", "2,400", "9,000"], [1200, 2400, 9000]),
        (["10", "1,000", "1,000,000"], [10, 1000, 1e6]),
        (["1", "1,125", "1,500"], [1, 1.125, 1.5]),
        (["0,5", "1,200", "2"], [0.5, 1.2, 2]),
    ],
)
def test_a_trend_reads_the_commas_of_all_levels_alike(levels, values):
    def trend(speeds):
        table = pd.DataFrame({"Speed": speeds * 2, "Response": [3.0, 1, 2, 3.5, 1.2, 1.9]})
        [found] = mepsat.anova(table).trends
        return found.slope, found.linear.ss

    assert trend(levels) == pytest.approx(trend(values))
