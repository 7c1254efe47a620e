"""How good a connected plan is under several random groupings, where a request has only one."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.efficiency import Precision
from ..core.groupings import Grouping
from ..core.plan import IntArray, Plan
from ..requests.request import Request
from .power import fixed_columns
from .strata import Strata, Uncertainty

_DIGITS = 12  # so that a perfect plan has exactly 1


def error_dfs(plan: Plan, request: Request, plots: Sequence[IntArray]) -> list[int]:
    """Between the groups of each, and last within all."""
    return Strata(fixed_columns(plan, request)[1], plots).dfs


def efficiencies(plan: Plan, request: Request, plots: Sequence[IntArray]) -> tuple[float, Precision]:
    """D-efficiency and the others, with the request's variance ratio for each grouping. A term's full information is
    1'V^-1 1, where V has just the groupings that hold all its factors. With one grouping that is the split plot's."""
    fixed, x = fixed_columns(plan, request)
    strata = Strata(x, plots)
    ratio = float(request.variance_ratio)
    mixed = Uncertainty(strata, np.array([ratio] * len(plots) + [1]))
    ones = strata.covariance.split(np.ones((plan.runs, 1)))
    factors = list(map(Grouping.of, plan.array.T))
    held = [{f for f, own in enumerate(factors) if Grouping.of(groups).lies_within(own)} for groups in plots]

    def full_information(term: Sequence[int]) -> float:
        variances = np.array([ratio * own.issuperset(term) for own in held] + [1])
        return float(strata.covariance.at(variances).inverse().form(ones)[0, 0])

    spans = fixed.spans(plan.levels)
    terms = slice(0, spans[-1].stop)
    blocks = slice(terms.stop, None)
    scales = np.concatenate(
        [
            [full_information(term) ** 0.5] * (own.stop - own.start)
            for term, own in zip(request.terms, spans, strict=True)
        ]
    )
    relative = mixed.covariance[terms, terms] * np.outer(scales, scales)
    weights = mixed.gram(x[:, blocks]).sum(axis=0)  # of the blocks in the mean
    on_mean = weights @ mixed.covariance[blocks, blocks] @ weights / weights.sum()
    parameters = 1 + len(relative)
    mains = [relative[span, span] for span in spans[: plan.factors]]
    precision = Precision(
        round(parameters / float(on_mean + relative.trace()), _DIGITS),
        tuple(round(math.exp(-np.linalg.slogdet(own)[1] / len(own)), _DIGITS) for own in mains),
        tuple(round(len(own) / float(own.trace()), _DIGITS) for own in mains),
    )
    return round(math.exp(-np.linalg.slogdet(relative)[1] / parameters), _DIGITS), precision
