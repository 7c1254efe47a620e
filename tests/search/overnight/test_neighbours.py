"""What `neighbour` derives from the shipped proofs, against plans that were found without it."""

import random
import time

import pytest
from brute_force import scores

from mepsat.analysis.proofs.claims import Score
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.search.overnight.neighbours import implied
from mepsat.search.overnight.worklist import level_combinations
from mepsat.search.portfolio.search import search
from mepsat.search.state.settings import Settings


def derived(request):
    catalog = Catalog()

    def proofs_of(smaller):
        return catalog.entry(smaller.n, smaller.levels).standings(smaller).proofs

    return {region for region, _, _ in implied(request, proofs_of)}


@pytest.mark.parametrize(
    ("levels", "runs"),
    [
        *(((2, 2, 2), 7), ((3, 2, 2), 7), ((3, 3), 7), ((4, 2), 7), ((2, 2, 2), 9)),
        *(pytest.param(*case, marks=pytest.mark.long) for case in [((2,) * 4, 7), ((3, 2, 2), 8)]),
    ],
)
def test_against_every_plan(levels, runs):
    request = Request(levels, runs)
    regions = derived(request)
    plans = [Score(size, pairs, -determinant) for size, pairs, determinant in scores(request, 2_000_000)]
    assert regions and plans
    assert [(region, plan) for region in regions for plan in plans if region.holds(plan)] == []


@pytest.mark.parametrize(("count", "most_runs"), [(24, 12), pytest.param(400, 16, marks=pytest.mark.long)])
def test_against_a_direct_search(count, most_runs):
    """Some derived bounds are attained, so the test would notice one that is too low by the least amount."""
    cases = [Request(levels, runs) for runs in range(7, most_runs + 1) for levels in level_combinations(runs, 5, 5)]
    attained = 0
    for request in random.Random(0).sample(cases, count):
        regions = derived(request)
        # Under a limit on the classes, the search is after the very plans that such a region must not hold.
        for max_class in {region.max_class for region in regions}:
            limited = Request(request.levels, request.n, max_class=max_class)
            _, standings = search(limited, Settings(workers=1, patience=0.01), time.monotonic() + 0.15)
            for plan in standings.front:
                assert not any(region.holds(plan.score) for region in regions), (request, plan.score)
                attained += any(region.floor == plan.assessment.merit for region in regions)
    assert attained
