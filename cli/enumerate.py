"""`mepsat enumerate`."""

import json
import os
from collections.abc import Iterator
from typing import Any

import click

from ..analysis.progress import Estimate
from ..analysis.requests.naming import headline
from ..api import finding
from ..api.wording import count_notes, listed_plan_rows, plan_count
from ..formats.reading.arrays import format_oa
from ..formats.wording.text import aligned
from ..formats.writing import output
from ..search.enumerate import EnumerateResult
from ..search.state import interrupt
from ..search.state.settings import parse_duration
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .helping import Command
from .progress import progress

_SUFFIXES = (".json", ".oa")


@click.command("enumerate", cls=Command, examples=['mepsat enumerate "2^5" --runs 12 --resolution III'])
@click.option("--runs", type=int, metavar="N", help="The number of runs.")
@options.request
@click.option("--count", "count_only", is_flag=True, help="Only count the plans, which is quicker.")
@click.option("--out", metavar="FILE", help="Write the plans as .json, or as OApackage's .oa.")
@click.option("--time-limit", metavar="S", help="As 30, 5m or 1h. Default 60 s.")
@click.option("--checkpoint", metavar="FILE", help="Keep the search's place here, and go on from it.")
@options.workers
@options.scheduler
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
    if out and values["checkpoint"] and os.path.realpath(out) == os.path.realpath(values["checkpoint"]):
        raise click.UsageError("--out and --checkpoint need a file each")
    suffix = out and output.check_target(out, _SUFFIXES, values["force"])
    seconds = None if time_limit is None else parse_duration(time_limit)
    how_far = ""

    def watch_progress(estimate: Estimate) -> None:
        nonlocal how_far
        how_far = f"; {estimate.words()}"

    def watch(plans: int, partial: int) -> None:
        update(lambda: f"{plans:,} plans, {partial:,} partial plans{how_far}")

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
                checkpoint=values["checkpoint"],
                scheduler=values["scheduler"],
                watch=watch,
                watch_progress=watch_progress,
                started=click.get_current_context().obj,
            )
        options.warn(result.warnings)
        options.report(values["as_json"], result.to_dict, lambda: _lines(result), save)
    if result.count:
        return 0
    return INFEASIBLE if result.complete else UNKNOWN


def _lines(result: EnumerateResult) -> Iterator[str]:
    yield f"{headline(result.request)}: {plan_count(result)} up to isomorphism, {result.seconds:.1f} s"
    yield from count_notes(result)
    if result.plans:
        rows = listed_plan_rows(result)
        yield from ("", *aligned(rows, left=(1, 6)))
        if unlisted := len(result.plans) - len(rows[1:]):
            yield f"and {unlisted:,} more; --out or --json gives them all"
