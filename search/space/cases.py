"""Cases (classes and replication vectors) in descending order of their bound on the determinant."""

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, pairwise
from typing import NamedTuple

from ...analysis.core.plan import Classes
from ...analysis.requests.problem import MARGIN, Case, Problem
from ...analysis.requests.table import Vector
from ..state.pool import Target
from .partitions import class_partitions
from .replications import Lazy, allowed_vectors, log_share, share

# Past either of these the list ends, and is incomplete.
_MOST_WORK = 30_000  # between two cases, in nodes; the search holds a lock meanwhile
_MOST_QUEUED_ENTRIES = 8_000_000  # numbers in all the queued nodes, to limit the memory
_ENTRIES_PER_NODE = 20  # besides one for each factor

_MOST_TIES = 500  # that are compared exactly; later ones are covered by a margin
_MOST_SAMPLED = 1000  # partitions times factors, of a list that is incomplete from the start
_DIGITS = 11  # bounds that agree to so many count as equal. That is well inside MARGIN
assert 10**-_DIGITS < MARGIN / 10

_NONE = -1


def case_bound(case: Case) -> Fraction:
    """No plan of the case has a larger det(X'X / n)."""
    return math.prod(map(share, case.replication), start=Fraction(1))


def case_log_bound(case: Case) -> float:
    return sum(map(log_share, case.replication))


def forced_pairs(problem: Problem, case: Case) -> list[tuple[int, int]]:
    """The pairs that are not orthogonal in any plan of the case."""
    gcds = [math.gcd(*vector) for vector in case.replication]
    return [(a, b) for a, b in case.inner_pairs() if gcds[a] * gcds[b] % problem.runs or (a, b) in problem.clashes]


def cases_of(target: Target, uniform: bool = False) -> "Cases":
    """The list is shared by all strategies of a search."""
    key = ("cases", target.max_class, uniform)
    return target.pool.memo(key, lambda: Cases(target.problem, target.max_class, uniform))


class _Layout(NamedTuple):
    """One partition, with the order in which its factors are decided. The other lists go by position in that order."""

    classes: Classes
    order: list[int]
    labels: list[int]  # the factor's class
    twins: list[int]  # the last earlier position that it may trade places with, or _NONE


class _Node(NamedTuple):
    """The gcds of the first factors and, once all have one, the rank of each vector among those with its gcd."""

    bound: float  # on the log-determinant of every case below it
    layout: _Layout
    gcds: tuple[int, ...]
    ranks: tuple[int, ...]
    needs: tuple[int, ...]  # for each class, what its further gcds must be multiples of


class Cases:
    """A best-first search that picks each factor's gcd, where divisibility bites, and then its vector.

    With `uniform`, factors with the same level count get the same vector. That list is incomplete.
    """

    def __init__(self, problem: Problem, max_class: int, uniform: bool = False) -> None:
        self._problem = problem
        self._uniform = uniform
        self._partitions, has_all_partitions = class_partitions(problem, max_class)
        if not has_all_partitions:  # only heuristics can use the list, so keep it cheap
            stride = 1 + len(self._partitions) * problem.factors // _MOST_SAMPLED
            self._partitions = self._partitions[::stride]
        self.complete = has_all_partitions and not uniform

        self._sorts = _sorts(problem)
        vectors = {sort: allowed_vectors(problem, self._sorts.index(sort)) for sort in set(self._sorts)}
        best = {sort: {gcd: _log_share_at(listed, 0) for gcd, listed in vectors[sort].items()} for sort in vectors}
        # For each factor, by gcd: its vectors, and the log-share of the best of them.
        self._vectors = [vectors[sort] for sort in self._sorts]
        self._best = [best[sort] for sort in self._sorts]
        self._list = Lazy(self._generate())

    def get(self, index: int) -> Case | None:
        """The case of this rank. After None, `complete` tells whether there really are no more."""
        return self._list.get(index)

    def ceiling(self, index: int) -> int:
        """No plan in a case of this rank or later has a larger determinant G.
        If there is no case of this rank, that counts only if the list is `complete`."""
        first = self.get(index)
        if first is None:
            return 0
        # Cases are ordered in floating point, so near ties are compared exactly.
        ties = [first]
        least_tie = case_log_bound(first) - MARGIN
        has_all_ties = False
        while not has_all_ties and len(ties) <= _MOST_TIES + 1:
            case = self.get(index + len(ties))
            if case is None or case_log_bound(case) < least_tie:
                has_all_ties = True
            else:
                ties.append(case)
        highest = max(map(case_bound, ties))
        if not (has_all_ties and self.complete):
            highest *= 1 + Fraction(2 * MARGIN)
        return self._problem.to_determinant(highest)

    def _generate(self) -> Iterator[Case]:
        factors = self._problem.factors
        heap: list[tuple[float, int, int, _Node]] = []
        serial = count()

        def push(node: _Node) -> None:
            if node.bound > -math.inf:  # among equals, the deepest node first
                heapq.heappush(heap, (-round(node.bound, _DIGITS), -len(node.gcds), next(serial), node))

        for classes in self._partitions:
            push(_Node(0.0, self._layout(classes), gcds=(), ranks=(0,) * factors, needs=(1,) * len(classes)))
        seen = set()
        work = 0
        while heap:
            node = heapq.heappop(heap)[-1]
            if len(node.gcds) < factors:
                work += self._work_of_next_gcd(node)
                is_too_much = work > (_MOST_WORK if self.complete else _MOST_WORK // 10)
                children = self._with_next_gcd(node)
            else:
                case = self._case(node)
                key = self._key(case)
                if key not in seen:
                    seen.add(key)
                    work = 0
                    yield case
                work += 1
                is_too_much = work > _MOST_WORK or len(heap) * (factors + _ENTRIES_PER_NODE) > _MOST_QUEUED_ENTRIES
                children = self._with_later_vectors(node)
            if is_too_much:
                self.complete = False
                return
            for child in children:
                assert child.bound < node.bound + MARGIN, "a best-first search needs bounds that never rise"
                push(child)

    def _layout(self, classes: Classes) -> _Layout:
        label = {f: index for index, members in enumerate(classes) for f in members}
        assert sorted(label) == list(range(self._problem.factors))
        order = sorted(label, key=lambda f: (len(self._best[f]), self._sorts[f], label[f]))  # fewest choices first
        last: dict[object, int] = {}
        twins = []
        for position, f in enumerate(order):
            # Factors of one sort trade places within a class, or if each is a class of its own.
            crosses_classes = self._uniform or len(classes[label[f]]) == 1
            key = (self._sorts[f], None if crosses_classes else label[f])
            twins.append(last.get(key, _NONE))
            last[key] = position
        return _Layout(classes, order, [label[f] for f in order], twins)

    def _case(self, node: _Node) -> Case:
        replication: list[Vector] = [()] * self._problem.factors
        for f, gcd, rank in zip(node.layout.order, node.gcds, node.ranks, strict=True):
            vector = self._vectors[f][gcd].get(rank)
            assert vector is not None, "a node past the end of a list has no finite bound"
            replication[f] = vector
        return Case(node.layout.classes, tuple(replication))

    def _key(self, case: Case) -> object:
        """Equal for cases that differ only by swaps of factors of one sort."""
        classes = (sorted((self._sorts[f], case.replication[f]) for f in members) for members in case.classes)
        return tuple(sorted(map(tuple, classes)))

    def _work_of_next_gcd(self, node: _Node) -> int:
        """Each choice looks at every factor that is still open."""
        position = len(node.gcds)
        choices = len(self._best[node.layout.order[position]])
        return 2 + choices * (8 + self._problem.factors - position) // 30

    def _with_next_gcd(self, node: _Node) -> Iterator[_Node]:
        """Twins take their gcds in ascending order."""
        _, order, labels, twins = node.layout
        position = len(node.gcds)
        own_class = labels[position]
        decided = sum(self._best[f][gcd] for f, gcd in zip(order, node.gcds, strict=False))
        for gcd, own in self._best[order[position]].items():
            if gcd % node.needs[own_class]:
                continue
            if twins[position] != _NONE:
                of_twin = node.gcds[twins[position]]
                if gcd < of_twin or (self._uniform and gcd != of_twin):
                    continue
            # The factors of all other classes must be orthogonal to this one.
            needs = [math.lcm(need, self._problem.runs // gcd) for need in node.needs]
            needs[own_class] = node.needs[own_class]
            bound = self._with_best_of_rest(decided + own, node.layout, position + 1, needs)
            yield _Node(bound, node.layout, (*node.gcds, gcd), node.ranks, tuple(needs))

    def _with_best_of_rest(self, bound: float, layout: _Layout, start: int, needs: list[int]) -> float:
        """Add the best log-share that each factor from this position on could still have."""
        known: dict[object, float] = {}
        for f, label in zip(layout.order[start:], layout.labels[start:], strict=True):
            key = (self._sorts[f], needs[label])
            if key not in known:
                fitting = (best for gcd, best in self._best[f].items() if gcd % needs[label] == 0)
                known[key] = max(fitting, default=-math.inf)
            bound += known[key]
        return bound

    def _with_later_vectors(self, node: _Node) -> Iterator[_Node]:
        steps = _uniform_steps(node) if self._uniform else _single_steps(node)
        for positions in steps:
            ranks = list(node.ranks)
            loss = 0.0
            for position in positions:
                listed = self._vectors[node.layout.order[position]][node.gcds[position]]
                loss += _log_share_at(listed, ranks[position] + 1) - _log_share_at(listed, ranks[position])
                ranks[position] += 1
            yield _Node(node.bound + loss, node.layout, node.gcds, tuple(ranks), needs=())


def _sorts(problem: Problem) -> list[tuple[int, int, int]]:
    """A label for each factor. Swapping factors of one *sort* turns a case into an equivalent one. Unlike their
    kind it ignores braces, as a case has classes of its own."""
    named = problem.singled_out | problem.fixed.keys()
    sorts = []
    for f, levels in enumerate(problem.levels):
        identity = f if f in named else _NONE
        pivot = next((c for c in problem.through if c in problem.territory[f]), _NONE)
        sorts.append((levels, identity, pivot))
    return sorts


def _log_share_at(vectors: Lazy[Vector], rank: int) -> float:
    vector = vectors.get(rank)
    return -math.inf if vector is None else log_share(vector)


def _single_steps(node: _Node) -> Iterator[range]:
    """The positions whose rank may rise next. None lies before the last one that rose, so each tuple of ranks
    arises once. Twins with one gcd keep descending ranks."""
    ranks = node.ranks
    last_raised = max((position for position, rank in enumerate(ranks) if rank), default=0)
    for position in range(last_raised, len(ranks)):
        twin = node.layout.twins[position]
        has_like_twin = twin != _NONE and node.gcds[twin] == node.gcds[position]
        if not has_like_twin or ranks[position] < ranks[twin]:
            yield range(position, position + 1)


def _uniform_steps(node: _Node) -> list[range]:
    """Likewise, where all twins rise together."""
    twins = node.layout.twins
    starts = [position for position, twin in enumerate(twins) if twin == _NONE]
    groups = [range(start, end) for start, end in pairwise([*starts, len(twins)])]
    last_raised = max((index for index, group in enumerate(groups) if node.ranks[group.start]), default=0)
    return groups[last_raised:]
