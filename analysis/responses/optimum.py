"""The best combination of levels, where each prediction is a sum of tables over a few factors."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.model import Term
from ..core.plan import FloatArray

Tables = list[tuple[Term, FloatArray]]  # each has an axis for each of its factors, which ascend
Levels = dict[int, int]
_MOST_CELLS = 2**20  # in one table, which takes about 10 ms to fill
# Of the search among more combinations, which then takes about a second.
_STEP_CELLS = 2**12
_STEPS = 60
_STARTS = 6


class Optimum(NamedTuple):
    levels: Levels
    score: float
    is_sure: bool


def _total(tables: Tables, free: Sequence[int], sizes: Sequence[int], levels: Mapping[int, int]) -> FloatArray:
    """The sum, with an axis for each free factor and the others at their levels."""
    total = np.zeros([sizes[f] for f in free])
    constant = 0.0
    for term, table in tables:
        part = table[tuple(slice(None) if f in free else levels[f] for f in term)]
        if part.ndim:
            total += part.reshape([sizes[f] if f in term else 1 for f in free])
        else:
            constant += float(part)
    return total + constant


def highest_sum(tables: Tables, sizes: Sequence[int]) -> Levels | None:
    """Exact, by eliminating one factor after another. None if they are linked too densely for that."""
    left = set(range(len(sizes)))
    choices = []
    while left:
        links = {f: {f} for f in left}
        for term, _ in tables:
            for f in term:
                links[f].update(term)
        f = min(left, key=lambda f: math.prod(sizes[g] for g in links[f]))
        free = sorted(links[f])
        if math.prod(sizes[g] for g in free) > _MOST_CELLS:
            return None
        total = _total([(term, table) for term, table in tables if f in term], free, sizes, {})
        rest = tuple(g for g in free if g != f)
        tables = [(term, table) for term, table in tables if f not in term]
        tables.append((rest, total.max(axis=free.index(f))))
        choices.append((f, rest, total.argmax(axis=free.index(f))))
        left.remove(f)
    levels: Levels = {}
    for f, rest, best in reversed(choices):
        levels[f] = int(best[tuple(levels[g] for g in rest)])
    return levels


class Score(NamedTuple):
    """A function of several sums, over factors with these numbers of levels."""

    function: Callable[[list[FloatArray]], FloatArray]
    sums: Sequence[Tables]
    sizes: Sequence[int]

    def best_of(self, free: Sequence[int], others: Levels) -> tuple[Levels, float]:
        """Try every combination of the free factors, with the others at their levels."""
        scores = self.function([_total(tables, free, self.sizes, others) for tables in self.sums])
        best = map(int, np.unravel_index(scores.argmax(), scores.shape))
        return others | dict(zip(free, best, strict=True)), float(scores.max())

    def highest(self, starts: Sequence[Levels]) -> Optimum:
        """If the combinations are too many, it tries those of a few factors at a time, from the given starts and from
        random ones."""
        if math.prod(self.sizes) <= _MOST_CELLS:
            return Optimum(*self.best_of(range(len(self.sizes)), {}), is_sure=True)
        rng = np.random.default_rng(0)
        random_starts = [dict(enumerate(rng.integers(self.sizes).tolist())) for _ in range(_STARTS - len(starts))]
        ends = []
        for levels in (*starts, *random_starts):
            for _ in range(_STEPS):
                order = rng.permutation(len(self.sizes))
                fits = np.log(np.array(self.sizes)[order]).cumsum() <= math.log(_STEP_CELLS)
                levels, score = self.best_of(sorted(order[: max(1, fits.sum())].tolist()), levels)
            ends.append(Optimum(levels, score, is_sure=False))
        return max(ends, key=lambda end: end.score)
