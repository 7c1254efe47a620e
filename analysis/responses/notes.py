"""What a reader of the analysis must be told about it."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..core.model import contained
from .diagnostics import outliers
from .fit import Fit
from .results import AnovaResult

_MOST_NESTED = 30  # confounded factors that are compared in pairs
_MOST_NAMED = 6


def notes(result: AnovaResult, fit: Fit, why_no_lenth: str) -> Iterator[str]:
    experiment, saturated = fit.experiment, "The plan is saturated: no degrees of freedom are left for error, so"
    if result.confounded:
        yield (
            f"The plan is not connected: {', '.join(result.confounded)} are confounded. The table holds only what "
            "can be told apart, and effects cannot be estimated."
        )
    elif not fit.full_rank:
        yield "The plan cannot estimate these interactions in full, so they have fewer df and effects are not given."
    if result.lenth:
        yield f"{saturated} the tests are Lenth's, which assume that most effects are small. {result.lenth.method}"
    elif not any(error.df for error in fit.errors):
        yield f"{saturated} no test is possible. {why_no_lenth}".strip()
    elif not fit.has_error:
        yield "The model fits the responses exactly, so no test is possible."
    yield from _nesting(result, fit)
    yield from _plots(result, fit) if fit.uncertainty else ()
    lower = {part for term in experiment.terms for part in contained(term)} - set(experiment.terms)
    if names := [experiment.title(part) for part in sorted(lower, key=lambda part: (len(part), part))]:
        listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
        yield f"Only the terms that you named were fitted, which leaves {listed} in the error; --interaction adds them."
    for index in outliers(result.residuals, result.error_df)[:_MOST_NAMED]:
        found = result.residuals[index]
        place = (
            f" ({experiment.places[index]})"
            if experiment.places and not experiment.places[index].startswith("run")
            else ""
        )
        yield (
            f"Run {found.run}{place} has a very large residual: it is {abs(found.residual):.4g} "
            f"{'above' if found.residual > 0 else 'below'} the fitted {found.fitted:.4g}. Check it for a slip."
        )


def _plots(result: AnovaResult, fit: Fit) -> Iterator[str]:
    is_balanced = fit.strata is not None and fit.strata.is_balanced
    if not is_balanced:
        yield (
            "The whole plots are not balanced, so the variances are by REML, and the tests are approximate ones of "
            f"type {result.ss_type}, with Satterthwaite's df. The sums of squares ignore the whole plots."
        )
    for name in (name for name, variance in result.variance_components.items() if variance == 0):
        how = "use its mean square all the same" if is_balanced else "keep the few degrees of freedom that it has"
        yield f"The variance of {name} is estimated as zero: its groups differ no more than runs do. The tests {how}."
    if untested := [term.name for term in result.terms if term.df and not term.df_error]:
        yield f"{', '.join(untested)} cannot be tested, as their stratum has no degrees of freedom for error."


def _nesting(result: AnovaResult, fit: Fit) -> Iterator[str]:
    """A note for each factor whose levels each occur with only one level of another."""
    from scipy.special import fdtrc

    experiment, plan = fit.experiment, fit.experiment.plan
    mains = {term[0]: index for index, term in enumerate(experiment.terms) if len(term) == 1}
    for outer, inner in permutations([f for f in mains if experiment.names[f] in result.confounded][:_MOST_NESTED], 2):
        if plan.levels[outer] < plan.levels[inner] == np.count_nonzero(plan.incidence(outer, inner)):
            big, small, within = experiment.names[outer], experiment.names[inner], result.terms[mains[inner]]
            note = (
                f"{small} is nested in {big}, as whole plots are in a split plot: each of its levels occurs with one "
                f"level of {big}. Its row is the variation within {big}, and {big} cannot be adjusted for it."
            )
            contrasts = fit.adjusted(mains[outer], [index for f, index in mains.items() if f not in (outer, inner)])
            if (df := len(contrasts)) and within.df and within.ss:
                ratio = (ss := fit.sum_of_squares(contrasts)) / df / (within.ss / within.df)
                note += (
                    f" If the levels of {small} are a random sample, test {big} against it: SS {ss:.6g}, F {ratio:.4g} "
                    f"on {df} and {within.df} df, p {fdtrc(df, within.df, ratio):.3g} (exact for balanced data only)."
                )
            yield note
