"""Plans by recursive replacement, from formulas and from replacing arrays that a solver has found."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ...catalog.library import Library
from ..space.bounds import obstacle
from ..space.replications import log_share
from ..state.pool import Clock
from .packing import Built, Group, assemble, bundles, has_room, pack, part_request
from .parents import Parent, parents
from .stored import derived_plans, stored_parents

_MOST_SOLVED_RUNS = 24
_PACKING_SECONDS = 5e-5  # for each item, which is tried in each kind of column
_MOST_ANNEALED_RUNS = 500  # for a replacing array that is one class


def _two_of_each(request: Request) -> list[int]:
    return [a for a, count in Counter(request.levels).items() for _ in range(min(2, count))]


class Builder:
    """`solved` holds the solver's answer to each small request that has been put to it. The library's
    plans serve as parents and as replacing arrays."""

    def __init__(self, clock: Clock, library: Library | None = None) -> None:
        self.clock, self.library = clock, library
        self.solved: dict[Request, Built | None] = {}
        self._formulas: dict[Request, Built | None] = {}
        self._guesses: dict[Request, float | None] = {}
        self._parents: dict[int, list[Parent]] = {}
        self._cost = 0.0

    def take_cost(self) -> float:
        """The estimated seconds of packing since the last call."""
        cost, self._cost = self._cost, 0.0
        return cost

    def parents(self, runs: int) -> list[Parent]:
        if runs not in self._parents:
            self._parents[runs] = parents(runs) + (stored_parents(self.library, runs) if self.library else [])
        return self._parents[runs]

    def formula(self, request: Request) -> Built | None:
        """The most efficient orthogonal plan that needs no solver."""
        if request not in self._formulas:
            self.clock.tick()
            self._formulas[request] = self._derive(request)
        return self._formulas[request]

    def _derive(self, request: Request) -> Built | None:
        runs, blocks = request.n, request.blocks
        if request.factors == 1:
            vector = request.replication[0][1] if request.replication else balanced(runs // blocks, request.levels[0])
            if request.replication:
                vector = tuple(r // blocks for r in vector)
            if min(vector) < 1 or sum(vector) * blocks != runs:
                return None
            return Built(np.tile(np.repeat(range(len(vector)), vector), blocks)[:, None], log_share(vector))
        if request.forbid or blocks > 1:
            return None
        best = None
        orthogonal = replace(request, classes=None, max_class=1, partial=(), through=())
        if request.equal_replication and any(runs % (a * b) for a, b in combinations(_two_of_each(request), 2)):
            return None
        for built in self.orthogonal_plans(orthogonal):
            if best is None or built.log_det > best.log_det + 1e-9:
                best = built
            if best.log_det > sum(log_share(balanced(runs, a)) for a in request.levels) - 1e-9:
                break
        return best

    def orthogonal_plans(self, request: Request) -> Iterator[Built]:
        for parent, shaped, contents in self.packings(request, solver=False):
            if built := self.combine(parent, shaped, contents):
                yield built
        if self.library and not request.singled_out:
            yield from derived_plans(self.library, request, orthogonal=True)

    def part(self, request: Request) -> Built | None:
        return self.solved.get(request) or self.formula(request)

    def wants_solver(self, request: Request) -> bool:
        """Whether the solver has yet to be asked, and might do better than the formulas."""
        most = _MOST_ANNEALED_RUNS if request.largest_class == request.factors else _MOST_SOLVED_RUNS
        if request in self.solved or request.factors == 1 or request.n > most:
            return False
        known = self.formula(request)
        return known is None or (known.log_det < -1e-9 and request.largest_class > 1)

    def _known_value(self, request: Request) -> float | None:
        built = self.part(request)
        return built.log_det if built else None

    def _hoped_value(self, request: Request) -> float | None:
        if not self.wants_solver(request):
            return self._known_value(request)
        if request not in self._guesses:
            shares = sum(log_share(balanced(request.n, a)) for a in request.levels)
            crowding = (request.parameters / request.n) ** 2 * (request.factors - 1) * (request.largest_class > 1)
            blocked = obstacle(Problem(request), request.largest_class)
            self._guesses[request] = None if blocked else shares - 0.3 * crowding - 1e-6 * request.factors
        return self._guesses[request]

    def packings(self, request: Request, solver: bool) -> Iterator[tuple[Parent, Request, dict[int, Group]]]:
        """Each way found to share out the factors. With `solver`, some parts are only hoped for."""
        runs = request.n
        bases = list(self.parents(runs))
        if solver and request.largest_class > 1:
            bases += [
                replace(p, blocks=j)
                for j in (2, 3, 4)
                if runs % j == 0
                for p in self.parents(runs // j)
                if not p.merges
            ]
        value = self._hoped_value if solver else self._known_value
        # A braced class goes into one column whole, or else factor by factor.
        groupings = [
            bundles(request, by_class) for by_class in ([True, False] if solver and request.classes else [False])
        ]
        for items, parent in product(groupings, bases):
            shaped = request
            if parent.merges:
                merged = next(
                    (
                        i
                        for i in items
                        if len(i) == 1
                        and request.levels[i[0]] == math.prod(parent.merges)
                        and i[0] not in request.singled_out
                    ),
                    None,
                )
                if merged is None or request.largest_class > 1:
                    continue
                # Its stand-in is an equally replicated factor.
                t = parent.merges[0]
                levels = tuple(t if f == merged[0] else a for f, a in enumerate(request.levels))
                halves = (*request.replication, (merged[0], (runs // t,) * t))
                shaped, items = (
                    replace(request, levels=levels, replication=halves),
                    [merged, *(i for i in items if i != merged)],
                )
            seen = []
            for tight in (False, True) if has_room(parent, shaped) else ():
                self.clock.tick()
                self._cost += _PACKING_SECONDS * len(items)
                if (contents := pack(shaped, items, parent, value, tight)) and contents not in seen:
                    seen.append(contents)
                    yield parent, shaped, contents

    def requests(self, parent: Parent, request: Request, contents: dict[int, Group]) -> dict[int, Request]:
        parts = {
            c: part_request(request, g, parent.levels[c] * parent.blocks, parent.blocks) for c, g in contents.items()
        }
        return {column: part for column, part in parts.items() if part is not None}

    def combine(self, parent: Parent, request: Request, contents: dict[int, Group]) -> Built | None:
        wanted = self.requests(parent, request, contents)
        parts = {column: built for column, part in wanted.items() if (built := self.part(part))}
        if len(parts) < len(contents):
            return None
        lineage = [parent.describe(request.n)]
        for column, part in wanted.items():
            if part.factors > 1 or part.levels[0] != parent.levels[column]:
                origin = "; ".join(parts[column].lineage) or "collapsed levels"
                lineage.append(
                    f"{parent.levels[column]}-level column replaced by {part.notation} in {part.n} runs: {origin}"
                )
        array = assemble(parent, contents, parts, request.n, request.factors)
        return Built(array, sum(built.log_det for built in parts.values()), tuple(dict.fromkeys(lineage)))
