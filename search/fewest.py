"""A request without a run count: choose the fewest runs, and claim only what was asked."""

import math
from dataclasses import replace

from ..analysis.core.orthogonality import joined_by
from ..analysis.errors import MAX_RUNS
from ..analysis.requests.request import Request
from .nearest import NEAREST_SECONDS, impasse, improve_hint, nearest
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, possible_counts, promise, run_counts
from .state.result import FindResult
from .testable import testable_size

_COUNT_SHARE = 0.75  # of the time may go to the run count
_BEST_SHARE = 0.8  # of the rest may go to the best plan of that size
_MUCH_SMALLER = 0.7  # a plan with classes is worth naming if it has at most this share of the runs
_WORTH_SAVING = 8  # and at least so many fewer
_SMALLER_SECONDS = 0.6
_MOMENT = 0.01  # with no time at all, not even a formula would be tried


def with_default_structure(request: Request) -> Request:
    """With no structure asked for, a plan is to be as orthogonal as possible."""
    has_conditions = request.partial or request.through or request.strength or request.resolution
    if has_conditions or not request.ranks_structure or request.factors == 1:
        return request
    return orthogonal_as_possible(request)


def orthogonal_as_possible(request: Request) -> Request:
    """The request with every pair orthogonal, but for those that `--forbid` rules out."""
    request = replace(request, classes=None, max_class=None)
    classes = joined_by(request.clashes, request.factors)
    if len(classes) == request.factors:
        return replace(request, max_class=1)
    return replace(request, classes=classes)


def with_fewest_runs(campaign: Campaign, request: Request) -> FindResult:
    """Orthogonality that nobody asked for, and likely sizes of a split plot, are only preferences. Where they lead to
    no plan they are given up, so an answer without a plan is always about the request itself."""
    if refused := at_no_size(campaign, request):
        return refused
    preferred = with_default_structure(request)
    is_hopeless = preferred != request and impasse(preferred) is not None
    counts = _count(RunCountSearch(campaign, preferred, range(0) if is_hopeless else run_counts(preferred)))
    if counts.found:
        return _best_plan(counts, request)
    note = None
    if preferred != request:
        is_ruled_out = not counts.undecided()
        if is_hopeless or (is_ruled_out and _has_last_count(request)):
            note = "no orthogonal plan exists for this request"
        else:
            note = "the search for an orthogonal plan gave none in the time"
            if is_ruled_out:
                note = f"no orthogonal plan exists in up to {MAX_RUNS:,} runs"
            if sized := _any_size(campaign, request):
                campaign.warnings.append(f"{note}; this one has a size that was chosen for you")
                return campaign.answer(sized, fewest_runs=False)
    if preferred != request or request.has_plots:
        counts = _count(RunCountSearch(campaign, request, possible_counts(request), likely_only=False))
    if counts.found and note:
        campaign.warnings.append(f"{note}; this one has the fewest runs that were found without that condition")
    return _best_plan(counts, request) if counts.found else _no_plan(counts)


def at_no_size(campaign: Campaign, request: Request) -> FindResult | None:
    """The answer to a request that no run count can meet, with the changes that would help."""
    reason = impasse(request)
    if reason is None:
        return None
    ways_on = tuple(map(campaign.result, nearest(campaign, request, NEAREST_SECONDS)))
    return campaign.no_plan(request, "infeasible", reason, (), {"room"}, ways_on)


def _count(counts: RunCountSearch) -> RunCountSearch:
    return counts.run(max(_MOMENT, counts.campaign.remaining * _COUNT_SHARE))


def _has_last_count(request: Request) -> bool:
    """Whether the request itself allows no run count past the limit."""
    return request.distinct and math.prod(request.levels) <= MAX_RUNS


def _best_plan(counts: RunCountSearch, asked: Request) -> FindResult:
    campaign = counts.campaign
    assert counts.found
    undecided = counts.undecided()
    campaign.search(counts.found, campaign.remaining * _BEST_SHARE)
    is_assumed = counts.request != asked
    smaller = _much_smaller(campaign, asked, counts.found.n) if is_assumed else None
    return campaign.answer(
        counts.found,
        fewest_runs=not undecided,
        undecided_runs=tuple(undecided),
        size_arguments=() if undecided else tuple(sorted(counts.arguments | {"trivial"})),
        assumed_orthogonal=is_assumed,
        alternatives=(campaign.result(smaller),) if smaller else (),
        testable_size=testable_size(campaign, replace(asked, runs=counts.found.n)),
    )


def _no_plan(counts: RunCountSearch) -> FindResult:
    campaign = counts.campaign
    request = counts.request
    if undecided := counts.undecided():
        reason = f"no plan was found in the time, and none exists in fewer than {undecided[0]} runs"
        return campaign.no_plan(request, "unknown", reason, undecided)
    arguments = counts.arguments | {"trivial"}  # by which the first counts have too few degrees of freedom
    if _has_last_count(request):
        reason = f"no plan exists in up to {math.prod(request.levels)} runs, and no more runs can be distinct"
        return campaign.no_plan(request, "infeasible", reason, (), arguments | {"room"})
    reason = f"no plan exists in up to {MAX_RUNS:,} runs, which is the limit"
    return campaign.no_plan(request, "unknown", reason, (), arguments)


def _likeliest(request: Request, start: int, stop: int) -> Request | None:
    """The request at the run count in a range that promises the best plan."""
    longest = 4 * request.fewest_runs
    runs = max(run_counts(request, start, stop), key=lambda runs: promise(request, runs, longest), default=None)
    return None if runs is None else replace(request, runs=runs)


def _any_size(campaign: Campaign, request: Request) -> Request | None:
    """Where no orthogonal plan has turned up, a likely size that has another."""
    sized = _likeliest(request, request.fewest_runs * 5 // 4, min(MAX_RUNS, 2 * request.fewest_runs))
    if sized is None or not campaign.search(sized, campaign.remaining * _COUNT_SHARE, first=True).front:
        return None
    campaign.search(sized)
    return sized


def _much_smaller(campaign: Campaign, request: Request, orthogonal_runs: int) -> Request | None:
    """If the orthogonal plan is large, a size that has a good one with classes in far fewer runs."""
    most = min(int(orthogonal_runs * _MUCH_SMALLER), orthogonal_runs - _WORTH_SAVING, 2 * request.fewest_runs)
    sized = _likeliest(request, 0, most)
    if sized is None:
        return None
    if not campaign.settings.first:
        is_known = bool(campaign.known(sized).front)
        improve_hint(campaign, sized, 0.0 if is_known else _SMALLER_SECONDS)
    return sized if campaign.known(sized).front else None
