"""The catalogue's speed and quality: `python -m mepsat.benchmarks.catalog [speed | quality]`."""

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..analysis.requests.naming import headline
from ..analysis.requests.request import Request
from ..catalog.catalog import SHIPPED, Catalog
from ..catalog.figures import Figures
from ..catalog.folder import FORMAT, read_records
from ..catalog.history import Side
from ..catalog.listing import Listed, listing
from ..search.compiled import loader
from ..search.overnight.extend import Extension, Summary
from ..search.overnight.worklist import Scope
from ..search.portfolio.policy import ALL_KERNELS
from ..search.portfolio.search import search
from ..search.state.settings import Settings

SCOPE = Scope(min_runs=12, max_runs=12)
QUERY = ["-m", "mepsat", "find", "4.3^3.2^3", "--runs", "16"]
REPEATS = 21
POOR = 0.7  # D-efficiency
CLEAR_GAIN = 0.005  # in D-efficiency


def first_round_seconds(workers: int) -> float:
    """The time to give every case of the scope its first search, from an empty catalogue."""

    def stop_when_covered(summary: Summary) -> None:
        if summary.new == summary.cases:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        return Extension(Catalog(folder, shipped=False), SCOPE, 3600, stop_when_covered).run(workers).seconds


def process_seconds(*commands: list[str]) -> list[float]:
    """The median time of each Python command as a whole process. They take turns, to share any noise."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(REPEATS):
        for command, own in zip(commands, times, strict=True):
            started = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in times]


def pad(folder: Path, times: int) -> None:
    """Fill a folder with that many times the shipped records, under level counts that no query asks for."""
    for path in SHIPPED.glob("runs-*/*.json"):
        records = [r | {"levels": [100 + i, *r["levels"][1:]]} for r in read_records(path) for i in range(times)]
        copy = folder / path.relative_to(SHIPPED)
        copy.parent.mkdir(exist_ok=True)
        copy.write_text(json.dumps({"format": FORMAT, "entries": records}), encoding="utf-8")


def speed() -> None:
    """As ratios, measured in one run."""
    one = first_round_seconds(1)
    two = first_round_seconds(2)
    print(f"extend, {SCOPE.size()} cases: {one} s with one worker, {two} s with two, ratio {one / two:.2f}")
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as padded:
        pad(Path(padded), 9)
        queries = ([*QUERY, "--catalog", folder] for folder in (empty, padded))
        floor, *answers = process_seconds(["-c", "import numpy, click"], *queries)
    print(f"importing numpy and click: {floor:.3f} s")
    for size, seconds in zip(("as shipped", "ten times the size"), answers, strict=True):
        print(f"catalogue answer, {size}: {seconds:.3f} s, ratio {seconds / floor:.2f}")


def is_shipped_kind(request: Request) -> bool:
    """Whether it is one of the cases that `catalog/build.sh` covers in full."""
    scope = Scope(36, max_factors=10) if request.n > 24 else Scope(24)
    return not request.options and scope.holds(request.n, request.levels)


def beats(fresh: Figures, stored: Figures) -> bool:
    """By a smaller largest class, or by a clear gain in efficiency with none larger."""
    if fresh.largest_class is None or stored.largest_class is None:
        return fresh.has_plan
    assert fresh.efficiency is not None and stored.efficiency is not None
    if fresh.largest_class != stored.largest_class:
        return fresh.largest_class < stored.largest_class
    return fresh.efficiency >= stored.efficiency + CLEAR_GAIN


def challenge(catalog: Catalog, name: str, requests: list[Request], size: int, seconds: float, seed: int) -> None:
    """Search a sample from nothing, with one worker, and say how many of the stored answers that beats."""
    sample = random.Random(seed).sample(requests, min(size, len(requests)))
    beaten = 0
    for request in sample:
        loader.load(ALL_KERNELS)
        _, standings = search(request, Settings(workers=1, seed=seed), time.monotonic() + seconds)
        fresh = Figures.of(standings)
        stored = Figures.of(catalog.recall(request).standings)
        if beats(fresh, stored):
            beaten += 1
            print(f"  {headline(request)}: {Side.of(request, stored)} -> {Side.of(request, fresh)}", flush=True)
    if sample:
        print(f"a fresh search of {seconds:g} s beats {beaten} of {len(sample)} sampled {name}")


def quality(given: argparse.Namespace) -> None:
    catalog = Catalog(given.catalog or SHIPPED)
    cases: dict[Request, Listed] = {}
    for request, row in listing(catalog, max_runs=given.max_runs):
        if is_shipped_kind(request) and request.n >= given.min_runs and request.factors <= given.max_factors:
            cases[request] = row
    unproved = [request for request, row in cases.items() if not row.optimal]
    few = sum(request.factors <= 3 for request in unproved)
    print(f"{len(cases) - len(unproved)} of {len(cases)} cases are proved; {few} of two or three factors are open")
    poor = [request for request in unproved if (cases[request].d_efficiency or 0) < POOR]
    print(f"{len(poor)} open cases have a plan with D under {POOR}")
    if unproved:
        print(f"the median gap of an open case is {statistics.median(cases[r].gap or 0 for r in unproved):.4f}")
    challenge(catalog, f"cases with D under {POOR}", poor, given.poor, given.seconds, given.seed)
    challenge(catalog, "open cases", unproved, given.sample, given.seconds, given.seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", nargs="?", choices=("speed", "quality"), default="speed")
    parser.add_argument("--catalog", help="a folder to judge together with the shipped catalogue")
    parser.add_argument("--sample", type=int, default=36, help="open cases to search afresh")
    parser.add_argument("--poor", type=int, default=6, help=f"cases with D under {POOR} to search afresh")
    parser.add_argument("--seconds", type=float, default=3.0, help="for each search")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--min-runs", type=int, default=3)
    parser.add_argument("--max-runs", type=int, default=36)
    parser.add_argument("--max-factors", type=int, default=36)
    given = parser.parse_args()
    if given.measure == "speed":
        speed()
    else:
        quality(given)


if __name__ == "__main__":
    main()
