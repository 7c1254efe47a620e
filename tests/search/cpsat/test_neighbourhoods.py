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
from mepsat.models.level_sets import LevelSets
from mepsat.models.neighbourhood import Neighbourhood, build_neighbourhood
from mepsat.search.cpsat import neighbourhoods
from mepsat.search.cpsat.drafts import Draft, draft_from, empty_draft
from mepsat.search.cpsat.listing import draw_freed, list_sets, relisted
from mepsat.search.cpsat.realise import run_solver
from mepsat.search.cpsat.strategies import FEWER_RUNS, LNS
from mepsat.search.portfolio.search import new_pool
from mepsat.search.space.outlines import Outline
from mepsat.search.state.pool import Target
from mepsat.search.state.settings import Settings, parse_parameter

GIVEN = np.array([[0, 0, 0, 1, 1, 2, 2, 2], [0, 1, 1, 0, 1, 0, 0, 1], [0, 0, 1, 1, 2, 2, 0, 1]]).T


def target_for(request, shape=None, params=()):
    pool = new_pool(request, Settings(engine="cpsat", workers=1, params=params), math.inf)
    return Target(pool, shape or pool.standings.whole.shape, [0])


def outcome(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def draft_with(target, last_column):
    array = np.column_stack([GIVEN[:, :2], last_column])
    return Draft(target.problem, array, [(3, 2, 3), (4, 4), (3, 3, 2)], ~np.eye(3, dtype=bool))


@pytest.fixture(scope="module")
def small():
    """A target, and its drafts with every last column of one replication."""
    target = target_for(make_request("{3.2.3}", 8))
    columns = [column for column in product(range(3), repeat=8) if tuple(np.bincount(column)) == (3, 3, 2)]
    return target, [draft_with(target, column) for column in columns]


def last_column_model(target, draft):
    array = np.where([False, False, True], FREE, draft.array)
    part = Neighbourhood([0, 1, 2], [2], array, draft.replications, draft.free, draft.expected, 9)
    return build_neighbourhood(target.problem, part, lambda: None)


def test_the_objective_is_least_where_the_counts_are_nearest_to_proportional(small):
    target, drafts = small
    plan = last_column_model(target, drafts[0])
    _, solver = run_solver(target.pool, plan.model, 10, 0)
    solved = draft_with(target, plan.read(solver)[:, 2])
    assert (solved._q**2).sum() == pytest.approx(min((draft._q**2).sum() for draft in drafts))


def test_a_draft_knows_its_determinant(small):
    _, drafts = small
    exact = [log_determinant(8, (3, 2, 3), assess(Plan(draft.array)).determinant) for draft in drafts]
    assert drafts[np.argmax(exact)].value == pytest.approx(max(exact), abs=0.01)


@pytest.mark.parametrize("size", [2, 4])
def test_a_list_has_each_set_within_its_limit_once(small, size):
    target, _ = small
    marks = np.concatenate([GIVEN[:, 0] == np.arange(3)[:, None], GIVEN[:, 1] == np.arange(2)[:, None]])
    wanted = LevelSets(size, marks, np.array([True, True, True, False, False]))
    sets = np.array([members for members in product((0.0, 1.0), repeat=8) if sum(members) == size])
    sets = sets[sets @ marks[-1] == size / 2]
    if size == 4:  # one of two halves
        sets = sets[sets[:, 0] == 1]
    losses = wanted.losses(sets).round(9)
    limit = np.unique(losses)[:2].mean()
    listed = outcome(list_sets(target, wanted, limit))
    assert 1 < len(listed) < len(sets)
    assert sorted(listed.tolist()) == sets[losses < limit].tolist()


def test_a_listing_gives_the_column_with_the_best_determinant(small):
    target, drafts = small
    moved = outcome(relisted(target, drafts[0], [2]))
    assert np.array_equal(moved.array[:, :2], GIVEN[:, :2])
    assert moved.value == pytest.approx(max(draft.value for draft in drafts))


@pytest.mark.parametrize(("factors", "missing"), [(7, []), (8, [7])])
def test_a_listing_places_as_many_orthogonal_columns_as_there_are(factors, missing):
    target = target_for(make_request(f"2^{factors}", 8))
    draft = empty_draft(target.problem, Outline([(4, 4)] * factors, np.zeros((factors, factors), dtype=bool)))
    draft.array[:, 0] = GIVEN[:, 1]
    moved = outcome(relisted(target, draft, draft.missing))
    assert moved.missing == missing
    assert assess(Plan(moved.array[:, :7])).pairs == 0


@pytest.mark.parametrize(
    ("levels", "runs", "shape", "optimum"),
    [
        ("3^3.2^2", 11, (5, 10), 0.9531),
        ("3^2.2^4", 18, (1, 0), 0.9615),
        ("4^2.3^2.2^2", 15, (3, 6), 0.9239),
        ("4^2.3^3", 13, (5, 10), 0.9227),  # no run to spare
        ("2^14", 18, (1, 0), 0.8958),  # not with the most even replications
        ("5^3.4", 20, (3, 3), 0.93),  # its best is 0.9409; the relaxation alone finds no third column
    ],
)
def test_it_reaches_proved_optima_and_proves_nothing(levels, runs, shape, optimum):
    target = target_for(make_request(levels, runs), shape)
    for _ in islice(LNS.steps(target), 5000):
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


@pytest.mark.parametrize(
    "param",
    ["interleave_search=true", "subsolvers=no_lp", "num_workers=8", "fill_additional_solutions_in_response=false"],
)
def test_no_parameter_of_the_user_breaks_a_listing(param):
    target = target_for(make_request("{3.2.3}", 8), params=(parse_parameter(param),))
    assert outcome(relisted(target, draft_with(target, GIVEN[:, 2]), [2])).placed[:2] == [0, 1]


def test_a_column_of_many_runs_gets_the_time_that_it_needs():
    target = target_for(make_request("{3^4}", 400))
    draft = empty_draft(target.problem, Outline([(134, 133, 133)] * 4, ~np.eye(4, dtype=bool)))
    assert outcome(neighbourhoods._complete(target, draft, turn=1))


def test_one_seed_repeats():
    def steps():
        target = target_for(make_request("4.3^2.2^4", 14), (4, 9))
        return list(islice(LNS.steps(target), 120)), target.incumbent.assessment.plan.array.tolist()

    assert steps() == steps()


def test_another_shape_takes_up_the_search_in_fewer_runs():
    first = target_for(make_request("2^9", 13), (2, 4))
    next(FEWER_RUNS.steps(first))
    assert not first.pool.standings.front
    list(FEWER_RUNS.steps(Target(first.pool, (3, 9), [0])))
    assert first.pool.standings.front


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
        moves = [neighbourhoods._move(target, draft) for _ in range(4)]
        moves += [relisted(target, draft, freed) for _ in range(2) if (freed := draw_freed(draft, rng))]
        for moved in map(outcome, moves):
            if moved and not moved.missing and moved.cost < 6:  # or it is not connected
                plan = target.pool.offer(moved.array, "cpsat")
                assert plan and plan.score.largest_class <= target.max_class, request
                assert plan.score.pairs <= target.max_pairs, request
                checked += 1
    assert checked or not LNS.can_run(request)
