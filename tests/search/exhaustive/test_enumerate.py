"""`enumerate`, against OApackage's counts and against brute force."""

import csv
import json
import random
from itertools import combinations, combinations_with_replacement, permutations, product
from pathlib import Path

import numpy as np
import pytest
from brute_force import one_of_each_class, symmetries, two_level_arrays
from definitions import judge, least_isomorph

import mepsat
from mepsat import benchmarks
from mepsat.analysis.proofs.verify import verify
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.analysis.requests.request import Request
from mepsat.analysis.requests.symmetry import class_trades

TABLE = (Path(benchmarks.__file__).parent / "suites" / "aberration.csv").read_text().splitlines()[1:]
QUICK = [row for row in csv.DictReader(TABLE) if row["classes"] and int(row["classes"]) < 800]
QUICK = [row for row in QUICK if row["runs"] != "20" or row["request"] in ("2^6", "2^7", "2^19")]


def test_counts_equal_those_of_oapackage():
    for row in QUICK:
        result = mepsat.enumerate(row["request"], int(row["runs"]), max_class=1, equal_replication=True, count=True)
        assert (result.count, result.complete) == (int(row["classes"]), True), row


@pytest.mark.parametrize(
    ("levels", "runs", "options"),
    [
        ("2^3", 6, {}),
        ("3.2^2", 5, {}),
        ("3^2", 7, {"equal_replication": True}),
        ("{2^2}.2", 8, {}),
        ("{2^2}.{2^2}", 6, {}),
        ("2^3", 8, {"max_class": 2, "distinct": True}),
        ("{3.2}.2", 6, {"partial": ["A:B"]}),
        ("2^3", 6, {"interactions": ["A:B"]}),
    ],
)
def test_counts_equal_brute_force(levels, runs, options):
    request = make_request(levels, runs, **options)
    orders = symmetries(request)
    forms = set()
    for rows in combinations_with_replacement(product(*map(range, request.levels)), runs):
        array = np.array(rows)
        is_whole = [len(set(column)) for column in zip(*rows)] == list(request.levels)
        if is_whole and not any(rows[0]) and not verify(mepsat.Plan(array), request):
            forms.add(least_isomorph(array, request.levels, orders))
    listed = mepsat.enumerate(request).plans
    assert sorted(least_isomorph(plan, request.levels, orders) for plan in listed) == sorted(forms)
    assert forms


def braced_request(classes, interactions, max_class=None):
    levels = (2,) * sum(map(len, classes))
    options = {"strength": 2, "equal_replication": True, "max_class": max_class}
    return Request(levels, 16, classes, interactions=tuple(sorted(interactions)), **options).validated()


def meets_by_definition(array, request):
    classes, _, efficiency, _ = judge(array, request.levels, request.interactions)
    terms = [(f,) for f in range(request.factors)] + list(request.interactions)
    for members in classes:
        factors = {f for t in members for f in terms[t]}
        if len(members) > 1 and not any(factors <= set(braced) for braced in request.classes):
            return False
    return efficiency > 0 and max(map(len, classes)) <= (request.max_class or len(terms))


def assert_true_count_in_any_order(request, orders):
    arrays = one_of_each_class(two_level_arrays(request.factors, 16), symmetries(request))
    count = sum(meets_by_definition(array, request) for array in arrays)
    for order in orders:
        result = mepsat.enumerate(request.select(order), count=True, workers=1)
        assert (result.count, result.complete) == (count, True), (request, order)
    return count


def test_like_classes_trade_places_however_their_factors_are_ordered(cli):
    """The two classes can trade in two ways, and either is an isomorphism."""
    request = braced_request(((0, 1), (2, 3), (4,)), [(0, 3), (1, 2)], max_class=1)
    assert assert_true_count_in_any_order(request, [(0, 1, 2, 3, 4), (0, 1, 3, 2, 4), (4, 2, 0, 1, 3)]) == 8
    line = "enumerate {2^2}^2.2 --runs 16 --max-class 1 --equal-replication --workers 1 --json"
    for first, second in (("A:D", "B:C"), ("A:C", "B:D")):
        assert cli(f"{line} --interaction {first} --interaction {second}").json["count"] == 8


FIVE_FACTORS = [((0, 1), (2, 3), (4,)), ((0, 1, 2, 3), (4,))]
SIX_FACTORS = [((0, 1), (2, 3), (4, 5)), ((0, 1, 2), (3, 4, 5)), ((0, 1), (2, 3), (4,), (5,))]


@pytest.mark.parametrize(
    ("structures", "size"), [(FIVE_FACTORS, 3), pytest.param(FIVE_FACTORS + SIX_FACTORS, 25, marks=pytest.mark.long)]
)
def test_a_count_is_that_of_brute_force_in_any_order_of_the_factors(structures, size):
    rng = random.Random(size)
    counts = []
    for _ in range(size):
        classes = rng.choice(structures)
        everyone = range(sum(map(len, classes)))
        interactions = rng.sample(list(combinations(everyone, 2)), rng.randint(1, 3))
        request = braced_request(classes, interactions, rng.choice([None, 1]))
        counts.append(assert_true_count_in_any_order(request, [rng.sample(everyone, len(everyone)) for _ in range(2)]))
    assert sum(count > 1 for count in counts) >= size / 2


def test_kinds_and_trades_make_up_the_symmetries_of_the_manual():
    rng = random.Random(0)
    with_trades = 0
    for _ in range(60):
        interactions = rng.sample(list(combinations(range(6), 2)), rng.randint(0, 3))
        request = braced_request(rng.choice(SIX_FACTORS), interactions).select(rng.sample(range(6), 6))
        kinds = Problem(request).kinds
        within_kinds = [order for order in permutations(range(6)) if [kinds[f] for f in order] == kinds]
        trades = [{}, *class_trades(request, 100)]
        group = [tuple(trade.get(f, f) for f in order) for trade in trades for order in within_kinds]
        assert sorted(group) == sorted(symmetries(request)), request
        with_trades += len(trades) > 1
    assert with_trades > 15


def test_too_many_like_classes_are_refused():
    with pytest.raises(mepsat.InputError, match="too many like classes"):
        mepsat.enumerate("{2^2}^8", 20, equal_replication=True)


@pytest.mark.parametrize("runs", [56, 64])
def test_kept_runs_that_fill_the_plan_are_its_one_class(runs):
    """A set of 64 runs takes every bit of a word."""
    full = np.array(list(product(range(2), repeat=3)) * (runs // 8))
    kept = np.random.default_rng(0).permutation(full)
    request = Request((2, 2, 2), runs, max_class=1, keep=tuple(map(tuple, kept.tolist()))).validated()
    result = mepsat.enumerate(request, workers=1)
    assert result.complete
    assert [plan.tolist() for plan in result.plans] == [kept.tolist()]


def test_the_best_comes_first_and_files_read_back(cli):
    line = "enumerate 2^6 --runs 16 --max-class 1 --equal-replication"
    assert "27 plans up to isomorphism" in cli(f"{line} --out all.oa").out
    answer = cli(f"{line} --out all.json --json --workers 2").json
    patterns = [mepsat.check(plan).word_lengths for plan in answer["plans"]]
    assert (patterns == sorted(patterns), patterns[0][2:5]) == (True, (0, 3, 0))
    assert json.loads(Path("all.json").read_text())["plans"] == answer["plans"]
    for name in ("all.oa", "all.json"):
        assert mepsat.check(name, array=27).word_lengths == patterns[-1]


def test_it_says_when_it_is_not_complete(cli):
    answer = cli("enumerate 2^9 --runs 28 --max-class 1 --time-limit 0.5 --count --json").json
    assert (answer["complete"], "plans" in answer, "time ran out" in answer["reason"]) == (False, False, True)
    assert cli("enumerate 3^8 --runs 18 --max-class 1 --equal-replication").code == 3
    assert "--runs" in cli("enumerate 2^3").err
