"""Everything that the core can say about one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .core import aberration, contrasts, efficiency, exact
from .core.contrasts import Contrast
from .core.generators import generators
from .core.groupings import group_of
from .core.model import MAIN_EFFECTS, Model
from .core.orthogonality import is_orthogonal_through
from .core.plan import Classes, IntArray, Plan, parameter_count
from .core.whole_plots import StratumDf, efficiency_factor, stratum_df
from .display import Shown
from .errors import InputError
from .messages import Message
from .proofs.verify import Assessment, violations
from .requests.notation import default_name, format_structure
from .requests.request import Request
from .responses.power import Aim, power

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


@dataclass(frozen=True, repr=False)
class CheckResult(Shown):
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
    block_sizes: tuple[int, ...] = ()
    block_word_lengths: tuple[float, ...] = ()  # B1, B2, ...
    whole_plot_sizes: tuple[int, ...] = ()
    hard: tuple[int, ...] = ()
    variance_ratio: float | None = None
    stratum_df: StratumDf | None = None
    best_at_every_ratio: bool = False
    aim: Aim | None = None
    power: dict[str, float | None] | None = None  # by term
    efficiency_factor: float | None = None  # within the innermost groups, if no factor is hard

    @property
    def generators(self) -> list[str] | None:
        """Those of a regular plan, and of its blocks if they are regular too. A full factorial has none."""
        if not self.connected:
            return None
        if self.block_sizes:
            blocked = Plan(np.column_stack([self.plan, group_of(self.block_sizes)]))
            if found := generators(blocked, [*self.names, self._block_name]):
                return found
        return generators(Plan(self.plan), self.names)

    @property
    def _block_name(self) -> str:
        name = "Block"
        while name in self.names:
            name += "_"
        return name

    def _title(self, term: Sequence[int]) -> str:
        return ":".join(self.names[f] for f in term)

    def c_matrices(self) -> dict[str, list[list[str]]]:
        """For each factor, the coefficients of its reduced normal equations in the main effects model, as fractions."""
        if not self.model.is_plain or self.block_sizes:
            raise InputError(
                Message("{--c-matrices} are those of a main effects plan, without interactions, blocks or whole plots")
            )
        plan = Plan(self.plan)
        return {name: [list(map(str, row)) for row in contrasts.c_matrix(plan, f)] for f, name in enumerate(self.names)}

    @property
    def resolution(self) -> int | None:
        """The length of the shortest word; None if `word_lengths` has none."""
        return aberration.resolution(self.word_lengths)

    @property
    def term_names(self) -> list[str]:
        return list(map(self._title, self.model.terms(len(self.levels))))

    def aliases(self) -> dict[str, list[dict[str, Any]]]:
        """For each factor, the two-factor interactions outside the model that bias it, strongest first. With
        blocks, the last entry has the interactions that they absorb."""
        if not self.connected:
            return {}
        plan = Plan(self.plan)
        found: dict[str, list[dict[str, Any]]] = {name: [] for name in self.names}
        for alias in aberration.aliases(plan, self.model):
            title = self._title(alias.interaction)
            found[self.names[alias.factor]].append({"interaction": title, "strength": alias.strength})
        if self.block_sizes:
            found[self._block_name] = [
                {"interaction": self._title(term), "strength": strength}
                for term, strength in aberration.absorbed(plan, self.block_sizes)
            ]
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
        pairs = {self._title((p.factor, p.other)): p for p in self.contrasts or ()}
        named = {title: {"pairwise": p.pairwise, "full_model": p.full_model} for title, p in pairs.items()}
        terms = self.term_names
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
            "orthogonal_contrasts": {title: len(p.pairwise) for title, p in pairs.items() if not p.orthogonal},
            "contrasts": None if self.contrasts is None else named,
            "through": [self.names[f] for f in self.through],
            "d_efficiency": self.d_efficiency,
            "a_efficiency": self.a_efficiency,
            "factor_d_efficiency": list(self.factor_d_efficiency),
            "factor_a_efficiency": list(self.factor_a_efficiency),
            "a2": self.a2,
            "word_lengths": list(self.word_lengths),
            "block_word_lengths": list(self.block_word_lengths),
            "resolution": self.resolution,
            "generators": self.generators,
            "repeated_runs": self.repeated_runs,
            "interactions": terms[len(self.levels) :],
            "term_classes": [[terms[t] for t in members] for members in self.term_classes],
            "error_df": self.error_df,
            "whole_plot_sizes": list(self.whole_plot_sizes),
            "hard": [self.names[f] for f in self.hard],
            "variance_ratio": self.variance_ratio,
            "stratum_df": self.stratum_df and self.stratum_df._asdict(),
            "best_at_every_ratio": self.best_at_every_ratio,
            "efficiency_factor": self.efficiency_factor,
            **({**vars(self.aim), "power": self.power} if self.aim else {}),
            "violations": self.violations,
            "notes": list(self.notes),
        }


def describe(
    assessment: Assessment,
    request: Request | None = None,
    names: Sequence[str] = (),
    labels: Sequence[Sequence[str]] = (),
    aim: Aim | None = None,
    centre_points: int = 0,
    notes: Sequence[str] | None = None,
) -> CheckResult:
    """`notes` say how a file was read. If they are given, the warnings about terms without a test join them."""
    if request is None:
        aim = None
    else:
        assessment = assessment.under(request)
    plan = assessment.plan
    model = assessment.model
    connected = assessment.connected
    names = tuple(names or map(default_name, range(plan.factors)))
    labels = labels or [list(map(str, range(a))) for a in plan.levels]
    precision = assessment.precision if connected else None
    zeros = (0.0,) * plan.factors
    pattern = tuple(words / plan.runs**2 for words in assessment.words)

    faults: list[str] = []
    blocks: tuple[int, ...] = ()
    block_df = 0
    powers = None
    within_groups = None
    strata = _Strata()
    if request:
        faults = list(violations(assessment, request))
        blocks = request.layout(plan.runs)
        block_df = request.block_count - 1
        strata = _strata(assessment, request, is_valid=connected and not faults)
        if connected and not request.hard and (request.block_sizes or request.has_plots):
            within_groups = efficiency_factor(plan, model, request.groups(plan.runs))
        if aim and connected and plan.levels == request.levels:
            powers = power(plan, request, aim, centre_points)
    if notes is not None:
        notes = [*notes, *_untestable(names, strata.hard, strata.df, powers)]

    return CheckResult(
        plan=plan.array,
        names=names,
        labels=tuple(map(tuple, labels)),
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
        violations=faults,
        notes=tuple(notes or ()),
        block_sizes=blocks if len(blocks) > 1 else (),
        block_word_lengths=tuple(words / plan.runs**2 for words in assessment.block_words(blocks)),
        whole_plot_sizes=strata.sizes,
        hard=strata.hard,
        variance_ratio=strata.variance_ratio,
        stratum_df=strata.df,
        best_at_every_ratio=strata.is_best_at_every_ratio,
        aim=aim,
        power=powers,
        efficiency_factor=within_groups,
    )


class _Strata(NamedTuple):
    """What is said of the whole plots. The defaults are for a plan without any."""

    sizes: tuple[int, ...] = ()
    hard: tuple[int, ...] = ()
    variance_ratio: float | None = None
    df: StratumDf | None = None
    is_best_at_every_ratio: bool = False


def _strata(assessment: Assessment, request: Request, is_valid: bool) -> _Strata:
    sizes = request.plot_layout(assessment.plan.runs)
    if not sizes:
        return _Strata()
    df = None
    if assessment.connected:
        df = stratum_df(assessment.plan, assessment.model, sizes, request.block_count)
    is_best = is_valid and _is_perfect_in_strata(assessment, request)
    return _Strata(sizes, request.hard, float(request.variance_ratio), df, is_best)


def _is_perfect_in_strata(assessment: Assessment, request: Request) -> bool:
    """A D-efficiency of 1 at one positive ratio says that all terms are orthogonal, and that those with an easy factor
    sum to zero in each whole plot. With equal whole plots, none of that depends on the ratio."""
    plan = assessment.plan
    found = assessment.under(replace(request, variance_ratio=request.variance_ratio or Fraction(1)))
    unit = efficiency.determinant_unit(plan.runs, plan.levels, found.model)
    return len(set(found.model.plots)) == 1 and found.determinant * unit == 1


def confounded(assessment: Assessment) -> list[int]:
    """The factors with a contrast that cannot be estimated. A very large class is named whole."""
    plan = assessment.plan
    model = assessment.model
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
    found = []
    for members in assessment.factor_classes:
        for pivot in members:
            others = [f for f in members if f != pivot]
            pairs = combinations(others, 2)
            if len(others) > 1 and all(is_orthogonal_through(assessment.plan, a, b, pivot) for a, b in pairs):
                found.append(pivot)
    return found


def _pair_contrasts(assessment: Assessment) -> list[PairContrasts] | None:
    plan = assessment.plan
    if assessment.model.blocks or assessment.model.plots:  # they are defined without groups of runs
        return None
    pairs = [pair for members in assessment.factor_classes for pair in combinations(members, 2)]
    levels = np.array(plan.levels)
    if len(pairs) > _NAMED_PAIRS or (pairs and (levels[pairs].max(axis=1) ** 2).sum() > _NAMED_CELLS):
        return None
    full = _full_model_contrasts(assessment)
    found = []
    for pair in pairs:
        for a, b in (pair, pair[::-1]):
            pairwise = contrasts.orthogonal_contrasts(plan, a, b)
            found.append(PairContrasts(a, b, not assessment.non_orthogonal[a, b], pairwise, full.get((a, b))))
    return found


def _full_model_contrasts(assessment: Assessment) -> dict[tuple[int, int], list[Contrast]]:
    found: dict[tuple[int, int], list[Contrast]] = {}
    if not (assessment.model.is_plain and assessment.connected):
        return found
    for members in assessment.classes:
        size = parameter_count([assessment.plan.levels[f] for f in members])
        if len(members) > 1 and size <= _FULL_MODEL_PARAMETERS:
            found |= contrasts.full_model_contrasts(assessment.plan, members)
    return found


def untestable(result: CheckResult) -> list[str]:
    """Warnings for the terms that have no degrees of freedom for error, in a split plot or with a power."""
    return _untestable(result.names, result.hard, result.stratum_df, result.power)


def _untestable(
    names: Sequence[str], hard: Sequence[int], df: StratumDf | None, powers: Mapping[str, float | None] | None
) -> list[str]:
    warnings = []
    if df is None and powers and None in powers.values():
        warnings.append(
            "the plan is saturated, so it has no F tests and no power; more runs, a repeated run, "
            "two or more centre points or fewer terms would leave degrees of freedom for error"
        )
    if df is not None and hard and not df.whole_plot:
        held = ", ".join(names[f] for f in hard)
        warnings.append(f"{held} cannot be tested, as no error df are left between whole plots; use more whole plots")
    if df is not None and len(hard) < len(names) and not df.sub_plot:
        warnings.append("the easy factors cannot be tested, as no error df are left within whole plots; use more runs")
    return warnings
