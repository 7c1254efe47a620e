"""Local search under prescribed symmetries. Many are tried briefly, and the most promising for longer."""

import heapq
import math
import random
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray, symbol_offsets
from ...analysis.requests.problem import Case, Problem
from ...models.action import Action, pair_orbits
from ..space.actions import Draw, Family, group_families, is_small_enough, order_of, pick_case
from ..space.cases import forced_pairs
from ..state.pool import Steps, Target
from .kernels.common import new_generator
from .kernels.symmetric import Orbits, search_orbits
from .runs import CHUNK_SECONDS

_LOOSE_WEIGHT = 0.25  # of a pair within a class, whose squared deviations stand in for the loss of efficiency
_STEPS = 3  # for each slot, in the first try of a symmetry
_GROWTH = 1.3  # of a symmetry's cost in the queue, and of its steps, with each try
_MOST_GROWTHS = 1000  # a few thousand would overflow, and the steps reach their limit long before
_EXPLORING = 0.5  # the share of the time that goes to new symmetries
_EASY_SLOTS = 100  # with many more, tabu search seldom finds a tight array, so smaller groups are rarely drawn
_MOST_QUEUED = 300

# Estimated seconds.
_TURN_COST = 0.0007
_SETUP_COST = 0.003
_OFFER_COST = 0.001


class OrbitSearch:
    """The plans of one case that an action maps to themselves. See `Orbits` for the names."""

    def __init__(self, case: Case, action: Action) -> None:
        levels = list(map(len, case.replication))
        self.action = action
        self.offsets = symbol_offsets(levels)
        self._owner = np.repeat(range(len(levels)), levels)
        self._leaders, sizes = np.unique(action.runs.min(axis=0), return_counts=True)  # a run of each orbit

        ordered_orbits = pair_orbits(action.symbols, action.symbols)
        _, numbers = np.unique(np.minimum(ordered_orbits, ordered_orbits.T), return_inverse=True)
        self._pairs = numbers.reshape(ordered_orbits.shape)
        # Each pair of symbols that can meet counts once. A symbol with itself stands for its replication.
        self._counted = np.triu((self._owner[:, None] != self._owner) | np.eye(len(self._owner), dtype=bool))

        r = np.concatenate(case.replication)
        targets = np.outer(r, r) / action.runs.shape[1]
        np.fill_diagonal(targets, r)
        self._totals = np.rint(self._by_orbit(targets)).astype(np.int64)
        weights, strict = self._prices(case)
        slots, options = self._slots_and_options()
        self.orbits = Orbits(self._pairs, weights, strict, sizes, slots, options)
        self.is_possible = bool(slots[:, 2].all())
        self.step_seconds = 5e-9 * len(levels) * (options >= 0).sum() / 2 + 1e-9 * len(weights)

    def _by_orbit(self, values: FloatArray) -> FloatArray:
        """From a value for each pair of symbols, the sum over each orbit."""
        sums = np.bincount(self._pairs[self._counted], values[self._counted], minlength=self._pairs.max() + 1)
        return sums.astype(float)

    def _prices(self, case: Case) -> tuple[FloatArray, FloatArray]:
        """`Orbits.weights` and `Orbits.strict`."""
        levels = np.diff(self.offsets)[self._owner]
        prices = np.outer(levels, levels).astype(float)
        np.fill_diagonal(prices, levels)
        is_strict = ~case.together[np.ix_(self._owner, self._owner)]
        np.fill_diagonal(is_strict, True)
        members = np.maximum(1, self._by_orbit(np.ones(prices.shape)))
        strict = self._by_orbit(np.where(is_strict, prices, 0.0)) / members**2
        loose = _LOOSE_WEIGHT * self._by_orbit(np.where(is_strict, 0.0, prices)) / members**2
        return strict + loose, strict

    def _slots_and_options(self) -> tuple[IntArray, IntArray]:
        owner = self._owner.tolist()
        slots = []
        options: list[list[int]] = []
        for number, run in enumerate(self._leaders.tolist()):
            # With a symbol, the run has all its images under the elements that fix the run.
            images = self.action.symbols[self.action.runs[:, run] == run].T.tolist()
            for f in range(len(self.offsets) - 1):
                choices = [sorted(set(images[symbol])) for symbol in range(self.offsets[f], self.offsets[f + 1])]
                if owner[choices[0][0]] != f:  # the first factor of its orbit has the slot
                    continue
                usable = [choice for choice in choices if len({owner[symbol] for symbol in choice}) == len(choice)]
                slots.append((number, len(options), len(usable)))
                for choice in usable:
                    options.append([entry for symbol in choice for entry in (owner[symbol], symbol)])
        width = max(map(len, options), default=0)
        padded = [option + [-1] * (width - len(option)) for option in options]
        return np.array(slots, dtype=np.int64), np.array(padded, dtype=np.int64)

    def run(self, steps: int, rng: np.random.Generator) -> tuple[float, IntArray | None]:
        """From a random start: the least penalty, and the array if it meets the conditions."""
        _, first_options, option_counts = self.orbits.slots.T
        chosen = first_options + rng.integers(option_counts)
        symbols = self._symbols(chosen)
        best = symbols.copy()
        excess = self._excess(symbols)
        penalty, is_valid = search_orbits(self.orbits, symbols, excess, chosen, best, steps, new_generator(rng))
        if not is_valid:
            return penalty, None
        return penalty, self._developed(best)

    def _symbols(self, chosen: IntArray) -> IntArray:
        """By leading run and factor, with this option in each slot."""
        cells = self.orbits.options[chosen].reshape(len(chosen), -1, 2)
        symbols = np.zeros((len(self._leaders), len(self.offsets)), dtype=np.int64)  # the last column takes the padding
        symbols[self.orbits.slots[:, :1], cells[:, :, 0]] = cells[:, :, 1]
        return np.ascontiguousarray(symbols[:, :-1])

    def _excess(self, symbols: IntArray) -> IntArray:
        """By orbit of pairs: how much more often they meet than they should."""
        first, second = np.triu_indices(symbols.shape[1])
        met = self._pairs[symbols[:, first], symbols[:, second]].ravel()
        totals = np.bincount(met, np.repeat(self.orbits.sizes, len(first)), len(self._totals))
        return np.asarray(totals.astype(np.int64) - self._totals)

    def _developed(self, symbols: IntArray) -> IntArray:
        """The whole array, from its leading runs."""
        images = self.action.symbols[:, symbols]
        array = np.empty((self.action.runs.shape[1], symbols.shape[1]), dtype=np.int64)
        array[self.action.runs[:, self._leaders, None], self._owner[images]] = images
        return np.asarray(array - self.offsets[:-1])


@dataclass(order=True)
class _Trial:
    """The lowest priority goes first."""

    priority: float
    search: OrbitSearch = field(compare=False)
    tries: int = 0
    least: float = math.inf  # penalty


def search_with_symmetry(target: Target) -> Steps:
    rng = random.Random(int(target.rng.integers(2**31)))
    if not is_small_enough(target.problem):
        return
    families, weights = _weighted_families(target.problem)
    if not families:
        return
    queue: list[_Trial] = []
    spent = 0.0
    spent_exploring = 0.0
    for turn in count():
        is_exploring = not queue or spent_exploring <= _EXPLORING * spent
        trial: _Trial | None = None
        cost = _TURN_COST
        if not is_exploring:
            trial = heapq.heappop(queue)
        elif (case := pick_case(target, turn // 10)) is None:
            return
        elif len(forced_pairs(target.problem, case)) <= target.max_pairs:
            [family] = rng.choices(families, weights)
            if trial := _new_trial(target, Draw(target.problem, case, family, rng)):
                cost = _SETUP_COST
        if trial and trial.search.is_possible:
            cost += _try(target, trial)
            heapq.heappush(queue, trial)
            if len(queue) > 2 * _MOST_QUEUED:
                queue = heapq.nsmallest(_MOST_QUEUED, queue)
        spent += cost
        if is_exploring:
            spent_exploring += cost
        yield cost


def _weighted_families(problem: Problem) -> tuple[list[Family], list[float]]:
    families, weights = group_families(problem)
    easy_order = problem.runs * problem.factors / _EASY_SLOTS
    eases = [min(1, order_of(family) / easy_order) ** 3 for family in families]
    return families, [weight * ease for weight, ease in zip(weights, eases, strict=True)]


def _new_trial(target: Target, draw: Draw) -> _Trial | None:
    """None if the action has been seen before, or cannot have a plan."""
    seen: set[int] = target.pool.memo(("walked actions", target.shape), set)
    key = hash(draw.key)
    if key in seen:
        return None
    seen.add(key)
    if not draw.is_possible():
        return None
    return _Trial(0.0, OrbitSearch(draw.case, draw.action))


def _try(target: Target, trial: _Trial) -> float:
    """Search from one more start, update the trial, and return the cost."""
    search = trial.search
    slots = len(search.orbits.slots)
    most_steps = 1 + 10 * CHUNK_SECONDS / search.step_seconds
    steps = int(min(_STEPS * slots * _growth(trial.tries), most_steps))
    penalty, array = search.run(steps, target.rng)
    cost = steps * search.step_seconds
    if array is not None and penalty < trial.least:
        found = target.pool.offer(array, "local", [f"prescribed symmetry {search.action.name}"])
        cost += _OFFER_COST
        leader = target.leader
        if found and leader and leader.assessment.plan is found.assessment.plan:
            target.pool.hints.seeds.append(array)
    trial.tries += 1
    trial.least = min(trial.least, penalty)
    # Errors come in orbits, so a larger group is nearer to a plan at the same penalty.
    trial.priority = trial.least * math.sqrt(slots) * _growth(trial.tries / 3)
    return float(cost)


def _growth(times: float) -> float:
    return float(_GROWTH ** min(times, _MOST_GROWTHS))
