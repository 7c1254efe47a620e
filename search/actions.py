"""Candidate symmetries, drawn from the request alone.

A group acts on a set as on a union of coset spaces. Runs are one such set. Like classes are
another; a class's stabiliser acts on its like factors, and a factor's stabiliser on its equally
replicated levels.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property

import numpy as np

from ..analysis.plan import IntArray
from ..analysis.problem import Case, Problem
from ..models.orbits import Action
from .groups import MOST_ORDER, Group, Subgroup, group, multipliers

Family = tuple[int, int, int]


def group_families(problem: Problem) -> tuple[list[Family], list[float]]:
    """Groups that may suit the request, each with a weight. A cycle suits it if it moves nearly
    all the runs, and if it can move most factors or their levels."""
    counts = {a: problem.levels.count(a) for a in set(problem.levels)}
    families, weights = [], []
    for t in range(2, min(problem.runs, MOST_ORDER) + 1):
        if all(t > count * a for a, count in counts.items()):
            continue
        moved = max(0.0, 1 - problem.runs % t / problem.runs * 2) ** 3
        idle = sum(min(count * (a - 1), count * (a - 1) % t, a * count % t) for a, count in counts.items())
        fit = moved * (1 - idle / (problem.request.parameters + problem.request.blocks)) ** 3
        for u in sorted({1, 2, *(x for a in counts for x in (a, a - 1) if x <= 7)}):
            for multiplier, k in multipliers(t).items():
                if t * u * k <= min(MOST_ORDER, 6 * problem.runs) and k <= 7 and t * u <= problem.runs and fit > 1e-3:
                    families.append((t, u, multiplier))
                    weights.append(fit * t**0.5 / (1 + (u > 1)) / (1 + 2 * (k > 1)))
    return families, weights


def _grouped(items: Iterable[tuple[Hashable, int]]) -> list[list[int]]:
    groups = defaultdict(list)
    for key, item in items:
        groups[key].append(item)
    return list(groups.values())


class Draw:
    """One random action of a group on a case."""

    def __init__(self, problem: Problem, case: Case, family: Family, rng: np.random.Generator) -> None:
        self.problem, self.case, self.rng = problem, case, rng
        self.group: Group = group(*family)
        self.greed = rng.choice([0.6, 0.85, 0.97])
        special = problem.request.singled_out
        self.sorts = [(vector, f if f in special else -1) for f, vector in enumerate(case.replication)]
        whole = self.group.subgroups[0]
        self.run_orbits = list(self._orbits(whole, problem.runs))
        # (factor's stabiliser, its levels' stabilisers, their replications) for each orbit of factors
        self.factor_orbits: list[tuple[Subgroup, list[tuple[Subgroup, int]]]] = []
        self.layout: list[tuple[Subgroup, IntArray]] = []  # each orbit of symbols, by group element
        classes = [sorted(members, key=self.sorts.__getitem__) for members in case.classes]
        for alike in _grouped((tuple(self.sorts[f] for f in c), i) for i, c in enumerate(classes)):
            for stabiliser, images in self._spread(whole, np.tile(alike, (self.group.order, 1))):
                self._place_class(stabiliser, np.array([classes[i] for i in images]))

    def _orbits(self, outer: Subgroup, size: int) -> Iterator[Subgroup]:
        """Stabilisers of orbits that add up to the size, mostly the longest that fit."""
        inner = self.group.inside(outer)
        while size:
            lengths = sorted({h.index // outer.index for h in inner if h.index <= size * outer.index}, reverse=True)
            length = lengths[min(self.rng.geometric(self.greed), len(lengths)) - 1]
            fitting = [h for h in inner if h.index == length * outer.index]
            yield fitting[self.rng.integers(len(fitting))]
            size -= length

    def _spread(self, outer: Subgroup, slots: IntArray) -> Iterator[tuple[Subgroup, IntArray]]:
        """Split like items into orbits. Row g of `slots` lists the items of the parent's image under g;
        yield each orbit's stabiliser with the image of its first item under every g."""
        start = 0
        for inner in self._orbits(outer, slots.shape[1]):
            # Number the cosets of `inner` within each coset of `outer`.
            parent = np.empty(inner.index, dtype=np.int64)
            parent[inner.cosets] = outer.cosets
            length = inner.index // outer.index
            rank = np.argsort(np.argsort(parent, kind="stable")) % length
            yield inner, slots[np.arange(len(slots)), start + rank[inner.cosets]]
            start += length

    def _place_class(self, outer: Subgroup, members: IntArray) -> None:
        problem = self.problem
        for alike in _grouped((self.sorts[f], i) for i, f in enumerate(members[0].tolist())):
            for stabiliser, images in self._spread(outer, members[:, alike]):
                f = int(images[0])
                vector, levels = self.case.replication[f], []
                for twins in _grouped(((r, x if x in problem.pinned[f] else -1), x) for x, r in enumerate(vector)):
                    for inner, symbols in self._spread(stabiliser, problem.offsets[images, None] + twins):
                        self.layout.append((inner, symbols))
                        levels.append((inner, vector[twins[0]]))
                self.factor_orbits.append((stabiliser, levels))

    @cached_property
    def action(self) -> Action:
        starts = np.cumsum([0] + [h.index for h in self.run_orbits])
        runs = np.hstack([h.action + start for h, start in zip(self.run_orbits, starts, strict=False)])
        symbols = np.empty((self.group.order, self.problem.offsets[-1]), dtype=np.int64)
        for inner, images in self.layout:
            named = np.empty(inner.index, dtype=np.int64)
            named[inner.cosets] = images
            symbols[:, named] = named[inner.action]
        return Action(self.group.name, runs, symbols)

    @property
    def key(self) -> Hashable:
        """Equal for draws that differ only in the order of their orbits."""
        number = self.group.subgroups.index
        factors = [(number(h), tuple(sorted((number(v), r) for v, r in levels))) for h, levels in self.factor_orbits]
        return self.group.name, tuple(sorted(map(number, self.run_orbits))), tuple(sorted(factors))

    def is_possible(self) -> bool:
        """Necessary conditions that cost far less than a model."""
        group_, on_runs = self.group, sum(h.character for h in self.run_orbits)
        # The mean and the contrasts span an invariant subspace, so what remains must be a
        # representation too: its character is a positive semidefinite function on the group.
        rest = on_runs - 1 - sum(sum(v.character for v, _ in levels) - h.character for h, levels in self.factor_orbits)
        if np.abs(rest).max() > rest[0] or (on_runs == self.problem.runs).sum() > 1:
            return False
        if np.linalg.eigvalsh(np.asarray(rest)[group_.table[group_.inverse]])[0] < -1e-6:
            return False
        # Each run takes a level that is fixed by whatever fixes both the run and the factor.
        action = self.action
        owner = np.repeat(range(self.problem.factors), self.problem.levels)
        moved_within = (owner[action.symbols] == owner) & (action.symbols != np.arange(len(owner)))
        blocked = (action.runs == np.arange(self.problem.runs)).T.astype(np.float32) @ moved_within > 0
        return not np.logical_and.reduceat(blocked, self.problem.offsets[:-1], axis=1).any()

    @property
    def freedom(self) -> float:
        """About how many free literals the model has, by Burnside's lemma."""
        on_runs = sum(h.character for h in self.run_orbits)
        on_contrasts = sum(sum(v.character for v, _ in levels) - h.character for h, levels in self.factor_orbits)
        return float(np.mean(on_runs * on_contrasts))
