"""Cases (classes and replication vectors) in descending order of their bound on the determinant."""

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any

from ...analysis.core.plan import Classes
from ...analysis.requests.problem import MARGIN, Case, Problem
from ...analysis.requests.request import Vector
from ..state.pool import Target
from .partitions import class_partitions
from .replications import Lazy, allowed_vectors, log_share, share

_MOST_NODES = 30_000
_MOST_TIES = 500


def case_bound(case: Case) -> Fraction:
    """No plan of the case has a larger det(X'X / n)."""
    return math.prod(map(share, case.replication), start=Fraction(1))


def case_log_bound(case: Case) -> float:
    return sum(map(log_share, case.replication))


class Cases:
    """A best-first search that picks each factor's gcd, where divisibility bites, and then its vector.

    With `uniform`, factors with the same level count get the same vector. That list is incomplete.
    """

    def __init__(self, problem: Problem, max_class: int, uniform: bool = False) -> None:
        self._problem, self._uniform = problem, uniform
        self._partitions, self.complete = class_partitions(problem, max_class)
        if not self.complete:  # only heuristics can use the list, so keep it cheap
            self._partitions = self._partitions[:: 1 + len(self._partitions) * problem.factors // 1000]
        self.complete &= not uniform
        special = problem.request.singled_out | problem.fixed.keys()
        # Swapping factors of one sort turns a case into an equivalent one.
        pivots = problem.request.through
        self._sorts = [
            (a, f if f in special else -1, next((c for c in pivots if c in problem.territory[f]), -1))
            for f, a in enumerate(problem.levels)
        ]
        by_sort = {sort: allowed_vectors(problem, self._sorts.index(sort)) for sort in set(self._sorts)}
        self._vectors = [by_sort[sort] for sort in self._sorts]
        best = {s: {g: self._log(v, 0) for g, v in vectors.items()} for s, vectors in by_sort.items()}
        self._best = [best[sort] for sort in self._sorts]
        self._list = Lazy(self._generate())

    def get(self, index: int) -> Case | None:
        """The case of this rank. After None, `complete` tells whether there really are no more."""
        return self._list.get(index)

    def ceiling(self, index: int) -> int:
        """No plan in a case of this rank or later has a larger determinant G."""
        first, highest = self.get(index), Fraction(0)
        # Cases are ordered in floating point, so near ties are compared exactly.
        for later in count(index):
            case = self.get(later)
            if first is None or case is None or case_log_bound(case) < case_log_bound(first) - MARGIN:
                break
            highest = max(highest, case_bound(case))
            if later > index + _MOST_TIES:
                break
        if first is not None and (later > index + _MOST_TIES or not self.complete):
            highest *= 1 + Fraction(2 * MARGIN)
        return self._problem.to_determinant(highest)

    @staticmethod
    def _log(vectors: Lazy[Vector], index: int) -> float:
        vector = vectors.get(index)
        return log_share(vector) if vector else -math.inf

    def _layout(self, classes: Classes) -> tuple[list[int], list[int], list[int]]:
        """The order of the factors, and by position the class and the previous twin, or -1."""
        label = {f: index for index, members in enumerate(classes) for f in members}
        order = sorted(label, key=lambda f: (len(self._best[f]), self._sorts[f], label[f]))
        last: dict[object, int] = {}
        twins = []
        for position, f in enumerate(order):
            shared = self._uniform or len(classes[label[f]]) == 1
            key = (self._sorts[f], None if shared else label[f])
            twins.append(last.get(key, -1))
            last[key] = position
        return order, [label[f] for f in order], twins

    def _generate(self) -> Iterator[Case]:
        layouts = [self._layout(classes) for classes in self._partitions]
        serial, seen = count(), set()
        heap: list[Any] = []

        def push(value: float, part: int, gcds: tuple[int, ...], ranks: tuple[int, ...], needs: Any) -> None:
            if value > -math.inf:  # among equals, the deepest node first
                heapq.heappush(heap, (-round(value, 11), -len(gcds), next(serial), value, part, gcds, ranks, needs))

        for part, (order, _, _) in enumerate(layouts):
            push(0.0, part, (), (0,) * len(order), (1,) * len(self._partitions[part]))
        work = 0
        while heap:
            *_, value, part, gcds, ranks, needs = heapq.heappop(heap)
            order, _, twins = layouts[part]
            if len(gcds) < len(order):
                work += 2 + len(self._best[order[len(gcds)]]) * (8 + len(order) - len(gcds)) // 30
                if work > (_MOST_NODES if self.complete else _MOST_NODES // 10):
                    self.complete = False
                    return
                for estimate, longer, raised in self._gcd_choices(layouts[part], gcds, needs):
                    push(estimate, part, longer, ranks, raised)
                continue
            lists = [self._vectors[f][g] for f, g in zip(order, gcds, strict=True)]
            chosen = {f: v.get(rank) or () for f, v, rank in zip(order, lists, ranks, strict=True)}
            classes = self._partitions[part]
            key = tuple(sorted(tuple(sorted((self._sorts[f], chosen[f]) for f in c)) for c in classes))
            if key not in seen:
                seen.add(key)
                work = 0
                yield Case(classes, tuple(chosen[f] for f in range(len(order))))
            work += 1
            if work > _MOST_NODES or len(heap) * (len(order) + 20) > 8_000_000:
                self.complete = False
                return
            for raised in self._next_ranks(twins, gcds, ranks):
                changed = (i for i in range(len(order)) if raised[i] != ranks[i])
                loss = sum(self._log(lists[i], raised[i]) - self._log(lists[i], ranks[i]) for i in changed)
                push(value + loss, part, gcds, raised, None)

    def _gcd_choices(
        self, layout: tuple[list[int], ...], gcds: tuple[int, ...], needs: tuple[int, ...]
    ) -> Iterator[tuple[float, tuple[int, ...], tuple[int, ...]]]:
        """Extend by one factor. `needs` holds for each class what its factors' gcds must be multiples of."""
        order, labels, twins = layout
        runs, at = self._problem.runs, len(gcds)
        fixed = sum(self._best[f][g] for f, g in zip(order, gcds, strict=False))
        for g, own in self._best[order[at]].items():
            twin = gcds[twins[at]] if twins[at] >= 0 else g
            if g % needs[labels[at]] or g < twin or (self._uniform and g != twin):
                continue
            raised = tuple(d if c == labels[at] else math.lcm(d, runs // g) for c, d in enumerate(needs))
            known: dict[object, float] = {}
            estimate = fixed + own
            for f, label in zip(order[at + 1 :], labels[at + 1 :], strict=True):
                if (key := (self._sorts[f], raised[label])) not in known:
                    fitting = (v for h, v in self._best[f].items() if h % raised[label] == 0)
                    known[key] = max(fitting, default=-math.inf)
                estimate += known[key]
            yield estimate, (*gcds, g), raised

    def _next_ranks(self, twins: list[int], gcds: tuple[int, ...], ranks: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        """Each tuple of ranks arises once, and twins with one gcd keep descending ranks."""
        if self._uniform:
            heads = [i for i, twin in enumerate(twins) if twin < 0] + [len(twins)]
            last = max((k for k, i in enumerate(heads[:-1]) if ranks[i]), default=0)
            for k in range(last, len(heads) - 1):
                yield tuple(r + (heads[k] <= i < heads[k + 1]) for i, r in enumerate(ranks))
            return
        last = max((i for i, rank in enumerate(ranks) if rank), default=0)
        for i in range(last, len(ranks)):
            if (twin := twins[i]) < 0 or gcds[twin] != gcds[i] or ranks[i] < ranks[twin]:
                yield (*ranks[:i], ranks[i] + 1, *ranks[i + 1 :])


def cases_of(target: Target, uniform: bool = False) -> Cases:
    """The list is shared by all strategies of a search."""
    key = ("cases", target.max_class, uniform)
    cases: Cases = target.pool.memo(key, lambda: Cases(target.problem, target.max_class, uniform))
    return cases


def forced_pairs(problem: Problem, case: Case) -> list[tuple[int, int]]:
    """The pairs that are not orthogonal in any plan of the case."""
    gcds = [math.gcd(*vector) for vector in case.replication]
    return [(a, b) for a, b in case.inner_pairs() if gcds[a] * gcds[b] % problem.runs or (a, b) in problem.clashes]
