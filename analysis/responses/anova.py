"""The analysis of variance (the paper's section 4), with interactions, covariates, centre points and whole plots."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.model import term_columns
from ..core.plan import FloatArray
from ..errors import InputError
from ..proofs.verify import assess
from ..report import confounded
from .diagnostics import lack_of_fit, residuals
from .experiment import Experiment
from .fit import Fit
from .lenth import Lenth, lenth, polynomial_contrasts
from .notes import notes
from .results import AnovaResult, Effect, Part, TermTest, Trend

# Past this many columns, a model that is not of full rank is not taken apart.
_MOST_DEPENDENT_COLUMNS = 600


def _fitted(experiment: Experiment) -> Fit:
    plan, width = experiment.plan, experiment.width
    too_many = InputError(f"with these interactions the model has {width} parameters, which this plan cannot estimate")
    if width > _MOST_DEPENDENT_COLUMNS and not experiment.centred and not (found := assess(plan)).connected:
        raise InputError(
            f"the plan is not connected; confounded: {', '.join(experiment.names[f] for f in confounded(found))}"
        )
    if width > max(plan.runs, _MOST_DEPENDENT_COLUMNS):
        raise too_many
    return Fit(experiment, None if width <= _MOST_DEPENDENT_COLUMNS else too_many)


def analyse(experiment: Experiment, ss_type: int = 2) -> AnovaResult:
    fit, runs = _fitted(experiment), experiment.plan.runs
    if ss_type == 3 and not fit.full_rank and experiment.interactions:
        raise InputError("--ss-type 3 needs every combination of an interaction's levels; use --ss-type 2")
    rows, trends = _table(fit, ss_type)
    terms = zip(experiment.terms, rows, experiment.spans, strict=False)
    lacking = [row.name for term, row, span in terms if len(term) == 1 and row.df < len(span)]
    unexplained, error_df = sum(error.ss for error in fit.errors), runs - len(fit.columns)
    result = AnovaResult(
        *(experiment.response, runs, rows, *fit.errors[-1], fit.total_ss, None, [], lacking),
        ss_type=ss_type,
        r_squared=1 - unexplained / fit.total_ss if fit.total_ss else None,
        adjusted_r_squared=1 - unexplained / error_df / fit.total_ss * (runs - 1)
        if fit.total_ss and error_df
        else None,
        trends=trends,
        lack_of_fit=lack_of_fit(fit),
        strata=[Part(name, *error) for name, error in zip(experiment.plots, fit.errors, strict=False)],
        variance_components=_variance_components(fit),
        residuals=residuals(fit),
        fit=fit,
    )
    why_not = ""
    if fit.full_rank:
        mean, effects = fit.estimate(experiment.row({}))[0], list(_effects(fit))
        slopes = [effect for effect in effects if effect.factor in experiment.slopes]
        result = replace(result, mean=mean, effects=effects[: len(effects) - len(slopes)], slopes=slopes)
        if not error_df:
            found = "Lenth's method does not suit whole plots." if experiment.plots else _lenth(experiment)
            result, why_not = (result, found) if isinstance(found, str) else (replace(result, lenth=found), "")
    return replace(result, notes=list(notes(result, fit, why_not)))


def _table(fit: Fit, ss_type: int) -> tuple[list[TermTest], list[Trend]]:
    experiment, terms = fit.experiment, fit.experiment.terms
    everyone, mains = range(len(experiment.titles)), sum(len(term) == 1 for term in terms)
    sequential = fit.sequential(
        [*everyone[len(terms) :][::-1], *everyone[:mains][::-1], *everyone[mains : len(terms)][::-1]]
    )
    rows, trends = [], []
    for index, title in enumerate(experiment.titles):
        spares = ss_type == 2 and index < len(terms)
        containing = {i for i, other in enumerate(terms) if spares and set(terms[index]) <= set(other)}
        others = [i for i in everyone if i != index and i not in containing]
        plain = fit.adjusted(index, others)
        tested = fit.adjusted(index, others, weighted=True) if fit.uncertainty else plain
        (ratio, df_error, p), ss = fit.test(tested), fit.sum_of_squares(plain)
        share = ss / fit.total_ss if fit.total_ss else None
        rows.append(TermTest(title, len(plain), ss, fit.sum_of_squares(sequential[index]), ratio, p, df_error, share))
        if index < mains and terms[index][0] in experiment.values and len(plain) > 1 and fit.full_rank:
            trends.append(_trend(fit, index, plain, tested))
    return rows, trends


def _trend(fit: Fit, index: int, plain: FloatArray, tested: FloatArray) -> Trend:
    """The line comes first, so the rest is the factor's lack of fit to it."""
    experiment = fit.experiment
    values = np.array(experiment.values[experiment.terms[index][0]])
    line = np.zeros(len(fit.columns))
    line[experiment.spans[index]] = (values - values.mean())[:-1]

    def split(contrasts: FloatArray) -> list[FloatArray]:
        return np.split(np.linalg.qr((contrasts @ line)[:, None], mode="complete")[0].T @ contrasts, [1])

    parts = [
        Part(name, len(own), fit.sum_of_squares(own), *fit.test(weighted)[::2])
        for name, own, weighted in zip(("linear", "rest"), split(plain), split(tested), strict=True)
    ]
    along = split(tested)[0][0]
    return Trend(experiment.titles[index], float(along @ fit.beta / (along @ line)), *parts)


def _variance_components(fit: Fit) -> dict[str, float | None]:
    """None for one that cannot be estimated."""
    names = [*fit.experiment.plots, "Residual" + "_" * ("Residual" in fit.experiment.plots)]
    known = [fit.uncertainty.is_estimable(own) if fit.uncertainty else fit.errors[-1].df for own in np.eye(len(names))]
    return {name: max(0.0, float(x)) if ok else None for name, x, ok in zip(names, fit.variances, known, strict=True)}


def _effects(fit: Fit) -> Iterator[Effect]:
    experiment = fit.experiment
    for index, (title, span) in enumerate(zip(experiment.titles, experiment.spans, strict=True)):
        if index >= len(experiment.terms):
            label = "per unit" if title in experiment.covariates else "at the centre"
            levels = {label: np.array([1 / experiment.slopes[title]])}
        elif len(term := experiment.terms[index]) == 1:
            levels = dict(zip(experiment.labels[term[0]], experiment.codings[term[0]], strict=True))
        else:
            continue
        for label, weights in levels.items():
            contrast = np.zeros(experiment.width)
            contrast[span] = weights
            if weights.any():
                yield Effect(title, label, *fit.estimate(contrast)[:2])


def _lenth(experiment: Experiment) -> Lenth | str:
    plan, terms = experiment.plan, experiment.terms
    codings = [
        -coding if f in experiment.centred else polynomial_contrasts(plan.levels[f])
        for f, coding in enumerate(experiment.codings)
    ]
    names = []
    for term, title in zip(terms, experiment.titles, strict=False):
        width = math.prod(codings[f].shape[1] for f in term)
        names += [title if width == 1 else f"{title}[{k + 1}]" for k in range(width)]
    slopes = experiment.x[:, experiment.width - len(experiment.slopes) :]
    return lenth(np.hstack([term_columns(plan.array, codings, terms), slopes]), experiment.y, names)
