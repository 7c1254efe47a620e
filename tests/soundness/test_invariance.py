"""An answer depends on the request alone: not on the order of its factors, nor on what the catalogue holds."""

import os
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from witnesses import GENERATORS, PLOTS, witness

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.errors import InputError
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.problem import Problem
from mepsat.analysis.requests.request import OPTIONS
from mepsat.catalog.keys import canonical

ROUNDS = int(os.environ.get("WITNESS_ROUNDS", "1"))
# Options that name factors, with those under which the engines take shortcuts.
TRIPLES = [
    ("classes", "through", "block_sizes", "through_block"),
    ("classes", "through", "block_sizes", "max_class"),
    ("classes", "interactions", "blocks"),
    ("classes", "partial", "through"),
    ("classes", "forbid", "keep"),
    ("max_class", "replication", "distinct"),
    ("strength", "blocks", "keep"),
]


def requests(seed, count):
    rng = np.random.default_rng(seed)
    for options in TRIPLES * count:
        yield rng, *witness(rng, options, most_runs=7, among=GENERATORS.keys() - PLOTS)


def test_every_swap_that_engines_use_keeps_the_valid_plans():
    """Judged by the core on random plans, so it does not lean on how requests are compared."""
    for rng, request, found in requests(0, 4 * ROUNDS):
        problem, array = Problem(request), found.plan.array
        for f, g in combinations(range(request.factors), 2):
            if problem.kinds[f] == problem.kinds[g]:
                order = [{f: g, g: f}.get(h, h) for h in range(request.factors)]
                assert meets(assess(Plan(array[:, order]), request.model), request), request
                assert request.select(order) == request.select(range(request.factors))
        for f in range(request.factors):
            for x, y in problem.twin_levels(f, tuple(found.plan.replication(f))):
                swapped = array.copy()
                swapped[:, f] = [{x: y, y: x}.get(level, level) for level in array[:, f]]
                assert meets(assess(Plan(swapped), request.model), request), request
        key, order = canonical(request.select(rng.permutation(request.factors).tolist()))
        assert any(key == request.select(order) for order in permutations(range(request.factors))), request


def answer(request, catalog):
    result = mepsat.find(request, catalog=catalog, time_limit=20, workers=1)
    assert not result.warnings, request
    assert result.optimal or result.status == "infeasible", request
    return result.status, result.winner and (
        result.winner.score if request.ranks_structure else result.winner.score.minus_merit
    )


def neighbours(request):
    for name in request.options:
        try:
            yield replace(request, **{name: OPTIONS[name]}).validated()
        except InputError:
            continue
    yield replace(request, classes=(tuple(range(request.factors)),))


@pytest.mark.parametrize("turn", range(ROUNDS))
def test_any_factor_order_and_any_catalogue_give_one_answer(turn, user_catalog, monkeypatch):
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 0)
    monkeypatch.setattr("mepsat.search.portfolio.search.patience_for", lambda *_: 0.01)
    for rng, request, _ in requests(1 + turn, 1):
        expected, count = answer(request, False), mepsat.enumerate(request, count=True, workers=1).count
        assert (expected[0], count > 0) == ("found", True), request
        for other in neighbours(request):
            mepsat.find(other, catalog=user_catalog, time_limit=0.2, workers=1)
        for catalog in (False, user_catalog):
            moved = request.select(rng.permutation(request.factors).tolist())
            assert answer(moved, catalog) == expected, moved
            assert mepsat.enumerate(moved, count=True, workers=1).count == count, moved


def test_every_option_follows_its_factors_when_they_are_reordered():
    rng = np.random.default_rng(5)
    for name in [*GENERATORS] * 4:
        request, found = witness(rng, (name,))
        order = rng.permutation(request.factors).tolist()
        moved = request.select(order)
        assert meets(assess(Plan(found.plan.array[:, order]), moved.model), moved), request
