"""Choose each factor's column from a pool, one exchange at a time: first so that all terms are
orthogonal, then for the least aberration, and last for the fewest runs repeated within a block.

All three are sums over pairs of runs of a function of z = s [same level] - 1, one z for each factor, and
each is linear in any one factor's [same level]. In a regular fraction every run is like the first, so
the pairs with that one are enough.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ..space.free_pairs import link_strengths
from ..state.pool import Steps, Target
from .fields import factorise
from .parents import Parent, all_combinations
from .replacement import builder_of, is_first_to_ask

_ORDERS = 6  # the longest word that counts
_POOL = 400  # regular columns drawn for one level count, if there are more
_COLLAPSES = 12  # drawn for each column of a parent that has more levels than the factor
_MOST_ENTRIES = 6_000_000  # in one pool's table of pairs
_MOST_FACTORS = 150  # past this, one round of exchanges takes seconds
_KICKS = 12  # times that a few columns are drawn again, before a fresh start
_FIRST_TRIES = 40  # steps to fit interactions, before the slower strategies start

# Estimated seconds.
_POOL_COST = 0.002
_OFFER_COST = 0.001


@dataclass(frozen=True)
class _Pools:
    """By level count: the columns, and for each of them whether it has the same level in each pair of runs."""

    origin: str
    columns: dict[int, IntArray]
    same: dict[int, FloatArray]

    @property
    def seconds(self) -> float:
        """For one exchange."""
        return 1e-4 + 2e-9 * int(max(table.size + 40 * table.shape[1] for table in self.same.values()))


def _regular(runs: int, levels: set[int], rng: np.random.Generator) -> _Pools | None:
    """The runs are a direct sum of cyclic groups of prime order, and a column is a homomorphism."""
    primes = [p for p, exponent in factorise(runs) for _ in range(exponent)]
    digits = all_combinations(tuple(primes))
    columns = {}
    for a in levels:
        draws = min(4 * runs, _POOL) if a > 2 else min(8 * runs, 4 * _POOL)
        drawn = np.zeros((draws, runs), dtype=np.int64)
        for p, exponent in factorise(a):
            own = digits[:, np.equal(primes, p)].astype(np.float32)
            for _ in range(exponent):  # a random linear form gives the next digit of the level
                forms = rng.integers(p, size=(draws, own.shape[1]))
                drawn = p * drawn + (forms @ own.T).astype(np.int64) % p
        onto = drawn[(drawn == 0).sum(axis=1) * a == runs]
        by_kernel = {(column == 0).tobytes(): column for column in onto}
        columns[a] = np.array(list(by_kernel.values()))
        if not len(onto):
            return None
    return _Pools("a regular fraction", columns, {a: (pool == 0).astype(float) for a, pool in columns.items()})


def _of_parents(target: Target, levels: list[int]) -> Iterator[_Pools]:
    """The columns of each base array that has enough of them, collapsed where they have too many levels."""
    runs = target.problem.runs
    first, second = np.triu_indices(runs, 1)
    if len(first) * len(levels) >= _MOST_ENTRIES:
        return
    for parent in builder_of(target.pool).parents(runs):
        if not _has_enough_columns(parent, levels):
            continue
        array = parent.build()
        columns = {}
        for a in set(levels):
            collapsed = _collapsed_columns(array, parent.levels, a, target.rng)
            columns[a] = target.rng.permutation(collapsed)[: _MOST_ENTRIES // len(first)]
        same = {a: (pool[:, first] == pool[:, second]).astype(float) for a, pool in columns.items()}
        yield _Pools(f"columns of {parent.describe(runs)}", columns, same)


def _has_enough_columns(parent: Parent, levels: list[int]) -> bool:
    if parent.merges or len(parent.levels) < len(levels):
        return False
    return all(sum(1 for s in parent.levels if s % a == 0) >= levels.count(a) for a in set(levels))


def _collapsed_columns(array: IntArray, sizes: tuple[int, ...], levels: int, rng: np.random.Generator) -> IntArray:
    """Equally replicated columns of so many levels, one a row."""
    drawn = []
    for size, column in zip(sizes, array.T, strict=True):
        if size % levels == 0:
            draws = 1 if size == levels else _COLLAPSES
            drawn += [rng.permutation(np.arange(size) % levels)[column] for _ in range(draws)]
    return np.array(drawn)


class _Choice:
    """`levels` are those of the columns, the block's last if there is one."""

    def __init__(self, problem: Problem, levels: list[int], pools: _Pools, rng: np.random.Generator) -> None:
        self.treatments = problem.treatments
        self.levels = levels
        self.pools = pools
        self.rng = rng
        self.picks = [0] * len(levels)
        self.z = np.zeros((len(levels), pools.same[levels[0]].shape[1]))  # zero where a factor has no column yet
        self._partners = [
            [[g for g in term if g != f] for term in problem.interactions if f in term] for f in range(len(levels))
        ]
        self._words = np.zeros((_ORDERS + 1, self.z.shape[1]))
        self._words[0] = 1
        self._terms = np.ones(self.z.shape[1])  # the sum of the terms' z, the mean's included

    def _with_partners(self, f: int) -> FloatArray:
        """What the factor's z is multiplied by in the sum of the terms' z."""
        return sum((self.z[others].prod(axis=0) for others in self._partners[f]), np.ones(self.z.shape[1]))

    def remove(self, f: int) -> None:
        self._terms -= self.z[f] * self._with_partners(f)
        if f < self.treatments:
            for order in range(1, _ORDERS + 1):
                self._words[order] -= self.z[f] * self._words[order - 1]
        self.z[f] = 0

    def place(self, f: int, at_random: bool = False) -> None:
        """Give a factor without a column the best one, or any."""
        same = self.pools.same[self.levels[f]]
        partners = self._with_partners(f)
        pick = int(self.rng.integers(len(same)))
        if not at_random:
            costs = same @ self._prices(f, partners).T
            tie_break = self.rng.random(len(same))
            pick = int(np.lexsort([tie_break, *costs.T[::-1]])[0])
        self.picks[f] = pick
        self.z[f] = self.levels[f] * same[pick] - 1
        self._terms += self.z[f] * partners
        if f < self.treatments:
            self._words[1:] += self.z[f] * self._words[:-1]

    def _prices(self, f: int, partners: FloatArray) -> FloatArray:
        """For each part of `cost`, a row: what it costs if a pair of runs has the same level of the factor."""
        non_orthogonality = 2 * partners * self._terms + (self.levels[f] - 2) * partners * partners
        words = self._words[2:_ORDERS]
        if f >= self.treatments:  # the block is in no word
            words = np.zeros_like(words)
        would_repeat = (self.z >= 0).all(axis=0)
        return np.vstack([non_orthogonality, words, would_repeat])

    @property
    def cost(self) -> tuple[float, ...]:
        repeats = (self.z > 0).all(axis=0).sum()
        return (self._terms**2).sum(), *self._words[3:].sum(axis=1), repeats

    def kick(self) -> None:
        """Draw a few columns again."""
        for f in self.rng.permutation(len(self.levels))[: 2 + len(self.levels) // 6].tolist():
            self.remove(f)
            self.place(f, at_random=True)

    def descend(self) -> Generator[float, None, None]:
        """Exchange each column in turn, until a round gains nothing."""
        before = None
        while (cost := self.cost) != before:
            before = cost
            for f in self.rng.permutation(len(self.levels)).tolist():
                self.remove(f)
                self.place(f)
            yield len(self.levels) * self.pools.seconds

    @property
    def array(self) -> IntArray:
        return np.column_stack([self.pools.columns[a][pick] for a, pick in zip(self.levels, self.picks, strict=True)])


def _is_surely_invalid(target: Target, array: IntArray) -> bool:
    """For equal replication. It spares the exact check, which is slow for a model with many terms."""
    problem = target.problem
    if target.max_class > 1 or not problem.interactions or problem.model.blocks:
        return False
    return bool(np.triu(link_strengths(problem, problem.to_plan_array(array)), 1).any())


def _exchange(target: Target, vectors: list[IntArray]) -> Steps:
    """A factor with unequal replication gets a column with more levels, which are then collapsed."""
    problem = target.problem
    rng = target.rng
    maps = [np.repeat(np.arange(len(vector)), vector // math.gcd(*vector)) for vector in vectors]
    levels = list(map(len, maps))
    is_collapsed = levels != list(problem.levels)
    if len(levels) > _MOST_FACTORS or sum(levels) - len(levels) >= problem.runs:
        return
    pools = []
    # Without interactions or runs that must differ, `regular` is the better search among regular fractions.
    if (problem.interactions or problem.distinct) and (regular := _regular(problem.runs, set(levels), rng)):
        pools.append(regular)
    yield _POOL_COST
    pools += _of_parents(target, levels)
    if not pools:
        return
    best: list[tuple[float, ...]] = [(math.inf,)] * len(pools)
    for turn in count():
        index = 0 if turn % 2 == 0 else (1 + turn // 2) % len(pools)  # every other turn goes to the first
        choice = _Choice(problem, levels, pools[index], rng)
        for f in np.argsort(-np.array(levels), kind="stable").tolist():
            choice.place(f, at_random=turn % 3 == 2)
        for _ in range(1 + min(turn, _KICKS)):
            yield from choice.descend()
            # The cost does not see the collapsing, so an equal one may still give a better plan.
            if choice.cost < best[index] or (choice.cost == best[index] and is_collapsed):
                best[index] = choice.cost
                collapses = [rng.permutation(own) for own in maps]
                array = np.column_stack([own[column] for own, column in zip(collapses, choice.array.T, strict=True)])
                if is_collapsed or not _is_surely_invalid(target, array):
                    target.pool.offer(array, "construction", (pools[index].origin,))
                yield _OFFER_COST
            choice.kick()


def least_aberration(target: Target) -> Steps:
    """For an orthogonal best plan, other columns with its replications."""
    if (best := target.pool.standings.best) and not best.assessment.pairs:
        array = target.problem.from_plan_array(best.assessment.plan.array)
        yield from _exchange(target, [np.bincount(column) for column in array.T])


def fit_interactions(target: Target, quick: bool) -> Steps:
    problem = target.problem
    if any(problem.runs % a for a in problem.levels) or not is_first_to_ask(target, ("fit", quick)):
        return
    vectors = [np.array(problem.fixed.get(f) or [1] * a) for f, a in enumerate(problem.levels)]
    yield from islice(_exchange(target, vectors), _FIRST_TRIES if quick else None)
