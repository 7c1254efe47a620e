"""The power of each term's F test, after Oehlert and Whitcomb (2001)."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.model import contrast_columns, group_of, orthonormal
from ..core.plan import FloatArray, Plan
from ..errors import InputError
from ..requests.request import Request
from .strata import Strata, Uncertainty

DEFAULT_ALPHA = 0.05
_SURE = 1e6  # a noncentrality past which scipy's tail may fail, and the power is 1 to any precision shown


@dataclass(frozen=True)
class Aim:
    """The difference worth finding, in standard deviations of one run, and the level of the tests."""

    effect: float
    alpha: float = DEFAULT_ALPHA

    @classmethod
    def of(cls, effect: float | None, alpha: float | None) -> "Aim | None":
        if effect is None and alpha is not None:
            raise InputError("--alpha is the level of the tests whose power --effect asks for; give --effect too")
        if effect is not None and not (isinstance(effect, int | float) and 0 < effect < 1e6):
            raise InputError(f"--effect must be a positive number of standard deviations, not {effect!r}")
        if alpha is not None and not (isinstance(alpha, int | float) and 0 < alpha < 1):
            raise InputError(f"--alpha must lie between 0 and 1, not {alpha!r}")
        return None if effect is None else cls(effect, alpha or DEFAULT_ALPHA)

    def power(self, information: float, df: int, error_df: float) -> float | None:
        """`information` is the noncentrality of a pattern of 1 and -1."""
        from scipy.special import fdtri, ncfdtr

        if error_df <= 0:
            return None
        noncentrality = min(_SURE, information * self.effect**2 / 4)
        missed = float(ncfdtr(df, error_df, noncentrality, float(fdtri(df, error_df, 1 - self.alpha))))
        return 1.0 if math.isnan(missed) else 1 - missed


def _worst_pattern(information: FloatArray, levels: list[int]) -> float:
    """The least noncentrality over the products of one pair of levels for each factor."""
    coding: FloatArray = np.ones((1, 1))
    for a in levels:
        coding = np.asarray(np.kron(coding, orthonormal(a) / a))
    form = (coding @ information @ coding.T)[None]
    for a in levels:
        (i, j), rest = np.triu_indices(a, 1), form.shape[1] // a
        cells = form.reshape(-1, a, rest, a, rest)
        form = (cells[:, i, :, i] + cells[:, j, :, j] - cells[:, i, :, j] - cells[:, j, :, i]).reshape(-1, rest, rest)
    return float(form.min())


def power(plan: Plan, request: Request, aim: Aim, centre_points: int = 0) -> dict[str, float | None]:
    """Of a connected plan, with each term adjusted for all others. None for one that cannot be tested."""
    blocks, plots = request.layout(plan.runs), request.plot_layout(plan.runs)
    x = np.hstack([contrast_columns(plan, request.terms), np.eye(len(blocks))[group_of(blocks)]])
    mixed = Uncertainty(Strata(x, [group_of(plots)]), np.array([float(request.variance_ratio), 1])) if plots else None
    covariance, found = mixed.covariance if mixed else np.linalg.inv(x.T @ x), {}
    error_df = plan.runs - x.shape[1] + max(0, centre_points - 1)  # the first centre point goes to the curvature
    for term, span in zip(request.terms, request.model_for(plan.runs).spans(plan.levels), strict=True):
        information = _worst_pattern(np.linalg.inv(covariance[span, span]), [plan.levels[f] for f in term])
        df = mixed.joint_df(np.eye(x.shape[1])[span]) if mixed else error_df
        found[request.term_name(term)] = aim.power(information, span.stop - span.start, df)
    return found


def most_power(request: Request, aim: Aim, centre_points: int = 0) -> float:
    """What a perfect plan would give its weakest term. A pattern covers 2 of each factor's levels."""
    model, found = request.model, []
    full = model.full_information(request.n, request.factors)[1:]
    for term, width, information in zip(request.terms, model.widths(request.levels), full, strict=True):
        df = request.n - request.fewest_runs + max(0, centre_points - 1)
        if set(term) <= set(request.hard):
            df = min(df, len(request.plot_layout()) - request.hard_parameters)
        found.append(aim.power(float(information) * math.prod(2 / request.levels[f] for f in term), width, df) or 0.0)
    return min(found)
