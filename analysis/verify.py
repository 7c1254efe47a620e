"""The one gate that every plan passes before anyone sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from . import efficiency
from .notation import Classes, format_levels
from .orthogonality import components, is_orthogonal_through, non_orthogonal, orthogonal_contrast_count
from .plan import BoolArray, Plan
from .request import Request


@dataclass(frozen=True, eq=False)
class Assessment:
    """A plan with its exact structure and its determinant G (see `efficiency`)."""

    plan: Plan
    non_orthogonal: BoolArray
    classes: Classes

    @cached_property
    def determinant(self) -> int:
        return efficiency.determinant(self.plan, self.classes)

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
        return efficiency.d_efficiency(self.plan.runs, self.plan.levels, self.determinant)


def assess(plan: Plan) -> Assessment:
    adjacency = non_orthogonal(plan)
    return Assessment(plan, adjacency, components(adjacency))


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
    yield from _structure(assessment, request)
    yield from _replication(plan, request)
    yield from _blocks(plan, request)
    for combination in request.forbid:
        hits = np.all([plan.array[:, f] == level for f, level in combination], axis=0)
        if hits.any():
            yield f"run {hits.argmax() + 1} has the forbidden combination {request.describe(combination)}"
    if not assessment.connected:
        yield "the plan is not connected: some main effect contrast cannot be estimated"


def _structure(assessment: Assessment, request: Request) -> Iterator[str]:
    plan, name = assessment.plan, request.name
    if request.classes is not None:
        crossing = np.triu(assessment.non_orthogonal)
        for members in request.classes:
            crossing[np.ix_(members, members)] = False
        for a, b in np.argwhere(crossing).tolist():
            yield f"{name(a)} and {name(b)} are in different classes but are not orthogonal"
    for members in assessment.classes:
        if request.max_class is not None and len(members) > request.max_class:
            yield f"the class of {name(members[0])} has {len(members)} factors, more than {request.max_class}"
    for a, b, count in request.partial:
        if (found := orthogonal_contrast_count(plan, a, b)) < count:
            yield f"{found} contrasts of {name(a)} are orthogonal to {name(b)}, not {count}"
    for c in request.through:
        members = next(members for members in request.classes or assessment.classes if c in members)
        for a, b in combinations((f for f in members if f != c), 2):
            if not is_orthogonal_through(plan, a, b, c):
                yield f"{name(a)} and {name(b)} are not orthogonal through {name(c)}"


def _replication(plan: Plan, request: Request) -> Iterator[str]:
    if request.equal_replication:
        for f in range(plan.factors):
            if np.ptp(plan.replication(f)) > 1:
                yield f"{request.name(f)} is not equally replicated: {plan.replication(f).tolist()}"
    for f, vector in request.replication:
        if tuple(plan.replication(f)) != vector:
            yield f"{request.name(f)} has replication {plan.replication(f).tolist()}, not {list(vector)}"


def _blocks(plan: Plan, request: Request) -> Iterator[str]:
    if plan.runs % request.blocks:
        yield f"{plan.runs} runs cannot form {request.blocks} equal blocks"
    elif request.blocks > 1:
        blocks = np.sort(plan.array.reshape(request.blocks, -1, plan.factors), axis=1)
        for f in np.flatnonzero((blocks != blocks[0]).any(axis=(0, 1))).tolist():
            yield f"{request.name(f)} does not have the same replication in every block"
