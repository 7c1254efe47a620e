"""Orthogonal arrays with factors of 2s levels, from a difference scheme over a group of order s.

A column of the scheme and a half of its rows merge into one factor. That spoils the columns whose differences from it
are uneven within the half. The halves then start an array on the scheme's rows, which gives the remaining factors.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...analysis.core.orthogonality import non_orthogonal
from ...analysis.core.plan import IntArray, Plan
from ...analysis.requests.request import Request
from ..constructions.fields import addition
from ..constructions.schemes import develop, scheme
from .arrays import completed

MOST_ROWS = 24  # every half of them is tried
_MERGES = 60  # for each column, those that spoil least


class _Merges(NamedTuple):
    developed: IntArray  # the scheme's own factors
    halves: IntArray  # by row and merge
    merged: IntArray  # by run and merge
    clashes: IntArray  # by two merges
    spoilt: IntArray  # by merge and column of the scheme


@cache
def _merges(rows: int, s: int) -> _Merges | None:
    if (base := scheme(rows, s)) is None:
        return None
    array = base.build()
    table = addition(s)
    bits = 1 << np.arange(rows)
    words = np.arange(0, 1 << rows, 2)
    words = words[np.bitwise_count(words) == rows // 2]
    spoils = np.zeros((base.columns, len(words)), np.uint8)
    for j, k in combinations(range(base.columns), 2):
        levels = (bits[table[array[:, k], x] == array[:, j]].sum() for x in range(1, s))
        spoils[[j, k]] += np.any([np.bitwise_count(words & level) != rows // (2 * s) for level in levels], axis=0)
    best = np.argsort(spoils, axis=1, kind="stable")[:, :_MERGES]
    halves = words[best.ravel()] >> np.arange(rows)[:, None] & 1
    developed = develop(array, s)[:, :-1]
    merged = s * np.repeat(halves, s, axis=0) + np.repeat(developed, best.shape[1], axis=1)
    clashes = non_orthogonal(Plan(np.hstack([merged, developed]))).astype(np.int64)[: best.size]
    return _Merges(developed, halves, merged, clashes[:, : best.size], clashes[:, best.size :])


def _choose(merges: _Merges, count: int, rng: np.random.Generator) -> tuple[list[int], IntArray] | None:
    """Orthogonal merges that spoil little, and the columns that are left."""
    chosen: list[int] = []
    is_open = np.ones(len(merges.spoilt), dtype=bool)
    spoilt = np.zeros(merges.spoilt.shape[1], np.int64)
    noise = rng.uniform(0.1, 2)
    while len(chosen) < count:
        if not len(options := np.flatnonzero(is_open)):
            return None
        losses = (merges.spoilt[options] | spoilt).sum(axis=1) - noise * rng.gumbel(size=len(options))
        pick = int(options[losses.argmin()])
        chosen.append(pick)
        is_open &= merges.clashes[pick] == 0
        is_open[pick] = False
        spoilt = spoilt | merges.spoilt[pick]
    return chosen, np.flatnonzero(spoilt == 0)


def by_merging(request: Request, rng: np.random.Generator) -> Iterator[IntArray | None]:
    """None after each attempt that fails. It ends at once if no scheme fits."""
    wanted = Counter(request.levels)
    orders = [s for s in range(3, request.n) if wanted[2 * s] and request.n % (2 * s * s) == 0]
    found = [(s, merges) for s in orders if request.n // s <= MOST_ROWS and (merges := _merges(request.n // s, s))]
    while found:
        # The array on the rows has room for one factor of s or 2s levels at most.
        for (s, merges), on_rows in product(found, (0, 1)):
            choice = _choose(merges, wanted[2 * s] - on_rows, rng)
            if choice is not None and choice[0] and len(choice[1]) >= wanted[s] - 1 + on_rows:
                chosen = choice[0]
                left = choice[1][: wanted[s]]
                rest = wanted - Counter({2 * s: len(chosen), s: len(left)}) + Counter({2: len(chosen)})
                rows = completed(merges.halves[:, chosen], Request(tuple(rest.elements()), request.n // s), rng)
                if rows is not None:
                    parts = (
                        merges.merged[:, chosen],
                        merges.developed[:, left],
                        np.repeat(rows[:, len(chosen) :], s, axis=0),
                    )
                    yield np.hstack(parts)
            yield None
