"""`mepsat enumerate`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from ..analysis.core.plan import Plan
from ..analysis.proofs.verify import assess
from ..analysis.requests.naming import headline
from ..analysis.requests.notation import format_structure
from ..analysis.requests.request import Request
from ..api import finding
from ..formats.reading.arrays import format_oa
from ..formats.wording.text import aligned, number
from ..formats.writing import output
from ..search.enumerate import EnumerateResult
from ..search.state import interrupt
from ..search.state.settings import parse_duration
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .progress import progress

_SUFFIXES = (".json", ".oa")
_MOST_SHOWN = 20


@click.command("enumerate")
@click.option("--runs", type=int, metavar="N", help="The number of runs.")
@options.request
@click.option("--count", "count_only", is_flag=True, help="Only count the plans, which is quicker.")
@click.option("--out", metavar="FILE", help="Write the plans as .json, or as OApackage's .oa.")
@click.option("--time-limit", metavar="S", help="As 30, 5m or 1h. Default 60 s.")
@options.workers
@options.force
@options.as_json
@click.option("--no-catalog", is_flag=True, hidden=True)
def command(count_only: bool, out: str | None, time_limit: str | None, **values: Any) -> int:
    """List one plan from each isomorphism class that meets the request, best first.

    Exit 3 if there is none, and 4 if none was found before the search had to end.
    """
    request = options.read_request(values, values["runs"])
    if out and count_only:
        raise click.UsageError("--count keeps no plans, so there is nothing for --out")
    suffix = out and output.check_target(out, _SUFFIXES, values["force"])
    seconds = None if time_limit is None else parse_duration(time_limit)

    def watch(plans: int, partial: int) -> None:
        update(lambda: f"{plans:,} plans, {partial:,} partial plans")

    def save() -> None:
        if out and suffix == ".oa":
            output.write_file(out, format_oa(result.plans or [], request.n, request.factors))
        elif out:
            names = [request.name(f) for f in range(request.factors)]
            output.write_file(out, json.dumps(result.to_dict() | {"names": names}).encode() + b"\n")

    with interrupt.deferred():
        with progress() as update:
            result = finding.enumerate(
                request,
                count=count_only,
                time_limit=seconds,
                workers=values["workers"],
                watch=watch,
                started=click.get_current_context().obj,
            )
        options.report(values["as_json"], result.to_dict, lambda: _lines(result), save)
    if result.count:
        return 0
    return INFEASIBLE if result.complete else UNKNOWN


def _lines(result: EnumerateResult) -> Iterator[str]:
    count = "1 plan" if result.count == 1 else f"{result.count:,} plans"
    if not result.complete:
        count = f"at least {count}"
    yield f"{headline(result.request)}: {count} up to isomorphism, {result.seconds:.1f} s"
    if not result.complete:
        yield f"The list is not complete: {result.reason}"
    elif result.reason:
        yield f"None exists: {result.reason}"
    if not result.plans:
        return
    rows: list[tuple[object, ...]] = [("Plan", "Classes", "D", "A", "A3", "A4", "Factors")]
    for rank, array in enumerate(result.plans[:_MOST_SHOWN], 1):
        rows.append((rank, *_describe(Plan(array), result.request)))
    yield ""
    yield from aligned(rows, left=(1, 6))
    if len(result.plans) > _MOST_SHOWN:
        yield f"and {len(result.plans) - _MOST_SHOWN:,} more; --out or --json gives them all"


def _describe(plan: Plan, request: Request) -> list[str]:
    found = assess(plan, request.model)
    word_lengths = [scaled / request.n**2 for scaled in found.words[2:4]]
    figures = [found.d_efficiency, found.precision.a_efficiency, *word_lengths]
    structure = format_structure(request.levels, found.factor_classes)
    return [structure, *map(number, figures), " | ".join(plan.to_factors())]
