"""How many columns there are, and how many of them are orthogonal. These guide a search, and prove nothing."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

from ...analysis.requests.table import Vector


def log_factorials(counts: Sequence[int]) -> float:
    return sum(math.lgamma(count + 1) for count in counts)


def log_arrangements(vector: Vector) -> float:
    """How many columns have this replication."""
    return log_factorials([sum(vector)]) - log_factorials(vector)


def log_columns(vector: Vector) -> float:
    """Likewise, up to the order of like levels."""
    return log_factorials([sum(vector)]) - log_factorials([*vector, *Counter(vector).values()])


@lru_cache(maxsize=4096)
def log_orthogonal(a: Vector, b: Vector) -> float:
    """The chance that two random columns with these replications are, if divisibility allows it.

    >>> round(math.exp(log_orthogonal((2, 2), (2, 2))), 3)
    0.667
    """
    runs = sum(a)
    counts = [r * s // runs for r, s in product(a, b)]
    return log_factorials(a + b) - log_factorials([runs, *counts])
