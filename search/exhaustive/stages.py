"""What is known in advance about adding each factor: the order, the replications, and the required pairs."""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray, parameter_count, symbol_offsets
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..space.replications import allowed_vectors, log_share
from .kernels.bits import WORD_BITS
from .kernels.records import CAP, NOT_LISTED, PAIRS, SINGULAR, VALUE, Layout, Node, Symmetry
from .order import factor_order
from .splits import Gcds, forced_classes, forced_partners, pair_count

_MOST_VECTORS = 3000  # of one factor; with more, no tree would end
_UNLIMITED = 10_000  # more factors or pairs than any plan has


@dataclass(frozen=True)
class Stage:
    """The replications that a factor may have, best first. The fields are those of `Wanted`."""

    vectors: IntArray
    shares: FloatArray
    twins: IntArray
    tails: IntArray


class Stages:
    """The factors in the order of the search; a *position* is a place in that order. The block, if any, comes first,
    and its column is given. Blocks of given sizes change what is orthogonal in a way that the kernels cannot judge, so
    they then leave the classes alone.

    With `gcds`, each factor's replication has the given gcd, and like factors are of one kind only if theirs agree."""

    def __init__(self, problem: Problem, region: Region, gcds: Gcds | None = None) -> None:
        assert problem.runs <= WORD_BITS and problem.factors < WORD_BITS, "runs and factors fit a word"
        self.problem = problem
        self.gcds = gcds
        sorts = list(zip(problem.kinds, gcds or problem.kinds, strict=True))
        kinds = [sorts.index(sort) for sort in sorts]
        self.order = factor_order(problem, region, kinds, gcds)
        self.place = {f: position for position, f in enumerate(self.order)}
        self.start = problem.factors - problem.treatments  # the first position to be searched
        assert all(f >= problem.treatments for f in self.order[: self.start]), "the block comes first"
        self.offsets = symbol_offsets([problem.levels[f] for f in self.order])
        self.column_words = 1 + max(problem.levels)

        self.layout = self._layout(region, [kinds[f] for f in self.order])
        self.is_orthogonal = self.layout.orthogonal
        marks = np.zeros(problem.runs, dtype=np.int64)
        marks[: len(problem.kept)] = np.arange(1, len(problem.kept) + 1)
        self.symmetry = Symmetry(self.offsets, self.layout.firsts, self.layout.pins, marks)

        needed = problem.log_needed(region.floor)
        searched = self.order[self.start :]
        of_kind = {kind: self._stage(kind, self._vectors(kind, needed)) for kind in {kinds[f] for f in searched}}
        self.at = {self.place[f]: of_kind[kinds[f]] for f in searched}
        # If not, the vectors were cut short, and the tree must not be searched.
        self.feasible = all(len(stage.vectors) <= _MOST_VECTORS for stage in of_kind.values())

    def _layout(self, region: Region, kinds: list[int]) -> Layout:
        problem = self.problem
        firsts = [kinds.index(kind) for kind in kinds]
        assert firsts == sorted(firsts), "the factors of a kind are neighbours"
        lasts = [first + firsts.count(first) - 1 for first in firsts]
        pins = [level in problem.pinned[f] for f in self.order for level in range(problem.levels[f])]
        forced = [0] * problem.factors
        if self.gcds:
            forced = forced_partners(problem.runs, [self.gcds[f] for f in self.order])
        if problem.has_sized_blocks:
            max_class = max_pairs = _UNLIMITED
            is_orthogonal = False
            apart = [0] * problem.factors
        else:
            max_class, max_pairs = region.shape
            is_orthogonal = max_class == 1 or len(problem.territories) == problem.factors
            apart = [self._apart(position, is_orthogonal) for position in range(problem.factors)]
        return Layout(
            offsets=self.offsets,
            firsts=np.array(firsts, dtype=np.int64),
            lasts=np.array(lasts, dtype=np.int64),
            apart=np.array(apart, dtype=np.int64),
            forced=np.array(forced, dtype=np.int64),
            pins=np.array(pins, dtype=np.int64),
            caps=np.ones(problem.factors + 1),
            max_class=max_class,
            max_pairs=max_pairs,
            kept=len(problem.kept),
            orthogonal=is_orthogonal,
        )

    def _apart(self, position: int, is_orthogonal: bool) -> int:
        """The mask of the earlier positions that this one must be orthogonal to."""
        territory = self.problem.territory[self.order[position]]
        return sum(1 << k for k in range(position) if is_orthogonal or self.order[k] not in territory)

    def _vectors(self, factor: int, needed: float) -> list[Vector]:
        """The factor's vectors that are efficient enough and that divisibility leaves possible, best first."""
        vectors = []
        for gcd, listed in allowed_vectors(self.problem, factor).items():
            if self.gcds and gcd != self.gcds[factor]:
                continue
            if not self._may_have(factor, gcd):
                continue
            for index in range(_MOST_VECTORS + 1):
                vector = listed.get(index)
                if vector is None or log_share(vector) < needed:
                    break
                vectors.append(vector)
        return sorted(vectors, key=lambda vector: -math.prod(vector))

    def _may_have(self, factor: int, gcd: int) -> bool:
        """Whether the factor's class can hold all those that a replication with this gcd cannot be orthogonal to."""
        problem = self.problem
        if problem.has_sized_blocks:
            return True
        partners = set()
        for other in range(problem.factors):
            if other != factor and all(gcd * theirs % problem.runs for theirs in allowed_vectors(problem, other)):
                partners.add(other)
        return len(partners) < self.layout.max_class and partners.issubset(problem.territory[factor])

    def _stage(self, factor: int, vectors: list[Vector]) -> Stage:
        levels = self.problem.levels[factor]
        twins = np.full((len(vectors), levels), -1, dtype=np.int64)
        tails = np.full(len(vectors), levels - 1, dtype=np.int64)
        for index, vector in enumerate(vectors):
            for earlier, level in self.problem.twin_levels(factor, vector):
                twins[index, level] = earlier
            while tails[index] and twins[index, tails[index]] == tails[index] - 1:
                tails[index] -= 1
        table = np.array(vectors, dtype=np.int64).reshape(-1, levels)
        shares = np.exp([log_share(vector) for vector in vectors])
        return Stage(table, shares, twins, tails)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that gives a piece its meaning: the order, the structure, the replications and the engine."""
        layout = self.layout
        arrays = [layout.offsets, layout.firsts, layout.apart, layout.forced, layout.pins]
        arrays += [stage.vectors for stage in self.at.values()]
        everything = _sources(), self.order, [array.tolist() for array in arrays]
        return hashlib.sha256(repr(everything).encode()).hexdigest()

    def new_node(self) -> Node:
        factors = len(self.order)
        symbols = int(self.offsets[-1])
        width = 0 if self.is_orthogonal else symbols - factors + 1
        return Node(
            symbols=np.zeros((self.problem.runs, factors), np.int64),
            masks=np.zeros(symbols, np.int64),
            classes=np.zeros(factors, np.int64),
            words=np.zeros(factors, np.int64),
            inverse=np.zeros((width, width)),
            tops=np.zeros(factors),
            spans=np.zeros((factors, 2), np.int64),
            totals=np.zeros(4),
            rivals=np.zeros(2, np.int64),
        )

    def root(self) -> Node:
        """The plan with no factor yet but the block."""
        node = self.new_node()
        blocks = self.problem.block_of
        count = blocks[-1] + 1
        indicators = np.eye(count, dtype=np.int64)[blocks]
        if self.start:
            node.symbols[:, 0] = blocks
            node.masks[:count] = as_words(indicators)
        if not self.is_orthogonal:
            x = indicators.copy()
            x[:, 0] = 1
            node.inverse[:count, :count] = np.linalg.inv(np.linalg.cholesky(x.T @ x)).T
        for position, stage in self.at.items():
            node.tops[position] = max(stage.shares, default=0.0)
        node.spans[:] = NOT_LISTED
        forced = self.layout.forced.tolist()
        node.classes[:] = forced_classes(forced)
        node.totals[VALUE] = 1.0
        node.totals[PAIRS] = pair_count(forced)
        node.totals[CAP] = math.inf
        return node

    def array(self, symbols: IntArray) -> IntArray:
        """A complete plan as an array of the problem's factors."""
        return np.asarray((symbols - self.offsets[:-1])[:, np.argsort(self.order)])

    def rounding_floor(self) -> int:
        """The determinant below which the kernels could take a connected plan for a singular one."""
        problem = self.problem
        if self.is_orthogonal:
            return 0
        groups = [range(problem.factors)] if problem.has_sized_blocks else problem.territories
        # A ratio is at least 1 / (n G), where G is that of a class, which Hadamard's inequality limits.
        largest = Fraction(0)
        for group in groups:
            levels = sorted((problem.levels[f] for f in group), reverse=True)[: self.layout.max_class]
            hadamard = Fraction(problem.runs ** parameter_count(levels), math.prod(a**a for a in levels))
            largest = max(largest, hadamard)
        if largest * problem.runs < 0.1 / SINGULAR:
            return 0
        return problem.to_determinant(Fraction(2 * SINGULAR * max(problem.levels) ** 2))


@cache
def _sources() -> str:
    paths = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in paths).encode()).hexdigest()


def as_words(indicators: IntArray) -> IntArray:
    """For each column of zeros and ones, the mask of its runs."""
    return np.asarray(np.bitwise_or.reduce(indicators << np.arange(len(indicators))[:, None], axis=0))
