"""One search: a request with a run count, from what is known to a result."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from ...analysis.proofs.ranking import Candidate, Region, Standings
from ...analysis.requests.request import Request
from ...analysis.workers import Workers
from ...catalog.library import Library
from ..compiled import loader
from ..state import interrupt
from ..state.checkpoint import Chore
from ..state.helpers import Helpers
from ..state.ledger import Ledger, LiveStandings
from ..state.place import Place
from ..state.pool import Clock, Pool, Shape, verified
from ..state.reach import EXHAUSTION
from ..state.result import CLEAR_GAIN, FindResult, Timing
from ..state.settings import Settings
from ..state.slices import is_slice
from .policy import POLISH, QUICK, SEARCH, SLICE, TRADE_OFFS, Row, patience_for, shares
from .scheduler import Scheduler, Share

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
        inner.library = pool.library
        inner.log.warnings = pool.log.warnings
        return Scheduler(inner, shares(inner, SEARCH if budget else QUICK))

    scheduler = pool.memo(("part", request, budget > 0), start)
    budget = budget or math.inf
    if scheduler.pool.spent < budget:
        for cost in scheduler.steps():
            yield cost
            if scheduler.pool.spent >= budget or (first and scheduler.pool.standings.front):
                break
    return scheduler.pool.standings.best


@dataclass(frozen=True)
class Search:
    """`quick` uses only bounds and formulas. With `polish_only`, the known plans are taken as the best.

    The exhaustive search goes on from its place in the catalogue folder `places`, and keeps its new place there. Its
    pieces go to the `cluster`, or else to local processes."""

    settings: Settings
    deadline: float  # by `time.monotonic()`
    library: Library | None = None
    watch: Callable[[LiveStandings], None] | None = None
    quick: bool = False
    polish_only: bool = False
    places: Path | None = None
    cluster: Workers | None = None
    effort: float = 0.0  # worker-seconds that the catalogue has recorded for the request

    def run(self, known: Standings) -> tuple[FindResult, Standings]:
        """Go on from verified plans and proofs until the request is settled or the time is up."""
        with interrupt.deferred():
            table = self._table(known)
            main = self._phase(known, table)
            end = time.monotonic() - main.log.started
            pools = [main, *self._afterwards(main)]
            interrupted = self.settings.is_stopped
        standings = pools[-1].standings
        open_shapes = [region.shape for region in standings.open_regions()]
        main.ledger.keep_only(open_shapes)
        lacked_kernels = any(pool.log.lacked_kernels for pool in pools)
        is_whole = table is SEARCH and not lacked_kernels and not main.log.warnings
        had_all_engines = is_whole and all(map(loader.is_loaded, main.kernels))
        warnings = [warning for pool in pools for warning in pool.log.warnings]
        if lacked_kernels and not (standings.optimal or standings.refutation or self.settings.first):
            warnings.append("the search was still being compiled, which happens once; in a minute it may do better")
        result = FindResult.of(
            standings,
            known.request,
            self.settings.engine,
            interrupted=interrupted,
            estimate=main.ledger.estimate(open_shapes),
            timing=Timing(main.log.build_seconds, tuple(main.log.trace), end, had_all_engines, main.spent),
            seconds=time.monotonic() - main.log.started,
            warnings=tuple(dict.fromkeys(warnings)),
        )
        return result, standings

    def _table(self, known: Standings) -> Sequence[Row]:
        if self.polish_only:
            return ()
        if self.quick:
            return QUICK
        return SLICE if is_slice(self.places, known, self.settings, self.effort) else SEARCH

    def _afterwards(self, main: Pool) -> list[Pool]:
        """The phases that follow a search with a plan: a look at larger classes, and then polishing."""
        standings = main.standings
        if self.quick or self.settings.first or not standings.front or standings.tie:
            return []
        pools = []
        if standings.optimal and _may_trade(standings):
            glance = _GLANCE_SECONDS * min(1.0, self.settings.patience)  # it has no end of its own
            pools.append(self._phase(standings, TRADE_OFFS, glance, standings.whole.shape))
            standings = pools[-1].standings
        polished = self._phase(standings, POLISH, patience_for(main))
        pools.append(polished)
        # Polishing that was cut short must not keep the next search from polishing.
        had_kernels = not any(pool.log.lacked_kernels for pool in (main, *pools))
        had_time = time.monotonic() < self.deadline or not main.standings.optimal
        was_whole = self.settings.is_unrestricted and had_kernels and had_time and not self.settings.is_stopped
        if was_whole and not polished.standings.tie:
            polished.standings.settle_tie()
        return pools

    def _phase(
        self, known: Standings, table: Sequence[Row], patience: float | None = None, shape: Shape | None = None
    ) -> Pool:
        pool = self._attempt(known, table, patience, shape)
        # One worker must give the same plan as it will next time, so search again if the kernels come in time.
        if not pool.log.lacked_kernels or self.settings.workers != 1:
            return pool
        clock = Clock(self.deadline, lambda: self.settings.is_stopped)
        if not loader.wait(pool.kernels, lambda: clock.remaining):
            return pool
        again = self._attempt(known, table, patience, shape)
        return again if again.finished else pool

    def _attempt(self, known: Standings, table: Sequence[Row], patience: float | None, shape: Shape | None) -> Pool:
        pool = new_pool(known.request, self.settings, self.deadline)
        pool.library = self.library
        pool.standings.ties = list(known.ties)
        for plan in known.front:
            pool.add(plan)
        for proof in known.proofs:
            pool.prove(proof)
        if patience is not None:
            pool.start_polishing(patience, shape)
        else:
            pool.wrap_up = self.deadline - _POLISH_SHARE * pool.clock.remaining
        if table is SEARCH or table is SLICE:
            self._resume(pool)
        if table and not pool.finished:
            self._schedule(pool, table)
        return pool

    def _resume(self, pool: Pool) -> None:
        """Open the stored place, and take the plans that a search which was killed has left only there."""
        if self.places is None:
            return
        place = Place(self.places, pool.request, pool.warn)
        pool.ledger = Ledger(place)
        for array, source, lineage in place.plans():
            if plan := verified(pool.problem, pool.problem.from_plan_array(array), source, lineage):
                pool.add(plan)

    def _schedule(self, pool: Pool, table: Sequence[Row]) -> None:
        def take_stock() -> None:
            if EXHAUSTION.name in pool.distrusted:
                pool.ledger.keep_only(())
            pool.ledger.update(pool.standings.front)
            pool.standings.estimate = pool.ledger.estimate(pool.open)

        def review() -> list[Share]:
            pool.ledger.review(pool.open)
            return shares(pool, table)

        def report() -> None:
            chore.do_if_due()
            if self.watch:
                with pool.lock:
                    self.watch(pool.standings)

        chore = Chore(take_stock)
        with closing(Helpers(pool.threads, self.cluster, pool.warn)) as pool.helpers:
            Scheduler(pool, shares(pool, table), review).run(1 if self.quick else pool.threads, report)
        if pool.standings.open_regions():  # a finished proof has no place to keep, and no time left to estimate
            take_stock()


def _may_trade(standings: Standings) -> bool:
    """Whether larger classes were allowed, and could be clearly more efficient."""
    best = standings.best
    if best is None or not standings.request.ranks_structure or best.score.shape == standings.whole.shape:
        return False
    return best.assessment.precision.a_efficiency < 1 - CLEAR_GAIN


def search(request: Request, settings: Settings, deadline: float) -> tuple[FindResult, Standings]:
    """From nothing."""
    return Search(settings, deadline).run(Standings(request))
