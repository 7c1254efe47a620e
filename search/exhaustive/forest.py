"""A region's search: one tree at first, and then, if that does not end soon, one for each split."""

import threading
from collections.abc import Callable
from dataclasses import replace

from ...analysis.core.efficiency import Merit
from ...analysis.core.plan import IntArray
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ..state.pool import Steps
from .caps import Bounds, lower_caps
from .splits import Gcds, is_worth_splitting, splits
from .tree import Tree

# The region is split once the whole tree has had as long as it takes to list the splits and to start their trees.
_CHOICE_SECONDS, _START_SECONDS = 2e-5, 0.01
_FIRST_ATTEMPT = 0.03  # seconds, in which easy requests end and the floor settles
_LONGEST_LISTING = 0.2  # seconds, as it cannot be interrupted
_RESTART_GAIN = 1.5  # of the determinant needed; the lists that a tree began under a lower floor are then far too long
_CAPS_SHARE = 0.25  # of the time goes to tighter bounds, as long as there are any to find


class Forest:
    """`leaf` gets plans as arrays of the problem's factors. `tree` is the one that is being searched, by any
    number of threads."""

    def __init__(self, problem: Problem, region: Region, leaf: Callable[[IntArray], float]) -> None:
        self.problem, self.region, self._leaf = problem, region, leaf
        self._bounds: Bounds = {}
        self._begin(None)
        self._waiting: list[tuple[float, Gcds]] = []
        self._spent, self._attempt = 0.0, _FIRST_ATTEMPT if is_worth_splitting(problem, region) else None
        self._lock, self._caps_lock, self._caps_spent = threading.Lock(), threading.Lock(), 0.0
        self.is_exhausted = False

    def _begin(self, gcds: Gcds | None) -> None:
        tree: Tree = Tree(self.problem, self.region, lambda symbols: self._leaf(tree.array(symbols)), gcds)
        self._needed_at_start = tree.needed
        self.tree, self._caps = tree, iter(()) if tree.stages.is_orthogonal else lower_caps(tree, self._bounds)

    def raise_floor(self, floor: Merit) -> None:
        if floor > self.region.floor:
            with self._lock:
                self.region = replace(self.region, floor=max(floor, self.region.floor))
                self.tree.narrow_to(self.region)

    def steps(self) -> Steps:
        """One thread's part. It ends early if a tree is out of reach."""
        while not self.is_exhausted and (tree := self.tree).stages.feasible:
            for cost in tree.steps():
                yield cost
                yield from self._work_on_caps()
                self._reconsider(cost)
                if tree is not self.tree or self.is_exhausted:
                    break
            else:
                with self._lock:
                    if tree is self.tree:
                        self._advance()
            yield 0.0 if self.is_exhausted else _START_SECONDS / 4

    def _work_on_caps(self) -> Steps:
        while self._caps_spent < _CAPS_SHARE * (self._spent - _FIRST_ATTEMPT) and self._caps_lock.acquire(False):
            try:
                if (cost := next(self._caps, None)) is None:
                    return
                self._caps_spent += cost
            finally:
                self._caps_lock.release()
            yield cost

    def _reconsider(self, cost: float) -> None:
        """Start the tree again, or split the region, if that now pays."""
        with self._lock:
            self._spent += cost
            is_stale = self._spent > _FIRST_ATTEMPT and self.tree.needed > _RESTART_GAIN * self._needed_at_start
            if is_stale and not self.is_exhausted and not self.tree.stages.is_orthogonal:
                self._begin(self.tree.stages.gcds)
            if self._attempt is not None and self._spent > self._attempt:
                self._attempt = 2 * self._spent
                listed = splits(self.problem, self.region, int(min(self._spent, _LONGEST_LISTING) / _CHOICE_SECONDS))
                if listed is not None and len(listed) * _START_SECONDS <= self._spent:
                    self._waiting = listed
                    self._advance()

    def _advance(self) -> None:
        self._attempt = None
        if self._waiting and self._waiting[-1][0] >= self.problem.log_needed(self.region.floor):
            self._begin(self._waiting.pop()[1])
        else:
            self.is_exhausted = True
