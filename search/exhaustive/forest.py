"""A region's search: one tree at first, and then, if that does not end soon, one for each split."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...analysis.core.efficiency import Merit
from ...analysis.core.plan import IntArray
from ...analysis.progress import Estimate
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ..state.pool import Shape, Steps
from .caps import Bounds, Part, lower_caps, tree_for
from .columns import ForeignPiece
from .estimate import seconds_of_splits, with_forecast
from .pieces import RECORDS, TreeState
from .splits import Gcds, Split, is_worth_splitting, splits
from .tree import Tree

# The region is split once the whole tree has had as long as it takes to list the splits and to start their trees.
_CHOICE_SECONDS, _START_SECONDS = 2e-5, 0.01
_FIRST_ATTEMPT = 0.03  # seconds, in which easy requests end and the floor settles
_LONGEST_LISTING = 0.2  # seconds, as it cannot be interrupted
_RESTART_GAIN = 1.5  # of the determinant needed; the lists that a tree began under a lower floor are then far too long
_CAPS_SHARE = 0.25  # of the time goes to tighter bounds, as long as there are any to find


class ForestState(NamedTuple):
    """A `Forest` as plain data. The fields have the names of its attributes."""

    floor: Merit
    tree: TreeState
    waiting: tuple[Split, ...]
    bounds: tuple[tuple[Part, float | TreeState], ...]
    next_attempt: float | None
    needed_at_start: float
    spent: float
    caps_spent: float
    past_work: float
    searched: tuple[tuple[float, float], ...]


FOREST_RECORDS = (*RECORDS, ForestState, Part, Split)


class Forest:
    """`leaf` gets plans as arrays of the problem's factors. `tree` is the one that is being searched, by any
    number of threads. Every plan of the region that `leaf` has not had is in that tree or in a waiting split."""

    def __init__(self, problem: Problem, region: Region, leaf: Callable[[IntArray], float]) -> None:
        self.problem = problem
        self.region = region
        self.is_exhausted = False
        self._leaf = leaf
        self._lock = threading.Lock()
        self._spent = 0.0
        self._waiting: list[Split] = []  # the most promising last
        self._next_attempt: float | None = None  # to split, by the time spent
        if is_worth_splitting(problem, region):
            self._next_attempt = _FIRST_ATTEMPT
        self._bounds: Bounds = {}
        self._caps_lock = threading.Lock()
        self._caps_spent = 0.0
        self._past_work = 0.0  # of the trees before this one
        self._searched: list[tuple[float, float]] = []  # for each split begun, its log bound and the work before it
        self._begin(None)

    @classmethod
    def resumed(cls, problem: Problem, shape: Shape, state: ForestState, leaf: Callable[[IntArray], float]) -> "Forest":
        if state.tree.shape != shape:
            raise ForeignPiece("belongs to another part of the search")
        forest = cls(problem, Region(*shape, state.floor), leaf)
        for part, bound in state.bounds:
            forest._bounds[part] = tree_for(part, problem.runs, bound) if isinstance(bound, TreeState) else bound
        forest._begin(state.tree)
        forest._waiting = list(state.waiting)
        forest._next_attempt = state.next_attempt
        forest._needed_at_start = state.needed_at_start
        forest._spent = state.spent
        forest._caps_spent = state.caps_spent
        forest._past_work = state.past_work
        forest._searched = list(state.searched)
        return forest

    def snapshot(self, remember: bool) -> tuple[ForestState, Estimate]:
        """While threads search. If they move on to another tree meanwhile, the state is still true, if a little old."""
        with self._lock:
            tree = self.tree
            waiting = tuple(self._waiting)
            account = self._next_attempt, self._needed_at_start, self._spent, self._caps_spent, self._past_work
            searched = tuple(self._searched)
        tree_state = with_forecast(tree, tree.state(), remember)
        floor = self.region.floor  # only now, so that it is above every plan that the tree has handed over
        known = self._bounds.copy().items()
        bounds = tuple((part, bound.state() if isinstance(bound, Tree) else bound) for part, bound in known)
        state = ForestState(floor, tree_state, waiting, bounds, *account, searched)

        spent = state.past_work + tree.spent
        left = max(0.0, tree_state.forecast - tree.spent)
        left += seconds_of_splits(searched, spent + left, waiting, self.problem.log_needed(floor))
        return state, Estimate(spent + state.caps_spent, left)

    def _replace_tree(self, gcds: Gcds | None) -> None:
        self._past_work += self.tree.spent
        self._begin(gcds)

    def _begin(self, start: Gcds | TreeState | None) -> None:
        def leaf(symbols: IntArray) -> float:
            return self._leaf(tree.stages.array(symbols))

        if isinstance(start, TreeState):
            tree = Tree.resumed(self.problem, start, leaf)
            tree.goal.narrow_to(self.region)
        else:
            tree = Tree(self.problem, self.region, leaf, start)
        self._needed_at_start = tree.goal.needed
        self._caps: Iterator[float] = iter(()) if tree.stages.is_orthogonal else lower_caps(tree, self._bounds)
        self.tree = tree

    def raise_floor(self, floor: Merit) -> None:
        if floor > self.region.floor:
            with self._lock:
                self.region = replace(self.region, floor=max(floor, self.region.floor))
                self.tree.goal.narrow_to(self.region)

    def steps(self, search: Callable[[Tree], Steps] = Tree.steps) -> Steps:
        """One thread's part, which is to `search` each tree in turn. It ends early if a tree is out of reach."""
        while not self.is_exhausted:
            tree = self.tree
            if not tree.stages.feasible:
                return
            yield from self._search(tree, search(tree))
            yield 0.0 if self.is_exhausted else _START_SECONDS / 4

    def _search(self, tree: Tree, steps: Steps) -> Steps:
        """Until the tree is exhausted, or another has taken its place."""
        for cost in steps:
            yield cost
            yield from self._work_on_caps()
            with self._lock:
                self._spent += cost
                self._restart_if_stale()
                self._split_if_due()
            if tree is not self.tree or self.is_exhausted:
                return
        with self._lock:
            if tree is self.tree:
                assert tree.is_exhausted
                self._advance()

    def _work_on_caps(self) -> Steps:
        """One thread at a time."""
        while self._caps_spent < _CAPS_SHARE * (self._spent - _FIRST_ATTEMPT):
            if not self._caps_lock.acquire(blocking=False):
                return
            try:
                cost = next(self._caps, None)
                if cost is None:
                    return
                self._caps_spent += cost
            finally:
                self._caps_lock.release()
            yield cost

    def _restart_if_stale(self) -> None:
        if self.is_exhausted or self.tree.stages.is_orthogonal or self._spent <= _FIRST_ATTEMPT:
            return
        if self.tree.goal.needed > _RESTART_GAIN * self._needed_at_start:
            self._replace_tree(self.tree.stages.gcds)

    def _split_if_due(self) -> None:
        if self._next_attempt is None or self._spent <= self._next_attempt:
            return
        assert self.tree.stages.gcds is None, "the splits take the place of the whole tree"
        self._next_attempt = 2 * self._spent
        listed = splits(self.problem, self.region, int(min(self._spent, _LONGEST_LISTING) / _CHOICE_SECONDS))
        if listed is not None and len(listed) * _START_SECONDS <= self._spent:
            self._waiting = listed
            self._advance()

    def _advance(self) -> None:
        """To the most promising split, if any can still pass the floor."""
        self._next_attempt = None
        if self._waiting and self._waiting[-1].log_bound >= self.problem.log_needed(self.region.floor):
            split = self._waiting.pop()
            self._replace_tree(split.gcds)
            self._searched.append((split.log_bound, self._past_work))
        else:
            self.is_exhausted = True
