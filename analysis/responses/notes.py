"""What a reader of the analysis must be told about it."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ..core.model import contained
from ..messages import Message
from .diagnostics import outliers
from .fit import FEWEST_ERROR_DF, Fit
from .results import AnovaResult

_MOST_NESTED = 30  # confounded factors that are compared in pairs
_MOST_NAMED = 6
_SATURATED = "The plan is saturated: no degrees of freedom are left for error, so"
# The rates are the largest in the table of docs/split-plots.md, which tests/analysis/test_error_rates.py measures.
_RULE_AT_ZERO = (
    "The strata are not pooled: each test has at least the error df of its term's own stratum. In simulations of two "
    "small plans, the tests tried at 5% then erred up to 7% of the time, against 13% with pooling."
)


def notes(result: AnovaResult, fit: Fit, why_no_lenth: str) -> Iterator[str]:
    if result.confounded:
        yield (
            f"The plan is not connected: {', '.join(result.confounded)} are confounded. The table holds only what "
            "can be told apart, and effects cannot be estimated."
        )
    elif not fit.full_rank:
        yield "The plan cannot estimate every interaction in full, so some have fewer df and effects are not given."
    if result.lenth:
        yield f"{_SATURATED} the tests are Lenth's, which assume that most effects are small. {result.lenth.method}"
    elif not any(error.df for error in fit.errors):
        yield f"{_SATURATED} no test is possible. {why_no_lenth}".strip()
    elif not fit.has_error:
        yield "The model fits the responses exactly, so no test is possible."
    if set(fit.experiment.y.tolist()) == {0, 1}:
        yield (
            "The response is only ever 0 or 1, so these tests and intervals are rough, and the more so the rarer one "
            "value is. A logistic regression suits it better."
        )
    yield from _nesting(result, fit)
    if fit.uncertainty:
        yield from _plots(result, fit.uncertainty.strata.is_balanced, fit.uncertainty.is_reml)
        yield from _untested(result)
    yield from _left_in_error(fit)
    yield from _outliers(result, fit.experiment.places)


def _left_in_error(fit: Fit) -> Iterator[str]:
    experiment = fit.experiment
    lower = {part for term in experiment.terms for part in contained(term)} - set(experiment.terms)
    names = [experiment.title(part) for part in sorted(lower, key=lambda part: (len(part), part))]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = ["..."]
    if names:
        yield Message(
            "Only the terms that you named were fitted, which leaves {names} in the error; {--interaction} adds them.",
            names=", ".join(names),
        )


def _outliers(result: AnovaResult, places: Sequence[str]) -> Iterator[str]:
    for index in outliers(result.residuals, result.error_df)[:_MOST_NAMED]:
        found = result.residuals[index]
        run = f"Run {found.run}"
        if places and not places[index].startswith("run"):  # a table that is no file has no lines
            run += f" ({places[index]})"
        side = "above" if found.residual > 0 else "below"
        yield (
            f"{run} has a very large residual: it is {abs(found.residual):.4g} {side} the fitted {found.fitted:.4g}. "
            "Check it for a slip."
        )


def _plots(result: AnovaResult, is_balanced: bool, is_reml: bool) -> Iterator[str]:
    if is_reml:
        cause = "The strips vary less than runs do" if is_balanced else "The whole plots are not balanced"
        yield (
            f"{cause}, so the variances are by REML, and the tests are approximate ones of "
            f"type {result.ss_type}, with Satterthwaite's df. The sums of squares ignore the whole plots."
        )
    rule = _RULE_AT_ZERO if is_reml else "The tests use its mean square all the same, and are exact."
    for stratum in result.strata:
        if result.variance_components[stratum.name] == 0:
            yield f"The variance of {stratum.name} is estimated as zero: its groups differ no more than runs do. {rule}"
    if names := [term.name for term in result.terms if term.within_plots]:
        yield (
            f"The tests of {', '.join(names)} use only the differences within whole plots, and are exact. The variance "
            "between whole plots is too poorly known to use the rest."
        )


def _untested(result: AnovaResult) -> Iterator[str]:
    untested = [term for term in result.terms if term.df and term.p is None]
    if names := [term.name for term in untested if not term.df_error]:
        yield f"{', '.join(names)} cannot be tested, as their stratum has no degrees of freedom for error."
    if names := [term.name for term in untested if term.df_error]:
        yield (
            f"{', '.join(names)} cannot be tested: the whole plots tell so little of the error that it has less than "
            f"{FEWEST_ERROR_DF} df. More whole plots, or fewer terms, would give a usable test."
        )


def _nesting(result: AnovaResult, fit: Fit) -> Iterator[str]:
    """A note for each factor whose levels each occur with only one level of another."""
    from scipy.special import fdtrc

    experiment = fit.experiment
    plan = experiment.plan
    mains = {term[0]: index for index, term in enumerate(experiment.terms) if len(term) == 1}
    lacking = [f for f in mains if experiment.names[f] in result.confounded]
    for outer, inner in permutations(lacking[:_MOST_NESTED], 2):
        if not plan.levels[outer] < plan.levels[inner] == np.count_nonzero(plan.incidence(outer, inner)):
            continue
        big, small = experiment.names[outer], experiment.names[inner]
        note = (
            f"{small} is nested in {big}, as whole plots are in a split plot: each of its levels occurs with one "
            f"level of {big}. Its row is the variation within {big}, and {big} cannot be adjusted for it."
        )
        within = result.terms[mains[inner]]
        contrasts = fit.adjusted(mains[outer], [index for f, index in mains.items() if f not in (outer, inner)])
        df = len(contrasts)
        if df and within.df and within.ss:
            ss = fit.sum_of_squares(contrasts)
            ratio = ss / df / (within.ss / within.df)
            note += (
                f" If the levels of {small} are a random sample, test {big} against it: SS {ss:.6g}, F {ratio:.4g} "
                f"on {df} and {within.df} df, p {fdtrc(df, within.df, ratio):.3g} (exact for balanced data only)."
            )
        yield note
