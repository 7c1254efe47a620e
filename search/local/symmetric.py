"""Local search under prescribed symmetries. Many are tried briefly, and the most promising for longer."""

import heapq
import math
import random
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import count

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray, symbol_offsets
from ...analysis.requests.problem import Case
from ...models.action import Action, pair_orbits
from ..space.actions import Draw, group_families, is_small_enough, order_of, pick_case
from ..space.cases import forced_pairs
from ..state.pool import Steps, Target
from .kernels.symmetric import Orbits, search_orbits, search_signs
from .runs import CHUNK_SECONDS

_LOOSE_WEIGHT = 0.25  # of a pair within a class, whose squared deviations stand in for the loss of efficiency
_STEPS = 3  # for each slot, in the first try of a symmetry
_GROWTH = 1.3  # of a symmetry's cost in the queue, and of its steps, with each try
_EXPLORING = 0.5  # the share of the time that goes to new symmetries
_EASY_SLOTS = 100  # with many more, tabu search seldom finds a tight array, so smaller groups are rarely drawn
_MOST_QUEUED = 300
_SHORTFALL = 0.08  # in log |det|: a shape that falls this far short of the best gets half the time
_MOST_SIGNS = 128  # runs; past this the inverse at each step is too slow


class OrbitSearch:
    """The plans of one case that an action maps to themselves."""

    def __init__(self, case: Case, action: Action) -> None:
        levels, runs = list(map(len, case.replication)), action.runs.shape[1]
        self.action, self.offsets = action, symbol_offsets(levels)
        owner, r = np.repeat(range(len(levels)), levels), np.concatenate(case.replication)
        self._owner, (self._leaders, sizes) = owner, np.unique(action.runs.min(axis=0), return_counts=True)
        orbits = pair_orbits(action.symbols, action.symbols)
        _, pairs = np.unique(np.minimum(orbits, orbits.T), return_inverse=True)
        pairs, upper = pairs.reshape(orbits.shape), np.triu((owner[:, None] != owner) | np.eye(len(r), dtype=bool))
        targets, a = np.outer(r, r) / runs, np.array(levels)[owner]
        np.fill_diagonal(targets, r)
        prices, is_strict = np.outer(a, a).astype(float), ~case.together[np.ix_(owner, owner)]
        np.fill_diagonal(prices, a)
        np.fill_diagonal(is_strict, True)

        def by_orbit(values: FloatArray) -> FloatArray:
            return np.bincount(pairs[upper], values[upper], minlength=pairs.max() + 1).astype(float)

        members = np.maximum(1, by_orbit(np.ones(pairs.shape)))
        strict = by_orbit(prices * is_strict) / members**2
        weights = strict + _LOOSE_WEIGHT * by_orbit(prices * ~is_strict) / members**2
        self._totals = np.rint(by_orbit(targets)).astype(np.int64)
        slots: list[tuple[int, int, int]] = []
        options: list[list[int]] = []
        for number, run in enumerate(self._leaders.tolist()):
            images = action.symbols[action.runs[:, run] == run].T.tolist()
            for f in range(len(levels)):
                choices = [sorted(set(images[s])) for s in range(self.offsets[f], self.offsets[f + 1])]
                if owner[choices[0][0]] == f:  # the first factor of its orbit
                    usable = [c for c in choices if len(set(owner[c])) == len(c)] if len(images[0]) > 1 else choices
                    slots.append((number, len(options), len(usable)))
                    options += [[x for s in choice for x in (owner[s], s)] for choice in usable]
        width = max(map(len, options), default=0)
        table = np.array([option + [-1] * (width - len(option)) for option in options], dtype=np.int64)
        self.orbits = Orbits(pairs, weights, strict, sizes, np.array(slots, dtype=np.int64), table)
        self.is_possible = all(usable for *_, usable in slots)
        self.step_seconds = 5e-9 * len(levels) * (table >= 0).sum() / 2 + 1e-9 * len(weights)

    def run(self, steps: int, rng: np.random.Generator) -> tuple[float, IntArray | None]:
        """From a random start: the least penalty, and the array if it meets the conditions."""
        orbits, factors = self.orbits, len(self.offsets) - 1
        chosen = orbits.slots[:, 1] + rng.integers(orbits.slots[:, 2])
        cells = orbits.options[chosen].reshape(len(chosen), -1, 2)
        symbols = np.zeros((len(orbits.sizes), factors + 1), dtype=np.int64)  # the last column takes the padding
        symbols[orbits.slots[:, :1], cells[:, :, 0]] = cells[:, :, 1]
        symbols = np.ascontiguousarray(symbols[:, :-1])
        first, second = np.triu_indices(factors)
        met = orbits.pairs[symbols[:, first], symbols[:, second]].ravel()
        excess = (
            np.bincount(met, np.repeat(orbits.sizes, len(first)), len(self._totals)).astype(np.int64) - self._totals
        )
        best = symbols.copy()
        penalty, valid = search_orbits(orbits, symbols, excess, chosen, best, steps, rng.integers(2**62, size=1))
        if not valid:
            return penalty, None
        images, array = self.action.symbols[:, best], np.empty((self.action.runs.shape[1], factors), dtype=np.int64)
        array[self.action.runs[:, self._leaders, None], self._owner[images]] = images
        return penalty, array - self.offsets[:-1]


@dataclass(order=True)
class _Trial:
    priority: float
    search: OrbitSearch = field(compare=False)
    tries: int = 0
    least: float = math.inf


def search_with_symmetry(target: Target) -> Steps:
    problem, pool, rng = target.problem, target.pool, random.Random(int(target.rng.integers(2**31)))
    families, weights = group_families(problem) if is_small_enough(problem) else ([], [])
    enough = problem.runs * problem.factors / _EASY_SLOTS
    weights = [
        weight * min(1, order_of(family) / enough) ** 3 for family, weight in zip(families, weights, strict=True)
    ]
    queue: list[_Trial] = []
    seen: set[int] = pool.memo(("walked actions", target.shape), set)
    exploring = total = 0.0
    for turn in count() if families else ():
        cost, trial = 0.0007, None
        if queue and exploring > _EXPLORING * total:
            trial = heapq.heappop(queue)
        elif (case := pick_case(target, turn // 10)) is None:
            return
        elif len(forced_pairs(problem, case)) <= target.max_pairs:
            draw = Draw(problem, case, rng.choices(families, weights)[0], rng)
            if (key := hash(draw.key)) not in seen and draw.is_possible():
                trial, cost = _Trial(0.0, OrbitSearch(case, draw.action)), 0.003
            seen.add(key)
        is_new = trial is None or not trial.tries
        if trial and trial.search.is_possible:
            search, slots = trial.search, len(trial.search.orbits.slots)
            steps = int(min(_STEPS * slots * _GROWTH**trial.tries, 1 + 10 * CHUNK_SECONDS / search.step_seconds))
            penalty, array = search.run(steps, target.rng)
            cost += steps * search.step_seconds
            if array is not None and penalty < trial.least:
                found = pool.offer(array, "local", [f"prescribed symmetry {search.action.name}"])
                cost += 0.001
                if found and (leader := target.leader) and leader.assessment.plan is found.assessment.plan:
                    pool.hints.seeds.append(array)
            trial.tries, trial.least = trial.tries + 1, min(trial.least, penalty)
            # Errors come in orbits, so a larger group is nearer to a plan at the same penalty.
            trial.priority = trial.least * math.sqrt(slots) * _GROWTH ** (trial.tries / 3)
            heapq.heappush(queue, trial)
            queue = heapq.nsmallest(_MOST_QUEUED, queue) if len(queue) > 2 * _MOST_QUEUED else queue
        exploring, total = exploring + cost * is_new, total + cost
        yield cost


def _cell_orbits(size: int, length: int, fixed: int) -> IntArray:
    """Of a square matrix made of circulant blocks, with a border."""
    step = np.arange(size)
    step[fixed:] = fixed + np.roll(np.arange(size - fixed).reshape(-1, length), 1, axis=1).ravel()
    powers = [np.arange(size)]
    for _ in range(length - 1):
        powers.append(step[powers[-1]])
    labels = pair_orbits(np.array(powers), np.array(powers))
    rows = [np.argwhere(labels == label).ravel().tolist() for label in np.unique(labels)]
    return np.array([[len(row) // 2, *row] + [0] * (2 * length - len(row)) for row in rows])


def search_circulants(target: Target) -> Steps:
    """A saturated two-level plan is a square matrix of signs, with its rows negated so that a column is
    constant. Many record determinants have a symmetry that this step hides, so it is searched for before."""
    request, size, rng = target.problem.request, target.problem.runs, target.rng
    if request.levels != (2,) * (size - 1) or target.max_pairs < math.comb(size - 1, 2) or not 4 < size <= _MOST_SIGNS:
        return
    shapes = [(t, fixed) for t in range(2, size + 1) for fixed in range(size % t, size // 3 + 1, t)]
    shapes = [
        (t, fixed) for t, fixed in shapes if fixed <= 1 or size - fixed > t
    ]  # one block cannot bear a wide border
    orbits = cache(partial(_cell_orbits, size))
    reached, spent, highest = dict.fromkeys(shapes, 0.0), dict.fromkeys(shapes, 0.0), -math.inf
    while True:
        shape = min(shapes, key=lambda s: spent[s] and spent[s] * 2 ** min(8, (highest - reached[s]) / _SHORTFALL))
        cells, signs = orbits(*shape), np.empty((size, size))
        for (length, *places), sign in zip(cells.tolist(), rng.choice([-1.0, 1.0], len(cells)), strict=True):
            signs[places[: 2 * length : 2], places[1 : 2 * length : 2]] = sign
        seconds = 6e-10 * size**3 + 1e-9 * len(cells) * shape[0] ** 2 * (8 + shape[0] / 2)
        steps = 1 + int(min(len(cells) * (rng.choice([3, 10, 30]) if spent[shape] else 1), 5 * CHUNK_SECONDS / seconds))
        best = signs.copy()
        value = search_signs(signs, cells, best, steps, rng.integers(2**62, size=1))
        if value > reached[shape] + 1e-9:
            array = (best[:, 1:] != best[:, :1]).astype(np.int64)
            target.pool.offer(array, "local", [f"circulant blocks of order {shape[0]}"])
            target.pool.hints.seeds += [array] * (value > highest - _SHORTFALL)
        reached[shape], highest = max(reached[shape], value), max(highest, value)
        spent[shape] += (cost := 5e-4 + steps * seconds)
        yield cost
