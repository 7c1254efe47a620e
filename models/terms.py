"""The model for interactions and for blocks of given sizes. A term is a set of columns of whole-number
contrasts, and two terms are orthogonal if the entries of X'(I - P)X between them are zero.

For main effects that is the definition. For an interaction it is enough, but asks for more than is
needed where levels are unequally replicated, so such a model covers only a part of the plans."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from itertools import accumulate, combinations, pairwise, product

import numpy as np

from ..analysis.core import exact
from ..analysis.core.model import Term, helmert
from ..analysis.core.plan import BoolArray, IntArray, Plan
from ..analysis.requests.problem import Problem
from ..analysis.requests.table import Vector
from . import symmetry
from .blocks import add_blocks
from .builder import Bounded, Literal, PlanModel, negate
from .partial import require_partial
from .replication import fix_replication, free_replication
from .runs import restrict_runs
from .strength import require_strength
from .through import require_through

_LARGEST_WEIGHT = 1000  # in a cut; its square times the runs must stay far from overflow
_MOST_CUTS = 2  # dependencies of one rejected plan, as each adds a variable a run

Function = tuple[Term, IntArray]  # of a run: some factors, and its value at each combination of their levels


def _times(first: Function, second: Function) -> Function:
    factors = tuple(sorted({*first[0], *second[0]}))
    return factors, _spread(first, factors) * _spread(second, factors)


def _spread(function: Function, factors: Term) -> IntArray:
    """Its values, with an axis for each of these factors."""
    own, values = function
    return np.expand_dims(values, tuple(axis for axis, f in enumerate(factors) if f not in own))


class TermModel(PlanModel):
    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        super().__init__(problem, tick)
        sizes = problem.model.blocks or (problem.runs,)
        self._blocks = [range(start, end) for start, end in pairwise([0, *accumulate(sizes)])]
        self._scale = math.lcm(*sizes)  # clears the denominators of the block means
        self._joint = cache(self._joint_counts)
        self._block_sums = cache(self._sums_by_block)

    def _cell(self, run: int, factors: Term, levels: Sequence[int]) -> Literal:
        return reduce(self.both, (self.cells[f][run][x] for f, x in zip(factors, levels, strict=True)))

    def _joint_counts(self, factors: Term, runs: range) -> list[Bounded]:
        """How many of the runs have each combination of levels."""
        self.tick()
        counts = []
        for levels in product(*(range(self.problem.levels[f]) for f in factors)):
            count = self.total(self._cell(run, factors, levels) for run in runs)
            counts.append(self.variable(Bounded(count, 0, len(runs))))
        return counts

    def sum_of(self, function: Function, runs: range | None = None) -> Bounded:
        """Over these runs, or over all."""
        factors, values = function
        if runs is None:
            runs = range(self.problem.runs)
        reach = int(np.abs(values).max()) * len(runs)
        is_signs = values.shape == (2,) * len(factors) and (np.abs(values) == 1).all()
        if is_signs:
            # A product of signs depends on some of the factors, and on those through one exclusive or.
            odd = [f for axis, f in enumerate(factors) if (np.flip(values, axis) == -values).all()]
            flips = self.total(self._is_odd(run, odd) for run in runs)
            total = int(values.flat[0]) * (len(runs) - 2 * flips)
        else:
            counts = self._joint(factors, runs)
            total = sum(value * count.value for value, count in zip(values.ravel().tolist(), counts, strict=True))
        return Bounded(total, -reach, reach)

    def _is_odd(self, run: int, factors: Sequence[int]) -> Literal:
        return reduce(self.differ, (self.cells[f][run][1] for f in factors), False)

    def _contrasts(self, factor: int) -> list[Function]:
        return [((factor,), row) for row in helmert(self.problem.levels[factor]).T.astype(np.int64)]

    def columns(self, term: Term) -> list[Function]:
        return [reduce(_times, parts) for parts in product(*map(self._contrasts, term))]

    def _sums_by_block(self, term: Term, index: int) -> list[Bounded]:
        return [self.variable(self.sum_of(self.columns(term)[index], runs)) for runs in self._blocks]

    def block_sums(self, term: Term) -> Iterator[Bounded]:
        return (total for index in range(len(self.columns(term))) for total in self._block_sums(term, index))

    def inner_products(self, first: Term, second: Term) -> Iterator[Bounded]:
        return (self.sum_of(_times(x, y)) for x, y in product(self.columns(first), self.columns(second)))

    def require_orthogonal(self, first: Term, second: Term) -> None:
        """Each inner product is just what the block means explain."""
        indices = product(range(len(self.columns(first))), range(len(self.columns(second))))
        for (i, j), inner in zip(indices, self.inner_products(first, second), strict=True):
            sums = zip(self._block_sums(first, i), self._block_sums(second, j), self._blocks, strict=True)
            explained = sum(self._scale // len(runs) * self.product(x, y).value for x, y, runs in sums)
            self.model.add(self._scale * inner.value == explained)

    def cut(self, found: Plan) -> None:
        """Remove a plan that the core has rejected and, if it is disconnected, all with one of its dependencies."""
        problem = self.problem
        self.require_any(negate(self.cells[f][run][level]) for (run, f), level in np.ndenumerate(found.array))
        gram = problem.model.gram(found.select(range(problem.treatments)))
        for dependency in exact.null_space(gram.tolist())[:_MOST_CUTS]:
            if max(map(abs, dependency)) <= _LARGEST_WEIGHT:
                self._break_dependency(dependency)

    def _break_dependency(self, vector: Sequence[int]) -> None:
        """Some run has a non-zero entry in Xv. The columns of X are the blocks, and then for each term the
        indicators of its cells that have no first level."""
        of_blocks = vector[: len(self._blocks)]
        of_cells = vector[len(self._blocks) :]
        cells: list[tuple[Term, tuple[int, ...]]] = []
        for term in self.problem.terms:
            cells += [(term, levels) for levels in product(*(range(1, self.problem.levels[f]) for f in term))]
        weighted = [(weight, *cell) for weight, cell in zip(of_cells, cells, strict=True) if weight]
        non_zero = []
        for constant, runs in zip(of_blocks, self._blocks, strict=True):
            for run in runs:
                parts = (weight * self.total([self._cell(run, term, levels)]) for weight, term, levels in weighted)
                entry = constant + sum(parts)
                is_non_zero = self.model.new_bool_var("")
                self.model.add(entry != 0).only_enforce_if(is_non_zero)
                non_zero.append(is_non_zero)
        self.require_any(non_zero)


def build_terms(
    problem: Problem, strict: BoolArray, vectors: Sequence[Vector] | None, slack: int | None, tick: Callable[[], None]
) -> TermModel:
    """The `strict` pairs of terms are orthogonal. `vectors` prescribes the replications. `slack` limits
    all other inner products and the sums within blocks, as efficient plans have small ones. Both narrow."""
    plan = TermModel(problem, tick)
    treatments = range(problem.treatments)
    given = dict(enumerate(vectors or ())) | problem.fixed

    # Variables.
    for f in treatments:
        plan.add_factor(f)
        if f in given:
            fix_replication(plan, f, given[f])
        else:
            free_replication(plan, f)
    add_blocks(plan)

    # Constraints. Plans that break one which is left out are cut off when they turn up.
    restrict_runs(plan)
    if vectors:
        require_strength(plan, [given[f] for f in treatments], range(2, problem.strength + 1))
    if slack is None:
        for s, t in combinations(range(len(problem.terms)), 2):
            if strict[s, t]:
                plan.require_orthogonal(problem.terms[s], problem.terms[t])
    else:
        _require_nearly_orthogonal(plan, strict, slack)
    for a, b, contrasts in problem.partial:
        require_partial(plan, a, b, contrasts)
    for pivot in problem.through:
        if members := problem.pivot_class(pivot):
            require_through(plan, pivot, members)

    # Symmetry breaking: the runs of a block are sorted.
    block = range(problem.treatments, problem.factors)
    symmetry.order_runs(plan, [*block, *treatments])
    return plan


def _require_nearly_orthogonal(plan: TermModel, strict: BoolArray, slack: int) -> None:
    """Keep the strict pairs orthogonal, and all other inner products and the sums within blocks small."""
    terms = plan.problem.terms
    small: list[Bounded] = []
    for s, t in combinations(range(len(terms)), 2):
        if strict[s, t] and slack > 0:  # with no slack every sum is 0, which says the same without products
            plan.require_orthogonal(terms[s], terms[t])
        else:
            small += plan.inner_products(terms[s], terms[t])
    for term in terms:
        small += plan.block_sums(term)
    for total in small:
        largest_entry = max(1, total.high // plan.problem.runs)
        reach = slack * math.isqrt(largest_entry)
        plan.model.add_linear_constraint(total.value, -reach, reach)
