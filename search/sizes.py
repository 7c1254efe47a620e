"""`sizes`: what each run count buys, from the saturated plan up to the first orthogonal one."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..analysis.errors import MAX_RUNS
from ..analysis.proofs.ranking import is_no_worse
from ..analysis.requests.request import Request
from ..analysis.responses.power import most_power
from .find import orthogonal_as_possible
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, promise, run_counts
from .state.result import FindResult

_MOST_SIZES = 24
_ENOUGH_POWER, _POWER_STEP = 0.9, 0.1  # few ask for more, or would add runs for a smaller gain
_POWER_REACH = 12  # times the runs of the first orthogonal plan


@dataclass(frozen=True)
class SizesResult:
    """`rows` holds the run counts at which structure, efficiency or power is better than at every smaller one.
    `orthogonal_runs` is the first count with an orthogonal plan, if one was found. `skipped` lists the
    counts for which there was no time, or no plan in the time."""

    request: Request
    rows: list[FindResult]
    orthogonal_runs: int | None
    orthogonal_is_fewest: bool
    skipped: list[int]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "request": self.request.notation,
            "levels": list(self.request.levels),
            "sizes": [row.to_dict() for row in self.rows],
            "orthogonal_runs": self.orthogonal_runs,
            "orthogonal_is_fewest": self.orthogonal_is_fewest,
            "skipped": self.skipped,
            "warnings": list(self.warnings),
        }


def sizes(campaign: Campaign, request: Request) -> SizesResult:
    strictest = orthogonal_as_possible(request)
    orthogonal = RunCountSearch(campaign, strictest, run_counts(request)).run(campaign.remaining / 3)
    last = orthogonal.found
    if last is not None and not campaign.suggest(replace(request, runs=last.runs), last):
        last = None
    usual = min(MAX_RUNS, max(request.runs or 0, 3 * request.parameters + len(request.keep)))
    counts = list(run_counts(request, stop=last.request.n - 1 if last else usual))
    likeliest = sorted(counts, key=lambda n: -promise(replace(request, runs=n), counts[-1]))
    chosen = sorted({*counts[:1], *likeliest[: _MOST_SIZES - 1]})
    wanted = [replace(request, runs=n) for n in chosen]
    if last is not None:
        wanted.append(replace(request, runs=last.runs))
        wanted += _for_power(campaign, wanted[-1])
    for _ in range(2):  # the time that easy sizes leave goes to the others
        waiting = [sized for sized in wanted if not campaign.is_answered(sized)]
        for done, sized in enumerate(waiting):
            if campaign.remaining:
                campaign.solve(sized, campaign.remaining / (len(waiting) - done))
    fewest = (
        last is not None
        and not request.has_plots
        and not orthogonal.run(campaign.remaining).undecided
        and orthogonal.found is last
    )
    rows: list[FindResult] = []
    answers = [campaign.recall(sized) for sized in wanted]
    for result in answers:
        if result.winner and not any(_is_as_good(row, result) for row in rows):
            rows.append(result)
    skipped = sorted({*counts} - {result.runs or 0 for result in answers if result.status != "unknown"})
    return SizesResult(request, rows, last.runs if last else None, fewest, skipped, campaign.all_warnings)


def _for_power(campaign: Campaign, last: Request) -> list[Request]:
    """Past the first orthogonal plan, the likely sizes that gain power until there is enough."""
    if (aim := campaign.aim) is None:
        return []
    sizes, reached = list[Request](), most_power(last, aim)
    for sized in (replace(last, runs=n) for n in run_counts(last, last.n + 1, min(MAX_RUNS, _POWER_REACH * last.n))):
        is_round = sized.n % math.lcm(*sized.levels) == 0
        if reached < _ENOUGH_POWER and is_round and (own := most_power(sized, aim)) > reached + _POWER_STEP:
            sizes, reached = [*sizes, sized], own
    return sizes


def _is_as_good(row: FindResult, other: FindResult) -> bool:
    assert row.winner and other.winner
    figures = [(x.d_efficiency if x.request.criterion == "D" else x.a_efficiency) or 0.0 for x in (row, other)]
    efficient = figures[0] >= figures[1]
    is_powerful = row.least_power >= min(_ENOUGH_POWER, other.least_power - _POWER_STEP / 2)
    return efficient and is_powerful and is_no_worse(row.winner.score.shape, other.winner.score.shape)
