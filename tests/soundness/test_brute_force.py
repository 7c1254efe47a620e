"""Each exact strategy, alone, against plain enumeration: verdicts, optimal plans and every proof."""

import os
import random
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from brute_force import scores

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.errors import InputError
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.request import Request
from mepsat.search.exhaustive import branch, columns, effort, parentage
from mepsat.search.overnight.worklist import level_combinations
from mepsat.search.portfolio.search import search
from mepsat.search.state.settings import STRATEGIES, Settings

# Set BRUTE_FORCE_SCALE to try that many times the random requests, from another seed.
SCALE = int(os.environ.get("BRUTE_FORCE_SCALE", "1"))
CPSAT = Settings(engine="cpsat", workers=1, time_limit=60, without=("orbits",), patience=0)
EXTENSION = Settings(workers=1, time_limit=60, without=tuple(set(STRATEGIES) - {"extension"}), patience=0)
AUTO = Settings(workers=2, time_limit=60, patience=0)


def set_partitions(items):
    if not items:
        yield ()
        return
    for rest in set_partitions(items[1:]):
        yield ((items[0],), *rest)
        for i in range(len(rest)):
            yield ((items[0], *rest[i]), *rest[:i], *rest[i + 1 :])


def structures(runs, max_levels=8):
    for levels in (x for x in level_combinations(runs, max_levels) if len(x) < 8):
        everyone = tuple(range(len(levels)))
        shapes = {tuple(sorted(tuple(levels[f] for f in c) for c in p)): p for p in set_partitions(everyone)}
        yield from (Request(levels, runs, classes=tuple(sorted(p))) for p in shapes.values())
        yield from (Request(levels, runs, max_class=k) for k in (None, *range(1, len(levels))))


def with_options(request, rng):
    levels, n, options = request.levels, request.runs, {}
    names = ["equal", "replication", "partial", "through", "blocks", "forbid", "forbid"]
    for option in rng.sample(names, rng.randint(1, 3)):
        a, b = rng.sample(range(len(levels)), 2)
        if option == "equal":
            options["equal_replication"] = True
        elif option == "replication":
            cuts = [0, *sorted(rng.sample(range(1, n), levels[a] - 1)), n]
            options["replication"] = ((a, tuple(y - x for x, y in pairwise(cuts))),)
        elif option == "partial":
            options["partial"] = ((a, b, rng.randint(1, levels[a] - 1)),)
        elif option == "through":
            options["through"] = tuple(sorted({a, rng.choice([a, a, b])}))
        elif option == "blocks":
            options["blocks"] = rng.choice([j for j in (2, 3, 4) if n % j == 0] or [1])
        else:
            factors = sorted(rng.sample(range(len(levels)), min(len(levels), rng.choice([2, 2, 3]))))
            options["forbid"] = (
                *options.get("forbid", ()),
                tuple((f, rng.randrange(levels[f])) for f in factors),
            )
    if request.classes and rng.random() < 0.2:
        options["max_class"] = 2
    order = rng.sample(range(len(levels)), len(levels))
    return replace(replace(request, **options).select(order), names=()).validated()


def sample(run_counts, size):
    rng = random.Random(SCALE)
    pool = [request for runs in run_counts for request in structures(runs)]
    # Most structures have no plan, so those with large classes are drawn more often.
    weights = [(request.largest_class / request.factors) ** 2 * (2 - request.runs % 2) for request in pool]
    while size:
        [request] = rng.choices(pool, weights)
        try:
            request = with_options(request, rng) if rng.random() < 0.85 else request
        except InputError:
            continue
        if (truth := scores(request, most=100_000)) is not None:
            size -= 1
            yield request, truth


def compare(request, truth, settings):
    result, standings = search(request, settings, time.monotonic() + settings.seconds)
    assert not result.warnings, request
    assert result.status == ("found" if truth else "infeasible"), request
    for proof in standings.proofs:
        size, pairs, floor = proof.region.max_class, proof.region.max_pairs, proof.region.floor
        assert not [s for s in truth if s[0] <= size and s[1] <= pairs and s[2] > floor], (request, proof)
    if truth:
        assert result.optimal, request
        top, p = max(g for _, _, g in truth), request.parameters
        if request.ranks_structure:
            eligible = [(size, pairs, -g) for size, pairs, g in truth if g * 10**p >= top * 9**p]
            assert result.winner.score == min(eligible), request
        else:
            assert result.winner.assessment.determinant == top, request
        assert result.d_upper_bound == pytest.approx(result.d_efficiency)


@pytest.mark.parametrize("runs", [3, 4, 5, 6])
def test_every_structure(runs, splitting_at_once):
    for request in structures(runs):
        truth = scores(request, most=2_000_000)
        for settings in (CPSAT, EXTENSION):
            compare(request, truth, settings)


@pytest.mark.parametrize(("run_counts", "size"), [((4, 5, 6), 70), ((7, 8), 25)])
def test_options_mixed_in(run_counts, size, request):
    cases = list(sample(run_counts, size * SCALE))
    for case in cases:
        for settings in (CPSAT, AUTO):
            compare(*case, settings)
    request.getfixturevalue("splitting_at_once")
    for case in cases:
        compare(*case, EXTENSION)
    assert {bool(truth) for _, truth in cases} == {True, False}


# For each path that only large cases take, the limits that send tiny ones down it.
LARGE_CASE_LIMITS = {
    "narrowed after the visit": [(effort, "_LONG_LIST", 0)],
    "list too long": [(effort, "_MOST_LISTED", 12), (effort, "_MOST_WITH_GAINS", 12)],
    "listed again": [(effort, "_LEAST_LISTING", 50), (columns, "_STEPS", 16), (columns, "_BATCH", 2)],
    "visited twice": [(branch, "_MOST_SIBLINGS", 1), (parentage, "_LEAVES", 1), (parentage, "_AUTOMORPHISMS", 2)],
}


def watch_paths(monkeypatch):
    """A count of how often each of those is taken."""
    taken = Counter()

    def watch(path, owner, name, is_taken):
        method = getattr(owner, name)

        def watched(self, *arguments):
            result = method(self, *arguments)
            taken[path] += is_taken(self, result)
            return result

        monkeypatch.setattr(owner, name, watched)

    watch("narrowed after the visit", branch.Expansion, "_narrow", lambda *_: True)
    watch("list too long", effort.Meter, "note_overrun", lambda *_: True)
    watch("listed again", effort.Meter, "raise_listing_budget", lambda _, raised: raised)
    watch("visited twice", branch.Expansion, "_form_unless_copy", lambda _, form: bool(form) and not form.is_whole)
    return taken


@pytest.fixture(scope="module", params=[8, pytest.param(150, marks=pytest.mark.long)])
def tiny_cases(request):
    """With the scores of their plans by brute force, and their counts under the usual limits."""
    fixed = [Request((2, 2, 2, 2), 6), Request((3, 2, 2), 7), Request((2, 2, 2, 2), 8, ((0,), (1,), (2,), (3,)))]
    cases = [(wanted, scores(wanted, most=2_000_000)) for wanted in fixed]
    cases += sample((5, 6, 7), request.param * SCALE)
    return [(wanted, truth, mepsat.enumerate(wanted, count=True, workers=1).count) for wanted, truth in cases]


@pytest.mark.parametrize("paths", [*([path] for path in LARGE_CASE_LIMITS), list(LARGE_CASE_LIMITS)], ids=", ".join)
def test_the_paths_of_large_cases(paths, tiny_cases, monkeypatch):
    taken = watch_paths(monkeypatch)
    for path in paths:
        for limit in LARGE_CASE_LIMITS[path]:
            monkeypatch.setattr(*limit)
    for request, truth, count in tiny_cases:
        compare(request, truth, EXTENSION)
        plans = mepsat.enumerate(request, workers=1).plans
        found = [assess(Plan(plan), request.model) for plan in plans]
        assert {(plan.largest_class, plan.pairs, plan.determinant) for plan in found} == truth, request
        assert len(plans) == count, request
    assert all(taken[path] for path in paths), taken


def test_exact_strategies_agree_beyond_enumeration(monkeypatch):
    """Small batches make the extension kernel stop and resume all the time."""
    monkeypatch.setattr("mepsat.search.exhaustive.effort._STEPS", 1000)
    monkeypatch.setattr("mepsat.search.exhaustive.columns._STEPS", 1000)
    monkeypatch.setattr("mepsat.search.exhaustive.columns._BATCH", 3)
    rng = random.Random(SCALE)
    pool = [r for runs in (9, 10, 12) for r in structures(runs, 4) if 1 < r.largest_class <= 3 and r.factors <= 5]
    compared = 0
    for request in rng.sample(pool, 25 * SCALE):
        first, second = (search(request, s, time.monotonic() + 2)[0] for s in (CPSAT, EXTENSION))
        if all(result.optimal or result.status == "infeasible" for result in (first, second)):
            assert first.d_efficiency == second.d_efficiency, request
            compared += 1
    assert compared >= 5


@pytest.mark.parametrize("equal", [False, True])
def test_optimising_through_a_pivot(equal):
    alone = replace(CPSAT, without=("cases", "patterns", "orbits"))
    for levels, runs in [
        ((2, 2, 2), 5),
        ((2, 2, 2, 2), 6),
        ((3, 2, 2), 6),
        ((2, 3, 2), 7),
        ((2, 3, 3), 6),
        ((3, 2, 3), 7),
    ]:
        request = Request(levels, runs, (tuple(range(len(levels))),), equal_replication=equal, through=(0,))
        compare(request, scores(request, most=2_000_000), alone)
