"""Hand plans and proofs from case to case, through the catalogue."""

import heapq
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Collection

from ...analysis.core.plan import IntArray
from ...analysis.proofs.claims import Candidate
from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import meets
from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog
from ...catalog.figures import Figures
from ..state.result import is_random
from .agenda import Agenda
from .neighbours import Size, inherit_proofs, larger_sizes, smaller_sizes
from .reduce import Reduction, reductions

_KEPT_CASES = 1200  # stay in memory: those of one run count, which are each other's neighbours


class Passing:
    """A case fetches from its neighbours before its turn. Between its turns, their gains are passed down to it if it
    `receives` them, and `store` is called with the result. All these cases have no options."""

    def __init__(
        self, catalog: Catalog, agenda: Agenda, receives: Callable[[Size], bool], store: Callable[[Standings], None]
    ) -> None:
        self._catalog = catalog
        self._agenda = agenda
        self._receives = receives
        self._store = store
        self._kept: OrderedDict[Size, Standings] = OrderedDict()  # the last used comes last
        self._waiting: list[tuple[int, int, Size]] = []  # the largest first, so that each case is passed once

    def forget(self, size: Size) -> None:
        """After a change to the case. To miss another process's change does no harm."""
        self._kept.pop(size, None)

    def _stored(self, size: Size) -> Standings:
        if size not in self._kept:
            self._kept[size] = self._catalog.entry(*size).standings(_request(size))
            if len(self._kept) > _KEPT_CASES:
                self._kept.popitem(last=False)
        self._kept.move_to_end(size)
        return self._kept[size]

    def _plans(self, size: Size) -> list[Candidate]:
        """What comes of a random plan is no better, and would lose the mark."""
        if not self._agenda.at(size):
            return []
        standings = self._stored(size)
        return [plan for plan in standings.front if not is_random(plan) or standings.optimal]

    def fetch(self, standings: Standings) -> None:
        """Add the plans that the larger neighbours give, and the proofs that the smaller ones do."""
        request = standings.request
        size = (request.n, request.levels)
        figures = Figures.of(standings)
        steps = [step for larger in larger_sizes(*size) for step in self._steps(larger, {size})]
        _add_best(standings, [step for step in steps if step.betters(figures)])
        inherit_proofs(standings, lambda smaller: self._stored((smaller.n, smaller.levels)).proofs)

    def smaller_plans(self, request: Request) -> list[IntArray]:
        """The answer and the most efficient plan of each smaller neighbour."""
        arrays = []
        for size in smaller_sizes(request.n, request.levels):
            if plans := self._plans(size):
                ends = {min(plans, key=lambda c: c.score.minus_merit), Standings(_request(size), plans).best}
                arrays += [plan.assessment.plan.array for plan in plans if plan in ends]
        return arrays

    def _steps(self, size: Size, wanted: Collection[Size]) -> list[Reduction]:
        return [step for plan in self._plans(size) for step in reductions(plan.assessment, wanted.__contains__)]

    @property
    def is_due(self) -> bool:
        return bool(self._waiting)

    def ask(self, size: Size) -> None:
        """Have a stored case's plans passed down."""
        runs, levels = size
        heapq.heappush(self._waiting, (-runs, len(levels) - sum(levels), size))

    def pass_next(self) -> None:
        _, _, size = heapq.heappop(self._waiting)
        if self._waiting and self._waiting[0][-1] == size:  # it was asked for twice
            return
        wanted = set(filter(self._receives, smaller_sizes(*size)))
        if not wanted:
            return
        promising: dict[Size, list[Reduction]] = defaultdict(list)
        for step in self._steps(size, wanted):
            if step.betters(self._agenda.case(_request(step.size)).figures):
                promising[step.size].append(step)
        for smaller, steps in promising.items():
            standings = self._catalog.recall(_request(smaller)).standings
            if _add_best(standings, steps):
                self._store(standings)


def _request(size: Size) -> Request:
    runs, levels = size
    return Request(levels, runs)


def _add_best(standings: Standings, steps: list[Reduction]) -> bool:
    """The most efficient of the steps, and the best of those that can then be the answer. Return whether one gained."""
    if not steps:
        return False
    most_efficient = max(steps, key=lambda step: step.d_efficiency)
    has_gained = _add(standings, most_efficient)
    figures = Figures.of(standings)
    if rest := [step for step in steps if step is not most_efficient and step.betters(figures)]:
        has_gained |= _add(standings, min(rest, key=lambda step: step.rank))
    return has_gained


def _add(standings: Standings, step: Reduction) -> bool:
    candidate = step.build()
    return meets(candidate.assessment, standings.request) and standings.add(candidate)
