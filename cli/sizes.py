"""`mepsat sizes`."""

from typing import Any

import click

from ..analysis.requests.naming import headline
from ..api.finding import sizes
from ..api.wording import no_size_rows, size_notes, size_rows
from ..formats.wording.text import aligned, headed
from ..search.sizes import SizesResult
from . import options
from .codes import INFEASIBLE, UNKNOWN
from .helping import Command
from .searching import search_arguments, watching


@click.command(
    "sizes",
    cls=Command,
    examples=["mepsat sizes --factor Temp=150,175,200 --factor Time=10,20 --factor Salt=no,yes --effect 2"],
)
@options.request
@options.aim
@options.engine
@options.search
@options.as_json
def command(**values: Any) -> int:
    """How many runs do I need? The best plan at each worthwhile size."""
    request = options.read_request(values, None)
    with watching() as watch:
        result = sizes(request, watch=watch, **search_arguments(values))
    options.warn(result.warnings)
    options.report(values["as_json"], result.to_dict, lambda: _lines(result))
    if result.reason:
        return INFEASIBLE
    return 0 if result.rows else UNKNOWN


def _lines(result: SizesResult) -> list[str]:
    if result.reason:
        return [f"{headline(result.request)}: infeasible", *headed(no_size_rows(result))]
    rows = size_rows(result)
    lines = aligned(rows, left=(rows[0].index("Classes"), rows[0].index("Proved")))
    if notes := list(size_notes(result)):
        lines += ["", *notes]
    return lines
