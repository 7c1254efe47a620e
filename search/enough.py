"""`find --power`: the fewest runs whose best plan has the power."""

from collections.abc import Iterator
from dataclasses import replace

from ..analysis.errors import MAX_RUNS, InputError
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim, most_power
from .portfolio.campaign import Campaign
from .run_count import run_counts
from .space.bounds import obstacle
from .state.result import FindResult

_SIZE_SHARE = 0.25  # of the time left goes to each size, as the first few that a perfect plan could serve mostly do
_LATE_TRIES = 40  # sizes that get a glance once the time is up


def check_power(request: Request, aim: Aim | None, wanted: float) -> Aim:
    if aim is None:
        raise InputError("--power needs --effect: the difference worth finding, in standard deviations of one run")
    if not (isinstance(wanted, int | float) and 0 < wanted < 1):
        raise InputError(f"--power must lie between 0 and 1, as in 0.8, not {wanted!r}")
    if request.runs is not None:
        raise InputError("--power picks the run count, so it cannot go with --runs, --replication or sizes of groups")
    return aim


def _groupings(request: Request) -> Iterator[Request]:
    """The power of hard factors grows with the whole plots, not the runs. So where their number is left to us, the
    usual one is followed by larger ones, of two runs or more each."""
    yield request
    if request.hard and not (request.whole_plots or request.keep):
        counts = range(len(request.plot_layout()) + 1, request.n // 2 + 1)
        yield from (replace(request, whole_plots=count) for count in counts if request.n % count == 0)


def enough_runs(campaign: Campaign, request: Request, wanted: float) -> FindResult:
    aim, undecided, late = check_power(request, campaign.aim, wanted), list[int](), 0
    for sized in (x for runs in run_counts(request) for x in _groupings(replace(request, runs=runs))):
        if most_power(sized, aim, campaign.centre_points) < wanted or obstacle(Problem(sized), sized.largest_class):
            continue
        result = campaign.solve(sized, campaign.remaining * _SIZE_SHARE)
        if result.least_power >= wanted and campaign.remaining:
            result = campaign.solve(sized, campaign.remaining / 2)  # the plan that `find` gives, which may be another
        if result.least_power >= wanted:
            return campaign.finish(replace(result, undecided_runs=tuple(undecided)))
        undecided += [sized.n] * (result.status == "unknown" and sized.n not in undecided)
        if campaign.interrupted or (late := late + (not campaign.remaining)) > _LATE_TRIES:
            reason = f"no plan with a power of {wanted:g} was found in the time, in up to {sized.n} runs"
            break
    else:
        more = "; use more whole plots" if request.whole_plots and request.hard else ""
        reason = (
            f"no plan of up to {MAX_RUNS:,} runs that meets the request was found to have a power of {wanted:g}{more}"
        )
    return campaign.finish(FindResult(request, "unknown", "bound", reason=reason, undecided_runs=tuple(undecided)))
