"""Analysis of variance for a main effect plan (the paper's section 4), with optional interactions,
covariates and centre points."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np

from .. import exact
from ..errors import InputError
from ..model import term_columns
from ..plan import FloatArray, Plan
from ..report import confounded, pivots
from ..verify import Assessment, assess
from .lenth import Lenth, lenth, polynomial_contrasts

_ROUNDING = 1e-24  # of the total: a smaller sum of squares is rounding error
# Past this many columns, a model that is not of full rank is not taken apart.
_MOST_DEPENDENT_COLUMNS = 600
_COLLINEAR = 1e-7  # of a standardised covariate: less than this is left by rounding alone
_MOST_NESTED = 30  # confounded factors that are compared in pairs
CURVATURE = "Curvature"


@dataclass(frozen=True)
class TermTest:
    """`ss` is adjusted for all other terms that do not contain this one, and `ss_sequential` for the
    terms that follow it; main effects are never adjusted for interactions."""

    name: str
    df: int
    ss: float
    ss_sequential: float
    f: float | None
    p: float | None


@dataclass(frozen=True)
class Effect:
    """A level's departure from the mean. A factor's effects sum to zero."""

    factor: str
    level: str
    estimate: float
    standard_error: float | None


@dataclass(frozen=True)
class AnovaResult:
    response: str
    runs: int
    terms: list[TermTest]
    error_df: int
    error_ss: float
    total_ss: float
    mean: float | None
    effects: list[Effect]
    confounded: list[str]
    missing: list[int] = field(default_factory=list)  # runs, counted from 1
    notes: list[str] = field(default_factory=list)
    lenth: Lenth | None = None  # the tests of a saturated plan
    slopes: list[Effect] = field(default_factory=list)  # of the covariates, and the curvature

    def to_dict(self) -> dict[str, Any]:
        content = asdict(self)
        error = {"df": content.pop("error_df"), "ss": content.pop("error_ss")}
        return content | {"error": error, "total": {"df": self.runs - 1, "ss": content.pop("total_ss")}}


@dataclass(frozen=True)
class AnovaResults:
    """The analyses of several responses."""

    responses: list[AnovaResult]

    def to_dict(self) -> dict[str, Any]:
        return {"responses": [result.to_dict() for result in self.responses]}


def _coding(levels: int) -> FloatArray:
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])


class _Model:
    """The normal equations for terms that are blocks of columns. The last `measured` terms are
    covariates, and all others are whole numbers, so that their rank is exact. The response is centred
    first, so that a large mean costs no precision."""

    def __init__(self, y: FloatArray, blocks: Sequence[FloatArray], measured: int = 0) -> None:
        ends = np.cumsum([1] + [block.shape[1] for block in blocks]).tolist()
        self.columns = [list(range(ends[i], ends[i + 1])) for i in range(len(blocks))]
        self.x, self.y = np.hstack([np.ones((len(y), 1)), *blocks]), y - y.mean()
        self.gram, self.totals = self.x.T @ self.x, self.x.T @ self.y
        self._whole = whole = len(self.gram) - measured
        self.full_rank = whole <= len(y) and exact.is_nonsingular(self.gram[:whole, :whole].astype(np.int64))

    def independent(self, terms: Sequence[int]) -> list[int]:
        """The intercept and the terms' columns, without those that depend on earlier ones."""
        columns = [0, *(column for term in terms for column in self.columns[term])]
        if self.full_rank:
            return columns
        whole = [column for column in columns if column < self._whole]
        pivots = {whole[j] for j in exact.pivot_columns(self.gram[np.ix_(whole, whole)].astype(np.int64))}
        return [column for column in columns if column in pivots or column >= self._whole]

    def sequential(self, terms: Sequence[int]) -> dict[int, tuple[int, float]]:
        """The degrees of freedom and sum of squares of each term, adjusted for those before it."""
        columns = self.independent(terms)
        parts = np.linalg.solve(np.linalg.cholesky(self.gram[np.ix_(columns, columns)]), self.totals[columns]) ** 2
        owned = {term: np.isin(columns, self.columns[term]) for term in terms}
        return {term: (int(own.sum()), float(parts[own].sum())) for term, own in owned.items()}

    def adjusted(self, term: int, others: Sequence[int]) -> tuple[int, float]:
        return self.sequential([*others, term])[term]


def sum_of_squares(plan: Plan, y: FloatArray, factor: int, adjusted_for: Sequence[int]) -> float:
    """The general formula: Q' C^- Q from the factor's reduced normal equations."""
    model = _Model(y, [_coding(plan.levels[f])[plan.array[:, f]] for f in (factor, *adjusted_for)])
    return model.adjusted(0, range(1, len(adjusted_for) + 1))[1]


def shortcut_factors(assessment: Assessment) -> list[list[int]]:
    """For each factor, the few to adjust for in place of all: the others of its class, or only the
    pivot where the class is orthogonal through one."""
    through, needed = pivots(assessment), {}
    for members in assessment.classes:
        for f in members:
            needed[f] = [c for c in through if c in members and c != f][:1] or [g for g in members if g != f]
    return [needed[f] for f in range(assessment.plan.factors)]


def _codings(plan: Plan, centred: Mapping[int, int]) -> list[FloatArray]:
    """A factor with centre points has one degree of freedom: 1 and -1 at its ends, and 0 between them."""
    return [
        np.insert(_coding(2), centred[f], 0, axis=0) if f in centred else _coding(a) for f, a in enumerate(plan.levels)
    ]


def _standardised(name: str, values: FloatArray, others: Sequence[FloatArray]) -> FloatArray:
    column = (values - values.mean()) / (values.std() or 1)
    known = np.column_stack([np.ones(len(values)), *others])
    if (column - known @ np.linalg.lstsq(known, column, rcond=None)[0]).std() < _COLLINEAR:
        raise InputError(f"the covariate {name} is constant or follows from the other terms, so it cannot be fitted")
    return np.asarray(column[:, None])


def analyse(
    plan: Plan,
    y: FloatArray,
    names: Sequence[str],
    labels: Sequence[Sequence[str]],
    response: str = "y",
    interactions: Sequence[tuple[int, ...]] = (),
    centred: Mapping[int, int] | None = None,
    covariates: Mapping[str, FloatArray] | None = None,
) -> AnovaResult:
    """`centred` gives the middle level of each factor that has centre points."""
    from scipy.special import fdtrc

    centred, covariates = centred or {}, covariates or {}
    terms = [(f,) for f in range(plan.factors)] + sorted(interactions, key=len)
    titles = [":".join(names[f] for f in term) for term in terms]
    codings, assessment = _codings(plan, centred), assess(plan)
    width = 1 + sum(math.prod(codings[f].shape[1] for f in term) for term in terms)
    too_many = f"with these interactions the model has {width} parameters, which this plan cannot estimate"
    if width > _MOST_DEPENDENT_COLUMNS and not assessment.connected and not centred:
        raise InputError(
            f"the plan is not connected; confounded: {', '.join(names[f] for f in confounded(assessment))}"
        )
    if width > max(plan.runs, _MOST_DEPENDENT_COLUMNS):
        raise InputError(too_many)
    blocks = [term_columns(plan.array, codings, [term]) for term in terms]
    scales = {}  # of the terms with one slope
    for f, middle in list(centred.items())[:1]:
        blocks.append((plan.array[:, [f]] == middle).astype(float))
        scales[CURVATURE] = 1.0
    for name, values in covariates.items():
        blocks.append(_standardised(name, values, blocks))
        scales[name] = float(values.std())
    model = _Model(y, blocks, len(covariates))
    if width > _MOST_DEPENDENT_COLUMNS and not model.full_rank:
        raise InputError(too_many)

    columns = model.independent(range(len(blocks)))
    covariance = np.linalg.inv(model.gram[np.ix_(columns, columns)])
    beta = covariance @ model.totals[columns]
    residuals = model.y - model.x[:, columns] @ beta
    total_ss, error_df = float(model.y @ model.y), plan.runs - len(columns)

    def denoised(square: float) -> float:
        return square if square > _ROUNDING * total_ss else 0.0

    error_ss = denoised(float(residuals @ residuals)) if error_df else 0.0
    variance = error_ss / error_df if error_df else None

    mains, extras = range(plan.factors), range(len(terms), len(blocks))
    sequential = model.sequential([*reversed(extras), *reversed(mains), *reversed(range(plan.factors, len(terms)))])
    shortcuts = shortcut_factors(assessment) if len(blocks) == plan.factors else None
    rows = []
    for index, title in enumerate([*titles, *scales]):
        containing = [i for i, other in enumerate(terms) if index < len(terms) and set(terms[index]) <= set(other)]
        others = [i for i in range(len(blocks)) if i != index and i not in containing]
        others = shortcuts[index] if shortcuts and len(shortcuts[index]) < len(others) else others
        if model.full_rank and len(others) == len(blocks) - 1:
            own = model.columns[index]
            df, ss = len(own), float(beta[own] @ np.linalg.solve(covariance[np.ix_(own, own)], beta[own]))
        else:
            df, ss = model.adjusted(index, others)
        ss = denoised(ss)
        ratio = ss / df / variance if df and variance else None
        p = None if ratio is None else float(fdtrc(df, error_df, ratio))
        rows.append(TermTest(title, df, ss, denoised(sequential[index][1]), ratio, p))

    def estimates(index: int, weights: FloatArray, levels: Sequence[str]) -> list[Effect]:
        own = model.columns[index]
        spreads = np.diag(weights @ covariance[np.ix_(own, own)] @ weights.T)
        values = weights @ np.array([x if denoised(x * x) else 0.0 for x in beta[own]])
        return [
            Effect(rows[index].name, level, float(x), None if variance is None else math.sqrt(spread * variance))
            for level, x, spread, row in zip(levels, values, spreads, weights, strict=True)
            if row.any()
        ]

    lacking = [f for f in mains if rows[f].df < codings[f].shape[1]]
    result = AnovaResult(response, plan.runs, rows, error_df, error_ss, total_ss, None, [], [names[f] for f in lacking])
    result.notes.extend(_nesting(plan, model, names, rows, lacking))
    if model.full_rank:
        effects = [effect for f in mains for effect in estimates(f, codings[f], labels[f])]
        slopes = [
            effect
            for index, (name, scale) in zip(extras, scales.items(), strict=True)
            for effect in estimates(
                index, np.array([[1 / scale]]), ["per unit" if name in covariates else "at the centre"]
            )
        ]
        result = replace(result, mean=float(y.mean() + beta[0]), effects=effects, slopes=slopes)
    why_not = ""
    if model.full_rank and not error_df:
        found = _lenth(plan, y, terms, titles, centred, blocks[len(terms) :])
        result, why_not = (result, found) if isinstance(found, str) else (replace(result, lenth=found), "")
    return replace(result, notes=[*_notes(result, variance, model.full_rank, why_not), *result.notes])


def _lenth(
    plan: Plan,
    y: FloatArray,
    terms: Sequence[tuple[int, ...]],
    titles: Sequence[str],
    centred: Mapping[int, int],
    extras: Sequence[FloatArray],
) -> Lenth | str:
    codings = [
        -coding if f in centred else polynomial_contrasts(plan.levels[f])
        for f, coding in enumerate(_codings(plan, centred))
    ]
    names = []
    for term, title in zip(terms, titles, strict=True):
        width = math.prod(codings[f].shape[1] for f in term)
        names += [title if width == 1 else f"{title}[{k + 1}]" for k in range(width)]
    return lenth(np.hstack([term_columns(plan.array, codings, terms), *extras]), y, names)


def _nesting(
    plan: Plan, model: _Model, names: Sequence[str], rows: list[TermTest], lacking: list[int]
) -> Iterator[str]:
    """A note for each factor whose levels each occur with only one level of another."""
    from scipy.special import fdtrc

    for outer, inner in permutations(lacking[:_MOST_NESTED], 2):
        if (
            plan.levels[inner] > plan.levels[outer]
            and np.count_nonzero(plan.incidence(outer, inner)) == plan.levels[inner]
        ):
            big, small, within = names[outer], names[inner], rows[inner]
            note = (
                f"{small} is nested in {big}, as whole plots are in a split plot: each of its levels occurs with one "
                f"level of {big}. Its row is the variation within {big}, and {big} cannot be adjusted for it."
            )
            df, ss = model.adjusted(outer, [f for f in range(plan.factors) if f not in (outer, inner)])
            if df and within.df and within.ss:
                ratio = ss / df / (within.ss / within.df)
                note += (
                    f" If the levels of {small} are a random sample, test {big} against it: SS {ss:.6g}, F {ratio:.4g} "
                    f"on {df} and {within.df} df, "
                    f"p {fdtrc(df, within.df, ratio):.3g} (exact for balanced data only)."
                )
            yield note


def _notes(result: AnovaResult, variance: float | None, full_rank: bool, why_not: str) -> Iterator[str]:
    saturated = "The plan is saturated: no degrees of freedom are left for error, so"
    if result.confounded:
        yield (
            f"The plan is not connected: {', '.join(result.confounded)} are confounded. The table holds only what "
            "can be told apart, and effects cannot be estimated."
        )
    elif not full_rank:
        yield "The plan cannot estimate these interactions in full, so they have fewer df and effects are not given."
    if result.lenth:
        yield f"{saturated} the tests are Lenth's, which assume that most effects are small. {result.lenth.method}"
    elif not result.error_df:
        yield f"{saturated} no test is possible. {why_not}".strip()
    elif not variance:
        yield "The model fits the responses exactly, so no test is possible."
