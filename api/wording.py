"""What a search has found and proved, in words, for the terminal and the page alike."""

from collections.abc import Iterator

from ..analysis.proofs.ranking import Standings
from ..analysis.requests.options import format_command
from ..formats.wording.text import number
from ..search.sizes import SizesResult
from ..search.state.result import FindResult

_SOURCES = {
    "catalog": "the catalogue",
    "construction": "a construction",
    "cpsat": "CP-SAT",
    "local": "local search",
}


def search_rows(result: FindResult) -> Iterator[tuple[str, str]]:
    """Headings with their texts, for a result that has a plan."""
    if result.centre_points:
        yield "Centre", f"the run sheet has {result.centre_points} more runs, with every factor in the middle"
    for index, claim in enumerate(claims(result)):
        yield "" if index else "Proved", claim
    yield "Source", f"{_SOURCES[result.source]}, {result.seconds:.1f} s" + " (interrupted)" * result.interrupted
    yield from (("", step) for step in result.lineage)
    for index, offer in enumerate(result.trade_offs):
        figures = f"D {offer.d_efficiency:.4f}, A {offer.a_efficiency:.4f}"
        yield "" if index else "Trade-off", f"classes of {offer.largest_class} give {figures}: {offer.command}"
    for other in result.alternatives:
        yield "Smaller", f"{alternative(result, other)}: {format_command(other.request)}"


def claims(result: FindResult) -> Iterator[str]:
    ranked, criterion = result.request.ranks_structure, result.request.criterion
    if result.optimal:
        yield "optimal: no plan " + (
            "ranks higher in classes and efficiency"
            if ranked
            else f"that meets the request is more {criterion}-efficient"
        )
        if result.minimum_aberration:
            yield "minimum aberration: no plan that ties with it has smaller word lengths"
    else:
        scope = " with classes as good" if ranked else ""
        gap = f"gap {result.gap:.4f}" if result.gap else "but better classes were not ruled out"
        bound = result.a_upper_bound or result.d_upper_bound
        yield f"not proved optimal; no plan{scope} passes {criterion} {bound:.4f} ({gap})"
        if result.source == "catalog":
            yield "give --time-limit to search for a better one"
    if result.request.has_plots and not (result.request.whole_plots or result.request.whole_plot_sizes):
        yield "that is for the whole plots that were chosen; --whole-plots sets others"
    if result.fewest_runs:
        yield "fewest runs: every smaller size was ruled out"
    elif result.undecided_runs:
        counts = ", ".join(map(str, result.undecided_runs[:8])) + ", ..." * (len(result.undecided_runs) > 8)
        yield f"not proved the fewest runs; not ruled out: {counts}"


def alternative(result: FindResult, other: FindResult) -> str:
    assert other.analysis
    asked, request = result.request, other.request
    flags = {
        "equal_replication": "--equal-replication",
        "replication": "--replication",
        "partial": "--partial",
        "through": "--through",
        "through_block": "--through Block",
        "distinct": "--distinct",
    }
    dropped = [flag for key, flag in flags.items() if getattr(asked, key) and not getattr(request, key)]
    change = f"{other.runs} runs" + (f" without {', '.join(dropped)}" if dropped else "")
    if request.required_strength < asked.required_strength:
        change += (
            f" at strength {request.required_strength}"
            if request.required_strength
            else " with some factors not orthogonal"
        )
    elif request.ranks_structure and not asked.ranks_structure:
        change += " with other classes"
    return f"{change}: {other.analysis.structure}, D {other.d_efficiency:.4f}"


def proof_summary(result: FindResult) -> str:
    if result.optimal:
        return "optimal"
    bound = result.a_upper_bound or result.d_upper_bound
    return "best with such classes" if result.gap == 0 else f"{result.request.criterion} <= {bound:.4f}"


def size_rows(result: SizesResult) -> list[list[str]]:
    """A header, and a row for each size. The power is that of the weakest term."""
    rows = [["Runs", "Classes", "Non-orthogonal pairs", "D", "Error df", "Proved", "Least power"]]
    for row in result.rows:
        if found := row.analysis:
            figures = (
                found.runs,
                found.structure,
                found.non_orthogonal_pairs,
                number(found.d_efficiency),
                found.error_df,
            )
            rows.append([*map(str, figures), proof_summary(row), number(row.least_power or None, ".2f")])
    return rows if any(row.aim for row in result.rows) else [row[:-1] for row in rows]


def size_notes(result: SizesResult) -> Iterator[str]:
    if result.orthogonal_runs is None:
        yield "No orthogonal plan was found in the time."
    elif not result.orthogonal_is_fewest:
        yield f"A plan as orthogonal in fewer than {result.orthogonal_runs} runs was not ruled out."
    if result.skipped:
        yield f"{len(result.skipped)} run counts were not tried or not settled; you can still ask for any of them."
    if any(row.aim and not row.least_power for row in result.rows):
        yield "A plan with no error df has no power to give; more runs would help."


def search_state(standings: Standings) -> str:
    size = f"{standings.request.n} runs"
    if (best := standings.best) is None:
        return f"{size}, no plan yet"
    found = best.assessment
    criterion = standings.request.criterion
    reached = found.d_efficiency if criterion == "D" else found.precision.a_efficiency
    efficiency = f"{criterion} {reached:.4f} of at most {standings.upper_bound():.4f}"
    return f"{size}, largest class {found.largest_class}, {efficiency}"
