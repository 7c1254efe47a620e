"""The bounds from whole numbers and from traces, and the search through tables, against plans that exist."""

import math
import random
import time
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from brute_force import scores
from soundness.test_brute_force import SCALE, sample, structures

from mepsat.analysis.core.efficiency import log_determinant
from mepsat.analysis.core.model import contrast_columns
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.ranking import Candidate
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.problem import MARGIN, Problem
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import SHIPPED
from mepsat.catalog.entry import Entry
from mepsat.catalog.folder import read_records
from mepsat.search.compiled import loader
from mepsat.search.cpsat.strategies import TABLES
from mepsat.search.portfolio.policy import BOUND
from mepsat.search.portfolio.scheduler import Scheduler, Share
from mepsat.search.portfolio.search import new_pool
from mepsat.search.space import near_patterns
from mepsat.search.space.layouts import Layout, layouts_of
from mepsat.search.space.margins import Margins, loss_of_most_even
from mepsat.search.space.spectrum import least_loss, least_slope, most_squares
from mepsat.search.space.strata import trace_bound
from mepsat.search.space.strategies import WHOLE_NUMBERS
from mepsat.search.space.tables import TooMany, pair_tables
from mepsat.search.space.whole_numbers import coincidence_bound, is_within_reach
from mepsat.search.state.pool import Target
from mepsat.search.state.settings import Settings

LONG = pytest.mark.long


def run(request, strategies, plans=(), budget=math.inf):
    loader.load([TABLES.kernels])
    pool = new_pool(request, Settings(workers=1), time.monotonic() + 600)
    for plan in plans:
        pool.add(Candidate(assess(plan, request.model), "local"))
    for _ in Scheduler(pool, [Share(s, 1) for s in strategies if s.can_run(request)]).steps():
        if pool.spent > budget:
            break
    assert not pool.log.warnings, request
    return pool.standings


@cache
def shipped(every):
    """The records of every so manieth file."""
    files = sorted(SHIPPED.glob("runs-*/*.json"))
    return [record for path in files[::every] for record in read_records(path)]


def some(items, count):
    return random.Random(SCALE).sample(items, min(count, len(items)))


@pytest.mark.parametrize("order", [2, 3, 5, 12])
def test_the_curve_holds_for_any_eigenvalues(order):
    rng = np.random.default_rng(order)
    eigenvalues = np.vstack([order * rng.dirichlet([spread] * order, 300) for spread in (1, 10, 1000)])
    squares = ((eigenvalues - 1) ** 2).sum(axis=1)
    losses = -np.log(eigenvalues).sum(axis=1)
    assert (least_loss(squares, order) <= losses + MARGIN).all()
    assert (most_squares(losses + MARGIN, order) >= squares).all()
    for loss in (0.01, 0.3, 2.0, 30.0):
        grid = np.linspace(0, most_squares(loss, order), 200)[:-1]
        assert (least_slope(loss, order) * grid <= least_loss(grid, order) + MARGIN).all()


def test_no_table_costs_less_than_its_margins_say():
    margins = Margins(Problem(Request((4, 3, 2), 9)), 9.0)
    exact = 0
    for (i, r), (j, s) in product(enumerate(margins.vectors), repeat=2):
        least = ((pair_tables(r, s, -0.8, [], []) ** 2 / np.outer(r, s)).sum(axis=(1, 2)) - 1).min(initial=0.8)
        assert margins.costs[i, j] <= least
        exact += math.isclose(margins.costs[i, j], least, abs_tol=MARGIN)
    assert exact > len(margins.vectors)


@pytest.mark.parametrize(("levels", "runs"), [((3, 3, 3, 3), 14), ((4, 3, 2, 2), 13), ((2,) * 6, 10)])
def test_the_replications_listed_are_all_that_the_bound_allows(levels, runs):
    problem = Problem(Request(levels, runs))
    layout = Layout(problem, problem.territories)
    margins = Margins(problem, 0.6)
    picks = np.array(list(product(*(margins.numbers[sort] for sort in layout.sorts))))
    costs = sum(margins.costs[picks[:, f], picks[:, g]] for f in range(len(levels)) for g in range(f))
    losses = margins.losses[picks].sum(axis=1) + least_loss(2 * costs, margins.order)
    expected = sorted({tuple(sorted(row)) for row in picks[losses <= 0.6].tolist()})
    batches = margins.within_depth(layout, len(levels) ** 2)
    assert sorted(tuple(sorted(row)) for batch in batches for row in batch.picks.tolist()) == expected
    assert len(expected) > 3


def leaves_room_for(problem, shape, loss):
    """Whether the bound from whole numbers lets a plan of the shape lose so little. Shallow searches are quicker."""
    layouts = layouts_of(problem, *shape) or [Layout(problem, problem.territories)]
    depth = loss_of_most_even(problem)
    while True:
        depth = min(loss, 0.15 + 1.2 * depth)
        try:
            margins = Margins(problem, depth)
            if any(len(batch.picks) for layout in layouts for batch in margins.within_depth(layout, shape[1])):
                return True
        except TooMany:  # so it claims nothing this deep
            return True
        if depth == loss:
            return False


@pytest.mark.parametrize(("every", "count"), [(7, 30), pytest.param(1, 100, marks=LONG)])
def test_the_search_over_replications_leaves_room_for_a_shipped_plan(every, count):
    for record in some(shipped(every), count * SCALE):
        problem = Problem(Request(tuple(record["levels"]), record["runs"]))
        for stored in record["plans"]:
            found = assess(Plan.from_factors(stored["factors"]))
            if found.pairs and is_within_reach(problem):
                loss = -log_determinant(problem.runs, problem.levels, found.determinant)
                assert leaves_room_for(problem, (found.largest_class, found.pairs), loss), problem.request


def loss_by_own_replications(plan):
    """The bound for the plan's own replications, which is sharper than that over all."""
    vectors = [tuple(np.bincount(column).tolist()) for column in plan.array.T]
    problem = Problem(Request(plan.levels, plan.runs, replication=tuple(enumerate(vectors))))
    margins = Margins(problem, 0.0)
    picks = [margins.vectors.index(vector) for vector in vectors]
    squares = 2 * np.triu(margins.costs[np.ix_(picks, picks)], 1).sum()
    return margins.losses[picks].sum() + least_loss(squares, margins.order)


@pytest.mark.parametrize(("every", "count"), [(7, 300), pytest.param(1, 10**6, marks=LONG)])
def test_no_bound_denies_a_shipped_plan(every, count):
    for record in some(shipped(every), count * SCALE):
        problem = Problem(Request(tuple(record["levels"]), record["runs"]))
        highest = coincidence_bound(problem)
        for stored in record["plans"]:
            plan = Plan.from_factors(stored["factors"])
            x = np.column_stack([np.ones(plan.runs), contrast_columns(plan, problem.terms)])
            loss = -np.linalg.slogdet(x.T @ x / plan.runs)[1]
            assert loss_by_own_replications(plan) <= loss + MARGIN, problem.request
            if highest is not None:
                assert -log_determinant(plan.runs, plan.levels, highest) <= loss + MARGIN, problem.request


@pytest.mark.parametrize(("every", "count"), [(7, 25), pytest.param(1, 600, marks=LONG)])
def test_the_tables_of_a_shipped_plan_are_listed(every, count):
    """Or else so many better ones that the listing ends above it."""
    loader.load([TABLES.kernels])
    reached = 0
    for record in some([r for r in shipped(every) if sum(r["levels"]) <= 14], count):
        request = Request(tuple(record["levels"]), record["runs"])
        for stored in record["plans"]:
            found = assess(Plan.from_factors(stored["factors"]))
            loss = -log_determinant(request.n, request.levels, found.determinant)
            if found.pairs and loss < 1.2:
                target = Target(
                    new_pool(request, Settings(workers=1), math.inf), (found.largest_class, found.pairs), ()
                )
                listing = near_patterns.near_patterns(target, layouts_of(target.problem, *target.shape), 0.0, loss)
                with pytest.raises(StopIteration) as end:
                    while True:
                        next(listing)
                patterns, depth = end.value.value
                assert depth < loss or any(abs(pattern.loss - loss) < MARGIN for pattern in patterns), request
                reached += depth == loss
    assert reached > count / 3


def test_mixed_replications_are_covered():
    """With one replication for all factors, the bound would be lower than this plan."""
    [record] = [r for r in read_records(SHIPPED / "runs-029" / "factors-09.json") if r["levels"] == [3] * 9]
    request = Request((3,) * 9, 29, max_class=9)
    plans = [Plan.from_factors(stored["factors"]) for stored in record["plans"]]
    bound = run(request, [WHOLE_NUMBERS]).upper_bound()
    assert max(assess(plan).d_efficiency for plan in plans) <= bound < run(request, [BOUND]).upper_bound() - 0.005


def against_brute_force(request, truth):
    standings = run(request, [BOUND, WHOLE_NUMBERS, TABLES])
    for proof in standings.proofs:
        region = proof.region
        assert not [
            s for s in truth if s[0] <= region.max_class and s[1] <= region.max_pairs and s[2] > region.floor
        ], (
            request,
            proof,
        )
    return standings.optimal


@pytest.mark.parametrize(("runs", "count"), [((5, 6), 25), pytest.param((4, 5, 6, 7, 8), 150, marks=LONG)])
def test_against_brute_force(runs, count, monkeypatch):
    """The search is made to stop, go on and lower its depth all the time."""
    monkeypatch.setattr(near_patterns, "_STEPS", 50)
    monkeypatch.setattr(near_patterns, "_LEAVES", 1)
    monkeypatch.setattr(near_patterns, "_ENOUGH_PATTERNS", 1)
    plain = some([request for n in runs if n < 7 for request in structures(n)], count)
    cases = [(request, scores(request, most=2_000_000)) for request in plain]
    proved = sum(against_brute_force(*case) for case in [*cases, *sample(runs, count * SCALE)])
    assert proved > count / 5


@pytest.mark.parametrize(("every", "count"), [(7, 10), pytest.param(1, 50, marks=LONG)])
def test_tables_from_nothing_agree_with_what_is_shipped(every, count):
    agreed = 0
    few_factors = [r for r in shipped(every) if len(r["levels"]) <= 6 and r["plans"][0]["pairs"]]
    for record in some(few_factors, count * SCALE):
        request = Request(tuple(record["levels"]), record["runs"])
        known = Entry.decode(record).standings(request)
        standings = run(request, [BOUND, TABLES], budget=0.25)
        assert not any(proof.is_refuted_by(known.front, request) for proof in standings.proofs), request
        assert not any(proof.is_refuted_by(standings.front, request) for proof in known.proofs), request
        agreed += standings.optimal
    assert agreed


@pytest.mark.parametrize(("levels", "runs"), [((5, 4), 27), ((4, 4, 4), 28), ((5, 5, 3), 23), ((4, 4, 4, 3), 34)])
def test_few_factors_in_many_runs_are_proved(levels, runs):
    assert run(Request(levels, runs), [BOUND, TABLES], budget=2).optimal


def test_tables_give_up_on_many_levels_before_memory_runs_short():
    problem = Problem(Request((100, 2), 401))
    margins = Margins(problem, 0.4)
    with pytest.raises(TooMany):
        near_patterns._vectors(problem, margins)


@pytest.mark.parametrize(("levels", "runs"), [((4,) * 6, 19), ((4,) * 7, 22)])
def test_shared_levels_bound_a_saturated_plan_best(levels, runs):
    request = Request(levels, runs, max_class=len(levels))
    assert run(request, [BOUND]).upper_bound() < run(request, [WHOLE_NUMBERS], budget=0.1).upper_bound()


def test_divisibility_refutes_small_classes_that_are_too_many_to_list():
    request = Request((9, 8, 7, 6, 5, 4, 3, 2, 2, 2, 2), 97, max_class=6)
    assert "at least 55 pairs" in run(request, [BOUND]).refutation.reason
    assert not run(replace(request, runs=96), [BOUND]).refutation


def developed(base, levels):
    return [(level + shift) % levels for shift in range(levels) for level in base]


AFFINE_PLANE = [3 * x + (slope * x + y) % 3 for slope in range(3) for y in range(3) for x in range(3)] + [*range(9)]


@pytest.mark.parametrize("criterion", ["D", "A"])
@pytest.mark.parametrize(
    ("column", "size"), [(developed((0, 1, 3), 7), 3), (developed((0, 1, 3, 9), 13), 4), (AFFINE_PLANE, 3)]
)
def test_a_balanced_incomplete_block_design_is_optimal(column, size, criterion):
    plan = Plan(np.array(column)[:, None])
    request = Request(plan.levels, plan.runs, block_sizes=(size,) * (plan.runs // size), criterion=criterion)
    assert "block-trace" in run(request, [BOUND], [plan]).arguments


@pytest.mark.parametrize("criterion", ["D", "A"])
@pytest.mark.parametrize(
    "request_",
    [
        Request((3,), 6, block_sizes=(2, 2, 2)),
        Request((4,), 8, block_sizes=(3, 3, 2)),
        Request((2, 2), 6, block_sizes=(3, 2, 1)),
        Request((3, 2), 8, block_sizes=(3, 3, 2)),
        Request((2, 2), 7, block_sizes=(4, 3), interactions=((0, 1),)),
        Request((3, 2), 8, whole_plot_sizes=(3, 3, 2)),
    ],
)
def test_the_trace_bound_holds_for_plans_that_climb_towards_it(request_, criterion):
    request = replace(request_, criterion=criterion)
    bound = trace_bound(Problem(request))
    rng = np.random.default_rng(0)
    array = np.column_stack([np.arange(request.n) % a for a in request.levels])
    best = 0
    for _ in range(120):
        trial = array.copy()
        factor = rng.integers(request.factors)
        trial[rng.integers(request.n, size=2), factor] = rng.integers(request.levels[factor], size=2)
        if len(set(trial[:, factor])) == request.levels[factor]:
            merit = assess(Plan(trial), request.model).merit
            if merit >= best:
                array, best = trial, merit
    assert bound / 3 < best <= bound
