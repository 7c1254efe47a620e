"""`find`: answer a request, choosing the run count if need be, and say what is near an infeasible one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..analysis.errors import MAX_RUNS
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, promise, run_counts
from .space.bounds import obstacle
from .state.result import FindResult

_NEAREST_SECONDS = 0.4  # for each alternative: the refutation is the answer, and must not wait for hints
_COUNT_SHARE = 0.75  # of the time may go to the run count
_BEST_SHARE = 0.8  # of the rest may go to the best plan of that size
_MUCH_SMALLER, _WORTH_SAVING = 0.7, 8  # at most this share of the runs, and at least so many fewer
_SMALLER_SECONDS = 0.6
_MOST_UNDECIDED = 20  # sizes of a split plot that are listed; the last stands for those after it


def find(campaign: Campaign, request: Request) -> FindResult:
    if request.runs is None:
        result = fewest_runs_plan(campaign, strict := with_default_structure(request))
        if strict != request and result.status == "found":
            result = replace(result, alternatives=tuple(_much_smaller(campaign, request, result)))
        elif strict != request and result.status == "unknown":
            result = _any_size(campaign, request) or result
        return campaign.finish(result)
    result = campaign.solve(request)
    if result.status == "infeasible":
        # An answer from the catalogue stays instant.
        seconds = 0.0 if result.source == "catalog" else _NEAREST_SECONDS
        if result.source == "catalog":  # a stored reason has the names of whoever asked first
            result = replace(result, reason=obstacle(Problem(request), request.largest_class) or result.reason)
        result = replace(result, alternatives=tuple(_alternatives(campaign, request, seconds)))
    return campaign.finish(result)


def with_default_structure(request: Request) -> Request:
    """With no structure asked for, a plan is to be as orthogonal as possible."""
    asked = not request.ranks_structure or request.partial or request.through or request.strength or request.resolution
    return request if asked else orthogonal_as_possible(request)


def orthogonal_as_possible(request: Request) -> Request:
    """The request with every pair orthogonal, but for those that `--forbid` rules out."""
    request = replace(request, classes=None, max_class=None)
    classes = [{f} for f in range(request.factors)]
    for a, b in request.clashes:
        joined = [members for members in classes if members & {a, b}]
        classes = [members for members in classes if members not in joined] + [set().union(*joined)]
    if len(classes) == request.factors:
        return replace(request, max_class=1)
    return replace(request, classes=tuple(sorted(tuple(sorted(members)) for members in classes)))


def fewest_runs_plan(campaign: Campaign, request: Request) -> FindResult:
    counts = RunCountSearch(campaign, request, run_counts(request)).run(max(0.01, campaign.remaining * _COUNT_SHARE))
    found, undecided = counts.found, counts.undecided
    if request.has_plots and not request.whole_plot_sizes:  # other groupings were not tried
        smaller = (replace(request, runs=n) for n in range(request.fewest_runs, found.request.n if found else MAX_RUNS))
        undecided = list(islice((x.n for x in smaller if not obstacle(Problem(x), x.largest_class)), _MOST_UNDECIDED))
    if found is None:
        reason = f"no plan exists in up to {MAX_RUNS:,} runs, which is the limit"
        if request.distinct and not undecided and math.prod(request.levels) <= MAX_RUNS:
            reason = f"no plan exists in up to {math.prod(request.levels)} runs, and no more runs can be distinct"
            return FindResult(request, "infeasible", "bound", reason=reason)
        if undecided:
            reason = f"no plan was found in the time, and none exists in fewer than {undecided[0]} runs"
        return FindResult(request, "unknown", "bound", reason=reason, undecided_runs=tuple(undecided))
    best = campaign.solve(found.request, campaign.remaining * _BEST_SHARE)
    return replace(best, fewest_runs=not undecided, undecided_runs=tuple(undecided))


def _any_size(campaign: Campaign, request: Request) -> FindResult | None:
    """Where no orthogonal plan has turned up, the best one in a likely size."""
    sizes = [
        replace(request, runs=n) for n in run_counts(request, request.fewest_runs * 5 // 4, 2 * request.fewest_runs)
    ]
    for sized in sorted(sizes, key=lambda sized: -promise(sized, 4 * request.fewest_runs))[:1]:
        if (result := campaign.solve(sized)).status == "found":
            campaign.warnings.append(
                "no orthogonal plan was found in the time; this one has a size that was chosen for you"
            )
            return replace(result, fewest_runs=False)
    return None


def _much_smaller(campaign: Campaign, request: Request, orthogonal: FindResult) -> Iterator[FindResult]:
    """If the orthogonal plan is large, a good one with classes in far fewer runs."""
    most = min(int(orthogonal.request.n * _MUCH_SMALLER), orthogonal.request.n - _WORTH_SAVING)
    sizes = [replace(request, runs=n) for n in run_counts(request, stop=min(most, 2 * request.fewest_runs))]
    for sized in sorted(sizes, key=lambda sized: -promise(sized, 4 * request.fewest_runs))[:1]:
        result = campaign.recall(sized)
        if result.status != "found" and campaign.remaining and not campaign.settings.first:
            result = campaign.solve(sized, _SMALLER_SECONDS)
        if result.status == "found":
            yield result


def _alternatives(campaign: Campaign, request: Request, seconds: float) -> Iterator[FindResult]:
    """The nearest run counts that work, and the least relaxation that works in these runs."""

    def polished(result: FindResult) -> FindResult:
        return campaign.solve(result.request, seconds / 3) if seconds and campaign.remaining else result

    resized = replace(request, replication=())
    for counts in (run_counts(resized, request.n + 1), run_counts(resized, stop=request.n - 1)[::-1]):
        if found := RunCountSearch(campaign, resized, counts).run(min(seconds, campaign.remaining / 2)).found:
            yield polished(found)
    relaxed = (
        replace(request, equal_replication=False, replication=()),
        replace(request, partial=(), through=(), through_block=False),
        replace(request, distinct=False),
        replace(request, strength=max(0, request.strength - 1), resolution=max(0, request.resolution - 1)),
        replace(request, classes=None, max_class=None),
        replace(
            request,
            classes=None,
            max_class=None,
            equal_replication=False,
            replication=(),
            partial=(),
            through=(),
            strength=0,
            resolution=0,
        ),
    )
    for other in dict.fromkeys(relaxed) if run_counts(request, request.n, request.n) else ():
        if other != request:
            result = campaign.solve(other, seconds) if seconds and campaign.remaining else campaign.recall(other)
            if result.status == "found":
                yield result
                return
