"""One plan from each isomorphism class."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from ...analysis.core.plan import IntArray, Plan
from ...analysis.errors import InputError
from ...analysis.messages import Message
from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.problem import Problem
from ...analysis.requests.symmetry import class_trades
from ..state.helpers import Helpers
from ..state.pool import Clock, Steps
from ..state.reach import MOST_TREE_RUNS
from .crew import Crew, Job, Outcome, work_on
from .parentage import form_of
from .pieces import TreeState
from .tree import Tree

_MOST_TRADES = 5040  # those of seven like classes; every leaf takes a canonical form for each
_MOST_IN_A_JOB = 200  # plans; the coordinator verifies them all in one step
_RELUCTANCE = 0.2  # to start processes for a count, as its threads have nothing else to do and hinder each other
_ASSESS_SECONDS = 3e-4
_FORM_SECONDS = 3e-5
# In an orthogonal plan the kernels decide these in whole numbers, so a mere count needs no second opinion.
_EXACT_OPTIONS = {"classes", "max_class", "equal_replication", "replication", "blocks", "strength", "resolution"}


class Listing:
    """`keep` is called with a plan's array once for each isomorphism class of the tree's leaves, perhaps from several
    threads, and must verify it. Without `keep`, the classes that meet the request are only counted.

    The tree knows only that factors of one kind can trade places. That whole classes can is seen at the leaves: of
    the plans that such trades turn into each other, the one with the least form counts."""

    def __init__(
        self, problem: Problem, keep: Callable[[IntArray], None] | None, state: TreeState | None = None
    ) -> None:
        if problem.runs > MOST_TREE_RUNS:
            template = "{--runs}: plans of more than {most} runs cannot be enumerated"
            raise InputError(Message(template, most=MOST_TREE_RUNS))
        request = problem.request
        if state is None:
            self.tree = Tree(problem, Standings(request).whole, self._leaf, is_exact=True)
        else:
            self.tree = Tree.resumed(problem, state, self._leaf, is_exact=True)
        stages = self.tree.stages
        if not stages.feasible:
            raise InputError(
                Message("there are too many replications to enumerate; give {--equal-replication} or smaller classes")
            )
        trades = class_trades(request, _MOST_TRADES)
        if trades is None:
            raise InputError(Message("the request has too many like classes in braces to enumerate; use {--max-class}"))
        self._orders = [np.array([stages.place[trade.get(f, f)] for f in stages.order]) for trade in trades]
        self._problem = problem
        self._keep = keep
        self._needs_the_core = not (stages.is_orthogonal and request.options <= _EXACT_OPTIONS)
        self._lock = threading.Lock()
        self.count = 0  # of the classes so far; `keep` adds those that it takes

    def _form(self, symbols: IntArray) -> bytes:
        return form_of(symbols, symbols.shape[1], self.tree.stages.symmetry, is_exact=True).content

    def _is_first_of_its_trades(self, symbols: IntArray) -> bool:
        own = self._form(symbols)
        offsets = self.tree.stages.offsets[:-1]
        array = symbols - offsets
        return all(own <= self._form(np.ascontiguousarray(array[:, order] + offsets)) for order in self._orders)

    def _leaf(self, symbols: IntArray) -> float:
        cost = _FORM_SECONDS * len(self._orders)
        if self._orders and not self._is_first_of_its_trades(symbols):
            return cost
        if self._keep is None and not self._needs_the_core:
            self._add(1)
            return cost
        request = self._problem.request
        array = self._problem.to_plan_array(self.tree.stages.array(symbols))
        if self._keep:
            self._keep(array)
        elif meets(assess(Plan(array), self._problem.model), request):
            self._add(1)
        return cost + _ASSESS_SECONDS

    def _add(self, count: int) -> None:
        with self._lock:
            self.count += count

    def search(self, helpers: Helpers, clock: Clock) -> Callable[[], Steps]:
        """A function that gives each thread its steps."""
        if self._keep is None:
            return partial(Crew(helpers, clock, count_in, self._add, _RELUCTANCE).steps, self.tree)
        return partial(Crew(helpers, clock, list_in, self._keep_all).steps, self.tree)

    def _keep_all(self, arrays: list[IntArray]) -> None:
        assert self._keep
        for array in arrays:
            self._keep(array)


def count_in(job: Job) -> Outcome[int]:
    listing = Listing(Problem(job.request), None, job.state)
    return work_on(listing.tree, job, lambda: listing.count, lambda: False)


def list_in(job: Job) -> Outcome[list[IntArray]]:
    arrays: list[IntArray] = []
    listing = Listing(Problem(job.request), arrays.append, job.state)
    return work_on(listing.tree, job, lambda: arrays, lambda: len(arrays) >= _MOST_IN_A_JOB)
