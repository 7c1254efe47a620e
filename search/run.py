"""One search: a request with a run count, from what is known to a result."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from ..analysis.ranking import Candidate, Proof, Standings
from ..analysis.request import Request
from .kernels import loader
from .pool import Clock, Pool
from .result import FindResult, Timing
from .scheduler import Scheduler
from .settings import Settings
from .strategies import strategies


def search(
    request: Request,
    settings: Settings,
    deadline: float,
    plans: Iterable[Candidate] = (),
    proofs: Iterable[Proof] = (),
    watch: Callable[[Standings], None] | None = None,
    quick: bool = False,
) -> tuple[FindResult, Standings]:
    """Search until the request is settled or `time.monotonic()` reaches the deadline.
    The plans given must have been verified against the request. `quick` uses only bounds and formulas."""
    pool = Pool(request, settings, Clock(deadline))
    for plan in plans:
        pool.add(plan)
    for proof in proofs:
        pool.prove(proof)

    def report() -> None:
        if watch:
            with pool.lock:
                watch(pool.standings)

    chosen = [s for s in strategies(pool) if not quick or s.name in ("bound", "formula")]
    scheduler = Scheduler(pool, chosen)
    interrupted = not pool.finished and scheduler.run(1 if quick else settings.threads, report)
    seconds = time.monotonic() - pool.started
    # While the kernels were being compiled, the search was weaker than it will be next time.
    had_all = not quick and scheduler.spent.get("kernels", 0.0) < max(0.4 * seconds, 0.05) and loader.is_loaded()
    timing = Timing(pool.build_seconds, tuple(pool.trace), seconds, had_all)
    result = FindResult.of(pool.standings, settings.engine)
    return replace(result, interrupted=interrupted, timing=timing, seconds=timing.end), pool.standings
