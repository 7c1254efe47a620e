"""`enumerate`, against OApackage's counts and against brute force."""

import csv
import json
from itertools import combinations_with_replacement, permutations, product
from pathlib import Path

import numpy as np
import pytest
from definitions import least_isomorph

import mepsat
from mepsat import benchmarks
from mepsat.analysis.proofs.verify import verify
from mepsat.analysis.requests.options import make_request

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
    orders = [order for order in permutations(range(request.factors)) if request.select(order) == request]
    forms = set()
    for rows in combinations_with_replacement(product(*map(range, request.levels)), runs):
        array = np.array(rows)
        is_whole = [len(set(column)) for column in zip(*rows)] == list(request.levels)
        if is_whole and not any(rows[0]) and not verify(mepsat.Plan(array), request):
            forms.add(least_isomorph(array, request.levels, orders))
    listed = mepsat.enumerate(request).plans
    assert sorted(least_isomorph(plan, request.levels, orders) for plan in listed) == sorted(forms)
    assert forms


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
