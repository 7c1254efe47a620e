"""One command's searches: they share a deadline, a catalogue and Ctrl-C."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import meets
from ...analysis.report import untestable
from ...analysis.requests.request import Request
from ...analysis.responses.power import Aim
from ..cpsat.parameters import check_parameters
from ..state.provenance import effort, provenance
from ..state.result import FindResult
from ..state.settings import Settings

if TYPE_CHECKING:
    from ...catalog.catalog import Catalog

Watcher = Callable[[Standings], None]
# Larger plans take too long to verify each time that their entry is read or written.
_MOST_STORED_PARAMETERS = 400


def _reporting_seconds(request: Request) -> float:
    """About how long it takes to analyse and print a plan. It matters only for the very largest."""
    return 6e-7 * request.n * request.factors + 4e-8 * request.n**2 + 1e-10 * request.parameters**3


class Campaign:
    """`started` is the `time.monotonic()` from which the time limit counts. With `afresh`, or with a
    single engine, the catalogue is written but not read. Results give their power for the `aim`."""

    def __init__(
        self,
        settings: Settings,
        catalog: "Catalog | None",
        watch: Watcher | None = None,
        started: float | None = None,
        afresh: bool = False,
        aim: Aim | None = None,
        centre_points: int = 0,
    ) -> None:
        self.aim, self.centre_points = aim, centre_points
        self.settings, self.catalog, self.watch = settings.validated(), catalog, watch
        self.started = time.monotonic() if started is None else started
        self.deadline = self.started + settings.seconds
        self._interrupted = False
        self.warnings: list[str] = []
        check_parameters(settings.params)
        self._reads = settings.engine == "auto" and not afresh
        self._known: dict[Request, Standings] = {}
        self._settled: set[Request] = set()

    @property
    def interrupted(self) -> bool:
        return self._interrupted or self.settings.is_stopped

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.deadline - time.monotonic())

    def known(self, request: Request) -> Standings:
        """What this command or the catalogue has established."""
        if request not in self._known:
            memory = self.catalog.recall(request) if self.catalog and self._reads else None
            self._known[request] = memory.standings if memory else Standings(request)
            if memory and memory.settled and self.settings.time_limit is None:
                self._settled.add(request)
        return self._known[request]

    def recall(self, request: Request) -> FindResult:
        """The answer so far, without any search."""
        return replace(
            FindResult.of(self.known(request), self.settings.engine),
            request=request,
            aim=self.aim,
            centre_points=self.centre_points,
        )

    def suggest(self, request: Request, other: FindResult) -> bool:
        """Add the plan of another request to what is known, if it meets this one. Say whether it does."""
        if other.winner is None or not meets(found := other.winner.assessment.under(request), request):
            return False
        self.known(request).add(replace(other.winner, assessment=found))
        return True

    def _is_searched(self, request: Request) -> bool:
        """Whether nothing but polishing is left to do."""
        known = self.known(request)
        return known.optimal or (request in self._settled and bool(known.front))

    def is_answered(self, request: Request, first: bool = False) -> bool:
        known = self.known(request)
        if first or self.settings.first:
            return bool(known.front) or known.refutation is not None
        return known.refutation is not None or (self._is_searched(request) and known.tie is not None)

    def solve(
        self, request: Request, seconds: float | None = None, first: bool = False, quick: bool = False
    ) -> FindResult:
        """Search for at most this long, and store what is new. `quick` uses only bounds and formulas."""
        if self.is_answered(request, first) or self.interrupted:
            return self.recall(request)
        from .search import Search

        settings = replace(self.settings, first=first or self.settings.first)
        # A limit that start-up has used up still leaves a moment for bounds and formulas.
        available = self.remaining - _reporting_seconds(request)
        deadline = time.monotonic() + max(0.05, min(available, available if seconds is None else seconds))
        library = self.catalog.library if self.catalog and self._reads else None
        search = Search(settings, deadline, library, self.watch, quick, self._is_searched(request))
        result, self._known[request] = search.run(self.known(request))
        result = replace(result, request=request, aim=self.aim, centre_points=self.centre_points)
        self._interrupted |= result.interrupted
        self.warnings += result.warnings
        if not quick or result.status == "found":
            self._store(result, settings)
        return result

    def _store(self, result: FindResult, settings: Settings) -> None:
        if self.catalog is None or result.request.parameters > _MOST_STORED_PARAMETERS:
            return
        try:
            standings = self._known[result.request]
            self.catalog.remember(standings, *effort(result, settings), provenance(result, settings), patience=1.0)
        except OSError as error:
            self.catalog.warn(f"the result was not stored in {self.catalog.user.root}: {error.strerror or error}")

    @property
    def all_warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.warnings, *(self.catalog.warnings if self.catalog else ())]))

    def finish(self, result: FindResult) -> FindResult:
        if (result.request.has_plots or self.aim) and result.analysis:
            self.warnings += untestable(result.analysis)
        return replace(
            result, seconds=time.monotonic() - self.started, interrupted=self.interrupted, warnings=self.all_warnings
        )
