"""For a plan that has no degrees of freedom for error, the smallest size that has some."""

from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .state.result import TestableSize

# The options under which a plan still meets the request when one of its runs is made twice.
_ALLOW_REPEATS = frozenset({"interactions", "forbid", "keep", "criterion"})
_SECONDS = 0.4  # it is only a hint, so the answer must not wait long for it


def testable_size(campaign: Campaign, request: Request) -> TestableSize | None:
    """None unless the request's runs are just enough for its parameters, and nothing else gives a test."""
    if request.n > request.fewest_runs or campaign.centre_points:
        return None
    if request.options <= _ALLOW_REPEATS:
        return TestableSize(request.n + 1, has_plan=True)
    from .run_count import RunCountSearch, possible_counts

    larger = possible_counts(request, request.n + 1)
    search = RunCountSearch(campaign, request, larger, likely_only=False).run(min(_SECONDS, campaign.remaining))
    if search.found and not search.open_counts:
        return TestableSize(search.found.n, has_plan=True)
    return TestableSize(min(search.open_counts, default=request.n + 1), has_plan=False)
