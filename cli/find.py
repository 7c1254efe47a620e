"""`mepsat find`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import click

from ..analysis.errors import InputError
from ..analysis.options import command_line, format_command, format_interactions
from ..formats.text import alias_lines, analysis_lines, plan_lines
from ..search.find import find
from ..search.state import interrupt
from ..search.state.result import FindResult
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .searching import open_campaign

_SOURCES = {
    "catalog": "the catalogue",
    "construction": "a construction",
    "cpsat": "CP-SAT",
    "local": "local search",
}


@click.command("find")
@click.option("--runs", type=int, metavar="N", help="The number of runs; the fewest possible by default.")
@options.request
@options.first
@options.engine
@click.option("--param", multiple=True, metavar="NAME=VALUE", help="A CP-SAT parameter.")
@options.search
@options.as_json
@options.writing
@options.aliases
@options.graph
def command(**values: Any) -> int:
    """Find the best plan, or prove that none exists.

    REQUEST lists the factors' numbers of levels, as in 3^2.2^3. Braces, as in {3^2}.{2^2}.2, say
    which factors may be non-orthogonal to each other; without them the classes are chosen for you.
    """
    request = options.read_request(values, values["runs"])
    check_outputs(values)
    with interrupt.deferred():
        with open_campaign(values) as campaign:
            result = find(campaign, request)
        options.warn(result.warnings)
        _report(result, values)
    return {"found": 0, "infeasible": INFEASIBLE, "unknown": UNKNOWN}[result.status]


def _report(result: FindResult, values: options.Values) -> None:
    def aliases() -> dict[str, Any]:
        try:
            return {"aliases": result.analysis.aliases()} if values["aliases"] and result.analysis else {}
        except InputError as error:  # the plan must not be lost over it
            options.warn([str(error)])
            return {}

    def lines() -> Iterator[str]:
        yield from result_lines(result)
        yield from chain(*map(alias_lines, aliases().values()))
        yield from (f"{'Analyse':<12}{command}" for command in analysis)

    analysis = []
    if result.analysis and result.request.interactions and values["out"]:
        from ..formats.runsheet import CARRIES_MODEL

        flags = [word for text in format_interactions(result.request) for word in ("--interaction", text)]
        analysis = [command_line(["anova", values["out"], *flags])] * (
            not values["out"].lower().endswith(CARRIES_MODEL)
        )
    options.warn(f"the sheet cannot hold the interactions; analyse it with {x}" for x in analysis if values["as_json"])
    options.report(
        values["as_json"], lambda: result.to_dict() | aliases(), lines, lambda: write_outputs(result, values)
    )


def check_outputs(values: options.Values) -> None:
    if values["randomize"] and not values["out"]:
        raise click.UsageError("--randomize shuffles the run sheet, so it needs --out")
    if values["out"] or values["graph"]:
        from ..formats import output, pictures, runsheet

        for path, suffixes in ((values["out"], runsheet.SUFFIXES), (values["graph"], pictures.SUFFIXES)):
            if path:
                output.check_target(path, suffixes, values["force"])


def write_outputs(result: FindResult, values: options.Values) -> None:
    if result.analysis and values["out"]:
        from ..api.finding import write

        write(result, values["out"], seed=values["seed"] if values["randomize"] else None, force=values["force"])
    if result.analysis and values["graph"]:
        from ..formats.pictures import draw_graph

        draw_graph(result.analysis, values["graph"], values["force"])


def result_lines(result: FindResult) -> Iterator[str]:
    request = result.request
    title = request.notation + (f" in {result.runs} runs" if result.runs else "")
    if result.analysis is None:
        yield f"{title}: {result.status}"
        yield f"{'Reason':<12}{result.reason}"
        for index, other in enumerate(result.alternatives):
            yield f"{'' if index else 'Nearest':<12}{_alternative(result, other)}"
        return
    yield from (title, "", *plan_lines(result.analysis), "", *analysis_lines(result.analysis))
    for index, claim in enumerate(_claims(result)):
        yield f"{'' if index else 'Proved':<12}{claim}"
    yield (f"{'Source':<12}{_SOURCES[result.source]}, {result.seconds:.1f} s" + " (interrupted)" * result.interrupted)
    yield from (f"{'':<12}{step}" for step in result.lineage)
    for index, offer in enumerate(result.trade_offs):
        figures = f"D {offer.d_efficiency:.4f}, A {offer.a_efficiency:.4f}"
        yield f"{'' if index else 'Trade-off':<12}classes of {offer.largest_class} give {figures}: {offer.command}"
    for other in result.alternatives:
        yield f"{'Smaller':<12}{_alternative(result, other)}: {format_command(other.request)}"


def _claims(result: FindResult) -> Iterator[str]:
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
    if result.fewest_runs:
        yield "fewest runs: every smaller size was ruled out"
    elif result.undecided_runs:
        counts = ", ".join(map(str, result.undecided_runs[:8])) + ", ..." * (len(result.undecided_runs) > 8)
        yield f"not proved the fewest runs; not ruled out: {counts}"


def _alternative(result: FindResult, other: FindResult) -> str:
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
        change += f" at strength {request.required_strength}" if request.required_strength else " at no strength"
    elif request.ranks_structure and not asked.ranks_structure:
        change += " with other classes"
    return f"{change}: {other.analysis.structure}, D {other.d_efficiency:.4f}"
