"""Deal the whole plots of a plan to its blocks, so that the blocks absorb as little as they can."""

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from ...analysis.requests.problem import Problem

_MOST_RUNS = 600  # every pair of runs is compared
_MOST_PLOTS = 150  # and every pair of whole plots is, in each step
_DECAY = 0.02  # an interaction counts so much less than one of the order below, unless it is in the model
_STARTS = 12  # of a descent; sixteen whole plots mostly reach their best blocks within a few
_LEAST_GAIN = 1e-9


def dealt(problem: Problem, array: IntArray, rng: np.random.Generator) -> IntArray:
    """The same whole plots, of which those of one size may have traded places. The array has the request's factors."""
    if problem.blocks is None or problem.plots is None:
        return array
    if problem.runs > _MOST_RUNS or problem.plots.count > _MOST_PLOTS:
        return array
    sizes = np.array(problem.plots.sizes)
    first_runs = sizes.cumsum() - sizes
    # Whole plots of one kind may trade places. One with kept runs is a kind of its own.
    kinds = np.where(first_runs < len(problem.keep), -1 - np.arange(len(sizes)), sizes)
    marks = problem.plots.indicators()
    likeness = marks.T @ _likeness(problem, array) @ marks
    np.fill_diagonal(likeness, 0)
    block_of = problem.block_of[first_runs]

    order = np.arange(len(sizes))  # the whole plot at each place
    descents = []
    for _ in range(_STARTS):
        descents.append(_descend(likeness, order.copy(), block_of, kinds))
        for kind in np.unique(kinds):
            order[kinds == kind] = rng.permutation(order[kinds == kind])
    _, best = min(descents, key=lambda descent: round(descent[0], 9))
    return array[np.argsort(np.argsort(best)[problem.plot_of], kind="stable")]


def _likeness(problem: Problem, array: IntArray) -> FloatArray:
    """For each pair of runs, the weighted inner product of their contrasts of every order. Its sum over the pairs
    within blocks is what the blocks absorb."""

    def of_factor(f: int) -> FloatArray:
        return np.asarray(problem.levels[f] * (array[:, f, None] == array[:, f]) - 1.0)

    all_orders = np.ones((problem.runs, problem.runs))
    for f in range(problem.treatments):
        all_orders *= 1 + _DECAY * of_factor(f)
    likeness = all_orders / _DECAY
    for term in problem.interactions:
        likeness += np.prod([of_factor(f) for f in term], axis=0) / 2  # the main effects, which must balance, go first
    return likeness


def _descend(likeness: FloatArray, order: IntArray, block_of: IntArray, kinds: IntArray) -> tuple[float, IntArray]:
    """Make the best swap while there is a gain. Return the likeness within blocks, and the order."""
    together = block_of[:, None] == block_of
    may_swap = ~together & (kinds[:, None] == kinds)
    while True:
        placed = likeness[np.ix_(order, order)]
        with_block = placed @ together  # of each whole plot with the block of each place
        moving = with_block - with_block.diagonal()[:, None] - placed
        changes = np.where(may_swap, moving + moving.T, 0.0)
        a, b = np.unravel_index(changes.argmin(), changes.shape)
        if changes[a, b] > -_LEAST_GAIN * max(1.0, float(np.abs(placed).max())):
            return float(with_block.trace()), order
        order[[a, b]] = order[[b, a]]
