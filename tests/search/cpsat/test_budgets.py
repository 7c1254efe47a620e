import math
from collections import deque
from itertools import islice

import pytest

from mepsat.analysis.core.efficiency import log_determinant
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.search.cpsat import casework, orbits, patterns, realise, terms
from mepsat.search.cpsat.budgets import MOST_BUDGET
from mepsat.search.state.pool import Clock, Pool, Target
from mepsat.search.state.settings import Settings


def target_for(request):
    pool = Pool(request, Settings(workers=1), Clock(math.inf))
    return Target(pool, pool.standings.whole.shape, [0])


@pytest.mark.parametrize(
    ("module", "strategy", "builder", "request_", "steps"),
    [
        (terms, terms.solve_terms, "build_terms", make_request("2^2", 5, interactions=["A:B"]), 9500),
        (casework, casework.solve_cases, "build", make_request("2^3", 4, max_class=1), 2000),
        (patterns, patterns.solve_patterns, "build", make_request("{2^2}", 3), 2000),
        (orbits, orbits.solve_orbits, "build_orbits", make_request("2^3", 4, max_class=1), 1500),
    ],
)
def test_budgets_stay_finite_when_models_end_at_once(module, strategy, builder, request_, steps, monkeypatch):
    """Each has more turns here than a float can be doubled."""
    budgets = []

    def undecided(pool, plan, classes, budget, *args, **options):
        budgets.append(budget)
        yield 0.001
        return "unknown"

    monkeypatch.setattr(module, builder, lambda *args, **options: type("Model", (), {"size": 0}))
    monkeypatch.setattr(module, "realise", undecided)
    monkeypatch.setattr(orbits, "_DRAWING_SHARE", 0)
    deque(islice(strategy(target_for(request_)), steps), maxlen=0)
    assert len(budgets) >= 1000
    assert budgets[0] < 1
    assert max(budgets) == MOST_BUDGET


@pytest.mark.parametrize("depth", [1, 699, 701, 800])
def test_a_very_low_bound_does_not_round_to_a_claim_that_no_plan_exists(depth):
    problem = Problem(make_request("2^300", 1000))
    determinant = patterns.determinant_at(problem, -depth)
    assert log_determinant(1000, problem.levels, determinant) == pytest.approx(-depth, abs=1e-9)


def test_a_plan_that_fails_for_no_reason_of_its_counts_is_not_cut_off_by_them():
    """The cut would leave no plan, and so prove that there is none."""
    target = target_for(make_request("2^2", 4, max_class=1))
    case = casework.cases_of(target).get(0)
    model = casework.build(target, case, casework.Variant())
    with pytest.raises(AssertionError):
        realise._cut_counts(model, Plan([[0, 0], [0, 1], [1, 0], [1, 1]]), case.classes)
