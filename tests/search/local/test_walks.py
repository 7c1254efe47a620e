import math
import random
from itertools import islice

import numpy as np
import pytest
from witnesses import GENERATORS, witness

from mepsat.analysis.core.efficiency import log_determinant
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.options import make_request
from mepsat.search.local import runs, symmetric
from mepsat.search.local.kernels.tabu import tabu
from mepsat.search.local.plain_tabu import plain_tabu
from mepsat.search.local.starts import pick_start, start_from
from mepsat.search.local.walk import RIDGE, Walk
from mepsat.search.space.actions import Draw
from mepsat.search.space.cases import cases_of
from mepsat.search.state.pool import Clock, Pool, Target
from mepsat.search.state.settings import Settings


def target_for(request, shape=None):
    pool = Pool(request, Settings(), Clock(math.inf))
    return Target(pool, shape or pool.standings.whole.shape, [0])


def test_a_long_climb_verifies_few_plans_and_hands_over_its_best(monkeypatch):
    target = target_for(request := make_request("{4^8.3^12.2^15}", 80))
    monkeypatch.setattr(runs, "CHUNK_SECONDS", 0.001)
    walk = Walk(target, pick_start(target, 1))
    heights = {walk.progress.best for _ in runs.run_walk(walk, 0.02)}
    best = target.pool.standings.best.assessment
    assert log_determinant(80, request.levels, best.determinant) == pytest.approx(max(heights), abs=0.01)
    assert best.d_efficiency > 0.8  # a random plan has about 0.55
    assert len(target.pool.log.trace) < len(heights)


@pytest.mark.parametrize("by_trace", [False, True])
@pytest.mark.parametrize("option", GENERATORS)
def test_every_price_and_update_agrees_with_computing_afresh(option, by_trace):
    rng, compared = np.random.default_rng(len(option)), 0
    for _ in range(6):
        request, found = witness(rng, (option,), most_runs=14)
        target = target_for(request, (found.largest_class, found.pairs))
        if (start := start_from(target, found.plan.array)) is None:
            continue
        walk = Walk(target, start, by_trace)
        for step in range(0, 30, 3):
            state = walk.refresh()
            moved = tabu(walk.rules, state, walk.work, walk.progress, step, step + 3, 3, 0.7)
            fresh = walk.refresh()
            if walk.progress.value < math.log(RIDGE):  # a tiny walk may be driven to a singular plan
                break
            assert moved.value == pytest.approx(walk.progress.value, abs=2e-3), request
            assert moved.penalty == pytest.approx(walk.progress.penalty, abs=1e-7), request
            for name in ("x", "inverse", "fitted", "adjusted", "pull", "spread", "excess", "keys"):
                assert getattr(state, name) == pytest.approx(getattr(fresh, name), abs=1e-6), (name, request)
            exact = assess(Plan(walk.array), request.model)
            efficiency = exact.precision.a_efficiency if by_trace else exact.d_efficiency
            assert moved.value == pytest.approx(request.parameters * math.log(efficiency), abs=5e-3), request
            compared += 1
    assert compared >= 10


def score_afresh(walk, pressure):
    walk.refresh()
    return walk.progress.value - pressure * walk.progress.penalty


@pytest.mark.parametrize("option", ["classes", "max_class", "equal_replication", "blocks", "forbid", "keep"])
def test_the_uncompiled_search_makes_the_best_change_that_is_not_tabu(option):
    rng, pressure, compared = np.random.default_rng(len(option)), 0.7, 0
    for _ in range(4):
        request, found = witness(rng, (option,), most_runs=10)
        target = target_for(request, (found.largest_class, found.pairs))
        if (start := start_from(target, found.plan.array)) is None:
            continue
        walk = Walk(target, start)
        for step in range(3):
            scores = []
            for run, factor in np.argwhere(walk.rests <= step):
                old = walk.symbols[run, factor]
                for new in set(range(*walk.rules.offsets[factor : factor + 2])) - {old}:
                    walk.symbols[run, factor] = new
                    scores.append(score_afresh(walk, pressure))
                walk.symbols[run, factor] = old
            before, rests = walk.symbols.copy(), walk.rests.copy()
            if max(scores, default=-math.inf) < score_afresh(walk, pressure) - 5:  # only singular plans are near
                break
            plain_tabu(walk, step, step + 1, 3, pressure)
            [changed] = map(tuple, np.argwhere(walk.symbols != before))
            assert rests[changed] <= step < walk.rests[changed]
            assert score_afresh(walk, pressure) == pytest.approx(max(scores), abs=2e-3), request
            compared += 1
    assert compared >= 5


@pytest.mark.parametrize(
    ("request_", "efficiency"),
    [(make_request("2^7", 8, max_class=1), 1.0), (make_request("{3.2^4}", 12, forbid=["A=0,B=0"]), 0.9)],
)
def test_the_uncompiled_search_finds_good_plans_by_itself(request_, efficiency):
    target = target_for(request_)
    for _ in islice(runs.local_search(target, compiled=False), 30):
        if target.incumbent and target.incumbent.assessment.d_efficiency >= efficiency - 1e-9:
            return
    pytest.fail(f"it reached {target.incumbent}")


def test_a_symmetry_can_be_tried_any_number_of_times():
    target = target_for(make_request("2^7", 8, max_class=1))
    draws = (Draw(target.problem, cases_of(target).get(0), (7, 1, 1), random.Random(seed)) for seed in range(100))
    trial = next(filter(None, (symmetric._new_trial(target, draw) for draw in draws)))
    trial.tries = 10**6
    symmetric._try(target, trial)
    assert math.isfinite(trial.priority)
    assert target.incumbent
