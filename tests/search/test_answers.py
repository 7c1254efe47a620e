"""What an answer claims where the run count is chosen for the user, and that it keeps the time limit."""

import threading
import time
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import mepsat
from mepsat.analysis.proofs.arguments import ARGUMENTS
from mepsat.analysis.requests.options import make_request
from mepsat.api.wording import alternative, proof_summary
from mepsat.search import enough, run_count
from mepsat.search.compiled import loader
from mepsat.search.portfolio.campaign import Campaign
from mepsat.search.portfolio.policy import ALL_KERNELS
from mepsat.search.state.settings import Settings

OPTIONS = {"catalog": False, "time_limit": 120, "workers": 1}


def test_a_plan_comes_where_only_orthogonality_is_impossible(cli):
    outcome = cli("find 2^3 --distinct --forbid A=0,B=0,C=0 --interaction A:B --no-catalog --json --first")
    answer = outcome.json
    assert (outcome.code, answer["runs"], answer["fewest_runs"], answer["assumed_orthogonal"]) == (0, 5, True, False)
    assert "no orthogonal plan exists" in outcome.err


@pytest.mark.parametrize("seed", range(7))
def test_no_plan_is_claimed_just_where_no_distinct_runs_estimate_the_model(seed):
    rng = np.random.default_rng(seed)
    cells = list(product(range(2), repeat=3))
    forbidden = [cells[i] for i in rng.permutation(8)[: 1 + seed % 4]]
    pairs = list(combinations(range(3), 2))[: seed % 3]
    allowed = np.array([cell for cell in cells if cell not in forbidden])
    x = np.column_stack([np.ones(len(allowed)), allowed, *(allowed[:, a] * allowed[:, b] for a, b in pairs)])
    result = mepsat.find(
        "2^3",
        distinct=True,
        forbid=[dict(zip("ABC", cell, strict=True)) for cell in forbidden],
        interactions=[f"{'ABC'[a]}:{'ABC'[b]}" for a, b in pairs],
        first=True,
        **OPTIONS,
    )
    assert result.status == ("found" if np.linalg.matrix_rank(x) == x.shape[1] else "infeasible")
    assert result.assumed_orthogonal or result.request.max_class is None


@pytest.mark.parametrize(("options", "runs"), [({"whole_plots": 3}, (7, 8)), ({"hard": "A,B"}, (7, 8))])
def test_a_split_plot_comes_in_an_unlikely_size_if_there_is_no_other(options, runs):
    result = mepsat.find("{2^3}", distinct=True, interactions="all", first=True, **options, **OPTIONS)
    assert result.runs in runs


def test_claims_name_the_orthogonality_that_was_assumed(cli):
    text = cli("find 2^6 --no-catalog").out
    assert "no orthogonal plan is more D-efficient" in text
    assert "every smaller size was ruled out for an orthogonal plan" in text
    assert "orthogonal plan" not in cli("find {2^6} --no-catalog --first").out


def test_a_table_says_when_no_orthogonal_plan_exists(monkeypatch):
    monkeypatch.setattr("mepsat.search.sizes._share_time", lambda *_: None)
    table = mepsat.sizes("2^3", distinct=True, forbid="A=0,B=0,C=0", interactions="A:B", **OPTIONS)
    assert (table.orthogonal_is_ruled_out, table.orthogonal_runs) == (True, None)


def test_the_nearest_plan_is_searched_for_even_if_the_kernels_load_slowly(monkeypatch):
    loaded = set()

    def prepare(parts, later=()):
        for part in set(parts) - loaded:
            time.sleep(0.3)
            loaded.add(part)
        return True

    monkeypatch.setattr(loader, "prepare", prepare)
    monkeypatch.setattr(loader, "is_loaded", loaded.__contains__)
    for first in (False, True):
        nearest = mepsat.find("{6.5}.{4.2^2}", 20, first=first, **OPTIONS).alternatives[-1]
        assert (nearest.runs, nearest.random_plan, nearest.d_efficiency > 0.85) == (20, False, True)
        assert loaded == set(ALL_KERNELS)


def test_a_random_plan_is_called_one():
    request = make_request("{6.5.4.2^2}", 20)
    campaign = Campaign(Settings(first=True, engine="local", without=(), workers=1, time_limit=60), None)
    drawn = campaign.solve(request)
    plain = replace(drawn, winner=replace(drawn.winner, lineage=("random plan",)))
    assert "a random plan" in alternative(plain, plain)
    assert "a random plan" in proof_summary(plain)
    assert plain.to_dict()["random_plan"]


def test_an_answer_names_its_arguments(cli):
    line = "find {3^2}.2^3 --runs 8 --no-catalog --workers 1 --time-limit 120"
    assert cli(f"{line} --json").json["arguments"] == ["tree-2"]
    assert "Proved      by exhaustive search" in cli(line).out
    fewest = mepsat.find("3.2^2", **OPTIONS)
    assert "counting-2" in fewest.size_arguments
    assert fewest.arguments and {*fewest.arguments, *fewest.size_arguments} <= ARGUMENTS.keys()


def test_an_exhaustive_search_is_not_called_local(cli):
    others = "anneal+construction+patterns+cases+lns+orbits"
    text = cli(f"find {{3^2}}.2^2 --runs 8 --no-catalog --workers 1 --time-limit 60 --setting without={others}").out
    assert "Source      exhaustive search" in text
    assert "local search" not in text


@pytest.mark.parametrize(
    "change",
    [{"status": "unknown"}, {"winner": None}, {"fewest_runs": True, "undecided_runs": (3,)}, {"optimal": False}],
)
def test_a_result_refuses_claims_that_disagree(change):
    result = mepsat.find("2^3", 4, **OPTIONS)
    with pytest.raises(ValueError, match="breaks the rule"):
        replace(result, **change)


def test_the_keys_of_an_answer_are_attributes():
    result = mepsat.find("{3.2}.2", 12, blocks=2, forbid="A=0,B=0", criterion="A", first=True, **OPTIONS)
    found = result.blocks, result.block_sizes, result.kept_runs, result.forbid, result.criterion
    assert found == (2, (6, 6), 0, ("A=0,B=0",), "A")


@pytest.mark.parametrize(
    "options",
    [
        {"hard": "A", "effect": 0.1, "power": 0.8},
        {"hard": "A", "max_class": 1, "forbid": "B=0,C=0"},
    ],
)
def test_a_walk_through_thousands_of_sizes_can_be_stopped(options, monkeypatch):
    """The stop comes at the thirtieth look at a size, and only a few more may follow."""
    stop = threading.Event()
    calls = []

    def counted(function):
        def call(*arguments):
            calls.append(arguments)
            if len(calls) == 30:
                stop.set()
            return function(*arguments)

        return call

    for module, name in ((enough, "most_power"), (run_count, "first_obstacle"), (run_count, "obstacle")):
        monkeypatch.setattr(module, name, counted(getattr(module, name)))
    result = mepsat.find("2^4", stop=stop, **options, **OPTIONS)
    assert (result.status, result.interrupted, 30 <= len(calls) < 40) == ("unknown", True, True)


def test_a_search_for_power_ends_at_the_limit(monkeypatch):
    """Each bound takes a second of a clock that is otherwise the real one."""
    calls = []
    now, bound = time.monotonic, enough.most_power
    monkeypatch.setattr(time, "monotonic", lambda: now() + len(calls))
    monkeypatch.setattr(enough, "most_power", lambda *arguments: calls.append(1) or bound(*arguments))
    result = mepsat.find("2^4", hard="A", effect=0.1, power=0.8, **OPTIONS)
    assert (result.status, "in the time" in result.reason, len(result.undecided_runs)) == ("unknown", True, 1)
    assert len(calls) < 130


def test_a_frame_can_have_the_layout_and_order_of_the_sheet():
    result = mepsat.find("2^4", 16, blocks=2, first=True, **OPTIONS)
    assert result.to_frame().to_numpy().tolist() == result.plan.tolist()
    frame = result.to_frame(layout=True, seed=1)
    assert (frame.Block.tolist(), frame.StdOrder.is_monotonic_increasing) == ([1] * 8 + [2] * 8, False)
    assert frame[list("ABCD")].to_numpy().tolist() == result.plan[frame.StdOrder - 1].tolist()
