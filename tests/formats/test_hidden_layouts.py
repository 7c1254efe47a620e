"""Layouts that no telling name gives away, and columns and rows that only look like part of the plan."""

from pathlib import Path

import numpy as np
import pytest
from made_up import HEAT, MIX, dfs, grid, said

import mepsat

KINDS = ["oak", "ash", "elm", "fir"]


def with_effects(runs, *columns):
    groups = runs.groupby(list(columns)).ngroup()
    return runs.assign(y=runs.y + np.random.default_rng(1).normal(0, 6, groups.max() + 1)[groups])


def drawn(runs, column, *within):
    """A number for each level of the column, in a random order in each group."""
    rng = np.random.default_rng(2)
    levels = runs.groupby(column).ngroup()
    return levels.groupby([runs[name] for name in within]).transform(lambda x: rng.permutation(x.max() + 1)[x] + 1)


def test_rows_that_are_clearly_alike_are_samples_of_one_plot():
    runs = with_effects(grid(Block=4, Heat=HEAT, Plant=3), "Block", "Heat")
    result = mepsat.anova(runs.drop(columns="Plant"), "y")
    assert result.terms == mepsat.anova(runs, "y").terms
    assert "each Block:Heat was taken as a whole plot" in said(result)
    assert dfs(mepsat.anova(runs, "y", factors=["Block", "Heat"]))["Heat"] == (2, 30)


def test_an_interaction_of_the_factors_makes_no_samples():
    runs = with_effects(grid(Block=3, Heat=HEAT, Mix=MIX, Plant=2), "Heat", "Mix").drop(columns="Plant")
    assert dfs(mepsat.anova(runs, "y"))["Heat"] == (2, 30)


def test_the_main_plots_of_a_sampled_split_plot_show_in_each_response():
    runs = grid(Block=4, Heat=HEAT, Kind=KINDS, Sample=2)
    runs["z"] = with_effects(runs, "Block", "Heat").y
    plain, split = mepsat.anova(runs, ["y", "z"]).responses
    assert (dfs(plain)["Heat"], dfs(split)["Heat"]) == ((2, 39), (2, 6))
    assert "Block:Heat within Block" in split.layout


def test_tanks_that_start_afresh_need_no_column_of_samples():
    runs = grid(Heat=HEAT, Tank=["A", "B", "C"], Fish=4).drop(columns="Fish")
    assert dfs(mepsat.anova(runs, "y")) == {"Heat": (2, 6)}


def test_whole_plots_start_afresh_in_replicates_of_any_name():
    runs = grid(Round=4, Heat=HEAT, Kind=KINDS)
    runs["WP"] = drawn(runs, "Heat", "Round")
    runs["SP"] = drawn(runs, "Kind", "Round", "Heat")
    assert dfs(mepsat.anova(runs, "y")) == {"Round": (3, 6), "Heat": (2, 6), "Kind": (3, 33)}


@pytest.mark.parametrize("is_afresh", [True, False])
def test_a_lattice_in_sites_of_any_name(is_afresh):
    runs = grid(Island=2, Rep=2, Entry=12)
    runs["Block"] = (drawn(runs, "Entry", "Island", "Rep") + 3) // 4
    if not is_afresh:
        runs["Block"] += 3 * (runs.Rep - 1)
    assert dfs(mepsat.anova(runs, "y"))["Entry"] == (11, 25)


def test_blocks_of_any_name_run_through_the_replicates_of_each_site():
    runs = grid(Site=2, Rep=2, Entry=12)
    runs["Shelf"] = (drawn(runs, "Entry", "Site", "Rep") + 3) // 4 + 3 * (runs.Rep - 1)
    assert dfs(mepsat.anova(runs, "y"))["Entry"] == (11, 25)


def test_replicates_of_any_name_in_sites():
    runs = grid(Site=3, Round=2, Kind=KINDS)
    assert "give --block Site:Round" in said(mepsat.anova(runs, "y"))
    assert dfs(mepsat.anova(runs.assign(Round=runs.Round + 2 * runs.Site), "y"))["Kind"] == (3, 15)
    assert dfs(mepsat.anova(runs.rename(columns={"Round": "R"}), "y"))["Kind"] == (3, 15)


def test_strips_show_though_one_factor_keeps_its_order():
    runs = grid(Rep=3, Mix=MIX, Kind=KINDS)
    runs = runs.assign(Row=runs.groupby("Mix").ngroup() + 1, Col=drawn(runs, "Kind", "Rep"))
    found = dfs(mepsat.anova(with_effects(with_effects(runs, "Rep", "Mix"), "Rep", "Kind"), "y"))
    assert (found["Mix"], found["Kind"]) == ((1, 2), (3, 6))


def test_strips_in_a_latin_square():
    runs = grid(Block=4, Row=4, Heat=HEAT)
    runs["Kind"] = np.array(KINDS)[(runs.Block + runs.Row) % 4]
    runs["Col"] = drawn(runs, "Heat", "Block") + 3 * runs.Block
    assert dfs(mepsat.anova(with_effects(runs, "Block", "Row"), "y"))["Kind"] == (3, 6)


def test_mislabelled_replicates_get_a_note():
    runs = grid(Rep=3, Mix=MIX, Kind=KINDS)
    assert "no replicate" not in said(mepsat.anova(runs, "y"))
    runs["Rep"] = np.where((runs.Rep < 3) & (runs.Mix == "thin"), 1, 2)
    assert "no replicate" in said(mepsat.anova(runs, "y"))


@pytest.mark.parametrize("below", ["\nMeans,\nlow,0.1\nmedium,0.2\nhigh,0.3", "\nSource,df,SS\nHeat,2,1.5\nRest,9,3.5"])
def test_working_below_a_table_of_two_columns(below):
    runs = grid(Heat=HEAT, Panel=4).drop(columns="Panel")
    Path("data.csv").write_text(runs.to_csv(index=False).replace("\n", ",\n") + below)
    assert mepsat.anova("data.csv", "y").terms == mepsat.anova(runs, "y").terms


@pytest.mark.parametrize("pods", [[2, 3, 3, 1, 3, 4, 3, 3, 2, 2, 4, 3], [2, 3, 3, "-", 3, 4, 3, 3, 2, 2, 4, 3]])
def test_a_small_count_beside_one_factor_is_no_factor(pods):
    runs = grid(Heat=HEAT, Pods=4).assign(Pods=pods)
    assert dfs(mepsat.anova(runs, "y")) == {"Heat": (2, 9)}


def test_check_allows_for_both_groupings_in_the_efficiencies():
    runs = grid(Oven=4, Tin=2, Mix=[0, 1]).drop(columns="y")
    runs = runs.assign(Tin=runs.index // 2, A=runs.Oven % 2, B=runs.Tin % 2)
    options = {"factors": ["A", "B", "Mix"], "whole_plot": ["Oven", "Tin"]}
    assert mepsat.check(runs, **options).d_efficiency == 1
    runs.loc[0, "Mix"] = 1
    runs.loc[[2, 3], "B"] = 1
    x = np.column_stack([np.ones(16), 2 * runs[["A", "B", "Mix"]] - 1])
    oven, tin = (np.equal.outer(runs[name].to_numpy(), runs[name].to_numpy()) for name in ("Oven", "Tin"))
    full = np.array([16 / 7, 16 / 7, 16 / 3, 16])
    information = x.T @ np.linalg.inv(np.eye(16) + oven + tin) @ x / np.sqrt(np.outer(full, full))
    variances = np.linalg.inv(information).diagonal()
    result = mepsat.check(runs, **options)
    assert result.d_efficiency == pytest.approx(np.linalg.det(information) ** (1 / 4))
    assert result.a_efficiency == pytest.approx(4 / variances.sum())
    assert result.factor_d_efficiency == pytest.approx(1 / variances[1:])


def test_all_pairs_leave_out_only_the_blocks_that_are_named_or_nested():
    def pairs(runs, **options):
        return [name for name in dfs(mepsat.anova(runs, "y", interactions=["all"], **options)) if ":" in name]

    runs = grid(Block=3, Heat=HEAT, Mix=MIX)
    assert pairs(runs) == ["Block:Heat", "Block:Mix", "Heat:Mix"]
    assert pairs(runs, block="Block") == pairs(runs, whole_plot="Heat") == ["Heat:Mix"]
    assert pairs(grid(Site=2, Rep=3, Heat=HEAT)) == ["Site:Heat"]


def test_doses_that_are_unequally_replicated_stay_a_factor():
    runs = grid(Heat=HEAT, Kind=KINDS).assign(Dose=[10, 10, 10, 10, 20, 20, 10, 10, 10, 30, 10, 30])
    assert "Dose" in dfs(mepsat.anova(runs[["Heat", "Kind", "Dose", "y"]], "y"))


def test_a_factor_after_the_response_survives_lost_runs():
    runs = grid(Rep=3, Heat=HEAT, Dose=2).drop(index=[1, 3, 7])
    assert "Dose" in dfs(mepsat.anova(runs[["Heat", "y", "Dose", "Rep"]], "y"))


def test_a_number_that_holds_a_numbered_factor_is_asked_about():
    runs = grid(Rep=4, Water=3, Kind=KINDS)
    runs.insert(1, "Load", drawn(runs, "Water", "Rep"))
    assert "give --whole-plot Load" in said(mepsat.anova(runs, "y"))
    assert dfs(mepsat.anova(runs, "y", whole_plot="Load"))["Water"] == (2, 6)


def test_a_score_that_could_be_a_factor_gets_a_note():
    runs = grid(Heat=HEAT, Kind=KINDS)
    runs.insert(2, "Vigour", [3, 3, 3, 1, 2, 2, 1, 1, 3, 2, 3, 2])
    assert "as measured ones are: Vigour" in said(mepsat.anova(runs, "y"))
