"""The hard factors' levels at the start of a walk. Once the easy factors have adapted to them they seldom change
again, so most starts first make them a good plan by themselves."""

from collections.abc import Sequence

import numpy as np

from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import FREE, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request, Vector

_IMPROVED_SHARE = 0.7  # of the starts; the best plan's hard part is not always the best by itself
_NEIGHBOURS, _ROUNDS = 60, 12  # together they take a few milliseconds
_MOST_CELLS = 2000  # whole plots times parameters; in larger plans, one whole plot hardly matters


def fill_hard(problem: Problem, array: IntArray, vectors: Sequence[Vector], rng: np.random.Generator) -> None:
    """Give the hard factors' FREE cells a level for each whole plot."""
    request, hard = problem.request, list(problem.request.hard)
    is_fresh = (array[:, hard] == FREE).all()
    for f in hard:
        _fill_plots(array[:, f], problem.plot_of, vectors[f], rng)
    sizes = np.bincount(problem.plot_of)
    if is_fresh and len(sizes) * request.hard_parameters <= _MOST_CELLS and rng.random() < _IMPROVED_SHARE:
        levels = _improved(request.select(hard), array[sizes.cumsum() - sizes][:, hard], sizes, rng)
        array[:, hard] = levels[problem.plot_of]


def _fill_plots(column: IntArray, plots: IntArray, vector: Vector, rng: np.random.Generator) -> None:
    """Give each whole plot one level: that of its first run, or else the one that most lacks runs."""
    sizes = np.bincount(plots)
    levels = column[sizes.cumsum() - sizes]
    lacking = np.array(vector) - np.bincount(levels + 1, sizes, len(vector) + 1)[1:] + rng.random(len(vector))
    for plot in rng.permutation(np.flatnonzero(levels == FREE)):
        levels[plot] = lacking.argmax()
        lacking[levels[plot]] -= sizes[plot] * rng.uniform(0.9, 1.1)
    column[:] = levels[plots]


def _improved(part: Request, levels: IntArray, sizes: IntArray, rng: np.random.Generator) -> IntArray:
    """In each round, the best of some random neighbours: one factor's levels in two whole plots swapped, or in one
    changed. The first neighbour is the plan itself."""
    codings, everyone = list(map(orthonormal, part.levels)), np.arange(1, _NEIGHBOURS)
    weights = np.sqrt(sizes / (1 + float(part.variance_ratio) * sizes))[:, None]
    for _ in range(_ROUNDS):
        tried = np.tile(levels, (_NEIGHBOURS, 1, 1))
        f, (one, other) = (
            rng.integers(part.factors, size=len(everyone)),
            rng.integers(len(sizes), size=(2, len(everyone))),
        )
        tried[everyone, other, f] = levels[one, f]
        tried[everyone, one, f] = np.where(everyone % 3, levels[other, f], rng.integers(np.array(part.levels)[f]))
        columns = term_columns(tried.reshape(-1, part.factors), codings, part.terms)
        x = np.insert(columns, 0, 1, axis=1).reshape(_NEIGHBOURS, len(sizes), -1) * weights
        values = np.linalg.slogdet(x.transpose(0, 2, 1) @ x + 1e-6 * np.eye(x.shape[2]))[1].round(9)
        if not values.argmax():
            break
        levels = tried[values.argmax()]
    return levels
