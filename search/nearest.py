"""What is near a request that has no plan: other run counts, larger groups, and fewer conditions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..analysis.core.model import contained
from ..analysis.errors import MAX_RUNS, InputError
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, run_counts
from .space.bounds import obstacle
from .space.room import lasting_obstacles

NEAREST_SECONDS = 0.4  # for each alternative: the refutation is the answer, and must not wait for hints
_WAY_ON_SECONDS = (1.2, 1.2)  # loading the kernels may use up the first search for a run count
_MOST_GROWTH = 12  # runs that are added to each group in search of a size that works
_RANDOM_PLAN_SECONDS = (0.5, 1.5)  # on a busy machine, a first short search may not get past its imports


def improve_hint(campaign: Campaign, request: Request, seconds: float) -> None:
    """A plan that is still a random one gets more time, even where none was to be spent."""
    if seconds and campaign.remaining:
        campaign.improve(request, seconds)
    for more in _RANDOM_PLAN_SECONDS:
        if campaign.remaining and campaign.result(request).random_plan:
            campaign.improve(request, more)


def impasse(request: Request) -> str | None:
    """Why no run count has a plan, if counting shows that."""
    sized = replace(request, runs=request.runs or MAX_RUNS - MAX_RUNS % request.blocks)
    return next(lasting_obstacles(Problem(sized)), None)


def nearest(campaign: Campaign, request: Request, seconds: float) -> list[Request]:
    """The nearest run counts that work, and the least relaxation that works in these runs. With no seconds, only
    what is known is used."""
    if impasse(request):
        return _ways_on(campaign, request)
    # This goes first, as it loads the kernels that the search for a run count has no time to wait for.
    relaxed = _first_with_plan(campaign, _relaxations(request), seconds)
    resized = _first_with_plan(campaign, _larger_groups(request), NEAREST_SECONDS)
    free = replace(request, replication=())
    for counts in (run_counts(free, request.n + 1), run_counts(free, stop=request.n - 1)[::-1]):
        resized += _first_size(campaign, free, counts, seconds)
    return resized + relaxed


def _first_with_plan(campaign: Campaign, requests: Iterable[Request], seconds: float) -> list[Request]:
    for other in requests:
        improve_hint(campaign, other, seconds)
        if campaign.known(other).front:
            return [other]
    return []


def _first_size(campaign: Campaign, request: Request, counts: range, seconds: float) -> list[Request]:
    found = RunCountSearch(campaign, request, counts).run(min(seconds, campaign.remaining / 2)).found
    if found is None:
        return []
    improve_hint(campaign, found, seconds / 3)
    return [found]


def _larger_groups(request: Request) -> Iterator[Request]:
    """Where the sizes of groups fix the run count, the request with one more run in each, then two, and so on."""
    if request.replication or not (request.block_sizes or request.whole_plot_sizes):
        return
    if request.block_sizes and request.has_plots:  # whole plots that fill the blocks need not fill larger ones
        return
    for more in range(1, _MOST_GROWTH + 1):
        blocks = tuple(size + more for size in request.block_sizes)
        plots = tuple(size + more for size in request.whole_plot_sizes)
        larger = replace(request, runs=sum(blocks or plots), block_sizes=blocks, whole_plot_sizes=plots)
        if _is_valid(larger) and not obstacle(Problem(larger), larger.largest_class):
            yield larger


def _is_valid(request: Request) -> bool:
    try:
        request.validated()
    except InputError:
        return False
    return True


def _ways_on(campaign: Campaign, request: Request) -> list[Request]:
    """For a request that no run count can meet, each single change that lets it be met, with a plan."""
    changed = (
        _with_possible_interactions(request),
        _with_possible_bans(request),
        replace(request, classes=None, max_class=None, strength=0, resolution=0, partial=()),
        replace(request, whole_plots=0, whole_plot_sizes=()),
    )
    ways: list[Request] = []
    for other in changed:
        if _is_valid(other) and not impasse(other):
            ways += _at_some_size(campaign, other)
    return ways


def _at_some_size(campaign: Campaign, request: Request) -> list[Request]:
    """The request at its own run count if that has a plan, or else at the next one that has."""
    if request.runs and _first_with_plan(campaign, [request], NEAREST_SECONDS):
        return [request]
    testable = max(request.fewest_runs, request.runs or 0) + 1
    for seconds in _WAY_ON_SECONDS:
        if found := _first_size(campaign, request, run_counts(request, testable), seconds):
            return found
    return _first_with_plan(campaign, _larger_groups(request), NEAREST_SECONDS)


def _with_possible_interactions(request: Request) -> Request:
    """Each interaction in turn is kept if the request can still be met, and has all the terms within it."""
    kept = replace(request, interactions=())
    for term in request.interactions:
        more = replace(kept, interactions=(*kept.interactions, term))
        if set(contained(term)) <= set(kept.terms) and not impasse(more):
            kept = more
    return kept


def _with_possible_bans(request: Request) -> Request:
    """Each ban in turn is kept if the request can still be met."""
    kept = replace(request, forbid=())
    for combination in request.forbid:
        more = replace(kept, forbid=(*kept.forbid, combination))
        if not impasse(more):
            kept = more
    return kept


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
