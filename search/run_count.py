"""The first run count, of a range, at which a request has a plan."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..analysis.core.generators import prime_factors
from ..analysis.errors import MAX_RUNS
from ..analysis.proofs.ranking import Standings
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .space.bounds import first_obstacle, obstacle
from .space.replications import divisors

_FORMULA_SHARE = 0.6  # of the time may go to finding the first size that a formula reaches
_CLASS_FORMULA_SHARE = 0.15  # and this much where small classes are allowed, as a search may well find a plan
_FORMULA_SECONDS = 1.0  # at one size; most take milliseconds
_MOST_WAITING = 40  # sizes that are lined up where no formula is sure to come
_MOST_PLOT_SIZES = 5  # likewise for split plots, whose sizes are all likely ones
_MOST_RECALLED = 6  # sizes that are looked up where there is no time to search
_FEW_SIZES = 3  # so many can each have a fair turn, and so many more are lined up after each round
_MOST_UNDECIDED = 20  # sizes of a split plot that are listed; the last stands for those after it
_FREE_STEPS = 100  # run counts that counting may dismiss even when their share of the time is up
_FIRST_TURN = 0.25  # of the time left: a hard size must leave some to the next ones
_LATER_TURN = 0.5
_LEAST_SECONDS = 0.1
_GLANCE_SECONDS = 0.5


def possible_counts(request: Request, start: int = 0, stop: int = MAX_RUNS) -> range:
    """The run counts in a range that have enough degrees of freedom, and fit the request's groups and replications."""
    least = max(start, request.fewest_runs, len(request.keep), request.whole_plots)
    given = sum(request.block_sizes or request.whole_plot_sizes)
    if request.replication:
        given = sum(request.replication[0][1])
    if given:
        least = max(least, given)
        stop = min(stop, given)
    if request.distinct:
        stop = min(stop, math.prod(request.levels))
    return _multiples(request.blocks, least, stop)


def run_counts(request: Request, start: int = 0, stop: int = MAX_RUNS) -> range:
    """The possible counts in which any stated number of whole plots can be equal. A resolvable plan's cannot always
    be, as its size is that of its replicates."""
    counts = possible_counts(request, start, stop)
    is_resolvable = request.factors == 1 and request.blocks > 1 and not request.hard
    if request.whole_plots and not (request.replication or request.block_sizes or is_resolvable):
        return _multiples(math.lcm(counts.step, request.whole_plots), counts.start, counts.stop - 1)
    return counts


def _multiples(step: int, least: int, most: int) -> range:
    return range(least + -least % step, most + 1, step)


def promise(request: Request, runs: int, longest: int) -> float:
    """Run counts with many divisors, and with the level counts among them, have the better plans."""
    balanced_kinds = sum(runs % a == 0 for a in set(request.levels))
    return 4 * balanced_kinds + len(divisors(runs)) - 12 * runs / longest


def without_plots(request: Request) -> Request:
    return replace(request, hard=(), whole_plots=0, whole_plot_sizes=(), variance_ratio=Fraction(1))


def _suits_plots(request: Request) -> bool:
    """Little can be proved of split plots, so likely sizes are searched: those that counting would allow without
    whole plots, and in which whole plots that were not given have several runs and leave the hard factors a test."""
    if not request.has_plots or request.whole_plot_sizes or request.replication:
        return True
    sizes = request.plot_layout()
    between = request.hard_parameters + request.block_count - 1
    is_testable = request.whole_plots > 0 or (between < len(sizes) and len(set(sizes)) == 1)
    is_split = min(sizes) > 1 or len(request.hard) == request.factors
    plain = without_plots(request)
    return is_testable and is_split and not obstacle(Problem(plain), plain.largest_class)


@dataclass
class RunCountSearch:
    """`unseen` are the counts not looked at yet, and `waiting` the earlier ones that are not ruled out. `found` is the
    request at the count that has a plan, and `arguments` names those that have ruled counts out.

    With `likely_only`, unlikely sizes of a split plot are passed over."""

    campaign: Campaign
    request: Request
    unseen: range
    likely_only: bool = True
    waiting: list[Request] = field(default_factory=list)
    found: Request | None = None
    arguments: set[str] = field(default_factory=set)

    @property
    def open_counts(self) -> list[int]:
        """The counts before the plan, if any, that are still to be searched. Unseen ones are given by their first."""
        return [sized.n for sized in self.waiting] + list(self.unseen[:1])

    def undecided(self) -> list[int]:
        """The counts before the plan, if any, that might have one. The last may stand for those after it."""
        if not self.request.has_plots or self.request.whole_plot_sizes:
            return self.open_counts
        # Not every size and grouping of a split plot is searched, so only counting rules one out.
        undecided: list[int] = []
        for runs in possible_counts(self.request, stop=self.found.n - 1 if self.found else MAX_RUNS):
            if self.campaign.is_over:
                return [*undecided, runs]
            if not self._is_ruled_out(replace(self.request, runs=runs)):
                undecided.append(runs)
            if len(undecided) == _MOST_UNDECIDED:
                break
        return undecided

    def run(self, seconds: float) -> "RunCountSearch":
        """Go on for this long. With no time at all, only what is known is used."""
        campaign = self.campaign
        request = self.request
        if not seconds:
            self._scan(_MOST_RECALLED, 0.0, recall=True)
            return self
        end = campaign.remaining - seconds
        formula_seconds = self._formula_share() * seconds
        if request.interactions and request.largest_class == 1 and not (self.found or request.has_plots):
            self._leap(campaign.remaining - formula_seconds)
        self._scan(self._most_waiting(), campaign.remaining - formula_seconds)
        if self.found is None and len(self.waiting) > _FEW_SIZES:
            self._glance((campaign.remaining + end) / 2)
        share = _FIRST_TURN
        while self.open_counts and campaign.remaining - end > _LEAST_SECONDS / 4 and campaign.remaining:
            if self.found and request.has_plots:  # no smaller size will be ruled out, so each gets only a look
                end = max(end, campaign.remaining - _GLANCE_SECONDS)
            self._take_turns(share, end)
            self._scan(len(self.waiting) + _FEW_SIZES, end)
            share = _LATER_TURN
        return self

    def _formula_share(self) -> float:
        """A plan from a formula is worth waiting for only if the search may well find none."""
        if self.request.largest_class == 1:
            return _FORMULA_SHARE
        if self.request.largest_class < len(self.request.terms):
            return _CLASS_FORMULA_SHARE
        return 0.0

    def _most_waiting(self) -> int:
        if self.request.has_plots:
            return _MOST_PLOT_SIZES
        if self.request.keep or self.request.forbid:
            return _MOST_WAITING
        return MAX_RUNS

    def _leap(self, until: float) -> None:
        """A model with interactions leaves many sizes open, each slow to try. Those of regular fractions go first."""
        primes = set(prime_factors(math.lcm(*self.request.levels, self.request.blocks)))
        for runs in self.unseen:
            if self.campaign.remaining <= max(0.0, until):
                return
            if set(prime_factors(runs)) != primes:
                continue
            sized = replace(self.request, runs=runs)
            if not obstacle(Problem(sized), 1) and self._by_formula(sized).front:
                self.found = sized
                self.unseen = self.unseen[: self.unseen.index(runs)]
                return

    def _glance(self, until: float) -> None:
        """Without any plan yet, a hard size must not use up the time. Look briefly at the likeliest first."""
        longest = self.waiting[-1].n
        for sized in sorted(self.waiting, key=lambda sized: -promise(sized, sized.n, longest)):
            if self.campaign.remaining > max(0.0, until) and sized in self.waiting:
                self._note(sized, self.campaign.search(sized, _GLANCE_SECONDS, first=True))

    def _take_turns(self, share: float, end: float) -> None:
        for sized in list(self.waiting):
            left = self.campaign.remaining - max(0.0, end)
            if left <= _LEAST_SECONDS / 4 or sized not in self.waiting:
                continue
            is_alone = self.open_counts == [sized.n]
            turn = left if is_alone else max(left * share, min(left, _LEAST_SECONDS))
            self._note(sized, self.campaign.search(sized, turn, first=True))

    def _scan(self, most: int, until: float, recall: bool = False) -> None:
        """Use counting, stored plans and formulas, until `most` counts wait or the time left falls to `until`."""
        campaign = self.campaign
        has_added = False
        for step, runs in enumerate(self.unseen):
            is_late = campaign.remaining <= until and (has_added or step > _FREE_STEPS)
            if is_late or campaign.is_over or not self.unseen or len(self.waiting) >= most:
                return
            self.unseen = self.unseen[1:]
            sized = replace(self.request, runs=runs)
            if (self.likely_only and not _suits_plots(sized)) or self._is_ruled_out(sized):
                continue
            self.waiting.append(sized)
            self._note(sized, campaign.known(sized) if recall else self._by_formula(sized))
            has_added |= sized in self.waiting

    def _is_ruled_out(self, sized: Request) -> bool:
        found = first_obstacle(Problem(sized), sized.largest_class)
        if found:
            self.arguments.add(found[0])
        return found is not None

    def _by_formula(self, sized: Request) -> Standings:
        return self.campaign.search(sized, _FORMULA_SECONDS, first=True, quick=True)

    def _note(self, sized: Request, known: Standings) -> None:
        if known.front:
            self.found = sized
            self.waiting = self.waiting[: self.waiting.index(sized)]
            self.unseen = range(0)
        elif known.refutation:
            self.waiting.remove(sized)
            self.arguments.update(known.arguments)
