"""What a search has found and proved, in words, for the terminal and the page alike."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..analysis.core.plan import Plan
from ..analysis.messages import Message, joined, mention
from ..analysis.proofs.arguments import describe
from ..analysis.proofs.verify import assess
from ..analysis.requests.naming import format_command
from ..analysis.requests.notation import format_structure
from ..analysis.requests.request import Request
from ..formats.wording.text import analysis_rows, number
from ..search.state.ledger import LiveStandings
from ..search.state.result import FindResult

if TYPE_CHECKING:
    from ..search.enumerate import EnumerateResult
    from ..search.sizes import PowerSize, SizesResult

_SOURCES = {
    "catalog": "the catalogue",
    "construction": "a construction",
    "cpsat": "CP-SAT",
    "local": "local search",
}
_EXHAUSTIVE = "exhaustive search"  # the first step of such a plan's lineage; its source is "local"
_RANDOM = " (a random plan, which no search has improved)"
_QUESTIONS = {
    "existence": "whether a plan exists",
    "classes": "classes: they could be smaller",
    "pairs": "pairs: more could be orthogonal",
    "efficiency": "efficiency: it could be higher",
}
_OUTLOOKS = {
    "minutes": "minutes should close it",
    "hours": "a night may close it",
    "days": "it would take days, or a cluster",
    "years": "nothing within reach would close it",
}
_MOST_COUNTS = 8  # in a list of run counts
_MOST_PLANS = 20  # in a list of plans
# The conditions that an alternative may drop.
_CONDITIONS = {
    "equal_replication": mention("--equal-replication"),
    "replication": mention("--replication"),
    "partial": mention("--partial"),
    "through": mention("--through"),
    "through_block": Message("{--through} Block"),
    "distinct": mention("--distinct"),
}


def _under(heading: str, texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Only the first text has the heading."""
    for text in texts:
        yield heading, text
        heading = ""


def _counts(runs: Sequence[int]) -> str:
    listed = [str(count) for count in runs[:_MOST_COUNTS]]
    if len(runs) > _MOST_COUNTS:
        listed.append("...")
    return ", ".join(listed)


def fact_rows(result: FindResult) -> list[tuple[str, str]]:
    """Headings with their texts, on the plan itself."""
    assert result.analysis
    remedy = None
    if size := result.testable_size:
        remedy = f"a plan that has some needs at least {size.runs} runs"
        if size.has_plan:
            remedy = f"{size.runs} runs are the fewest that have some"
    return analysis_rows(result.analysis, remedy=remedy)


def search_rows(result: FindResult) -> Iterator[tuple[str, str]]:
    """Headings with their texts, for a result that has a plan."""
    if result.centre_points:
        yield "Centre", f"the run sheet has {result.centre_points} more runs, with every factor in the middle"
    yield from _under("Proved", [*claims(result), *grounds(result)])
    yield from _under("Open", open_questions(result))
    yield from _under("Source", _source(result))
    yield from _under("Trade-off", _trade_offs(result))
    for other in result.alternatives:
        yield "Smaller", alternative(result, other) + f": {format_command(other.request)}"


def no_plan_rows(result: FindResult) -> Iterator[tuple[str, str]]:
    yield "Reason", result.reason or ""
    yield from _under("Proved", grounds(result))
    yield from _under("Open", open_questions(result))
    yield from _under("Nearest", (alternative(result, other) for other in result.alternatives))


def no_size_rows(result: "SizesResult") -> Iterator[tuple[str, str]]:
    """Where it is proved that no size has a plan."""
    yield "Reason", result.reason or ""
    yield from _under("Nearest", (alternative(result, other) for other in result.alternatives))


def _source(result: FindResult) -> list[str]:
    source = _SOURCES[result.source]
    steps = result.lineage
    if result.source == "local" and steps[:1] == (_EXHAUSTIVE,):
        source = _EXHAUSTIVE
        steps = steps[1:]
    source += f", {result.seconds:.1f} s"
    if result.interrupted:
        source += " (interrupted)"
    return [source, *steps]


def _trade_offs(result: FindResult) -> Iterator[str]:
    for offer in result.trade_offs:
        figures = f"D {offer.d_efficiency:.4f}, A {offer.a_efficiency:.4f}"
        if offer.least_power:
            figures += f", least power {_rounded_down(offer.least_power)}"
        if offer.random_plan:
            figures += _RANDOM
        yield f"classes of {offer.largest_class} give {figures}: {offer.command}"


def _rivals(result: FindResult) -> str:
    """The plans that the claims are about."""
    if not result.assumed_orthogonal:
        return "plan that meets the request"
    if result.request.classes is None:
        return "orthogonal plan"
    return f"plan with the classes {result.request.notation}"


def claims(result: FindResult) -> Iterator[str]:
    request = result.request
    if result.optimal:
        if request.ranks_structure:
            yield "optimal: no plan ranks higher in classes and efficiency"
        else:
            yield f"optimal: no {_rivals(result)} is more {result.criterion}-efficient"
        if result.minimum_aberration:
            yield "minimum aberration: no plan that ties with it has smaller word lengths"
    else:
        rivals = "plan"
        if request.ranks_structure:
            rivals = "plan with classes as good"
        elif result.assumed_orthogonal:
            rivals = _rivals(result)
        gap = f"gap {result.gap:.4f}" if result.gap else "but better classes were not ruled out"
        yield f"not proved optimal; no {rivals} passes {result.criterion} {_bound(result):.4f} ({gap})"
        if result.source == "catalog":
            yield Message("give {--time-limit} to search for a better one")
    if _chooses_plots(request):
        yield Message("that is for the whole plots that were chosen; {--whole-plots} sets others")
    if result.fewest_runs and result.assumed_orthogonal:
        yield f"fewest runs: every smaller size was ruled out for {_with_article(_rivals(result))}"
    elif result.fewest_runs:
        yield "fewest runs: every smaller size was ruled out"
    elif result.undecided_runs:
        yield f"not proved the fewest runs; not ruled out: {_counts(result.undecided_runs)}"


def open_questions(result: FindResult) -> Iterator[str]:
    """What is not proved, and what it would take."""
    if not result.open:
        return
    yield "; ".join(_QUESTIONS[question] for question in result.open)
    if result.estimate and result.estimate.is_early:
        yield f"the exhaustive search has only begun; at a first guess it is {result.estimate.words()}"
        yield f"if so, {_OUTLOOKS[result.estimate.outlook]}"
    elif result.estimate:
        yield f"the exhaustive search is {result.estimate.words()}: {_OUTLOOKS[result.estimate.outlook]}"
    elif result.outlook == "nothing":
        yield "no exhaustive search reaches this request, so more time is unlikely to close it"


def _with_article(noun: str) -> str:
    return f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"


def _chooses_plots(request: Request) -> bool:
    return request.has_plots and not (request.whole_plots or request.whole_plot_sizes)


def _bound(result: FindResult) -> float:
    return result.a_upper_bound or result.d_upper_bound or 1.0


def grounds(result: FindResult) -> list[str]:
    """The arguments on which the claims rest, if any were made."""
    wordings = sorted(set(map(describe, (*result.arguments, *result.size_arguments))), key=str.casefold)
    if not wordings:
        return []
    *others, last = wordings
    return [f"by {', '.join(others)} and {last}" if others else f"by {last}"]


def _dropped(asked: Request, request: Request) -> Iterator[str]:
    yield from (flag for key, flag in _CONDITIONS.items() if getattr(asked, key) and not getattr(request, key))
    for term in asked.interactions:
        if term not in request.interactions:
            yield f"the interaction {asked.term_name(term)}"
    for combination in asked.forbid:
        if combination not in request.forbid:
            yield f"the ban on {asked.describe(combination)}"


def _regrouped(asked: Request, request: Request) -> str:
    if request.block_sizes != asked.block_sizes:
        return f" in blocks of {','.join(map(str, request.block_sizes))}"
    if request.whole_plot_sizes and request.whole_plot_sizes != asked.whole_plot_sizes:
        return f" in whole plots of {','.join(map(str, request.whole_plot_sizes))}"
    if (request.whole_plots, request.whole_plot_sizes) != (asked.whole_plots, asked.whole_plot_sizes):
        return f" in {len(request.plot_layout())} whole plots"
    return ""


def alternative(result: "FindResult | SizesResult", other: FindResult) -> str:
    assert other.analysis
    asked = result.request
    request = other.request
    change = f"{other.runs} runs{_regrouped(asked, request)}"
    if dropped := list(_dropped(asked, request)):
        change += " without " + joined(", ", dropped)
    if request.required_strength < asked.required_strength:
        if request.required_strength:
            change += f" at strength {request.required_strength}"
        else:
            change += " with some factors not orthogonal"
    elif request.ranks_structure and not asked.ranks_structure:
        change += " with other classes"
    text = change + f": {other.analysis.structure}, D {other.d_efficiency:.4f}"
    return text + _RANDOM if other.random_plan else text


def proof_summary(result: FindResult) -> str:
    if result.optimal:
        return "optimal"
    if result.gap == 0:
        return "best with such classes"
    bound = f"{result.criterion} <= {_bound(result):.4f}"
    return f"a random plan; {bound}" if result.random_plan else bound


def size_rows(result: "SizesResult") -> list[list[str]]:
    """A header, and a row for each size. The power is that of the weakest term."""
    has_power = any(row.aim for row in result.rows)
    header = ["Runs", "Classes", "Non-orthogonal pairs", "D", "Error df", "Proved"]
    if has_power:
        header.append("Least power")
    if result.request.has_plots:
        header.append("Whole plots")
    rows = [header]
    for row in result.rows:
        found = row.analysis
        assert found
        cells = [found.runs, found.structure, found.non_orthogonal_pairs, number(found.d_efficiency), found.error_df]
        cells.append(proof_summary(row))
        if has_power:
            cells.append(_rounded_down(row.least_power))
        if result.request.has_plots:
            cells.append(len(found.whole_plot_sizes))
        rows.append(list(map(str, cells)))
    return rows


def _rounded_down(power: float) -> str:
    """A power that just misses a usual aim must not seem to reach it."""
    text = number(power or None, ".2f")
    if text in ("0.80", "0.90") and power < float(text):
        return f"{float(text) - 0.01:.2f}"
    return text


def size_notes(result: "SizesResult") -> Iterator[str]:
    if result.reason:
        return
    if result.orthogonal_is_ruled_out:
        yield "Every run count within the limits was ruled out for an orthogonal plan."
    elif result.orthogonal_runs is None:
        yield "No orthogonal plan was found in the time."
    elif not result.orthogonal_is_fewest:
        yield f"A plan as orthogonal in fewer than {result.orthogonal_runs} runs was not ruled out."
    if result.skipped:
        yield f"{len(result.skipped)} run counts were not tried or not settled; you can still ask for any of them."
    if any(row.aim and not row.least_power for row in result.rows):
        yield "A plan with no error df has no power to give; more runs would help."
    for size in result.powers:
        yield _power_note(size, result.request)
    if any(row.request.whole_plots != result.request.whole_plots for row in result.rows):
        yield Message("Some rows have more whole plots than usual; ask for them with {--whole-plots}.")


def _power_note(size: "PowerSize", request: Request) -> str:
    power = f"{size.power:.0%} power"
    open_counts = _counts(size.undecided_runs)
    if size.runs and open_counts:
        return f"{size.runs} runs give {power}; fewer were not ruled out in the time: {open_counts}."
    if size.runs and request.has_plots:
        return f"{size.runs} runs are the first to give {power}, of the numbers of whole plots that were tried."
    if size.runs:
        return f"{size.runs} runs are the first to give {power}."
    if open_counts:
        return f"The time ran out before a plan with {power} was found; not ruled out: {open_counts}, or more."
    return f"No run count within the limits was found to give {power}."


def plan_count(result: "EnumerateResult") -> str:
    count = "1 plan" if result.count == 1 else f"{result.count:,} plans"
    return count if result.complete else f"at least {count}"


def count_notes(result: "EnumerateResult") -> Iterator[str]:
    if not result.complete:
        yield f"The list is not complete: {result.reason}"
    elif result.reason:
        yield f"None exists: {result.reason}"
    if result.estimate:
        yield f"The search is {result.estimate.words()}"


def listed_plan_rows(result: "EnumerateResult") -> list[list[str]]:
    """A header, and a row for each of the best plans."""
    request = result.request
    rows = [["Plan", "Classes", "D", "A", "A3", "A4", "Factors"]]
    for rank, array in enumerate((result.plans or [])[:_MOST_PLANS], 1):
        plan = Plan(array)
        found = assess(plan, request.model)
        word_lengths = [scaled / request.n**2 for scaled in found.words[2:4]]
        figures = [found.d_efficiency, found.precision.a_efficiency, *word_lengths]
        structure = format_structure(request.levels, found.factor_classes)
        rows.append([str(rank), structure, *map(number, figures), " | ".join(plan.to_factors())])
    return rows


def search_state(standings: LiveStandings) -> str:
    if standings.estimate:
        return f"{_best_so_far(standings)}; proof {standings.estimate.words()}"
    return _best_so_far(standings)


def _best_so_far(standings: LiveStandings) -> str:
    size = f"{standings.request.n} runs"
    if (best := standings.best) is None:
        return f"{size}, no plan yet"
    found = best.assessment
    criterion = standings.request.criterion
    reached = found.d_efficiency if criterion == "D" else found.precision.a_efficiency
    efficiency = f"{criterion} {reached:.4f} of at most {standings.upper_bound():.4f}"
    return f"{size}, largest class {found.largest_class}, {efficiency}"
