"""The two kernels that list a factor's columns agree."""

import math
from fractions import Fraction

import numpy as np
import pytest

from mepsat.analysis.proofs.ranking import Region
from mepsat.analysis.requests.problem import Problem
from mepsat.analysis.requests.request import Request
from mepsat.search.exhaustive import branch, columns
from mepsat.search.exhaustive.tree import Tree


@pytest.mark.parametrize(
    ("levels", "runs", "shape", "efficiency"),
    [
        ((3, 3, 3), 7, (3, 3), 0.1),
        ((4, 3, 3), 9, (3, 3), 0.85),
        ((4, 4, 3), 12, (3, 2), 0.85),
        ((5, 5, 3), 11, (3, 3), 0.8),
        ((3, 3, 3, 3), 12, (2, 2), 0.8),
    ],
)
def test_packing_sets_gives_the_columns_that_filling_runs_gives(levels, runs, shape, efficiency, monkeypatch):
    monkeypatch.setattr(columns, "_BATCH", 50)  # so that both must stop and resume
    problem = Problem(Request(levels, runs))
    compared = []

    def both(stages, node, placed, position, cursor, whole):
        lists = []
        for most in (0, 10**6):
            monkeypatch.setattr(columns, "_MOST_SETS", most)
            fresh = columns.new_cursor(stages, position, cursor.least)
            batches = list(columns.make_columns(stages, node, placed, position, fresh, whole))
            words, gains = (np.concatenate([batch[k] for batch, _ in batches] or [[]]) for k in (0, 1))
            lists.append(sorted(zip(words.tolist(), gains.tolist())))
        assert [words for words, _ in lists[0]] == [words for words, _ in lists[1]]
        assert [gain for _, gain in lists[0]] == pytest.approx([gain for _, gain in lists[1]])
        compared.append(len(lists[0]) if placed > 1 else 0)
        return iter(batches)

    monkeypatch.setattr(branch, "make_columns", both)
    monkeypatch.setattr(columns, "_MOST_REPEATS", runs)
    monkeypatch.setattr(branch.Expansion, "_list_kinds", lambda self: ())
    floor = problem.to_determinant(Fraction(math.pow(efficiency, problem.request.parameters)))
    for _ in Tree(problem, Region(*shape, floor), lambda symbols: 0.0).steps():
        if len(compared) > 12:
            break
    assert sum(compared)
