"""The catalogue's speed, as ratios measured in one run: `python -m mepsat.benchmarks.catalog`."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..catalog.catalog import SHIPPED, Catalog
from ..catalog.folder import FORMAT, read_records
from ..search.overnight.extend import Extension, Scope, Summary

SCOPE = Scope(min_runs=12, max_runs=12)
QUERY = ["-m", "mepsat", "find", "4.3^3.2^3", "--runs", "16"]
REPEATS = 21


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


def main() -> None:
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


if __name__ == "__main__":
    main()
