"""A request's CP-SAT models, for other solvers to read. They are built as for a search, and none is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from ..analysis.core.plan import BoolArray, Classes, balanced
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.requests.naming import mention_option
from ..analysis.requests.problem import Case, Problem
from ..analysis.requests.request import Request
from ..analysis.requests.table import Vector
from ..models.builder import Literal, PlanModel
from ..models.terms import build_terms
from ..models.tuned import Variant, build_tuned
from .cpsat.strategies import CASES, TERMS
from .space.cases import Cases

_MOST_PRODUCTS = 300_000  # of two cells, in one model, whose text then has about 100 MB


@dataclass(frozen=True)
class Model:
    """`text` is a CpModelProto. `variables` has the index of a Boolean variable by run, factor and level, and
    `block_variables` by run and block. Classes and replications are None where the model leaves them free."""

    text: str
    classes: Classes | None
    replication: tuple[Vector, ...] | None
    variables: list[list[list[int]]]
    block_variables: list[list[int]] | None


class Models:
    """One for each case, in descending order of its bound on the efficiency. Terms that counts do not decide, as
    interactions and blocks of given sizes are, get a single model."""

    def __init__(self, request: Request) -> None:
        has_cases = CASES.can_run(request)
        if not has_cases and not TERMS.can_run(request):
            option = mention_option(request, min(request.options - TERMS.handles))
            raise InputError(Message("no CP-SAT model states {option}, so there is none to export", option=option))
        self._problem = Problem(request)
        if _products(self._problem) > _MOST_PRODUCTS:
            raise InputError(f"a model of this request would have over {_MOST_PRODUCTS:,} products, too many to export")
        self._cases = Cases(self._problem, request.largest_class) if has_cases else None

    def _case(self, index: int) -> Case | None:
        if self._cases is None or self._problem.runs < self._problem.fewest_runs:
            return None
        return self._cases.get(index)

    def __iter__(self) -> Iterator[Model]:
        if self._cases is None and self._problem.runs >= self._problem.fewest_runs:
            yield self._of_terms()
        for index in count():
            if (case := self._case(index)) is None:
                return
            plan = build_tuned(self._problem, case, Variant(), lambda: None)
            yield _written(plan, case.classes, case.replication)

    def _strict(self) -> BoolArray:
        """The pairs of terms that must be orthogonal."""
        strict = self._problem.structure.required.copy()
        if self._problem.largest_class == 1:
            strict[:] = True
        return strict

    def _of_terms(self) -> Model:
        problem = self._problem
        vectors = None
        if problem.strength:  # which can be stated only for given replications
            even = [balanced(problem.runs, levels) for levels in problem.treatment_levels]
            vectors = tuple(problem.fixed.get(f, vector) for f, vector in enumerate(even))
        return _written(build_terms(problem, self._strict(), vectors, None, lambda: None), None, vectors)

    def left_out(self, written: int) -> list[str]:
        """Why a plan may be in none of the first so many models, even up to symmetry."""
        problem = self._problem
        gaps: list[str] = []
        if problem.runs < problem.fewest_runs:
            return gaps
        if self._cases is None:
            if problem.interactions and self._strict()[problem.treatments :].any():
                gaps.append(
                    "some plans with unequal replication, as the model asks more of an interaction than is needed"
                )
            if problem.strength and not problem.is_exactly_even:
                gaps.append("plans with other replications than the model's")
        elif self._case(written):
            gaps.append(f"the cases after the first {written}, whose bounds on the efficiency are no higher")
        elif not self._cases.complete:
            gaps.append("further cases, which are too many to list")
        return gaps

    def left_to_check(self) -> list[str]:
        """What a solution may still fail, and the search would then cut off."""
        problem = self._problem
        conditions = ["connectedness: every effect can be estimated"]
        if problem.partial:
            conditions.append("--partial, where its minors are too many or too large to state")
        if problem.through:
            conditions.append("--through, where its equations would overflow or the pivot's class is not given")
        if problem.is_exactly_even and any(problem.runs % levels for levels in problem.treatment_levels):
            conditions.append("--resolution, which needs exactly equal replication")
        if self._cases is None and problem.request.max_class not in (None, 1):
            conditions.append("--max-class")
        return conditions


def _products(problem: Problem) -> int:
    """With those of the interactions. Two-level factors count through exclusive ors, and add no cells."""
    if not problem.interactions:
        return problem.product_count
    cells = sum(math.prod(problem.levels[f] for f in term if problem.levels[f] > 2) for term in problem.terms)
    return problem.product_count + problem.runs * cells**2 // 2


def _variable(plan: PlanModel, literal: Literal, name: str) -> int:
    """Where the model has a constant or a negation, a new variable equals it. So a reader needs no special cases."""
    model = plan.model
    if not isinstance(literal, bool) and literal.index >= 0:
        literal.name = name
        return int(literal.index)
    variable = model.new_bool_var(name)
    model.add(variable == literal)
    return variable.index


def _written(plan: PlanModel, classes: Classes | None, replication: tuple[Vector, ...] | None) -> Model:
    problem = plan.problem
    treatments = problem.treatments

    def cell(run: int, factor: int) -> list[int]:
        literals = enumerate(plan.cells[factor][run])
        return [_variable(plan, literal, f"x_{run}_{factor}_{level}") for level, literal in literals]

    variables = []
    for run in range(problem.runs):
        variables.append([cell(run, factor) for factor in range(treatments)])
    blocks = [cell(run, treatments) for run in range(problem.runs)] if problem.blocks else None
    if classes:
        classes = tuple(members for members in classes if treatments not in members)
    return Model(str(plan.model.proto), classes, replication and replication[:treatments], variables, blocks)
