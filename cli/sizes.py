"""`mepsat sizes`."""

from typing import Any

import click

from ..api.wording import size_notes, size_rows
from ..formats.wording.text import aligned
from ..search.sizes import SizesResult, sizes
from . import options
from .codes import UNKNOWN
from .searching import open_campaign


@click.command("sizes")
@options.request
@options.aim
@options.engine
@options.search
@options.as_json
def command(**values: Any) -> int:
    """How many runs do I need? The best plan at each worthwhile size."""
    request = options.read_request(values, None)
    with open_campaign(values) as campaign:
        result = sizes(campaign, request)
    options.warn(result.warnings)
    options.report(values["as_json"], result.to_dict, lambda: _lines(result))
    return 0 if result.rows else UNKNOWN


def _lines(result: SizesResult) -> list[str]:
    notes = list(size_notes(result))
    return aligned(size_rows(result), left=(1, 5)) + ["", *notes] * bool(notes)
