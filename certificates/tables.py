"""The count tables that one class could have, up to renaming its levels and factors.

A class's *ratio* is its G over the G that it would have if its factors were orthogonal. The ratio depends on the
count tables alone, and by Fischer's inequality it never rises as a factor joins. A plan's ratio is the product of
its classes' ratios.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from itertools import chain, combinations, product
from typing import cast

import flint
import numpy as np

from ..analysis.plan import IntArray, symbol_offsets
from ..analysis.request import Vector

Tables = tuple[int, ...]  # for each pair of a class's factors in turn, how often their levels meet, row by row
# Past these, listing would take minutes. The class is then left without conditions, which only lets more plans in.
_MOST_CANDIDATES, _MOST_RENAMINGS = 400_000, 30_000


class _TooMany(Exception):
    pass


@cache
def _rows(total: int, caps: Vector) -> list[Vector]:
    if not caps:
        return [()] * (total == 0)
    return [(x, *rest) for x in range(min(total, caps[0]) + 1) for rest in _rows(total - x, caps[1:])]


def _with_margins(rows: Vector, columns: Vector) -> Iterator[tuple[Vector, ...]]:
    for row in _rows(rows[0], columns) if rows[1:] else [columns]:
        left = tuple(total - x for total, x in zip(columns, row, strict=True))
        yield from ((row, *rest) for rest in (_with_margins(rows[1:], left) if rows[1:] else [()]))


def _joined(counts: IntArray, tables: IntArray, vector: Vector) -> IntArray:
    """A matrix of counts has a row and a column for each level of each factor. This adds a factor to it."""
    joined = np.zeros((len(counts) + len(vector),) * 2, dtype=np.int16)
    joined[: len(counts), : len(counts)], joined[len(counts) :, len(counts) :] = counts, np.diag(vector)
    joined[: len(counts), len(counts) :], joined[len(counts) :, : len(counts)] = tables, tables.T
    return cast(IntArray, joined)  # narrow, as very many are kept


def _ratio(counts: IntArray, vectors: tuple[Vector, ...]) -> Fraction:
    """All indicators of the first factor span the same as the mean and all but one, and give the same determinant."""
    kept = np.delete(np.arange(len(counts)), symbol_offsets(list(map(len, vectors)))[1:-1])
    orthogonal = Fraction(math.prod(chain(*vectors)), sum(vectors[0]) ** (len(vectors) - 1))
    return int(flint.fmpz_mat(counts[kept[:, None], kept].tolist()).det()) / orthogonal


@cache
def _pair_tables(first: Vector, second: Vector) -> list[tuple[Fraction, IntArray]]:
    listed = [table for table, _ in zip(_with_margins(first, second), range(_MOST_CANDIDATES), strict=False)]
    if len(listed) == _MOST_CANDIDATES:
        return []
    return [(_ratio(_joined(np.diag(first), x, second), (first, second)), x) for x in np.array(listed)]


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
    renamings, every = _renamings(vectors), [_pair_tables(vector, vectors[-1]) for vector in vectors[:-1]]
    usable = [[table for ratio, table in tables if ratio > least] for tables in every]
    if not all(every) or len(known) * math.prod(map(len, usable)) > _MOST_CANDIDATES:
        raise _TooMany
    seen: set[bytes] = set()
    for counts, tables in product(known, product(*usable)):
        if (joined := _joined(counts, np.concatenate(tables), vectors[-1])).tobytes() not in seen:
            tick()
            if (ratio := _ratio(joined, vectors)) > least:
                seen.update(map(bytes, joined[renamings[:, :, None], renamings[:, None, :]]))
                yield ratio, joined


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
