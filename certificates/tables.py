"""The count tables that one class could have, up to renaming its levels and factors.

A class's *ratio* is its G over the G that it would have if its factors were orthogonal. The ratio depends on the
count tables alone, and by Fischer's inequality it never rises as a factor joins. A plan's ratio is the product of
its classes' ratios.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain, combinations, islice, product
from operator import sub
from typing import cast

import flint
import numpy as np

from ..analysis.core.plan import IntArray, symbol_offsets
from ..analysis.requests.request import Vector

Tables = tuple[int, ...]  # for each pair of a class's factors in turn, how often their levels meet, row by row
# Past these, listing would take minutes. The class is then left without conditions, which only lets more plans in.
_MOST_CANDIDATES, _MOST_RENAMINGS = 400_000, 30_000
_CACHED = 100_000  # rows; they take tens of MB


class _TooMany(Exception):
    pass


@lru_cache(_CACHED)
def _rows(total: int, caps: Vector) -> list[Vector]:
    if not caps:
        return [()] * (total == 0)
    return [(x, *rest) for x in range(min(total, caps[0]) + 1) for rest in _rows(total - x, caps[1:])]


def _joined(counts: IntArray, tables: IntArray, vector: Vector) -> IntArray:
    """A matrix of counts has a row and a column for each level of each factor. This adds a factor to it."""
    joined = np.zeros((len(counts) + len(vector),) * 2, dtype=np.int16)
    joined[: len(counts), : len(counts)], joined[len(counts) :, len(counts) :] = counts, np.diag(vector)
    joined[: len(counts), len(counts) :], joined[len(counts) :, : len(counts)] = tables, tables.T
    return cast(IntArray, joined)  # narrow, as very many are kept


def _ratio(counts: IntArray, vectors: tuple[Vector, ...], tick: Callable[[], None]) -> Fraction:
    """All indicators of the first factor span the same as the mean and all but one, and give the same determinant."""
    tick()
    kept = np.delete(np.arange(len(counts)), symbol_offsets(list(map(len, vectors)))[1:-1])
    orthogonal = Fraction(math.prod(chain(*vectors)), sum(vectors[0]) ** (len(vectors) - 1))
    return int(flint.fmpz_mat(counts[kept[:, None], kept].tolist()).det()) / orthogonal


@lru_cache(_CACHED)
def _chi_square(row: Vector, totals: Vector) -> Fraction:
    """What a row adds to chi^2 / n, in a table whose columns have these totals."""
    runs, own = sum(totals), sum(row)
    parts = (Fraction((runs * x - own * total) ** 2, total) for x, total in zip(row, totals, strict=True))
    return sum(parts, Fraction(0)) / (runs**2 * own)


def _pair_tables(first: Vector, second: Vector, least: Fraction, tick: Callable[[], None]) -> list[IntArray]:
    """Those whose ratio is above `least`, built row by row. A pair's ratio is the product of 1 - r^2 over its k
    canonical correlations r, and the r^2 add up to chi^2 / n. So the ratio is at most (1 - chi^2 / nk)^k."""
    k = min(len(first), len(second)) - 1

    def completed(rows: tuple[Vector, ...], left: Vector, chi_square: Fraction) -> Iterator[IntArray]:
        tick()
        if len(rows) == len(first):
            yield np.array(rows)
            return
        for row in _rows(first[len(rows)], left):
            if (1 - (more := chi_square + _chi_square(row, second)) / k) ** k > least:
                yield from completed((*rows, row), tuple(map(sub, left, row)), more)

    if len(listed := list(islice(completed((), second, Fraction(0)), _MOST_CANDIDATES))) == _MOST_CANDIDATES:
        raise _TooMany
    return [table for table in listed if _ratio(_joined(np.diag(first), table, second), (first, second), tick) > least]


def _renamings(vectors: tuple[Vector, ...]) -> IntArray:
    """The orders of the levels that swap only equally frequent ones, and factors with the same replication."""
    counts = [vectors.count(v) for v in set(vectors)] + [v.count(r) for v in vectors for r in set(v)]
    if math.prod(map(math.factorial, counts)) > _MOST_RENAMINGS:
        raise _TooMany

    def keeping(items: tuple[object, ...]) -> list[tuple[int, ...]]:
        orders: list[tuple[int, ...]] = [()]
        for item in items:
            orders = [(*order, i) for order in orders for i, x in enumerate(items) if x == item and i not in order]
        return orders

    offsets = symbol_offsets(list(map(len, vectors))).tolist()
    choices = product(keeping(vectors), *map(keeping, vectors))
    return np.array([[offsets[f] + x for f, own in zip(fs, xs, strict=True) for x in own] for fs, *xs in choices])


def _extended(
    known: list[IntArray], vectors: tuple[Vector, ...], least: Fraction, tick: Callable[[], None]
) -> Iterator[tuple[Fraction, IntArray]]:
    """Add the last factor to each matrix in every way, and keep one of each set of renamings."""
    renamings = _renamings(vectors)
    by_vector = {vector: _pair_tables(vector, vectors[-1], least, tick) for vector in set(vectors[:-1])}
    usable = [by_vector[vector] for vector in vectors[:-1]]
    if len(known) * math.prod(map(len, usable)) > _MOST_CANDIDATES:
        raise _TooMany
    seen: set[bytes] = set()
    for counts, tables in product(known, product(*usable)):
        joined = _joined(counts, np.concatenate(tables), vectors[-1])
        if joined.tobytes() not in seen and (ratio := _ratio(joined, vectors, tick)) > least:
            seen.update(map(bytes, joined[renamings[:, :, None], renamings[:, None, :]]))
            yield ratio, joined


@lru_cache(256)  # the same classes recur as the other factors' replications change
def class_tables(
    vectors: tuple[Vector, ...], least: Fraction, tick: Callable[[], None]
) -> dict[Tables, Fraction] | None:
    """Those whose ratio is above `least`, with that ratio. None if they are too many to list."""
    found = [(Fraction(1), np.diag(vectors[0]))]
    try:
        for size in range(2, len(vectors) + 1):
            found = list(_extended([counts for _, counts in found], vectors[:size], least, tick)) if found else []
    except _TooMany:
        return None
    offsets = symbol_offsets(list(map(len, vectors)))
    spans = [slice(start, start + len(vector)) for start, vector in zip(offsets, vectors, strict=False)]
    return {
        tuple(int(x) for pair in combinations(spans, 2) for x in counts[pair].flat): ratio for ratio, counts in found
    }
