"""CP-SAT's objective, and the search through neighbourhoods."""

import math
from itertools import islice, product

import numpy as np
import pytest
from witnesses import GENERATORS, witness

from mepsat.analysis.core.efficiency import log_determinant
from mepsat.analysis.core.plan import FREE, Plan
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.options import make_request
from mepsat.models.neighbourhood import Neighbourhood, build_neighbourhood
from mepsat.search.cpsat import neighbourhoods
from mepsat.search.cpsat.drafts import Draft, draft_from
from mepsat.search.cpsat.realise import run_solver
from mepsat.search.cpsat.strategies import FEWER_RUNS, LNS
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.pool import Target
from mepsat.search.state.settings import Settings

GIVEN = np.array([[0, 0, 0, 1, 1, 2, 2, 2], [0, 1, 1, 0, 1, 0, 0, 1], [0, 0, 1, 1, 2, 2, 0, 1]]).T


def target_for(request, shape=None):
    pool = new_pool(request, Settings(engine="cpsat", workers=1), math.inf)
    return Target(pool, shape or pool.standings.whole.shape, [0])


def draft_with(target, last_column):
    array = np.column_stack([GIVEN[:, :2], last_column])
    return Draft(target.problem, array, [(3, 2, 3), (4, 4), (3, 3, 2)], ~np.eye(3, dtype=bool))


@pytest.fixture(scope="module")
def small():
    """A target, and its drafts with every last column of one replication."""
    target = target_for(make_request("{3.2.3}", 8))
    columns = [column for column in product(range(3), repeat=8) if tuple(np.bincount(column)) == (3, 3, 2)]
    return target, [draft_with(target, column) for column in columns]


def last_column_model(target, draft, most_loss=None):
    array = np.where([False, False, True], FREE, draft.array)
    part = Neighbourhood([0, 1, 2], [2], array, draft.replications, draft.free, draft.expected, 9, most_loss)
    return build_neighbourhood(target.problem, part, lambda: None)


def test_the_objective_is_least_where_the_counts_are_nearest_to_proportional(small):
    target, drafts = small
    plan = last_column_model(target, drafts[0])
    _, solver = run_solver(target.pool, plan.model, 10, 0)
    solved = draft_with(target, plan.read(solver)[:, 2])
    assert solved.loss_of(2) == pytest.approx(min(draft.loss_of(2) for draft in drafts))


def test_a_listing_has_each_column_within_its_limit_once(small):
    target, drafts = small
    losses = sorted({round(draft.loss_of(2), 9) for draft in drafts})
    limit = (losses[0] + losses[1]) / 2
    plan = last_column_model(target, drafts[0], limit)
    _, solver = run_solver(target.pool, plan.model, 10, 0, presolve=False, tuning=neighbourhoods._LISTING)
    solutions = np.array([list(solution.values) for solution in solver.response_proto.additional_solutions])
    wanted = [draft.array[:, 2].tolist() for draft in drafts if draft.loss_of(2) < limit and draft.array[0, 2] != 1]
    assert len(wanted) > 1
    assert sorted(plan.read_columns(2, solutions).tolist()) == wanted


def test_a_draft_knows_its_determinant_and_its_best_column(small):
    _, drafts = small
    exact = [log_determinant(8, (3, 2, 3), assess(Plan(draft.array)).determinant) for draft in drafts]
    best = drafts[np.argmax(exact)]
    assert best.value == pytest.approx(max(exact), abs=0.01)
    columns = np.array([draft.array[:, 2] for draft in drafts])
    assert drafts[np.argmin(exact)].with_best_of(2, columns).value == pytest.approx(best.value)
    relabelled = np.array([1, 0, 2])[best.array[:, 2]]
    assert best.with_best_of(2, relabelled[None]) is None


@pytest.mark.parametrize(
    ("levels", "runs", "shape", "optimum"),
    [
        ("3^3.2^2", 11, (5, 10), 0.9531),
        ("3^2.2^4", 18, (1, 0), 0.9615),
        ("4^2.3^2.2^2", 15, (3, 6), 0.9239),
        ("5^3.4", 20, (3, 3), 0.93),  # its best is 0.9409; the relaxation alone finds no third column
    ],
)
def test_it_reaches_proved_optima_and_proves_nothing(levels, runs, shape, optimum):
    target = target_for(make_request(levels, runs), shape)
    for _ in islice(LNS.steps(target), 2000):
        if target.incumbent and target.incumbent.assessment.d_efficiency > optimum - 5e-5:
            assert not target.pool.standings.proofs
            return
    pytest.fail(f"it reached {target.incumbent}")


@pytest.mark.parametrize(("runs", "gain"), [(13, 12 + 10), (14, (12 + 10) ** 2 / 12)])
def test_the_best_runs_are_added_to_an_orthogonal_plan(runs, gain):
    """Nine columns and the mean in 12 runs: each of two orthogonal runs multiplies det(X'X) by 22 / 12."""
    target = target_for(make_request("{2^9}", runs))
    list(FEWER_RUNS.steps(target))
    assert target.incumbent.assessment.d_efficiency == pytest.approx((12**9 * gain) ** (1 / 10) / runs)


@pytest.mark.parametrize("option", [option for option in GENERATORS if option in LNS.handles])
def test_moves_keep_the_conditions_of_each_option(option):
    rng = np.random.default_rng(len(option))
    checked = 0
    for _ in range(4):
        request, found = witness(rng, (option,), most_runs=12)
        target = target_for(request, (found.largest_class, found.pairs))
        if not LNS.can_run(request):
            continue
        draft = draft_from(target, found.plan.array)
        if draft is None or draft.missing:
            continue
        for _ in range(5):
            move = neighbourhoods._move(target, draft, temperature=0.1)
            try:
                while True:
                    next(move)
            except StopIteration as end:
                moved = end.value
            if moved and moved.cost < 6:  # or it is not connected
                plan = target.pool.offer(moved.array, "cpsat")
                assert plan and plan.score.largest_class <= target.max_class, request
                assert plan.score.pairs <= target.max_pairs, request
                checked += 1
    assert checked or not LNS.can_run(request)
