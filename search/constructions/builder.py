"""Plans by recursive replacement, from formulas and from replacing arrays that a solver has found."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import MARGIN, Problem
from ...analysis.requests.request import Request
from ...catalog.library import Library
from ..space.bounds import obstacle
from ..space.replications import log_share
from ..state.pool import Clock
from .packing import Built, Group, assemble, bundles, has_room, pack, part_request
from .parents import Parent, parents
from .stored import derived_plans, stored_parents

_MOST_SOLVED_RUNS = 24  # of a replacing array; the exact engines seldom settle a larger one in time
_MOST_ANNEALED_RUNS = 500  # for a replacing array that is one class
_PACKING_SECONDS = 5e-5  # for each item, which is tried in each kind of column
_COPIES = (2, 3, 4)  # of a smaller parent, one above the other, whose replacing arrays then have blocks
_CROWDING_LOSS = 0.3  # the guessed loss in log-determinant, for each further factor of a saturated class
_FACTOR_LOSS = 1e-6  # so that of equal guesses the one with fewer factors wins


def _best_log_det(request: Request) -> float:
    """That of an orthogonal plan with the most even replications."""
    return sum(log_share(balanced(request.n, a)) for a in request.levels)


def _one_factor(request: Request) -> Built | None:
    """The same levels in each block."""
    size = request.n // request.blocks
    if request.replication:
        [(_, whole)] = request.replication
        vector = tuple(count // request.blocks for count in whole)
    else:
        vector = balanced(size, request.levels[0])
    if min(vector) < 1 or sum(vector) * request.blocks != request.n:
        return None
    block = np.repeat(range(len(vector)), vector)
    return Built(np.tile(block, request.blocks)[:, None], log_share(vector))


def _has_room_for_cells(request: Request) -> bool:
    """Whether every two factors could have all their level combinations equally often."""
    two_of_each = [a for a, count in Counter(request.levels).items() for _ in range(min(2, count))]
    return all(request.n % (a * b) == 0 for a, b in combinations(two_of_each, 2))


def _with_stand_in(request: Request, items: list[Group], merges: tuple[int, int]) -> tuple[Request, list[Group]] | None:
    """For a parent that merges t and s levels, a factor of t s levels is packed first, as an equally replicated one
    of t. None if no factor can be."""
    t, s = merges
    alone = (item[0] for item in items if len(item) == 1)
    merged = next((f for f in alone if request.levels[f] == t * s and f not in request.singled_out), None)
    if merged is None or request.largest_class > 1:
        return None
    levels = (*request.levels[:merged], t, *request.levels[merged + 1 :])
    replication = (*request.replication, (merged, balanced(request.n, t)))
    others = [item for item in items if item != (merged,)]
    return replace(request, levels=levels, replication=replication), [(merged,), *others]


class Builder:
    """It works on small requests of its own making, which have classical options only.

    `solved` holds the solver's answer to each that has been put to it. The library's
    plans serve as parents and as replacing arrays."""

    def __init__(self, clock: Clock, library: Library | None = None) -> None:
        self.clock = clock
        self.library = library
        self.solved: dict[Request, Built | None] = {}
        self._formulas: dict[Request, Built | None] = {}
        self._guesses: dict[Request, float | None] = {}
        self._parents: dict[int, list[Parent]] = {}
        self._cost = 0.0

    def take_cost(self) -> float:
        """The estimated seconds of packing since the last call."""
        cost = self._cost
        self._cost = 0.0
        return cost

    def parents(self, runs: int) -> list[Parent]:
        if runs not in self._parents:
            stored = stored_parents(self.library, runs) if self.library else []
            self._parents[runs] = parents(runs) + stored
        return self._parents[runs]

    def formula(self, request: Request) -> Built | None:
        """The most efficient orthogonal plan that needs no solver."""
        if request not in self._formulas:
            self.clock.tick()
            self._formulas[request] = self._derive(request)
        return self._formulas[request]

    def _derive(self, request: Request) -> Built | None:
        if request.factors == 1:
            return _one_factor(request)
        if request.forbid or request.blocks > 1:
            return None
        if request.equal_replication and not _has_room_for_cells(request):
            return None
        best = None
        for built in self.orthogonal_plans(replace(request, classes=None, max_class=1, partial=(), through=())):
            if best is None or built.log_det > best.log_det + MARGIN:
                best = built
            if best.log_det > _best_log_det(request) - MARGIN:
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
        is_one_class = request.largest_class == request.factors
        most_runs = _MOST_ANNEALED_RUNS if is_one_class else _MOST_SOLVED_RUNS
        if request in self.solved or request.factors == 1 or request.n > most_runs:
            return False
        known = self.formula(request)
        return known is None or (known.log_det < -MARGIN and request.largest_class > 1)

    def _known_value(self, request: Request) -> float | None:
        built = self.part(request)
        return built.log_det if built else None

    def _hoped_value(self, request: Request) -> float | None:
        if not self.wants_solver(request):
            return self._known_value(request)
        if request not in self._guesses:
            self._guesses[request] = self._guess(request)
        return self._guesses[request]

    @staticmethod
    def _guess(request: Request) -> float | None:
        """What the solver may reach. None if counting rules out any plan."""
        if obstacle(Problem(request), request.largest_class):
            return None
        guess = _best_log_det(request)
        if request.largest_class > 1:
            crowding = (request.parameters / request.n) ** 2 * (request.factors - 1)
            guess -= _CROWDING_LOSS * crowding
        return guess - _FACTOR_LOSS * request.factors

    def _repeated_parents(self, runs: int) -> Iterator[Parent]:
        for copies in _COPIES:
            if runs % copies == 0:
                yield from (replace(p, blocks=copies) for p in self.parents(runs // copies) if not p.merges)

    def packings(self, request: Request, solver: bool) -> Iterator[tuple[Parent, Request, dict[int, Group]]]:
        """Each way found to share out the factors. With `solver`, some parts are only hoped for."""
        bases = list(self.parents(request.n))
        if solver and request.largest_class > 1:
            bases += self._repeated_parents(request.n)
        # A braced class goes into one column whole, or else factor by factor.
        bundlings = [bundles(request, by_class=False)]
        if solver and request.classes:
            bundlings.insert(0, bundles(request, by_class=True))
        for items, parent in product(bundlings, bases):
            if not parent.merges:
                yield from self._packings_into(parent, request, items, solver)
            elif stand_in := _with_stand_in(request, items, parent.merges):
                yield from self._packings_into(parent, *stand_in, solver)

    def _packings_into(
        self, parent: Parent, request: Request, items: list[Group], solver: bool
    ) -> Iterator[tuple[Parent, Request, dict[int, Group]]]:
        if not has_room(parent, request):
            return
        value = self._hoped_value if solver else self._known_value
        earlier = None
        for tight in (False, True):
            self.clock.tick()
            self._cost += _PACKING_SECONDS * len(items)
            contents = pack(request, items, parent, value, tight)
            if contents and contents != earlier:
                earlier = contents
                yield parent, request, contents

    def requests(self, parent: Parent, request: Request, contents: dict[int, Group]) -> dict[int, Request]:
        """For each column, the request for its replacing array, unless counting rules that out."""
        parts = {}
        for column, group in contents.items():
            if part := part_request(request, group, parent.levels[column] * parent.blocks, parent.blocks):
                parts[column] = part
        return parts

    def combine(self, parent: Parent, request: Request, contents: dict[int, Group]) -> Built | None:
        wanted = self.requests(parent, request, contents)
        parts = {column: built for column, part in wanted.items() if (built := self.part(part))}
        if len(parts) < len(contents):
            return None
        lineage = [parent.describe(request.n)]
        for column, part in wanted.items():
            levels = parent.levels[column]
            if part.levels != (levels,):
                origin = "; ".join(parts[column].lineage) or "collapsed levels"
                lineage.append(f"{levels}-level column replaced by {part.notation} in {part.n} runs: {origin}")
        array = assemble(parent, contents, parts, request.n, request.factors)
        return Built(array, sum(built.log_det for built in parts.values()), tuple(dict.fromkeys(lineage)))
