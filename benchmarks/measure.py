"""One run in a process of its own. The parent verifies every plan that comes back."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from ..analysis.core.plan import Plan
from ..analysis.proofs.verify import Assessment, assess, meets
from ..analysis.requests.request import Request
from ..catalog.catalog import Catalog
from ..search.find import find
from ..search.portfolio.campaign import Campaign
from ..search.portfolio.search import search
from ..search.state import interrupt
from ..search.state.result import FindResult, Timing
from ..search.state.settings import DEFAULT_TIME_LIMIT
from . import peers
from .settings import BenchSetting

_SET_UP_SECONDS = 300
_GRACE_SECONDS = 5


@dataclass
class Measurement:
    """`trace` holds the time and D-efficiency of each new best plan."""

    status: str = "unknown"
    best: Assessment | None = None
    optimal: bool = False
    d_upper_bound: float | None = None
    build: float | None = None
    seconds: float = 0.0
    peak_mb: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)


def _peak_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _search(request: Request, setting: BenchSetting) -> FindResult:
    settings = setting.settings
    if not (setting.catalog or setting.fewest):
        return search(request, settings, time.monotonic() + settings.seconds)[0]
    with tempfile.TemporaryDirectory() as empty:
        # With the default limit left unsaid, a settled plan is served as it is to a user.
        settings = replace(settings, time_limit=None) if settings.seconds == DEFAULT_TIME_LIMIT else settings
        result = find(Campaign(settings, Catalog(empty) if setting.catalog else None), request)
    trace = ((result.seconds, result.d_efficiency),) if result.d_efficiency else ()
    result = replace(result, timing=Timing(trace=trace, end=result.seconds))
    return replace(result, d_upper_bound=None) if setting.fewest else result


def _child(pipe: Connection, request: Request, setting: BenchSetting) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # what a peer prints is not a result
    if setting.peer is None:
        import_module(".warm", __package__)
        pipe.send(("start", {}))
        result = _search(request, setting)
        if result.plan is not None:
            pipe.send(("plan", {"array": result.plan, "at": 0.0}))
        timing = result.timing
        figures = {
            "optimal": result.optimal,
            "d_upper_bound": result.d_upper_bound,
            "trace": list(timing.trace),
        }
        pipe.send(
            (
                "end",
                {
                    "status": result.status,
                    "build": timing.build,
                    "seconds": timing.end,
                    "peak_mb": _peak_mb(),
                    **figures,
                },
            )
        )
        return
    run = peers.prepare(setting.peer, request, setting.settings.seed)
    pipe.send(("start", {"peak_mb": _peak_mb()}))
    started, status, is_whole = time.monotonic(), "infeasible", False
    try:
        for array in run():
            status = "found"
            pipe.send(("plan", {"array": array, "at": time.monotonic() - started, "peak_mb": _peak_mb()}))
            if setting.settings.first:
                break
        else:
            is_whole = setting.peer == "sat"
    except (RuntimeError, ValueError) as error:
        print(f"{setting.peer} gave up: {error}", file=sys.stderr)
        status = "found" if status == "found" else "unknown"
    pipe.send(
        (
            "end",
            {
                "status": status,
                "optimal": is_whole and status == "found",
                "seconds": time.monotonic() - started,
                "peak_mb": _peak_mb(),
            },
        )
    )


def _context() -> Any:
    """A fork server lets every run start with the imports done."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, f"{__package__}.warm"])
    return context


def measure(request: Request, setting: BenchSetting) -> Measurement:
    """The status is "invalid" if the core rejects a plan, and "crashed" if the process dies."""
    context = _context()
    pipe, other_end = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(other_end, request, setting), daemon=True)
    with interrupt.blocked():
        process.start()
    other_end.close()
    limit, found = setting.settings.seconds, Measurement()
    deadline, plans = time.monotonic() + _SET_UP_SECONDS, []
    try:
        while pipe.poll(max(0.0, deadline - time.monotonic())):
            event, values = pipe.recv()
            if event == "start":
                deadline = time.monotonic() + limit + (0 if setting.peer else _GRACE_SECONDS)
            if event == "plan":
                plans.append((values.pop("at"), values.pop("array")))
            found = replace(found, **values)
            if event == "end":
                break
        else:
            found = replace(found, seconds=limit, status="found" if plans else "unknown")
    except EOFError:
        found.status = "crashed"
    finally:
        process.kill()
        process.join()
        pipe.close()
    for at, array in plans:  # only now, so that the run had the machine to itself
        assessment = assess(Plan(array), request.model_for(len(array)))
        if not meets(assessment, request):
            found.status = "invalid"
        elif found.best is None or assessment.determinant > found.best.determinant:
            found.best = assessment
            found.trace += [(at, assessment.d_efficiency)] * bool(setting.peer)
    return found
