"""One search: a request with a run count, from what is known to a result."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace

from ...analysis.proofs.ranking import Candidate, Region, Standings
from ...analysis.requests.request import Request
from ...catalog.library import Library
from ..compiled import loader
from ..state import interrupt
from ..state.pool import Clock, Pool, Shape
from ..state.result import CLEAR_GAIN, FindResult, Timing
from ..state.settings import Settings
from .policy import POLISH, QUICK, SEARCH, TRADE_OFFS, Row, patience_for, shares
from .scheduler import Scheduler

_POLISH_SHARE = 0.05  # of the time is held back for polishing, by a search that has a plan and no proof
_GLANCE_SECONDS = 0.1  # local search comes within 1% of the best efficiency in this, at the sizes that get proofs


def new_pool(request: Request, settings: Settings, deadline: float, claims: list[Region] | None = None) -> Pool:
    pool = Pool(request, settings, Clock(deadline, lambda: settings.is_stopped), claims)
    pool.delegate = _search_within
    return pool


def _search_within(
    pool: Pool, request: Request, budget: float, first: bool
) -> Generator[float, None, Candidate | None]:
    """A search inside another. It is shared by all shapes, and resumed when it is given a larger budget. Without a
    budget it uses only bounds and formulas."""

    def start() -> Scheduler:
        inner = Pool(request, replace(pool.settings, workers=1), pool.clock)
        inner.library, inner.log.warnings = pool.library, pool.log.warnings
        return Scheduler(inner, shares(inner, SEARCH if budget else QUICK))

    scheduler = pool.memo(("part", request, budget > 0), start)
    if scheduler.pool.spent < (budget := budget or math.inf):
        for cost in scheduler.steps():
            yield cost
            if scheduler.pool.spent >= budget or (first and scheduler.pool.standings.front):
                break
    return scheduler.pool.standings.best


@dataclass(frozen=True)
class Search:
    """`quick` uses only bounds and formulas. With `polish_only`, the known plans are taken as the best."""

    settings: Settings
    deadline: float  # by `time.monotonic()`
    library: Library | None = None
    watch: Callable[[Standings], None] | None = None
    quick: bool = False
    polish_only: bool = False

    def run(self, known: Standings) -> tuple[FindResult, Standings]:
        """Go on from verified plans and proofs until the request is settled or the time is up."""
        with interrupt.deferred():
            pool = main = self._phase(known, () if self.polish_only else QUICK if self.quick else SEARCH)
            end, lacked = time.monotonic() - main.log.started, main.log.lacked_kernels
            if main.standings.front and not (self.quick or self.settings.first or main.standings.tie):
                if main.standings.optimal and _may_trade(main.standings):
                    glance = _GLANCE_SECONDS * min(1.0, self.settings.patience)  # it has no end of its own
                    pool = self._phase(pool.standings, TRADE_OFFS, glance, pool.standings.whole.shape)
                    lacked |= pool.log.lacked_kernels
                pool = self._phase(pool.standings, POLISH, patience_for(main))
                # A search that was cut short must not keep the next one from polishing.
                whole = self.settings.is_unrestricted and not (lacked or pool.log.lacked_kernels)
                if (
                    whole
                    and not pool.standings.tie
                    and not self.settings.is_stopped
                    and (time.monotonic() < self.deadline or not main.standings.optimal)
                ):
                    pool.standings.settle_tie()
            interrupted = self.settings.is_stopped
        had_all = not (self.quick or self.polish_only or lacked or main.log.warnings) and all(
            map(loader.is_loaded, main.kernels)
        )
        timing = Timing(main.log.build_seconds, tuple(main.log.trace), end, had_all)
        result = FindResult.of(pool.standings, self.settings.engine)
        if lacked and not (result.optimal or result.status == "infeasible" or self.settings.first):
            pool.warn("the search was still being compiled, which happens once; in a minute it may do better")
        warnings = tuple(dict.fromkeys(main.log.warnings + pool.log.warnings))
        seconds = time.monotonic() - main.log.started
        result = replace(result, interrupted=interrupted, timing=timing, seconds=seconds, warnings=warnings)
        return result, pool.standings

    def _phase(
        self, known: Standings, table: Sequence[Row], patience: float | None = None, shape: Shape | None = None
    ) -> Pool:
        pool = self._attempt(known, table, patience, shape)
        # One worker must give the same plan as it will next time, so search again if the kernels come in time.
        repeats = pool.log.lacked_kernels and self.settings.workers == 1
        if repeats and loader.wait(
            pool.kernels, lambda: Clock(self.deadline, lambda: self.settings.is_stopped).remaining
        ):
            again = self._attempt(known, table, patience, shape)
            return again if again.finished else pool
        return pool

    def _attempt(self, known: Standings, table: Sequence[Row], patience: float | None, shape: Shape | None) -> Pool:
        pool = new_pool(known.request, self.settings, self.deadline)
        pool.library, pool.standings.ties = self.library, list(known.ties)
        for plan in known.front:
            pool.add(plan)
        for proof in known.proofs:
            pool.prove(proof)
        if patience is not None:
            pool.start_polishing(patience, shape)
        else:
            pool.wrap_up = self.deadline - _POLISH_SHARE * pool.clock.remaining

        def report() -> None:
            if self.watch:
                with pool.lock:
                    self.watch(pool.standings)

        if table and not pool.finished:
            Scheduler(pool, shares(pool, table)).run(1 if self.quick else pool.threads, report)
        return pool


def _may_trade(standings: Standings) -> bool:
    """Whether larger classes were allowed, and could be clearly more efficient."""
    best, request = standings.best, standings.request
    is_wider = best is not None and best.score.shape != standings.whole.shape
    return (
        request.ranks_structure
        and is_wider
        and best is not None
        and best.assessment.precision.a_efficiency < 1 - CLEAR_GAIN
    )


def search(request: Request, settings: Settings, deadline: float) -> tuple[FindResult, Standings]:
    """From nothing."""
    return Search(settings, deadline).run(Standings(request))
