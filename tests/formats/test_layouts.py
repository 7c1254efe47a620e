"""Blocks, whole plots and samples as people write them down, and the options that name them. The data are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import HEAT, MIX, dfs, grid, said

import mepsat

DATA = Path(__file__).parents[1] / "data" / "layouts"


def test_blocks_are_adjusted_for_and_never_recommended():
    runs = grid(Week=3, Cook=2, Heat=HEAT)
    crossed = mepsat.anova(runs, "y", block=["Week", "Cook"], goal="max")
    assert (list(crossed.best.levels), crossed.roles["Cook"]) == (["Heat"], "block")
    assert [term.f for term in crossed.terms] == pytest.approx([term.f for term in mepsat.anova(runs, "y").terms])
    assert "--block Week:Cook" in said(crossed)
    nested = mepsat.anova(runs, "y", block="Week:Cook")
    assert dfs(nested) == {"Week": (2, 10), "Cook": (3, 10), "Heat": (2, 10)}
    assert nested.layout.startswith("Layout: Cook within Week, as blocks")


def test_the_layout_is_said_and_can_be_overruled():
    runs = grid(Site=3, Rep=2, Heat=HEAT)
    result = mepsat.anova(runs, "y")
    assert "Rep within Site" in result.layout
    assert "--factors" in result.layout.flags
    assert dfs(mepsat.anova(runs, "y", factors=["Site", "Rep", "Heat"]))["Rep"] == (1, 12)


def test_more_blocks_than_a_factor_may_have_levels():
    assert dfs(mepsat.anova(grid(Site=40, Rep=3, Mix=MIX), "y")) == {
        "Site": (39, 119),
        "Rep": (80, 119),
        "Mix": (1, 119),
    }


def test_a_main_treatment_stays_in_the_model_or_is_asked_about():
    expected = {"Week": (3, 6), "Heat": (2, 6), "Mix": (1, 11)}
    runs = grid(Week=4, Heat=HEAT, Mix=MIX)
    assert dfs(mepsat.anova(runs, "y", whole_plot="Heat", block="Week")) == expected
    assert dfs(mepsat.anova(runs, "y", whole_plot="Heat", block="Week", factors=["Mix"])) == expected
    assert dfs(mepsat.anova(runs, "y", whole_plot="Week:Heat")) == expected
    with pytest.raises(mepsat.InputError, match=r"Heat looks like a factor.*--factors"):
        mepsat.anova(runs, "y", whole_plot="Heat")


def test_two_treatments_as_whole_plots_nest_unless_they_are_spelt_as_strips():
    runs = grid(Block=3, Heat=HEAT, Mix=MIX, Tin=["tall", "flat"])
    nested = mepsat.anova(runs, "y", whole_plot=["Heat", "Mix"])
    assert (dfs(nested)["Mix"], "--whole-plot Block:Mix" in said(nested)) == ((1, 8), True)
    assert dfs(mepsat.anova(runs, "y", whole_plot=["Block:Heat", "Block:Mix"]))["Mix"] == (1, 2)


def test_treatments_that_are_called_plots():
    assert dfs(mepsat.anova(grid(Rep=3, MainPlot=3, SubPlot=4), "y"))["MainPlot"] == (2, 4)


def test_whole_plots_that_start_afresh_at_each_level_are_asked_about():
    runs = grid(Heat=HEAT, WholePlot=3, Mix=MIX)
    with pytest.raises(mepsat.InputError, match="FACTOR:WholePlot"):
        mepsat.anova(runs, "y")
    assert dfs(mepsat.anova(runs, "y", whole_plot="Heat:WholePlot")) == {"Heat": (2, 6), "Mix": (1, 8)}


def test_whole_plots_with_every_combination_once():
    runs = grid(A=2, B=2, C=2, Mix=MIX).assign(plot=np.arange(16) // 2 + 1)
    assert dfs(mepsat.anova(runs, "y"))["A"] == (1, 4)


def test_a_plot_s_number_that_goes_with_its_treatment_is_no_whole_plot():
    runs = grid(Rep=3, Heat=HEAT, Mix=MIX)
    assert mepsat.anova(runs.assign(Plot=np.arange(18) % 6 + 1), "y").terms == mepsat.anova(runs, "y").terms


def test_subjects_are_whole_plots_or_are_asked_about():
    runs = grid(Heat=HEAT, Subject=4, Time=[0, 5, 10])
    assert "--whole-plot FACTOR:Subject" in said(mepsat.anova(runs, "y"))
    assert dfs(mepsat.anova(runs.assign(Subject=np.arange(36) // 3), "y")) == {"Heat": (2, 9), "Time": (2, 22)}


def test_plants_in_pots_and_rows_that_repeat():
    assert dfs(mepsat.anova(grid(Heat=HEAT, Pot=4, Plant=3), "y")) == {"Heat": (2, 9)}
    runs = grid(Block=3, Heat=HEAT, Plant=2)
    assert "--whole-plot Block:Heat" in said(mepsat.anova(runs.drop(columns="Plant"), "y"))
    assert mepsat.anova(runs.drop(columns="Plant"), "y", whole_plot="Block:Heat").terms == mepsat.anova(runs, "y").terms


def field(is_split):
    """Five blocks side by side, each of three rows and four columns."""
    rng = np.random.default_rng(1)
    runs = grid(Block=5, Heat=HEAT, Kind=["oak", "ash", "elm", "fir"])
    if is_split:
        rows = np.concatenate([rng.permutation(3).repeat(4) for _ in range(5)])
        columns = np.concatenate([rng.permutation(4) for _ in range(15)])
    else:
        rows, columns = np.divmod(np.concatenate([rng.permutation(12) for _ in range(5)]), 4)
    return runs.assign(row=rows + 1, col=columns + 4 * runs.Block - 3)


def test_a_field_shows_its_whole_plots_and_no_others():
    assert dfs(mepsat.anova(field(is_split=True), "y"))["Heat"] == (2, 8)
    randomised = mepsat.anova(field(is_split=False), "y")
    assert (dfs(randomised)["Heat"], "--whole-plot" in said(randomised)) == ((2, 50), False)


def test_a_lattice_square_is_known_in_a_field_s_coordinates():
    runs = grid(Block=3, row=5, col=5)
    directions = np.array([[(1, 0), (0, 1)], [(1, 1), (1, 2)], [(1, 3), (1, 4)]])[runs.Block - 1]
    entries = np.einsum("ri,rij->rj", runs[["row", "col"]], directions) % 5 @ [5, 1]
    runs = runs.assign(Entry=entries, col=runs.col + 5 * runs.Block)
    assert "row crossed with col within Block" in mepsat.anova(runs, "y").layout


def test_a_split_plot_that_no_column_shows_is_suspected():
    runs = grid(Block=4, Heat=HEAT, Kind=["oak", "ash", "elm", "fir"])
    assert "--whole-plot" not in said(mepsat.anova(runs, "y"))
    runs["y"] += np.random.default_rng(1).normal(0, 4, 12).repeat(4)
    assert "give --whole-plot Heat" in said(mepsat.anova(runs, "y"))


def test_blocks_without_a_telling_name_are_asked_about():
    runs = pd.read_csv(DATA / "blocks-through.csv").rename(columns={"Rep": "Week", "Block": "Shelf"})
    assert mepsat.anova(runs, "Fibre").error_df == 10
    assert "give --block Week:Shelf" in said(mepsat.anova(runs.assign(Shelf=runs.Shelf % 3), "Fibre"))


def test_varieties_within_types_are_not_offered_as_whole_plots():
    runs = grid(Block=3, Variety=["oak", "ash", "fir", "yew"])
    runs["Type"] = runs.Variety.isin(["oak", "ash"]).map({True: "leaf", False: "needle"})
    assert "--whole-plot" not in said(mepsat.anova(runs, "y"))


@pytest.mark.parametrize("lost", [[], ["Run"], ["StdOrder"], ["Model"], ["Run", "StdOrder", "Model"]], ids=str)
def test_a_sheet_with_whole_plots_in_blocks_survives_a_sort_and_a_lost_column(lost):
    runs = grid(Block=3, A=3, B=4).rename(columns={"y": "Response"})
    runs.insert(1, "WholePlot", np.arange(36) // 4 + 1)
    runs.insert(0, "StdOrder", range(1, 37))
    runs.insert(0, "Run", range(1, 37))
    runs.insert(6, "Model", "mepsat model (hard A | variance-ratio 1)")
    runs.sort_values("Response").drop(columns=lost).to_csv("sheet.csv", index=False)
    assert dfs(mepsat.anova("sheet.csv")) == {"Block": (2, 4), "A": (2, 4), "B": (3, 24)}
    pd.read_csv("sheet.csv").assign(Response=None).to_csv("plan.csv", index=False)
    plan = mepsat.check("plan.csv")
    assert (plan.ok, plan.block_sizes, plan.whole_plot_sizes) == (True, (12,) * 3, (4,) * 9)
    assert (plan.stratum_df, plan.d_efficiency) == ((4, 24), pytest.approx(1))


def test_check_gives_the_power_in_strips_that_cross(cli):
    from scipy.stats import f, ncf

    line = f"check {DATA / 'strips.csv'} --whole-plot Across --whole-plot Along --hard Water,Cultivar --effect 2 --json"
    outcome = cli(line + " --factors Rep,Water,Cultivar")
    # A cultivar's mean has three strips of three runs, each with the variance 1 + 1/3.
    noncentrality = 2 / ((1 + 1 / 3) / 3)
    assert outcome.code == 0
    assert outcome.json["power"]["Cultivar"] == pytest.approx(ncf.sf(f.ppf(0.95, 3, 6), 3, 6, noncentrality))


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("seed", range(4))
def test_a_trait_with_ties_and_a_gap_is_no_factor(seed, place):
    rng = np.random.default_rng(seed)
    runs = grid(Block=4, Heat=HEAT, Mix=MIX)
    expected = mepsat.anova(runs, "y").terms
    runs.insert(place, "Girth", np.where(np.arange(24) == 7, np.nan, rng.normal(80, 2 + 3 * seed, 24).round()))
    assert mepsat.anova(runs, "y").terms == expected


def test_a_factor_of_uneven_numbers_is_no_trait():
    runs = grid(Block=4, Dose=[0, 0, 0, 5, 10, 20, 45]).drop(index=[3, 12])
    assert dfs(mepsat.anova(runs[["Block", "y", "Dose"]], "y"))["Dose"][0] == 4


def test_a_control_may_be_repeated_more_than_the_doses():
    doses = [(0, 0)] * 4 + [(x, 0) for x in (5, 10, 20, 40)] + [(0, x) for x in (1, 2, 4, 8)]
    runs = grid(Block=2, both=doses)
    runs[["N", "P"]] = runs.pop("both").tolist()
    assert list(dfs(mepsat.anova(runs[["Block", "N", "P", "y"]], "y"))) == ["Block", "N", "P"]


def test_codes_are_split_unless_they_are_named():
    runs = grid(Rep=2, Code=[f"N{n}-P{p}" for n in (0, 40) for p in (1, 2, 3)])
    assert list(dfs(mepsat.anova(runs, "y"))) == ["Rep", "N", "P"]
    assert list(dfs(mepsat.anova(runs, "y", factors=["P"]))) == ["P"]
    assert list(dfs(mepsat.anova(runs, "y", factors=["Code"]))) == ["Code"]


RUNS = grid(Heat=HEAT, Panel=4)
LINES = RUNS.to_csv(index=False).splitlines()


@pytest.mark.parametrize(
    "below",
    [
        "\nSource,df,SS\nHeat,2,1.5\nRest,9,3.5",
        "Source,df,SS\nHeat,2,1.5\nRest,9,3.5",
        "\nMeans\nHeat,n,mean\nlow,4,0.1\nmedium,4,0.2\nhigh,4,0.3",
        "Mean,,0.1\nSD,,1.1",
        "\n,Mean,0.1\n,SD,1.1\n,CV %,11",
        "\nchecked by,AB,\nsum of squares,,12.5",
    ],
)
def test_working_below_the_runs_is_left_out_aloud(below):
    Path("data.csv").write_text("\n".join([*LINES, below]))
    result = mepsat.anova("data.csv", "y")
    assert (result.terms, "left out" in said(result)) == (mepsat.anova(RUNS, "y").terms, True)


def test_runs_after_an_empty_line_are_no_working():
    Path("data.csv").write_text("\n".join([*LINES[:9], "", *LINES[9:]]))
    assert mepsat.anova("data.csv", "y").runs == 12
    Path("data.csv").write_text("\n".join([*LINES[:11], "", "high,3,", "high,4,"]))
    assert mepsat.anova("data.csv", "y").missing == [11, 12]
    Path("data.csv").write_text("\n".join([*LINES[:11], "", "high,3,failed", "high,4,failed"]))
    with pytest.raises(mepsat.InputError, match="'failed' is not a number"):
        mepsat.anova("data.csv", "y")


@pytest.mark.parametrize(("between", "left"), [(",", 6), (",,", 6), (",,", 8)])
def test_a_folded_table_is_unfolded(between, left):
    right = [LINES[0], *LINES[left + 1 :], *[",,"] * (2 * left - 12)]
    Path("data.csv").write_text("\n".join(map(between.join, zip(LINES[: left + 1], right, strict=True))))
    assert mepsat.anova("data.csv", "y").terms == mepsat.anova(RUNS, "y").terms


def test_parts_with_different_columns_are_refused():
    Path("data.csv").write_text("Heat,Mix,y,Heat,Mix\nlow,a,1,high,a\nlow,b,2,high,b\n")
    with pytest.raises(mepsat.InputError, match="side by side"):
        mepsat.anova("data.csv", "y")


def test_plot_numbers_are_no_strings_of_levels_when_the_first_response_is_missing():
    header, first, *others = (DATA / "afresh-field-book.csv").read_text().splitlines()
    Path("data.csv").write_text("\n".join([header, first.removesuffix("40.0"), *others]))
    assert mepsat.anova("data.csv", "OIL").error_df == 20


def test_a_response_of_0_and_1_gets_a_warning():
    assert "only ever 0 or 1" in said(mepsat.anova(RUNS.assign(y=1 * (RUNS.y > 0)), "y"))
    assert "0 or 1" not in said(mepsat.anova(RUNS, "y"))
