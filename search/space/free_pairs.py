"""Which pairs of terms a heuristic leaves *free* to be non-orthogonal. All others must be orthogonal."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ...analysis.requests.request import Request, Vector
from ..state.pool import Target


def permitted_pairs(request: Request) -> BoolArray:
    """The pairs of terms that the braces, the strength and `--through Block` leave free."""
    pairs = np.zeros((len(request.terms),) * 2, dtype=bool)
    for members in request.territories:
        pairs[np.ix_(members, members)] = True
    is_strict = request.through_block or (request.required_strength and request.follows_counts)
    pairs[: request.factors, : request.factors] &= not is_strict
    np.fill_diagonal(pairs, False)
    return pairs


def link_strengths(request: Request, array: IntArray) -> FloatArray:
    """For each pair of terms, the sum of their squared entries in the information matrix."""
    columns = term_columns(array, list(map(orthonormal, request.levels)), request.terms)
    starts = [span.start for span in request.model.spans(request.levels)]
    squares = (columns.T @ request.model.adjusted(columns)).round(6) ** 2
    return np.asarray(np.add.reduceat(np.add.reduceat(squares, starts, axis=0), starts, axis=1))


def draw_free_pairs(
    target: Target, vectors: Sequence[Vector] = (), links: Callable[[], FloatArray] | None = None
) -> BoolArray | None:
    """As many pairs as the shape allows. First come those that the replications or the forbidden combinations keep
    from being orthogonal, and the answer is None if they do not fit. Then come the pairs with `links`, and then
    others at random, with a bias to the wide ones, which are the hardest to make orthogonal."""
    request, permitted = target.problem.request, permitted_pairs(target.problem.request)
    forced = np.zeros_like(permitted)
    if request.follows_counts:
        gcds = np.array([math.gcd(*vector) for vector in vectors], dtype=np.int64)
        forced[: len(gcds), : len(gcds)] = np.outer(gcds, gcds) % request.n > 0
        for pair in request.clashes:
            forced[pair] = True
    free = permitted & (target.max_class > 1)
    if max(map(len, request.territories)) > target.max_class > 1 or free.sum() > 2 * target.max_pairs:
        widths = np.array(request.model.widths(request.levels))
        need = np.outer(widths, widths) * target.rng.random(permitted.shape)
        need += need.max() * (links() > 0) * (1 + links() * target.rng.uniform(1, 2, need.shape)) if links else 0
        free = _join(np.argwhere(np.triu(permitted)), np.where(forced, np.inf, need), *target.shape)
    return None if np.triu(forced & ~free, 1).any() else free


def _join(pairs: IntArray, need: FloatArray, max_class: int, max_pairs: int) -> BoolArray:
    """Take the neediest pairs, as far as the classes that they form stay small enough."""
    classes, free = [[t] for t in range(len(need))], np.zeros(need.shape, dtype=bool)
    for a, b in pairs[np.argsort(-need[pairs[:, 0], pairs[:, 1]], kind="stable")].tolist():
        if max_pairs and classes[a] is not classes[b] and len(joined := classes[a] + classes[b]) <= max_class:
            for t in joined:
                classes[t] = joined
        if max_pairs and classes[a] is classes[b]:
            free[a, b], max_pairs = True, max_pairs - 1
    return np.asarray(free | free.T)
