"""The tree of partial plans, one from each isomorphism class. Several threads may work on it."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ..state.pool import Steps
from .branch import Branch, Shared, Step, expand
from .columns import no_columns
from .conditions import has_balances
from .effort import Effort
from .goal import Goal
from .splits import Gcds
from .stages import Stages
from .visited import Visited

_MOST_VISITED = 2_000_000  # digests of partial plans, about 200 MB; later ones may be visited twice
_WAIT_SECONDS = 0.002  # for another thread to put its work back


class Tree:
    """It hands to `leaf` every plan of its `goal`, up to isomorphism, and some others. `leaf` gets the plan's symbols
    by position, which it must not keep, and returns what it cost.

    With `gcds`, only the plans whose replications have these count. More `leaves_per_step` are quicker, but none of
    them sees how the others have changed the goal."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        leaf: Callable[[IntArray], float],
        gcds: Gcds | None = None,
        leaves_per_step: int = 1,
    ) -> None:
        self.problem = problem
        self.stages = Stages(problem, region, gcds)
        self.goal = Goal(self.stages, region)
        self._shared = Shared(
            stages=self.stages,
            goal=self.goal,
            effort=Effort(self.stages),
            visited=Visited(_MOST_VISITED),
            leaf=leaf,
            leaves_per_step=leaves_per_step,
            keeps_lists=not has_balances(problem),
        )
        no_group = np.zeros((0, problem.runs), dtype=np.int64)
        root = Branch(self.stages.root(), self.stages.start, no_columns(self.stages), no_group)
        # Every unfinished branch is on the stack, the deepest last, or else a thread is busy with it.
        self._stack = [expand(self._shared, root)]
        self._busy = 0
        self._lock = threading.Lock()

    @property
    def partial_plans(self) -> int:
        """How many have been visited."""
        return sum(self._shared.effort.nodes)

    @property
    def is_exhausted(self) -> bool:
        with self._lock:
            return not self._stack and not self._busy

    def steps(self) -> Steps:
        """One thread's part. Each step takes the deepest work that no other has, and puts it back."""
        assert self.stages.feasible, "a tree that lacks some replications proves nothing"
        while not self.is_exhausted:
            work = self._take()
            if work is None:
                threading.Event().wait(_WAIT_SECONDS)
                yield _WAIT_SECONDS
                continue
            step = next(work, None)  # if this raises, the tree stays busy, and so is never exhausted
            if step is None:
                self._put_back()
                yield 0.0
                continue
            cost, child = step
            if child is None:
                self._put_back(work)
            else:
                self._put_back(work, expand(self._shared, child))
            yield cost

    def _take(self) -> Iterator[Step] | None:
        with self._lock:
            if not self._stack:
                return None
            self._busy += 1
            return self._stack.pop()

    def _put_back(self, *work: Iterator[Step]) -> None:
        with self._lock:
            self._stack += work
            self._busy -= 1
