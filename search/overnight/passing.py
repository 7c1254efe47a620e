"""Hand plans from case to case, through the catalogue."""

import heapq
from collections import defaultdict
from collections.abc import Callable

from ...analysis.core.plan import IntArray
from ...analysis.proofs.claims import Candidate
from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import meets
from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog
from ...catalog.figures import Figures
from ..state.result import is_random
from .agenda import Agenda
from .neighbours import Size, larger_sizes, smaller_sizes
from .reduce import Reduction, reductions
from .worklist import Named, Scope


class Passing:
    """Only the cases of the scope receive plans, which `store` is called with. Any stored case gives them."""

    def __init__(
        self, catalog: Catalog, scope: Scope | Named, agenda: Agenda, store: Callable[[Standings], None]
    ) -> None:
        self._catalog = catalog
        self._scope = scope
        self._agenda = agenda
        self._store = store
        self._passed: set[Size] = set()  # the cases whose present plans have been passed down
        self._waiting: list[tuple[int, int, Size]] = []  # the largest first, so that each case is passed once

    @property
    def is_due(self) -> bool:
        return bool(self._waiting)

    def note_gain(self, size: Size) -> None:
        self._passed.discard(size)
        self.ask(size)

    def ask(self, size: Size) -> None:
        """Have a stored case's plans passed down, unless they have been."""
        runs, levels = size
        if size not in self._passed and self._agenda.at(size):
            heapq.heappush(self._waiting, (-runs, len(levels) - sum(levels), size))

    def pass_next(self) -> None:
        self._pass_down(heapq.heappop(self._waiting)[-1])

    def fetch_for(self, request: Request) -> None:
        """Before a case is searched, it gets what its larger neighbours have."""
        for size in larger_sizes(request.n, request.levels):
            if self._agenda.at(size):
                self._pass_down(size)

    def smaller_plans(self, request: Request) -> list[IntArray]:
        """The answer and the most efficient plan of each smaller neighbour."""
        arrays = []
        for size in smaller_sizes(request.n, request.levels):
            if self._agenda.at(size) and (plans := self._plans(size)):
                ends = {min(plans, key=lambda c: c.score.minus_merit), Standings(_request(size), plans).best}
                arrays += [plan.assessment.plan.array for plan in plans if plan in ends]
        return arrays

    def _plans(self, size: Size) -> list[Candidate]:
        """What comes of a random plan is no better, and would lose the mark."""
        standings = self._catalog.entry(*size).standings(_request(size))
        return [plan for plan in standings.front if not is_random(plan) or standings.optimal]

    def _figures(self, size: Size) -> Figures:
        case = self._agenda.at(size)
        return case.figures if case else Figures()

    def _is_wanted(self, size: Size) -> bool:
        return self._scope.holds(*size) and not self._figures(size).is_proved

    def _pass_down(self, size: Size) -> None:
        if size in self._passed:
            return
        self._passed.add(size)
        wanted = set(filter(self._is_wanted, smaller_sizes(*size)))
        if not wanted:
            return
        promising: dict[Size, list[Reduction]] = defaultdict(list)
        for plan in self._plans(size):
            for step in reductions(plan.assessment, wanted.__contains__):
                if step.betters(self._figures(step.size)):
                    promising[step.size].append(step)
        for smaller, steps in promising.items():
            self._offer(_request(smaller), steps)

    def _offer(self, request: Request, steps: list[Reduction]) -> None:
        """The most efficient of the steps, and the best of those that can then be the answer."""
        standings = self._catalog.recall(request).standings
        most_efficient = max(steps, key=lambda step: step.d_efficiency)
        has_gained = _add(standings, most_efficient)
        figures = Figures.of(standings)
        if rest := [step for step in steps if step is not most_efficient and step.betters(figures)]:
            has_gained |= _add(standings, min(rest, key=lambda step: step.rank))
        if has_gained:
            self._store(standings)


def _request(size: Size) -> Request:
    runs, levels = size
    return Request(levels, runs)


def _add(standings: Standings, step: Reduction) -> bool:
    candidate = step.build()
    return meets(candidate.assessment, standings.request) and standings.add(candidate)
