"""`mepsat find`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import click

from ..analysis.errors import InputError
from ..analysis.requests.naming import headline
from ..api.finding import find, write
from ..api.wording import fact_rows, no_plan_rows, search_rows
from ..formats.wording.text import alias_lines, headed, plan_lines
from ..search.state import interrupt
from ..search.state.result import FindResult
from ..search.state.settings import parse_parameter
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .helping import Command
from .searching import search_arguments, watching


@click.command(
    "find",
    cls=Command,
    examples=[
        "mepsat find --factor Temp=150,175,200 --factor Time=10,20 --factor Salt=no,yes --out runs.csv",
        'mepsat find "3^2.2^3" --runs 12',
    ],
)
@click.option("--runs", type=int, metavar="N", help="The number of runs; the fewest possible by default.")
@options.request
@options.aim
@click.option("--power", type=float, metavar="P", help="Take the fewest runs that give every term this power.")
@click.option("--centre-points", "--center-points", type=int, default=0, metavar="K", help="K more runs in the middle.")
@options.first
@options.engine
@click.option("--param", multiple=True, metavar="NAME=VALUE", help="A CP-SAT parameter.")
@click.option("--setting", metavar="TEXT", help="A setting of the search, as bench writes it: KEY=VALUE,...")
@options.search
@options.scheduler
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
    if values["out"]:
        from ..formats.writing.runsheet import check_names

        check_names(request)  # which refuses before the search
    with interrupt.deferred():
        with watching() as watch:
            result = find(
                request,
                first=values["first"],
                params=dict(map(parse_parameter, values["param"])),
                setting=values["setting"],
                scheduler=values["scheduler"],
                power=values["power"],
                centre_points=values["centre_points"],
                watch=watch,
                **search_arguments(values),
            )
        options.warn(result.warnings)
        _report(result, values)
    return {"found": 0, "infeasible": INFEASIBLE, "unknown": UNKNOWN}[result.status]


def _report(result: FindResult, values: options.Values) -> None:
    def aliases() -> dict[str, Any]:
        try:
            return {"aliases": result.analysis.aliases()} if values["aliases"] and result.analysis else {}
        except InputError as error:  # the plan must not be lost over it
            options.warn([error.message])
            return {}

    def lines() -> Iterator[str]:
        yield from result_lines(result)
        yield from chain(*map(alias_lines, aliases().values()))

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
    title = headline(result.request)
    if result.analysis is None:
        yield f"{title}: {result.status}"
        yield from headed(no_plan_rows(result))
        return
    yield from (title, "", *plan_lines(result.analysis), "", *headed(fact_rows(result)))
    yield from headed(search_rows(result))
