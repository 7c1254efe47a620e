"""The trees of a region's splits hold the same plans as its whole tree, and their tighter bounds lose none."""

import math
from fractions import Fraction

import pytest

from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.ranking import Candidate, Region
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.search.exhaustive.caps import lower_caps
from mepsat.search.exhaustive.splits import splits
from mepsat.search.exhaustive.tree import Tree


def invariants(problem, region, gcds, caps=True):
    found = set()

    def leaf(symbols):
        plan = assess(Plan(problem.to_plan_array(tree.stages.array(symbols))), problem.request.model)
        if meets(plan, problem.request) and region.holds(Candidate(plan, "local").score):
            found.add((plan.largest_class, plan.pairs, plan.merit, plan.words))
        return 0.0

    tree = Tree(problem, region, leaf, gcds)
    if caps:
        sum(lower_caps(tree, {}))
    sum(tree.steps())
    return found


@pytest.mark.parametrize(
    ("text", "runs", "options", "shape", "efficiency"),
    [
        ("3.2^4", 8, {}, (3, 3), 0.6),
        ("3^2.2^2", 9, {}, (2, 2), 0.6),
        ("3^2.2^3", 10, {}, (3, 4), 0.87),
        ("4.3.2^3", 12, {}, (3, 2), 0.88),
        ("3^2.2^3", 12, {"blocks": 2}, (2, 2), 0.85),
        ("{3.2}.{3.2^2}", 12, {"forbid": ["A=0,B=0"]}, (3, 3), 0.8),
        ("2^4", 12, {"interactions": ["A:B"]}, (2, 2), 0.9),
        ("3.2^3", 15, {}, (2, 2), 0.94),
        ("3.2^4", 10, {}, (3, 4), 0.9),
        ("4.3.2^2", 9, {}, (4, 6), 0.87),
        ("3^2.2", 16, {}, (2, 1), 0.95),
    ],
)
def test_no_plan_is_lost(text, runs, options, shape, efficiency):
    problem = Problem(make_request(text, runs, **options))
    region = Region(*shape, problem.to_determinant(Fraction(math.pow(efficiency, problem.request.parameters))))
    whole = invariants(problem, region, None, caps=False)
    assert whole
    assert whole == invariants(problem, region, None)
    assert whole == set().union(*(invariants(problem, region, gcds) for _, gcds in splits(problem, region, 10**6)))


def test_a_floor_that_has_risen_past_a_split_leaves_it_empty():
    problem = Problem(make_request("3^2.2^2", 9))
    passed = Region(2, 2, problem.to_determinant(Fraction(1)))
    listed = list(splits(problem, Region(2, 2, 0), 10**6))
    assert listed
    assert not any(invariants(problem, passed, gcds) for _, gcds in listed)
