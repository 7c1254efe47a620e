"""The exhaustive search of split plots, against a list of all plans that the core accepts."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import chain, combinations_with_replacement, product

import numpy as np
import pytest
from soundness.test_bounds import run
from soundness.test_brute_force import SCALE
from witnesses import NESTED, PAIRS, PLOTS, witness

import mepsat
from mepsat.analysis.core.plan import FREE, Plan
from mepsat.analysis.proofs.ranking import Candidate, Standings
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.request import Request
from mepsat.search.plots.strategies import PLOT_TREE
from mepsat.search.portfolio.policy import BOUND


def all_plans(request, most):
    """But for the order of those runs of a whole plot that are not kept. None if there are too many."""
    runs = list(np.ndindex(*request.levels))
    choices = []
    start = 0
    for size in request.plot_layout():
        kept = request.keep[start : start + size]
        firsts = [[run for run in runs if all(x in (FREE, y) for x, y in zip(row, run))] for row in kept]
        rests = combinations_with_replacement(runs, size - len(kept))
        plots = (first + rest for first, rest in product(product(*firsts), rests))
        choices.append([plot for plot in plots if all(len({run[f] for run in plot}) == 1 for f in request.hard)])
        start += size
    if math.prod(map(len, choices)) > most:
        return None
    arrays = (np.array(list(chain(*plots))) for plots in product(*choices))
    return [Plan(array) for array in arrays if tuple(len(set(column)) for column in array.T) == request.levels]


def compare(request, plans):
    truth = Standings(request)
    for plan in plans:
        if meets(found := assess(plan, request.model), request):
            truth.add(Candidate(found, "local"))
    standings = run(request, [PLOT_TREE])
    proofs = standings.proofs + run(request, [BOUND]).proofs
    assert not any(proof.is_refuted_by(truth.front, request) for proof in proofs), request
    if truth.front:
        assert standings.optimal and standings.best.score.minus_merit == truth.best.score.minus_merit, request
        if request.ranks_structure:  # otherwise plans of equal efficiency tie, whatever their classes
            assert standings.best.score == truth.best.score, request
    else:
        assert standings.refutation, request


TWO = Request((2, 2), 4, whole_plots=3)


@pytest.mark.parametrize(
    "request_",
    [
        TWO,
        replace(TWO, criterion="A", variance_ratio=Fraction(10)),
        replace(TWO, runs=5, hard=(0,), interactions=((0, 1),)),
        replace(TWO, runs=5, hard=(1,), max_class=1),
        replace(TWO, runs=5, hard=(0,), keep=((1, 1), (1, FREE), (1, 0))),
        replace(TWO, runs=6, hard=(0,), forbid=(((0, 0), (1, 0)),), variance_ratio=Fraction(0)),
        Request((3, 2), 6, whole_plots=3, hard=(0,), replication=((1, (2, 4)),)),
        Request((2, 2), 6, blocks=2, whole_plots=4, hard=(0,)),
        Request((2, 2), 5, block_sizes=(2, 3), whole_plots=4, hard=(1,), criterion="A"),
        Request((2,), 6, block_sizes=(1, 5), whole_plot_sizes=(1, 1, 1, 3), keep=((1,),)),
        Request((3,), 6, blocks=2, whole_plots=4),
    ],
)
def test_chosen_requests(request_):
    compare(request_, all_plans(request_, 1000))


@pytest.mark.parametrize(("count", "most"), [(6, 300), pytest.param(80, 2500, marks=pytest.mark.long)])
@pytest.mark.parametrize("options", [PAIRS, NESTED], ids=["pairs", "within blocks"])
def test_random_options(count, most, options):
    rng = np.random.default_rng(SCALE)
    pairs = [pair for pair in options if PLOTS & set(pair) and not {"strength", "resolution"} & set(pair)]
    left = count * SCALE
    while left:
        request, _ = witness(rng, pairs[rng.integers(len(pairs))], most_runs=6)
        if request.n <= 8 and (plans := all_plans(request, most)) is not None:
            compare(request, plans)
            left -= 1


@pytest.mark.parametrize("request_", [TWO, replace(TWO, runs=5, hard=(1,), max_class=1, equal_replication=True)])
def test_plans_and_proofs_have_sources_that_the_catalogue_stores(request_):
    standings = run(request_, [PLOT_TREE])
    sources = {own.source for own in (*standings.front, *standings.proofs)}
    assert sources and sources <= {"local", "bound"}


@pytest.mark.long
def test_a_split_plot_of_twelve_runs_is_proved_by_the_default_search():
    result = mepsat.find("3^3", 12, whole_plots=6, hard=["A"], catalog=False, workers=1, time_limit=120)
    assert (result.optimal, round(result.d_efficiency, 4)) == (True, 0.868)
