"""Which case is next, and for how long: the one with the most promise for each second that it will then have had."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import count

from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog, Memory
from ...catalog.figures import Figures
from ...catalog.record import Json
from ...catalog.withdrawal import has_withdrawn
from .neighbours import Levels, Size, larger_sizes, smaller_sizes
from .worklist import Named, Scope, is_plain

GLANCE_SECONDS = 0.15  # in which walks bring most plans within 1% of the best efficiency
_SHORTEST_WALKS = 0.6  # seconds in a turn; to prepare and store one takes about 0.1
_ALL_WALKS = 2.5  # seconds; what they have not found by then needs the other engines
_PROOF_TRIED = 0.6  # seconds, the first look included; the tables end by then, or take far longer
_FIRST_SEARCH = 1.0  # in less, their setting up takes most of the time
_GROWTH = 2  # a search takes so many times all earlier turns, as most engines begin again in each
_LONGEST_SEARCH = 1800.0  # so that a stop loses little
_POLISHING = 2.0  # at most, as it ends by itself

# A case's promise is in units of efficiency. Its gap counts once, as does its last turn's gain.
_FREE_GAP = 0.25  # where no pair is orthogonal, walks soon come near the best plan, and the gap is mostly the bound's
_MOST_GAP = 0.03  # of a larger one the rest is mostly the bound's, and hard cases would crowd out all others
_OPEN = 0.01  # even with no gap, its proof is wanted
_SMALLER_CLASSES = 0.02  # of which the gap says nothing
_LAG = 10  # a gap may be the bound's fault, but to lag behind a harder case is the plan's
_NEAR = 0.03  # so that a try at a near proof ranks above an ordinary case's first walks, and a search beside them
_MOST_GAIN = 0.02  # a larger one says no more of the next; another structure counts as this
_UNPOLISHED = 0.04  # `find` would have to polish it before it answers


class Work(Enum):
    """The first four are glances. The values are for the log."""

    BOUNDS = "bounds"  # and formulas, and the quickest prover
    LOOK = "first look"  # all that, and walks
    WALK = "walk"
    PROOF = "try at a proof"
    SEARCH = "search"  # with every engine
    POLISH = "polishing"


@dataclass
class Case:
    """What is believed of a case. It is checked against the catalogue before any work."""

    figures: Figures = field(default_factory=Figures)
    effort: float = 0.0
    needs_polish: bool = False
    last_gain: float = 0.0  # of its last turn tonight, unless that was the first look, which always gains
    is_near_a_proof: bool = False  # by its last search tonight
    has_new_start: bool = False  # a smaller neighbour has gained since its last glance


@dataclass(frozen=True)
class Turn:
    request: Request
    work: Work
    seconds: float
    priority: float = 0.0

    @property
    def place(self) -> tuple[float, ...]:
        """First looks go first, and from the largest case down, so that each starts from the last ones' plans."""
        if self.work is Work.LOOK:
            return 0, -self.request.n, -self.request.parameters
        return 1, -self.priority


def _room(figures: Figures) -> float:
    """For a better plan."""
    if figures.gap is None or figures.classes is None:
        return 1.0
    room = figures.gap
    if len(figures.classes) == 1 and figures.pairs == math.comb(len(figures.classes[0]), 2):
        room *= _FREE_GAP
    room = min(room, _MOST_GAP)
    if figures.may_get_smaller_classes:
        room += _SMALLER_CLASSES
    return room


def gain(before: Figures, after: Figures) -> float:
    """In units of efficiency."""
    if after.efficiency is None:
        return 0.0
    if before.efficiency is None or (before.largest_class, before.pairs) != (after.largest_class, after.pairs):
        return _MOST_GAIN
    return min(_MOST_GAIN, max(after.efficiency - before.efficiency, after.highest - before.highest))


def _stored_case(record: Json) -> Case | None:
    result = next((result for result in record["results"] if not result["request"]), None)
    if result is None:
        return None
    if has_withdrawn(record):
        return Case(Figures.stored(record, result | {"status": "unknown", "optimal": False, "proofs": []}))
    figures = Figures.stored(record, result)
    return Case(figures, result["effort"], needs_polish=figures.optimal and "tie" not in result)


class Agenda:
    """Cases that nothing is stored for come first, the smallest first. Unless the settings `are_default`, all work is
    searching, since a glance would pass them by."""

    def __init__(self, catalog: Catalog, scope: Scope | Named, are_default: bool = True) -> None:
        self._catalog = catalog
        self._scope = scope
        self._are_default = are_default
        self._by_runs: dict[int, dict[Levels, Case]] = {}  # read when first needed, in the scope or not
        self._others: dict[Request, Case] = {}
        self._fresh = self._untried()
        self._heap: list[tuple[tuple[float, ...], int, Request]] = []
        self._tickets: dict[Request, int] = {}  # of each waiting case's latest place in the heap
        self._counter = count()
        self._out: set[Request] = set()  # given out, and not yet put back

    def read(self, runs: int) -> dict[Levels, Case]:
        if runs not in self._by_runs:
            self._by_runs[runs] = {}
            for layer in self._catalog.layers:
                for record in layer.intact_records(runs):
                    self._take_in(self._by_runs[runs], record)
        return self._by_runs[runs]

    @staticmethod
    def _take_in(cases: dict[Levels, Case], record: Json) -> None:
        """Of two layers, the one that has got further."""
        levels = tuple(record["levels"])
        case = _stored_case(record)
        if case is None:
            return
        other = cases.get(levels, case)
        cases[levels] = max(case, other, key=lambda each: (each.figures.is_proved, each.effort))

    def at(self, size: Size) -> Case | None:
        runs, levels = size
        return self.read(runs).get(levels)

    def case(self, request: Request) -> Case:
        if is_plain(request):
            return self.read(request.n).setdefault(request.levels, Case())
        if request not in self._others:
            self._others[request] = Case()
            self.update(request, self._catalog.recall(request))
        return self._others[request]

    def known(self, runs: int) -> list[Request]:
        """The cases of the scope that something is stored for, and those that are not plain; the smallest first."""
        requests = [Request(levels, runs) for levels in self.read(runs) if self._scope.holds(runs, levels)]
        requests += [request for request in self._scope.others() if request.n == runs]
        return sorted(requests, key=lambda request: request.parameters)

    def count_open(self) -> int:
        requests = (request for runs in self._scope.run_counts for request in self.known(runs))
        return self._scope.size() - sum(self.case(request).figures.is_proved for request in requests)

    def _untried(self) -> Iterator[Request]:
        for runs in self._scope.run_counts:
            for request in self._scope.requests(runs):
                case = self.case(request)
                if not case.effort and not case.figures.is_proved and not case.figures.has_plan:
                    yield request

    def update(self, request: Request, memory: Memory) -> None:
        case = self.case(request)
        standings = memory.standings
        was_optimal = case.figures.optimal
        case.figures = Figures.of(standings)
        case.effort = max(case.effort, memory.effort)
        if not was_optimal or standings.tie:
            case.needs_polish = case.figures.optimal and not standings.tie

    def turn(self, request: Request) -> Turn | None:
        """The case's next piece of work, if it has any."""
        case = self.case(request)
        if case.figures.is_proved:
            if case.needs_polish and self._are_default:
                return Turn(request, Work.POLISH, _POLISHING, _UNPOLISHED / _POLISHING)
            return None
        if not case.effort and self._are_default:
            return Turn(request, Work.LOOK, GLANCE_SECONDS)
        promise = _OPEN + _room(case.figures) + case.last_gain + _LAG * self._lag(request, case)
        is_near = case.is_near_a_proof or self._is_at_the_edge(request)
        work, seconds = self._next_work(case, is_near)
        if is_near and work in (Work.PROOF, Work.SEARCH):
            promise += _NEAR
        return Turn(request, work, seconds, promise / (case.effort + seconds))

    def _next_work(self, case: Case, is_near_a_proof: bool) -> tuple[Work, float]:
        if self._are_default:
            if is_near_a_proof and case.effort < _PROOF_TRIED:
                return Work.PROOF, _PROOF_TRIED - GLANCE_SECONDS
            if not is_near_a_proof and case.effort < _ALL_WALKS:
                return Work.WALK, max(_SHORTEST_WALKS, case.effort)
            if case.has_new_start:
                return Work.WALK, GLANCE_SECONDS
        return Work.SEARCH, min(max(_FIRST_SEARCH, _GROWTH * case.effort), _LONGEST_SEARCH)

    def _lag(self, request: Request, case: Case) -> float:
        """By how much its most efficient plan falls short of one for more factors or levels in the same runs."""
        if request.options:
            return 0.0
        harder = (self.at(size) for size in larger_sizes(request.n, request.levels) if size[0] == request.n)
        highest = max((other.figures.highest for other in harder if other), default=0.0)
        return max(0.0, highest - case.figures.highest)

    def _is_at_the_edge(self, request: Request) -> bool:
        """Whether the cases with a factor or level less are all proved. One with options has none to tell by."""
        if request.options:
            return True
        easier = (self.at(size) for size in smaller_sizes(request.n, request.levels) if size[0] == request.n)
        return all(other is not None and other.figures.is_proved for other in easier)

    def rank(self, request: Request) -> None:
        """Give the case its place, or a new one."""
        self._tickets.pop(request, None)
        if request not in self._out and (turn := self.turn(request)):
            self._tickets[request] = next(self._counter)
            heapq.heappush(self._heap, (turn.place, self._tickets[request], request))

    def rank_neighbours(self, request: Request, has_gained: bool) -> None:
        """After a change to a case with no options. A clear gain is a new start for the larger ones."""
        larger = larger_sizes(request.n, request.levels)
        for size in larger + smaller_sizes(request.n, request.levels):
            if self._scope.holds(*size) and (case := self.at(size)) and not case.figures.is_proved:
                case.has_new_start |= has_gained and size in larger
                self.rank(Request(size[1], size[0]))

    def take(self) -> Request | None:
        """The next case, which must be put back."""
        request = next((fresh for fresh in self._fresh if fresh not in self._out), None)
        while request is None and self._heap:
            _, ticket, waiting = heapq.heappop(self._heap)
            if self._tickets.get(waiting) == ticket:
                request = waiting
        if request is not None:
            self._tickets.pop(request, None)
            self._out.add(request)
        return request

    def put_back(self, request: Request) -> None:
        self._out.discard(request)
        self.rank(request)
