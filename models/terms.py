"""The model for interactions and for blocks of given sizes. A term is a set of columns of whole-number
contrasts, and two terms are orthogonal if the entries of X'(I - P)X between them are zero.

For main effects that is the definition. For an interaction it is enough, but asks for more than is
needed where levels are unequally replicated, so such a model covers only a part of the plans."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, product

import numpy as np

from ..analysis.core import exact
from ..analysis.core.model import Term, helmert
from ..analysis.core.plan import BoolArray, IntArray, Plan
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Vector
from . import symmetry
from .blocks import add_blocks
from .builder import Bounded, Literal, PlanModel, negate
from .partial import require_partial
from .replication import fix_replication, free_replication
from .runs import restrict_runs
from .strength import require_strength
from .through import require_through

_LARGEST_WEIGHT = 1000  # in a cut; its square times the runs must stay far from overflow

Function = tuple[Term, IntArray]  # of a run: some factors, and its value at each combination of their levels


def _times(first: Function, second: Function) -> Function:
    factors = tuple(sorted({*first[0], *second[0]}))
    first_values, second_values = (
        np.expand_dims(values, tuple(i for i, f in enumerate(factors) if f not in own))
        for own, values in (first, second)
    )
    return factors, first_values * second_values


class TermModel(PlanModel):
    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        super().__init__(problem, tick)
        sizes = problem.request.model.blocks or (problem.runs,)
        self._blocks = [range(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
        self._scale = math.lcm(*sizes)
        self._joint = cache(self._joint_counts)
        self._block_sums = cache(self._sums_by_block)

    def _cell(self, run: int, factors: Term, levels: Sequence[int]) -> Literal:
        return reduce(self.both, (self.cells[f][run][x] for f, x in zip(factors, levels, strict=True)))

    def _joint_counts(self, factors: Term, runs: range) -> list[Bounded]:
        """How many of the runs have each combination of levels."""
        self.tick()
        combos = product(*(range(self.problem.levels[f]) for f in factors))
        return [
            self.variable(Bounded(self.total(self._cell(run, factors, x) for run in runs), 0, len(runs)))
            for x in combos
        ]

    def sum_of(self, function: Function, runs: range | None = None) -> Bounded:
        (factors, values), runs = function, runs or range(self.problem.runs)
        reach = int(np.abs(values).max()) * len(runs)
        if values.shape == (2,) * len(factors) and np.array_equal(np.abs(values), np.ones(values.shape)):
            # A product of signs depends on some of the factors, and on those through one exclusive or.
            odd = [f for axis, f in enumerate(factors) if (np.flip(values, axis) == -values).all()]
            flips = self.total(reduce(self.differ, (self.cells[f][run][1] for f in odd), False) for run in runs)
            return Bounded(int(values.flat[0]) * (len(runs) - 2 * flips), -reach, reach)
        counts = self._joint(factors, runs)
        return Bounded(
            sum(w * count.value for w, count in zip(values.ravel().tolist(), counts, strict=True)), -reach, reach
        )

    def columns(self, term: Term) -> list[Function]:
        each: list[list[Function]] = [
            [((f,), row) for row in helmert(self.problem.levels[f]).T.astype(np.int64)] for f in term
        ]
        return [reduce(_times, parts) for parts in product(*each)]

    def _sums_by_block(self, term: Term, index: int) -> list[Bounded]:
        return [self.variable(self.sum_of(self.columns(term)[index], runs)) for runs in self._blocks]

    def block_sums(self, term: Term) -> Iterator[Bounded]:
        return (total for index in range(len(self.columns(term))) for total in self._block_sums(term, index))

    def inner_products(self, first: Term, second: Term) -> Iterator[Bounded]:
        return (self.sum_of(_times(x, y)) for x, y in product(self.columns(first), self.columns(second)))

    def require_orthogonal(self, first: Term, second: Term) -> None:
        indices = product(range(len(self.columns(first))), range(len(self.columns(second))))
        for (i, j), inner in zip(indices, self.inner_products(first, second), strict=True):
            sums = zip(self._block_sums(first, i), self._block_sums(second, j), self._blocks, strict=True)
            explained = sum(self._scale // len(runs) * self.product(x, y).value for x, y, runs in sums)
            self.model.add(self._scale * inner.value == explained)

    def cut(self, found: Plan) -> None:
        """Remove a plan that the core has rejected and, if it is disconnected, all with one of its dependencies."""
        request = self.problem.request
        self.require_any(negate(self.cells[f][run][x]) for (run, f), x in np.ndenumerate(found.array))
        plan, model = found.select(range(request.factors)), request.model
        for vector in exact.null_space(model.gram(plan).tolist())[:2]:
            if max(map(abs, vector)) > _LARGEST_WEIGHT:
                continue
            cells = [(t, x) for t in request.terms for x in product(*(range(1, request.levels[f]) for f in t))]
            weighted = [(w, *cell) for w, cell in zip(vector[len(self._blocks) :], cells, strict=True) if w]
            differs = []
            for constant, runs in zip(vector, self._blocks, strict=False):
                for run in runs:
                    value = constant + sum(w * self.total([self._cell(run, t, x)]) for w, t, x in weighted)
                    differs.append(self.model.new_bool_var(""))
                    self.model.add(value != 0).only_enforce_if(differs[-1])
            self.require_any(differs)


def build_terms(
    problem: Problem, strict: BoolArray, vectors: Sequence[Vector] | None, slack: int | None, tick: Callable[[], None]
) -> TermModel:
    """The `strict` pairs of terms are orthogonal. `vectors` prescribes the replications. `slack` limits
    all other inner products and the sums within blocks, as efficient plans have small ones. Both narrow."""
    plan, request = TermModel(problem, tick), problem.request

    # Variables.
    for f in range(request.factors):
        plan.add_factor(f)
        if vector := problem.fixed.get(f) or (vectors and vectors[f]):
            fix_replication(plan, f, vector)
        else:
            free_replication(plan, f)
    add_blocks(plan)

    # Constraints.
    restrict_runs(plan)
    if vectors:
        own = [problem.fixed.get(f) or vectors[f] for f in range(request.factors)]
        require_strength(plan, own, range(2, problem.strength + 1))
    terms = request.terms
    small: list[Bounded] = []
    for s, t in combinations(range(len(terms)), 2):
        if strict[s, t] and slack != 0:
            plan.require_orthogonal(terms[s], terms[t])
        elif slack is not None:
            small += plan.inner_products(terms[s], terms[t])
    small += [total for term in terms if slack is not None for total in plan.block_sums(term)]
    for total in small if slack is not None else ():
        reach = (slack or 0) * math.isqrt(max(1, total.high // problem.runs))
        plan.model.add_linear_constraint(total.value, -reach, reach)
    for a, b, contrasts in request.partial:
        require_partial(plan, a, b, contrasts)
    for pivot in request.through if request.classes else ():
        require_through(plan, pivot, next(members for members in request.classes or () if pivot in members))

    # Symmetry breaking: the runs of a block are sorted.
    symmetry.order_runs(plan, [*range(request.factors, problem.factors), *range(request.factors)])
    return plan
