"""The first run count, of a range, at which a request has a plan."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..analysis.core.generators import prime_factors
from ..analysis.errors import MAX_RUNS
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .space.bounds import obstacle
from .space.replications import divisors
from .state.result import FindResult

_FORMULA_SHARE = 0.6  # of the time may go to finding the first size that a formula reaches
_CLASS_FORMULA_SHARE = 0.15  # and this much where small classes are allowed, as a search may well find a plan
_MOST_WAITING = 40  # sizes that are lined up where no formula is sure to come
_MOST_PLOT_SIZES = 5  # likewise for split plots, whose sizes are all likely ones
_FREE_STEPS = 100  # run counts that counting may dismiss even when time is up
_LEAST_SECONDS = 0.1
_GLANCE_SECONDS = 0.5


def run_counts(request: Request, start: int = 0, stop: int = MAX_RUNS) -> range:
    """The run counts in a range that have enough degrees of freedom and equal blocks or whole plots."""
    least = max(start, request.fewest_runs, len(request.keep))
    sizes = (
        request.block_sizes or request.whole_plot_sizes or (request.replication[0][1] if request.replication else ())
    )
    if given := sum(sizes):
        least, stop = max(least, given), min(stop, given)
    if request.distinct:
        stop = min(stop, math.prod(request.levels))
    step = max(request.blocks, 0 if given else request.whole_plots)
    return range(least + -least % step, stop + 1, step)


def promise(request: Request, longest: int) -> float:
    """Run counts with many divisors, and with the level counts among them, have the better plans."""
    return (
        sum(request.n % a == 0 for a in set(request.levels)) * 4 + len(divisors(request.n)) - 12 * request.n / longest
    )


def _suits_plots(request: Request) -> bool:
    """Little can be proved of split plots, so only likely sizes are searched: those that counting would allow without
    whole plots, and in which whole plots that were not given have several runs and leave the hard factors a test."""
    plain = replace(request, hard=(), whole_plots=0, whole_plot_sizes=(), variance_ratio=Fraction(1))
    sizes = request.plot_layout()
    if request.whole_plot_sizes or request.replication:
        return True
    is_testable = request.whole_plots or (request.hard_parameters < len(sizes) and len(set(sizes)) == 1)
    is_split = min(sizes) > 1 or len(request.hard) == request.factors
    return bool(is_testable and is_split) and not obstacle(Problem(plain), plain.largest_class)


@dataclass
class RunCountSearch:
    """`unseen` are the counts not looked at yet, and `waiting` the earlier ones that are not ruled out. Unlikely
    sizes of a split plot are passed over, so nothing follows for those."""

    campaign: Campaign
    request: Request
    unseen: range
    waiting: list[Request] = field(default_factory=list)
    found: FindResult | None = None

    @property
    def undecided(self) -> list[int]:
        """The counts before the plan, if any, that might have one. Unseen ones are given by their first."""
        return [sized.n for sized in self.waiting] + list(self.unseen[:1])

    def run(self, seconds: float) -> "RunCountSearch":
        """Go on for this long. With no time at all, only what is known is used."""
        campaign, request = self.campaign, self.request
        end = campaign.remaining - seconds
        if not seconds:
            self._scan(6, 0.0, recall=True)
            return self
        # A plan from a formula is worth waiting for only if the search may well find none.
        patience = _CLASS_FORMULA_SHARE * (request.largest_class < len(request.terms))
        patience = _FORMULA_SHARE if request.largest_class == 1 else patience
        if request.interactions and request.largest_class == 1 and not (self.found or request.has_plots):
            self._leap(campaign.remaining - patience * seconds)
        is_sure = not (request.keep or request.forbid or request.has_plots)
        self._scan(
            MAX_RUNS if is_sure else _MOST_PLOT_SIZES if request.has_plots else _MOST_WAITING,
            campaign.remaining - patience * seconds,
        )
        if self.found is None and len(self.waiting) > 3:
            self._glance(end + (campaign.remaining - end) / 2)
        share = 0.25
        while self.undecided and campaign.remaining - end > _LEAST_SECONDS / 4:
            if self.found and request.has_plots:  # no smaller size will be ruled out, so each gets only a look
                end = max(end, campaign.remaining - _GLANCE_SECONDS)
            for sized in list(self.waiting):
                if (left := campaign.remaining - end) > _LEAST_SECONDS / 4 and sized in self.waiting:
                    turn = left if self.undecided == [sized.n] else max(left * share, min(left, _LEAST_SECONDS))
                    self._note(sized, campaign.solve(sized, turn, first=True))
            self._scan(len(self.waiting) + 3, end)
            share = 0.5
        return self

    def _leap(self, until: float) -> None:
        """A model with interactions leaves many sizes open, each slow to try. Those of regular fractions go first."""
        primes = {p for a in (*self.request.levels, self.request.blocks) for p in prime_factors(a)}
        for runs in (runs for runs in self.unseen if set(prime_factors(runs)) == primes):
            if self.campaign.remaining <= until:
                return
            if obstacle(Problem(sized := replace(self.request, runs=runs)), 1):
                continue
            if (result := self.campaign.solve(sized, 1.0, first=True, quick=True)).status == "found":
                self.found, self.unseen = result, self.unseen[: self.unseen.index(runs)]
                return

    def _glance(self, until: float) -> None:
        """Without any plan yet, a hard size must not use up the time. Look briefly at the likeliest first."""
        for sized in sorted(self.waiting, key=lambda sized: -promise(sized, self.waiting[-1].n)):
            if self.campaign.remaining > until and sized in self.waiting:
                self._note(sized, self.campaign.solve(sized, _GLANCE_SECONDS, first=True))

    def _scan(self, most: int, until: float, recall: bool = False) -> None:
        """Use counting, stored plans and formulas, until `most` counts wait or the time left falls to `until`."""
        campaign, added = self.campaign, 0
        for step, runs in enumerate(self.unseen):
            late = campaign.remaining <= until and (added or step > _FREE_STEPS)
            if late or not self.unseen or campaign.interrupted or len(self.waiting) >= most:
                return
            self.unseen, sized = self.unseen[1:], replace(self.request, runs=runs)
            if (not sized.has_plots or _suits_plots(sized)) and not obstacle(Problem(sized), sized.largest_class):
                self.waiting.append(sized)
                self._note(
                    sized, campaign.recall(sized) if recall else campaign.solve(sized, 1.0, first=True, quick=True)
                )
                added += sized in self.waiting

    def _note(self, sized: Request, result: FindResult) -> None:
        if result.status == "found":
            self.found, self.waiting, self.unseen = result, self.waiting[: self.waiting.index(sized)], range(0)
        elif result.status == "infeasible":
            self.waiting.remove(sized)
