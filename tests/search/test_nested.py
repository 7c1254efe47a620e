"""Whole plots within blocks, resolvable plans, and other things about blocks."""

import shlex
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from definitions import projector, split_plot
from soundness.test_witnesses import alone
from witnesses import NESTED, witness

import mepsat
from mepsat.analysis.core.efficiency import exact_a_efficiency
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests import layout
from mepsat.analysis.requests.naming import name_request
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.formats.reading.kept import request_with_kept
from mepsat.search.local.strategies import INTERCHANGE, TABU
from mepsat.search.portfolio.policy import BOUND
from mepsat.search.space.bounds import obstacle
from mepsat.search.space.dealing import dealt

QUIET = {"catalog": False, "workers": 1, "time_limit": 60}


def efficiency_factor(column, sizes):
    """From the textbook's C-matrix of an equally replicated plan."""
    treatments = np.eye(column.max() + 1)[column]
    groups = np.eye(len(sizes))[np.repeat(range(len(sizes)), sizes)]
    information = treatments.T @ (np.eye(len(column)) - projector(groups)) @ treatments
    shares = np.linalg.eigvalsh(information)[1:] / treatments.sum(axis=0)[0]
    return 1 / (1 / shares).mean()


@pytest.fixture(scope="module")
def classical():
    return mepsat.find("3.4", 36, hard="A", blocks=3, first=True, **QUIET)


def test_the_commonest_split_plot(classical):
    found = classical.to_dict()
    assert (found["optimal"], found["d_efficiency"], found["best_at_every_ratio"]) == (True, 1, True)
    assert (found["block_sizes"], found["whole_plot_sizes"]) == ([12] * 3, [4] * 9)
    assert (found["stratum_df"], found["efficiency_factor"]) == ({"whole_plot": 4, "sub_plot": 24}, None)
    for block in np.split(classical.plan, 3):
        assert sorted(map(tuple, block.tolist())) == list(product(range(3), range(4)))


def test_efficiencies_follow_their_definition():
    for number, options in list(enumerate(NESTED))[::4]:
        request, found = witness(np.random.default_rng(number), options)
        plots = (request.plot_layout(), request.hard, float(request.variance_ratio))
        d, a = split_plot(found.plan.array, request.levels, request.interactions, *plots, request.layout())
        exact = float(exact_a_efficiency(found.plan, request.model))
        assert (found.d_efficiency, found.precision.a_efficiency, exact) == pytest.approx((d, a, a)), request


def test_whole_plots_are_shuffled_within_their_blocks(classical):
    sheet = classical.to_frame(layout=True, seed=1)
    assert list(sheet.columns[:6]) == ["Run", "StdOrder", "Block", "WholePlot", "A", "B"]
    assert sheet.Block.tolist() == np.repeat([1, 2, 3], 12).tolist() == ((sheet.StdOrder + 11) // 12).tolist()
    assert sheet.WholePlot.tolist() == np.repeat(range(1, 10), 4).tolist()
    assert sheet[["A", "B"]].to_numpy().tolist() == classical.plan[sheet.StdOrder - 1].tolist()
    plots = sheet.groupby("WholePlot")
    assert plots.A.nunique().max() == 1
    assert not plots.StdOrder.min().is_monotonic_increasing
    assert list(classical.to_frame().columns) == ["A", "B"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_the_sheet_is_read_back(cli, suffix):
    line = "find 3.3.2 --hard A --blocks 8,9 --whole-plots 3,3,2,3,3,3 --variance-ratio 2 --first --json --randomize"
    found = cli(f"{line} --seed 2 --out sheet.{suffix}").json
    checked = cli(f"check sheet.{suffix} --json").json
    for key in ("hard", "whole_plot_sizes", "d_efficiency", "a_efficiency", "stratum_df", "error_df"):
        assert checked[key] == found[key]


def test_a_result_is_checked_with_both_groupings(classical):
    assert mepsat.check(classical).stratum_df == (4, 24)


def test_the_sheet_gets_the_classical_analysis_and_power(classical):
    from scipy.stats import f, ncf

    sheet = classical.to_frame(layout=True, seed=2)
    rng = np.random.default_rng(0)
    sheet["Response"] = rng.normal(size=36) + 2 * rng.normal(size=9)[sheet.WholePlot - 1]
    means = sheet.groupby(["Block", "A"]).Response.mean().unstack().to_numpy()
    of_a = means.mean(axis=0) - means.mean()
    errors = means - means.mean(axis=1, keepdims=True) - of_a
    [term] = [term for term in mepsat.anova(sheet).terms if term.name == "A"]
    assert (term.df_error, term.f) == pytest.approx((4, (3 * (of_a**2).sum() / 2) / ((errors**2).sum() / 4)))
    noncentrality = 2 * 12 / (1 + 4)  # two levels at +1 and -1, each in 12 runs in whole plots of 4
    assert mepsat.check(sheet, effect=2).power["A"] == pytest.approx(ncf.sf(f.isf(0.05, 2, 4), 2, 4, noncentrality))


def test_a_follow_up_keeps_both_groupings(classical):
    sheet = classical.to_frame(layout=True, seed=3).sort_values("B")
    more = mepsat.find(runs=48, keep=sheet, first=True, **QUIET)
    assert (more.block_sizes, more.whole_plot_sizes, more.request.hard) == ((12,) * 4, (4,) * 12, (0,))


@pytest.mark.parametrize(
    ("options", "runs", "sizes"),
    [
        ("3.4 --hard A --blocks 2", 24, [4] * 6),
        ("3.4 --hard A --blocks 2 --whole-plots 6", 22, [4, 4, 3] * 2),
        ("3.4 --hard A --blocks 12,8 --whole-plots 5", 20, [4] * 5),
        ("4.3 --hard A --blocks 6x6", 36, [3] * 12),
        ("23 --blocks 2 --whole-plots 10", 46, [5, 5, 5, 4, 4] * 2),
    ],
)
def test_whole_plots_are_shared_among_the_blocks(options, runs, sizes):
    assert list(make_request(options, runs).plot_layout()) == sizes


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--runs 36 --blocks 3 --whole-plots 3", "give 9"),
        ("--runs 36 --blocks 3 --whole-plots 4", "give 12"),
        ("--blocks 2 --whole-plots 4,4,5,5,6", "block 1 ends at run 12, in whole plot 3"),
        ("--blocks 0x5", "as in 18x5"),
        ("--blocks 2x3x4", "as in 18x5"),
        ("--blocks 999999999x5", "limit"),
        ("--blocks 4x5 --runs 24", "hold 20 runs"),
    ],
)
def test_refusals(cli, flags, words):
    outcome = cli(f"find 3.4 --hard A {flags}")
    assert (outcome.code, words in outcome.err) == (2, True)


def test_a_block_needs_a_whole_plot_for_each_level():
    standings = alone(BOUND, make_request("3.4 --hard A --blocks 3 --whole-plots 6", 36))
    assert "only 2 of the 6 whole plots" in standings.refutation.reason


@pytest.mark.parametrize(
    "options",
    ["3.2^2 --hard A --blocks 2 --whole-plots 8", "2^2.3 --hard A,B --blocks 2 --whole-plots 8 --forbid A=1,B=1"],
)
def test_the_walk_balances_blocks_whose_levels_cannot_be_even(options):
    assert alone(TABU, make_request(f"{options} --max-class 3", 24), 0.3).front


@pytest.mark.parametrize("groups", ["", "--hard A,B --whole-plots 18", "--hard A,B --blocks 3 --whole-plots 18"])
def test_the_walk_gets_clear_of_forbidden_runs_in_a_large_plan(groups):
    assert alone(TABU, make_request(f"{{3^2.2^3}} --forbid A=1,B=1 --forbid A=0,C=1 {groups}", 54), 0.3).front


def test_blocks_absorb_no_more_than_they_must():
    request = make_request("2^3 --hard A,B --blocks 2 --whole-plots 8", 16)
    plots = [(0, 0), (0, 0), (1, 1), (1, 1), (0, 1), (0, 1), (1, 0), (1, 0)]
    worse = np.array([(*levels, easy) for levels in plots for easy in (0, 1)])
    better = dealt(Problem(request), worse, np.random.default_rng(0))
    first, second = (assess(Plan(array), request.model) for array in (better, worse))
    assert meets(first, request) and first.merit == second.merit
    assert not any(first.block_words((8, 8))) and first.aberration(request) < second.aberration(request)


@pytest.mark.parametrize(("k", "r"), [(3, 3), (4, 3), (5, 3), (6, 3), (4, 5), (7, 2), (10, 3)])
def test_square_lattices_are_reached_and_proved(k, r):
    result = mepsat.find(str(k * k), blocks=r, whole_plots=r * k, **QUIET)
    assert (result.runs, result.optimal, result.fewest_runs) == (r * k * k, True, True)
    assert (np.sort(result.plan.reshape(r, -1)) == np.arange(k * k)).all()
    lattice = (k + 1) * (r - 1) / ((k + 1) * (r - 1) + r)
    assert efficiency_factor(result.plan[:, 0], [k] * r * k) == pytest.approx(lattice)
    assert result.to_dict()["efficiency_factor"] == pytest.approx(lattice)


def test_a_lattice_is_best_by_criterion_a_too_and_says_its_efficiency_factor(cli):
    out = cli("find 9 --runs 27 --blocks 3 --whole-plots 9 --criterion A --variance-ratio 7/2").out
    assert "efficiency factor 0.7273" in out and "optimal: " in out


@pytest.mark.parametrize(("levels", "groups", "replicates"), [(4, (2, 2), 4), (5, (3, 2), 3), (6, (2, 2, 2), 2)])
@pytest.mark.parametrize("criterion", ["D", "A"])
def test_no_resolvable_plan_passes_the_bound(levels, groups, replicates, criterion):
    def partitions(left, sizes):
        if not sizes:
            yield ()
        for group in combinations(left, sizes[0]) if sizes else ():
            if len(set(sizes)) > 1 or left[0] in group:
                yield from (group + rest for rest in partitions([x for x in left if x not in group], sizes[1:]))

    options = {"blocks": replicates, "whole_plot_sizes": groups * replicates, "variance_ratio": Fraction(3)}
    request = Request((levels,), levels * replicates, criterion=criterion, **options)
    first, *_ = every = list(partitions(range(levels), groups))
    plans = (sum(others, first) for others in combinations_with_replacement(every, replicates - 1))
    best = max(assess(Plan(np.array(plan)[:, None]), request.model).merit for plan in plans)
    proofs = alone(BOUND, request).proofs
    assert proofs and all(proof.region.floor >= best for proof in proofs)


def test_interchange_alone_finds_a_lattice_and_keeps_kept_runs():
    request = make_request("16 --blocks 3 --whole-plots 12 --keep-runs 3/9/1/0/7", 48)
    plan = alone(INTERCHANGE, request, 0.4).best.assessment.plan
    assert efficiency_factor(plan.array[:, 0], [4] * 12) == pytest.approx(10 / 13)


def test_sizes_as_a_count_times_a_size():
    request = make_request("30", blocks="18x5")
    assert (request.runs, request.block_sizes, name_request(request)) == (90, (5,) * 18, "30 --blocks=18x5")
    assert make_request("3.2", blocks="2 X 6,4", whole_plots="8x2").layout() == (6, 6, 4)


def test_kept_runs_that_could_be_assigned_to_blocks(cli):
    pd.DataFrame(product(range(2), repeat=3), columns=list("ABC")).to_csv("made.csv", index=False)
    answer = cli("find 2^3 --runs 8 --blocks 2 --keep made.csv --time-limit 60 --json").json
    assert answer["status"] == "infeasible"
    command = shlex.split(answer["reason"].split(": mepsat ")[1])
    plan = np.array(cli(shlex.join([*command, "--json"])).json["plan"])
    assert plan[:, :3].tolist() == list(map(list, product(range(2), repeat=3)))
    assert (plan[plan[:, 3] == 0, :3].sum(axis=0) == 2).all()


def test_no_assignment_is_offered_where_none_helps():
    result = mepsat.find("2^2", 6, blocks=2, keep=[[0, 0], [0, 1], [0, 0], [0, 1], [0, 0]], **QUIET)
    assert result.status == "infeasible" and "assigned" not in result.reason


@pytest.mark.parametrize("flags", ["--blocks 4 --resolution 4", "--blocks 8,5,3 --equal-replication"])
def test_the_assigned_block_is_spared_the_conditions_on_factors(cli, flags):
    pd.DataFrame(product(range(2), repeat=4), columns=list("ABCD")).to_csv("made.csv", index=False)
    assert "To have them assigned" in cli(f"find 2^4 --runs 16 {flags} --keep made.csv --json").json["reason"]


def test_sizes_says_why_the_only_size_has_no_plan():
    table = mepsat.sizes("2^3", blocks=[4, 4], keep=list(product(range(2), repeat=3)), **QUIET)
    assert "To have them assigned" in table.reason


def test_a_size_at_which_kept_runs_break_a_whole_plot_is_ruled_out_and_not_stored():
    request = make_request("2^2 --hard A --whole-plots 4 --keep-runs 0,0/0,1/1,0")
    assert obstacle(Problem(replace(request, runs=8)), 2) is None
    assert "kept run 3 changes it" in obstacle(Problem(replace(request, runs=12)), 2)
    standings = alone(BOUND, replace(request, runs=12))
    assert not Catalog(shipped=False).remember(standings, 0, True, {})


def test_whole_plots_for_kept_runs_are_chosen_without_laying_out_every_number(monkeypatch):
    laid_out = []
    shared_out = layout.shared_out
    monkeypatch.setattr(layout, "shared_out", lambda *given: laid_out.append(given) or shared_out(*given))
    request = make_request("3.4 --hard A --keep-runs 0,0/0,1/0,2/0,3/1,0")
    assert set(request.plot_layout(4800)) == {4}
    assert len(laid_out) < 100


def test_a_follow_up_of_whole_plots_that_each_block_numbers_afresh(classical):
    sheet = classical.to_frame(layout=True)
    sheet["WholePlot"] = np.repeat([1, 2, 3, 3, 2, 1, 1, 3, 2], 4)
    more = mepsat.find(runs=48, keep=sheet, first=True, **QUIET)
    assert more.whole_plot_sizes == (4,) * 12
    assert more.plan[:36].tolist() == classical.plan.tolist()
    assert not any("put back" in note for note in more.request.origin.notes)


@pytest.mark.parametrize(("blocks", "plots", "notes"), [(4, 12, 0), (2, 12, 1), (4, 24, 1), (2, 24, 2)])
def test_a_note_says_when_kept_runs_change_their_groups(classical, blocks, plots, notes):
    request = request_with_kept(None, 48, keep=classical.to_frame(layout=True), blocks=blocks, whole_plots=plots)
    assert sum("into other" in note for note in request.origin.notes) == notes


def test_a_note_names_the_held_factor_of_a_sheet_that_has_lost_its_model(classical):
    sheet = classical.to_frame(layout=True).drop(columns="Model", errors="ignore")
    for hard, is_noted in ((None, True), ("A", False)):
        notes = request_with_kept(None, 48, keep=sheet, hard=hard).origin.notes
        assert any("hold A at one level" in note for note in notes) == is_noted
