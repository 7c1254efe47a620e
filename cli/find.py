"""`mepsat find`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import click

from ..analysis.errors import InputError
from ..analysis.requests.options import command_line, format_interactions
from ..api.finding import find_in, write
from ..api.wording import alternative, search_rows
from ..formats.wording.text import alias_lines, analysis_lines, headed, plan_lines
from ..search.state import interrupt
from ..search.state.result import FindResult
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .searching import open_campaign


@click.command("find")
@click.option("--runs", type=int, metavar="N", help="The number of runs; the fewest possible by default.")
@options.request
@options.aim
@click.option("--power", type=float, metavar="P", help="Take the fewest runs that give every term this power.")
@click.option("--centre-points", "--center-points", type=int, default=0, metavar="K", help="K more runs in the middle.")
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
            result = find_in(campaign, request, values["power"])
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
    if result.analysis and (result.request.interactions or result.request.forbid) and values["out"]:
        from ..formats.writing.runsheet import CARRIES_MODEL

        flags = [word for text in format_interactions(result.request) for word in ("--interaction", text)]
        flags += [word for own in result.request.forbid for word in ("--forbid", result.request.describe(own))]
        analysis = [command_line(["anova", values["out"], *flags])] * (
            not values["out"].lower().endswith(CARRIES_MODEL)
        )
    options.warn(f"the sheet cannot hold the model; analyse it with {x}" for x in analysis if values["as_json"])
    options.report(
        values["as_json"], lambda: result.to_dict() | aliases(), lines, lambda: write_outputs(result, values)
    )


def check_outputs(values: options.Values) -> None:
    if values["randomize"] and not values["out"]:
        raise click.UsageError("--randomize shuffles the run sheet, so it needs --out")
    if values["out"] or values["graph"]:
        from ..formats.writing import output, pictures, runsheet

        for path, suffixes in ((values["out"], runsheet.SUFFIXES), (values["graph"], pictures.SUFFIXES)):
            if path:
                output.check_target(path, suffixes, values["force"])


def write_outputs(result: FindResult, values: options.Values) -> None:
    if result.analysis and values["out"]:
        write(result, values["out"], seed=values["seed"] if values["randomize"] else None, force=values["force"])
    if result.analysis and values["graph"]:
        from ..formats.writing.pictures import draw_graph

        draw_graph(result.analysis, values["graph"], values["force"])


def result_lines(result: FindResult) -> Iterator[str]:
    request = result.request
    title = request.notation + (f" in {result.runs} runs" if result.runs else "")
    if result.analysis is None:
        yield f"{title}: {result.status}"
        yield f"{'Reason':<12}{result.reason}"
        yield from headed(("" if k else "Nearest", alternative(result, x)) for k, x in enumerate(result.alternatives))
        return
    yield from (title, "", *plan_lines(result.analysis), "", *analysis_lines(result.analysis))
    yield from headed(search_rows(result))
