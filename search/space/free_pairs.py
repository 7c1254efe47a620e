"""Which pairs of terms a heuristic leaves *free* to be non-orthogonal. All others must be orthogonal."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..state.pool import Target

_DIGITS = 6  # smaller entries are rounding errors, and link nothing


def permitted_pairs(problem: Problem) -> BoolArray:
    """The pairs of different terms that the request leaves free."""
    return np.asarray(~problem.structure.required & ~np.eye(len(problem.terms), dtype=bool))


def link_strengths(problem: Problem, array: IntArray) -> FloatArray:
    """For each pair of terms, the sum of their squared entries in the information matrix."""
    columns = term_columns(array, list(map(orthonormal, problem.treatment_levels)), problem.terms)
    starts = [span.start for span in problem.model.spans(problem.treatment_levels)]
    squares = (columns.T @ problem.model.adjusted(columns)).round(_DIGITS) ** 2
    return np.asarray(np.add.reduceat(np.add.reduceat(squares, starts, axis=0), starts, axis=1))


def draw_free_pairs(
    target: Target, vectors: Sequence[Vector] = (), links: Callable[[], FloatArray] | None = None
) -> BoolArray | None:
    """As many pairs as the shape allows. First come those that the replications or the forbidden combinations keep
    from being orthogonal, and the answer is None if they do not fit. Then come the pairs with `links`, and then
    others at random, with a bias to the wide ones, which are the hardest to make orthogonal."""
    problem = target.problem
    permitted = permitted_pairs(problem)
    forced = _forced(problem, vectors)
    free = permitted & (target.max_class > 1)
    has_too_large_class = max(map(len, problem.structure.term_territories)) > target.max_class > 1
    has_too_many_pairs = free.sum() > 2 * target.max_pairs
    if has_too_large_class or has_too_many_pairs:
        need = np.where(forced, np.inf, _draw_needs(target, links))
        free = _join(np.argwhere(np.triu(permitted)), need, target.max_class, target.max_pairs)
    if np.triu(forced & ~free, 1).any():
        return None
    return free


def _forced(problem: Problem, vectors: Sequence[Vector]) -> BoolArray:
    """The pairs of terms that cannot be orthogonal, above the diagonal."""
    terms = len(problem.terms)
    forced = np.zeros((terms, terms), dtype=bool)
    if problem.follows_counts:
        gcds = np.array([math.gcd(*vector) for vector in vectors], dtype=np.int64)
        forced[: len(gcds), : len(gcds)] = np.outer(gcds, gcds) % problem.runs > 0
        for pair in problem.clashes:
            forced[pair] = True
    return forced


def _draw_needs(target: Target, links: Callable[[], FloatArray] | None) -> FloatArray:
    """For each pair of terms, how much it needs to be free."""
    problem = target.problem
    widths = np.array(problem.model.widths(problem.treatment_levels))
    need = np.outer(widths, widths) * target.rng.random((len(widths), len(widths)))
    if links is not None:
        strengths = links()
        bonus = need.max() * (1 + strengths * target.rng.uniform(1, 2, need.shape))  # above every unlinked pair
        need += np.where(strengths > 0, bonus, 0.0)
    return np.asarray(need)


def _join(pairs: IntArray, need: FloatArray, max_class: int, max_pairs: int) -> BoolArray:
    """Take the neediest pairs, as far as the classes that they form stay small enough."""
    class_of = [[term] for term in range(len(need))]
    free = np.zeros(need.shape, dtype=bool)
    neediest_first = np.argsort(-need[pairs[:, 0], pairs[:, 1]], kind="stable")
    taken = 0
    for a, b in pairs[neediest_first].tolist():
        if taken == max_pairs:
            break
        if class_of[a] is not class_of[b]:
            joined = class_of[a] + class_of[b]
            if len(joined) > max_class:
                continue
            for term in joined:
                class_of[term] = joined
        free[a, b] = True
        taken += 1
    return np.asarray(free | free.T)
