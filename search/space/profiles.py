"""Replications for a heuristic to try in a shape.

A *profile* gives each factor the gcd of its replication. That settles which pairs cannot be orthogonal, and how even
each factor can be. The list of cases is ordered by evenness alone, so a shape with few pairs may have its first
case thousands of places down. Profiles are few enough to be filtered all at once. No proof rests on them.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from ...analysis.core.orthogonality import components
from ...analysis.core.plan import IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..state.pool import Target
from .replications import allowed_vectors, log_share

_MOST_PROFILES = 20_000  # which take some 20 ms; of more, a sample is taken


def has_profiles(problem: Problem) -> bool:
    """Whether divisibility is all that limits the classes, and there is only one territory to split."""
    is_one_territory = len(problem.territory[0]) == problem.treatments
    return problem.follows_counts and is_one_territory and not (problem.through or problem.clashes)


def profiles_of(target: Target) -> "Profiles":
    """They are shared by all strategies of a search."""
    return target.pool.memo("profiles", lambda: Profiles(target.problem, target.pool.settings.seed))


def best_vectors(problem: Problem, factor: int) -> dict[int, Vector]:
    """By gcd, the most even replication. One is left out if a multiple of its gcd gives one that is as even."""
    firsts = {gcd: listed.get(0) for gcd, listed in allowed_vectors(problem, factor).items()}
    vectors = {gcd: vector for gcd, vector in firsts.items() if vector and gcd % problem.balanced_blocks == 0}
    shares = {gcd: log_share(vector) for gcd, vector in vectors.items()}

    def is_outdone(gcd: int) -> bool:
        return any(other > gcd and other % gcd == 0 and shares[other] >= shares[gcd] for other in shares)

    return {gcd: vector for gcd, vector in vectors.items() if not is_outdone(gcd)}


class Profiles:
    """In descending order of `log_bounds` on det(X'X / n). `pairs` and `largest_classes` are what each one forces."""

    def __init__(self, problem: Problem, seed: int) -> None:
        kinds = problem.kinds[: problem.treatments]
        by_kind = {kind: best_vectors(problem, kind) for kind in set(kinds)}
        self._vectors = [by_kind[kind] for kind in kinds]
        gcds = _choices(kinds, by_kind, np.random.default_rng(seed))
        log_bounds = np.zeros(len(gcds))
        for column, vectors in zip(gcds.T, self._vectors, strict=True):
            shares = np.zeros(problem.runs + 1)
            shares[list(vectors)] = list(map(log_share, vectors.values()))
            log_bounds += shares[column]
        order = np.argsort(-log_bounds.round(9), kind="stable")
        self._gcds = gcds[order]
        self.log_bounds = log_bounds[order]
        self.pairs, self.largest_classes = _forced_shapes(problem.runs, self._gcds)

    def fitting(self, target: Target) -> IntArray:
        """The ranks of those that may hold a better plan of the shape."""
        fits = (self.largest_classes <= target.max_class) & (self.pairs <= target.max_pairs)
        return np.flatnonzero(fits & (self.log_bounds >= target.log_needed))

    def vectors(self, rank: int) -> list[Vector]:
        return [vectors[gcd] for vectors, gcd in zip(self._vectors, self._gcds[rank].tolist(), strict=True)]


def _choices(kinds: list[int], by_kind: dict[int, dict[int, Vector]], rng: np.random.Generator) -> IntArray:
    """A row of gcds for each profile, up to the order of like factors."""
    members = {kind: np.flatnonzero(np.equal(kinds, kind)) for kind in by_kind}
    if not all(by_kind.values()):
        return np.zeros((0, len(kinds)), dtype=np.int64)
    counts = [math.comb(len(members[kind]) + len(by_kind[kind]) - 1, len(members[kind])) for kind in by_kind]
    total = math.prod(counts)
    if total * len(kinds) > _MOST_PROFILES * 10:
        return _sampled(kinds, by_kind, rng)
    gcds = np.empty((total, len(kinds)), dtype=np.int64)
    for kind, picks in zip(by_kind, np.unravel_index(np.arange(total), counts), strict=True):
        multisets = np.array(list(combinations_with_replacement(by_kind[kind], len(members[kind]))))
        gcds[:, members[kind]] = multisets[picks]
    return gcds


def _sampled(kinds: list[int], by_kind: dict[int, dict[int, Vector]], rng: np.random.Generator) -> IntArray:
    """Most factors of a kind share a gcd, and a share that differs from row to row take any."""
    rows = _MOST_PROFILES * 10 // len(kinds)
    usual = {kind: rng.choice(list(vectors), rows) for kind, vectors in by_kind.items()}
    share_of_others = rng.random(rows) ** 2
    columns = []
    for kind in kinds:
        is_other = rng.random(rows) < share_of_others
        columns.append(np.where(is_other, rng.choice(list(by_kind[kind]), rows), usual[kind]))
    return np.column_stack(columns)


def _forced_shapes(runs: int, gcds: IntArray) -> tuple[IntArray, IntArray]:
    """For each row, the number of pairs that cannot be orthogonal, and the largest class that they form."""
    values = np.flatnonzero(np.bincount(gcds.ravel()))
    counts = np.zeros((len(gcds), len(values)), dtype=np.int64)
    for index, value in enumerate(values):
        counts[:, index] = (gcds == value).sum(axis=1)
    clashes = np.outer(values, values) % runs > 0
    pairs = (((counts @ clashes) * counts).sum(axis=1) - counts @ clashes.diagonal()) // 2
    # Which gcds share a class depends only on which ones occur.
    largest = np.ones(len(gcds), dtype=np.int64)
    occurring = (counts > 0) @ (1 << np.arange(len(values), dtype=np.uint64))
    for key in np.unique(occurring):
        rows = np.flatnonzero(occurring == key)
        present = np.flatnonzero(counts[rows[0]])
        for members in components(clashes[np.ix_(present, present)]):
            linked = present[list(members)]
            if clashes[linked[0], linked].any():
                largest[rows] = np.maximum(largest[rows], counts[np.ix_(rows, linked)].sum(axis=1))
    return pairs, largest
