"""A bound on the efficiency of a split plot."""

from fractions import Fraction

from ...analysis.core.plan import balanced
from ...analysis.requests.request import Request
from .replications import share


def strata_bound(request: Request) -> Fraction:
    """No plan has a larger det M, over that of a perfect plan. By Fischer's inequality it is at most the product of
    what each term would keep alone, and none keeps more than 1.

    A hard factor has one level in each whole plot, so with equal whole plots it keeps no more than its most even
    replication over them. An easy factor loses R / (1 + R k) times its squared contrast sums in each whole plot
    of k runs. That limits the trace of its information, and so its determinant."""
    sizes, ratio, bound = request.model.plots, request.model.ratio, Fraction(1)
    for f, a in enumerate(request.levels):
        if f not in request.hard:
            losses = (ratio / (1 + ratio * k) * (a * sum(x * x for x in balanced(k, a)) - k * k) for k in sizes)
            bound *= (1 - sum(losses, Fraction(0)) / ((a - 1) * request.n)) ** (a - 1)
        elif len(set(sizes)) == 1 and len(sizes) >= a:
            bound *= share(balanced(len(sizes), a))
    return bound
