"""What it costs to make a certificate in parts: `python -m mepsat.benchmarks.cubes [REQUEST RUNS]`.

It refutes an orthogonal array in one go, on two workers, and in slices. Times by the clock need two idle cores.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from ..api.certifying import certify
from ..certificates.record import Record

CASE = ("3^7.2^2", 18)  # in any proportional frequencies
WARM_UP = ("10.2^3", 20)  # which loads the engines
SLICES = 5  # each has this share of the time that one go took
MOST_SLICES = 100
ONE_GO_SECONDS = 3600.0


class Cost(NamedTuple):
    """`busy` is how many workers had a job, on average."""

    calls: int
    seconds: float
    cpu_seconds: float
    busy: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s of CPU, {self.busy:.2f} workers busy"


def _cpu_seconds() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _cost(levels: str, runs: int, workers: int, limit: float) -> Cost:
    """Of repeating one call until the claim is certified."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        cpu_before = _cpu_seconds()
        for calls in range(1, MOST_SLICES + 1):
            result = certify(levels, runs, max_class=1, out=folder, workers=workers, time_limit=limit, catalog=False)
            if result.status == "infeasible":
                seconds = time.perf_counter() - started
                in_jobs = sum(work.seconds for work in Record.read(Path(folder)).work.values())
                return Cost(calls, seconds, _cpu_seconds() - cpu_before, in_jobs / seconds)
            if not result.reason or result.outlook == "nothing":
                break
    raise SystemExit(f"{levels} in {runs} runs is not refuted: {result.reason or result.status}")


def compare(levels: str, runs: int) -> None:
    whole = _cost(levels, runs, 1, ONE_GO_SECONDS)
    print(f"one go: {whole}", flush=True)
    shared = _cost(levels, runs, 2, ONE_GO_SECONDS)
    print(f"two workers: {shared}; {whole.seconds / shared.seconds:.2f} times as fast", flush=True)
    sliced = _cost(levels, runs, 1, whole.seconds / SLICES)
    print(f"{sliced.calls} slices: {sliced}; {sliced.cpu_seconds / whole.cpu_seconds:.2f} times the CPU")


if __name__ == "__main__":
    _cost(*WARM_UP, 1, ONE_GO_SECONDS)
    levels, runs = sys.argv[1:] or CASE
    compare(levels, int(runs))
