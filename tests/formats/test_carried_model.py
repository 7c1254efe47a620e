"""A run sheet carries its model into `check`, `anova` and `--keep`, whatever is done to it on the way."""

import csv
import io
import os
import random
import re
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.report import describe
from mepsat.analysis.requests.options import make_request
from mepsat.formats.reading.kept import request_with_kept
from mepsat.formats.writing.frame import plan_frame
from mepsat.formats.writing.runsheet import check_names, run_sheet, sheet_bytes

DATA = Path(__file__).parents[1] / "data" / "sheets"
ROUNDS = 150 if os.environ.get("LONG_TESTS") else 15
NAMES = [
    *["Response", "response", "Response_", "Run", "run", "StdOrder", "Block", "WholePlot", "Model", "Model_", "all"],
    *["#Passes", "# of coats", "=1+1", "@x", "-dose", "'quoted", 'say "hi"', "a,b", "a;b", "a:b", "a=b", "a|b", "a&b"],
    *[
        "a",
        "A",
        "b",
        "Temp (°C)",
        "温度",
        "50%",
        "%41",
        "1",
        "2.5",
        "Factor 1",
        "Factor 2",
        "C1",
        "C2",
        "Total",
        "x\\y",
    ],
]
LEVELS = [
    *[["150", "175", "200"], ["0.50", "1.25", "2"], ["-1", "1"], ["0,2", "0,4"], ["007", "8", "9"], ["1e3", "2e3"]],
    *[["#1", "#2", "#3"], ["# a", "# b"], ["=A1", "+b", "-c"], ["low", "Low", "high"], ["a;b", "c,d"], ["x=1", "y|2"]],
    *[
        ["nan", "inf"],
        ["1", "2", "<5"],
        ["R&D", "100%", "(x)"],
        ["é", "ü"],
        ['5"', "6'"],
        ["-", "+"],
        ["total", "mean"],
    ],
]
OVEN = {"Temp": ["150", "175", "200"], "Time": ["10", "20", "30"], "Cat": ["A", "B"]}


def described(request, rows):
    return describe(assess(Plan(rows)), request, request.names, request.labels)


def draw(rng):
    """A request with a random choice of all options, read off a random plan that has degrees of freedom to spare."""
    while True:
        factors = {name: rng.choice(LEVELS) for name in rng.sample(NAMES, rng.randint(3, 4))}
        request = make_request(None, 24, factors=factors)
        everyone = range(request.factors)
        pairs = list(combinations(everyone, 2))
        request = replace(request, interactions=tuple(rng.choice([[], pairs, *([pair] for pair in pairs)])))
        request = replace(request, criterion=rng.choice("DA"), max_class=rng.choice([None, 20]))
        grouping = rng.choice(["none", "blocks", "plots", "plots"])
        if grouping == "blocks":
            request = replace(request, block_sizes=(10, 8, 6))
        if grouping == "plots":
            hard = tuple(sorted(rng.sample(everyone, rng.randint(0, 2))))
            ratio = rng.choice([Fraction(1), Fraction(0), Fraction(5, 2), Fraction(1, 3)])
            request = replace(request, hard=hard, variance_ratio=ratio, whole_plot_sizes=(3,) * 4 + (2,) * 6)
        forbid = set()
        for _ in range(rng.randint(0, 2)):
            named = sorted(rng.sample(everyone, rng.randint(2, 3)))
            forbid.add(tuple((f, rng.randrange(request.levels[f])) for f in named))
        request = make_request(replace(request, forbid=tuple(forbid)))
        allowed = [run for run in product(*map(range, request.levels)) if not is_forbidden(request, run)]
        rows = []
        for size in request.whole_plot_sizes or (24,):
            first = rng.choice(allowed)
            rows += rng.choices([run for run in allowed if all(run[f] == first[f] for f in request.hard)], k=size)
        if tuple(len(set(column)) for column in zip(*rows)) == request.levels:
            analysis = described(request, rows)
            if analysis.ok and analysis.error_df > 3 and (not analysis.stratum_df or min(analysis.stratum_df) > 1):
                return request, analysis


def is_forbidden(request, run):
    return any(all(run[f] == level for f, level in combination) for combination in request.forbid)


def model(request):
    forbid = {frozenset((request.name(f), request.label(f, x)) for f, x in own) for own in request.forbid}
    return forbid, set(request.interactions), request.hard, request.variance_ratio


def save(request, analysis, path, seed=None):
    sheet = run_sheet(analysis, request, seed)
    Path(path).write_bytes(sheet_bytes(sheet, Path(path).suffix, analysis, request, analysis.to_dict()))
    return path


def read_rows(path):
    return list(csv.reader(io.StringIO(Path(path).read_text("utf-8-sig"), newline="")))


def write_rows(path, rows, **dialect):
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def resaved(path, rng):
    """Sorted, and saved by a spreadsheet that writes semicolons and decimal commas, and numbers in its own way."""
    header, *rows = read_rows(path)
    rng.shuffle(rows)
    number = re.compile(r"-?[0-9.]+(e-?[0-9]+)?")
    rows = [[f"{float(x):g}".replace(".", ",") if number.fullmatch(x) else x for x in row] for row in rows]
    quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    return write_rows("resaved.csv", [header, *rows], delimiter=";", quoting=quoting)


def through_pandas(path):
    pd.read_csv(path, dtype=str, keep_default_na=False).iloc[::-1].to_csv("pandas.csv")
    return "pandas.csv"


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_request_survives_each_kind_of_sheet(seed):
    rng = random.Random(seed)
    request, analysis = draw(rng)
    check_names(request)
    sheets = [save(request, analysis, f"sheet.{suffix}", seed) for suffix in ("csv", "xlsx", "json", "md")]
    sheets += [resaved("sheet.csv", rng), through_pandas("sheet.csv"), plan_frame(analysis, request, True, seed)]
    assert len(pd.read_csv("sheet.csv")) == 24
    factors = dict(zip(request.names, request.labels))
    runs = sorted(map(tuple, analysis.plan.tolist()))
    for sheet in sheets:
        checked = mepsat.check(sheet)
        assert (checked.names, checked.levels, checked.violations) == (request.names, request.levels, [])
        assert (checked.term_names, checked.hard) == (analysis.term_names, analysis.hard)
        assert (checked.variance_ratio, checked.error_df) == (analysis.variance_ratio, analysis.error_df)
        assert checked.d_efficiency == pytest.approx(analysis.d_efficiency)

        kept = request_with_kept(None, 30, factors=factors, keep=sheet)
        assert (model(kept), sorted(kept.keep)) == (model(request), runs)
        assert sorted(kept.whole_plot_sizes[:10]) == sorted(request.whole_plot_sizes)
        assert kept.block_sizes[:3] == request.block_sizes or sorted(kept.block_sizes[:3]) == [6, 8, 10]
        adopted = request_with_kept(None, 30, keep=sheet)
        assert (adopted.names, len(adopted.forbid)) == (request.names, len(request.forbid))
        assert model(adopted)[1:] == model(request)[1:]

    # The response is the higher, the more a run shares with a forbidden combination.
    header, *rows = run_sheet(analysis, request, seed)
    wanted = [(3 + f, request.label(f, x)) for combination in request.forbid[:1] for f, x in combination]
    y = [10 * sum(row[i] == label for i, label in wanted) + rng.random() for row in rows]
    for sheet in [*sheets[:4], sheets[-1]]:
        result = mepsat.anova(sheet, y, goal="max")
        assert {term.name for term in result.terms} >= set(analysis.term_names)
        best = [labels.index(result.best.levels[name]) for name, labels in factors.items()]
        assert not is_forbidden(request, best)
    header, *rows = read_rows("sheet.csv")
    for row, value in zip(rows, y):
        row[-1] = repr(value)
    filled = mepsat.anova(resaved(write_rows("filled.csv", [header, *rows]), rng))
    assert [term.name for term in filled.terms] == [term.name for term in result.terms]
    assert [term.ss for term in filled.terms] == pytest.approx([term.ss for term in result.terms], rel=1e-2, abs=1e-2)


@pytest.fixture
def oven():
    """The rows of oven.csv, which has every run but those with Temp=200,Time=30."""
    request = make_request(None, 16, factors=OVEN, forbid="Temp=200,Time=30", interactions="Temp:Cat")
    rows = [run for run in product(range(3), range(3), range(2)) if run[:2] != (2, 2)]
    return read_rows(save(request, described(request, rows), "oven.csv"))


def test_a_sheet_of_main_effects_has_no_further_column():
    request = make_request("2^2", 4)
    save(request, described(request, [[0, 0], [0, 1], [1, 0], [1, 1]]), "plain.csv")
    lines = ["Run,StdOrder,Block,A,B,Response", "1,1,1,0,0,", "2,2,1,0,1,", "3,3,1,1,0,", "4,4,1,1,1,", ""]
    assert Path("plain.csv").read_bytes() == "\r\n".join(lines).encode()


def test_the_stored_text(oven):
    assert oven[1][-2] == (
        "mepsat model (forbid Temp=200 & Time=30 | interaction Temp & Cat "
        "| levels Temp=150 & 175 & 200 | levels Time=10 & 20 & 30)"
    )


def test_a_workbook_keeps_the_model_narrow_and_response_last():
    request = make_request(None, 4, factors={"A": "ab", "B": "xy"}, interactions="A:B")
    page = openpyxl.load_workbook(save(request, described(request, list(product((0, 1), (0, 1)))), "s.xlsx")).active
    assert [cell.value for cell in page[1]][-2:] == ["Model", "Response"]
    assert page.column_dimensions["F"].width < page.column_dimensions["G"].width
    assert page["F2"].alignment.horizontal == "fill"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_keep_never_schedules_a_forbidden_run(cli, suffix):
    factors = " ".join(f"--factor {name}={','.join(levels)}" for name, levels in OVEN.items())
    cli(f"find {factors} --runs 12 --forbid Temp=200,Time=30 --first --out runs.{suffix}")
    outcome = cli(f"find --keep runs.{suffix} --runs 18 --first --json")
    assert [2, 2] not in [run[:2] for run in outcome.json["plan"]]
    assert "taken from the sheet's model: the forbidden combination Temp=200,Time=30" in outcome.err


def test_check_fails_a_run_that_the_sheet_forbids(oven):
    write_rows("oven.csv", [*oven, ["17", "17", "1", "200", "30", "A", "", ""]])
    assert "Temp=200,Time=30" in mepsat.check("oven.csv").violations[0]
    with pytest.raises(mepsat.InputError, match="line 18: this run is forbidden"):
        request_with_kept(None, 20, keep="oven.csv")


def test_a_level_whose_runs_were_deleted(oven):
    write_rows("oven.csv", [row for row in oven if row[3] != "200"])
    adopted = request_with_kept(None, 18, keep="oven.csv")
    assert (adopted.forbid, adopted.levels) == ((), (2, 3, 2))
    assert any("Temp has no level '200' here" in note for note in adopted.origin.notes)
    assert request_with_kept(None, 18, keep="oven.csv", factors=OVEN).forbid == (((0, 2), (1, 2)),)
    write_rows("oven.csv", [oven[0], oven[5]])
    assert request_with_kept(None, 18, keep="oven.csv", factors=OVEN).forbid == (((0, 2), (1, 2)),)


@pytest.mark.parametrize(
    ("old", "new", "anew"), [("200", "hot", "Temp=hot,Time=30"), ("Time", "Min", "Temp=200,Min=30")]
)
def test_what_was_renamed_is_not_quietly_allowed(oven, old, new, anew):
    write_rows("oven.csv", [[new if cell == old else cell for cell in row] for row in oven])
    with pytest.raises(mepsat.InputError, match="Temp=200,Time=30 cannot be applied"):
        request_with_kept(None, 18, keep="oven.csv")
    assert request_with_kept(None, 18, keep="oven.csv", forbid=anew).forbid == (((0, 2), (1, 2)),)
    assert any("cannot be applied" in note for note in mepsat.check("oven.csv").notes)


def test_options_that_add_or_overrule_are_noted(oven):
    kept = request_with_kept(None, 20, keep="oven.csv", interactions="Time:Cat")
    assert kept.interactions == ((0, 2), (1, 2))
    assert "--interaction adds the interaction Time:Cat, which the sheet lacks" in kept.origin.notes
    y = np.arange(16) ** 2 % 7
    for analyse in (
        lambda **given: mepsat.check("oven.csv", **given),
        lambda **given: mepsat.anova("oven.csv", y, **given),
    ):
        assert "--interaction overrules the sheet's interaction Temp:Cat" in analyse(interactions="Time:Cat").notes
        assert "--factors overrules the sheet's interaction Temp:Cat" in analyse(factors=list(OVEN)).notes


@pytest.mark.parametrize("suffix", ["xlsx", "json"])
def test_released_sheets_open_whole(suffix):
    kept = request_with_kept(None, 18, keep=DATA / f"released.{suffix}")
    assert model(kept) == ({frozenset({("Temp", "200"), ("Time", "30")})}, {(0, 2)}, (2,), Fraction(5, 2))
    checked = mepsat.check(DATA / f"released.{suffix}", variance_ratio=2)
    assert (checked.term_names[3:], checked.hard, checked.variance_ratio) == (["Temp:Cat"], (2,), 2)
    assert "--variance-ratio overrules the sheet's variance ratio 5/2" in checked.notes


def test_an_answer_in_json_carries_its_model(cli):
    line = "find --factor T=hot,cold,mild --factor S=1,2,3 --runs 8 --forbid T=hot,S=3 --first --json"
    Path("answer.json").write_text(cli(line).out)
    assert request_with_kept(None, 12, keep="answer.json").forbid == (((0, 0), (1, 2)),)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("mepsat model (forbid Temp=200 & Ti", "cut off"),
        ("mepsat model (allow Temp)", "cannot read 'allow Temp'"),
        ("mepsat model 1 of 2 (hard Cat)", "part 2"),
        ("12.5", "line 3: '12.5' stands in the column of the sheet's model"),
    ],
)
def test_a_damaged_model_is_refused(oven, cell, cause):
    oven[2][-2] = cell
    with pytest.raises(mepsat.InputError, match=cause):
        mepsat.check(write_rows("oven.csv", oven))


def test_a_long_model_is_shared_among_the_runs():
    factors = {name: [f"a rather long level {x}" for x in range(8)] for name in ("First", "Second")}
    forbid = [dict(zip(factors, pair)) for pair in combinations(factors["First"], 2)]
    request = make_request(None, 36, factors=factors, forbid=forbid * 2)
    rows = [(a, b) for a in range(8) for b in range(a + 1)]
    assert len({row[-2] for row in read_rows(save(request, described(request, rows), "long.csv"))[1:]}) == 2
    assert request_with_kept(None, 40, keep="long.csv", factors=factors).forbid == request.forbid


def test_kept_results_stay_apart_from_a_factor_named_response():
    write_rows(
        "done.csv", [["Response", "B", "response", "Model"], *([a, b, 5 + a + b, "x"] for a in (0, 1) for b in (0, 1))]
    )
    request = request_with_kept(None, 4, keep="done.csv", factors={"Response": [0, 1], "B": [0, 1]})
    sheet = run_sheet(described(request, request.keep), request)
    assert sheet[:2] == [
        ["Run", "StdOrder", "Block", "Response", "B", "Response_", "Model"],
        ["1", "1", "1", "0", "0", "5", "x"],
    ]


@pytest.mark.parametrize("factors", [{"a b": [1, 2], "a  b": [1, 2]}, {"A": ["é", "e\u0301"]}, {"A": ["x", "\u200b"]}])
def test_names_that_would_be_read_alike_are_refused(factors):
    with pytest.raises(mepsat.InputError, match="look the same in a run sheet"):
        check_names(make_request(None, 4, factors=factors))


def test_whole_plots_outlast_a_change_of_columns():
    request = make_request(None, 12, factors={"Temp": [150, 200], "Cat": "ab"}, hard="Temp", whole_plots=6)
    sheet = plan_frame(described(request, [(a, b) for a in (0, 1) * 3 for b in (0, 1)]), request, layout=True)
    sheet = sheet.assign(Response=np.arange(12) ** 2 % 7 + np.arange(12) / 8).sort_values("Cat")
    moved = sheet[["Temp", "Cat", "WholePlot", "Response", "Model"]]
    assert mepsat.anova(moved).terms[0].p == pytest.approx(mepsat.anova(sheet).terms[0].p)
    assert (mepsat.check(moved).names, mepsat.check(moved).whole_plot_sizes) == (("Temp", "Cat"), (2,) * 6)
    assert request_with_kept(None, 16, keep=moved).whole_plot_sizes == (2,) * 8
    for analyse in (mepsat.check, mepsat.anova):
        assert any("no column WholePlot" in note for note in analyse(moved.drop(columns="WholePlot")).notes)


def test_check_takes_a_request_as_it_is_printed(oven):
    assert mepsat.check("oven.csv", "3^2.2 --distinct").ok
    assert not mepsat.check("oven.csv", "3^2.2 --forbid Temp=150,Cat=A").ok


def test_a_frame_has_the_sheets_columns():
    request = make_request(None, 8, factors={"Temp": [150, 200], "Dose": [0.5, 1.5]}, hard="Temp", whole_plots=4)
    analysis = described(request, [(a, b) for a in (0, 1, 0, 1) for b in (0, 1)])
    frame = plan_frame(analysis, request, layout=True, seed=3)
    pd.testing.assert_frame_equal(frame, pd.read_csv(save(request, analysis, "sheet.csv", 3)))
    assert plan_frame(analysis, request, seed=3).equals(frame[["Temp", "Dose"]])
    assert plan_frame(analysis, request).Temp.tolist() == [150, 150, 200, 200] * 2
