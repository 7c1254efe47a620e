"""The hard factors' levels at the start of a walk. Once the easy factors have adapted to them they seldom change
again, so most starts first make them a good plan by themselves."""

from collections.abc import Sequence

import numpy as np

from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import FREE, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector

_IMPROVED_SHARE = 0.7  # of the starts; the best plan's hard part is not always the best by itself
_NOISE = 0.1  # in the runs that a whole plot counts for, which varies the starts
_TRIES = 10  # to give a block the replication of another
_FORBIDDEN = 100.0  # the price of a whole plot with a forbidden combination, above any gain in the log-determinant
_NEIGHBOURS = 60  # in each round
_ROUNDS = 12  # all of which take a few milliseconds
_RIDGE = 1e-6  # so that singular plans can be compared
_MOST_CELLS = 2000  # whole plots times parameters; in larger plans, one whole plot hardly matters


def fill_hard(problem: Problem, array: IntArray, vectors: Sequence[Vector], rng: np.random.Generator) -> None:
    """Give the hard factors' FREE cells a level for each whole plot."""
    hard = list(problem.hard)
    is_fresh = (array[:, hard] == FREE).all()
    for f in hard:
        _fill_blocks(problem, array[:, f], vectors[f], rng)
    sizes = np.bincount(problem.plot_of)
    if is_fresh and len(sizes) * problem.hard_parameters <= _MOST_CELLS and rng.random() < _IMPROVED_SHARE:
        first_runs = sizes.cumsum() - sizes
        levels = _improved(problem, array[first_runs][:, hard], sizes, rng)
        array[:, hard] = levels[problem.plot_of]


def _fill_blocks(problem: Problem, column: IntArray, vector: Vector, rng: np.random.Generator) -> None:
    """Of balanced blocks, the one with the least choice comes as near its share as its whole plots allow, and the
    others follow it."""
    blocks = problem.balanced_blocks
    parts = list(zip(np.split(column, blocks), np.split(problem.plot_of, blocks), strict=True))
    (first, plots), *others = sorted(parts, key=lambda part: len(set(part[1][part[0] == FREE])))
    first[:] = _filled_plots(first, plots, np.array(vector) / blocks, rng, _NOISE)
    counts = np.bincount(first, minlength=len(vector))
    for own, plots in others:
        for _ in range(_TRIES):
            levels = _filled_plots(own, plots, counts.astype(float), rng, noise=0.0)
            if (np.bincount(levels, minlength=len(vector)) == counts).all():
                break
        own[:] = levels


def _filled_plots(
    column: IntArray, plots: IntArray, wanted: FloatArray, rng: np.random.Generator, noise: float
) -> IntArray:
    """Each whole plot gets one level: that of its first run, or else the one that most lacks runs."""
    plots = plots - plots[0]
    sizes = np.bincount(plots)
    levels = column[sizes.cumsum() - sizes]
    is_set = levels != FREE
    lacking = wanted - np.bincount(levels[is_set], sizes[is_set], len(wanted)) + rng.random(len(wanted))
    for plot in rng.permutation(np.flatnonzero(~is_set)):
        levels[plot] = lacking.argmax()
        lacking[levels[plot]] -= sizes[plot] * rng.uniform(1 - noise, 1 + noise)
    return np.asarray(levels[plots])


def _improved(problem: Problem, levels: IntArray, sizes: IntArray, rng: np.random.Generator) -> IntArray:
    """In each round, take the best of some random neighbours. `levels` goes by whole plot and hard factor."""
    assert problem.plots is not None and problem.plots.ratio is not None
    place = {f: index for index, f in enumerate(problem.hard)}
    terms = [tuple(place[f] for f in term) for term in problem.terms if set(term) <= place.keys()]
    level_counts = np.array([problem.levels[f] for f in problem.hard])
    codings = [orthonormal(problem.levels[f]) for f in problem.hard]
    weights = np.sqrt(sizes / (1 + float(problem.plots.ratio) * sizes))[:, None]  # of each whole plot's mean
    block_of = problem.block_of[sizes.cumsum() - sizes]
    blocks = np.tile(np.eye(problem.block_count)[block_of], (_NEIGHBOURS, 1))
    is_balanced = problem.balanced_blocks > 1
    # In balanced blocks the walk can hardly mend a forbidden whole plot, as a single change upsets the balance.
    bans = [ban for ban in problem.forbid if is_balanced and all(f in place for f, _ in ban)]
    for _ in range(_ROUNDS):
        if is_balanced:
            tried = _swaps(levels, block_of * problem.runs + sizes, rng)
        else:
            tried = _neighbours(levels, level_counts, rng)
        columns = term_columns(tried.reshape(-1, len(place)), codings, terms)
        x = np.hstack([blocks, columns]).reshape(_NEIGHBOURS, len(sizes), -1) * weights
        _, values = np.linalg.slogdet(x.transpose(0, 2, 1) @ x + _RIDGE * np.eye(x.shape[2]))
        for ban in bans:
            values -= _FORBIDDEN * np.all([tried[:, :, place[f]] == level for f, level in ban], axis=0).sum(axis=1)
        best = values.round(9).argmax()  # so that a tie goes to the plan itself
        if best == 0:
            break
        levels = tried[best]
    return levels


def _neighbours(levels: IntArray, level_counts: IntArray, rng: np.random.Generator) -> IntArray:
    """First the plan itself. In the others, two whole plots swap their levels of one factor; in every third, one of
    the two gets a random level instead."""
    plots, factors = levels.shape
    tried = np.tile(levels, (_NEIGHBOURS, 1, 1))
    changed = np.arange(1, _NEIGHBOURS)
    f = rng.integers(factors, size=len(changed))
    one, other = rng.integers(plots, size=(2, len(changed)))
    tried[changed, other, f] = levels[one, f]
    tried[changed, one, f] = np.where(changed % 3 == 0, rng.integers(level_counts[f]), levels[other, f])
    return tried


def _swaps(levels: IntArray, kinds: IntArray, rng: np.random.Generator) -> IntArray:
    """First the plan itself. In the others, two whole plots of one kind swap their levels of one factor."""
    plots, factors = levels.shape
    tried = np.tile(levels, (_NEIGHBOURS, 1, 1))
    changed = np.arange(1, _NEIGHBOURS)
    f = rng.integers(factors, size=len(changed))
    one = rng.integers(plots, size=len(changed))
    is_partner = (kinds[one, None] == kinds) & (levels[one, f, None] != levels[:, f].T)
    draws = is_partner * (1 + rng.random(is_partner.shape))
    other = np.where(is_partner.any(axis=1), draws.argmax(axis=1), one)
    tried[changed, other, f] = levels[one, f]
    tried[changed, one, f] = levels[other, f]
    return tried
