"""The replications and free pairs that heuristics start from, and the walks between classes."""

import math
from itertools import combinations, islice, product

import numpy as np
import pytest

from mepsat.analysis.core.orthogonality import components
from mepsat.analysis.requests.options import make_request
from mepsat.search.local import runs
from mepsat.search.local.starts import pick_start
from mepsat.search.local.walk import Walk
from mepsat.search.space.outlines import draw_outline, lacks_outlines
from mepsat.search.space.profiles import best_vectors, profiles_of
from mepsat.search.space.replications import log_share
from mepsat.search.state.pool import Clock, Pool, Target
from mepsat.search.state.settings import Settings


def target_for(levels, run_count, shape, seed=0, **options):
    return Target(Pool(make_request(levels, run_count, **options), Settings(seed=seed), Clock(math.inf)), shape, [0])


def forced_by(vectors, run_count):
    gcds = [math.gcd(*vector) for vector in vectors]
    return (np.outer(gcds, gcds) % run_count > 0) & ~np.eye(len(gcds), dtype=bool)


@pytest.mark.parametrize(("levels", "run_count"), [("5.4.3^2.2", 30), ("3^2.2^3", 18), ("4.3.2^2", 13)])
def test_profiles_have_the_best_bound_of_each_shape(levels, run_count):
    target = target_for(levels, run_count, (1, 0))
    problem = target.problem
    expected = {}
    for vectors in product(*(best_vectors(problem, f).values() for f in range(problem.factors))):
        forced = forced_by(vectors, run_count)
        shape = max(map(len, components(forced))), forced.sum() // 2
        expected[shape] = max(expected.get(shape, -math.inf), sum(map(log_share, vectors)))
    profiles = profiles_of(target)
    listed = zip(profiles.largest_classes, profiles.pairs, profiles.log_bounds, strict=True)
    assert {(size, pairs): bound for size, pairs, bound in reversed(list(listed))} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("levels", "run_count", "shape", "options"),
    [
        ("5^2.4^4.2^4", 36, (10, 44), {}),
        ("4^4.2^6", 30, (5, 20), {}),
        ("4^2.3^3.2^3", 24, (3, 7), {"blocks": 2}),
        ("4^10.3^15.2^25", 144, (3, 40), {}),
    ],
)
def test_outlines_fit_their_shape_and_divisibility(levels, run_count, shape, options):
    target = target_for(levels, run_count, shape, **options)
    outlines = list(filter(None, (draw_outline(target, turn) for turn in range(1, 13))))
    assert len(outlines) > 6
    for outline in outlines:
        assert not (forced_by(outline.replications, run_count) & ~outline.free).any()
        assert max(map(len, components(outline.free))) <= shape[0]
        assert outline.free.sum() <= 2 * shape[1]
        assert all(count % options.get("blocks", 1) == 0 for vector in outline.replications for count in vector)


def test_outlines_leap_past_one_pair_fewer():
    target = target_for("5^2.4^4.2^4", 36, (10, 44))
    assert min(draw_outline(target, turn).free.sum() // 2 for turn in range(1, 9)) < 30


def test_a_walk_gives_up_a_shape_that_divisibility_rules_out():
    target = target_for("5.4.3^2", 23, (3, 3))
    assert lacks_outlines(target)
    assert not list(islice(runs.local_search(target), 5))


def test_most_short_walks_between_classes_meet_a_valid_plan():
    met = 0
    for seed in range(8):
        target = target_for("5.4^3.3^4.2^2", 35, (6, 21), seed)
        start = pick_start(target, 1)
        for _ in runs.run_walk(Walk(target, start), length=0.5):
            pass
        if best := target.incumbent:
            array = best.assessment.plan
            for a, b in combinations(range(10), 2):
                assert start.free[a, b] or np.linalg.matrix_rank(array.incidence(a, b)) == 1
            met += 1
    assert met >= 6
