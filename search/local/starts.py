"""Starting points for local search: an array, its replications, and the pairs that may be non-orthogonal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.core.plan import FREE, BoolArray, IntArray, balanced
from ...analysis.requests.problem import Case
from ...analysis.requests.request import Vector
from ..space.cases import case_log_bound, cases_of
from ..space.free_pairs import draw_free_pairs, link_strengths
from ..state.pool import Target
from .hard_factors import fill_hard

_KNOWN_SHARE = 0.35  # of the walks start from a known plan
_FRESH_SEED_SHARE, _OLD_SEED_SHARE = 0.8, 0.15  # and from an array that a construction has left
_MOST_CASES = 300  # the best ones, from which replications are drawn


@dataclass(frozen=True)
class Start:
    """The array has the request's factors, and its runs in the order of the finished plan."""

    array: IntArray
    replications: Sequence[Vector]
    free: BoolArray  # by pair of terms
    is_good: bool = False
    is_seed: bool = False


def _fill(array: IntArray, vectors: Sequence[Vector], rng: np.random.Generator) -> None:
    """Put random levels in the FREE cells, which bring each factor as near its replication as they can."""
    for column, vector in zip(array.T, vectors, strict=True):
        free, counts = np.flatnonzero(column == FREE), np.bincount(column + 1, minlength=len(vector) + 1)[1:]
        lacking = np.repeat(np.arange(len(vector)), np.maximum(0, np.array(vector) - counts))
        if len(lacking) > len(free):  # the unused levels come first, as every level must occur
            unused = np.flatnonzero((counts == 0) & (np.array(vector) > 0))
            lacking = np.concatenate([unused, rng.permutation(np.delete(lacking, np.searchsorted(lacking, unused)))])
        column[free] = rng.permutation(lacking[: len(free)])


def filled(target: Target, vectors: Sequence[Vector], given: IntArray | None = None) -> IntArray:
    """An array with the kept runs, then the given levels, then random ones."""
    request, kept = target.problem.request, target.problem.kept[:, : target.problem.request.factors]
    array = np.full((request.n, request.factors), FREE) if given is None else given.copy()
    array[: len(kept)] = np.where(kept == FREE, array[: len(kept)], kept)
    if request.hard:
        fill_hard(target.problem, array, vectors, target.rng)
    size = request.n // request.blocks
    shares = [tuple(r // request.blocks for r in v) for v in vectors]
    shares = [v if sum(v) == size else balanced(size, len(v)) for v in shares]
    for block in np.split(array, request.blocks):
        _fill(block, shares, target.rng)
    return array


def even_replications(target: Target) -> list[Vector]:
    """As even as the request allows, with the extra runs where the kept runs need them."""
    problem, request, vectors = target.problem, target.problem.request, []
    for f, a in enumerate(request.levels):
        used = np.bincount(problem.kept[:, f] + 1, minlength=a + 1)[1:] + target.rng.random(a)
        even = np.array(balanced(problem.runs // request.blocks, a)) * request.blocks
        vectors.append(problem.fixed.get(f) or tuple(even[np.argsort(np.argsort(-used))].tolist()))
    return vectors


def start_from(target: Target, known: IntArray) -> Start | None:
    """From a good array, keeping as much of its structure as the shape allows."""
    problem, request = target.problem, target.problem.request
    array = filled(target, vectors := even_replications(target), known)
    own = [tuple(np.bincount(column, minlength=a).tolist()) for column, a in zip(array.T, request.levels, strict=True)]
    if not request.is_even:
        vectors = [problem.fixed.get(f) or vector for f, vector in enumerate(own)]
    free = draw_free_pairs(target, vectors, lambda: link_strengths(problem, array))
    return None if free is None or min(map(min, own)) == 0 else Start(array, vectors, free, is_good=True)


def _from_seed(target: Target) -> Start | None:
    """The oldest seed that has not been tried, or now and then any."""
    rng, seeds = target.rng, target.pool.hints.seeds
    tried = target.pool.memo(("seeds", target.shape), set[int])
    fresh = [index for index in range(len(seeds)) if index not in tried]
    if not seeds or rng.random() > (_FRESH_SEED_SHARE if fresh else _OLD_SEED_SHARE):
        return None
    tried.add(index := fresh[0] if fresh else int(rng.integers(len(seeds))))
    start = start_from(target, target.problem.to_plan_array(seeds[index]))
    return start and replace(start, is_seed=True)


def _draw_case(target: Target, turn: int) -> Case | None:
    """One of the best cases that could still give a better plan."""
    cases, index = cases_of(target), int(target.rng.random() ** 3 * min(2 * turn - 2, _MOST_CASES))
    while index and ((case := cases.get(index)) is None or case_log_bound(case) < target.log_needed):
        index = int(target.rng.integers(index))
    return cases.get(index)


def pick_start(target: Target, turn: int) -> Start | None:
    """Mostly a random array; at times a seed, or a known plan."""
    request, rng, front = target.problem.request, target.rng, target.pool.by_determinant.front
    is_unbound = target.max_pairs == math.comb(len(request.terms), 2)  # no pair need be orthogonal
    if start := _from_seed(target):
        return start
    if turn > 1 and front and rng.random() < _KNOWN_SHARE:
        known = (target.leader if is_unbound or rng.random() < 0.5 else None) or front[rng.integers(len(front))]
        if start := start_from(target, known.assessment.plan.array):
            return start
    vectors, together = even_replications(target), np.zeros((len(request.terms),) * 2)
    needs_case = not is_unbound or request.blocks > 1 or request.through
    if needs_case and request.follows_counts and (not request.keep or turn % 2) and (case := _draw_case(target, turn)):
        vectors, factors = list(case.replication[: request.factors]), slice(request.factors)
        together[factors, factors] = case.together[factors, factors]
    free = draw_free_pairs(target, vectors, lambda: together)
    return None if free is None else Start(filled(target, vectors), vectors, free)
