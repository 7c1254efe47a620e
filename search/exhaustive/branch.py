"""One partial plan of a tree, and the search for its children."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import IntArray
from .cells import cell_words
from .columns import Columns, expected_columns, make_columns
from .conditions import allowed_words
from .effort import Effort, Meter, listing_seconds
from .goal import Goal
from .kernels.children import next_child
from .kernels.narrowing import DEAD_END
from .kernels.records import CAP, NOT_LISTED, START, TOO_LONG, Candidates, Lists, Node
from .stages import Stages
from .visited import Visited, form_of, some_automorphisms

_LEAVES = 200  # for the form of a partial plan; a form that is not the least only costs a repeated visit


class Branch(NamedTuple):
    """The root of a subtree, as plain data that it shares with no other. The last two fields only save work."""

    node: Node
    placed: int
    listed: Columns  # those that `node.spans` refers to
    group: IntArray  # some of the plan's automorphisms


@dataclass(frozen=True)
class Shared:
    """What all branches of a tree work with."""

    stages: Stages
    goal: Goal
    effort: Effort
    visited: Visited
    leaf: Callable[[IntArray], float]
    leaves_per_step: int
    keeps_lists: bool  # or else each plan's columns are made afresh


Step = tuple[float, Branch | None]  # its cost, and the child that it found


def expand(shared: Shared, branch: Branch) -> Iterator[Step]:
    """Find the branch's children in short steps. Those that are complete plans go to `shared.leaf` instead."""
    yield from _Expansion(shared, branch).steps()


class _Expansion:
    """Which children there are depends on the goal and on the visited plans. The meter only decides when columns are
    listed, and is told what each step did."""

    def __init__(self, shared: Shared, branch: Branch) -> None:
        self._shared = shared
        self._stages = shared.stages
        self._goal = shared.goal
        self._node, self._placed, self._listed, self._group = branch
        self._is_last = branch.placed + 1 == shared.stages.problem.factors
        self._meter = Meter(shared.effort, branch.placed)
        self._child = shared.stages.new_node()  # room, which the kernel overwrites

    def steps(self) -> Iterator[Step]:
        stages = self._stages
        yield from self._list_kinds()
        lists = self._with_room()
        allowed = allowed_words(stages, self._node, self._placed)
        cells = cell_words(self._node.masks, stages.offsets[stages.start : self._placed + 1], stages.problem.strength)
        # Narrowing a long list costs more than seeing whether the child is new, so it then comes second.
        narrows_first = len(self._listed.gains) < self._shared.effort.long_list or self._goal.has_own_conditions
        for batch, unpaid in self._batches():
            candidates = Candidates(*self._best_first(batch), allowed, self._group, cells)
            at = 0
            while at < len(batch.gains) or unpaid:
                if not self._is_last and self._meter.raise_listing_budget():
                    yield from self._list_kinds()
                    lists = self._with_room()
                at, count, steps = self._next_child(candidates, at, lists, narrows_first)
                self._meter.begin_step(unpaid + steps)
                unpaid = 0
                child = None
                if count != DEAD_END and self._is_last:
                    self._hand_over(lists.kept_columns[:count])
                elif count != DEAD_END:
                    child = self._accept(candidates, at - 1, lists, count if narrows_first else None)
                yield self._meter.end_step(), child

    # The children.

    def _batches(self) -> Iterable[tuple[Columns, int]]:
        """The candidates for the next factor, with the steps that it took to make them."""
        start, end = self._node.spans[self._stages.layout.lasts[self._placed]].tolist()
        if start >= 0:
            return [(Columns(self._listed.words[start:end], self._listed.gains[start:end]), 0)]
        least = self._goal.least_gain_of_next(self._node, self._placed)
        return make_columns(self._stages, self._node, self._placed, self._placed, least, whole=False)

    def _best_first(self, batch: Columns) -> Columns:
        """Which raises the floor early."""
        if self._stages.is_orthogonal:
            return batch
        order = np.argsort(-batch.gains, kind="stable")
        return Columns(batch.words[order], batch.gains[order])

    def _with_room(self) -> Lists:
        words, gains = self._listed
        if self._is_last:
            room = np.empty((self._shared.leaves_per_step, self._stages.problem.runs), np.int64)
        else:
            room = np.empty_like(words)
        return Lists(words, gains, room, np.empty_like(gains))

    def _next_child(self, candidates: Candidates, at: int, lists: Lists, narrows: bool) -> tuple[int, int, int]:
        limits = self._goal.limits(self._placed, self._shared.effort.call_budget, narrows)
        return next_child(self._stages.layout, self._node, self._child, self._placed, candidates, at, lists, limits)

    def _narrow(self, candidates: Candidates, number: int, lists: Lists) -> int:
        """Make the child of this candidate again, now with its lists, and return their length or DEAD_END."""
        limits = self._goal.limits(self._placed, budget=1, narrows=True)
        after, count, steps = next_child(
            self._stages.layout, self._node, self._child, self._placed, candidates, number, lists, limits
        )
        assert after == number + 1, "no other candidate took its place"
        self._meter.add_steps(steps)
        return count

    def _accept(self, candidates: Candidates, number: int, lists: Lists, count: int | None) -> Branch | None:
        """The child that the kernel has left, unless it was visited before or leads nowhere. `count` is the length of
        its lists, or None if they are still to be made."""
        placed = self._placed + 1
        self._meter.add_visit(self._goal.judges_plans)
        form, generators = form_of(self._child.symbols, placed, self._stages.symmetry, _LEAVES)
        if not self._shared.visited.add(form):
            return None
        assert count is not None or not self._goal.has_own_conditions, "the core's bound needs the narrowed `tops`"
        if not self._goal.may_lead_on(self._child, placed):
            return None
        if count is None:
            count = self._narrow(candidates, number, lists)
        if count == DEAD_END:
            return None
        listed = Columns(lists.kept_columns[:count].copy(), lists.kept_gains[:count].copy())
        branch = Branch(self._child, placed, listed, some_automorphisms(generators))
        self._child = self._stages.new_node()
        return branch

    def _hand_over(self, last_factors: IntArray) -> None:
        symbols = self._child.symbols
        for column in last_factors:
            symbols[:, self._placed] = column
            self._meter.add_seconds(self._shared.leaf(symbols))

    # The lists, which the children inherit.

    def _list_kinds(self) -> Iterator[Step]:
        """Try to list the columns of the kinds that have no list yet."""
        if self._is_last or not self._shared.keeps_lists:
            return
        for last in dict.fromkeys(self._stages.layout.lasts[self._placed :].tolist()):
            if last == self._placed or self._node.spans[last, START] != NOT_LISTED:
                continue
            if self._meter.has_given_up_listing(last):
                continue
            if self._meter.can_afford_listing(expected_columns(self._stages, self._node, self._placed, last)):
                yield from self._list_kind(last)

    def _list_kind(self, last: int) -> Iterator[Step]:
        """A list is kept only if it is whole."""
        least = self._goal.least_gain_of_kind(self._node, self._placed, last)
        batches = []
        spent = length = 0
        for batch, steps in make_columns(self._stages, self._node, self._placed, last, least, whole=True):
            batches.append(batch)
            spent += steps
            length += len(batch.gains)
            yield listing_seconds(steps), None
            if length > self._shared.effort.most_listed:
                self._node.spans[last, START] = TOO_LONG
                self._meter.note_overrun(last)
                return
            if spent > self._meter.listing_budget:
                return
        self._meter.note_list(last, spent)
        self._adopt(last, batches)
        yield listing_seconds(0), None

    def _adopt(self, last: int, batches: list[Columns]) -> None:
        """Append a kind's whole list, and set the node's `spans` and `tops` for it."""
        node = self._node
        start = len(self._listed.gains)
        words, gains = zip(self._listed, *batches, strict=True)
        self._listed = Columns(np.concatenate(words), np.concatenate(gains))
        node.spans[last] = start, len(self._listed.gains)

        first = max(self._placed, self._stages.layout.firsts[last])
        to_come = last + 1 - first
        padded = np.append(self._listed.gains[start:], np.zeros(to_come))
        best = np.sort(padded)[::-1][:to_come]  # no plan has one column twice
        cap = node.totals[CAP] if first == self._placed else math.inf
        node.tops[first : last + 1] = np.minimum(best, cap)
