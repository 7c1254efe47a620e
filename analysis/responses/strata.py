"""Random whole plots: their variances, and Satterthwaite's degrees of freedom.

The runs have the covariance V = sum of v_k V_k, where V_k is ZZ' for a grouping and the last is the identity. All work
is done in a basis of the space that the model and the groups span. Outside it, only the last variance acts.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.plan import FloatArray, IntArray

_NEGLIGIBLE = 1e-8  # a share of a norm that is rounding error
_MOST_LOG_RATIO = 20.0  # of a variance to the residual one; past it V could not be inverted to any precision


def _basis(columns: FloatArray, within: float = 0.0) -> FloatArray:
    """Orthonormal. `within` is a size beside which a direction may be negligible."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > _NEGLIGIBLE * max(within, sizes.max(initial=0))])


class Stratum(NamedTuple):
    """What is left for error at one level of grouping."""

    df: int
    ss: float


class Strata:
    """`x` has full rank, and each grouping is nested in those before it."""

    def __init__(self, x: FloatArray, groupings: Sequence[IntArray]) -> None:
        marks = [np.eye(groups.max() + 1)[groups] for groups in groupings]
        parts = [np.linalg.qr(x)[0]]
        for z in marks:
            known = np.hstack(parts)
            parts.append(_basis(z - known @ (known.T @ z), 1.0))
        self.basis, self._parts = np.hstack(parts), parts[1:]
        self.x, self.outside = self.basis.T @ x, len(x) - self.basis.shape[1]
        self.covariances = [(z := self.basis.T @ own) @ z.T for own in marks] + [np.eye(len(self.x))]
        self._sizes = [np.bincount(groups) for groups in groupings]

    @cached_property
    def is_balanced(self) -> bool:
        """Whether groups are equal and no effect is estimated partly between and partly within them. Least squares is
        then best at any variances, and each stratum has its own mean square for error."""
        p = self.x.shape[1]
        leaks = (np.abs(v[p:, :p]).max(initial=0) for v in self.covariances)
        return not any(map(np.ptp, self._sizes)) and max(leaks) < _NEGLIGIBLE * len(self.basis)

    def errors(self, y: FloatArray) -> list[Stratum]:
        """For each grouping, and last within all of them."""
        rest = y - self.basis @ (self.basis.T @ y)
        between = [Stratum(part.shape[1], float(((part.T @ y) ** 2).sum())) for part in self._parts]
        return [*between, Stratum(self.outside, float(rest @ rest) if self.outside else 0.0)]

    def estimate(self, y: FloatArray) -> FloatArray:
        """The variances: from the mean squares for balanced data, where they may be negative, and else by REML."""
        errors = self.errors(y)
        pooled = sum(error.ss for error in errors) / max(1, sum(error.df for error in errors)) or 1.0
        if not self.is_balanced:
            return self._reml(y / np.sqrt(pooled)) * pooled
        squares = [max(error.ss / error.df, 1e-12 * pooled) if error.df else pooled for error in errors]
        return np.append(-np.diff(squares) / [sizes[0] for sizes in self._sizes], squares[-1])

    def inverse(self, variances: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.inv(np.tensordot(variances, self.covariances, 1)))

    def projection(self, inverse: FloatArray) -> FloatArray:
        """P, which takes y to V^-1 times its residuals."""
        weighted = inverse @ self.x
        return np.asarray(inverse - weighted @ np.linalg.solve(self.x.T @ weighted, weighted.T))

    def _reml(self, y: FloatArray) -> FloatArray:
        """Maximise the likelihood of the residuals over log(1 + ratio), with the last variance profiled out."""
        from scipy.optimize import minimize

        p, rest = self.x.shape[1], self.errors(y)[-1].ss
        z, df, shapes = (self.basis.T @ y)[p:], len(y) - p, np.array([v[p:, p:] for v in self.covariances])

        def fit(logs: FloatArray) -> tuple[float, FloatArray, float]:
            inverse = np.linalg.inv(np.tensordot(np.append(np.expm1(logs), 1), shapes, 1))
            ss = max(float(rest + z @ (w := inverse @ z)), 1e-300)
            slopes = [(inverse * v).sum() - df * (w @ v @ w) / ss for v in shapes[:-1]]
            return df * np.log(ss) - np.linalg.slogdet(inverse)[1], np.array(slopes) * np.exp(logs), ss / max(1, df)

        bounds, options = [(0, _MOST_LOG_RATIO)] * len(self._sizes), {"ftol": 1e-14, "gtol": 1e-9}
        starts = (np.full(len(bounds), start) for start in (0.1, 2.0))
        tries = [minimize(lambda x: fit(x)[:2], x, jac=True, bounds=bounds, options=options) for x in starts]  # type: ignore[call-overload]
        best = min(tries, key=lambda found: found.fun).x
        return np.asarray(np.append(np.expm1(best), 1) * fit(best)[2])


class Uncertainty:
    """The covariance of the coefficients at given variances, and how well the data determine it. With `y`, that is
    judged by the observed information, as lmerTest does, unless a variance is at zero; otherwise by the expected."""

    def __init__(self, strata: Strata, variances: FloatArray, y: FloatArray | None = None) -> None:
        self.variances, inverse = variances, strata.inverse(variances)
        self.gram = strata.x.T @ inverse @ strata.x
        self.covariance = np.asarray(np.linalg.inv(self.gram))
        self.estimator = self.covariance @ strata.x.T @ inverse
        self._slopes = [self.estimator @ v @ self.estimator.T for v in strata.covariances]
        projection = strata.projection(inverse)
        products = [projection @ v for v in strata.covariances]
        information = np.array([[(a * b.T).sum() / 2 for a in products] for b in products])
        information[-1, -1] += strata.outside / variances[-1] ** 2 / 2
        # Whether a variance can be estimated at all does not depend on the values.
        shapes = [v[len(self.gram) :, len(self.gram) :] for v in strata.covariances]
        overlaps = np.array([[(a * b).sum() for a in shapes] for b in shapes])
        overlaps[-1, -1] += strata.outside
        self._estimable = basis = _basis(overlaps, 1.0)
        if y is not None and not strata.is_balanced and variances.min() > 0 and len(basis) == basis.shape[1]:
            moved = np.array([v @ projection @ (strata.basis.T @ y) for v in strata.covariances])
            observed = moved @ projection @ moved.T - information
            observed[-1, -1] += strata.errors(y)[-1].ss / variances[-1] ** 3
            information = observed if np.linalg.eigvalsh(observed)[0] > 0 else information
        self._spread = basis @ np.linalg.inv(basis.T @ information @ basis) @ basis.T

    def is_estimable(self, weights: FloatArray) -> bool:
        """Whether this combination of the variances is."""
        missed = weights - self._estimable @ (self._estimable.T @ weights)
        return bool(np.abs(missed).max() <= 1e-6 * np.abs(weights).max())

    def df(self, contrast: FloatArray, new_run: bool = False) -> float:
        """Of the estimated variance of a contrast, or of a new run there. It is 0 if there is no such estimate."""
        weights = np.array([contrast @ slope @ contrast for slope in self._slopes]) + new_run
        if not weights.any() or not self.is_estimable(weights):
            return 0.0
        return round(float(2 * (weights @ self.variances) ** 2 / (weights @ self._spread @ weights)), 6)

    def joint_df(self, contrasts: FloatArray) -> float:
        """For an F test, by Fai and Cornelius: split it into independent t tests, and match its mean."""
        dfs = np.array([self.df(c) for c in np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)[1].T @ contrasts])
        if dfs.min() <= 2:
            return float(dfs.min())
        mean = (dfs / (dfs - 2)).sum()
        return round(float(2 * mean / (mean - len(dfs))), 6)
