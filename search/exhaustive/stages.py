"""What is known in advance about adding each factor, and the columns that it can have in a partial plan."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from ...analysis.core.plan import FREE, FloatArray, IntArray, parameter_count, symbol_offsets
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Vector
from ..space.replications import allowed_vectors, log_share
from .cells import cells_of
from .kernels.canonical import Symmetry
from .kernels.children import CAP, PAIRS, VALUE, Layout, Node, pack
from .kernels.extend import SINGULAR, Parent, Wanted, extensions, least_overlaps
from .kernels.packings import Sets, level_sets, packings
from .order import factor_order, log_columns, log_orthogonal
from .splits import Gcds, forced_classes, forced_partners

MOST_RUNS = 64  # a set of runs is one machine word
_MOST_VECTORS = 3000
_BATCH = 2048  # columns
_STEPS = 300_000  # in one call of the kernel, which is a few milliseconds
_MOST_SUBSETS = 13_000  # all sets of one size in 16 runs; trying them takes under a millisecond
# Packing sets is the quicker way while they are few, and few runs are identical, which it does not exploit.
_MOST_SETS, _MOST_REPEATS = 30_000, 4
_UNLIMITED = 10_000

Columns = tuple[IntArray, FloatArray]  # and their gains


@dataclass(frozen=True)
class _Stage:
    vectors: IntArray
    shares: FloatArray
    twins: IntArray
    tails: IntArray


class Stages:
    """The factors in the order of the search; a position is a place in that order. With blocks of given
    sizes, the kernels leave the structure alone, as they cannot judge it."""

    def __init__(self, problem: Problem, region: Region, gcds: Gcds | None = None) -> None:
        sorts = list(zip(problem.kinds, gcds or problem.kinds, strict=True))
        self.problem, self.gcds = problem, gcds
        self.order = factor_order(problem, region, list(map(sorts.index, sorts)), gcds)
        self.place = {f: position for position, f in enumerate(self.order)}
        self.start = problem.factors - problem.request.factors  # the block's column is given
        self.is_free = bool(problem.request.block_sizes)
        self.offsets = offsets = symbol_offsets([problem.levels[f] for f in self.order])
        kinds = [sorts.index(sorts[f]) for f in self.order]
        firsts = np.array([kinds.index(kind) for kind in kinds])
        lasts = firsts + [kinds.count(kind) - 1 for kind in kinds]
        pins = np.array([x in problem.pinned[f] for f in self.order for x in range(problem.levels[f])], dtype=np.int64)
        max_class, max_pairs = (_UNLIMITED, _UNLIMITED) if self.is_free else region.shape
        self.is_orthogonal = max_class == 1 or (max(map(len, problem.territories)) == 1 and not self.is_free)
        apart = [
            sum(1 << k for k in range(position) if self.is_orthogonal or self.order[k] not in problem.territory[f])
            for position, f in enumerate(self.order)
        ]
        masks = np.array(apart, dtype=np.int64) * (not self.is_free)
        forced = np.array(forced_partners(problem.runs, [gcds[f] if gcds else 0 for f in self.order]), dtype=np.int64)
        caps, kept = np.ones(len(kinds) + 1), len(problem.kept)
        self.layout = Layout(
            offsets,
            firsts,
            lasts,
            masks,
            forced,
            pins,
            caps,
            max_class,
            max_pairs,
            kept,
            self.is_orthogonal,
        )
        marks = np.arange(1, problem.runs + 1) * (np.arange(problem.runs) < kept)
        self.symmetry = Symmetry(offsets, firsts, pins, marks)
        self._largest_subset = sum(math.comb(problem.runs, k + 1) <= _MOST_SUBSETS for k in range(problem.runs // 2))
        self.width = 1 + max(problem.levels)
        vectors = {kind: self._vectors(kind, problem.log_needed(region.floor)) for kind in set(kinds[self.start :])}
        self.feasible = all(len(listed) <= _MOST_VECTORS for listed in vectors.values())
        stages = {kind: self._stage(kind, listed) for kind, listed in vectors.items()}
        self._stages = {position: stages[kind] for position, kind in enumerate(kinds) if kind in stages}

    def _vectors(self, factor: int, needed: float) -> list[Vector]:
        """The factor's vectors that are efficient enough and that divisibility leaves possible."""
        problem = self.problem
        others = [f for f in range(problem.factors) if f != factor and not self.is_free]
        gcds = {f: list(allowed_vectors(problem, f)) for f in others}
        vectors = []
        for g, listed in allowed_vectors(problem, factor).items():
            if self.gcds and g != self.gcds[factor]:
                continue
            partners = [f for f in others if all(g * h % problem.runs for h in gcds[f])]
            if len(partners) >= self.layout.max_class or any(f not in problem.territory[factor] for f in partners):
                continue
            for index in range(_MOST_VECTORS + 1):
                if (vector := listed.get(index)) is None or log_share(vector) < needed:
                    break
                vectors.append(vector)
        return sorted(vectors, key=lambda vector: -math.prod(vector))

    def _stage(self, factor: int, vectors: list[Vector]) -> _Stage:
        levels = self.problem.levels[factor]
        twins = np.full((len(vectors), levels), -1, dtype=np.int64)
        tails = np.full(len(vectors), levels - 1, dtype=np.int64)
        for index, vector in enumerate(vectors):
            for earlier, level in self.problem.twin_levels(factor, vector):
                twins[index, level] = earlier
            while tails[index] and twins[index, tails[index]] == tails[index] - 1:
                tails[index] -= 1
        table = np.array(vectors, dtype=np.int64).reshape(-1, levels)
        return _Stage(table, np.exp([log_share(v) for v in vectors]), twins, tails)

    def new_node(self) -> Node:
        runs, count, size = self.problem.runs, len(self.order), int(self.offsets[-1])
        width = 0 if self.is_orthogonal else size - count + 1
        return Node(
            np.zeros((runs, count), np.int64),
            np.zeros(size, np.int64),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.zeros((width, width)),
            np.zeros(count),
            np.zeros((count, 2), np.int64),
            np.zeros(4),
        )

    def root(self) -> Node:
        """The plan with no factor yet."""
        node, blocks = self.new_node(), self.problem.block_of
        indicators = np.eye(blocks[-1] + 1, dtype=np.int64)[blocks]
        if self.start:
            node.symbols[:, 0] = blocks
            node.masks[: indicators.shape[1]] = _words(indicators)
        if not self.is_orthogonal:
            indicators[:, 0], width = 1, indicators.shape[1]
            node.inverse[:width, :width] = np.linalg.inv(np.linalg.cholesky(indicators.T @ indicators)).T
        node.tops[self.start :] = [max(stage.shares, default=0.0) for stage in self._stages.values()]
        node.spans[:] = -1
        forced = self.layout.forced.tolist()
        node.classes[:] = forced_classes(forced)
        node.totals[[VALUE, PAIRS, CAP]] = 1.0, sum(map(int.bit_count, forced)) // 2, math.inf
        return node

    def _allowed(self, node: Node, placed: int, position: int) -> IntArray:
        """By run and level, as far as kept runs and the placed factors tell."""
        problem, factor = self.problem, self.order[position]
        allowed = np.ones((problem.runs, problem.levels[factor]), dtype=np.int64)
        if len(problem.kept) and problem.kept[0, factor] != FREE:
            allowed[: len(problem.kept)] = np.eye(allowed.shape[1])[problem.kept[:, factor]]
        for combination in problem.request.forbid:
            others = [(self.place[f], x) for f, x in combination if f != factor]
            if len(others) < len(combination) and max(others)[0] < placed:
                hit = np.all([node.symbols[:, k] == self.offsets[k] + x for k, x in others], axis=0)
                allowed[hit, dict(combination)[factor]] = 0
        return allowed

    def allowed_words(self, node: Node, position: int) -> IntArray:
        """For each level of the next factor, the runs that it may take."""
        is_pinned = self.problem.pinned[self.order[position]]
        return _words(self._allowed(node, position, position)) if is_pinned else np.full(self.width, -1)

    def _balances(self, node: Node, placed: int, position: int) -> IntArray:
        """Through a pivot or through sized blocks, a level's indicator is orthogonal to the others' residuals."""
        request, factor = self.problem.request, self.order[position]
        partners = [(0, self._apart_in_blocks(factor))] if self.is_free else []  # by the position of the pivot
        for pivot in request.through if request.classes else ():
            members = next(members for members in request.classes or () if pivot in members)
            if factor in members and self.place[pivot] < placed:
                partners.append((self.place[pivot], [f for f in members if f != pivot]))
        balances = [np.zeros((self.problem.runs, 0), dtype=np.int64)]
        for at, others in partners:
            alike = node.symbols[:, at, None] == node.symbols[:, at]
            scale = int(np.lcm.reduce(alike.sum(axis=1)))
            for k in (self.place[f] for f in others if self.place[f] < placed):
                indicators = node.symbols[:, k, None] == np.arange(self.offsets[k] + 1, self.offsets[k + 1])
                balances.append((alike * (scale // alike.sum(axis=1))) @ indicators - scale * indicators)
        return np.hstack(balances)

    def _apart_in_blocks(self, factor: int) -> list[int]:
        """The factors that the request wants orthogonal to this one, once both are adjusted for the blocks."""
        request = self.problem.request
        is_strict = request.through_block or request.largest_class == 1
        own = () if is_strict else next(members for members in request.territories if factor in members)
        return [f for f in range(request.factors) if f != factor and f not in own]

    @property
    def has_balances(self) -> bool:
        """If so, columns are made afresh for each partial plan, as narrowing a list knows nothing of them."""
        return bool(
            self.problem.request.through or (self.is_free and any(map(self._apart_in_blocks, self.order[self.start :])))
        )

    def _rests(self, parent: Parent, position: int, least: float) -> FloatArray:
        """By vector and level, the most that the levels from this one on can keep of their share. None keeps
        more than the best set of runs of its size would alone."""
        stage, runs = self._stages[position], self.problem.runs
        best = np.ones(runs + 1)
        if not self.is_orthogonal and stage.vectors.shape[1] > 2 and parent.symbols.size:
            overlaps = np.zeros(1 + min(self._largest_subset, stage.vectors[stage.shares >= least].max(initial=0)))
            least_overlaps(parent, overlaps)
            sizes = np.arange(1, len(overlaps))
            best[sizes] = np.maximum(0.0, 1 - overlaps[1:] / sizes) + SINGULAR
        return np.ascontiguousarray(best[stage.vectors[:, ::-1]].cumprod(axis=1)[:, ::-1])

    def expected_columns(self, node: Node, placed: int, position: int) -> float:
        """Roughly how long the whole list for a position of an orthogonal plan would be, or 0 if that is unknown."""
        vectors = self._stages[position].vectors
        is_unknown = self.problem.strength > 2 or self.problem.pinned[self.order[position]]
        if not self.is_orthogonal or not len(vectors) or is_unknown:
            return 0.0
        own, sizes = tuple(vectors[0].tolist()), np.bitwise_count(node.masks.view(np.uint64)).tolist()
        others = [tuple(sizes[start:end]) for start, end in pairwise(self.offsets[: placed + 1].tolist())]
        if any(math.gcd(*own) * math.gcd(*other) % self.problem.runs for other in others):
            return 0.0
        return math.exp(log_columns(own) + sum(log_orthogonal(own, other) for other in others))

    def columns(
        self, node: Node, placed: int, position: int, least: float, whole: bool
    ) -> Iterator[tuple[Columns, int]]:
        """In batches, each with its steps, the columns of at least this gain for the factor at a position.
        Unless the `whole` list is wanted, one stands for all that differ by an order of identical runs."""
        stage, layout, runs = self._stages[position], self.layout, self.problem.runs
        symbols, marks = np.ascontiguousarray(node.symbols[:, :placed]), self.symmetry.marks
        same = np.zeros(runs, dtype=np.int64)
        if not whole:
            same[1:] = (symbols[1:] == symbols[:-1]).all(axis=1) & (marks[1:] == marks[:-1])
        conditions = self._allowed(node, placed, position), self._balances(node, placed, position)
        parent = Parent(
            symbols,
            same,
            self.offsets,
            node.classes,
            *conditions,
            *cells_of(symbols, self.offsets, self.start, self.problem.strength),
        )
        masks = int(node.classes[position]), int(layout.forced[position]), int(layout.apart[position])
        structure = *masks, layout.max_class, layout.max_pairs - int(node.totals[PAIRS])
        gains_range = max(least, 1e-300), math.inf if whole else float(node.totals[CAP])
        rests = self._rests(parent, position, least)
        if position > layout.lasts[placed]:  # which bounds a later kind even if it cannot be listed
            kind = slice(layout.firsts[position], position + 1)
            node.tops[kind] = np.minimum(node.tops[kind], (stage.shares * rests[:, 0]).max(initial=0.0))
        wanted = Wanted(stage.vectors, stage.shares, rests, stage.twins, stage.tails, *structure, *gains_range)
        price = 4 + (parent.cells.shape[1] - placed) // 3  # of one of the kernel's steps
        step, listing = self._enumerator(parent, wanted, position)
        listing += 16 * parent.relations.size
        cursor = np.zeros(3 + runs * stage.vectors.shape[1], dtype=np.int64)
        levels = np.empty((_BATCH, runs + 1), dtype=np.int64)
        budget = _STEPS // 16  # it grows, as a caller may give up early
        while cursor[0] < len(stage.vectors):
            gains, budget = np.empty(_BATCH), min(_STEPS, 2 * budget)
            found, steps = step(cursor, levels, gains, max(budget, 4 * len(cursor) + _STEPS // 16))
            steps, listing = steps + listing, 0
            words = np.empty((found, self.width), dtype=np.int64)
            pack(levels[:found], words)
            yield (words, gains[:found]), price * steps

    def _enumerator(self, parent: Parent, wanted: Wanted, position: int) -> tuple[Callable[..., tuple[int, int]], int]:
        """The quicker kernel with its first arguments, and the steps that it took to prepare them."""
        factor, runs = self.order[position], self.problem.runs
        is_plain = not (self.problem.pinned[factor] or factor in self.problem.fixed or parent.balances.size)
        if is_plain and not self.is_orthogonal and wanted.vectors.shape[1] > 2 and parent.same.sum() <= _MOST_REPEATS:
            sizes = np.unique(wanted.vectors[wanted.shares * wanted.rests[:, 0] >= wanted.least, 1:])
            if (
                0 < (count := sum(math.comb(runs, size) for size in sizes.tolist())) <= _MOST_SETS
                and runs < MOST_RUNS - 1
            ):
                width = parent.offsets[parent.symbols.shape[1]] - parent.symbols.shape[1] + 1
                sets = Sets(
                    np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count), np.empty((count, width))
                )
                found = level_sets(parent, wanted, sizes, sets)
                lengths = np.bitwise_count(sets.words[:found])
                order = np.lexsort((-sets.keeps[:found], lengths))
                starts = np.searchsorted(lengths[order], np.arange(runs + 2))
                return partial(packings, parent, wanted, Sets._make(part[order] for part in sets), starts), 10 * count
        return partial(extensions, parent, wanted), 0

    def rounding_floor(self) -> int:
        """The determinant below which the kernels could take a connected plan for a singular one."""
        problem = self.problem
        groups = [range(problem.factors)] if self.is_free else problem.territories
        # A ratio is at least 1 / (n G), where G is that of a class, which Hadamard's inequality limits.
        largest = max(
            Fraction(problem.runs ** parameter_count(levels), math.prod(a**a for a in levels))
            for group in groups
            for levels in [sorted((problem.levels[f] for f in group), reverse=True)[: self.layout.max_class]]
        )
        if self.is_orthogonal or largest * problem.runs < 0.1 / SINGULAR:
            return 0
        return problem.to_determinant(Fraction(2 * SINGULAR * max(problem.levels) ** 2))


def _words(indicators: IntArray) -> IntArray:
    return np.asarray(np.bitwise_or.reduce(indicators << np.arange(len(indicators))[:, None], axis=0))
