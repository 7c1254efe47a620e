"""Interactions, sized blocks, kept and distinct runs, criterion A and ties, against every plan there is."""

import os
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from definitions import judge, word_lengths
from witnesses import witness

import mepsat
from mepsat.analysis.plan import FREE

SCALE = int(os.environ.get("BRUTE_FORCE_SCALE", "1"))
OPTIONS = ["interactions", "block_sizes", "keep", "distinct", "criterion", "through_block"]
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
        if d and fits and not (request.distinct and len(np.unique(array, axis=0)) < len(array)):
            yield (
                size,
                pairs,
                -round(d if request.criterion == "D" else a, 9),
                np.round(word_lengths(array, request.levels), 9).tolist(),
            )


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
