"""`sizes`: what each run count buys, from the saturated plan up to the first orthogonal one."""

from dataclasses import dataclass, replace
from typing import Any

from ..analysis.errors import MAX_RUNS
from ..analysis.ranking import is_no_worse
from ..analysis.request import Request
from .find import orthogonal_as_possible
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, promise, run_counts
from .state.result import FindResult

_MOST_SIZES = 24


@dataclass(frozen=True)
class SizesResult:
    """`rows` holds the run counts at which structure or efficiency is better than at every smaller one.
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


def _is_as_good(row: FindResult, other: FindResult) -> bool:
    assert row.winner and other.winner
    figures = [(x.d_efficiency if x.request.criterion == "D" else x.a_efficiency) or 0.0 for x in (row, other)]
    efficient = figures[0] >= figures[1]
    return efficient and is_no_worse(row.winner.score.shape, other.winner.score.shape)
