"""A tabu search for regular fractions with few short words, and for their best blocks. See `characters`.

Let c_j[v] count the ways to pick a non-zero character from each of j factors so that they sum to v. Then A_j is c_j[0],
and a new factor adds to A_(j+1) the sum of c_j over its characters. As a polynomial in t, c is the product over the
factors of 1 + t s, where s shifts by each of the factor's non-zero characters. Since s is a - 1 on what is constant on
the factor's cosets, and -1 on the rest, the counts without any one factor take one look-up for each character. So each
step weighs every replacement of every factor.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ..space.replications import divisors
from .characters import Characters

_ORDERS = 6  # the longest word that counts, unless the strength is higher
_DRAWS = 4000  # of subgroups for one pool; the best blocks of 2^7 are one in 400
_MOST_CELLS = 3_000_000  # looked up in one step
_PAIR_WEIGHT = 1000.0  # of a word of two factors, which must outweigh any change in the longer ones
_OUTSIDE = 100.0  # the price of a character outside the start's cap
_STARTS = ("greedy", "even", "cyclic", "larger", "greedy", "cap", "larger")  # taken in turn
# Past a factor for every four runs, the best fractions are parts of caps, or contain one.
_CROWDED_STARTS = ("greedy", "even", "doubled", "cap", "cyclic")
_DOUBLED_CAP = [1, 2, 4, 8, 15]  # the fraction 2^5 in 16 runs
# The share of the walks in which each length of word has a weight of its own.
_FLAT_SHARE = 0.7
_CROWDED_FLAT_SHARE = 0.15

# Estimated seconds.
_STEP_SECONDS = 1.2e-4
_CELL_SECONDS = 3e-9
_START_SECONDS = 5e-4
_DRAWING_SECONDS = 2e-3  # of subgroups whose order is no small prime

Pattern = tuple[float, ...]


@dataclass
class _Kind:
    """The factors that draw from one pool of subgroups."""

    factors: list[int]
    pool: IntArray
    is_cyclic: bool = False  # whether the pool is `Characters.points`

    def __post_init__(self) -> None:
        self.picks = np.zeros(len(self.factors), dtype=np.int64)
        self.rests = np.zeros_like(self.picks)  # by factor: the step until which it stays
        self.barred = np.zeros(len(self.pool), dtype=np.int64)  # by subgroup: the step until which it stays out
        self.prices: FloatArray = np.zeros(len(self.pool))
        self.cosets: IntArray = np.zeros(0, dtype=np.int64)  # by factor, non-zero character s and v: v + s


class _Walk:
    """`weights[j]` is the price of a word of j + 1 factors."""

    def __init__(self, group: Characters, kinds: list[_Kind], weights: FloatArray, rng: np.random.Generator) -> None:
        self.group = group
        self.kinds = kinds
        self.weights = weights
        self.rng = rng
        self.counts = np.zeros((len(weights) + 1, group.runs))
        self.counts[0, 0] = 1
        self._all = np.arange(group.runs)
        self._noise = weights[weights > 0].min() / 10  # it only breaks ties
        self._blends = []  # by kind: what turns the counts into the priced ones without one of its factors
        lags = np.subtract.outer(range(len(weights)), range(len(weights)))
        for kind in kinds:
            a = kind.pool.shape[1]
            kind.cosets = np.zeros((len(kind.factors), a - 1, group.runs), dtype=np.int64)
            moving, constant = (weights @ np.tril((-x) ** np.abs(lags)) for x in (-1.0, a - 1.0))
            self._blends.append(np.array([moving + (constant - moving) / a, (constant - moving) / a]))

    @property
    def pattern(self) -> Pattern:
        return tuple(self.counts[1:, 0].tolist())

    def costs(self, kind: _Kind) -> FloatArray:
        """Of each subgroup as one more factor."""
        own = (self.weights @ self.counts[:-1])[kind.pool[:, 1:]].sum(axis=1)
        return np.asarray(own + kind.prices + self._noise * self.rng.random(len(own)))

    def add(self, kind: _Kind, member: int, pick: int) -> None:
        kind.picks[member] = pick
        kind.cosets[member] = self.group.plus(kind.pool[pick, 1:, None], self._all)
        self.counts[1:] += self.counts[:-1].take(kind.cosets[member], axis=1).sum(axis=1)

    def _remove(self, kind: _Kind, member: int) -> None:
        for j in range(1, len(self.counts)):
            self.counts[j] -= self.counts[j - 1].take(kind.cosets[member]).sum(axis=0)

    def step(self, now: int, tenure: int) -> None:
        """Make the best replacement that is not tabu."""
        choices = []
        for number, (kind, blend) in enumerate(zip(self.kinds, self._blends, strict=True)):
            common, shifted = blend @ self.counts[:-1]
            without = common + shifted.take(kind.cosets).sum(axis=1)
            costs = without.take(kind.pool[:, 1:].T, axis=1).sum(axis=1)
            costs += kind.prices + self._noise * self.rng.random(len(kind.pool))
            own = costs[np.arange(len(costs)), kind.picks]
            costs[:, kind.picks] = np.inf
            costs[:, kind.barred > now] = np.inf
            changes = np.where(kind.rests > now, np.inf, costs.min(axis=1) - own)
            member = int(changes.argmin())
            choices.append((changes[member], number, member, int(costs[member].argmin())))
        change, number, member, pick = min(choices)
        if change < np.inf:
            kind = self.kinds[number]
            kind.barred[kind.picks[member]] = now + 2 + self.rng.integers(4 * tenure)
            kind.rests[member] = now + 1 + self.rng.integers(1 + min(tenure, len(kind.picks) // 2))
            self._remove(kind, member)
            self.add(kind, member, pick)


def _cap(start: str, bits: int, rng: np.random.Generator) -> BoolArray:
    """Points of a small binary space, no three of which sum to zero. All characters whose lowest digits are such a
    point then have that property too. This is *doubling*, and the best fractions of many factors are parts of it."""
    depth = {"even": 1, "doubled": 4}.get(start) or int(rng.integers(5, 8))
    inside = np.zeros(2 ** min(depth, bits), dtype=bool)
    candidates = rng.permutation(len(inside)).tolist()
    if start == "doubled":
        candidates = _DOUBLED_CAP + candidates
    points: list[int] = []
    for v in candidates:
        if 0 < v < len(inside) and not inside[v] and not any(inside[v ^ u] for u in points):
            inside[v] = True
            points.append(v)
    return inside


def _begin(walk: _Walk, start: str) -> None:
    """Place all factors, each where it costs least: alone, within a cap, or with its whole orbit."""
    rng = walk.rng
    for kind in walk.kinds:
        size = len(kind.pool)
        wanted = len(kind.factors)
        if start in ("even", "doubled", "cap") and kind.pool.shape[1] == 2:
            inside = _cap(start, walk.group.bits, rng)
            kind.prices = np.where(inside[kind.pool[:, 1] % len(inside)], 0.0, _OUTSIDE)
        orbit_length = 1
        if start == "cyclic" and kind.is_cyclic:
            lengths = [d for d in divisors(size) if 1 < d <= 1.25 * wanted]  # an orbit may be cut a little short
            orbit_length = int(rng.choice(lengths or [1]))
        orbit: list[int] = []
        for member in range(wanted):
            if not orbit:
                cheapest = walk.costs(kind).argmin()
                orbit = ((cheapest + np.arange(0, size, size // orbit_length)) % size).tolist()
            walk.add(kind, member, orbit.pop())


class RegularSearch:
    """For factors of these levels, and perhaps `groups` blocks or whole plots, within which `hard` factors are
    constant and the others balanced. With a `strength`, it seeks only that; otherwise the least aberration."""

    def __init__(
        self,
        runs: int,
        levels: Sequence[int],
        rng: np.random.Generator,
        strength: int = 0,
        groups: int = 1,
        hard: Sequence[int] = (),
    ) -> None:
        self.group = Characters(runs)
        self.levels = levels
        self.rng = rng
        self.strength = strength
        self.groups = groups
        self.hard = hard
        self.best: Pattern = (np.inf,)

    @property
    def is_possible(self) -> bool:
        runs = self.group.runs
        size = sum(self.levels) - len(self.levels)
        return not any(runs % a for a in (*self.levels, self.groups)) and size < runs and size * runs < _MOST_CELLS

    def _kinds(self, block: IntArray | None, by_field: bool) -> list[_Kind]:
        sorts = [(a, f in self.hard) for f, a in enumerate(self.levels)]
        kinds = []
        for a, is_hard in sorted(set(sorts), reverse=True):
            points = self.group.points(a) if by_field else None
            pool = self.group.subgroups(a, _DRAWS, self.rng) if points is None else points
            if block is not None:  # a hard factor lies within the blocks' subgroup, and an easy one meets it in 0 only
                shared = a - 1 if is_hard else 0
                pool = pool[np.isin(pool[:, 1:], block).sum(axis=1) == shared]
            factors = [f for f, sort in enumerate(sorts) if sort == (a, is_hard)]
            kinds.append(_Kind(factors, pool, points is not None and block is None))
        return kinds

    def _weights(self, turn: int, is_flat: bool) -> FloatArray:
        """Each length counts for less than the one before. Which ratios lead to the best fraction differs from one
        size to the next, so they are drawn afresh for each walk."""
        lengths = np.arange(1, max(_ORDERS, self.strength) + 1)
        bits = 1.5 + 4 * self.rng.random(len(lengths)) ** 2 if is_flat else self.rng.uniform(4, 8)
        ratios = np.where(lengths > max(3, self.strength), 2**-bits, 1)
        weights = np.where(lengths < 3, _PAIR_WEIGHT, ratios.cumprod())
        if self.strength and turn % 3:  # two walks in three heed only the words that must go
            return weights[: self.strength]
        return weights

    def walks(self) -> Iterator[float | IntArray]:
        """Without end: the cost of a step, or an array that beats all before it, with any blocks last."""
        is_crowded = 4 * (sum(self.levels) - len(self.levels)) > self.group.runs
        starts = _CROWDED_STARTS if is_crowded else _STARTS
        flat_share = _CROWDED_FLAT_SHARE if is_crowded else _FLAT_SHARE
        start_cost = _START_SECONDS
        if self.groups > 1 or max(self.levels) > 3:
            start_cost += _DRAWING_SECONDS
        for turn in count():
            start = starts[turn % len(starts)]
            blocks, held = self._draw_blocks(turn)
            kinds = self._kinds(held, by_field=start == "cyclic" or turn % 5 in (0, 3))
            yield start_cost
            if not all(len(kind.pool) for kind in kinds) or (blocks is not None and not len(blocks)):
                continue
            weights = self._weights(turn, is_flat=self.rng.random() < flat_share)
            patience = int(len(self.levels) * (2 + (turn & -turn) ** 0.5 * turn**0.4))  # now and then far longer
            picks = yield from self._walk(kinds, weights, start, patience)
            subgroups: dict[int, IntArray] = {}
            for kind, own in zip(kinds, picks, strict=True):
                subgroups.update(zip(kind.factors, kind.pool[own], strict=True))
            array = self._if_record([subgroups[f] for f in range(len(self.levels))], blocks)
            if array is not None:
                yield array

    def _draw_blocks(self, turn: int) -> tuple[IntArray | None, IntArray | None]:
        """The subgroups that may give the blocks, and the one that the walk must respect, if any. Hard factors always
        need that one; without them, every other walk is free and has its blocks chosen afterwards."""
        if self.groups == 1:
            return None, None
        blocks = self.group.subgroups(self.groups, _DRAWS, self.rng)
        if not len(blocks) or (not self.hard and turn % 2 == 0):
            return blocks, None
        held = blocks[self.rng.integers(len(blocks))]
        if self.hard:
            return held[None], held
        return blocks, held

    def _walk(
        self, kinds: list[_Kind], weights: FloatArray, start: str, patience: int
    ) -> Generator[float, None, list[IntArray]]:
        """A "larger" start is a good fraction with a factor or two more, less some of its factors."""
        if start != "larger":
            walk = _Walk(self.group, kinds, weights, self.rng)
            _begin(walk, start)
            return (yield from self._improve(walk, patience))
        spare = [-1] * int(self.rng.integers(1, 3))
        larger = [replace(kind) for kind in kinds[:-1]]
        larger.append(replace(kinds[-1], factors=kinds[-1].factors + spare))
        picks = yield from self._walk(larger, weights, "greedy", patience)
        walk = _Walk(self.group, kinds, weights, self.rng)
        for kind, own in zip(kinds, picks, strict=True):
            for member, pick in enumerate(self.rng.permutation(own)[: len(kind.factors)]):
                walk.add(kind, member, pick)
        return (yield from self._improve(walk, patience // 2))

    def _improve(self, walk: _Walk, patience: int) -> Generator[float, None, list[IntArray]]:
        """Return the best picks of each kind. The walk leaves its cap once it has stopped gaining within it."""
        cells = sum(kind.cosets.size + len(kind.factors) * kind.pool.size for kind in walk.kinds)
        best = walk.pattern
        picks = [kind.picks.copy() for kind in walk.kinds]
        gained = 0
        tenure = 1 + int(self.rng.integers(6))
        for now in count():
            if now > gained + patience or not any(best[: self.strength or None]):
                break
            if now > gained + patience // 2:
                for kind in walk.kinds:
                    kind.prices[:] = 0
            walk.step(now, tenure)
            if (pattern := walk.pattern) < best:
                best = pattern
                picks = [kind.picks.copy() for kind in walk.kinds]
                gained = now
            yield _STEP_SECONDS * len(walk.kinds) + _CELL_SECONDS * cells
        return picks

    def _if_record(self, subgroups: list[IntArray], blocks: IntArray | None) -> IntArray | None:
        """B_j is the sum of c_j over the blocks' non-zero characters."""
        counts = np.zeros((max(_ORDERS, self.strength) + 1, self.group.runs))
        everyone = np.arange(self.group.runs)
        counts[0, 0] = 1
        for subgroup in subgroups:
            counts[1:] += counts[:-1].take(self.group.plus(subgroup[1:, None], everyone), axis=1).sum(axis=1)
        pattern = counts[1:, 0].tolist()
        if blocks is not None:
            absorbed = counts[1:, blocks[:, 1:]].sum(axis=2)
            best = np.lexsort(absorbed[::-1])[0]
            pattern = [absorbed[0, best], *pattern, *absorbed[1:, best]]
            subgroups = [*subgroups, blocks[best]]
        if counts[1 : 1 + max(2, self.strength), 0].any() or tuple(pattern) >= self.best:
            return None
        self.best = tuple(pattern)
        return np.column_stack(list(map(self.group.column, subgroups)))
