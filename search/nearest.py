"""What is near a request that has no plan: other run counts, and fewer conditions."""

from collections.abc import Iterator
from dataclasses import replace

from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, run_counts

_RANDOM_PLAN_SECONDS = (0.5, 1.5)  # on a busy machine, a first short search may not get past its imports


def improve_hint(campaign: Campaign, request: Request, seconds: float) -> None:
    """A plan that is still a random one gets more time, even where none was to be spent."""
    if seconds and campaign.remaining:
        campaign.improve(request, seconds)
    for more in _RANDOM_PLAN_SECONDS:
        if campaign.remaining and campaign.result(request).random_plan:
            campaign.improve(request, more)


def nearest(campaign: Campaign, request: Request, seconds: float) -> list[Request]:
    """The nearest run counts that work, and the least relaxation that works in these runs. With no seconds, only
    what is known is used."""
    # This goes first, as it loads the kernels that the search for a run count has no time to wait for.
    relaxed = []
    for other in _relaxations(request):
        improve_hint(campaign, other, seconds)
        if campaign.known(other).front:
            relaxed.append(other)
            break
    resized = []
    free = replace(request, replication=())
    for counts in (run_counts(free, request.n + 1), run_counts(free, stop=request.n - 1)[::-1]):
        if found := RunCountSearch(campaign, free, counts).run(min(seconds, campaign.remaining / 2)).found:
            improve_hint(campaign, found, seconds / 3)
            resized.append(found)
    return resized + relaxed


def _relaxations(request: Request) -> Iterator[Request]:
    """Requests for the same runs with fewer conditions, the least change first."""
    if not run_counts(request, request.n, request.n):
        return
    uneven = replace(request, equal_replication=False, replication=())
    others = (
        uneven,
        replace(request, partial=(), through=(), through_block=False),
        replace(request, distinct=False),
        replace(request, strength=max(0, request.strength - 1), resolution=max(0, request.resolution - 1)),
        replace(request, classes=None, max_class=None),
        replace(uneven, classes=None, max_class=None, partial=(), through=(), strength=0, resolution=0),
    )
    yield from (other for other in dict.fromkeys(others) if other != request)
