"""The analysis of variance (the paper's section 4), with interactions, covariates, centre points and whole plots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.plan import FloatArray
from ..errors import InputError
from ..messages import Message
from .diagnostics import lack_of_fit, residuals
from .experiment import Experiment
from .fit import Fit
from .lenth import Lenth, Tested, lenth, polynomial_contrasts
from .notes import notes
from .results import AnovaResult, Effect, Part, TermTest, Trend

# Past this many columns, a model that is not of full rank is not taken apart.
MOST_DEPENDENT_COLUMNS = 600


def _fitted(experiment: Experiment) -> Fit:
    width = experiment.width
    if width <= MOST_DEPENDENT_COLUMNS:
        return Fit(experiment)
    too_many = InputError(
        f"with these interactions the model has {width} parameters, which this plan cannot estimate",
        about="--interaction",
    )
    if not experiment.interactions:
        too_many = InputError(f"the model has {width} parameters, which this plan cannot estimate: it is not connected")
    if width > experiment.plan.runs:
        raise too_many
    return Fit(experiment, if_dependent=too_many)


def analyse(experiment: Experiment, ss_type: int | None = None) -> AnovaResult:
    """By default the tests are of type 2, but with whole plots of type 3 where they can be, as in other programs."""
    fit = _fitted(experiment)
    allows_type_3 = fit.full_rank or not experiment.interactions
    if ss_type is None:
        ss_type = 3 if experiment.plots and allows_type_3 else 2
    if ss_type == 3 and not allows_type_3:
        raise InputError(Message("{--ss-type} 3 needs every combination of an interaction's levels; use {--ss-type} 2"))
    rows, trends = _table(fit, ss_type)
    terms = zip(experiment.terms, rows, experiment.spans, strict=False)
    r_squared, adjusted_r_squared = _explained(fit)
    effects = list(_effects(fit)) if fit.full_rank else []
    saturated_tests = _lenth(fit)
    result = AnovaResult(
        response=experiment.response,
        runs=experiment.plan.runs,
        terms=rows,
        error_df=fit.errors[-1].df,
        error_ss=fit.errors[-1].ss,
        total_ss=fit.total_ss,
        mean=fit.value(experiment.row({})) if fit.full_rank else None,
        effects=[effect for effect in effects if effect.factor not in experiment.slopes],
        confounded=[row.name for term, row, span in terms if len(term) == 1 and row.df < len(span)],
        lenth=saturated_tests if isinstance(saturated_tests, Lenth) else None,
        slopes=[effect for effect in effects if effect.factor in experiment.slopes],
        ss_type=ss_type,
        r_squared=r_squared,
        adjusted_r_squared=adjusted_r_squared,
        trends=trends,
        lack_of_fit=lack_of_fit(fit),
        strata=[Part(name, *error) for name, error in zip(experiment.plots, fit.errors, strict=False)],
        variance_components=_variance_components(fit),
        residuals=residuals(fit),
        fit=fit,
    )
    why_no_lenth = saturated_tests if isinstance(saturated_tests, str) else ""
    return replace(result, notes=list(notes(result, fit, why_no_lenth)))


def _explained(fit: Fit) -> tuple[float | None, float | None]:
    """R squared, plain and adjusted. Whole plots explain nothing."""
    if not fit.total_ss:
        return None, None
    unexplained = sum(error.ss for error in fit.errors) / fit.total_ss
    error_df = sum(error.df for error in fit.errors)
    if not error_df:
        return 1 - unexplained, None
    return 1 - unexplained, 1 - unexplained * (len(fit.y) - 1) / error_df


def _adjusted_for(experiment: Experiment, index: int, ss_type: int) -> list[int]:
    """All other titles, but under type 2 not the terms that contain this one."""
    terms = experiment.terms
    spared = {index}
    if ss_type == 2 and index < len(terms):
        spared.update(i for i, other in enumerate(terms) if set(terms[index]) <= set(other))
    return [i for i in range(len(experiment.titles)) if i not in spared]


def _table(fit: Fit, ss_type: int) -> tuple[list[TermTest], list[Trend]]:
    experiment = fit.experiment
    terms = experiment.terms
    mains = range(sum(len(term) == 1 for term in terms))
    interactions = range(len(mains), len(terms))
    slopes = range(len(terms), len(experiment.titles))
    sequential = fit.sequential([*reversed(slopes), *reversed(mains), *reversed(interactions)])
    rows = []
    trends = []
    for index, title in enumerate(experiment.titles):
        others = _adjusted_for(experiment, index, ss_type)
        plain = fit.adjusted(index, others)
        tested = fit.adjusted(index, others, weighted=True) if fit.uncertainty else plain
        test = fit.test(tested)
        ss = fit.sum_of_squares(plain)
        ss_sequential = fit.sum_of_squares(sequential[index])
        share = ss / fit.total_ss if fit.total_ss else None
        rows.append(
            TermTest(title, len(plain), ss, ss_sequential, test.f, test.p, test.error_df, share, test.within_plots)
        )
        if index in mains and terms[index][0] in experiment.values and len(plain) > 1 and fit.full_rank:
            trends.append(_trend(fit, index, plain, tested))
    return rows, trends


def _trend(fit: Fit, index: int, plain: FloatArray, tested: FloatArray) -> Trend:
    """The line comes first, so the rest is the factor's lack of fit to it."""
    experiment = fit.experiment
    values = np.array(experiment.values[experiment.terms[index][0]])
    line = np.zeros(len(fit.columns))
    line[experiment.spans[index]] = (values - values.mean())[:-1]

    def split(contrasts: FloatArray) -> list[FloatArray]:
        """The one along the line, and the others."""
        rotation, _ = np.linalg.qr((contrasts @ line)[:, None], mode="complete")
        return np.split(rotation.T @ contrasts, [1])

    parts = []
    for name, own, weighted in zip(("linear", "rest"), split(plain), split(tested), strict=True):
        test = fit.test(weighted)
        parts.append(Part(name, len(own), fit.sum_of_squares(own), test.f, test.p))
    along = split(tested)[0][0]
    return Trend(experiment.titles[index], float(along @ fit.beta / (along @ line)), *parts)


def _variance_components(fit: Fit) -> dict[str, float | None]:
    """None for one that cannot be estimated."""
    plots = fit.experiment.plots
    names = [*plots, "Residual_" if "Residual" in plots else "Residual"]
    components: dict[str, float | None] = {}
    for name, variance, alone in zip(names, fit.variances, np.eye(len(names)), strict=True):
        is_known = fit.uncertainty.is_estimable(alone) if fit.uncertainty else fit.errors[-1].df > 0
        components[name] = max(0.0, float(variance)) if is_known else None
    return components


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
            if weights.any():
                contrast = np.zeros(experiment.width)
                contrast[span] = weights
                found = fit.estimate(contrast)
                yield Effect(title, label, found.value, found.error)


def _lenth(fit: Fit) -> Lenth | str | None:
    """For a saturated plan, its tests or the reason why there are none."""
    experiment = fit.experiment
    levels = experiment.plan.levels
    if not fit.full_rank or any(error.df for error in fit.errors):
        return None
    if experiment.plots:
        return "Lenth's method does not suit whole plots."
    codings = [
        -coding if f in experiment.centred else polynomial_contrasts(levels[f])
        for f, coding in enumerate(experiment.codings)
    ]
    for f, coding in experiment.nested_codings.items():
        codings[f] = np.linalg.qr(coding)[0] * np.sqrt(levels[f])
    tested = []
    for term, title, span in zip(experiment.terms, experiment.titles, experiment.spans, strict=False):
        is_ordered = all(f in experiment.values or codings[f].shape[1] == 1 for f in term)
        if is_ordered and len(span) > 1:
            tested += [Tested(f"{title}[{k + 1}]", 1) for k in range(len(span))]
        else:
            tested.append(Tested(title, len(span)))
    slopes = experiment.x[:, experiment.width - len(experiment.slopes) :]
    return lenth(np.hstack([experiment.term_columns(experiment.plan.array, codings), slopes]), experiment.y, tested)
