"""How much of a search an unfinished proof gets, and the estimates that decide it."""

import math
import time

import pytest

import mepsat
from mepsat.analysis.progress import Estimate
from mepsat.analysis.proofs.ranking import Region, Standings
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.catalog.catalog import Catalog
from mepsat.search.enumerate import enumerate_plans
from mepsat.search.exhaustive.tree import Tree
from mepsat.search.portfolio import campaign, scheduler, situation
from mepsat.search.portfolio.policy import shares
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state import checkpoint, ledger
from mepsat.search.state.place import Place
from mepsat.search.state.settings import Settings
from mepsat.search.state.slices import ask_for_slice, is_slice

ARRAY = {"max_class": 1, "equal_replication": True}


@pytest.mark.parametrize("rule", ["near", "in sight"])
def test_a_search_turns_to_a_proof_that_it_could_end(rule, monkeypatch):
    weights = []
    monkeypatch.setattr(scheduler, "_FIRST_REVIEW", 0.01)
    monkeypatch.setattr(situation, "_SETTLING_SECONDS", 0 if rule == "near" else math.inf)
    monkeypatch.setattr(ledger, "_LEAST_SEEN", math.inf if rule == "near" else 0)
    monkeypatch.setattr(ledger, "_SIGHT", 1e6)

    def noted(*arguments):
        listed = shares(*arguments)
        weights.extend(share.weight for share in listed if share.name == "extension")
        return listed

    monkeypatch.setattr("mepsat.search.portfolio.search.shares", noted)
    assert mepsat.find("{4.3^3}", 13, forbid="A=0,B=0", workers=1, time_limit=60, catalog=False).optimal
    assert max(weights) > weights[0]


def test_a_proof_in_sight_leaves_the_other_provers_a_third_of_their_share():
    pool = new_pool(make_request("{4.3^4.2}", 17), Settings(workers=1), math.inf)

    def parts():
        weights = {share.name: share.weight for share in shares(pool) if not share.is_urgent}
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    before = parts()
    for shape in pool.open:
        pool.ledger.enter(shape, lambda _: ledger.Snapshot(Estimate(1.0, 1.0), None, None), is_resumed=False)
    pool.ledger.review(pool.open)
    after = parts()
    assert after["extension"] > 0.6
    assert all(after[name] >= before[name] / 3 for name in ("tables", "cases"))


@pytest.mark.parametrize(("spent", "kept"), [(0.01, 0.0), (5.0, 4000.0)])
def test_a_resumed_tree_forgets_a_forecast_that_came_too_early(spent, kept, monkeypatch):
    problem = Problem(make_request("{4.3^3}", 13))
    state = Tree(problem, Region(4, 6, 0), pytest.fail).state()._replace(forecast=4000.0)
    monkeypatch.setattr(Tree, "spent", spent)
    assert Tree.resumed(problem, state, pytest.fail).forecast == kept


def test_taking_stock_by_the_clock_changes_no_work(monkeypatch):
    monkeypatch.setattr(scheduler, "_FIRST_REVIEW", 0.02)
    works = set()
    for interval in (math.inf, 0.0):
        monkeypatch.setattr(checkpoint, "_LEAST_INTERVAL", interval)
        monkeypatch.setattr(checkpoint, "_CHORE_SHARE", 1.0)
        result = mepsat.find("{4.3^3}", 13, forbid="A=0,B=0", workers=1, time_limit=600, catalog=False)
        works.add((result.optimal, result.timing.work))
    assert len(works) == 1


@pytest.mark.parametrize(
    ("limit", "earlier", "left", "expected"),
    [(2, 0, 30, True), (10, 8, 30, True), (10, 1, 30, False), (10, 8, 3000, False), (60, 60, 30, False)],
)
def test_a_search_is_a_slice_once_the_other_engines_have_had_their_turn(limit, earlier, left, expected, tmp_path):
    standings = Standings(make_request("{5.3^5}", 17))
    Place(tmp_path, standings.request, pytest.fail).store(standings.whole.shape, Estimate(1.0, left), [], ())
    assert is_slice(tmp_path, standings, Settings(workers=1, time_limit=limit), earlier) == expected


@pytest.mark.parametrize(
    ("changes", "spent", "expected"),
    [
        ({}, 150, True),
        ({}, 250, False),
        ({"first": True}, 1, False),
        ({"params": (("linearization_level", "2"),)}, 1, False),
        ({"shares": (("anneal", 10.0),)}, 1, False),
    ],
)
def test_the_other_engines_wait_neither_for_ever_nor_with_new_settings(changes, spent, expected, tmp_path):
    standings = Standings(make_request("{5.3^5}", 17))
    Place(tmp_path, standings.request, pytest.fail).store(standings.whole.shape, Estimate(spent, 30), [], ())
    assert is_slice(tmp_path, standings, Settings(workers=1, **changes), effort=8) == expected


@pytest.mark.parametrize(("runs", "limit", "expected"), [(17, 2, True), (17, 10, True), (33, 2, True), (33, 10, False)])
def test_a_turn_that_a_brief_search_left_takes_no_longer_one_in_many_runs(runs, limit, expected, tmp_path):
    standings = Standings(make_request("{5.3^5}", runs))
    ask_for_slice(tmp_path, standings, Settings(workers=1, time_limit=2), None)
    assert is_slice(tmp_path, standings, Settings(workers=1, time_limit=limit), effort=30) == expected


def test_a_limit_that_loading_uses_up_is_put_back_when_the_command_is_repeated(stop, user_catalog, monkeypatch):
    monkeypatch.setattr(campaign, "_is_tree_loaded", lambda: False)
    request = make_request("{5.3^5}", 17, forbid=["A=0,B=0"])

    def is_put_back():
        began = time.monotonic()
        late = campaign.Campaign(Settings(workers=1, time_limit=1), Catalog(user_catalog), started=began - 1)
        result = late.solve(request)
        assert late.deadline == began or not result.timing.had_all_engines
        return late.deadline >= began + 1

    assert not is_put_back()
    stop(5)
    assert is_put_back()
    assert not Place(user_catalog, request, pytest.fail).has_turn()


def test_a_count_with_a_checkpoint_gets_its_time_after_loading(stop):
    stop(5)
    request = make_request("2^7", 16, **ARRAY)
    result = enumerate_plans(request, Settings(workers=1), True, started=time.monotonic() - 60, path="place")
    assert result.reason == "it was interrupted"


def test_a_count_that_has_hardly_begun_is_not_nearly_done(stop):
    stop(5)
    result = enumerate_plans(make_request("2^9", 24, **ARRAY), Settings(workers=1, time_limit=60), True)
    assert result.seconds_left > 0
    assert result.progress < 0.5
