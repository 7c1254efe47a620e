"""Random groupings of the runs: their variances, and Satterthwaite's degrees of freedom."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from ..core.groupings import Grouping
from ..core.plan import FloatArray, IntArray
from .covariance import BlockMatrix, Covariance, Split

_NEGLIGIBLE = 1e-7  # a share of a norm that is rounding error
_MOST_LOG_RATIO = 20.0  # of a variance to the residual one; past it V could not be inverted to any precision
_LEAST_SQUARE = 1e-10  # of the pooled mean square: it stands for one of zero, at which V would have no inverse
_STARTS = (0.1, 2.0)  # of log(1 + ratio), as the likelihood may have one peak at zero and another far from it
_SAME_LIKELIHOOD = 1e-8
_DF_DIGITS = 6  # so that the whole df of a balanced plan come out whole


class Stratum(NamedTuple):
    """What is left for error at one level of grouping."""

    df: int
    ss: float


class ErrorDf(NamedTuple):
    """`is_raised` says that Satterthwaite's were fewer, and gave way to those of the stratum."""

    df: float
    is_raised: bool = False


class FixedGroups:
    """The space of the model's columns and of some groupings' indicators, as if those were fixed effects.
    `basis` is an orthonormal one of the model's columns, and `shape` is the sum of the groupings' ZZ'."""

    def __init__(self, basis: FloatArray, covariance: Covariance, shape: BlockMatrix) -> None:
        self._covariance = covariance
        self._onto_groups = shape.with_eigenvalues(lambda values: (values > _NEGLIGIBLE).astype(float))
        vectors, sizes, directions = np.linalg.svd(self._off_groups(basis), full_matrices=False)
        self._rest = vectors[:, sizes > _NEGLIGIBLE]
        self._estimator = directions[sizes > _NEGLIGIBLE].T / sizes[sizes > _NEGLIGIBLE]
        self._absorbed = directions[sizes <= _NEGLIGIBLE]  # the combinations of the basis that the groups span
        self.rank = round(self._onto_groups.trace()) + self._rest.shape[1]

    def _off_groups(self, columns: FloatArray) -> FloatArray:
        return columns - self._covariance.times(self._onto_groups, columns)

    def residuals(self, y: FloatArray) -> FloatArray:
        left = self._off_groups(y[:, None])[:, 0]
        return np.asarray(left - self._rest @ (self._rest.T @ left))

    def can_estimate(self, contrasts: FloatArray) -> bool:
        """These are of the coefficients of the basis, as below."""
        return bool(np.linalg.norm(contrasts @ self._absorbed.T) <= _NEGLIGIBLE * np.linalg.norm(contrasts))

    def sum_of_squares(self, contrasts: FloatArray, y: FloatArray) -> float:
        tested, _ = np.linalg.qr((contrasts @ self._estimator).T)
        return float(((y @ self._rest @ tested) ** 2).sum())

    def leverages(self) -> FloatArray:
        return np.asarray(self._covariance.diagonal(self._onto_groups) + (self._rest**2).sum(axis=1))


class Strata:
    """A model with random groupings, which may nest or cross. `x` has full rank. A stratum is what a grouping adds
    to the model and to the groupings before it, so one that holds another comes first."""

    def __init__(self, x: FloatArray, groupings: Sequence[IntArray]) -> None:
        self.x = x
        self.groupings = groupings
        self.covariance = Covariance(groupings)
        self.basis, triangle = np.linalg.qr(x)
        self.from_basis = np.asarray(np.linalg.inv(triangle))  # it takes coefficients of the basis to those of `x`

    @cached_property
    def _fixed(self) -> list[FixedGroups]:
        """With the first grouping fixed, with the first two, and so on."""
        order = np.arange(len(self.covariance.parts))
        return [FixedGroups(self.basis, self.covariance, self.covariance.at(1.0 * (order <= k))) for k in order[:-1]]

    @property
    def within(self) -> FixedGroups:
        return self._fixed[-1]

    @cached_property
    def dfs(self) -> list[int]:
        """Of each grouping's error, and last of that within all of them."""
        runs, parameters = self.x.shape
        return [b - a for a, b in pairwise([parameters, *(fixed.rank for fixed in self._fixed), runs])]

    def on_basis(self, contrasts: FloatArray) -> FloatArray:
        """From contrasts of the coefficients of `x` to those of the basis."""
        return np.asarray(contrasts @ self.from_basis)

    def stratum_df(self, contrasts: FloatArray) -> int:
        """The error df of the first stratum without which the contrasts of the coefficients cannot be estimated."""
        on_basis = self.on_basis(contrasts)
        for fixed, df in zip(self._fixed, self.dfs, strict=False):
            if not fixed.can_estimate(on_basis):
                return df
        return self.dfs[-1]

    @cached_property
    def is_balanced(self) -> bool:
        """Whether the groups are equal, nest or cross evenly, and no effect is estimated partly between and partly
        within them. Least squares is then best at any variances, and each stratum has its own mean square for error."""
        if any(np.ptp(np.bincount(groups)) for groups in self.groupings):
            return False
        # A stratum has one variance just if every V_k only stretches its vectors, of which a random one stands for all.
        probe = np.random.default_rng(0).normal(size=len(self.x))
        for vector, stretches in zip(self._parts(probe), self._expected_squares, strict=True):
            for part, stretch in zip(self.covariance.parts[:-1], stretches, strict=False):
                moved = self.covariance.times(part, vector[:, None])[:, 0]
                if np.linalg.norm(moved - stretch * vector) > _NEGLIGIBLE * np.linalg.norm(probe):
                    return False
        for part in self.covariance.parts[:-1]:
            moved = self.covariance.times(part, self.basis)
            if np.linalg.norm(self.residuals(moved)) > _NEGLIGIBLE * np.linalg.norm(moved):
                return False
        return True

    @cached_property
    def _expected_squares(self) -> FloatArray:
        """For balanced data: each stratum's mean square, as a combination of the variances. It has those of the
        groupings that lie within its own."""
        groupings = [*map(Grouping.of, self.groupings), Grouping.of(np.arange(len(self.x)))]
        sizes = [[inner.sizes[0] * inner.lies_within(own) for inner in groupings] for own in groupings]
        return np.triu(np.array(sizes, dtype=float))

    def residuals(self, y: FloatArray) -> FloatArray:
        """Of least squares."""
        return np.asarray(y - self.basis @ (self.basis.T @ y))

    def _parts(self, y: FloatArray) -> list[FloatArray]:
        """The residuals in each stratum."""
        left = [self.residuals(y), *(fixed.residuals(y) for fixed in self._fixed), np.zeros(len(y))]
        return [a - b for a, b in pairwise(left)]

    def errors(self, y: FloatArray) -> list[Stratum]:
        """For each grouping, and last within all of them."""
        squares = [float(part @ part) for part in self._parts(y)]
        return [Stratum(df, ss if df else 0.0) for df, ss in zip(self.dfs, squares, strict=True)]

    def split(self, y: FloatArray) -> Split:
        """The basis of the model, and last what it leaves of y. Neither loses precision in a sum of squares."""
        return self.covariance.split(np.column_stack([self.basis, self.residuals(y)]))

    def _pooled(self, y: FloatArray) -> float:
        residuals = self.residuals(y)
        return float(residuals @ residuals) / max(1, sum(self.dfs)) or 1.0

    def from_mean_squares(self, y: FloatArray) -> FloatArray | None:
        """The variances of balanced data, which may be negative. None for other data, and where strips that cross
        both vary so little that these would be no covariance."""
        if not self.is_balanced:
            return None
        pooled = self._pooled(y)
        squares = [max(ss / df, _LEAST_SQUARE * pooled) if df else pooled for df, ss in self.errors(y)]
        variances = np.asarray(np.linalg.solve(self._expected_squares, squares))
        return variances if self.covariance.at(variances).is_positive_definite() else None

    def estimate(self, y: FloatArray) -> FloatArray:
        """The variances: from the mean squares if they can be, and else by REML."""
        if (variances := self.from_mean_squares(y)) is not None:
            return variances
        pooled = self._pooled(y)
        return self._reml(y / np.sqrt(pooled)) * pooled

    def _reml(self, y: FloatArray) -> FloatArray:
        """Maximise the likelihood of the residuals over log(1 + ratio), with the last variance profiled out."""
        from scipy.optimize import minimize

        data = self.split(y)
        df = sum(self.dfs)

        def weighted(logs: FloatArray) -> _Weighted:
            return _Weighted(self.covariance, data, np.append(np.expm1(logs), 1))

        def deviance(logs: FloatArray) -> tuple[float, FloatArray]:
            """Minus twice the log likelihood, and its gradient."""
            fit = weighted(logs)
            value = df * np.log(fit.ss) - fit.inverse.log_determinant() - np.linalg.slogdet(fit.covariance)[1]
            gradient = [fit.trace(k) - df * fit.square(fit.form(k)) / fit.ss for k in range(len(logs))]
            return value, np.array(gradient) * np.exp(logs)

        bounds = [(0, _MOST_LOG_RATIO)] * len(self.groupings)
        options = {"ftol": 1e-14, "gtol": 1e-9}
        starts = [np.full(len(bounds), start) for start in _STARTS]
        tries = [minimize(deviance, x, jac=True, bounds=bounds, options=options) for x in starts]  # type: ignore[call-overload]
        least = min(found.fun for found in tries)
        logs = next(found.x for found in tries if found.fun <= least + _SAME_LIKELIHOOD)  # rounding must not choose
        logs[logs < _NEGLIGIBLE] = 0
        return np.asarray(np.append(np.expm1(logs), 1) * weighted(logs).ss / max(1, df))

    @cached_property
    def estimable(self) -> FloatArray:
        """A basis of the combinations of the variances that can be estimated. It does not depend on their values."""
        unit = np.eye(len(self.covariance.parts))
        fit = _Weighted(self.covariance, self.split(np.zeros(len(self.x))), unit[-1])
        values, vectors = np.linalg.eigh(fit.expected_information())
        is_known = values > _NEGLIGIBLE * max(1, values.max())
        return unit if is_known.all() else np.asarray(vectors[:, is_known])


class _Weighted:
    """Generalised least squares of the last column of `data` on the others, X, at given variances.
    W is the inverse of V, and P takes y to W times its residuals."""

    def __init__(self, covariance: Covariance, data: Split, variances: FloatArray) -> None:
        self._data = data
        self._forms: dict[tuple[int, ...], FloatArray] = {}
        self.inverse = covariance.at(variances).inverse()
        self._steps = [self.inverse @ part for part in covariance.parts]
        gram = self.form()
        self.covariance = np.asarray(np.linalg.inv(gram[:-1, :-1]))
        self.beta = self.covariance @ gram[:-1, -1]
        self._residuals = np.append(-self.beta, 1)  # as a combination of the data's columns
        self.ss = max(self.square(gram), 1e-300)

    def form(self, *parts: int) -> FloatArray:
        """D' W V_i W V_j ... W D, for the data D and the parts i, j, ..."""
        if parts not in self._forms:
            product = self.inverse
            for k in reversed(parts):
                product = self._steps[k] @ product
            self._forms[parts] = product.form(self._data)
        return self._forms[parts]

    def square(self, form: FloatArray) -> float:
        """A form's value at the residuals."""
        return float(self._residuals @ form @ self._residuals)

    def _fitted_part(self, *parts: int) -> FloatArray:
        return np.asarray(self.covariance @ self.form(*parts)[:-1, :-1])

    def trace(self, k: int) -> float:
        """Of P V_k."""
        return self._steps[k].trace() - float((self.covariance * self.form(k)[:-1, :-1]).sum())

    def slope(self, k: int) -> FloatArray:
        """The derivative of the coefficients' covariance by a variance."""
        return np.asarray(self._fitted_part(k) @ self.covariance)

    def expected_information(self) -> FloatArray:
        """On the variances: half the trace of P V_i P V_j."""
        count = len(self._steps)
        fitted = [self._fitted_part(k) for k in range(count)]
        traces = np.zeros((count, count))
        for i, j in combinations_with_replacement(range(count), 2):
            whole = (self._steps[i] @ self._steps[j]).trace()
            traces[i, j] = whole - 2 * self._fitted_part(i, j).trace() + (fitted[i] * fitted[j].T).sum()
            traces[j, i] = traces[i, j]
        return traces / 2

    def observed_information(self) -> FloatArray:
        """y' P V_i P V_j P y, less the expected information."""
        count = len(self._steps)
        moved = np.array([self.form(k)[:-1] @ self._residuals for k in range(count)])
        squares = np.zeros((count, count))
        for i, j in combinations_with_replacement(range(count), 2):
            squares[i, j] = squares[j, i] = self.square(self.form(i, j))
        return np.asarray(squares - moved @ self.covariance @ moved.T - self.expected_information())


class Uncertainty:
    """The coefficients and their covariance at given variances, and how well the data determine that. With `y`, it is
    judged by the observed information, as lmerTest does, unless a variance is at zero; otherwise by the expected."""

    def __init__(self, strata: Strata, variances: FloatArray, y: FloatArray | None = None) -> None:
        self.strata = strata
        self._unit = float(variances[-1])  # of all variances here, whose cubes might otherwise overflow
        ratios = variances / self._unit
        self._ratios = ratios
        self.is_reml = y is not None and strata.from_mean_squares(y) is None
        if y is None:
            y = np.zeros(len(strata.x))
        fit = _Weighted(strata.covariance, strata.split(y / np.sqrt(self._unit)), ratios)
        change = strata.from_basis
        self.beta = change @ (strata.basis.T @ y + fit.beta * np.sqrt(self._unit))
        self.covariance = change @ fit.covariance @ change.T * self._unit
        self._slopes = np.array([change @ fit.slope(k) @ change.T for k in range(len(variances))])
        self._inverse = fit.inverse

        known = strata.estimable
        information = fit.expected_information()
        if self.is_reml and variances.min() > 0 and known.shape[1] == len(variances):
            observed = fit.observed_information()
            if np.linalg.eigvalsh(observed * np.outer(ratios, ratios))[0] > 0:
                information = observed
        self._spread = known @ np.linalg.inv(known.T @ information @ known) @ known.T  # of the variances' estimates

    def gram(self, columns: FloatArray) -> FloatArray:
        """X' V^-1 X."""
        return self._inverse.form(self.strata.covariance.split(columns)) / self._unit

    def is_estimable(self, weights: FloatArray) -> bool:
        """Whether this combination of the variances is, or each in the columns of a matrix."""
        known = self.strata.estimable
        missed = weights - known @ (known.T @ weights)
        return bool(np.abs(missed).max() <= 1e-6 * np.abs(weights).max())

    def joint_df(self, contrasts: FloatArray) -> float:
        return self.error_df(contrasts).df

    def error_df(self, contrasts: FloatArray, new_run: bool = False) -> ErrorDf:
        """The degrees of freedom for the error of these contrasts, or of a new run at one. It is 0 if that error has
        no estimate.

        For one contrast they are Satterthwaite's. For several they match the mean of F to first order, with Kenward
        and Roger's A2, which is the same for every basis of the contrasts. With one grouping, that is the harmonic
        mean of Satterthwaite's over the contrasts that are independent at any variances."""
        used = np.flatnonzero(contrasts.any(axis=0))
        if not len(used):
            return ErrorDf(0.0)
        rows = contrasts[:, used]
        slopes = rows @ self._slopes[:, used[:, None], used] @ rows.T + new_run
        if not self.is_estimable(slopes.reshape(len(slopes), -1)):
            return ErrorDf(0.0)
        relative = np.linalg.solve(np.tensordot(self._ratios, slopes, 1), slopes)
        df = 2 * len(rows) / np.einsum("ij,iab,jba->", self._spread, relative, relative)
        df = round(float(df), _DF_DIGITS)
        if not self.is_reml:
            return ErrorDf(df)
        # As a grouping's variance falls to zero, Satterthwaite's df can fall far below those of any stratum.
        residual_share = relative[-1].trace() / len(rows)
        fewest = round(float(residual_share * self.strata.stratum_df(contrasts)), _DF_DIGITS)
        return ErrorDf(max(df, fewest), is_raised=df < fewest)
