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
from ...analysis.requests.request import Request
from ..space.free_pairs import link_strengths
from ..state.pool import Steps, Target
from .fields import factorise
from .parents import all_combinations
from .replacement import builder_of

_ORDERS = 6  # the longest word that counts
_POOL = 400  # regular columns drawn for one level count, if there are more
_COLLAPSES = 12  # drawn for each column of a parent that has more levels than the factor
_MOST_ENTRIES = 6_000_000  # in one pool's table of pairs
_MOST_FACTORS = 150
_KICKS = 12  # times that a few columns are drawn again, before a fresh start
_FIRST_TRIES = 40  # steps to fit interactions, before the slower strategies start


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
    digits, columns = all_combinations(tuple(primes)), {}
    for a in levels:
        drawn = np.zeros((min(4 * runs, _POOL) if a > 2 else min(8 * runs, 4 * _POOL), runs), dtype=np.int64)
        for p in (p for p, exponent in factorise(a) for _ in range(exponent)):
            own = digits[:, np.equal(primes, p)].astype(np.float32)
            drawn = p * drawn + (rng.integers(p, size=(len(drawn), own.shape[1])) @ own.T).astype(np.int64) % p
        onto = drawn[(drawn == 0).sum(axis=1) * a == runs]
        columns[a] = np.array(list({(column == 0).tobytes(): column for column in onto}.values()))
        if not len(onto):
            return None
    return _Pools("a regular fraction", columns, {a: (pool == 0).astype(float) for a, pool in columns.items()})


def _of_parents(target: Target, levels: list[int]) -> Iterator[_Pools]:
    """The columns of each base array that has enough of them, collapsed where they have too many levels."""
    runs, builder, rng = target.problem.runs, builder_of(target.pool), target.rng
    first, second = np.triu_indices(runs, 1)
    for parent in builder.parents(runs) if len(first) * len(levels) < _MOST_ENTRIES else ():
        usable = [sum(s % a == 0 for s in parent.levels) for a in levels]
        if (
            parent.merges
            or len(parent.levels) < len(levels)
            or any(n < levels.count(a) for n, a in zip(usable, levels, strict=True))
        ):
            continue
        array, columns = parent.build(), {}
        for a in set(levels):
            drawn = [
                rng.permutation(np.arange(s) % a)[column]
                for s, column in zip(parent.levels, array.T, strict=True)
                for _ in range(0 if s % a else 1 if s == a else _COLLAPSES)
            ]
            columns[a] = rng.permutation(np.array(drawn))[: _MOST_ENTRIES // len(first)]
        same = {a: (pool[:, first] == pool[:, second]).astype(float) for a, pool in columns.items()}
        yield _Pools(f"columns of {parent.describe(runs)}", columns, same)


class _Choice:
    """`levels` are those of the columns, the block's last if there is one."""

    def __init__(self, request: Request, levels: list[int], pools: _Pools, rng: np.random.Generator) -> None:
        self.request, self.levels, self.pools, self.rng = request, levels, pools, rng
        self.picks = [0] * len(levels)
        self.z = np.zeros((len(levels), pools.same[levels[0]].shape[1]))  # zero where a factor has no column yet
        self._partners = [
            [[g for g in t if g != f] for t in request.interactions if f in t] for f in range(len(levels))
        ]
        self._words = np.zeros((_ORDERS + 1, self.z.shape[1]))
        self._words[0] = 1
        self._terms = np.ones(self.z.shape[1])  # the sum of the terms' z, the mean's included

    def _with_partners(self, f: int) -> FloatArray:
        """What the factor's z is multiplied by in the sum of the terms' z."""
        return sum((self.z[others].prod(axis=0) for others in self._partners[f]), np.ones(self.z.shape[1]))

    def remove(self, f: int) -> None:
        self._terms -= self.z[f] * self._with_partners(f)
        for order in range(1, _ORDERS + 1) if f < self.request.factors else ():
            self._words[order] -= self.z[f] * self._words[order - 1]
        self.z[f] = 0

    def place(self, f: int, at_random: bool = False) -> None:
        """Give a factor without a column the best one."""
        a, same, u = self.levels[f], self.pools.same[self.levels[f]], self._with_partners(f)
        pick = int(self.rng.integers(len(same)))
        if not at_random:
            words = self._words[2:_ORDERS] * (f < self.request.factors)
            costs = same @ np.vstack([2 * u * self._terms + (a - 2) * u * u, words, (self.z >= 0).all(axis=0) * 1.0]).T
            pick = int(np.lexsort([self.rng.random(len(same)), *costs.T[::-1]])[0])
        self.picks[f], self.z[f] = pick, a * same[pick] - 1
        self._terms += self.z[f] * u
        if f < self.request.factors:
            self._words[1:] += self.z[f] * self._words[:-1]

    @property
    def cost(self) -> tuple[float, ...]:
        return (self._terms**2).sum(), *self._words[3:].sum(axis=1), (self.z > 0).all(axis=0).sum()

    def descend(self) -> Generator[float, None, None]:
        before = None
        while before != (before := self.cost):
            for f in self.rng.permutation(len(self.levels)).tolist():
                self.remove(f)
                self.place(f)
            yield len(self.levels) * self.pools.seconds

    @property
    def array(self) -> IntArray:
        return np.column_stack([self.pools.columns[a][pick] for a, pick in zip(self.levels, self.picks, strict=True)])


def _seems_orthogonal(target: Target, array: IntArray) -> bool:
    """For equal replication. It spares the exact check, which is slow for a model with many terms."""
    return not np.triu(link_strengths(target.problem, target.problem.to_plan_array(array)), 1).any()


def _exchange(target: Target, vectors: list[IntArray]) -> Steps:
    """A factor with unequal replication gets a column with more levels, which are then collapsed."""
    pool, request, rng = target.pool, target.problem.request, target.rng
    maps = [np.repeat(np.arange(len(vector)), vector // math.gcd(*vector)) for vector in vectors]
    levels = list(map(len, maps))
    if len(levels) > _MOST_FACTORS or sum(levels) - len(levels) >= request.n:
        return
    # Without interactions or runs that must differ, `regular` is the better search among regular fractions.
    sources = [_regular(request.n, set(levels), rng)] if request.interactions or request.distinct else []
    yield 0.002
    sources += _of_parents(target, levels)
    pools = [source for source in sources if source]
    best: list[tuple[float, ...]] = [(math.inf,)] * len(pools)
    for turn in count() if pools else ():
        index = 0 if turn % 2 == 0 else (1 + turn // 2) % len(pools)
        choice = _Choice(request, levels, pools[index], rng)
        for f in np.argsort(-np.array(levels), kind="stable").tolist():
            choice.place(f, at_random=turn % 3 == 2)
        for _ in range(1 + min(turn, _KICKS)):
            yield from choice.descend()
            if choice.cost < best[index] or (choice.cost == best[index] and levels != list(target.problem.levels)):
                best[index] = choice.cost
                collapses = [rng.permutation(m) for m in maps]
                array = np.column_stack([m[column] for m, column in zip(collapses, choice.array.T, strict=True)])
                if (
                    target.max_class > 1
                    or not request.model.interactions
                    or request.model.blocks
                    or levels != list(target.problem.levels)
                    or _seems_orthogonal(target, array)
                ):
                    pool.offer(array, "construction", (pools[index].origin,))
                yield 0.001
            for f in rng.permutation(len(levels))[: 2 + len(levels) // 6].tolist():
                choice.remove(f)
                choice.place(f, at_random=True)


def least_aberration(target: Target) -> Steps:
    """For an orthogonal best plan, other columns with its replications."""
    if (best := target.pool.standings.best) and not best.assessment.pairs:
        array = target.problem.from_plan_array(best.assessment.plan.array)
        yield from _exchange(target, [np.bincount(column) for column in array.T])


def fit_interactions(target: Target, quick: bool) -> Steps:
    problem = target.problem
    if not any(problem.runs % a for a in problem.levels) and target.pool.memo(("fit", quick), lambda: target) is target:
        vectors = [np.array(problem.fixed.get(f) or [1] * a) for f, a in enumerate(problem.levels)]
        steps = _exchange(target, vectors)
        yield from islice(steps, _FIRST_TRIES) if quick else steps
