"""The pieces of a tree on other processes, which are local or a cluster's."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from ...analysis.processes import WorkerLost
from ...analysis.requests.request import Request
from ..compiled import loader
from ..state.helpers import Helpers
from ..state.pool import Clock, Steps
from .effort import Totals
from .kernels.parts import TREE
from .pieces import Piece, TreeState
from .tree import Parcel, Tree

_START_SECONDS = 1.5  # for a local process to load its kernels
# Threads do as well as processes while they want the interpreter for less than this share of the time, all together.
_CROWDED = 0.3
_TREE_SECONDS = 0.02  # that a tree has had before any of it is lent; most trees of a forest end sooner
# A job lasts this share of the tree's time so far: a kill then loses little, and the last job keeps nobody waiting.
_JOB_SHARE = 0.02
_SHORTEST_JOB, _LONGEST_JOB = 0.25, 5.0  # seconds
_RETURN_SECONDS = 0.2  # before the deadline, for the last jobs to come back
_OVERDUE_SECONDS = 30.0  # after its time; then a job counts as lost
_MOST_LOSSES = 3  # in a row, for each worker; then the search goes on without them
_POLL_SECONDS = 0.02

Found = TypeVar("Found")


class Job(NamedTuple):
    request: Request
    state: TreeState
    seconds: float


class Outcome(NamedTuple, Generic[Found]):
    left: tuple[Piece, ...]
    totals: Totals  # of the job alone
    found: Found


def work_on(tree: Tree, job: Job, found: Callable[[], Found], is_enough: Callable[[], bool]) -> Outcome[Found]:
    """A worker's part: search the job's tree until its time is up, or until enough was found."""
    loader.load([TREE])
    end = time.monotonic() + job.seconds
    for _ in tree.steps():
        if is_enough() or (time.monotonic() > end and not tree.is_listing):
            break
    state = tree.state()
    return Outcome(state.pieces, state.totals.since(job.state.totals), found())


@dataclass(eq=False)
class _Loan(Generic[Found]):
    tree: Tree
    parcel: Parcel
    future: Future[Outcome[Found]]
    due: float


class Crew(Generic[Found]):
    """It lends parcels to the helpers, who `search` them, and hands what they found to `receive`. A parcel whose job
    fails in any way is searched here. Any number of threads may run `steps`, on any trees of one request.

    A local process starts once threads would hinder each other, and the trees have had as much work as its start
    costs, times the `reluctance`."""

    def __init__(
        self,
        helpers: Helpers,
        clock: Clock,
        search: Callable[[Job], Outcome[Found]],
        receive: Callable[[Found], None],
        reluctance: float = 1.0,
    ) -> None:
        self._helpers = helpers
        self._clock = clock
        self._search = search
        self._receive = receive
        self._reluctance = reluctance
        self._loans: list[_Loan[Found]] = []
        self._losses = 0
        self._spent = 0.0
        self._lock = threading.Lock()

    def steps(self, tree: Tree) -> Steps:
        """One thread's part."""
        while not tree.is_exhausted:
            self._settle_returns()
            cost = self._lend(tree) if self._has_room(tree) else tree.step()
            self._spent += cost
            yield cost

    def _has_room(self, tree: Tree) -> bool:
        helpers = self._helpers
        is_worth_starting = min(self._spent / self._reluctance, self._clock.remaining / 2) >= _START_SECONDS
        is_crowded = tree.effort.python_share * (helpers.capacity + 1) >= _CROWDED
        if helpers.is_local and not (helpers.have_begun or (is_worth_starting and is_crowded)):
            return False
        if not helpers.are_usable or tree.spent < _TREE_SECONDS or self._clock.remaining < 2 * _RETURN_SECONDS:
            return False
        return helpers.has_room()

    def _lend(self, tree: Tree) -> float:
        started = time.monotonic()
        seconds = min(_LONGEST_JOB, max(_SHORTEST_JOB, _JOB_SHARE * tree.spent))
        seconds = min(seconds, self._clock.remaining - _RETURN_SECONDS)
        cost = 0.0
        parcel = tree.lend()
        if parcel is None:
            cost = tree.gather(seconds)
            parcel = tree.lend()
        if parcel is None:
            return cost
        future = self._helpers.submit(self._search, Job(tree.problem.request, tree.state_with(parcel), seconds))
        loan = _Loan(tree, parcel, future, started + seconds + _OVERDUE_SECONDS)
        if self._helpers.is_local:  # the process stands in for this thread, and has its core
            while not future.done() and self._clock.remaining and time.monotonic() < loan.due:
                wait([future], _POLL_SECONDS)
            self._settle(loan)
            return time.monotonic() - started
        with self._lock:
            self._loans.append(loan)
        return cost

    def _settle_returns(self) -> None:
        if not self._loans:
            return
        now = time.monotonic()
        with self._lock:
            ended = [loan for loan in self._loans if loan.future.done() or now > loan.due]
            self._loans = [loan for loan in self._loans if loan not in ended]
        for loan in ended:
            self._settle(loan)

    def _settle(self, loan: _Loan[Found]) -> None:
        error = loan.future.exception() if loan.future.done() else WorkerLost("a job did not come back")
        if error is None:
            self._losses = 0
            left, totals, found = loan.future.result()
            loan.tree.settle(loan.parcel, left, totals, partial(self._receive, found))
            return
        loan.tree.take_back(loan.parcel)
        self._losses += 1
        is_hopeless = not isinstance(error, WorkerLost) or self._losses > _MOST_LOSSES * self._helpers.capacity
        if is_hopeless and self._clock.remaining:
            self._helpers.give_up(error)
