"""How far the bound on D is from the plan after a short search: `python -m mepsat.benchmarks.gaps [SETTING ...]`.

The requests are drawn from the level combinations that the catalogue covers, with all factors in one class.
"""

import random
import statistics
import sys
from collections.abc import Sequence

from ..analysis.requests.request import Request
from ..search.overnight.worklist import level_combinations
from ..search.state.settings import Settings
from .cases import HELD_OUT, BenchCase
from .rows import Row
from .runner import Runner, contradictions
from .settings import parse_setting

RUNS = range(17, 37)
CASES_PER_RUN_COUNT = 2
MOST_LEVELS = 5
MOST_FACTORS = 10
SECONDS = 1.5


def cases() -> list[BenchCase]:
    """The same on every machine."""
    rng = random.Random(0)
    drawn = []
    for runs in RUNS:
        listed = sorted(level_combinations(runs, MOST_LEVELS, MOST_FACTORS))
        for levels in rng.sample(listed, CASES_PER_RUN_COUNT):
            request = Request(levels, runs, classes=(tuple(range(len(levels))),)).validated()
            drawn.append(BenchCase("gaps", f"{request.notation}/{runs}", request, HELD_OUT, "found"))
    return drawn


def gap(row: Row) -> float:
    return (row.d_upper_bound or 1.0) - (row.d_efficiency or 0.0)


def _show(row: Row) -> None:
    print(f"{row.case}, {row.setting}: D {row.d_efficiency}, gap {gap(row):.4f}", flush=True)


def main(texts: Sequence[str]) -> None:
    settings = [parse_setting(text, Settings(workers=1, time_limit=SECONDS)) for text in texts]
    runner = Runner(cases(), 1, None, _show, print)
    rows = runner.run(runner.cases, settings)
    if contradiction := next(contradictions(rows), None):
        raise SystemExit(contradiction)
    for setting in settings:
        own = [row for row in rows if row.setting == setting.name]
        proved = sum(row.optimal for row in own)
        print(f"{setting.name}: median gap {statistics.median(map(gap, own)):.4f}, {proved} of {len(own)} proved")


if __name__ == "__main__":
    main(sys.argv[1:] or ["default"])
