"""`sizes`: what each run count buys, from the saturated plan up to the first orthogonal one, or to enough power."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..analysis.display import Shown
from ..analysis.errors import MAX_RUNS
from ..analysis.proofs.ranking import is_no_worse
from ..analysis.requests.naming import name_request
from ..analysis.requests.request import Request
from ..analysis.responses.power import most_power
from .enough import PowerSearch
from .fewest import at_no_size, orthogonal_as_possible
from .find import find
from .portfolio.campaign import Campaign
from .run_count import RunCountSearch, promise, run_counts
from .state.result import FindResult

_MOST_SIZES = 24
_POWERS = (0.8, 0.9)  # the usual aims; few ask for more
_POWER_STEP = 0.1  # few would add runs for a smaller gain
_ORTHOGONAL_SHARE = 1 / 3  # of the time may go to the first orthogonal size
_POWER_SHARE = 0.4  # of the time left may go to each power, and as much to the table before them


@dataclass(frozen=True)
class PowerSize:
    """The fewest `runs` whose best plan was found to have this power, if any did. `undecided_runs` are the smaller
    counts whose best plan might have it too; the last may stand for those after it."""

    power: float
    runs: int | None
    undecided_runs: list[int]


@dataclass(frozen=True, repr=False)
class SizesResult(Shown):
    """`rows` holds the run counts at which structure, efficiency or power is better than at every smaller one.
    `orthogonal_runs` is the first count with an orthogonal plan, if one was found. `skipped` lists the
    counts for which there was no time, or no plan in the time. With an effect, `powers` says which rows are the first
    to reach the usual powers. If it is proved that no size has a plan, `reason` says why, and `alternatives` holds
    plans for the nearest requests that have one."""

    request: Request
    rows: list[FindResult]
    orthogonal_runs: int | None
    orthogonal_is_fewest: bool
    skipped: list[int]
    warnings: tuple[str, ...]
    powers: tuple[PowerSize, ...] = ()
    orthogonal_is_ruled_out: bool = False  # at every run count up to the limit
    reason: str | None = None
    alternatives: tuple[FindResult, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "request": name_request(self.request),
            "levels": list(self.request.levels),
            "sizes": [row.to_dict() for row in self.rows],
            "orthogonal_runs": self.orthogonal_runs,
            "orthogonal_is_fewest": self.orthogonal_is_fewest,
            "orthogonal_is_ruled_out": self.orthogonal_is_ruled_out,
            "powers": list(map(asdict, self.powers)),
            "skipped": self.skipped,
            "reason": self.reason,
            "alternatives": [other.to_dict() for other in self.alternatives],
            "warnings": list(self.warnings),
        }


def sizes(campaign: Campaign, request: Request) -> SizesResult:
    if refused := _refusal(campaign, request):
        return SizesResult(
            request,
            rows=[],
            orthogonal_runs=None,
            orthogonal_is_fewest=False,
            skipped=[],
            warnings=refused.warnings,
            orthogonal_is_ruled_out=True,
            reason=refused.reason,
            alternatives=refused.alternatives,
        )
    orthogonal = RunCountSearch(campaign, orthogonal_as_possible(request), run_counts(request))
    orthogonal.run(campaign.remaining * _ORTHOGONAL_SHARE)
    undecided = orthogonal.undecided()
    last = _as_asked(orthogonal, request)
    usual = min(MAX_RUNS, max(request.runs or 0, 3 * request.parameters + len(request.keep)))
    counts = run_counts(request, stop=last.n - 1 if last else usual)
    table = _likeliest(request, counts)
    if last:
        table.append(last)
    _share_time(campaign, table, campaign.remaining * (_POWER_SHARE if campaign.aim else 1))

    searches = []
    if campaign.aim:
        for wanted in _POWERS:
            searches.append(PowerSearch(campaign, request, wanted).run(campaign.remaining * _POWER_SHARE))
    if last and searches:
        table += _steps_in_power(campaign, last, searches[0])
    # A more efficient plan may have less power, so the sizes that have enough are not searched again.
    _share_time(campaign, [sized for sized in table if sized not in _found(searches)], campaign.remaining)

    for done, search in enumerate(searches):
        if search.undecided and campaign.remaining:
            search.run(campaign.remaining / (len(searches) - done))
    if undecided and campaign.remaining and not request.has_plots:
        undecided = orthogonal.run(campaign.remaining).undecided()
        if last := _as_asked(orthogonal, request):
            table.append(last)
    in_order = sorted(dict.fromkeys(table + _found(searches)), key=lambda sized: (sized.n, sized.whole_plots))
    answers = [campaign.result(sized) for sized in in_order]
    rows = _worthwhile(answers)
    settled = {result.runs for result in answers if result.status != "unknown"}
    return SizesResult(
        request,
        rows,
        orthogonal_runs=_first_orthogonal(orthogonal, rows),
        orthogonal_is_fewest=orthogonal.found is not None and not undecided,
        skipped=[runs for runs in counts if runs not in settled],
        warnings=campaign.all_warnings,
        powers=tuple(_power_size(search, rows) for search in searches),
        orthogonal_is_ruled_out=orthogonal.found is None and not undecided,
    )


def _refusal(campaign: Campaign, request: Request) -> FindResult | None:
    """The answer, if no size that the request allows has a plan. Of several sizes, counting must show that."""
    if only := request.implied_runs:
        sized = replace(request, runs=only)
        known = campaign.search(sized, campaign.remaining * _ORTHOGONAL_SHARE, first=True)
        return find(campaign, sized) if known.refutation else None
    return at_no_size(campaign, replace(request, runs=None))


def _found(searches: Sequence[PowerSearch]) -> list[Request]:
    return [search.found for search in searches if search.found]


def _as_asked(orthogonal: RunCountSearch, request: Request) -> Request | None:
    """The request at the size of the orthogonal plan, if that plan meets it."""
    if orthogonal.found is None:
        return None
    plan = orthogonal.campaign.known(orthogonal.found).best
    sized = replace(request, runs=orthogonal.found.n)
    return sized if plan and orthogonal.campaign.suggest(sized, plan) else None


def _first_orthogonal(orthogonal: RunCountSearch, rows: Sequence[FindResult]) -> int | None:
    """A row may have come upon an orthogonal plan in a size that the search for one had left open."""
    counts = [orthogonal.found.n] if orthogonal.found else []
    counts += [row.request.n for row in rows if row.winner and not row.winner.score.pairs]
    return min(counts, default=None)


def _likeliest(request: Request, counts: range) -> list[Request]:
    """The smallest size, and those that promise the best plans."""
    by_promise = sorted(counts, key=lambda runs: -promise(request, runs, counts[-1]))
    chosen = {*counts[:1], *by_promise[: _MOST_SIZES - 1]}
    return [replace(request, runs=runs) for runs in sorted(chosen)]


def _share_time(campaign: Campaign, table: Sequence[Request], seconds: float) -> None:
    """The time that easy sizes leave goes to the others."""
    end = campaign.remaining - seconds
    waiting = [sized for sized in table if not campaign.is_answered(sized)]
    for done, sized in enumerate(waiting):
        left = campaign.remaining - max(0.0, end)
        if left > 0:
            campaign.improve(sized, left / (len(waiting) - done))


def _steps_in_power(campaign: Campaign, last: Request, enough: PowerSearch) -> list[Request]:
    """Between the first orthogonal plan and the first with enough power, balanced sizes that may gain a step."""
    assert campaign.aim
    stop = enough.found.n - 1 if enough.found else MAX_RUNS
    balanced = math.lcm(*last.levels)
    reached = most_power(last, campaign.aim)
    steps = []
    for runs in run_counts(last, last.n + 1, stop):
        if not campaign.remaining or reached + _POWER_STEP > enough.wanted:
            break
        if runs % balanced:
            continue
        sized = replace(last, runs=runs)
        own = most_power(sized, campaign.aim)
        if own > reached + _POWER_STEP:
            steps.append(sized)
            reached = own
    return steps


def _worthwhile(answers: Sequence[FindResult]) -> list[FindResult]:
    rows: list[FindResult] = []
    for result in answers:
        if result.winner and not any(_is_as_good(row, result) for row in rows):
            rows.append(result)
    return rows


def _is_as_good(row: FindResult, other: FindResult) -> bool:
    assert row.winner and other.winner
    if not is_no_worse(row.winner.score.shape, other.winner.score.shape) or _efficiency(row) < _efficiency(other):
        return False
    if row.aim is None:
        return True
    reaches_as_much = all(row.least_power >= wanted for wanted in _POWERS if other.least_power >= wanted)
    return reaches_as_much and row.least_power >= min(max(_POWERS), other.least_power - _POWER_STEP / 2)


def _efficiency(result: FindResult) -> float:
    return (result.d_efficiency if result.criterion == "D" else result.a_efficiency) or 0.0


def _power_size(search: PowerSearch, rows: Sequence[FindResult]) -> PowerSize:
    runs = next((row.request.n for row in rows if row.least_power >= search.wanted), None)
    undecided = list(search.undecided)
    if search.found:  # which a later search of that size may have overturned
        undecided.append(search.found.n)
    return PowerSize(search.wanted, runs, [count for count in undecided if runs is None or count < runs])
