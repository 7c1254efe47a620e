"""One shape's exhaustive search within `find`: it starts from its stored place, and its pieces go to the helpers.

It runs on the request as the catalogue files it, so that it goes on whatever order the factors are typed in.
"""

import threading
from collections.abc import Callable

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.proofs.ranking import Candidate, Region, Standings
from ...analysis.requests.problem import Problem
from ...catalog.keys import canonical
from ..state.ledger import Snapshot
from ..state.pool import Pool, Steps, verified
from .columns import ForeignPiece
from .crew import Crew, Job, Outcome, work_on
from .forest import FOREST_RECORDS, Forest
from .tree import Tree

LINEAGE = ("exhaustive search",)
OFFER_SECONDS = 4e-4


class Attempt:
    """The forest's floor rises at once to each plan of its region. So no plan above the floor lies outside the open
    pieces, whatever becomes of the plans that were found, and a stored place relies on nothing outside itself."""

    def __init__(self, pool: Pool, region: Region) -> None:
        self._pool = pool
        filed, order = canonical(pool.request)
        problem = Problem(filed)
        self._columns = [*np.argsort(order), *range(problem.treatments, problem.factors)]  # the asker's, by ours
        self._best: Candidate | None = None
        self._lock = threading.Lock()

        resumed = self._resumed(problem, region)
        self.forest = resumed or Forest(problem, region, self._leaf)
        self.forest.raise_floor(region.floor)
        self.search: Callable[[Tree], Steps] = Tree.steps
        if pool.helpers:
            self.search = Crew(pool.helpers, pool.clock, _plans_in, self._receive).steps
        pool.ledger.enter(region.shape, self._snapshot, is_resumed=resumed is not None)

    def _resumed(self, problem: Problem, region: Region) -> Forest | None:
        """Pieces that were searched above a higher floor than the region's would leave a gap."""
        place = self._pool.ledger.place
        state = place.body(region.shape, FOREST_RECORDS) if place else None
        if place is None or state is None or state.floor > region.floor:
            return None
        try:
            return Forest.resumed(problem, region.shape, state, self._leaf)
        except ForeignPiece as error:
            place.refuse(region.shape, str(error))
            return None

    def _leaf(self, array: IntArray) -> float:
        found = verified(self._pool.problem, array[:, self._columns], "local", LINEAGE)
        if found is None:
            return OFFER_SECONDS
        self._pool.add(found)
        with self._lock:
            if self.forest.region.holds(found.score):
                self._best = found
                self.forest.raise_floor(found.assessment.merit)
        return OFFER_SECONDS

    def _receive(self, arrays: list[IntArray]) -> None:
        for array in arrays:
            self._leaf(array)

    def _snapshot(self, remember: bool) -> Snapshot | None:
        if not self.forest.tree.stages.feasible:
            return None
        state, estimate = self.forest.snapshot(remember)
        return Snapshot(estimate, self._best, state)


def _plans_in(job: Job) -> Outcome[list[IntArray]]:
    """A helper's part. It hands back the unbeaten plans, and its floor rests on those alone."""
    problem = Problem(job.request)
    standings = Standings(job.request)

    def leaf(symbols: IntArray) -> float:
        if found := verified(problem, tree.stages.array(symbols), "local"):
            standings.add(found)
            if tree.goal.region.holds(found.score):
                tree.goal.narrow_to(Region(*job.state.shape, found.assessment.merit))
        return OFFER_SECONDS

    def arrays() -> list[IntArray]:
        return [problem.from_plan_array(plan.assessment.plan.array) for plan in standings.front]

    tree = Tree.resumed(problem, job.state, leaf)
    return work_on(tree, job, arrays, lambda: False)
