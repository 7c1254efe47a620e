"""One run in a process of its own. The parent verifies every plan that comes back."""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.core.plan import IntArray, Plan
from ..analysis.errors import InputError
from ..analysis.processes import Process, WorkerLost, in_a_copy, report
from ..analysis.proofs.verify import Assessment, assess, meets
from ..analysis.requests.naming import format_flags
from ..analysis.requests.request import Request
from ..catalog.catalog import Catalog
from ..search.find import find
from ..search.portfolio.campaign import Campaign
from ..search.portfolio.search import search
from ..search.state.result import FindResult, Timing
from ..search.state.settings import DEFAULT_TIME_LIMIT
from . import peers
from .settings import BenchSetting

_SET_UP_SECONDS = 900  # a first run may compile the kernels
_GRACE_SECONDS = 5  # past its limit, before a search of ours is killed


@dataclass
class Measurement:
    """`trace` holds the time and D-efficiency of each new best plan."""

    status: str = "unknown"
    best: Assessment | None = None
    optimal: bool = False
    d_upper_bound: float | None = None
    build: float | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    work: float | None = None
    highest_d: float | None = None
    peak_mb: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)


def _peak_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _find(request: Request, setting: BenchSetting) -> FindResult:
    """As a user's command does it, with the catalogue or the choice of a run count."""
    settings = setting.settings
    if settings.seconds == DEFAULT_TIME_LIMIT:  # with the limit left unsaid, a settled plan is served as it is
        settings = replace(settings, time_limit=None)
    with tempfile.TemporaryDirectory() as empty:
        result = find(Campaign(settings, Catalog(empty) if setting.catalog else None), request)
    trace = ((result.seconds, result.d_efficiency),) if result.d_efficiency else ()
    return replace(result, timing=Timing(trace=trace, end=result.seconds, work=result.timing.work))


def _run_ours(request: Request, setting: BenchSetting) -> None:
    report(("start", {}))
    started = time.process_time()
    highest_d = None
    if setting.catalog or setting.fewest:
        result = _find(request, setting)
    else:
        result, standings = search(request, setting.settings, time.monotonic() + setting.settings.seconds)
        highest_d = max((plan.assessment.d_efficiency for plan in standings.front), default=None)
    figures = {
        "status": result.status,
        "optimal": result.optimal,
        "highest_d": highest_d,
        "trace": list(result.timing.trace),
        "build": result.timing.build,
        "seconds": result.timing.end,
        "cpu_seconds": time.process_time() - started,
        "peak_mb": _peak_mb(),
    }
    if not setting.fewest:  # or they would be those of just one of several run counts
        figures |= {"d_upper_bound": result.d_upper_bound, "work": result.timing.work}
    if result.plan is not None:
        report(("plan", {"array": result.plan, "at": 0.0}))
    report(("end", figures))


@cache
def _server(code: Path) -> "subprocess.Popen[str]":
    """It is in this worker's process group, and ends with it."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("other_code.py")), str(code)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _run_other_code(request: Request, setting: BenchSetting) -> None:
    assert setting.code is not None
    settings = setting.settings
    items = [item for item in setting.spec.split(",") if not item.startswith("code=")]
    job = {
        "case": [request.notation, request.n, shlex.join(format_flags(request))],
        "setting": "other:" + ",".join(items),
        "base": {key: getattr(settings, key) for key in ("first", "time_limit", "seed", "workers")},
    }
    server = _server(setting.code)
    assert server.stdin is not None and server.stdout is not None
    print(json.dumps(job), file=server.stdin, flush=True)
    for line in server.stdout:
        event, values = json.loads(line)
        if event == "refused":
            raise InputError(f"the code in {setting.code} refuses {setting.name}: {values['cause']}")
        report((event, values))
        if event == "end":
            return
    raise WorkerLost("the other version crashed")


def _run_peer(request: Request, setting: BenchSetting) -> None:
    assert setting.peer is not None
    run = peers.prepare(setting.peer, request, setting.settings.seed)
    report(("start", {"peak_mb": _peak_mb()}))
    started = time.monotonic()
    cpu_started = time.process_time()

    def usage() -> dict[str, float | None]:
        return {"cpu_seconds": time.process_time() - cpu_started, "peak_mb": _peak_mb()}

    status = "infeasible"
    is_whole = False
    try:
        for array in run():
            status = "found"
            report(("plan", {"array": array, "at": time.monotonic() - started, **usage()}))
            if setting.settings.first:
                break
        else:
            is_whole = setting.peer == "sat"
    except (RuntimeError, ValueError) as error:
        print(f"{setting.peer} gave up: {error}", file=sys.stderr)
        if status != "found":
            status = "unknown"
    figures = {
        "status": status,
        "optimal": is_whole and status == "found",
        "seconds": time.monotonic() - started,
        **usage(),
    }
    report(("end", figures))


def _run(request: Request, setting: BenchSetting) -> None:
    """In the worker, which stays warm while each run has a fresh copy of it."""
    if setting.code:
        _run_other_code(request, setting)
        return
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
            self.plans.append((values.pop("at"), np.asarray(values.pop("array"))))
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
        listener.found.cpu_seconds = None  # it was killed before it could say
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
