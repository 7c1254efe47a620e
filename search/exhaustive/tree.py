"""The tree of partial plans, one from each isomorphism class. Threads share it, and other processes borrow pieces."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ..state.pool import Steps
from .branch import Expansion, Shared
from .columns import ForeignPiece, no_columns
from .conditions import has_balances
from .effort import Effort, Totals
from .goal import Goal
from .pieces import Branch, Piece, TreeState
from .splits import Gcds
from .stages import Stages

WAIT_SECONDS = 0.002  # for another thread to put its work back
_PAUSE_SECONDS = 5.0  # for the steps under way to end; they take milliseconds, unless one has failed
_PARCEL_PIECES = 256  # at most, so that the open pieces stay few
_GATHERING_SECONDS = 0.05  # at most, as it is one step
_LEAST_REMEMBERED = 0.25  # seconds of work; before the first lists are made, forecasts run up to 100 times too high

Leaf = Callable[[IntArray], float]
Parcel = list[Piece]  # the work of one job


class Tree:
    """It hands to `leaf` every plan of its `goal`, up to isomorphism, and some others; if it `is_exact`, only once.
    `leaf` gets the plan's symbols by position, which it must not keep, and returns what it cost.

    With `gcds`, only the plans whose replications have these count. Every unfinished piece is on the stack, or in a
    parcel that is waiting or lent, or else a thread is busy with it."""

    def __init__(
        self, problem: Problem, region: Region, leaf: Leaf, gcds: Gcds | None = None, is_exact: bool = False
    ) -> None:
        self.problem = problem
        self.first_region = region
        self.stages = Stages(problem, region, gcds)
        self.goal = Goal(self.stages, region)
        self.effort = Effort(self.stages)
        self.shared = Shared(self.stages, self.goal, self.effort, leaf, is_exact, not has_balances(problem))
        no_group = np.zeros((0, problem.runs), dtype=np.int64)
        root = Branch(self.stages.root(), self.stages.start, no_columns(self.stages), no_group, may_have_copies=True)
        self._stack = [Expansion(self.shared, Piece(root))]  # the deepest last
        self._waiting: list[Parcel] = []
        self._lent: dict[int, Parcel] = {}  # by id
        self.forecast = 0.0
        self._busy = 0
        self._pauses = 0
        self._is_closed = False
        self._lock = threading.Lock()

    @classmethod
    def resumed(cls, problem: Problem, state: TreeState, leaf: Leaf, is_exact: bool = False) -> "Tree":
        tree = cls(problem, Region(*state.shape, state.first_floor), leaf, state.gcds, is_exact)
        if tree.stages.fingerprint != state.fingerprint:
            raise ForeignPiece("was made by another version of the search")
        tree.goal.narrow_to(Region(*state.shape, state.floor))
        tree.stages.layout.caps[:] = state.caps
        tree.effort.add(state.totals.since(tree.effort.totals()))
        tree.remember(state.forecast)
        tree._stack = tree._expansions(state.pieces)
        return tree

    def _expansions(self, pieces: Iterable[Piece]) -> list[Expansion]:
        """In the order of a stack. Of those at one depth, the first comes first."""
        expansions = [Expansion(self.shared, piece) for piece in pieces]
        return sorted(expansions, key=lambda work: -work.placed)[::-1]

    @property
    def partial_plans(self) -> int:
        """How many have been visited."""
        return sum(self.effort.nodes)

    @property
    def spent(self) -> float:
        return self.effort.seconds_from(0)

    @property
    def is_exhausted(self) -> bool:
        with self._lock:
            return not (self._stack or self._busy or self._waiting or self._lent)

    @property
    def is_listing(self) -> bool:
        """Whether the next step goes on with a list, which a piece cannot carry unless it is whole."""
        with self._lock:
            return bool(self._stack) and self._stack[-1].is_listing

    # Searching here.

    def steps(self) -> Steps:
        """One thread's part."""
        while not self.is_exhausted:
            yield self.step()

    def step(self) -> float:
        """Take the deepest work that no other thread has, advance it, and put it back."""
        work = self._take(deepest=True)
        if work is None:
            time.sleep(WAIT_SECONDS)
            return WAIT_SECONDS
        step = next(work.steps, None)  # if this raises, the tree stays busy, and so is never exhausted or stored
        cost, child = step or (0.0, None)
        left = [work] if step else []
        if child is not None:
            left.append(Expansion(self.shared, Piece(child)))
        with self._lock:
            self._stack += left
            self._busy -= 1
        return cost

    def _take(self, deepest: bool) -> Expansion | None:
        assert self.stages.feasible, "a tree that lacks some replications proves nothing"
        if not self._begin_step():
            return None
        with self._lock:
            if self._waiting and not self._stack:
                self._stack = self._expansions(self._waiting.pop())
            if self._stack:
                return self._stack.pop(-1 if deepest else 0)
            self._busy -= 1
            return None

    # Lending.

    def gather(self, seconds: float) -> float:
        """One step towards a parcel of about so much work, from the children of the shallowest piece."""
        work = self._take(deepest=False)
        if work is None:
            return self.step()
        parcel = [work.piece()] if work.is_last else []
        has_ended = work.is_last
        cost = expected = 0.0
        while not has_ended and expected < seconds and len(parcel) < _PARCEL_PIECES and cost < _GATHERING_SECONDS:
            step = next(work.steps, None)
            has_ended = step is None
            spent, child = step or (0.0, None)
            cost += spent
            if child is not None:
                expected += self.effort.seconds_from(child.placed) / max(1, self.effort.nodes[child.placed])
                parcel.append(Expansion(self.shared, Piece(child)).piece())
        with self._lock:
            if not has_ended:
                self._stack.insert(0, work)
            if parcel:
                self._waiting.append(parcel)
            self._busy -= 1
        return cost

    def lend(self) -> Parcel | None:
        """A waiting parcel. It counts as unfinished until `settle` is told what became of it."""
        with self._lock:
            if not self._waiting:
                return None
            parcel = self._waiting.pop()
            self._lent[id(parcel)] = parcel
            return parcel

    def settle(self, parcel: Parcel, left: Iterable[Piece], totals: Totals, deliver: Callable[[], None]) -> None:
        """Replace a lent parcel by what is left of it, and `deliver` what it gave, as one step."""
        if self._begin_step():
            deliver()
            self.effort.add(totals)
            self._exchange(parcel, list(left), is_ours=not self._stack)  # an empty stack has nothing to gather from

    def take_back(self, parcel: Parcel) -> None:
        """A lent parcel whose job was lost. It is searched here."""
        if self._begin_step():
            self._exchange(parcel, parcel, is_ours=True)

    def _begin_step(self) -> bool:
        """After any pause, which comes by the clock and so must not count as work. False if the tree is closed."""
        while True:
            with self._lock:
                if self._is_closed:
                    return False
                if not self._pauses:
                    self._busy += 1
                    return True
            time.sleep(WAIT_SECONDS)

    def _exchange(self, parcel: Parcel, left: Parcel, is_ours: bool) -> None:
        with self._lock:
            del self._lent[id(parcel)]
            if is_ours:
                self._stack += self._expansions(left)
            elif left:
                self._waiting.append(left)
            self._busy -= 1

    # What is left.

    def remember(self, forecast: float) -> None:
        """Later estimates of the work in all draw on this one, unless it came too early."""
        if self.spent >= _LEAST_REMEMBERED:
            self.forecast = forecast

    @contextmanager
    def paused(self) -> Iterator[TreeState]:
        """The tree between steps. Raises TimeoutError if one does not end."""
        with self._lock:
            self._pauses += 1
        try:
            patience = time.monotonic() + _PAUSE_SECONDS
            while self._busy:
                if time.monotonic() > patience:
                    raise TimeoutError("a step of the search did not end")
                time.sleep(WAIT_SECONDS / 4)
            with self._lock:
                own = [work.piece() for work in reversed(self._stack)]
                pieces = list(chain(own, *self._waiting, *self._lent.values()))
            yield self.state_with(pieces)
        finally:
            with self._lock:
                self._pauses -= 1

    def close(self) -> None:
        """Let no further step begin, and nothing more be handed over once those under way have ended."""
        with self._lock:
            self._is_closed = True

    def state(self) -> TreeState:
        with self.paused() as state:
            return state

    def state_with(self, pieces: Iterable[Piece]) -> TreeState:
        """Of a tree that has only these pieces left."""
        return TreeState(
            shape=self.first_region.shape,
            first_floor=self.first_region.floor,
            floor=self.goal.region.floor,
            gcds=self.stages.gcds,
            fingerprint=self.stages.fingerprint,
            caps=self.stages.layout.caps.copy(),
            totals=self.effort.totals(),
            pieces=tuple(pieces),
            forecast=self.forecast,
        )
