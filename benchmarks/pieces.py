"""What slices cost and a second worker gains: `python -m mepsat.benchmarks.pieces [PART...] [--beside FOLDER]`.

The parts are slices, commands and workers. Each ratio is the median of `--repeats` pairs of runs. With `--beside`,
counts are also timed with the mepsat in that folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from ..api import finding
from ..search.compiled import loader
from ..search.portfolio.policy import ALL_KERNELS

PROOF = ("{5.3^5}", 17)
LONG_PROOF = ("{5.4.3^3.2}", 17)
COUNT = ("2^8", 24)  # orthogonal arrays
SHORT_COUNT = ("4.2^6", 24)
BESIDE = (
    "2^19 --runs 20 --resolution III",
    "2^7 --runs 24 --resolution III",
    "3^4 --runs 27 --resolution III",
    "3.2^6 --runs 48 --resolution IV",
    "3.2^3 --runs 8",
)
SLICES = 5  # a slice has this part of the time that one go takes
_MOST_SLICES = 30
_AMPLE = 3600.0  # seconds

Answer = dict[str, Any]
Job = Callable[[Path, float], Answer]  # with a folder for its place, and a time limit


def _proof(case: tuple[str, int], folder: Path, seconds: float, workers: int = 1) -> Answer:
    return finding.find(*case, catalog=folder, time_limit=seconds, workers=workers).to_dict()


def _count(case: tuple[str, int], folder: Path, seconds: float, workers: int = 1) -> Answer:
    place = folder / "checkpoint"
    return finding.enumerate(
        *case, resolution=3, count=True, checkpoint=place, time_limit=seconds, workers=workers
    ).to_dict()


def _command(words: list[str], package: str | None = None) -> Answer:
    environment = os.environ | {"PYTHONPATH": package} if package else None
    line = [sys.executable, "-P", "-m", "mepsat", *words, "--workers", "1", "--json"]
    answer: Answer = json.loads(subprocess.run(line, env=environment, capture_output=True, check=False).stdout)
    return answer


def _proof_by_command(case: tuple[str, int], folder: Path, seconds: float) -> Answer:
    text, runs = case
    return _command(["find", text, f"--runs={runs}", f"--catalog={folder}", f"--time-limit={seconds}"])


def _to_its_end(job: Job, limit: float) -> tuple[object, float, int]:
    """The count or the efficiency, the seconds in all, and the number of slices."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        for slices in range(1, _MOST_SLICES + 1):
            answer = job(Path(folder), limit)
            if answer.get("optimal") or answer.get("complete"):
                return answer.get("count") or answer["d_efficiency"], time.perf_counter() - started, slices
    raise SystemExit(f"{_MOST_SLICES} slices of {limit:.2f} s did not end it")


def _require_same(first: object, second: object) -> None:
    if first != second:
        raise SystemExit(f"the answers differ: {first} and {second}")


def _median_and_range(ratios: list[float]) -> str:
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def in_slices(name: str, job: Job, repeats: int) -> None:
    times = []
    ratios = []
    counts = []
    for _ in range(repeats):
        whole, seconds, _ = _to_its_end(job, _AMPLE)
        sliced, in_all, slices = _to_its_end(job, seconds / SLICES)
        _require_same(whole, sliced)
        times.append(seconds)
        ratios.append(in_all / seconds)
        counts.append(slices)
    cost = f"{median(counts):g} slices cost {_median_and_range(ratios)} times as much"
    print(f"{name}: {median(times):.1f} s in one go; {cost}", flush=True)


def on_two_workers(name: str, job: Callable[..., Answer], repeats: int) -> None:
    times = []
    ratios = []
    for _ in range(repeats):
        alone, seconds, _ = _to_its_end(job, _AMPLE)
        shared, with_two, _ = _to_its_end(partial(job, workers=2), _AMPLE)
        _require_same(alone, shared)
        times.append(seconds)
        ratios.append(seconds / with_two)
    print(f"{name}: {median(times):.1f} s on one worker; two are {_median_and_range(ratios)} times as fast", flush=True)


def beside(package: str) -> None:
    _command(["enumerate", "2^3", "--runs=4", "--time-limit=1h"], package)  # which compiles its kernels
    for case in BESIDE:
        words = ["enumerate", *case.split(), "--count", "--time-limit=1h"]
        ours = _command(words)
        theirs = _command(words, package)
        _require_same(ours["count"], theirs["count"])
        print(f"{case}: {ours['seconds']:.1f} s, {ours['seconds'] / theirs['seconds']:.2f} times as long", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["slices", "commands", "workers"])
    parser.add_argument("--beside", metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3, help="since one run's time varies by a fifth")
    arguments = parser.parse_args()
    repeats = arguments.repeats
    loader.load(ALL_KERNELS)
    _to_its_end(partial(_proof, PROOF), _AMPLE)  # which loads the engines
    if "slices" in arguments.parts:
        in_slices("proof", partial(_proof, PROOF), repeats)
        in_slices("count", partial(_count, SHORT_COUNT), repeats)
    if "commands" in arguments.parts:
        in_slices("proof, as commands", partial(_proof_by_command, PROOF), repeats)
        in_slices("long proof, as commands", partial(_proof_by_command, LONG_PROOF), repeats)
    if "workers" in arguments.parts:
        on_two_workers("proof", partial(_proof, PROOF), repeats)
        on_two_workers("long proof", partial(_proof, LONG_PROOF), repeats)
        on_two_workers("count", partial(_count, COUNT), repeats)
    if arguments.beside:
        beside(arguments.beside)


if __name__ == "__main__":
    main()
