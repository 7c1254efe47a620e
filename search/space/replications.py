"""The replication vectors that a factor may have, best first.

Two factors can be orthogonal only if n divides gcd(r) gcd(s), so vectors are grouped by their gcd.
"""

import heapq
import math
import threading
from collections.abc import Iterator
from fractions import Fraction
from typing import Generic, TypeVar

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Vector

T = TypeVar("T")


class Lazy(Generic[T]):
    """A list that is filled from an iterator as far as it is read."""

    def __init__(self, source: Iterator[T]) -> None:
        self._source, self._lock = source, threading.Lock()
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
    heap, seen = [(0, start)], {start}
    while heap:
        _, vector = heapq.heappop(heap)
        yield vector
        # Moving a run from a level to one that is at least as frequent lowers the product.
        firsts = [i for i in range(parts) if i == 0 or vector[i - 1] > vector[i]]
        lasts = [j for j in range(parts) if vector[j] > 1 and vector[j + 1 : j + 2] != (vector[j],)]
        for i in firsts:
            for j in (j for j in lasts if j > i):
                moved = tuple(r + (k == i) - (k == j) for k, r in enumerate(vector))
                if moved not in seen:
                    seen.add(moved)
                    heapq.heappush(heap, (-math.prod(moved), moved))


def _arrangements(vector: Vector, pinned: list[int]) -> Iterator[Vector]:
    """Each way to give the pinned levels their counts; the other levels stay in descending order."""
    if not pinned:
        yield vector
        return
    for count in sorted(set(vector)):
        at = vector.index(count)
        for rest in _arrangements(vector[:at] + vector[at + 1 :], pinned[:-1]):
            yield (*rest[: pinned[-1]], count, *rest[pinned[-1] :])


def allowed_vectors(problem: Problem, factor: int) -> dict[int, Lazy[Vector]]:
    """The factor's vectors by their gcd, up to relabelling of interchangeable levels."""
    runs, levels, pinned = problem.runs, problem.levels[factor], sorted(problem.pinned[factor])
    if factor in problem.fixed:
        return {math.gcd(*problem.fixed[factor]): Lazy(iter([problem.fixed[factor]]))}
    if problem.request.is_even:
        vector = balanced(runs, levels)
        return {math.gcd(*vector): Lazy(_arrangements(vector, pinned))}

    def with_gcd(divisor: int) -> Iterator[Vector]:
        for vector in partitions_by_product(runs // divisor, levels):
            if math.gcd(*vector) == 1:
                yield from _arrangements(tuple(divisor * r for r in vector), pinned)

    return {d: Lazy(with_gcd(d)) for d in divisors(runs) if runs // d >= levels}
