"""One plan from each isomorphism class."""

import hashlib
import math
import sys
import threading
from collections.abc import Callable
from itertools import chain, permutations, product

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError
from ...analysis.proofs.ranking import Standings
from ...analysis.requests.problem import Problem
from ...analysis.requests.symmetry import is_symmetry
from .kernels.canonical import canonical
from .stages import MOST_RUNS
from .tree import Tree

_MOST_CLASS_ORDERS = 5040
_GENERATORS = 64
_BATCH = 32  # leaves, over which the cost of calling the kernel is spread


class Listing:
    """`found` is called once for each isomorphism class of the tree's leaves, perhaps from several threads."""

    def __init__(self, problem: Problem, found: Callable[[IntArray], None]) -> None:
        if problem.runs > MOST_RUNS:
            raise InputError(f"--runs: plans of more than {MOST_RUNS} runs cannot be enumerated")
        self.tree, self._found = Tree(problem, Standings(problem.request).whole, self._leaf), found
        if not self.tree.stages.feasible:
            raise InputError(
                "there are too many replications to enumerate; give --equal-replication or smaller classes"
            )
        self.tree.batch = _BATCH
        self._seen: set[bytes] = set()
        self._lock = threading.Lock()
        self._orders = self._class_orders(problem)

    def _class_orders(self, problem: Problem) -> list[IntArray]:
        """The ways for whole braced classes to trade places, as orders of the positions."""
        request, place = problem.request, self.tree.stages.place
        alike: dict[object, list[list[int]]] = {}

        def role(f: int) -> tuple[object, ...]:
            """What a symmetry must preserve, so that like classes are lined up whatever the order of their factors."""
            terms = sorted(sorted(request.levels[g] for g in term) for term in request.interactions if f in term)
            return request.levels[f], problem.kinds.count(problem.kinds[f]), terms, place[f]

        for members in request.classes or ():
            if len(members) > 1 and not request.singled_out.intersection(members):
                ordered = sorted(members, key=role)
                alike.setdefault(tuple(request.levels[f] for f in ordered), []).append(ordered)
        if math.prod(math.factorial(len(group)) for group in alike.values()) > _MOST_CLASS_ORDERS:
            raise InputError("the request has too many like classes in braces to enumerate; use --max-class")
        homes, orders = list(chain(*chain(*alike.values()))), []
        for choice in product(*map(permutations, alike.values())):
            image = dict(enumerate(range(problem.factors))) | dict(zip(homes, chain(*chain(*choice)), strict=True))
            if is_symmetry(request, image):
                orders.append(np.array([place[image[f]] for f in self.tree.stages.order]))
        return orders

    def _leaf(self, symbols: IntArray) -> float:
        stages, (runs, factors) = self.tree.stages, symbols.shape
        form, generators = np.empty((factors + 1, runs), np.uint8), np.empty((_GENERATORS, runs), np.int64)
        canonical(symbols, factors, stages.symmetry, sys.maxsize, form, generators)
        least = form.tobytes()
        for order in self._orders[1:]:  # the first moves nothing
            moved = np.ascontiguousarray((symbols - stages.offsets[:-1])[:, order] + stages.offsets[:-1])
            canonical(moved, factors, stages.symmetry, sys.maxsize, form, generators)
            least = min(least, form.tobytes())
        key = hashlib.blake2b(least, digest_size=16).digest()
        with self._lock:
            if key in self._seen:
                return 0.0
            self._seen.add(key)
        self._found(symbols)
        return 0.0
