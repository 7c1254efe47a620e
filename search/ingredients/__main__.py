"""Search for the ingredients that a folder lacks: `python -m mepsat.search.ingredients KIND SECONDS`."""

import json
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from filelock import FileLock

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Standings
from ...analysis.requests.notation import format_levels
from ...analysis.requests.options import make_request
from ..compiled import loader
from ..constructions import ingredients
from ..constructions.ingredients import Record
from ..constructions.parents import parents
from ..constructions.schemes import scheme
from ..portfolio.policy import ALL_KERNELS
from ..portfolio.search import Search
from ..state.settings import Settings
from . import arrays, merging, schemes, spreads

# Rows, columns and group order: the widths in the tables of Hedayat, Sloane and Stufken, and of Kuhfeld.
SCHEMES = [
    *((12, 12, 3), (15, 9, 3), (21, 12, 3), (33, 13, 3), (39, 13, 3), (42, 21, 3)),
    *((20, 10, 4), (24, 20, 4), (28, 12, 4), (15, 8, 5), (12, 6, 6), (18, 6, 6), (12, 6, 12)),
]
GROWN = [(2, 3, 3), (3, 2, 4), (2, 4, 3)]  # q, m and the group order, for q^m (q + 1) rows
ARRAYS = (Path(__file__).parent / "wanted.txt").read_text(encoding="utf-8").split()  # as LEVELS/RUNS
# Tight arrays of strength 3 that no formula gives, and that a search takes seconds or minutes to find, if it does.
STRONG = ["5.2^6/40", "3.2^9/48", "4.3.2^4/48", "3^5.2/54", "4^3.2^8/64", "5.4.2^6/80", "5.2^12/80", "6.4^2.2^6/96"]


def _save(kind: str, folder: Path, record: Record) -> None:
    """Verify it, and keep it in place of any that it holds."""
    readers = ingredients.scheme_of, ingredients.spread_of, ingredients.array_of, ingredients.strong_array_of
    readers[ingredients.KINDS.index(kind)](record)

    def holds(first: Record, second: Record) -> bool:
        large, small = (Counter(ingredients.levels_of(r)) for r in (first, second))
        if kind == "spreads":  # 2-level factors fill whatever is left
            large[2] = small[2] = 0
        return first["runs"] == second["runs"] and small <= large and (kind != "spreads" or large[8] == small[8])

    with FileLock(folder / ".lock"):
        if not any(holds(old, record) for old in ingredients.read(kind, folder)):
            kept = [old for old in ingredients.read(kind, folder) if not holds(record, old)]
            lines = [
                json.dumps(r, separators=(",", ":"))
                for r in sorted([*kept, record], key=lambda r: (r["runs"], r["levels"]))
            ]
            (folder / f"{kind}.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
            click.echo(f"{record['levels']} in {record['runs']} runs")
    ingredients.forget()
    scheme.cache_clear()
    parents.cache_clear()


def _first(attempts: Iterator[Record | None], seconds: float) -> Iterator[Record]:
    end = time.monotonic() + seconds
    for record in attempts:
        if record or time.monotonic() > end:
            yield from [record] if record else []
            return


def _schemes(folder: Path, seconds: float, rng: np.random.Generator) -> Iterator[Record]:
    """Each is widened a column or more at a time, as a narrower scheme is useful too."""

    def width(rows: int, s: int) -> int:
        stored = (
            r for r in ingredients.read("schemes", folder) if (r["runs"], ingredients.levels_of(r)[0]) == (rows * s, s)
        )
        return max((len(record["columns"]) for record in stored), default=0)

    for q, power, s in GROWN:
        if not width(q**power * (q + 1), s):
            yield from _first(schemes.by_growth(q, power, s, rng), seconds)
    for rows, most, s in SCHEMES:
        if width(rows, s) < most:
            yield from _first(schemes.by_symmetry(rows, most, s, rng), seconds)
        while (known := scheme(rows, s)) and known.columns < most - 1:
            if not (wider := list(_first(schemes.by_symmetry(rows, known.columns + 1, s, rng), seconds))):
                break
            yield from wider


def _spreads(folder: Path, seconds: float, rng: np.random.Generator) -> Iterator[Record]:
    counts = ((r["runs"], Counter(ingredients.levels_of(r))) for r in ingredients.read("spreads", folder))
    end = time.monotonic() + seconds
    for record in spreads.search({(runs, levels[16], levels[8]): levels[4] for runs, levels in counts}, rng):
        yield from [record] if record else []
        if time.monotonic() > end:
            return


def _array_record(array: IntArray | None) -> Record | None:
    if array is None:
        return None
    plan = Plan(array[:, np.argsort(-array.max(axis=0), kind="stable")])
    return {"runs": plan.runs, "levels": format_levels(plan.levels), "columns": plan.to_factors()}


def _arrays(wanted: list[str], seconds: float, rng: np.random.Generator) -> Iterator[Record]:
    for levels, runs in (text.split("/") for text in wanted):
        request = make_request(levels, int(runs), max_class=1, equal_replication=True)
        for method in (merging.by_merging, arrays.by_refilling):
            if (
                not Search(Settings(first=True), time.monotonic() + seconds, quick=True)
                .run(Standings(request))[1]
                .front
            ):
                yield from _first(map(_array_record, method(request, rng)), seconds)


def _strong(wanted: list[str], seconds: float, seed: int) -> Iterator[Record]:
    """On one worker, so that a seed gives the same array again."""
    for levels, runs in (text.split("/") for text in wanted):
        known = Standings(make_request(levels, int(runs), resolution=4))
        result, _ = Search(Settings(first=True, seed=seed, workers=1), time.monotonic() + seconds).run(known)
        if record := _array_record(result.plan):
            yield record


@click.command()
@click.argument("kind", type=click.Choice(ingredients.KINDS))
@click.argument("seconds", type=float)
@click.argument("wanted", nargs=-1)
@click.option("--seed", type=int, default=0)
def main(kind: str, seconds: float, wanted: tuple[str, ...], seed: int) -> None:
    """Search SECONDS for each scheme or array that the package's data lacks, or for all its spreads.
    WANTED arrays, such as 3^12/36, take the place of those in wanted.txt."""
    loader.load(ALL_KERNELS)
    folder = ingredients.FOLDER
    rng = np.random.default_rng(seed)
    folder.mkdir(exist_ok=True)
    searches = {
        "schemes": _schemes(folder, seconds, rng),
        "spreads": _spreads(folder, seconds, rng),
        "arrays": _arrays(list(wanted or ARRAYS), seconds, rng),
        "strong": _strong(list(wanted or STRONG), seconds, seed),
    }
    for record in searches[kind]:
        _save(kind, folder, record)


if __name__ == "__main__":
    main()
