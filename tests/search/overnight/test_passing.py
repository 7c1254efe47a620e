"""Plans that go from a case to its neighbours."""

import random

import numpy as np
import pytest

from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.ranking import Standings
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.search.overnight.agenda import Agenda
from mepsat.search.overnight.enlarge import starts_from
from mepsat.search.overnight.neighbours import larger_sizes, smaller_sizes
from mepsat.search.overnight.passing import Passing
from mepsat.search.overnight.reduce import reductions
from mepsat.search.overnight.worklist import Scope, level_combinations

CASES = [Request(levels, runs) for runs in (9, 12, 14) for levels in level_combinations(runs, 5, 6)]
SAMPLE = random.Random(0).sample(CASES, 12)


def passing(scope):
    catalog = Catalog()
    return Passing(catalog, Agenda(catalog, scope), lambda size: False, print)


def test_neighbours_are_mutual():
    for request in CASES:
        size = (request.n, request.levels)
        assert all(size in smaller_sizes(*larger) for larger in larger_sizes(*size))


@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_a_step_down_gives_what_it_promises(case):
    source = Catalog().recall(case).standings.best.assessment
    steps = list(reductions(source, lambda size: True))
    assert {step.size for step in steps} == set(smaller_sizes(case.n, case.levels))
    for step in steps:
        built = step.build().assessment
        runs, levels = step.size
        assert meets(built, Request(levels, runs))
        assert built.d_efficiency == pytest.approx(step.d_efficiency)
        if runs == case.n:
            assert (built.largest_class, built.pairs) == step.rank[:2]


@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_a_step_up_has_the_size_of_its_case(case):
    smaller = passing(Scope(case.n)).smaller_plans(case)
    for array in smaller:
        [start] = starts_from([array], case, np.random.default_rng(0))
        assert (len(start), Plan(start).levels) == (case.n, case.levels)
    assert smaller


def test_a_step_up_is_chosen_well():
    """A fourth two-level column can be orthogonal to a full factorial in 8 runs, and one in nine is."""
    factorial = np.indices((2, 2, 2)).reshape(3, -1).T
    [start] = starts_from([factorial], Request((2,) * 4, 8), np.random.default_rng(0))
    assert assess(Plan(start)).d_efficiency == pytest.approx(1)


def test_a_case_fetches_plans_from_above_and_proofs_from_below():
    array = Standings(Request((3, 3, 3), 9))
    passing(Scope(9)).fetch(array)
    assert (array.best.assessment.d_efficiency, array.best.score.largest_class) == (pytest.approx(1), 1)
    odd = Standings(Request((2, 2, 2), 7))
    passing(Scope(7)).fetch(odd)
    assert {proof.method for proof in odd.proofs} == {"neighbour"}
