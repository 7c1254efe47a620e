"""The fitted model: by least squares or, with whole plots, by generalised least squares."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core import exact
from ..core.plan import FloatArray
from .experiment import Experiment
from .strata import Strata, Stratum, Uncertainty

_ROUNDING = 1e-24  # of the total: a smaller sum of squares is rounding error


class Fit:
    """Coefficients belong to the `columns` that do not depend on earlier ones. All but the covariates' are whole
    numbers, so that their rank is exact. The response is centred first, so that a large mean costs no precision."""

    def __init__(self, experiment: Experiment, if_dependent: Exception | None = None) -> None:
        self.experiment, x, self.y = experiment, experiment.x, experiment.y - experiment.y.mean()
        self.gram, self.total_ss = x.T @ x, float(self.y @ self.y)
        self._whole = whole = x.shape[1] - sum(name in experiment.covariates for name in experiment.slopes)
        self.full_rank = whole <= len(x) and exact.is_nonsingular(self.gram[:whole, :whole].astype(np.int64))
        if if_dependent and not self.full_rank:
            raise if_dependent
        self.columns = self._independent(range(len(experiment.spans)))
        self.x = x[:, self.columns]
        self._inverse = np.linalg.inv(self.gram[np.ix_(self.columns, self.columns)])
        self.least_squares = self.beta = self._inverse @ (self.x.T @ self.y)
        self.residuals, df = self.y - self.x @ self.beta, len(x) - len(self.columns)
        self.errors = [Stratum(df, self.denoised(float(self.residuals @ self.residuals)) if df else 0.0)]
        self.has_error = self.errors[0].ss > 0
        self.variances = np.array([self.errors[0].ss / max(1, df)])
        self.covariance, self._weighted = self._inverse * self.variances[0], self.gram
        self.strata = Strata(self.x, list(experiment.plots.values())) if experiment.plots else None
        self.uncertainty: Uncertainty | None = None
        if self.strata:
            self._add_plots(self.strata)

    def _add_plots(self, strata: Strata) -> None:
        self.errors = [Stratum(df, self.denoised(ss)) for df, ss in strata.errors(self.y)]
        self.residuals = self.y - strata.basis @ (strata.basis.T @ self.y)
        if not self.has_error:
            self.variances = np.zeros(len(self.errors))
            return
        self.variances = strata.estimate(self.y)
        self.uncertainty = found = Uncertainty(strata, self.variances, self.y)
        self.beta, self.covariance = found.estimator @ (strata.basis.T @ self.y), found.covariance
        every = strata.basis.T @ self.experiment.x
        self._weighted = every.T @ strata.inverse(self.variances) @ every

    def denoised(self, square: float) -> float:
        return square if square > _ROUNDING * self.total_ss else 0.0

    @cached_property
    def leverages(self) -> FloatArray:
        if self.strata:
            return np.asarray((self.strata.basis**2).sum(axis=1))
        return np.asarray((self.x @ self._inverse * self.x).sum(axis=1))

    def _independent(self, terms: Sequence[int]) -> list[int]:
        """The mean's and the terms' columns, without those that depend on earlier ones."""
        columns = [0, *(column for term in terms for column in self.experiment.spans[term])]
        if self.full_rank:
            return columns
        whole = [column for column in columns if column < self._whole]
        pivots = {whole[j] for j in exact.pivot_columns(self.gram[np.ix_(whole, whole)].astype(np.int64))}
        return [column for column in columns if column in pivots or column >= self._whole]

    def sequential(self, terms: Sequence[int], weighted: bool = False) -> dict[int, FloatArray]:
        """For each term, the contrasts of the coefficients that test it after the terms before it. They are
        orthonormal, so that under least squares their squares add up to its sum of squares."""
        columns, gram = self._independent(terms), self._weighted if weighted else self.gram
        rows = np.linalg.solve(np.linalg.cholesky(gram[np.ix_(columns, columns)]), gram[np.ix_(columns, self.columns)])
        return {term: rows[np.isin(columns, self.experiment.spans[term])] for term in terms}

    def adjusted(self, term: int, others: Sequence[int], weighted: bool = False) -> FloatArray:
        """As `sequential`, for one term after these others."""
        if not (self.full_rank and len(others) + 1 == len(self.experiment.spans)):
            return self.sequential([*others, term], weighted)[term]
        own = self.experiment.spans[term]
        rows = np.zeros((len(own), len(self.columns)))
        rows[:, own] = np.linalg.inv(np.linalg.cholesky(self._inverse[np.ix_(own, own)]))
        return rows

    def sum_of_squares(self, contrasts: FloatArray) -> float:
        return self.denoised(float(((contrasts @ self.least_squares) ** 2).sum()))

    def test(self, contrasts: FloatArray) -> tuple[float | None, float, float | None]:
        """F, the degrees of freedom for its error, and p."""
        from scipy.special import fdtrc

        if not len(contrasts) or not self.has_error:
            return None, self.errors[-1].df, None
        if not (df := self.uncertainty.joint_df(contrasts) if self.uncertainty else self.errors[-1].df):
            return None, 0, None
        values = contrasts @ self.beta
        ratio = float(values @ np.linalg.solve(contrasts @ self.covariance @ contrasts.T, values)) / len(values)
        ratio *= bool(self.denoised(float(values @ values)) or self.uncertainty)
        return ratio, int(df) if df == int(df) else df, float(fdtrc(len(values), df, ratio))

    def estimate(self, contrast: FloatArray, new_run: bool = False) -> tuple[float, float | None, float]:
        """Its value, its standard error or that of a `new_run` there, and the degrees of freedom of that error."""
        used = np.flatnonzero(contrast)
        value = float(contrast[used] @ [x if self.denoised(x * x) else 0.0 for x in self.beta[used]])
        value += contrast[0] * float(self.experiment.y.mean())
        df = self.uncertainty.df(contrast, new_run) if self.uncertainty else self.errors[-1].df
        variance = (
            contrast[used] @ self.covariance[np.ix_(used, used)] @ contrast[used] + new_run * self.variances.sum()
        )
        return value, math.sqrt(max(0.0, variance)) if df else None, df
