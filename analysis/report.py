"""Everything that the core can say about one plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from . import aberration, contrasts, efficiency, exact
from .contrasts import Contrast
from .model import MAIN_EFFECTS, Model
from .notation import Classes, default_name, format_structure
from .orthogonality import is_orthogonal_through
from .plan import IntArray, Plan, parameter_count
from .request import Request
from .verify import Assessment, violations

# Contrasts are named exactly, which is costly, so only up to these sizes.
_NAMED_PAIRS = 5000
_NAMED_CELLS = 200_000
_FULL_MODEL_PARAMETERS = 80
_CONFOUNDED_PARAMETERS = 600


@dataclass(frozen=True)
class PairContrasts:
    """The contrasts of `factor` that are orthogonal to `other`, for a pair in one class.

    `pairwise` ignores all other factors. `full_model` fits the whole class; it is None where the
    class is disconnected or very large.
    """

    factor: int
    other: int
    orthogonal: bool
    pairwise: list[Contrast]
    full_model: list[Contrast] | None


@dataclass(frozen=True)
class CheckResult:
    """The exact analysis of a plan. `violations` lists how it fails the request, if one was given."""

    plan: IntArray
    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    levels: tuple[int, ...]
    replication: list[list[int]]
    connected: bool
    confounded: list[int]
    classes: Classes
    non_orthogonal_pairs: int
    contrasts: list[PairContrasts] | None
    through: list[int]
    d_efficiency: float
    a_efficiency: float
    factor_d_efficiency: tuple[float, ...]
    factor_a_efficiency: tuple[float, ...]
    a2: float
    error_df: int | None
    violations: list[str]
    notes: tuple[str, ...] = ()  # on how a file was read
    word_lengths: tuple[float, ...] = ()  # A1, A2, ...
    repeated_runs: int = 0
    model: Model = MAIN_EFFECTS
    term_classes: Classes = ()  # the factors are the first terms, and the model's interactions follow

    @property
    def resolution(self) -> int | None:
        """The length of the shortest word; None if `word_lengths` has none."""
        return aberration.resolution(self.word_lengths)

    @property
    def term_names(self) -> list[str]:
        return [":".join(self.names[f] for f in term) for term in self.model.terms(len(self.levels))]

    def aliases(self) -> dict[str, list[dict[str, Any]]]:
        """For each factor, the two-factor interactions outside the model that bias it, strongest first."""
        found: dict[str, list[dict[str, Any]]] = {name: [] for name in self.names if self.connected}
        for alias in aberration.aliases(Plan(self.plan), self.model) if found else ():
            name = ":".join(self.names[f] for f in alias.interaction)
            found[self.names[alias.factor]].append({"interaction": name, "strength": alias.strength})
        return found

    @property
    def runs(self) -> int:
        return len(self.plan)

    @property
    def ok(self) -> bool:
        return self.connected and not self.violations

    @property
    def structure(self) -> str:
        return format_structure(self.levels, self.classes)

    def to_dict(self) -> dict[str, Any]:
        def pair(p: PairContrasts) -> str:
            return f"{self.names[p.factor]}:{self.names[p.other]}"

        listed, terms = self.contrasts or [], self.term_names
        return {
            "runs": self.runs,
            "levels": list(self.levels),
            "names": list(self.names),
            "labels": [list(labels) for labels in self.labels],
            "replication": self.replication,
            "connected": self.connected,
            "confounded": [self.names[f] for f in self.confounded],
            "classes": [list(members) for members in self.classes],
            "structure": self.structure,
            "non_orthogonal_pairs": self.non_orthogonal_pairs,
            "orthogonal_contrasts": {pair(p): len(p.pairwise) for p in listed if not p.orthogonal},
            "contrasts": None
            if self.contrasts is None
            else {pair(p): {"pairwise": p.pairwise, "full_model": p.full_model} for p in listed},
            "through": [self.names[f] for f in self.through],
            "d_efficiency": self.d_efficiency,
            "a_efficiency": self.a_efficiency,
            "factor_d_efficiency": list(self.factor_d_efficiency),
            "factor_a_efficiency": list(self.factor_a_efficiency),
            "a2": self.a2,
            "word_lengths": list(self.word_lengths),
            "resolution": self.resolution,
            "repeated_runs": self.repeated_runs,
            "interactions": terms[len(self.levels) :],
            "term_classes": [[terms[t] for t in members] for members in self.term_classes],
            "error_df": self.error_df,
            "violations": self.violations,
            "notes": list(self.notes),
        }


def describe(
    assessment: Assessment,
    request: Request | None = None,
    names: Sequence[str] = (),
    labels: Sequence[Sequence[str]] = (),
) -> CheckResult:
    assessment = assessment.under(request) if request else assessment
    plan, connected, model = assessment.plan, assessment.connected, assessment.model
    zeros = (0.0,) * plan.factors
    precision = assessment.precision if connected else None
    block_df = request.block_count - 1 if request else 0
    pattern = tuple(count / plan.runs**2 for count in assessment.words)
    return CheckResult(
        plan=plan.array,
        names=tuple(names or map(default_name, range(plan.factors))),
        labels=tuple(map(tuple, labels or ([str(x) for x in range(a)] for a in plan.levels))),
        levels=plan.levels,
        replication=[plan.replication(f).tolist() for f in range(plan.factors)],
        connected=connected,
        confounded=[] if connected else confounded(assessment),
        classes=assessment.factor_classes,
        term_classes=assessment.classes,
        model=model,
        word_lengths=pattern,
        repeated_runs=aberration.repeated_runs(plan.array),
        non_orthogonal_pairs=assessment.pairs,
        contrasts=_pair_contrasts(assessment),
        through=pivots(assessment),
        d_efficiency=assessment.d_efficiency,
        a_efficiency=precision.a_efficiency if precision else 0.0,
        factor_d_efficiency=precision.factor_d if precision else zeros,
        factor_a_efficiency=precision.factor_a if precision else zeros,
        a2=pattern[1] if pattern else float(aberration.word_count_a2(plan)),
        error_df=plan.runs - model.parameters(plan.levels) - block_df if connected else None,
        violations=list(violations(assessment, request)) if request else [],
    )


def confounded(assessment: Assessment) -> list[int]:
    """The factors with a contrast that cannot be estimated. A very large class is named whole."""
    plan, model = assessment.plan, assessment.model
    if not model.is_plain:
        owners: list[tuple[int, ...]] = [()] * len(model.prior())
        for term, width in zip(model.terms(plan.factors), model.widths(plan.levels), strict=True):
            owners += [term] * width
        null = exact.null_space(model.gram(plan).tolist())
        return sorted({f for vector in null for x, term in zip(vector, owners, strict=True) if x for f in term})
    found: list[int] = []
    for members in assessment.classes:
        part = assessment.plan.select(members)
        everyone = range(len(members))
        if parameter_count(part.levels) <= _CONFOUNDED_PARAMETERS:
            found += [members[f] for f in contrasts.confounded_factors(part, everyone)]
        elif not efficiency.class_determinant(part, everyone):
            found += members
    return sorted(found)


def pivots(assessment: Assessment) -> list[int]:
    """The factors through which all other pairs of their class, of three or more, are orthogonal."""
    return [
        c
        for members in assessment.factor_classes
        for c in members
        if len(members) > 2
        and all(
            is_orthogonal_through(assessment.plan, a, b, c) for a, b in combinations([f for f in members if f != c], 2)
        )
    ]


def _pair_contrasts(assessment: Assessment) -> list[PairContrasts] | None:
    plan = assessment.plan
    if assessment.model.blocks:  # they are defined without blocks
        return None
    pairs = [pair for members in assessment.factor_classes for pair in combinations(members, 2)]
    levels = np.array(plan.levels)
    if len(pairs) > _NAMED_PAIRS or (pairs and (levels[pairs].max(axis=1) ** 2).sum() > _NAMED_CELLS):
        return None
    full: dict[tuple[int, int], list[Contrast]] = {}
    for members in assessment.classes if assessment.model.is_plain else ():
        size = parameter_count([plan.levels[f] for f in members])
        if assessment.connected and len(members) > 1 and size <= _FULL_MODEL_PARAMETERS:
            full |= contrasts.full_model_contrasts(plan, members)
    return [
        PairContrasts(
            a,
            b,
            not assessment.non_orthogonal[a, b],
            contrasts.orthogonal_contrasts(plan, a, b),
            full.get((a, b)),
        )
        for pair in pairs
        for a, b in (pair, pair[::-1])
    ]
