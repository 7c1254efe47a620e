"""The power of each term's F test, after Oehlert and Whitcomb (2001)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.groupings import Grouping, blocks_among, plots_among
from ..core.model import Model, contrast_columns, orthonormal
from ..core.plan import FloatArray, IntArray, Plan
from ..errors import InputError
from ..messages import Message
from ..requests.request import Request

DEFAULT_ALPHA = 0.05
_SURE = 1e6  # a noncentrality past which scipy's tail may fail, and the power is 1 to any precision shown
_LEAST_DF = 0.05  # with fewer, F's critical value nears the largest float, and scipy's tail gives any power
_SHARE_STEP = 0.99  # between the shares that a bound tries; it is then loose by 2% of the degrees of freedom


@dataclass(frozen=True)
class Aim:
    """The difference worth finding, in standard deviations of one run, and the level of the tests."""

    effect: float
    alpha: float = DEFAULT_ALPHA

    @classmethod
    def of(cls, effect: float | None, alpha: float | None) -> "Aim | None":
        if effect is None:
            if alpha is not None:
                raise InputError(
                    Message("{--alpha} is the level of the tests whose power {--effect} asks for; give {--effect} too")
                )
            return None
        if not (isinstance(effect, int | float) and 0 < effect < 1e6):
            raise InputError(
                Message("{--effect} must be a positive number of standard deviations, not {given!r}", given=effect)
            )
        if alpha is not None and not (isinstance(alpha, int | float) and 0 < alpha < 1):
            raise InputError(Message("{--alpha} must lie between 0 and 1, not {given!r}", given=alpha))
        return cls(effect, alpha or DEFAULT_ALPHA)

    def power(self, information: float, df: int, error_df: float) -> float | None:
        """`information` is the noncentrality of a pattern of 1 and -1."""
        from scipy.special import fdtri, ncfdtr

        if error_df < _LEAST_DF:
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
        i, j = np.triu_indices(a, 1)
        rest = form.shape[1] // a
        cells = form.reshape(-1, a, rest, a, rest)
        form = (cells[:, i, :, i] + cells[:, j, :, j] - cells[:, i, :, j] - cells[:, j, :, i]).reshape(-1, rest, rest)
    return float(form.min())


def fixed_columns(plan: Plan, request: Request) -> tuple[Model, FloatArray]:
    """The model without its whole plots, and its columns."""
    blocks = blocks_among(request.groupings(plan.runs))
    fixed = Model(request.interactions, (blocks,) if blocks else ())
    return fixed, np.hstack([contrast_columns(plan, request.terms), fixed.nuisance(plan.runs)])


def power(
    plan: Plan, request: Request, aim: Aim, centre_points: int = 0, more_plots: Sequence[IntArray] = ()
) -> dict[str, float | None]:
    """Of a connected plan, with each term adjusted for all others. None for one that cannot be tested.
    `more_plots` are random groupings besides the request's, with the same variance."""
    plots = plots_among(request.groupings(plan.runs))
    fixed, x = fixed_columns(plan, request)
    mixed = None
    if plots:
        from .strata import Strata, Uncertainty

        random = [plots.group_of, *more_plots]
        mixed = Uncertainty(Strata(x, random), np.array([float(plots.ratio or 0)] * len(random) + [1]))
        covariance = mixed.covariance
    else:
        covariance = np.asarray(np.linalg.inv(x.T @ x))
    error_df = plan.runs - x.shape[1] + max(0, centre_points - 1)  # the first centre point goes to the curvature
    found = {}
    for term, span in zip(request.terms, fixed.spans(plan.levels), strict=True):
        precision = np.asarray(np.linalg.inv(covariance[span, span]), dtype=float)
        information = _worst_pattern(precision, [plan.levels[f] for f in term])
        df = mixed.joint_df(np.eye(x.shape[1])[span]) if mixed else error_df
        found[request.term_name(term)] = aim.power(information, span.stop - span.start, df)
    return found


def most_power(request: Request, aim: Aim, centre_points: int = 0, floor: float = 0.0) -> float:
    """No plan for the request gives its weakest term more power. No work goes into lowering this below `floor`.

    A pattern covers 2 of each factor's levels, so the average one has that share of the runs for its information. No
    test has more degrees of freedom than the residuals, even by Satterthwaite's rule."""
    error_df = request.n - request.fewest_runs + max(0, centre_points - 1)
    plots = plots_among(request.groupings())
    hard = set(plots.hard) if plots else set()
    kinds = {(tuple(request.levels[f] for f in term), set(term) <= hard) for term in request.terms}
    bounds = []
    for levels, is_hard in kinds:
        covered = math.prod(2 / a for a in levels)
        width = math.prod(a - 1 for a in levels)
        if plots and plots.ratio and is_hard:
            spare_plots = plots.count - request.hard_parameters - (request.block_count - 1)
            bounds.append(_most_power_between(aim, plots, spare_plots, covered, width, error_df, floor))
        else:
            bounds.append(aim.power(covered * request.n, width, error_df) or 0.0)
    return min(bounds)


def _most_power_between(
    aim: Aim, plots: Grouping, spare_plots: int, covered: float, width: int, most_df: int, floor: float
) -> float:
    """For a term of hard factors. A plan that is not orthogonal, or has unequal whole plots, borrows degrees of freedom
    from within them, and so may have more power than a perfect one. But it pays for them with information.

    A whole plot of k runs weighs k / (1 + R k). Say that the easy terms leave a contrast the share t of its
    information. By Cauchy and Schwarz it then has at most spare_plots * (heaviest / lightest / t)^2 degrees of freedom.
    With the term's largest t, that limits both its noncentrality and the least degrees of freedom of its canonical
    contrasts. (Any contrast's 1 / df is at most the largest of theirs, by convexity.) The joint ones are their harmonic
    mean, and so at most `width` times the least."""
    if spare_plots <= 0 or most_df <= 0:
        return 0.0
    sizes = np.array(plots.sizes)
    weights = sizes / (1 + float(plots.ratio or 0) * sizes)
    information = covered * float(weights.sum())
    unevenness = float(weights.max() / weights.min())
    most = floor
    share = 1.0
    while (aim.power(share * information, width, most_df) or 0.0) > most:
        # This covers all shares down to the next one.
        least_df = spare_plots * (unevenness / (share * _SHARE_STEP)) ** 2
        joint_df = width * least_df
        most = max(most, aim.power(share * information, width, min(most_df, joint_df)) or 0.0)
        share *= _SHARE_STEP
    return most
