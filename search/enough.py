"""The fewest runs whose best plan has a given power, for `find --power` and for `sizes`."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from ..analysis.errors import MAX_RUNS, InputError
from ..analysis.messages import Message
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim, most_power, power
from .fewest import at_no_size
from .portfolio.campaign import Campaign
from .run_count import run_counts, without_plots
from .space.bounds import obstacle
from .space.replications import divisors
from .state.result import FindResult

_SIZE_SHARE = 0.15  # of the time left goes to each size, as one of the first few that the bound allows mostly does
_BEST_SHARE = 0.5  # of the time left goes to the best plan of a size that seems enough
_RETURN_SHARE = 0.6  # of the time left then goes to the smaller sizes that are still open
_STEADY_TRIES = 4  # after so many sizes that fall short, ever more are passed over, so that a plan comes in time


def check_power(request: Request, aim: Aim | None, wanted: float) -> None:
    if aim is None:
        raise InputError(
            Message("{--power} needs {--effect}: the difference worth finding, in standard deviations of one run")
        )
    if not (isinstance(wanted, int | float) and 0 < wanted < 1):
        raise InputError(Message("{--power} must lie between 0 and 1, as in 0.8, not {wanted!r}", wanted=wanted))
    if request.runs is not None:
        raise InputError(
            Message("{--power} picks the run count, so it cannot go with {--runs}, {--replication} or sizes of groups")
        )


@dataclass
class PowerSearch:
    """`found` is the request at the smallest size whose best plan is known to have the power. `waiting` holds the
    smaller sizes that might, and `unseen` the run counts that there was no time to look at."""

    campaign: Campaign
    request: Request
    wanted: float
    found: Request | None = None
    waiting: list[Request] = field(default_factory=list)
    unseen: range = field(init=False)
    _end: float = 0.0  # the campaign's remaining seconds at which this search stops

    def __post_init__(self) -> None:
        """Without whole plots the bound on power is higher, and it grows with the runs."""
        counts = run_counts(self.request)
        plain = without_plots(self.request)
        start = bisect_left(counts, True, key=lambda runs: self._may_suffice(replace(plain, runs=runs)))
        self.unseen = counts[start:]

    @property
    def undecided(self) -> list[int]:
        """Unseen counts are given by their first."""
        counts = {sized.n for sized in self.waiting} | set(self.unseen[:1])
        return sorted(runs for runs in counts if self.found is None or runs < self.found.n)

    def run(self, seconds: float) -> "PowerSearch":
        """Go on for this long."""
        self._end = max(0.0, self.campaign.remaining - seconds)
        self._climb()
        self._return()
        return self

    @property
    def _left(self) -> float:
        return max(0.0, self.campaign.remaining - self._end)

    @property
    def _is_over(self) -> bool:
        return self.campaign.is_over or (self._end > 0 and not self._left)

    def _climb(self) -> None:
        """Go up through the sizes until one is enough."""
        failures = 0
        to_pass = 0
        for sized in self._sizes():
            self.waiting.append(sized)
            if to_pass and not self.campaign.is_answered(sized, first=False):
                to_pass -= 1
                continue
            self._try(sized, self._left * _SIZE_SHARE)
            if self.found:
                return
            failures += 1
            if failures >= _STEADY_TRIES and not to_pass:
                to_pass = 2 ** min(failures - _STEADY_TRIES, MAX_RUNS.bit_length())

    def _return(self) -> None:
        """Share some more time among the sizes that were passed over, or whose best plan is not known."""
        until = self._left * (1 - _RETURN_SHARE)
        sizes = list(self.waiting)
        for done, sized in enumerate(sizes):
            if self._left <= until or sized not in self.waiting:
                return
            self._try(sized, (self._left - until) / (len(sizes) - done))

    def _sizes(self) -> Iterator[Request]:
        """Those that neither the bound on power nor counting rules out, the smallest first."""
        while self.unseen and not self._is_over:
            for sized in self._groupings(replace(self.request, runs=self.unseen[0])):
                if self._is_over:
                    return
                if sized not in self.waiting and not obstacle(Problem(sized), sized.largest_class):
                    yield sized
            self.unseen = self.unseen[1:]

    def _groupings(self, usual: Request) -> list[Request]:
        """The power of hard factors grows with the whole plots, not the runs. So where their number is left to us, the
        usual one is followed by larger numbers of equal whole plots, of two runs or more each."""
        groupings = [usual] if self._may_suffice(usual) else []
        if not usual.hard or usual.whole_plots or usual.whole_plot_sizes or usual.keep:
            return groupings
        fewest = len(usual.plot_layout()) + 1
        counts = [count for count in divisors(usual.n) if fewest <= count <= usual.n // 2 and count % usual.blocks == 0]
        finest_first = (replace(usual, whole_plots=count) for count in sorted(counts, reverse=True))
        return groupings + list(takewhile(self._may_suffice, finest_first))[::-1]

    def _may_suffice(self, sized: Request) -> bool:
        assert self.campaign.aim
        just_short = math.nextafter(self.wanted, 0)
        return most_power(sized, self.campaign.aim, self.campaign.centre_points, just_short) >= self.wanted

    def _has_power(self, sized: Request) -> bool:
        campaign = self.campaign
        assert campaign.aim
        best = campaign.known(sized).best
        if best is None:
            return False
        by_term = power(best.assessment.plan, sized, campaign.aim, campaign.centre_points)
        return all((value or 0.0) >= self.wanted for value in by_term.values())

    def _try(self, sized: Request, seconds: float) -> None:
        campaign = self.campaign
        if not self._has_power(sized) and not campaign.known(sized).optimal:
            campaign.improve(sized, seconds)
        if self._has_power(sized) and self._left:
            campaign.search(sized, self._left * _BEST_SHARE)  # for the plan that `find` gives, which may be another
        known = campaign.known(sized)
        if self._has_power(sized):
            self.found = sized
            self.waiting = self.waiting[: self.waiting.index(sized)]
            self.unseen = range(0)
        elif known.optimal or known.refutation:
            self.waiting.remove(sized)


def enough_runs(campaign: Campaign, request: Request, wanted: float) -> FindResult:
    check_power(request, campaign.aim, wanted)
    if refused := at_no_size(campaign, request):
        return refused
    search = PowerSearch(campaign, request, wanted).run(campaign.remaining)
    if search.found:
        return campaign.answer(search.found, undecided_runs=tuple(search.undecided))
    if search.undecided:
        first = search.undecided[0]
        reason = f"no plan with a power of {wanted:g} was found in the time; the first size still open has {first} runs"
    else:
        most = run_counts(request).stop - 1
        reason = f"no plan of up to {most:,} runs that meets the request was found to have a power of {wanted:g}"
    if request.whole_plots and request.hard:
        reason += "; use more whole plots"
    return campaign.no_plan(request, "unknown", reason, search.undecided)
