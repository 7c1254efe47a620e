"""Candidate symmetries, drawn from the request alone.

A group acts on a set as on a union of coset spaces. Runs are one such set. Like classes are
another; a class's stabiliser acts on its like factors, and a factor's stabiliser on its equally
replicated levels.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ...analysis.core.plan import BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Case, Problem
from ...analysis.requests.table import Vector
from ...models.action import Action
from ..state.pool import Target
from .cases import case_log_bound, cases_of
from .groups import MATRICES, MOST_ORDER, Group, Subgroup, group, matrix_powers, multipliers

Family = tuple[int, int, int]

# Past these, working out the orbits of one action takes too long.
_MOST_SYMBOLS = 600
_MOST_CELLS = 60_000

# Which groups are tried. Larger ones seldom leave a plan, and their subgroups take long to list.
_LONGEST_SECOND_CYCLE = 7
_HIGHEST_MULTIPLIER_ORDER = 7
_MOST_ELEMENTS_PER_RUN = 6
_LEAST_FIT = 1e-3


def is_small_enough(problem: Problem) -> bool:
    symbols = int(problem.offsets[-1])
    return symbols <= _MOST_SYMBOLS and symbols * problem.runs <= _MOST_CELLS


def pick_case(target: Target, turn: int) -> Case | None:
    """Mostly one of the best cases in which like factors have the same replication."""
    cases = cases_of(target, uniform=True)
    index = int(target.rng.random() ** 2 * (3 + turn / 40))
    while (case := cases.get(index)) is None or case_log_bound(case) < target.log_needed:
        if index == 0:
            return None
        index = int(target.rng.integers(index))
    return case


def group_families(problem: Problem) -> tuple[list[Family], list[float]]:
    """Groups that may suit the request, each with a weight. A cycle suits it if it moves nearly
    all the runs, and if it can move most factors or their levels."""
    counts = Counter(problem.levels)
    natural_lengths = {length for a in counts for length in (a, a - 1) if length <= _LONGEST_SECOND_CYCLE}
    highest_order = min(MOST_ORDER, _MOST_ELEMENTS_PER_RUN * problem.runs)
    families = []
    weights = []
    for t in range(2, min(problem.runs, MOST_ORDER) + 1):
        fit = _fit_of_cycle(problem, counts, t)
        if fit <= _LEAST_FIT:
            continue
        for u in sorted({1, 2} | natural_lengths):
            for multiplier, k in _multipliers_of(t, u).items():
                if t * u <= problem.runs and t * u * k <= highest_order and k <= _HIGHEST_MULTIPLIER_ORDER:
                    families.append((t, u, multiplier))
                    weights.append(_weight(fit, u, k))
    return families, weights


def _fit_of_cycle(problem: Problem, counts: Counter[int], t: int) -> float:
    """From 0 to 1: how much of the plan a cycle of this length can move. `counts` has the factors by level count."""
    if all(t > count * a for a, count in counts.items()):
        return 0.0
    moved_runs = max(0.0, 1 - problem.runs % t / problem.runs * 2)
    idle_contrasts = sum(min(count * (a - 1), count * (a - 1) % t, a * count % t) for a, count in counts.items())
    moved_contrasts = 1 - idle_contrasts / (problem.parameters + problem.balanced_blocks)
    return moved_runs**3 * moved_contrasts**3


def _multipliers_of(t: int, u: int) -> dict[int, int]:
    """What may act on Z_t x Z_u, each with its order."""
    orders = dict(multipliers(t))
    if t == u:
        for which in MATRICES:
            if (order := len(matrix_powers(t, which))) > 1:
                orders[which] = order
    return orders


def _weight(fit: float, u: int, k: int) -> float:
    """Plain cycles are tried most, as the other groups are so many."""
    weight = fit
    if u > 1:
        weight /= 2
    if k > 1:
        weight /= 3
    return weight


def order_of(family: Family) -> int:
    t, u, multiplier = family
    if multiplier < 0:
        return t * u * len(matrix_powers(t, multiplier))
    return t * u * multipliers(t)[multiplier]


def constraint_bits(case: Case) -> FloatArray:
    """For each pair that must be orthogonal, how unlikely that is by chance, in bits per degree of freedom."""

    @cache
    def bits(r: Vector, s: Vector) -> float:
        cells = sum(math.lgamma(x * y / sum(r) + 1) for x in r for y in s)
        odds = math.lgamma(sum(r) + 1) + cells - sum(math.lgamma(x + 1) for x in (*r, *s))
        return odds / math.log(2) / ((len(r) - 1) * (len(s) - 1))

    of_pairs = np.array([[bits(r, s) for s in case.replication] for r in case.replication])
    return np.where(case.together, 0.0, of_pairs)


def _grouped(items: Iterable[tuple[Hashable, int]]) -> list[list[int]]:
    groups = defaultdict(list)
    for key, item in items:
        groups[key].append(item)
    return list(groups.values())


class Orbit(NamedTuple):
    """An orbit of classes, factors or levels. `slots` are the positions, in the parent, of the items
    that it shares with it; `parts` are the orbits within its first item."""

    stabiliser: Subgroup
    slots: list[int]
    parts: list["Orbit"]


def _has_subset_sum(weights: Iterable[int], total: int) -> bool:
    reachable = 1
    for weight in weights:
        reachable |= reachable << weight
    return bool(reachable >> total & 1)


class Draw:
    """One random action of a group on a case."""

    def __init__(self, problem: Problem, case: Case, family: Family, rng: random.Random) -> None:
        self.problem = problem
        self.case = case
        self._rng = rng
        self.group: Group = group(*family)
        self._greeds: dict[Hashable, float] = {0: rng.choice([0.7, 0.9, 1.0])}
        special = problem.singled_out
        self._sorts = [(vector, f if f in special else -1) for f, vector in enumerate(case.replication)]
        self._classes = [sorted(members, key=self._sorts.__getitem__) for members in case.classes]
        whole = self.group.subgroups[0]
        self.run_orbits = [orbit.stabiliser for orbit in self._split(whole, [0] * problem.runs)]
        self.class_orbits = self._split(whole, [tuple(self._sorts[f] for f in c) for c in self._classes])
        for of_class in self.class_orbits:
            members = self._classes[of_class.slots[0]]
            of_class.parts.extend(self._split(of_class.stabiliser, [self._sorts[f] for f in members]))
            for of_factor in of_class.parts:
                f = members[of_factor.slots[0]]
                roles = [(r, x if x in problem.pinned[f] else -1) for x, r in enumerate(case.replication[f])]
                of_factor.parts.extend(self._split(of_factor.stabiliser, roles))

    def _split(self, outer: Subgroup, keys: Sequence[Hashable]) -> list[Orbit]:
        """Split items with equal keys into orbits, mostly the longest that fit."""
        inner = self.group.inside(outer)
        orbits = []
        for slots in _grouped((key, slot) for slot, key in enumerate(keys)):
            # Items of one sort are treated alike throughout, and at times not moved at all.
            greed = self._greeds.setdefault(keys[slots[0]], self._rng.choice([0.0, 0.6, 0.8, 1.0, 1.0]))
            while slots:
                length = next(n for n in inner if n <= len(slots) and (n == 1 or self._rng.random() < greed))
                orbits.append(Orbit(self._rng.choice(inner[length]), slots[:length], []))
                slots = slots[length:]
        return orbits

    @staticmethod
    def _images(outer: Subgroup, orbit: Orbit) -> IntArray:
        """For each group element, the slot that it takes the orbit's first item to, in the parent's image."""
        inner = orbit.stabiliser
        parent = np.empty(inner.index, dtype=np.int64)
        parent[inner.cosets] = outer.cosets
        rank = np.argsort(np.argsort(parent, kind="stable")) % len(orbit.slots)
        return np.asarray(np.array(orbit.slots)[rank[inner.cosets]])

    @cached_property
    def action(self) -> Action:
        starts = np.cumsum([0] + [h.index for h in self.run_orbits])
        runs = np.hstack([h.action + start for h, start in zip(self.run_orbits, starts, strict=False)])
        symbols = np.empty((self.group.order, self.problem.offsets[-1]), dtype=np.int64)
        for of_class in self.class_orbits:
            members = np.array([self._classes[i] for i in self._images(self.group.subgroups[0], of_class)])
            for of_factor in of_class.parts:
                factors = members[np.arange(len(members)), self._images(of_class.stabiliser, of_factor)]
                for of_level in of_factor.parts:
                    inner = of_level.stabiliser
                    named = np.empty(inner.index, dtype=np.int64)
                    named[inner.cosets] = self.problem.offsets[factors] + self._images(of_factor.stabiliser, of_level)
                    symbols[:, named] = named[inner.action]
        return Action(self.group.name, runs, symbols)

    @property
    def key(self) -> Hashable:
        """Equal for draws that differ only in the order of their orbits."""
        number = self.group.subgroups.index

        def summary(orbits: list[Orbit]) -> tuple[Any, ...]:
            return tuple(sorted((number(orbit.stabiliser), summary(orbit.parts)) for orbit in orbits))

        return (
            self.group.name,
            self.case,
            tuple(sorted(map(number, self.run_orbits))),
            summary(self.class_orbits),
        )

    @cached_property
    def _characters(self) -> tuple[IntArray, IntArray]:
        """The traces of the group's elements on the runs and on the contrasts."""
        factors = [of_factor for of_class in self.class_orbits for of_factor in of_class.parts]
        on_levels = sum(of_level.stabiliser.character for of_factor in factors for of_level in of_factor.parts)
        on_factors = sum(of_factor.stabiliser.character for of_factor in factors)
        return np.asarray(sum(h.character for h in self.run_orbits)), np.asarray(on_levels - on_factors)

    def information(self, weights: FloatArray) -> tuple[float, float]:
        """The bits of choice in the model, and roughly those that its constraints take, both by
        Burnside's lemma. `weights` comes from `constraint_bits`."""
        action = self.action
        starts = self.problem.offsets[:-1]
        images = self._owner[action.symbols[:, starts]]
        stays = images == np.arange(self.problem.factors)
        traces = np.add.reduceat(action.symbols == np.arange(len(self._owner)), starts, axis=1, dtype=int) - stays
        options = np.log2(np.add.reduceat(self._usable, starts, axis=1, dtype=int))
        choice = (((action.runs == np.arange(self.problem.runs)) @ options) * stays).sum(axis=1)
        swapped = weights[np.arange(self.problem.factors), images] * traces[self.group.table.diagonal()]
        taken = ((traces @ weights) * traces + swapped).sum(axis=1) / 2 + 2 * traces.sum(axis=1)
        return float(choice.mean()), float(taken.mean())

    @cached_property
    def _owner(self) -> IntArray:
        return np.repeat(range(self.problem.factors), self.problem.levels)

    @cached_property
    def _usable(self) -> BoolArray:
        """By run and symbol. A run's level is fixed by whatever fixes both the run and the factor."""
        action = self.action
        owner = self._owner
        moves_within = (owner[action.symbols] == owner) & (action.symbols != np.arange(len(owner)))
        return np.asarray((action.runs == np.arange(self.problem.runs)).T.astype(np.float32) @ moves_within == 0)

    def is_possible(self) -> bool:
        """Necessary conditions that cost far less than a model."""
        on_runs, on_contrasts = self._characters
        # The mean and the contrasts span an invariant subspace, so what remains must be a
        # representation too: its character is a positive semidefinite function on the group.
        rest = on_runs - 1 - on_contrasts
        if np.abs(rest).max() > rest[0] or (on_runs == self.problem.runs).sum() > 1:
            return False
        if (on_contrasts == on_contrasts[0]).sum() > 1:  # it would only repeat runs
            return False
        try:
            np.linalg.cholesky(rest[self.group.table[self.group.inverse]] + 1e-6 * np.eye(len(rest)))
        except np.linalg.LinAlgError:
            return False
        return self._counts_are_possible()

    def _counts_are_possible(self) -> bool:
        """The runs that have one symbol, or two, are a union of orbits of what fixes those symbols."""
        action = self.action
        owner = self._owner
        usable = self._usable
        has_a_level = np.logical_or.reduceat(usable, self.problem.offsets[:-1], axis=1)
        if not has_a_level.all():
            return False
        fixes = action.symbols == np.arange(len(owner))
        r = np.concatenate(self.case.replication)
        done = set()
        for x in np.unique(action.symbols.min(axis=0)).tolist():
            orthogonal_symbols = np.flatnonzero(~self.case.together[owner[x], owner]).tolist()
            for y in (x, *orthogonal_symbols):
                fixes_both = fixes[:, x] & fixes[:, y]
                runs = usable[:, x] & usable[:, y]
                total = int(r[x] if x == y else r[x] * r[y] // self.problem.runs)
                key = (fixes_both.tobytes(), runs.tobytes(), total)
                if key in done:
                    continue
                done.add(key)
                orbit_lengths = np.bincount(action.runs[fixes_both].min(axis=0)[runs])
                if not _has_subset_sum(orbit_lengths.tolist(), total):
                    return False
        return True
