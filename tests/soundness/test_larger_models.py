"""Interactions, sized blocks, kept and distinct runs, criterion A and ties, against every plan there is."""

import os
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from definitions import judge, split_plot, strength, word_lengths
from witnesses import witness

import mepsat
from mepsat.analysis.core.plan import FREE

SCALE = int(os.environ.get("BRUTE_FORCE_SCALE", "1"))
OPTIONS = ["interactions", "block_sizes", "keep", "distinct", "criterion", "through_block", "strength"]
UNDERSTOOD = {*OPTIONS, "classes", "max_class"}


def all_plans(request):
    """Runs in any order within a block count once."""
    cells, kept = list(product(*map(range, request.levels))), request.keep
    choices = [[[c] for c in cells if all(x in (FREE, y) for x, y in zip(run, c))] for run in kept]
    free = np.bincount(np.repeat(range(request.block_count), request.layout())[len(kept) :])
    choices += [list(combinations_with_replacement(cells, size)) for size in free]
    if np.prod([float(len(c)) for c in choices]) > 900:
        return None
    return [np.array([run for part in parts for run in part]) for parts in product(*choices)]


def ranks(request, plans):
    for array in plans:
        classes, pairs, d, a = judge(array, request.levels, request.interactions, request.block_sizes)
        size = max(map(len, classes))
        fits = all(any(set(c) <= set(t) for t in request.territories) for c in classes) and size <= (
            request.max_class or size
        )
        if request.through_block:
            fits &= not judge(array, request.levels, (), request.block_sizes)[1]
        fits &= not request.strength or strength(array) >= min(request.strength, request.factors)
        if d and fits and not (request.distinct and len(np.unique(array, axis=0)) < len(array)):
            yield (
                size,
                pairs,
                -round(d if request.criterion == "D" else a, 9),
                np.round(aberration(array, request), 9).tolist(),
            )


def aberration(array, request):
    """The word lengths, and then what the blocks' column adds to them."""
    own, sizes = word_lengths(array, request.levels), request.layout()
    if len(sizes) == 1:
        return own
    blocked = np.column_stack([array, np.repeat(range(len(sizes)), sizes)])
    return own + list(np.subtract(word_lengths(blocked, (*request.levels, len(sizes)))[1:], [*own[1:], 0]))


@pytest.mark.parametrize("option", OPTIONS)
def test_the_answer_is_the_best_of_all_plans(option):
    rng, compared = np.random.default_rng(OPTIONS.index(option)), 0
    while compared < 3 * SCALE:
        request, _ = witness(rng, (option,), most_runs=6)
        if not request.options <= UNDERSTOOD or (plans := all_plans(request)) is None:
            continue
        compared += 1
        every = list(ranks(request, plans))
        top = min(rank[2] for rank in every)
        eligible = [rank for rank in every if rank[2] <= (0.9 if request.ranks_structure else 1) * top + 1e-9]
        result = mepsat.find(request, catalog=False, time_limit=60, workers=1)
        [found] = ranks(request, [result.plan])
        assert result.optimal, request
        assert found[:3] == min(eligible)[:3] if request.ranks_structure else found[2] == top, request
        assert found[3] == min(rank[3] for rank in every if rank[:3] == found[:3]), request


def test_split_plots_are_the_best_of_all_plans():
    rng, compared = np.random.default_rng(0), 0
    while compared < 5 * SCALE:
        request, _ = witness(rng, ("whole_plot_sizes", "hard"), most_runs=6)
        if not request.options <= {"whole_plot_sizes", "hard", "variance_ratio", "interactions", "criterion"}:
            continue
        sizes, hard = request.whole_plot_sizes, list(request.hard)
        if (plans := all_plans(replace(request, block_sizes=sizes))) is None:
            continue
        compared, inside = compared + 1, np.diff(np.repeat(range(len(sizes)), sizes)) == 0
        figures = partial(
            split_plot,
            levels=request.levels,
            interactions=request.interactions,
            sizes=sizes,
            hard=hard,
            ratio=float(request.variance_ratio),
        )
        which = request.criterion == "A"
        best = max(figures(array)[which] for array in plans if not np.diff(array[:, hard], axis=0)[inside].any())
        result = mepsat.find(replace(request, max_class=len(request.terms)), catalog=False, time_limit=0.6, workers=1)
        assert (result.d_efficiency, result.a_efficiency) == pytest.approx(figures(result.plan)), request
        assert figures(result.plan)[which] == pytest.approx(best), request
        assert (result.a_upper_bound or result.d_upper_bound) >= best - 1e-9, request
