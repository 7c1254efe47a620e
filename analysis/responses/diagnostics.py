"""Does the model fit? Residuals, and the test against repeated runs."""

from collections.abc import Sequence

import numpy as np

from ..core.groupings import Grouping
from ..core.plan import FloatArray, IntArray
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
    experiment = fit.experiment
    factors = experiment.treatments
    if len(factors) > _MOST_MAIN_TREATMENTS or not experiment.blocks:
        return []
    return [experiment.names[f] for f in factors if _p_of_plots(fit, fit.x, [f]) * len(factors) < _CLEAR]


def like_samples(fit: Fit) -> bool:
    """Whether the runs with one treatment in one block are clearly more alike than those in different blocks, after
    any interactions of the factors."""
    from scipy.linalg import orth

    factors = fit.experiment.treatments
    entries = Grouping.of(_cells(fit, factors))
    return _p_of_plots(fit, orth(np.hstack([fit.x, entries.indicators()])), factors) < _CLEAR


def _cells(fit: Fit, factors: Sequence[int]) -> IntArray:
    return np.asarray(np.unique(fit.experiment.plan.array[:, factors], axis=0, return_inverse=True)[1].ravel())


def _p_of_plots(fit: Fit, x: FloatArray, factors: Sequence[int]) -> float:
    """Of the F test that plots, one for each level of these factors in each block, have no variance of their own."""
    from scipy.special import fdtrc

    plots = _cells(fit, [*fit.experiment.blocks, *factors])
    between, within, *_ = Strata(x, [plots, *fit.experiment.plots.values()]).errors(fit.y)
    if not between.df or not fit.denoised(within.ss):
        return 1.0
    return float(fdtrc(between.df, within.df, between.ss / between.df / (within.ss / within.df)))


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
