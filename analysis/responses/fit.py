"""The fitted model: by least squares or, with whole plots, by generalised least squares."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core import exact
from ..core.plan import FloatArray
from .experiment import Experiment
from .strata import ErrorDf, Strata, Stratum, Uncertainty

_ROUNDING = 1e-24  # of the total: a smaller sum of squares is rounding error
FEWEST_ERROR_DF = 1  # an error that is known less well than from one square gives no usable test or interval


class FTest(NamedTuple):
    """`f` and `p` are None if there is no usable test. One that is `within_plots` takes the whole plots as fixed."""

    f: float | None
    error_df: float
    p: float | None
    within_plots: bool = False


class Estimate(NamedTuple):
    """`error` is the standard error, or None if there is no usable one."""

    value: float
    error: float | None
    error_df: float


class Fit:
    """Coefficients belong to the `columns` that do not depend on earlier ones. All but the covariates' are whole
    numbers, so that their rank is exact. The response is centred first, so that a large mean costs no precision."""

    def __init__(self, experiment: Experiment, if_dependent: Exception | None = None) -> None:
        self.experiment = experiment
        self.y = experiment.y - experiment.y.mean()
        self.total_ss = float(self.y @ self.y)
        self.gram = experiment.x.T @ experiment.x
        self._whole = experiment.width - sum(name in experiment.covariates for name in experiment.slopes)
        whole_gram = self.gram[: self._whole, : self._whole].astype(np.int64)
        self.full_rank = self._whole <= len(self.y) and exact.is_nonsingular(whole_gram)
        if if_dependent and not self.full_rank:
            raise if_dependent
        self.columns = self._independent(range(len(experiment.spans)))
        self.x = experiment.x[:, self.columns]

        self._inverse = np.asarray(np.linalg.inv(self.gram[np.ix_(self.columns, self.columns)]))
        self.least_squares = self._inverse @ (self.x.T @ self.y)
        self.beta = self.least_squares
        self.residuals = self.y - self.x @ self.beta
        df = len(self.y) - len(self.columns)
        ss = self.denoised(float(self.residuals @ self.residuals)) if df else 0.0
        self.errors = [Stratum(df, ss)]
        self.has_error = ss > 0
        self.variances = np.array([ss / max(1, df)])
        self.covariance = self._inverse * self.variances[0]

        self.strata: Strata | None = None
        self.uncertainty: Uncertainty | None = None
        if random := [grouping.group_of for grouping in experiment.model.groupings if grouping.is_random]:
            self._add_plots(Strata(self.x, random))

    def _add_plots(self, strata: Strata) -> None:
        self.strata = strata
        self.errors = [Stratum(df, self.denoised(ss)) for df, ss in strata.errors(self.y)]
        self.residuals = strata.within.residuals(self.y)
        if not self.has_error:
            self.variances = np.zeros(len(self.errors))
            return
        self.variances = strata.estimate(self.y)
        self.uncertainty = Uncertainty(strata, self.variances, self.y)
        self.beta = self.uncertainty.beta
        self.covariance = self.uncertainty.covariance

    def denoised(self, square: float) -> float:
        return square if square > _ROUNDING * self.total_ss else 0.0

    @cached_property
    def leverages(self) -> FloatArray:
        if self.strata:
            return self.strata.within.leverages()
        return np.asarray((self.x @ self._inverse * self.x).sum(axis=1))

    @cached_property
    def _weighted_gram(self) -> FloatArray:
        return self.uncertainty.gram(self.experiment.x) if self.uncertainty else self.gram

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
        orthonormal, so that under least squares their squares add up to its sum of squares. If `weighted`, they are
        so under the covariance that the whole plots give."""
        columns = self._independent(terms)
        gram = self._weighted_gram if weighted else self.gram
        rows = np.linalg.solve(np.linalg.cholesky(gram[np.ix_(columns, columns)]), gram[np.ix_(columns, self.columns)])
        return {term: rows[np.isin(columns, self.experiment.spans[term])] for term in terms}

    def adjusted(self, term: int, others: Sequence[int], weighted: bool = False) -> FloatArray:
        """As `sequential`, for one term after these others."""
        if not (self.full_rank and len(others) + 1 == len(self.experiment.spans)):
            return self.sequential([*others, term], weighted)[term]
        own = self.experiment.spans[term]
        inverse = self.covariance if weighted and self.uncertainty else self._inverse
        rows = np.zeros((len(own), len(self.columns)))
        rows[:, own] = np.linalg.inv(np.linalg.cholesky(inverse[np.ix_(own, own)]))
        return rows

    def sum_of_squares(self, contrasts: FloatArray) -> float:
        return self.denoised(float(((contrasts @ self.least_squares) ** 2).sum()))

    def _error_df(self, contrasts: FloatArray, new_run: bool = False) -> ErrorDf:
        if self.uncertainty is None:
            return ErrorDf(self.errors[-1].df)
        df, is_raised = self.uncertainty.error_df(contrasts, new_run)
        return ErrorDf(int(df) if df.is_integer() else df, is_raised)

    def _test_within_plots(self, contrasts: FloatArray) -> FTest | None:
        """It is exact at any variances, where there is one."""
        from scipy.special import fdtrc

        assert self.strata is not None
        on_basis = self.strata.on_basis(contrasts)
        df, ss = self.errors[-1]
        if not ss or not self.strata.within.can_estimate(on_basis):
            return None
        ratio = self.strata.within.sum_of_squares(on_basis, self.y) / len(contrasts) / (ss / df)
        return FTest(ratio, df, float(fdtrc(len(contrasts), df, ratio)), within_plots=True)

    def test(self, contrasts: FloatArray) -> FTest:
        """Whether they are all zero."""
        from scipy.special import fdtrc

        if not len(contrasts) or not self.has_error:
            return FTest(None, self.errors[-1].df, None)
        df, is_raised = self._error_df(contrasts)
        # Wald's F would lean on what lies between the whole plots, whose variance is too poorly known for that.
        if is_raised and (exact_test := self._test_within_plots(contrasts)):
            return exact_test
        if df < FEWEST_ERROR_DF:
            return FTest(None, df, None)
        values = contrasts @ self.beta
        ratio = float(values @ np.linalg.solve(contrasts @ self.covariance @ contrasts.T, values)) / len(values)
        if ratio < _ROUNDING * self.total_ss / self.variances.sum():
            ratio = 0.0
        return FTest(ratio, df, float(fdtrc(len(values), df, ratio)))

    def value(self, contrast: FloatArray) -> float:
        used = np.flatnonzero(contrast)
        beta = np.where(self.beta[used] ** 2 > _ROUNDING * self.total_ss, self.beta[used], 0.0)
        return float(contrast[used] @ beta + contrast[0] * self.experiment.y.mean())

    def standard_error(self, contrast: FloatArray, new_run: bool = False) -> float:
        """Of its estimate, or of a `new_run` there."""
        used = np.flatnonzero(contrast)
        variance = contrast[used] @ self.covariance[np.ix_(used, used)] @ contrast[used]
        if new_run:
            variance += self.variances.sum()
        return math.sqrt(max(0.0, variance))

    def estimate(self, contrast: FloatArray, new_run: bool = False) -> Estimate:
        df = self._error_df(contrast[None], new_run).df
        error = self.standard_error(contrast, new_run) if df >= FEWEST_ERROR_DF else None
        return Estimate(self.value(contrast), error, df)
