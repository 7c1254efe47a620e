"""The replication vectors that a factor may have, best first.

Two factors can be orthogonal only if n divides gcd(r) gcd(s), so vectors are grouped by their gcd.
"""

import heapq
import math
import threading
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Generic, TypeVar

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector

T = TypeVar("T")


class Lazy(Generic[T]):
    """A list that is filled from an iterator as far as it is read."""

    def __init__(self, source: Iterator[T]) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._items: list[T] = []

    def get(self, index: int) -> T | None:
        with self._lock:
            while len(self._items) <= index:
                if (item := next(self._source, None)) is None:
                    return None
                self._items.append(item)
            return self._items[index]


def share(vector: Vector) -> Fraction:
    """The factor's part of det(X'X / n) if it is orthogonal to all others; otherwise it is less.

    >>> share((2, 1, 1))
    Fraction(27, 32)
    """
    return Fraction(math.prod(len(vector) * r for r in vector), sum(vector) ** len(vector))


def log_share(vector: Vector) -> float:
    scale = len(vector) / sum(vector)
    return sum(math.log(r * scale) for r in vector)


def divisors(number: int) -> list[int]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return sorted({*small, *(number // d for d in small)})


def partitions_by_product(total: int, parts: int) -> Iterator[Vector]:
    """Descending positive vectors with this sum, largest product first.

    >>> list(partitions_by_product(6, 3))
    [(2, 2, 2), (3, 2, 1), (4, 1, 1)]
    """
    start = balanced(total, parts)
    heap = [(0, start)]
    seen = {start}
    while heap:
        _, vector = heapq.heappop(heap)
        yield vector
        for moved in _less_even(vector):
            if moved not in seen:
                seen.add(moved)
                heapq.heappush(heap, (-math.prod(moved), moved))


def _less_even(vector: Vector) -> Iterator[Vector]:
    """Move one run from a level to one that is at least as frequent, which lowers the product. Such moves reach
    every vector from the most even one. Among equal counts the first gains and the last loses, to keep the order."""
    end = len(vector) - 1
    gaining = [i for i, count in enumerate(vector) if i == 0 or vector[i - 1] > count]
    losing = [j for j, count in enumerate(vector) if count > 1 and (j == end or vector[j + 1] < count)]
    for i, j in product(gaining, losing):
        if i < j:
            moved = list(vector)
            moved[i] += 1
            moved[j] -= 1
            yield tuple(moved)


def _arrangements(vector: Vector, pinned: list[int]) -> Iterator[Vector]:
    """Each way to give the pinned levels their counts; the other levels stay in descending order."""
    if not pinned:
        yield vector
        return
    *earlier, level = pinned
    for count in sorted(set(vector)):
        at = vector.index(count)
        for rest in _arrangements(vector[:at] + vector[at + 1 :], earlier):
            yield (*rest[:level], count, *rest[level:])


def allowed_vectors(problem: Problem, factor: int) -> dict[int, Lazy[Vector]]:
    """The factor's vectors by their gcd, up to relabelling of interchangeable levels."""
    runs = problem.runs
    levels = problem.levels[factor]
    pinned = sorted(problem.pinned[factor])
    if factor in problem.fixed:
        vector = problem.fixed[factor]
        return {math.gcd(*vector): Lazy(iter([vector]))}
    if problem.is_even:
        vector = balanced(runs, levels)
        return {math.gcd(*vector): Lazy(_arrangements(vector, pinned))}

    def with_gcd(divisor: int) -> Iterator[Vector]:
        for vector in partitions_by_product(runs // divisor, levels):
            if math.gcd(*vector) == 1:
                yield from _arrangements(tuple(divisor * r for r in vector), pinned)

    return {d: Lazy(with_gcd(d)) for d in divisors(runs) if runs // d >= levels}
