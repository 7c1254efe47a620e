"""One command's searches: they share a deadline, a catalogue and Ctrl-C."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ...analysis.progress import Estimate
from ...analysis.proofs.ranking import Candidate, Standings
from ...analysis.proofs.verify import meets
from ...analysis.report import untestable
from ...analysis.requests.request import Request
from ...analysis.responses.power import Aim
from ...catalog.catalog import MOST_STORED_PARAMETERS, Catalog
from ..compiled import loader
from ..cpsat.parameters import check_parameters
from ..state.ledger import Ledger, LiveStandings
from ..state.place import Place
from ..state.provenance import effort, provenance
from ..state.result import Circumstances, FindResult, Status, Timing
from ..state.settings import Settings
from ..state.slices import LEAST_SLICE, ask_for_slice, is_slice

if TYPE_CHECKING:
    from ...analysis.workers import Workers
    from ...catalog.library import Library

Watcher = Callable[[LiveStandings], None]
# A limit that start-up has used up still leaves a moment for bounds and formulas: at each run count, and in all.
_LEAST_SECONDS = 0.05
_GRACE_SECONDS = 0.4
_SHORT_PROOF = 60.0  # seconds of work; for a proof that is further off, a stored answer is not kept waiting
_LOADING_SECONDS = 1.5  # loading the kernels takes about one; with less time left, the uncompiled search does better


def _reporting_seconds(request: Request) -> float:
    """About how long it takes to analyse and print a plan. It matters only for the very largest."""
    return 6e-7 * request.n * request.factors + 4e-8 * request.n**2 + 1e-10 * request.parameters**3


def _is_tree_loaded() -> bool:
    from ..exhaustive.kernels.parts import TREE

    return loader.is_loaded(TREE)


class Campaign:
    """The jobs work on standings, and ask for a result only once all that it says is known.

    `started` is the `time.monotonic()` from which the time limit counts. With `afresh`, or with a
    single engine, the catalogue is written but not read. Results give their power for the `aim`. The pieces of a
    proof go to the `cluster`, if there is one."""

    def __init__(
        self,
        settings: Settings,
        catalog: Catalog | None,
        watch: Watcher | None = None,
        started: float | None = None,
        afresh: bool = False,
        aim: Aim | None = None,
        centre_points: int = 0,
        warnings: Iterable[str] = (),
        cluster: "Workers | None" = None,
    ) -> None:
        self.settings = settings.validated()
        check_parameters(settings.params)
        self.catalog = catalog
        self.watch = watch
        self.aim = aim
        self.centre_points = centre_points
        self.warnings = list(warnings)
        self.started = time.monotonic() if started is None else started
        self.deadline = self.started + settings.seconds
        self._last_moment = max(self.deadline, time.monotonic() + _GRACE_SECONDS)
        self._cluster = cluster
        self._interrupted = False
        self._reads = settings.engine == "auto" and not afresh
        self._known: dict[Request, Standings] = {}
        self._timings: dict[Request, Timing] = {}
        self._estimates: dict[Request, Estimate] = {}
        self._efforts: dict[Request, float] = {}
        self._settled: set[Request] = set()

    @property
    def interrupted(self) -> bool:
        return self._interrupted or self.settings.is_stopped

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.deadline - time.monotonic())

    @property
    def is_over(self) -> bool:
        """Whether not even counting may go on. Every loop over run counts asks this, or for the time remaining."""
        return self.interrupted or time.monotonic() > self._last_moment

    def known(self, request: Request) -> Standings:
        """What this command or the catalogue has established."""
        if request not in self._known:
            memory = self.catalog.recall(request) if self.catalog and self._reads else None
            self._known[request] = memory.standings if memory else Standings(request)
            self._efforts[request] = memory.effort if memory else 0.0
            if memory and memory.settled and not self._goes_on(request):
                self._settled.add(request)
        return self._known[request]

    def _goes_on(self, request: Request) -> bool:
        """Whether to search again, although a whole search has been stored."""
        if self.settings.time_limit is not None or self._cluster:
            return True
        estimate = self._estimate(request)
        return estimate is not None and not estimate.is_early and estimate.left <= _SHORT_PROOF

    def suggest(self, request: Request, plan: Candidate) -> bool:
        """Add the plan of another request to what is known, if it meets this one. Say whether it does."""
        assessment = plan.assessment.under(request)
        if not meets(assessment, request):
            return False
        self.known(request).add(replace(plan, assessment=assessment))
        return True

    def _is_searched(self, request: Request) -> bool:
        """Whether nothing but polishing is left to do."""
        known = self.known(request)
        return known.optimal or (request in self._settled and bool(known.front))

    def is_answered(self, request: Request, first: bool | None = None) -> bool:
        known = self.known(request)
        if known.refutation:
            return True
        if self.settings.first if first is None else first:
            return bool(known.front)
        return self._is_searched(request) and known.tie is not None

    def search(
        self, request: Request, seconds: float | None = None, first: bool | None = None, quick: bool = False
    ) -> Standings:
        """Search for at most this long, and store what is new. `first` overrules the settings, and `quick` uses only
        bounds and formulas."""
        if self.is_answered(request, first) or self.interrupted:
            return self.known(request)
        from .search import Search

        settings = self.settings if first is None else replace(self.settings, first=first)
        polish_only = self._is_searched(request)
        has_to_load = seconds is None and not (quick or polish_only or _is_tree_loaded())
        earlier_effort = self._efforts[request]
        goes_on = has_to_load and is_slice(self._places, self.known(request), settings, earlier_effort)
        if goes_on:
            self._load_for_slice()
        available = self.remaining - _reporting_seconds(request)
        if seconds is not None:
            available = min(available, seconds)
        deadline = time.monotonic() + max(_LEAST_SECONDS, available)
        search = Search(
            settings,
            deadline,
            library=self._library,
            watch=self.watch,
            quick=quick,
            polish_only=polish_only,
            places=self._places,
            cluster=self._cluster,
            effort=earlier_effort,
        )
        result, standings = search.run(self.known(request))
        self._known[request] = standings
        self._timings[request] = result.timing
        if result.estimate:
            self._estimates[request] = result.estimate
        self._interrupted |= result.interrupted
        self.warnings += result.warnings
        if standings.front or not quick:
            self._store(result, standings, settings)
        if has_to_load and not goes_on and not result.interrupted:
            ask_for_slice(self._places, standings, settings, result.estimate)
        return standings

    def _load_for_slice(self) -> None:
        """Loading may use up a short limit, and then no number of commands would end the proof. So it is put back."""
        from ..exhaustive.kernels.parts import TREE
        from ..state.pool import Clock
        from .loading import load_now

        self._interrupted |= load_now([TREE], Clock(math.inf, lambda: self.interrupted))
        if loader.is_loaded(TREE):  # or else they are being compiled
            self.deadline = max(self.deadline, time.monotonic() + min(self.settings.seconds, LEAST_SLICE))

    def improve(self, request: Request, seconds: float) -> Standings:
        """A short search for a plan that will be shown as the best, and so does not stop at the first. The kernels are
        loaded beforehand, or that would use up its seconds and leave a random plan."""
        if self._should_load(request):
            self.search(request, seconds, first=False, quick=True)
        if self._should_load(request):
            from ..state.pool import Clock
            from .loading import load_now
            from .policy import ALL_KERNELS

            self._interrupted |= load_now(ALL_KERNELS, Clock(self.deadline, lambda: self.interrupted))
        return self.search(request, seconds, first=False)

    def _should_load(self, request: Request) -> bool:
        if self._is_searched(request) or self.known(request).refutation:
            return False
        from .policy import ALL_KERNELS

        has_time = self.remaining > _LOADING_SECONDS
        return has_time and self.settings.engine != "cpsat" and not all(map(loader.is_loaded, ALL_KERNELS))

    @property
    def _library(self) -> "Library | None":
        return self.catalog.library if self.catalog and self._reads else None

    @property
    def _places(self) -> Path | None:
        return self.catalog.user.root if self.catalog and self._reads else None

    def _estimate(self, request: Request) -> Estimate | None:
        """Of the proof that is missing: by this command's search, or else by an earlier one's."""
        open_shapes = [region.shape for region in self.known(request).open_regions()]
        if not open_shapes:
            return None
        if request in self._estimates or self._places is None:
            return self._estimates.get(request)
        return Ledger(Place(self._places, request, self.warnings.append)).estimate(open_shapes)

    def _store(self, result: FindResult, standings: Standings, settings: Settings) -> None:
        if self.catalog is None or result.request.parameters > MOST_STORED_PARAMETERS:
            return
        try:
            self.catalog.remember(standings, *effort(result, settings), provenance(result, settings), patience=1.0)
        except OSError as error:
            self.catalog.warn(f"the result was not stored in {self.catalog.user.root}: {error.strerror or error}")

    @property
    def all_warnings(self) -> tuple[str, ...]:
        of_catalog = self.catalog.warnings if self.catalog else []
        return tuple(dict.fromkeys([*self.warnings, *of_catalog]))

    def result(self, request: Request) -> FindResult:
        """What is known so far, as a part of an answer: a row of a table, or an alternative."""
        return FindResult.of(
            self.known(request), request, self.settings.engine, aim=self.aim, centre_points=self.centre_points
        )

    def solve(self, request: Request, seconds: float | None = None) -> FindResult:
        self.search(request, seconds)
        return self.answer(request)

    def answer(self, request: Request, reason: str | None = None, **more: Unpack[Circumstances]) -> FindResult:
        """The command's answer, from what is known at the request's run count."""
        if (request.has_plots or self.aim) and (analysis := self.result(request).analysis):
            self.warnings += untestable(analysis)
            more["known_analysis"] = analysis
        more["timing"] = self._timings.get(request, Timing())
        more["estimate"] = self._estimate(request)
        more.update(self._circumstances())
        return FindResult.of(self.known(request), request, self.settings.engine, reason, **more)

    def no_plan(
        self,
        request: Request,
        status: Status,
        reason: str,
        undecided: Iterable[int],
        arguments: Iterable[str] = (),
        alternatives: tuple[FindResult, ...] = (),
    ) -> FindResult:
        """The command's answer where no run count gave a plan."""
        return FindResult(
            request,
            status,
            "bound",
            reason=reason,
            undecided_runs=tuple(undecided),
            arguments=tuple(sorted(arguments)),
            alternatives=alternatives,
            **self._circumstances(),  # type: ignore[misc]
        )

    def _circumstances(self) -> Circumstances:
        return {
            "seconds": time.monotonic() - self.started,
            "interrupted": self.interrupted,
            "warnings": self.all_warnings,
            "aim": self.aim,
            "centre_points": self.centre_points,
        }
