"""The count tables that one class could have, up to renaming its levels and factors.

A class's *ratio* is its G over the G that it would have if its factors were orthogonal. The ratio depends on the
count tables alone, and by Fischer's inequality it never rises as a factor joins. A plan's ratio is the product of
its classes' ratios. `vectors` are the replications of a class's factors.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, combinations, islice, pairwise, product
from typing import cast

import flint
import numpy as np

from ..analysis.core.plan import IntArray, symbol_offsets
from ..analysis.requests.table import Vector
from .limits import Tick, Unfinished

Tables = tuple[int, ...]  # for each pair of a class's factors in turn, how often their levels meet, row by row

# Past these, listing would take minutes. The class is then left without conditions, which only lets more plans in.
# They decide what the cases are, and so are part of the certificate's format.
_MOST_CANDIDATES = 400_000
_MOST_RENAMINGS = 30_000

# Past these, listing would take gigabytes, and all work stops.
_MOST_ROWS = 1_000_000
_MOST_SEEN_BYTES = 1_000_000_000
_BYTES_PER_ENTRY = 100  # what a set needs beside a member's own bytes
_NO_ROOM = "listing the count tables of a class would take too much memory"

_CACHED_ROWS = 100_000  # they take tens of MB


class _TooMany(Exception):
    pass


@lru_cache(_CACHED_ROWS)
def _rows(total: int, caps: Vector) -> list[Vector]:
    """The vectors with this sum that are nowhere above the caps."""
    if total > sum(caps):
        return []
    if not caps:
        return [()]
    rows: list[Vector] = []
    for first in range(min(total, caps[0]) + 1):
        rows += [(first, *rest) for rest in _rows(total - first, caps[1:])]
        if len(rows) > _MOST_ROWS:
            raise Unfinished(_NO_ROOM)
    return rows


def _joined(counts: IntArray, tables: IntArray, vector: Vector) -> IntArray:
    """A matrix of counts has a row and a column for each level of each factor. This adds a factor to it."""
    old = len(counts)
    size = old + len(vector)
    joined = np.zeros((size, size), dtype=np.int16)  # narrow, as very many are kept
    joined[:old, :old] = counts
    joined[:old, old:] = tables
    joined[old:, :old] = tables.T
    joined[old:, old:] = np.diag(vector)
    return cast(IntArray, joined)


def _offsets(vectors: tuple[Vector, ...]) -> list[int]:
    """Where each factor's levels begin in a matrix of counts, and where the last one's end."""
    return list(symbol_offsets([len(vector) for vector in vectors]).tolist())


def _ratio(counts: IntArray, vectors: tuple[Vector, ...], tick: Tick) -> Fraction:
    """All indicators of the first factor span the same as the mean and all but one, and give the same determinant."""
    tick()
    first_levels_of_the_others = _offsets(vectors)[1:-1]
    kept = np.delete(np.arange(len(counts)), first_levels_of_the_others)
    determinant = int(flint.fmpz_mat(counts[kept[:, None], kept].tolist()).det())
    runs = sum(vectors[0])
    if_orthogonal = Fraction(math.prod(chain(*vectors)), runs ** (len(vectors) - 1))
    return determinant / if_orthogonal


@lru_cache(_CACHED_ROWS)
def _chi_square(row: Vector, totals: Vector) -> Fraction:
    """What a row adds to chi^2 / n, in a table whose columns have these totals."""
    runs = sum(totals)
    own = sum(row)
    parts = (Fraction((runs * x - own * total) ** 2, total) for x, total in zip(row, totals, strict=True))
    return sum(parts, Fraction(0)) / (runs**2 * own)


def _pair_tables(first: Vector, second: Vector, least: Fraction, tick: Tick) -> list[IntArray]:
    """Those whose ratio is above `least`, built row by row. A pair's ratio is the product of 1 - r^2 over its k
    canonical correlations r, and the r^2 add up to chi^2 / n. So the ratio is at most (1 - chi^2 / nk)^k."""
    k = min(len(first), len(second)) - 1

    def completed(rows: tuple[Vector, ...], left: Vector, chi_square: Fraction) -> Iterator[IntArray]:
        tick()
        if len(rows) == len(first):
            yield np.array(rows)
            return
        for row in _rows(first[len(rows)], left):
            with_row = chi_square + _chi_square(row, second)
            if (1 - with_row / k) ** k > least:
                still_left = tuple(total - x for total, x in zip(left, row, strict=True))
                yield from completed((*rows, row), still_left, with_row)

    candidates = list(islice(completed((), second, Fraction(0)), _MOST_CANDIDATES))
    if len(candidates) == _MOST_CANDIDATES:
        raise _TooMany
    alone = np.diag(first)
    return [table for table in candidates if _ratio(_joined(alone, table, second), (first, second), tick) > least]


def _orders_keeping(items: Sequence[object]) -> list[tuple[int, ...]]:
    """The permutations that move each item to the place of an equal one."""
    orders: list[tuple[int, ...]] = [()]
    for item in items:
        places = [place for place, other in enumerate(items) if other == item]
        orders = [(*order, place) for order in orders for place in places if place not in order]
    return orders


def _renamings(vectors: tuple[Vector, ...]) -> IntArray:
    """The orders of the levels that swap only equally frequent ones, and factors with the same replication."""
    count = 1
    for items in (vectors, *vectors):
        count *= math.prod(map(math.factorial, Counter(items).values()))
    if count > _MOST_RENAMINGS:
        raise _TooMany
    offsets = _offsets(vectors)
    renamings = []
    for factors, *level_orders in product(_orders_keeping(vectors), *map(_orders_keeping, vectors)):
        renaming = []
        for f, levels in zip(factors, level_orders, strict=True):
            renaming += [offsets[f] + level for level in levels]
        renamings.append(renaming)
    assert len(renamings) == count
    return np.array(renamings)


def _extended(
    known: list[IntArray], vectors: tuple[Vector, ...], least: Fraction, tick: Tick
) -> Iterator[tuple[Fraction, IntArray]]:
    """Add the last factor to each matrix in every way, and keep one of each set of renamings."""
    *earlier, last = vectors
    renamings = _renamings(vectors)
    by_vector = {vector: _pair_tables(vector, last, least, tick) for vector in set(earlier)}
    usable = [by_vector[vector] for vector in earlier]
    if len(known) * math.prod(map(len, usable)) > _MOST_CANDIDATES:
        raise _TooMany
    seen: set[bytes] = set()
    for counts, tables in product(known, product(*usable)):
        joined = _joined(counts, np.concatenate(tables), last)
        if joined.tobytes() in seen:
            continue
        ratio = _ratio(joined, vectors, tick)
        if ratio > least:
            if (len(seen) + len(renamings)) * (joined.nbytes + _BYTES_PER_ENTRY) > _MOST_SEEN_BYTES:
                raise Unfinished(_NO_ROOM)
            renamed = joined[renamings[:, :, None], renamings[:, None, :]]
            seen.update(map(bytes, renamed))
            yield ratio, joined


def _as_tables(counts: IntArray, vectors: tuple[Vector, ...]) -> Tables:
    spans = [slice(start, end) for start, end in pairwise(_offsets(vectors))]
    entries = []
    for rows, columns in combinations(spans, 2):
        entries += counts[rows, columns].ravel().tolist()
    return tuple(entries)


@lru_cache(256)  # the same classes recur as the other factors' replications change
def class_tables(vectors: tuple[Vector, ...], least: Fraction, tick: Tick) -> dict[Tables, Fraction] | None:
    """Those whose ratio is above `least`, with that ratio. None if they are too many to list."""
    found = [(Fraction(1), np.diag(vectors[0]))]
    for size in range(2, len(vectors) + 1):
        try:
            found = list(_extended([counts for _, counts in found], vectors[:size], least, tick))
        except _TooMany:
            return None
        if not found:
            break
    return {_as_tables(counts, vectors): ratio for ratio, counts in found}
