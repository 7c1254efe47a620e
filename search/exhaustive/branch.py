"""One partial plan of a tree, and the search for its children."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...analysis.core.plan import IntArray
from .cells import cell_words
from .columns import Columns, expected_columns, has_more, make_columns, new_cursor, no_columns
from .conditions import allowed_words
from .effort import Effort, Meter, listing_seconds
from .goal import Goal
from .kernels.children import next_child
from .kernels.narrowing import DEAD_END
from .kernels.records import CAP, NOT_LISTED, START, TOO_LONG, Candidates, Lists
from .parentage import DIGEST_BYTES, Form, automorphisms, form_if_own_child
from .pieces import Branch, Piece
from .stages import Stages

_MOST_SIBLINGS = 200_000  # that a proof remembers; the copies of later ones are visited too
_LEAVES_PER_STEP = 32  # in a count, to spread the cost of calling the kernel. In a proof, each may raise the floor


@dataclass(frozen=True)
class Shared:
    """What all branches of a tree work with."""

    stages: Stages
    goal: Goal
    effort: Effort
    leaf: Callable[[IntArray], float]
    is_exact: bool  # whether `leaf` must get no two isomorphic plans
    keeps_lists: bool  # or else each plan's columns are made afresh


Step = tuple[float, Branch | None]  # its cost, and the child that it found


class Expansion:
    """A piece that is being worked on. `steps` finds its children; those that are complete plans go to `shared.leaf`
    instead. Between any two steps, `piece` gives what is left.

    Which children there are depends on the goal alone. The meter only decides when columns are listed."""

    def __init__(self, shared: Shared, piece: Piece) -> None:
        self._shared = shared
        self._stages = shared.stages
        self._goal = shared.goal
        if piece.account:  # its giver may still hold it
            piece = _unshared(piece)
        self._node, self.placed, self._listed, self._group, self._may_have_copies = piece.branch
        self.is_last = self.placed + 1 == shared.stages.problem.factors
        self.is_listing = False
        self._may_list = piece.may_list
        self._batch = piece.waiting
        self._at = 0  # in the batch
        self._cursor = piece.cursor
        self._siblings = {piece.siblings[k : k + DIGEST_BYTES] for k in range(0, len(piece.siblings), DIGEST_BYTES)}
        self._meter = Meter(shared.effort, self.placed, piece.account)
        self._child = shared.stages.new_node()  # room, which the kernel overwrites
        self.steps = self._steps()

    def piece(self) -> Piece:
        branch = Branch(self._node, self.placed, self._listed, self._group, self._may_have_copies)
        waiting = self._batch
        if waiting is not None:
            waiting = Columns(waiting.words[self._at :], waiting.gains[self._at :])
        siblings = b"".join(self._siblings)
        account = self._meter.account()
        return _unshared(Piece(branch, self._may_list, waiting, self._cursor, siblings, account))

    def _steps(self) -> Iterator[Step]:
        if self._may_list:
            self._may_list = False
            yield from self._list_kinds()
        lists = self._with_room()
        allowed, cells = self._conditions()
        narrows_first = self._narrows_first()
        for batch, unpaid in self._batches():
            self._batch = batch
            self._at = 0
            candidates = Candidates(*batch, allowed, self._group, cells)
            while self._at < len(batch.gains) or unpaid:
                if not self.is_last and self._meter.raise_listing_budget():
                    yield from self._list_kinds()
                    lists = self._with_room()
                self._at, count, steps = self._next_child(candidates, self._at, lists, narrows_first)
                self._meter.begin_step(unpaid + steps)
                unpaid = 0
                child = None
                if count != DEAD_END and self.is_last:
                    self._hand_over(lists.kept_columns[:count])
                elif count != DEAD_END:
                    child = self._accept(candidates, self._at - 1, lists, count if narrows_first else None)
                yield self._meter.end_step(), child

    # The children.

    def _conditions(self) -> tuple[IntArray, IntArray]:
        """The `allowed` and the `cells` of the candidates."""
        stages = self._stages
        offsets = stages.offsets[stages.start : self.placed + 1]
        cells = cell_words(self._node.masks, offsets, stages.problem.strength)
        return allowed_words(stages, self._node, self.placed), cells

    def _narrows_first(self) -> bool:
        """Narrowing a long list costs more than seeing whether the child is new, so it then comes second."""
        return len(self._listed.gains) < self._shared.effort.long_list or self._goal.has_own_conditions

    def _batches(self) -> Iterator[tuple[Columns, int]]:
        """The candidates for the next factor that are left, with the steps that it took to make them."""
        stages = self._stages
        start, end = self._node.spans[stages.layout.lasts[self.placed]].tolist()
        if self._batch is not None:
            yield self._batch, 0
        elif start >= 0:
            yield self._best_first(Columns(self._listed.words[start:end], self._listed.gains[start:end])), 0
        else:
            self._batch = no_columns(stages)
            self._cursor = new_cursor(stages, self.placed, self._goal.least_gain_of_next(self._node, self.placed))
        if self._cursor and has_more(stages, self.placed, self._cursor):
            for batch, steps in make_columns(stages, self._node, self.placed, self.placed, self._cursor, whole=False):
                yield self._best_first(batch), steps

    def _best_first(self, batch: Columns) -> Columns:
        """Which raises the floor early."""
        if self._stages.is_orthogonal:
            return batch
        order = np.argsort(-batch.gains, kind="stable")
        return Columns(batch.words[order], batch.gains[order])

    def _with_room(self) -> Lists:
        words, gains = self._listed
        if self.is_last:
            leaves = _LEAVES_PER_STEP if self._shared.is_exact else 1
            room = np.empty((leaves, self._stages.problem.runs + len(self._node.rivals)), np.int64)
        else:
            room = np.empty_like(words)
        return Lists(words, gains, room, np.empty_like(gains))

    def _next_child(self, candidates: Candidates, at: int, lists: Lists, narrows: bool) -> tuple[int, int, int]:
        limits = self._goal.limits(self.placed, self._shared.effort.call_budget, narrows)
        return next_child(self._stages.layout, self._node, self._child, self.placed, candidates, at, lists, limits)

    def _narrow(self, candidates: Candidates, number: int, lists: Lists) -> int:
        """Make the child of this candidate again, now with its lists, and return their length or DEAD_END."""
        limits = self._goal.limits(self.placed, budget=1, narrows=True)
        after, count, steps = next_child(
            self._stages.layout, self._node, self._child, self.placed, candidates, number, lists, limits
        )
        assert after == number + 1, "no other candidate took its place"
        self._meter.add_steps(steps)
        return count

    def _accept(self, candidates: Candidates, number: int, lists: Lists, count: int | None) -> Branch | None:
        """The child that the kernel has left, unless it is a copy or leads nowhere. `count` is the length of its
        lists, or None if they are still to be made."""
        placed = self.placed + 1
        self._meter.add_visit(self._goal.judges_plans)
        form = self._form_unless_copy(*self._child.rivals.tolist())
        if form is None:
            return None
        assert count is not None or not self._goal.has_own_conditions, "the core's bound needs the narrowed `tops`"
        if not self._goal.may_lead_on(self._child, placed):
            return None
        if count is None:
            count = self._narrow(candidates, number, lists)
        if count == DEAD_END:
            return None
        listed = Columns(lists.kept_columns[:count].copy(), lists.kept_gains[:count].copy())
        branch = Branch(self._child, placed, listed, *automorphisms(form))
        self._child = self._stages.new_node()
        return branch

    def _form_unless_copy(self, tied: int, close: int) -> Form | None:
        """Of the child. A copy belongs to another parent, or is isomorphic to an earlier child of this one."""
        is_exact = self._shared.is_exact
        form = form_if_own_child(self._child.symbols, self.placed + 1, self._stages.symmetry, is_exact, tied, close)
        if form is None or not self._may_have_copies:
            return form
        digest = form.digest
        if digest in self._siblings:
            return None
        if is_exact or len(self._siblings) < _MOST_SIBLINGS:
            self._siblings.add(digest)
        return form

    def _hand_over(self, rows: IntArray) -> None:
        """Each row has a last factor's symbols, and then its rivals."""
        symbols = self._child.symbols
        runs = len(symbols)
        for column, (tied, close) in zip(rows[:, :runs], rows[:, runs:].tolist(), strict=True):
            symbols[:, self.placed] = column
            if self._shared.is_exact and (tied or close or self._may_have_copies):
                self._meter.add_visit(is_judged=False)
                if self._form_unless_copy(tied, close) is None:
                    continue
            self._meter.add_seconds(self._shared.leaf(symbols))

    # The lists, which the children inherit.

    def _list_kinds(self) -> Iterator[Step]:
        """Try to list the columns of the kinds that have no list yet."""
        if self.is_last or not self._shared.keeps_lists:
            return
        for last in dict.fromkeys(self._stages.layout.lasts[self.placed :].tolist()):
            if last == self.placed or self._node.spans[last, START] != NOT_LISTED:
                continue
            if self._meter.has_given_up_listing(last):
                continue
            if self._meter.can_afford_listing(expected_columns(self._stages, self._node, self.placed, last)):
                self.is_listing = True
                yield from self._list_kind(last)
                self.is_listing = False

    def _list_kind(self, last: int) -> Iterator[Step]:
        """A list is kept only if it is whole."""
        cursor = new_cursor(self._stages, last, self._goal.least_gain_of_kind(self._node, self.placed, last))
        batches = []
        spent = length = 0
        for batch, steps in make_columns(self._stages, self._node, self.placed, last, cursor, whole=True):
            batches.append(batch)
            spent += steps
            length += len(batch.gains)
            yield self._meter.note_listing(steps), None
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

        first = max(self.placed, self._stages.layout.firsts[last])
        to_come = last + 1 - first
        padded = np.append(self._listed.gains[start:], np.zeros(to_come))
        best = np.sort(padded)[::-1][:to_come]  # no plan has one column twice
        cap = node.totals[CAP] if first == self.placed else math.inf
        node.tops[first : last + 1] = np.minimum(best, cap)


def _unshared(piece: Piece) -> Piece:
    """With its own copy of each array that an expansion changes."""
    node = piece.branch.node
    branch = piece.branch._replace(node=node._replace(tops=node.tops.copy(), spans=node.spans.copy()))
    cursor = piece.cursor
    if cursor:
        cursor = cursor._replace(path=cursor.path.copy(), checksum=cursor.checksum.copy())
    return piece._replace(branch=branch, cursor=cursor)
