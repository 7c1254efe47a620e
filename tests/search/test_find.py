"""`find`, `sizes` and `rediscover`. Limits are generous: these searches end when they are settled."""

import json
import signal
import time

import numpy as np
import pytest

import mepsat
from mepsat.analysis.paper import paper_plans
from mepsat.analysis.proofs.verify import verify
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.search.portfolio.search import search
from mepsat.search.space.bounds import fewest_pairs, obstacle
from mepsat.search.state.settings import Settings

PAPER = paper_plans()


def find(request, runs=None, **options):
    return mepsat.find(request, runs, **{"catalog": False, "time_limit": 120, **options})


@pytest.mark.parametrize("paper", PAPER, ids=lambda paper: paper.name)
def test_paper_requests(paper):
    first = find(paper.request, engine="cpsat", first=True)
    assert (first.source, verify(mepsat.Plan(first.plan), paper.request)) == ("cpsat", [])
    best = find(paper.request)
    assert best.optimal
    assert best.d_efficiency >= paper.target_d_efficiency - 1e-6


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{3^2}.2^3 --runs 8", "ruled out"),
        ("2.3^7 --runs 16 --max-class 1", "ruled out"),
        ("4.3^5 --runs 16 --max-class 1", "ruled out"),
        ("3.2^5 --runs 12 --max-class 1 --equal-replication", "ruled out"),
        ("3^8 --runs 18 --max-class 1 --equal-replication", "Bose-Bush"),
        ("5.2^9 --runs 20 --max-class 1 --equal-replication", "ruled out"),
        ("18.2^3 --runs 36 --max-class 1", "multiple of 8"),
        ("{6.3}.2^3 --runs 12", "multiple of 8"),
        ("3^4 --runs 8", "at least 9 runs"),
        ("{3^2}.2^2 --runs 8 --blocks 2", "ruled out"),
        ("{3^4} --runs 10 --blocks 2 --through A", "ruled out"),
        ("2^6.3^2 --runs 24 --blocks 3 --equal-replication", "cannot be shared equally among 3 blocks"),
        ("{2}.{3} --runs 12 --forbid A=0,B=1", "A=0,B=1 is forbidden"),
    ],
)
def test_infeasible(cli, line, cause, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    outcome = cli(f"find {line} --no-catalog --json --time-limit 120")
    assert (outcome.code, outcome.json["status"], outcome.json["plan"]) == (3, "infeasible", None)
    assert cause in outcome.json["reason"]


@pytest.mark.parametrize(
    ("request_", "runs"),
    [("4.2^3", 8), ("6.2^2", 12), ("6.2^3", 12), ("6.{2^2}.2", 12), ("{6.2}.2^2", 12), ("8.2^3", 16), ("10.2^3", 20)],
)
def test_the_bound_on_paired_runs_agrees_with_exhaustive_search(request_, runs):
    request = make_request(request_, runs, max_class=None if "{" in request_ else 1)
    result, _ = search(request, Settings(first=True, without=("bound",)), time.monotonic() + 120)
    assert result.status == ("infeasible" if obstacle(Problem(request), request.largest_class) else "found")


@pytest.mark.parametrize(
    ("request_", "runs", "pairs"), [("5.3^2.2", 17, 6), ("3^2.2^3", 10, 4), ("5^2.3^2", 15, 2), ("3^4", 9, 0)]
)
def test_divisibility_bounds_the_non_orthogonal_pairs(request_, runs, pairs):
    assert fewest_pairs(Problem(make_request(request_, runs))) == pairs
    result = find(request_, runs)
    assert (result.optimal, result.analysis.non_orthogonal_pairs) == (True, pairs)


@pytest.mark.parametrize(
    ("levels", "runs", "status"),
    [("3.2^6", 12, "found"), ("2.3^7", 18, "found"), ("4.3^5", 16, "infeasible")],
)
def test_cpsat_alone_on_orthogonal_plans(levels, runs, status, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    result = find(levels, runs, max_class=1, engine="cpsat", first=True)
    assert (result.status, result.source) == (status, "cpsat")


@pytest.mark.parametrize(
    ("request_", "runs", "d"),
    [
        ("{4.2^2}.{3^2}", 12, 0.9627),
        ("{7.5}.2", 14, 0.8266),
        ("{3^3}.{5^2}", 15, 0.8852),
        ("{5^2}.{4.2^2}", 20, 0.9760),
    ],
)
def test_optimal_efficiency(request_, runs, d):
    result = find(request_, runs)
    assert (result.optimal, result.gap, round(result.d_efficiency, 4)) == (True, 0, d)


@pytest.mark.parametrize(
    ("levels", "runs", "sizes"), [("2.3^5", 12, [3, 3]), ("5^2.3^2", 15, [2, 2]), ("4^2.3^2.2", 12, [2, 3])]
)
def test_the_engine_picks_classes(levels, runs, sizes):
    result = find(levels, runs)
    assert (result.optimal, sorted(map(len, result.classes))) == (True, sizes)


@pytest.mark.parametrize(("request_", "runs"), [("4^2.3^2.2", 16), ("2^6", 8), ("{3^2}.2", 6), ("5", 5)])
def test_fewest_runs(request_, runs):
    result = find(request_)
    assert (result.runs, result.fewest_runs) == (runs, True)


def test_a_forbidden_pair_shares_a_class_when_no_structure_is_asked():
    result = find("3.2^2", forbid=["A=0,B=0"])
    assert result.classes == ((0, 1), (2,))
    assert not (result.plan[:, :2] == 0).all(axis=1).any()


def test_infeasible_names_what_is_near():
    result = find("2.3.4", 20, max_class=1, time_limit=30)
    assert "whole numbers" in result.reason
    assert [other.runs for other in result.alternatives] == [24, 18, 20]


@pytest.mark.parametrize("engine", ["auto", "cpsat", "local"])
def test_one_worker_repeats_itself(engine):
    first, second = (find("{3^3}.{3^2.2}", 12, engine=engine, workers=1, seed=7, first=True).plan for _ in range(2))
    assert np.array_equal(first, second)


def test_local_search_honours_every_option():
    options = {
        "partial": ["A:B"],
        "through": ["C"],
        "forbid": ["A=0,B=1,D=0"],
        "blocks": 2,
        "replication": {"D": [8, 8]},
    }
    result = find("{3^2.2}.2", 16, engine="local", first=True, **options)
    assert (result.source, mepsat.check(result.plan, result.request).violations) == ("local", [])


def test_a_large_plan_reports_its_gap():
    result = find("{2^40.3^20.5^5}", 150, time_limit=2)
    assert result.status == "found"
    assert not result.optimal
    assert result.d_efficiency + result.gap == pytest.approx(result.d_upper_bound)


def test_ctrl_c_returns_the_best_plan(start):
    process = start("find {3^11} --runs 24 --time-limit 600 --no-catalog --json")
    while "D 0." not in process.stderr.readline():
        assert process.poll() is None
    process.send_signal(signal.SIGINT)
    answer = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, answer["status"], answer["interrupted"]) == (0, "found", True)


def test_sizes(cli):
    answer = cli("sizes 3^2.2^2 --no-catalog --json --time-limit 120").json
    assert [(row["runs"], row["non_orthogonal_pairs"], row["optimal"]) for row in answer["sizes"]] == [
        (7, 6, True),
        (8, 1, True),
        (9, 0, True),
    ]
    assert answer["orthogonal_is_fewest"]


def test_rediscover_shows_both_plans(cli):
    outcome = cli("rediscover A15 --time-limit 120")
    assert outcome.code == 0
    shown = ("012123234340401", "0.9091", "0.9328", "optimal", "--equal-replication", "B and D")
    assert all(text in outcome.out for text in shown)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("3^", "exponent"),
        ("{3.2", "closing brace"),
        ("3.1", "at least 2 levels"),
        ("3.2 --runs 6 --partial A:Z", "no factor 'Z'"),
        ("3.2 --runs 6 --replication A=1,2,2", "sums to 5"),
        ("2^999999999", "limit of 500"),
        ("2 --runs 5001", "limit of 5,000"),
        ("101", "limit of 100"),
        ("3.2 --runs 7 --blocks 2", "equal blocks"),
        ("3.2 --forbid A=7,B=0", "no level '7'"),
        ("3.2 --param nonsense=1", "no parameter 'nonsense'"),
        ("3.2 --param num_workers=many", "not a value"),
        ("3.2 --time-limit nan", "positive time"),
        ("3.2 --workers 0", "--workers"),
        ("3.2 --out plan.doc", "must end in"),
        ("", "give a request"),
    ],
)
def test_bad_requests(cli, line, cause):
    outcome = cli(f"find {line}")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_first_search_does_not_wait_for_the_compiler(monkeypatch):
    monkeypatch.setattr("mepsat.search.compiled.loader.prepare", lambda *_: False)
    monkeypatch.setattr("mepsat.search.compiled.loader.is_loaded", lambda part=None: False)
    result = find("{3^3}.{3^2.2}", 12, engine="local", first=True, workers=2, forbid=["A=0,B=0"])
    assert (result.status, result.timing.had_all_engines) == ("found", False)
