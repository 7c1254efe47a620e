"""Equally replicated arrays of strength 3 and more, by formula."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.request import Request
from ..space.strength import rao_bound
from . import ingredients
from .builder import Builder
from .hadamard import hadamard, has_hadamard
from .packing import Built
from .parents import all_combinations

Levels = tuple[int, ...]


@cache
def nordstrom_robinson() -> IntArray:
    """2^16 in 256 runs, of strength 5. It is the extended cyclic code of x^3 + 2x^2 + x + 3 modulo 4, with each symbol
    written as two bits by the Gray map (Hammons, Kumar, Calderbank, Sloane and Sole, 1994)."""
    words = all_combinations((4,) * 4) @ np.array([[*np.roll([3, 1, 2, 1, 0, 0, 0], k), 1] for k in range(4)]) % 4
    return np.hstack([words // 2, (words + 1) // 2 % 2])


def from_nordstrom_robinson(factors: int, runs: int) -> tuple[IntArray, int] | None:
    """The whole array with its strength. The runs at one level of a factor have one strength less."""
    array = nordstrom_robinson()
    strength = 5
    while len(array) > runs and strength > 3:
        array = array[array[:, 0] == 0, 1:]
        strength -= 1
    return (array, strength) if len(array) == runs and factors <= array.shape[1] else None


class StrongBuilder:
    """The level counts of every request descend."""

    def __init__(self, pairs: Builder) -> None:
        self._pairs = pairs
        self._known: dict[tuple[Levels, int, int], Built | None] = {}

    def learn(self, levels: Levels, runs: int, strength: int, found: Built) -> None:
        """Take an array from a search, and try again what failed without it."""
        self._known = {key: built for key, built in self._known.items() if built}
        self._known[levels, runs, strength] = found

    def build(self, levels: Levels, runs: int, strength: int) -> Built | None:
        strength = min(strength, len(levels))
        key = (levels, runs, strength)
        if key not in self._known:
            self._pairs.clock.tick()
            is_hopeless = runs % math.prod(levels[:strength]) or runs < rao_bound(levels, strength)
            self._known[key] = None if is_hopeless else next(self._ways(levels, runs, strength), None)
        return self._known[key]

    def _ways(self, levels: Levels, runs: int, strength: int) -> Iterator[Built]:
        if runs % math.prod(levels) == 0:
            yield Built(np.tile(all_combinations(levels), (runs // math.prod(levels), 1)), 0.0, ("full factorial",))
        if strength < 3:
            if built := self._pairs.formula(Request(levels, runs, max_class=1, equal_replication=True)):
                yield built
            return
        if levels[0] == 2 and (found := from_nordstrom_robinson(len(levels), runs)):
            code, its_strength = found
            if its_strength >= strength:
                yield Built(code[:, : len(levels)], 0.0, ("Nordstrom-Robinson code",))
        if strength == 3:
            yield from _stored(levels, runs)
        one_of_each = [levels.index(a) for a in sorted(set(levels), reverse=True)]
        if strength % 2:
            for f in one_of_each:
                yield from self._folded(levels, runs, strength, f)
        for f in one_of_each:
            for fewer in range(levels[f] // 2, 0, -1):
                yield from self._stacked(levels, runs, strength, f, fewer)

    def _folded(self, levels: Levels, runs: int, strength: int, f: int) -> Iterator[Built]:
        """The fold-over, and its like with mixed levels. Level b of factor f gets an array of one strength less, with
        b added to all its levels. That balances every set with an odd number of 2-level factors if f has an even
        number of levels. At strength 3, it also balances one larger factor, whose level count divides that of f."""
        s = levels[f]
        rest = levels[:f] + levels[f + 1 :]
        larger = [a for a in rest if a > 2]
        most_larger = 1 if strength == 3 else 0
        if len(larger) > most_larger or s % math.prod(larger):
            return
        base = None
        if s % 2 == 0:
            base = self.build(rest, runs // s, strength - 1)
        elif larger:  # with an odd number, the 2-level factors must be folded over by themselves
            base = _folded_hadamard(runs // (2 * s), larger[0], len(rest) - 1)
        if base and s * len(base.array) == runs:
            array = np.vstack([np.insert((base.array + b) % rest, f, b, axis=1) for b in range(s)])
            yield Built(array, 0.0, (*base.lineage, "folded over"))

    def _stacked(self, levels: Levels, runs: int, strength: int, f: int, fewer: int) -> Iterator[Built]:
        """Juxtaposition: one array for a few of the levels of factor f, above one for its other levels."""
        parts = []
        for first, count in ((0, fewer), (fewer, levels[f] - fewer)):
            smaller, order = _with_levels(levels, f, count)
            if (base := self.build(smaller, runs // levels[f] * count, strength)) is None:
                return
            array = np.zeros((len(base.array), len(levels)), dtype=np.int64)
            array[:, order] = base.array
            array[:, f] += first
            parts.append(array)
            lineage = base.lineage
        yield Built(np.vstack(parts), 0.0, (*lineage, "stacked, for more levels of one factor"))


def _stored(levels: Levels, runs: int) -> Iterator[Built]:
    """Columns of the stored arrays of strength 3."""
    for record in ingredients.stored("strong", runs):
        own = ingredients.levels_of(record)
        if Counter(levels) <= Counter(own):
            columns = [own.index(a) + f - levels.index(a) for f, a in enumerate(levels)]
            yield Built(ingredients.strong_array_of(record)[:, columns], 0.0, (f"stored array {record['levels']}",))


def _folded_hadamard(order: int, levels: int, two_level: int) -> Built | None:
    """In twice so many runs: a factor of these levels, and 2-level factors that are folded over within each level."""
    if order < two_level or order % levels or not has_hadamard(order):
        return None
    signs = (1 - hadamard(order)[:, :two_level]) // 2
    array = np.column_stack([np.arange(2 * order) % levels, np.vstack([signs, 1 - signs])])
    return Built(array, 0.0, ("Hadamard matrix",))


def _with_levels(levels: Levels, f: int, count: int) -> tuple[Levels, list[int]]:
    """With another level count for one factor, which goes if that is 1; and where the factors were before."""
    changed = (*levels[:f], count, *levels[f + 1 :])
    order = sorted((g for g in range(len(levels)) if changed[g] > 1), key=lambda g: -changed[g])
    return tuple(changed[g] for g in order), order


def layers(levels: Levels, runs: int) -> list[tuple[Levels, int]]:
    """The arrays that could be stacked for the largest factor, the smallest first."""
    return [(_with_levels(levels, 0, count)[0], runs // levels[0] * count) for count in range(2, levels[0] - 1)]
