"""Files as people save them, and the round trip of a run sheet."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mepsat
from mepsat.formats.reading.factors import read_factors

CLEAN = "Température,Dose,y\nlow,0.2,1.5\nlow,0.4,2.25\nmid,0.2,3\nmid,0.4,4.5\nhigh,0.2,2\nhigh,0.4,7.75\nhigh,0.4,7\n"
LINES = CLEAN.splitlines()
VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "declared separator": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "title": ("Trial of 3 May, oven 2\n\n" + CLEAN + "\nMeasured twice\n").encode(),
    "padded title": ("Trial,,\n,,\n" + CLEAN).encode(),
    "title over spaces": ("Results of the first trial\n" + CLEAN.replace(",", " ")).encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n").encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "empty columns": "".join(f",{line},,\n" for line in LINES).encode(),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(LINES)).encode(),
    "repeated header": "\n".join([*LINES[:4], LINES[0], *LINES[4:]]).encode(),
    "full width": CLEAN.replace("0.4", "０.４", 1).replace("mid", "ｍｉｄ.", 1).encode(),
    "total row": (CLEAN + "Total,,28\n").encode(),
    "mixed case": CLEAN.replace("low", "Low", 1).encode(),
}
NAMES = {
    "=1+1": ["-1", "+", "'=x"],
    "a|b": ["@x", "é;=2"],
    "50%_x": ["0.20", "0.2"],
    "Block": ["a,b", 'say "x"'],
}


def write(content, name="data.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize("kind", VARIANTS)
def test_variants_give_the_clean_result(kind):
    assert mepsat.anova(write(VARIANTS[kind]), "y").terms == mepsat.anova(write(CLEAN), "y").terms


def test_workbook_and_transpose():
    book = openpyxl.Workbook()
    for row in [["A title"], [], *zip(*csv.reader(LINES))]:
        book.active.append(row)
    book.save("data.xlsx")
    assert mepsat.anova("data.xlsx", "y", transpose=True).terms == mepsat.anova(write(CLEAN), "y").terms


@pytest.mark.parametrize(
    ("content", "transpose"),
    [
        ("1,1\n1,2\n2,1\n3,1\n", False),
        ("x,p\nx,q\ny,p\nz,p\n", False),
        ("0012\n0100\n", True),
        ("A 0 0 1 2\nB 0 1 0 0\n", True),
    ],
)
def test_plans_without_a_header(content, transpose):
    assert mepsat.check(write(content), transpose=transpose).plan.tolist() == [[0, 0], [0, 1], [1, 0], [2, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"\x00\x01\x02binary\x03" * 9, "not a text file"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (CLEAN.replace("mid,0.2", ",0.2"), "line 4: factor Température has no level"),
        (CLEAN.replace("4.5", "about 4"), "line 5: the response 'about 4'"),
        (CLEAN.replace("4.5", "4,5"), "line 5 has more cells"),
        ("A\ty\n0\t1,234\n1\t2,500\n1\t3,100\n", "give --decimal"),
        (CLEAN.replace("Dose", "Température"), "two columns named"),
        (CLEAN.replace("mid,0.2", "mid,#VALUE!"), "line 4: '#VALUE!' is not a level"),
        (CLEAN.replace("low", "très", 2).encode().replace(b"mid", b"m\xebd", 1), "stray byte in line 4"),
        ("A,y\n" + "0,1\n1,2\n" * 3000, "past the limit"),
    ],
    ids=range(11),
)
def test_unusable_files_name_the_cause(cli, content, cause):
    outcome = cli(f"anova {write(content)} --response y")
    assert outcome.code == 2
    assert cause in outcome.err


@pytest.mark.parametrize(
    "content",
    [
        "Temp,Catalyst\n150,A\n175,B\n200,\n",
        "Temp;150;175;200\nCatalyst;A;B\n",
        "Temp=150,175,200\nCatalyst = A, B\n",
        "My factors\nFactor,Level 1,Level 2,Level 3\nTemp,150,175,200\nCatalyst,A,B,\n",
        'name,levels\nTemp,"150,175,200"\nCatalyst,"A,B"\n',
        "factor,level\nTemp,150\nTemp,175\nTemp,200\nCatalyst,A\nCatalyst,B\n",
    ],
)
def test_factor_files(content):
    assert read_factors(write(content))[0] == {"Temp": ["150", "175", "200"], "Catalyst": ["A", "B"]}


@pytest.mark.parametrize(
    "content",
    [
        "Factor 1,Factor 2\nTemp,Catalyst\n150,A\n175,B\n200,\n",
        "Process,Process\nTemp,Catalyst\n150,A\n175,B\n200,\n",
        "Temp,Catalyst\n[°C],(type)\n150,A\n175,B\n200,\n",
        "Temp,Catalyst\n°C,-\n150,A\n175,B\n200,\n",
        "Temp,Catalyst\n°C,\n150,A\n175,B\n200,\n",
        "Factor,Level,Level,Level\nName,Low,Mid,High\nTemp,150,175,200\nCatalyst,A,,B\n",
        "Factor,Level,Level,Level\n,1,2,3\nTemp,150,175,200\nCatalyst,A,B,\n",
    ],
)
def test_a_factor_file_with_a_header_of_two_rows(content):
    factors, notes = read_factors(write(content))
    assert factors == {"Temp": ["150", "175", "200"], "Catalyst": ["A", "B"]}
    assert any("left out" in note for note in notes)


@pytest.mark.parametrize(
    "factors",
    [
        {"Dose": ["none", "10", "20"], "Cat": ["a", "b", "c"]},
        {"A": ["-", "0", "+"], "B": ["-", "0", "+"]},
        {"Size": ["s", "m", "l"], "Speed": ["min", "mid", "max"]},
        {"Factor 1": ["a", "b", "c"], "Factor 2": ["x", "y", "z"]},
        {"Age": ["(0-5]", "(5-9]", "(9-20]"], "Kind": ["(a)", "(b)", "(c)"]},
    ],
)
def test_first_levels_are_no_header(factors):
    rows = [factors, *zip(*factors.values())]
    assert read_factors(write("\n".join(map(",".join, rows))))[0] == factors


def test_a_spreadsheet_error_is_no_level():
    with pytest.raises(mepsat.InputError, match="factor Temp: #DIV/0!"):
        read_factors(write("Catalyst,Temp\nA,150\nB,#DIV/0!\n"))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "md"])
def test_run_sheet_round_trip(suffix):
    found = mepsat.find(factors=NAMES, runs=12, blocks=2, catalog=False, first=True)
    mepsat.write(found, f"sheet.{suffix}", seed=3)
    read = mepsat.check(f"sheet.{suffix}")
    assert (read.names, read.violations, read.error_df) == (tuple(NAMES), [], found.analysis.error_df)
    levels = [[labels[x] for labels, x in zip(read.labels, run)] for run in read.plan]
    assert levels == found.to_frame().to_numpy().tolist()


def test_names_stay_text():
    found = mepsat.find(factors=NAMES, runs=12, catalog=False, first=True)
    for suffix in ("csv", "xlsx", "tex"):
        mepsat.write(found, f"sheet.{suffix}")
    assert not any(cell.data_type == "f" for row in openpyxl.load_workbook("sheet.xlsx").active for cell in row)
    cells = [cell for row in csv.reader(Path("sheet.csv").read_text("utf-8-sig").splitlines()) for cell in row]
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert r"50\%\_x" in Path("sheet.tex").read_text()


def test_from_named_factors_to_anova(cli):
    line = "find {Temp,Time} --factor Temp=150,175,200 --factor Time=0.2,0.4 --factor Cat=A,B --runs 12 --blocks 2"
    line += " --forbid Temp=200,Time=0.4 --out sheet.csv --randomize --seed 4 --first"
    assert cli(line).code == 0
    header, *rows = csv.reader(Path("sheet.csv").read_text().splitlines())
    assert header == ["Run", "StdOrder", "Block", "Temp", "Time", "Cat", "Model", "Response"]
    assert [row[2] for row in rows] == ["1"] * 6 + ["2"] * 6
    assert [int(row[1]) for row in rows] != list(range(1, 13))
    assert ["200", "0.4"] not in [row[3:5] for row in rows]
    filled = "\n".join([",".join(header), *(",".join(row) + str(int(row[3]) + i % 3) for i, row in enumerate(rows))])
    write(filled, "sheet.csv")
    assert (cli(line).code, Path("sheet.csv").read_text()) == (2, filled)
    assert cli("check sheet.csv --expect {3.2}.2 --forbid Temp=200,Time=0.4").code == 0
    assert cli("check sheet.csv --max-class 1").code == 1
    assert [term["name"] for term in cli("anova sheet.csv --json").json["terms"]] == [
        "Temp",
        "Time",
        "Cat",
        "Block",
    ]


def test_data_frames_keep_their_values():
    frame = mepsat.find(factors={"Dose": [0.2, 0.4], "Kind": ["x", "y", "z"]}, catalog=False).to_frame()
    assert sorted(frame.Dose) == [0.2] * 3 + [0.4] * 3
    assert mepsat.check(frame).names == ("Dose", "Kind")


@pytest.mark.long
def test_the_largest_ordinary_plan():
    np.savetxt("big.csv", np.random.default_rng(0).integers(3, size=(5000, 100)), "%d", ",")
    result = mepsat.check("big.csv")
    assert (result.runs, result.connected, len(result.classes)) == (5000, True, 1)
