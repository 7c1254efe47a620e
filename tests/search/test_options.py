"""Ties, trade-offs, criterion A, interactions and blocks of given sizes. These searches end when settled."""

import math
import shlex
from itertools import takewhile

import numpy as np
import pytest

import mepsat
from mepsat.analysis.requests.options import make_request
from mepsat.search.portfolio.policy import shares
from mepsat.search.portfolio.scheduler import Scheduler
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.settings import Settings


def find(request, runs=None, **options):
    return mepsat.find(request, runs, **{"catalog": False, "time_limit": 120, **options})


@pytest.mark.parametrize(
    ("request_", "runs", "blocks"),
    [
        ("2^3", 8, 1),
        ("3^3", 27, 1),
        ("2^6", 32, 1),
        ("2^4", 16, 8),
        ("4.3.2", 24, 1),
        ("3^2.2^2", 36, 1),
        ("3^4", 81, 1),
    ],
)
def test_no_run_is_repeated_needlessly(request_, runs, blocks):
    result = find(request_, runs, blocks=blocks)
    assert (result.repeated_runs, result.optimal, result.minimum_aberration) == (0, True, True)


@pytest.mark.parametrize(
    ("request_", "runs", "pattern"),
    [("2^8", 64, [0, 0, 2]), ("3^5", 27, [2, 6, 0]), ("2^7", 20, [1.4, 2.04, 1.76]), ("3.2^4", 24, [0, 1 / 9, 8 / 9])],
)
def test_ties_go_to_minimum_aberration(request_, runs, pattern):
    assert list(find(request_, runs, max_class=1, workers=1).word_lengths[2:5]) == pytest.approx(pattern)


@pytest.mark.parametrize("engine", ["auto", "cpsat", "local"])
def test_distinct(engine):
    assert find("2^5", 24, max_class=1, distinct=True, engine=engine, first=True).repeated_runs == 0
    assert "more than the 8 combinations" in find("2^3", 9, distinct=True, engine=engine, time_limit=0.3).reason


def test_every_orthogonal_plan_of_four_factors_in_twelve_runs_repeats_one():
    assert find("2^4", 12, max_class=1, equal_replication=True, distinct=True, time_limit=3).status == "infeasible"


def test_a_trade_off_comes_with_its_command(cli):
    answer = cli("find 5.4^3.2 --runs 16 --json").json
    offer = answer["trade_offs"][-1]
    assert offer["a_efficiency"] > 0.8 > answer["a_efficiency"]
    again = cli(shlex.join([*shlex.split(offer["command"])[1:], "--json", "--first"])).json
    assert again["d_efficiency"] >= offer["d_efficiency"]


def test_criterion_a_can_choose_another_plan():
    by_d, by_a = (find("{3^3}", 8, criterion=criterion) for criterion in "DA")
    assert (by_d.optimal, by_a.optimal, by_a.gap) == (True, True, 0)
    assert by_a.a_efficiency > by_d.a_efficiency
    assert by_a.d_efficiency < by_d.d_efficiency


@pytest.mark.parametrize(
    ("request_", "runs", "options", "size", "d"),
    [
        ("2^5", 8, {"interactions": ["A:B", "A:C"]}, 8, 1),
        ("2^5", 8, {"interactions": ["A:B", "A:C"], "engine": "cpsat"}, 8, 1),
        ("2^5", 8, {"interactions": ["A:B", "A:C"], "engine": "local"}, 8, 1),
        ("2^5", None, {"interactions": "all"}, 16, 1),
        ("3^4", None, {"interactions": ["A:B"]}, 27, 1),
        ("{3^2.2}", 14, {"blocks": "6,4,4"}, 14, 0.9654),
        ("2^3", None, {"blocks": [2, 2, 4], "through": ["Block"], "engine": "cpsat"}, 8, 1),
    ],
)
def test_larger_models(request_, runs, options, size, d):
    result = find(request_, runs, **options)
    assert (result.runs, round(result.d_efficiency, 4), result.optimal) == (size, d, True)


def test_blocks_may_be_smaller_than_a_factor():
    """The best is the balanced incomplete block design."""
    result = find("4", blocks=[2] * 6)
    assert len({frozenset(block) for block in result.plan.reshape(6, 2).tolist()}) == 6


def test_the_catalogue_keeps_larger_models_apart():
    options = {"interactions": ["A:C"], "blocks": [4, 2], "criterion": "A", "time_limit": 120}
    first, again = (mepsat.find("2^3", **options) for _ in range(2))
    assert (again.source, again.optimal, np.array_equal(again.plan, first.plan)) == ("catalog", True, True)
    assert mepsat.find("2^3", 8).d_efficiency == 1 > first.d_efficiency


@pytest.mark.parametrize(
    ("request_", "runs", "d"), [("{2^30}", 33, 0.9911), ("{2^12}", 13, 0.9767), ("{2^15}", 18, 0.9693)]
)
def test_two_level_records_meet_their_bounds(request_, runs, d):
    result = find(request_, runs)
    assert (round(result.d_efficiency, 4), result.optimal) == (d, True)


def test_a_stored_plan_serves_the_requests_below_it():
    result = mepsat.find("3^29.2", 64, max_class=1, first=True, time_limit=120)
    assert "catalogue's 3^31" in result.lineage[0]


def test_the_run_count_goes_by_what_can_be_built(monkeypatch):
    monkeypatch.setattr("mepsat.search.state.pool._PERSISTENCE", 0)
    result = find("6^2.4.3^4.2^6", equal_replication=True)
    assert (result.runs, result.fewest_runs, result.alternatives[0].runs < 50) == (72, True, True)


def test_criterion_a_follows_the_plans_that_the_default_finds():
    def found(criterion):
        request = make_request("{4.3^3.2^3}", 22, criterion=criterion)
        pool = new_pool(request, Settings(workers=1, engine="local"), math.inf)
        scheduler = Scheduler(pool, shares(pool))
        for _ in takewhile(lambda _: scheduler.spent["anneal"] < 0.25, scheduler.steps()):
            pass
        return pool.by_determinant.best.assessment, pool.standings.best.assessment

    (_, default), (leader, best) = found("D"), found("A")
    assert leader.determinant == default.determinant
    assert best.precision.a_efficiency >= default.precision.a_efficiency
