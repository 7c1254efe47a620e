"""The one gate that every plan passes before anyone sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..core import efficiency
from ..core.aberration import Words, block_words, repeated_runs, words
from ..core.groupings import group_of
from ..core.model import MAIN_EFFECTS, Model, non_orthogonal_terms
from ..core.orthogonality import components, is_orthogonal_through, non_orthogonal, orthogonal_contrast_count
from ..core.plan import FREE, BoolArray, Classes, Plan
from ..core.strength import disproportionate
from ..requests.notation import format_levels
from ..requests.request import Request


@dataclass(frozen=True, eq=False)
class Assessment:
    """A plan with its exact structure and its determinant G (see `efficiency`) under a model. Pairs and
    classes are of terms, the first of which are the factors."""

    plan: Plan
    non_orthogonal: BoolArray
    classes: Classes
    model: Model = MAIN_EFFECTS

    @cached_property
    def determinant(self) -> int:
        return efficiency.determinant(self.plan, self.classes, self.model)

    @cached_property
    def merit(self) -> efficiency.Merit:
        """The efficiency by the model's criterion, on the scale of G."""
        if self.model.criterion == "D":
            return self.determinant
        return efficiency.a_merit(self.plan, self.classes, self.model, self.determinant)

    @cached_property
    def precision(self) -> efficiency.Precision:
        return efficiency.precision(self.plan, self.classes, self.model)

    @cached_property
    def words(self) -> Words:
        return words(self.plan)

    def block_words(self, sizes: tuple[int, ...]) -> Words:
        if sizes not in self._block_words:
            self._block_words[sizes] = block_words(self.plan, sizes, self.words)
        return self._block_words[sizes]

    @cached_property
    def _block_words(self) -> dict[tuple[int, ...], Words]:
        return {}

    def aberration(self, request: Request) -> Words:
        """What ranks ties: the word lengths, and then those of the request's groups of runs, the innermost first."""
        groupings = reversed(request.groupings(self.plan.runs))
        return sum((self.block_words(grouping.sizes) for grouping in groupings), self.words)

    @cached_property
    def factor_classes(self) -> Classes:
        """The main effects' part of each class."""
        parts = (tuple(t for t in members if t < self.plan.factors) for members in self.classes)
        return tuple(part for part in parts if part)

    def under(self, request: Request) -> "Assessment":
        """The same plan under the request's model."""
        model = request.model_for(self.plan.runs)
        return self if model == self.model or self.plan.levels != request.levels else assess(self.plan, model)

    @property
    def connected(self) -> bool:
        return self.determinant > 0

    @cached_property
    def largest_class(self) -> int:
        return max(map(len, self.classes))

    @cached_property
    def pairs(self) -> int:
        """The number of non-orthogonal pairs."""
        return int(self.non_orthogonal.sum()) // 2

    @property
    def d_efficiency(self) -> float:
        return efficiency.d_efficiency(self.plan.runs, self.plan.levels, self.determinant, self.model)


def assess(plan: Plan, model: Model = MAIN_EFFECTS) -> Assessment:
    adjacency = non_orthogonal(plan) if model.is_plain else non_orthogonal_terms(plan, model)
    return Assessment(plan, adjacency, components(adjacency), model)


def verify(plan: Plan, request: Request) -> list[str]:
    """Every way in which the plan fails the request. An empty list means that it is valid.

    >>> verify(Plan([[0, 0], [0, 1], [1, 0]]), Request((2, 2), max_class=1))
    ['the class of A has 2 factors, more than 1']
    """
    return list(violations(assess(plan), request))


def meets(assessment: Assessment, request: Request) -> bool:
    return next(violations(assessment, request), None) is None


def violations(assessment: Assessment, request: Request) -> Iterator[str]:
    plan = assessment.plan
    if request.runs not in (None, plan.runs):
        yield f"the plan has {plan.runs} runs, not {request.runs}"
    if plan.levels != request.levels:
        yield f"the plan has levels {format_levels(plan.levels)}, not {format_levels(request.levels)}"
        return
    assessment = assessment.under(request)
    yield from _structure(assessment, request)
    yield from _runs(plan, request)
    yield from _replication(plan, request)
    yield from unbalanced(plan, request)
    yield from _plots(plan, request)
    if factors := disproportionate(plan, request.required_strength):
        names = ", ".join(map(request.name, factors))
        yield f"the frequencies of {names} are not proportional, so the strength is below {request.required_strength}"
    for combination in request.forbid:
        hits = np.all([plan.array[:, f] == level for f, level in combination], axis=0)
        if hits.any():
            yield f"run {hits.argmax() + 1} has the forbidden combination {request.describe(combination)}"
    if not assessment.connected:
        yield "the plan is not connected: some contrast of the model cannot be estimated"


def _runs(plan: Plan, request: Request) -> Iterator[str]:
    if request.distinct and (repeats := repeated_runs(plan.array)):
        yield f"{repeats} of the runs repeat another"
    if len(request.keep) > plan.runs:
        yield f"the plan has {plan.runs} runs, fewer than the {len(request.keep)} to keep"
    elif request.keep:
        kept = np.array(request.keep)
        for run in np.flatnonzero(((plan.array[: len(kept)] != kept) & (kept != FREE)).any(axis=1)).tolist():
            yield f"run {run + 1} is not the kept one ({request.place(run)})"


def _structure(assessment: Assessment, request: Request) -> Iterator[str]:
    plan = assessment.plan
    terms = request.terms

    def name(term: int) -> str:
        return request.term_name(terms[term])

    if request.classes is not None:
        crossing = np.triu(assessment.non_orthogonal)
        for members in request.territories:
            crossing[np.ix_(members, members)] = False
        for a, b in np.argwhere(crossing).tolist():
            yield f"{name(a)} and {name(b)} are in different classes but are not orthogonal"
    for members in assessment.classes:
        if request.max_class is not None and len(members) > request.max_class:
            what = "terms" if request.interactions else "factors"
            yield f"the class of {name(members[0])} has {len(members)} {what}, more than {request.max_class}"
    if request.through_block:
        for a, b in np.argwhere(np.triu(assessment.non_orthogonal[: plan.factors, : plan.factors])).tolist():
            yield f"{name(a)} and {name(b)} are not orthogonal through the blocks"
    for a, b, count in request.partial:
        if (found := orthogonal_contrast_count(plan, a, b)) < count:
            yield f"{found} contrasts of {name(a)} are orthogonal to {name(b)}, not {count}"
    for c in request.through:
        members = next(members for members in request.classes or assessment.factor_classes if c in members)
        for a, b in combinations((f for f in members if f != c), 2):
            if not is_orthogonal_through(plan, a, b, c):
                yield f"{name(a)} and {name(b)} are not orthogonal through {name(c)}"


def _replication(plan: Plan, request: Request) -> Iterator[str]:
    if request.is_even:
        for f in range(plan.factors):
            if np.ptp(plan.replication(f)) > (request.resolution < 2):
                yield f"{request.name(f)} is not equally replicated: {plan.replication(f).tolist()}"
    for f, vector in request.replication:
        if tuple(plan.replication(f)) != vector:
            yield f"{request.name(f)} has replication {plan.replication(f).tolist()}, not {list(vector)}"


def _plots(plan: Plan, request: Request) -> Iterator[str]:
    if not request.has_plots:
        return
    if not (sizes := request.plot_layout(plan.runs)):
        yield f"the whole plots do not fit the plan's {plan.runs} runs"
        return
    plots = group_of(sizes)
    for f in request.hard:
        for run in np.flatnonzero((np.diff(plan.array[:, f]) != 0) & (np.diff(plots) == 0))[:1] + 1:
            yield f"{request.name(f)} is hard to change, but run {run + 1} changes it in whole plot {plots[run] + 1}"


def unbalanced(plan: Plan, request: Request) -> Iterator[str]:
    if request.block_sizes and sum(request.block_sizes) != plan.runs:
        yield f"the blocks hold {sum(request.block_sizes)} runs, and the plan has {plan.runs}"
    elif plan.runs % request.blocks:
        yield f"{plan.runs} runs cannot form {request.blocks} equal blocks"
    elif request.blocks > 1:
        blocks = np.sort(plan.array.reshape(request.blocks, -1, plan.factors), axis=1)
        for f in np.flatnonzero((blocks != blocks[0]).any(axis=(0, 1))).tolist():
            yield f"{request.name(f)} does not have the same replication in every block"
