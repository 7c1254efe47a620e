"""Replications by what they promise. Counts are whole numbers, so the most even replication is often not the best:
beside factors of 4 levels in 17 runs, one of 3 levels does better with (8, 5, 4) than with (6, 6, 5).

These are estimates, on which no proof may rest.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from ...analysis.core.plan import BoolArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..state.pool import Target
from .replications import allowed_vectors, log_share

_VECTORS_PER_GCD = 8  # the most even ones; later ones lose more than any rounding gains
_TEMPERATURE = 0.03  # in log det(X'X): about the error of the estimate


@lru_cache(maxsize=2**14)
def _row_loss(total: int, other: Vector) -> float:
    """The least that a level which occurs so often adds to |Q_AB|^2."""
    expected = [total * count / sum(other) for count in other]
    below = [share % 1 for share in expected]
    loss = sum(gap**2 / share for gap, share in zip(below, expected, strict=True))
    rises = sorted((1 - 2 * gap) / share for gap, share in zip(below, expected, strict=True))
    return (loss + sum(rises[: round(sum(below))])) / sum(other)


@lru_cache(maxsize=2**14)
def rounding_loss(first: Vector, second: Vector) -> float:
    """About the least |Q_AB|^2, which is the pair's loss in log det(X'X) to second order.

    >>> rounding_loss((2, 2), (2, 2)), round(rounding_loss((3, 3), (3, 3)), 3)
    (0.0, 0.111)
    """
    by_rows = sum(_row_loss(count, second) for count in first)
    by_columns = sum(_row_loss(count, first) for count in second)
    return max(by_rows, by_columns)


def _candidates(problem: Problem, factor: int) -> list[Vector]:
    vectors = []
    for gcd, listed in allowed_vectors(problem, factor).items():
        if gcd % problem.balanced_blocks == 0:
            vectors += [vector for vector in map(listed.get, range(_VECTORS_PER_GCD)) if vector]
    return vectors


def draw_leanings(rng: np.random.Generator, boldness: float = 1.0) -> Callable[[Vector], float]:
    """A random bonus for each replication. Factors that share it tend to the same one, as in most good plans."""
    return cache(lambda _: rng.gumbel(scale=_TEMPERATURE * boldness))


def draw_replication(
    target: Target,
    replications: Sequence[Vector],
    free: BoolArray,
    factor: int,
    leanings: Callable[[Vector], float] | None = None,
) -> Vector:
    """One with which the factor can be orthogonal wherever its pair is not `free`, mostly the most promising."""
    problem = target.problem
    is_free = free[factor].tolist()
    others = [other for other in range(problem.treatments) if other != factor]
    partners = Counter(replications[other] for other in others if is_free[other])
    outsiders = {replications[other] for other in others if not is_free[other]}
    needed = math.lcm(*(problem.runs // math.gcd(*vector) for vector in outsiders))
    kind = problem.kinds[factor]
    candidates = target.pool.memo(("replications", kind), lambda: _candidates(problem, kind))
    vectors = [vector for vector in candidates if math.gcd(*vector) % needed == 0]
    if not vectors:
        return replications[factor]
    leanings = leanings or draw_leanings(target.rng)
    promises = []
    for vector in vectors:
        loss = sum(count * rounding_loss(vector, other) for other, count in partners.items())
        promises.append(log_share(vector) - loss + leanings(vector))
    return vectors[np.argmax(promises)]
