"""Analysis of variance for a main effect plan (the paper's section 4), with optional interactions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from . import exact
from .errors import InputError
from .plan import FloatArray, Plan
from .report import confounded, pivots
from .verify import Assessment, assess

# Past this many columns, a model that is not of full rank is not taken apart.
_MOST_DEPENDENT_COLUMNS = 600


@dataclass(frozen=True)
class Term:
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
    terms: list[Term]
    error_df: int
    error_ss: float
    total_ss: float
    mean: float | None
    effects: list[Effect]
    confounded: list[str]
    missing: list[int] = field(default_factory=list)  # runs, counted from 1
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        content = asdict(self)
        error = {"df": content.pop("error_df"), "ss": content.pop("error_ss")}
        return content | {"error": error, "total": {"df": self.runs - 1, "ss": content.pop("total_ss")}}


def _coding(levels: int) -> FloatArray:
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])


class _Model:
    """The normal equations for terms that are tuples of factors. The response is centred first, so
    that a large mean costs no precision."""

    def __init__(self, plan: Plan, y: FloatArray, terms: Sequence[tuple[int, ...]]) -> None:
        def crossed(x: FloatArray, z: FloatArray) -> FloatArray:
            return (x[:, :, None] * z[:, None, :]).reshape(plan.runs, -1)

        blocks = [reduce(crossed, (_coding(plan.levels[f])[plan.array[:, f]] for f in term)) for term in terms]
        ends = np.cumsum([1] + [block.shape[1] for block in blocks]).tolist()
        self.columns = [list(range(ends[i], ends[i + 1])) for i in range(len(terms))]
        self.x, self.y = np.hstack([np.ones((plan.runs, 1)), *blocks]), y - y.mean()
        self.gram, self.totals = self.x.T @ self.x, self.x.T @ self.y
        self.full_rank = len(self.gram) <= plan.runs and exact.is_nonsingular(self.gram.astype(np.int64))

    def independent(self, terms: Sequence[int]) -> list[int]:
        """The intercept and the terms' columns, without those that depend on earlier ones."""
        columns = [0, *(column for term in terms for column in self.columns[term])]
        if self.full_rank:
            return columns
        return [columns[j] for j in exact.pivot_columns(self.gram[np.ix_(columns, columns)].astype(np.int64))]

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
    model = _Model(plan, y, [(f,) for f in (factor, *adjusted_for)])
    return model.adjusted(0, range(1, len(adjusted_for) + 1))[1]


def shortcut_factors(assessment: Assessment) -> list[list[int]]:
    """For each factor, the few to adjust for in place of all: the others of its class, or only the
    pivot where the class is orthogonal through one."""
    through, needed = pivots(assessment), {}
    for members in assessment.classes:
        for f in members:
            needed[f] = [c for c in through if c in members and c != f][:1] or [g for g in members if g != f]
    return [needed[f] for f in range(assessment.plan.factors)]


def analyse(
    plan: Plan,
    y: FloatArray,
    names: Sequence[str],
    labels: Sequence[Sequence[str]],
    response: str = "y",
    interactions: Sequence[tuple[int, ...]] = (),
) -> AnovaResult:
    from scipy.special import fdtrc

    terms = [(f,) for f in range(plan.factors)] + sorted(interactions, key=len)
    titles = [":".join(names[f] for f in term) for term in terms]
    assessment = assess(plan)
    width = 1 + sum(int(np.prod([plan.levels[f] - 1.0 for f in term])) for term in terms)
    if width > _MOST_DEPENDENT_COLUMNS and not assessment.connected:
        raise InputError(
            f"the plan is not connected; confounded: {', '.join(names[f] for f in confounded(assessment))}"
        )
    model = _Model(plan, y, terms) if width <= max(plan.runs, _MOST_DEPENDENT_COLUMNS) else None
    if model is None or (width > _MOST_DEPENDENT_COLUMNS and not model.full_rank):
        raise InputError(f"with these interactions the model has {width} parameters, which this plan cannot estimate")

    columns = model.independent(range(len(terms)))
    covariance = np.linalg.inv(model.gram[np.ix_(columns, columns)])
    beta = covariance @ model.totals[columns]
    residuals = model.y - model.x[:, columns] @ beta
    total_ss, error_df = float(model.y @ model.y), plan.runs - len(columns)
    error_ss = float(residuals @ residuals)
    error_ss = error_ss if error_df and error_ss > 1e-24 * total_ss else 0.0
    variance = error_ss / error_df if error_df else None

    mains = range(plan.factors)
    sequential = model.sequential([*reversed(mains), *reversed(range(plan.factors, len(terms)))])
    shortcuts = shortcut_factors(assessment)
    rows = []
    for index, term in enumerate(terms):
        others = [i for i, other in enumerate(terms) if not set(term) <= set(other)]
        if not interactions and len(shortcuts[index]) < len(others):
            others = shortcuts[index]
        if model.full_rank and len(others) == len(terms) - 1:
            own = model.columns[index]
            df, ss = len(own), float(beta[own] @ np.linalg.solve(covariance[np.ix_(own, own)], beta[own]))
        else:
            df, ss = model.adjusted(index, others)
        ratio = ss / df / variance if df and variance else None
        p = None if ratio is None else float(fdtrc(df, error_df, ratio))
        rows.append(Term(titles[index], df, ss, sequential[index][1], ratio, p))

    effects = []
    for f in mains if model.full_rank else ():
        own, coding = model.columns[f], _coding(plan.levels[f])
        spreads = np.diag(coding @ covariance[np.ix_(own, own)] @ coding.T)
        for label, estimate, spread in zip(labels[f], coding @ beta[own], spreads, strict=True):
            effects.append(
                Effect(
                    names[f],
                    label,
                    float(estimate),
                    None if variance is None else float(np.sqrt(spread * variance)),
                )
            )
    lacking = [names[f] for f in confounded(assessment)] if not assessment.connected else []
    notes = _notes(error_df, variance, lacking, model.full_rank)
    mean = float(y.mean() + beta[0]) if model.full_rank else None
    return AnovaResult(response, plan.runs, rows, error_df, error_ss, total_ss, mean, effects, lacking, notes=notes)


def _notes(error_df: int, variance: float | None, lacking: list[str], full_rank: bool) -> list[str]:
    notes = []
    if lacking:
        notes.append(
            f"The plan is not connected: {', '.join(lacking)} are confounded. The table holds only what "
            "can be told apart, and effects cannot be estimated."
        )
    elif not full_rank:
        notes.append(
            "The plan cannot estimate these interactions in full, so they have fewer df and effects are not given."
        )
    if not error_df:
        notes.append("The plan is saturated: no degrees of freedom are left for error, so no test is possible.")
    elif not variance:
        notes.append("The model fits the responses exactly, so no test is possible.")
    return notes
