"""One plan from each isomorphism class."""

import sys
from collections.abc import Callable

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError
from ...analysis.messages import Message
from ...analysis.proofs.ranking import Standings
from ...analysis.requests.problem import Problem
from ...analysis.requests.symmetry import class_trades
from .stages import MOST_RUNS
from .tree import Tree
from .visited import Visited, form_of

_MOST_TRADES = 5040  # those of seven like classes; every leaf takes a canonical form for each
_LEAVES_PER_STEP = 32  # over which the cost of calling the kernel is spread


class Listing:
    """`found` is called once for each isomorphism class of the tree's leaves, perhaps from several threads.

    The tree knows only that factors of one kind can trade places. That whole classes can is seen at the leaves."""

    def __init__(self, problem: Problem, found: Callable[[IntArray], None]) -> None:
        if problem.runs > MOST_RUNS:
            raise InputError(Message("{--runs}: plans of more than {most} runs cannot be enumerated", most=MOST_RUNS))
        self.tree = Tree(problem, Standings(problem.request).whole, self._leaf, leaves_per_step=_LEAVES_PER_STEP)
        stages = self.tree.stages
        if not stages.feasible:
            raise InputError(
                Message("there are too many replications to enumerate; give {--equal-replication} or smaller classes")
            )
        trades = class_trades(problem.request, _MOST_TRADES)
        if trades is None:
            raise InputError(Message("the request has too many like classes in braces to enumerate; use {--max-class}"))
        self._orders = [np.array([stages.place[trade.get(f, f)] for f in stages.order]) for trade in trades]
        self._found = found
        self._seen = Visited()

    def _form(self, symbols: IntArray) -> bytes:
        form, _ = form_of(symbols, symbols.shape[1], self.tree.stages.symmetry, sys.maxsize)
        return form

    def _leaf(self, symbols: IntArray) -> float:
        least = self._form(symbols)
        for order in self._orders:
            offsets = self.tree.stages.offsets[:-1]
            moved = np.ascontiguousarray((symbols - offsets)[:, order] + offsets)
            least = min(least, self._form(moved))
        if self._seen.add(least):
            self._found(symbols)
        return 0.0
