"""What a tree's work costs, and when a list of columns pays. Nothing here can change which plans are found.

Costs are estimated from the kernels' counts of their steps, so that a search with one worker repeats exactly.
"""

from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import IntArray
from .stages import Stages

_STEP_SECONDS = 4e-9
_NODE_SECONDS = 6e-5  # for a canonical form, or to prepare a kernel's arguments
_CHECK_SECONDS = 5e-4  # for the core to judge a partial plan
_STEPS = 2_000_000  # in one call of the kernel that tries children

# Columns of one kind. Where their gains change, or a strength leaves few of them to each child, listing afresh is
# quicker than narrowing a longer list.
_MOST_LISTED, _MOST_WITH_GAINS = 500_000, 40_000
_MOST_OVERRUNS = 2  # where most lists for plans of one size, past pairs, are too long, no more are tried
_LONG_LIST = 500  # columns whose gains take as long as one canonical form
_ORTHOGONAL_SPEED = 11  # times as many columns are narrowed in that time if their gains stay as they are
_LEAST_LISTING, _MOST_LISTING = 100_000, 400_000_000  # steps that an attempt to list a kind's columns may take
_STRENGTH_LISTING = 100  # times the least, past pairs: there a list is far quicker to narrow than to make again
_STEPS_PER_COLUMN = 60  # at least, in a listing
_GROWTH = 4  # between attempts, so that those which fail cost little in all


def listing_seconds(steps: int) -> float:
    return _NODE_SECONDS + steps * _STEP_SECONDS


class Totals(NamedTuple):
    """The counts of `Effort`."""

    nodes: IntArray
    steps: IntArray
    vain_steps: IntArray
    overruns: IntArray

    def since(self, earlier: "Totals") -> "Totals":
        return Totals._make(now - then for now, then in zip(self, earlier, strict=True))


class Account(NamedTuple):
    """What a `Meter` needs to go on elsewhere."""

    listing_budget: int
    steps_below: int


class Effort:
    """A whole tree's work so far, by the number of placed factors. Threads share it without a lock, as a lost update
    only blurs an estimate."""

    def __init__(self, stages: Stages) -> None:
        self.nodes = [0] * (stages.problem.factors + 1)
        self.steps = [0] * (stages.problem.factors + 1)
        self.vain_steps = [0] * (stages.problem.factors + 1)  # of lists that were given up; they earn no budget
        # Also by a kind's last position: the lists that were too long, less those that were not.
        self.overruns = np.zeros((len(self.nodes), len(self.nodes)), np.int64)
        self.seconds_here = 0.0  # of the steps in this process
        self.seconds_in_python = 0.0  # of those, for which threads must take turns
        self.has_strength = stages.problem.strength > 2
        self.call_budget = _STEPS
        self.most_listed = _MOST_WITH_GAINS
        if stages.is_orthogonal and not self.has_strength:
            self.most_listed = _MOST_LISTED
        self.long_list = _LONG_LIST
        if stages.is_orthogonal:
            self.long_list *= _ORTHOGONAL_SPEED

    def totals(self) -> Totals:
        return Totals(np.array(self.nodes), np.array(self.steps), np.array(self.vain_steps), self.overruns.copy())

    def add(self, totals: Totals) -> None:
        self.nodes = (self.nodes + totals.nodes).tolist()
        self.steps = (self.steps + totals.steps).tolist()
        self.vain_steps = (self.vain_steps + totals.vain_steps).tolist()
        self.overruns += totals.overruns

    @property
    def python_share(self) -> float:
        return self.seconds_in_python / self.seconds_here if self.seconds_here else 1.0

    def seconds_from(self, placed: int) -> float:
        """Spent on the subtrees of the plans with so many factors."""
        return (sum(self.steps[placed:]) + sum(self.vain_steps[placed:])) * _STEP_SECONDS


class Meter:
    """The account of one partial plan, whose search tells it what was done.

    An attempt to list its columns may take as long as a subtree has on average. It is made again, with a larger
    budget, when this subtree has outgrown that."""

    def __init__(self, effort: Effort, placed: int, account: Account | None = None) -> None:
        self._effort = effort
        self._placed = placed
        self._seconds = 0.0  # of the step under way
        self._kernel_steps = 0  # in it
        self._below_at_start = self._steps_below()
        if account:
            self._below_at_start -= account.steps_below
            self.listing_budget = account.listing_budget
            return
        effort.nodes[placed] += 1
        least = _LEAST_LISTING
        if effort.has_strength and effort.nodes[placed] > 2:
            least *= _STRENGTH_LISTING
        average = self._below_at_start // effort.nodes[placed]
        self.listing_budget = min(_MOST_LISTING, max(least, average))

    def account(self) -> Account:
        return Account(self.listing_budget, self._steps_below() - self._below_at_start)

    def limit_listing(self, seconds: float) -> None:
        self.listing_budget = min(self.listing_budget, int(seconds / _STEP_SECONDS))

    def _steps_below(self) -> int:
        return sum(self._effort.steps[self._placed + 1 :])

    def raise_listing_budget(self) -> bool:
        """If the subtree has outgrown it. Say whether it had."""
        below = self._steps_below() - self._below_at_start
        if _GROWTH * self.listing_budget >= min(_MOST_LISTING, below):
            return False
        self.listing_budget *= _GROWTH
        return True

    def has_given_up_listing(self, last: int) -> bool:
        return bool(self._effort.overruns[self._placed, last] > _MOST_OVERRUNS)

    def can_afford_listing(self, columns: float) -> bool:
        return columns <= min(_MOST_LISTED, self.listing_budget / _STEPS_PER_COLUMN)

    def note_overrun(self, last: int) -> None:
        if self._effort.has_strength:
            self._effort.overruns[self._placed, last] += 1

    def note_listing(self, steps: int) -> float:
        """One batch of a list, which is in vain unless the list becomes whole. Return what it cost."""
        self._effort.vain_steps[self._placed] += steps
        self._effort.seconds_here += listing_seconds(steps)
        self._effort.seconds_in_python += _NODE_SECONDS
        return listing_seconds(steps)

    def note_list(self, last: int, steps: int) -> None:
        self._effort.vain_steps[self._placed] -= steps
        self._effort.steps[self._placed] += steps
        self._effort.overruns[self._placed, last] -= 1

    def begin_step(self, steps: int) -> None:
        """A step is one call of the kernel that tries children, and all that follows from it."""
        self._seconds = _NODE_SECONDS / 2 + steps * _STEP_SECONDS
        self._kernel_steps = steps

    def add_steps(self, steps: int) -> None:
        self._seconds += steps * _STEP_SECONDS
        self._kernel_steps += steps

    def add_seconds(self, seconds: float) -> None:
        self._seconds += seconds

    def add_visit(self, is_judged: bool) -> None:
        if is_judged:
            self._seconds += _NODE_SECONDS + _CHECK_SECONDS
        else:
            self._seconds += _NODE_SECONDS

    def end_step(self) -> float:
        """What it cost."""
        self._effort.steps[self._placed] += int(self._seconds / _STEP_SECONDS)
        self._effort.seconds_here += self._seconds
        self._effort.seconds_in_python += self._seconds - self._kernel_steps * _STEP_SECONDS
        return self._seconds
