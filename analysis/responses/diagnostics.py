"""Does the model fit? Residuals, and the test against repeated runs."""

import numpy as np

from .fit import Fit
from .results import LEVEL, LackOfFit, Residual
from .strata import Strata

_CLEAR = 0.01  # the share of experiments without whole plots in which some are suspected
_MOST_MAIN_TREATMENTS = 6  # that are tried, each with a fit of its own
_NO_ROOM = 1e-9  # of a run's own variance: with less, the model passes through it whatever it is


def lack_of_fit(fit: Fit) -> LackOfFit | None:
    """Runs are repeats if they agree in every factor, dropped or not, and in block, whole plot and covariates."""
    from scipy.special import fdtrc

    experiment = fit.experiment
    settings = np.column_stack([experiment.plan.array, *experiment.plots.values(), *experiment.covariates.values()])
    groups = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
    means = np.bincount(groups, fit.y) / np.bincount(groups)
    pure_df = len(groups) - len(means)
    df = fit.errors[-1].df - pure_df
    if not pure_df or df < 1:
        return None
    pure = fit.denoised(float(((fit.y - means[groups]) ** 2).sum()))
    ss = max(0.0, fit.errors[-1].ss - pure)
    if not pure:
        return LackOfFit(df, ss, None, None, pure_df, pure)
    ratio = ss / df / (pure / pure_df)
    return LackOfFit(df, ss, ratio, float(fdtrc(df, pure_df, ratio)), pure_df, pure)


def like_main_treatments(fit: Fit) -> list[str]:
    """The factors whose plots, one in each block, would differ clearly more than the runs within them do."""
    from scipy.special import fdtrc

    experiment = fit.experiment
    factors = experiment.treatments
    if len(factors) > _MOST_MAIN_TREATMENTS or not experiment.blocks:
        return []
    found = []
    for f in factors:
        plots = np.unique(experiment.plan.array[:, [*experiment.blocks, f]], axis=0, return_inverse=True)[1].ravel()
        between, within, *_ = Strata(fit.x, [plots, *experiment.plots.values()]).errors(fit.y)
        if between.df and fit.denoised(within.ss):
            p = fdtrc(between.df, within.df, between.ss / between.df / (within.ss / within.df))
            if p * len(factors) < _CLEAR:
                found.append(experiment.names[f])
    return found


def residuals(fit: Fit) -> list[Residual]:
    """With whole plots, those within them. There are none without error degrees of freedom."""
    experiment = fit.experiment
    df, ss = fit.errors[-1]
    if not ss:
        return []
    runs = experiment.run_numbers or [row + 1 for row in experiment.order or range(len(fit.y))]
    found = []
    for run, y, residual, room in zip(runs, experiment.y, fit.residuals, 1 - fit.leverages, strict=True):
        studentized = None
        if df > 1 and room > _NO_ROOM:
            others_ss = max(ss - residual**2 / room, _NO_ROOM * ss)
            studentized = float(residual / np.sqrt(room * others_ss / (df - 1)))
        found.append(Residual(run, float(y - residual), float(residual), studentized))
    return found


def outliers(found: list[Residual], df: int) -> list[int]:
    """Their places in the list, the largest first. By Bonferroni, sound data have one in at most one experiment of
    twenty."""
    from scipy.special import stdtrit

    if not found or df < 2:
        return []
    limit = -stdtrit(df - 1, LEVEL / 2 / len(found))
    sizes = [abs(residual.studentized or 0) for residual in found]
    return sorted((index for index, size in enumerate(sizes) if size > limit), key=lambda index: -sizes[index])
