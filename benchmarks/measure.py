"""One run in a process of its own. The parent verifies every plan that comes back."""

import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from ..analysis.core.plan import IntArray, Plan
from ..analysis.processes import Process, WorkerLost, in_a_copy, report
from ..analysis.proofs.verify import Assessment, assess, meets
from ..analysis.requests.request import Request
from ..catalog.catalog import Catalog
from ..search.find import find
from ..search.portfolio.campaign import Campaign
from ..search.portfolio.search import search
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


def _run_ours(request: Request, setting: BenchSetting) -> None:
    report(("start", {}))
    result = _search(request, setting)
    if result.plan is not None:
        report(("plan", {"array": result.plan, "at": 0.0}))
    figures = {
        "status": result.status,
        "optimal": result.optimal,
        "d_upper_bound": result.d_upper_bound,
        "trace": list(result.timing.trace),
        "build": result.timing.build,
        "seconds": result.timing.end,
        "peak_mb": _peak_mb(),
    }
    report(("end", figures))


def _run_peer(request: Request, setting: BenchSetting) -> None:
    assert setting.peer is not None
    run = peers.prepare(setting.peer, request, setting.settings.seed)
    report(("start", {"peak_mb": _peak_mb()}))
    started = time.monotonic()
    status = "infeasible"
    is_whole = False
    try:
        for array in run():
            status = "found"
            report(("plan", {"array": array, "at": time.monotonic() - started, "peak_mb": _peak_mb()}))
            if setting.settings.first:
                break
        else:
            is_whole = setting.peer == "sat"
    except (RuntimeError, ValueError) as error:
        print(f"{setting.peer} gave up: {error}", file=sys.stderr)
        status = "found" if status == "found" else "unknown"
    figures = {
        "status": status,
        "optimal": is_whole and status == "found",
        "seconds": time.monotonic() - started,
        "peak_mb": _peak_mb(),
    }
    report(("end", figures))


def _run(request: Request, setting: BenchSetting) -> None:
    """In the worker, which stays warm while each run has a fresh copy of it."""
    import_module(".warm", __package__)
    in_a_copy(_run_peer if setting.peer else _run_ours, request, setting)


class _Listener:
    """What a run has reported so far, and how long it may still take."""

    def __init__(self, setting: BenchSetting) -> None:
        self.found = Measurement()
        self.plans: list[tuple[float, IntArray]] = []
        self._allowed = setting.settings.seconds + (0 if setting.peer else _GRACE_SECONDS)
        self._deadline = time.monotonic() + _SET_UP_SECONDS

    def hear(self, message: tuple[str, dict[str, Any]]) -> None:
        event, values = message
        if event == "start":
            self._deadline = time.monotonic() + self._allowed
        elif event == "plan":
            self.plans.append((values.pop("at"), values.pop("array")))
        else:
            self._deadline = time.monotonic() + _SET_UP_SECONDS  # for the copy to end
        self.found = replace(self.found, **values)

    def patience(self) -> float:
        return max(0.0, self._deadline - time.monotonic())


_idle: list[Process] = []  # the warm worker, between runs. It ends when this process does


def _listen(request: Request, setting: BenchSetting) -> _Listener:
    listener = _Listener(setting)
    try:
        with ExitStack() as unless_kept:
            process = _idle.pop() if _idle else Process()
            unless_kept.callback(process.end)
            process.call(_run, request, setting, hear=listener.hear, patience=listener.patience)
            if sys.platform != "win32":  # where the run had no copy, and has used the worker up
                unless_kept.pop_all()
                _idle.append(process)
    except TimeoutError:
        listener.found.seconds = setting.settings.seconds
        listener.found.status = "found" if listener.plans else "unknown"
    except WorkerLost:
        listener.found.status = "crashed"
    return listener


def measure(request: Request, setting: BenchSetting) -> Measurement:
    """The status is "invalid" if the core rejects a plan, and "crashed" if the process dies."""
    listener = _listen(request, setting)
    found = listener.found
    for at, array in listener.plans:  # only now, so that the run had the machine to itself
        assessment = assess(Plan(array), request.model_for(len(array)))
        if not meets(assessment, request):
            found.status = "invalid"
        elif found.best is None or assessment.determinant > found.best.determinant:
            found.best = assessment
            if setting.peer:
                found.trace.append((at, assessment.d_efficiency))
    return found
