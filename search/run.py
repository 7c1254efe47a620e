"""One search: a request with a run count, from what is known to a result."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from ..analysis.ranking import Candidate, Proof, Standings
from ..analysis.request import Request
from .pool import Clock, Pool
from .result import FindResult, Timing
from .scheduler import Scheduler
from .settings import Settings
from .strategies import strategies

Watcher = Callable[[Standings], None]


def search(
    request: Request,
    settings: Settings,
    deadline: float,
    plans: Iterable[Candidate] = (),
    proofs: Iterable[Proof] = (),
    watch: Watcher | None = None,
) -> tuple[FindResult, Standings]:
    """Search until the request is settled or `time.monotonic()` reaches the deadline.
    The plans given must have been verified against the request."""
    pool = Pool(request, settings, Clock(deadline))
    for plan in plans:
        pool.add(plan)
    for proof in proofs:
        pool.prove(proof)

    def report() -> None:
        if watch:
            with pool.lock:
                watch(pool.standings)

    interrupted = not pool.finished and Scheduler(pool, strategies(pool)).run(settings.threads, report)
    timing = Timing(pool.build_seconds, pool.first_seconds, pool.best_seconds, time.monotonic() - pool.started)
    result = FindResult.of(pool.standings, settings.engine)
    return replace(result, interrupted=interrupted, timing=timing, seconds=timing.end), pool.standings
