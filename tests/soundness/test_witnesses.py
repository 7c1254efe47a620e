"""No claim may deny a plan that exists. WITNESS_ROUNDS=25 makes it a long run of over 5,000 requests."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest
from witnesses import GENERATORS, NESTED, PAIRS, PLOTS, tight_witnesses, witness

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.arguments import Argument
from mepsat.analysis.proofs.carrying import covers
from mepsat.analysis.proofs.ranking import Candidate, Region, Standings
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.request import OPTIONS, Request
from mepsat.catalog.catalog import Catalog
from mepsat.search.cpsat.strategies import PLAIN
from mepsat.search.portfolio.policy import BOUND, SEARCH
from mepsat.search.portfolio.scheduler import Scheduler, Share
from mepsat.search.portfolio.search import new_pool, search
from mepsat.search.state.settings import Settings

ROUNDS = int(os.environ.get("WITNESS_ROUNDS", "1"))
PROVERS = [BOUND, PLAIN, *dict.fromkeys(row.strategy for row in SEARCH if row.strategy.proves)]
BUDGET = 0.06  # estimated seconds for one strategy on one request


def alone(strategy, request, budget=BUDGET):
    """By the strategy's own account of time, so that the test does the same on any machine."""
    pool = new_pool(request, Settings(workers=1), time.monotonic() + 20)
    if strategy.can_run(request):
        for _ in Scheduler(pool, [Share(strategy, 1)]).steps():
            if pool.spent > budget:
                break
    assert not pool.log.warnings, request
    return pool.standings


def assert_sound(standings, plans):
    together = Standings(
        standings.request, [Candidate(plan, "local") for plan in plans], standings.proofs, standings.ties
    )
    assert together.contradiction() is None, (standings.request, [plan.plan for plan in plans])
    assert standings.refutation is None, standings.request


def examine(request, found, provers=PROVERS, budget=BUDGET):
    """The plans of each strategy are witnesses against the others too."""
    results = [alone(strategy, request, budget) for strategy in provers]
    plans = [found, *(candidate.assessment for standings in results for candidate in standings.front)]
    for standings in results:
        assert_sound(standings, plans)
    return plans, sum(standings.optimal for standings in results)


def test_every_option_has_a_witness_generator():
    assert GENERATORS.keys() == OPTIONS.keys()


@pytest.mark.parametrize("first", [name for name in GENERATORS if any(name == pair[0] for pair in PAIRS)])
def test_each_prover_alone_on_each_pair_of_options(first):
    proved = 0
    for turn in range(ROUNDS):
        for number, pair in enumerate(PAIRS):
            if pair[0] == first:
                request, found = witness(np.random.default_rng([turn, number]), pair)
                plans, count = examine(request, found)
                result, standings = search(request, Settings(workers=1, patience=0.2), time.monotonic() + 0.15)
                assert not result.warnings, request
                assert_sound(standings, plans)
                proved += count + result.optimal
    assert proved or first in PLOTS  # which only a bound covers


@pytest.mark.parametrize("other", sorted({options[-1] for options in NESTED}))
def test_whole_plots_within_blocks_with_each_other_option(other):
    """Each round takes the next way to ask for the two groupings."""
    ways = [options for options in NESTED if options[-1] == other]
    for turn in range(ROUNDS):
        options = ways[(turn + len(other)) % len(ways)]
        request, found = witness(np.random.default_rng([turn, NESTED.index(options)]), options)
        plans, _ = examine(request, found)
        result, standings = search(request, Settings(workers=1, patience=0.2), time.monotonic() + 0.15)
        assert not result.warnings, request
        assert_sound(standings, plans)


def test_one_class_through_a_pivot_with_like_factors_told_apart():
    """The exact method for a pivot applies only to this shape, which few other witnesses have."""
    rng, provers = np.random.default_rng(0), [s for s in PROVERS if s.name in ("through", "extension")]
    for _ in range(40 * ROUNDS):
        request, found = witness(rng, ("through", "partial"), most_runs=8)
        request = replace(
            request, classes=(tuple(range(request.factors)),), max_class=None, through=request.through[:1]
        )
        if meets(found, request):
            examine(request, found, provers, 0.3)


def test_counting_spares_tight_plans_with_blocks_and_interactions():
    tight = list(tight_witnesses(np.random.default_rng(0), 12 * ROUNDS))
    assert any(len(request.interactions) == 2 and request.n % 16 for request, _ in tight)
    for request, found in tight:
        examine(request, found, [BOUND])


def test_run_counts_and_sizes():
    rng = np.random.default_rng(1)
    for name in [*GENERATORS] * ROUNDS:
        request, found = witness(rng, (name, "max_class"), most_runs=8)
        options = {"catalog": False, "time_limit": 0.5, "workers": 1}
        open_ended = replace(request, runs=None if not request.replication else request.n)
        answer = mepsat.find(open_ended, first=True, **options)
        assert answer.status != "infeasible", request
        assert not answer.runs or answer.runs <= request.n or any(n <= request.n for n in answer.undecided_runs), (
            request
        )
        for row in mepsat.sizes(open_ended, **options).rows:
            assert row.request == replace(make_request(request), runs=row.runs)
            assert meets(row.winner.assessment, row.request), request
            if row.optimal and row.runs == request.n:
                assert row.winner.assessment.merit >= found.merit, request


@pytest.mark.parametrize("turn", range(ROUNDS))
def test_what_the_catalogue_infers(turn, user_catalog, splitting_at_once):
    """Results are stored for a request, and recalled for the same with any one option dropped, and back."""
    rng, catalog = np.random.default_rng(2 + turn), Catalog(shipped=False)
    provenance = {"engine": "auto", "seed": 0, "seconds": 0, "date": "2026-01-01", "versions": {}}
    tree, asked = next(s for s in PROVERS if s.name == "extension"), []
    for pair in [PAIRS[i] for i in rng.permutation(len(PAIRS))[: 35 if ROUNDS == 1 else 45]]:
        request, found = witness(rng, pair, most_runs=8)
        for related in (request, *(replace(request, **{name: OPTIONS[name]}) for name in pair)):
            if (related.block_count > 1 or not related.through_block) and (
                related.has_plots or related.variance_ratio == 1
            ):
                standings = alone(BOUND if related.has_plots else tree, related)
                catalog.remember(standings, 0, False, provenance)
                plans = [c.assessment for c in standings.front] + [found.under(related)] * meets(found, related)
                asked.append((related, plans))
    for request, plans in asked:
        if plans:
            assert_sound(catalog.recall(request).standings, plans)
            order = rng.permutation(request.factors).tolist()
            moved = request.select(order)
            assert_sound(
                catalog.recall(moved).standings, [assess(Plan(p.plan.array[:, order]), moved.model) for p in plans]
            )
    assert not catalog.warnings


def test_an_argument_proves_nothing_for_an_option_that_it_does_not_declare():
    for request, count in ((Request((2, 2), 4), 1), (Request((2, 2), 4, distinct=True), 0)):
        standings = Standings(request)
        standings.conclude(Argument("test", frozenset()), Region(1, 0, 0), "bound", "")
        assert len(standings.proofs) == count
    assert not covers(Request((2, 2), 4), Request((2, 2), 4, criterion="A"))
