"""`mepsat export`."""

from collections.abc import Iterator
from typing import Any

import click

from ..analysis.requests.naming import headline
from ..api.exporting import DEFAULT_MODELS, MANIFEST, ExportResult, export
from . import options
from .helping import Command


@click.command("export", cls=Command, examples=['mepsat export "{3^2}.2" --runs 6 --out models'])
@click.option("--runs", type=int, metavar="N", help="The number of runs.")
@options.request
@click.option("--out", required=True, metavar="DIR", help=f"The folder for the models and {MANIFEST}.")
@click.option("--max-models", type=int, default=DEFAULT_MODELS, show_default=True, help="The most cases to write.")
@options.force
@options.as_json
def command(out: str, max_models: int, force: bool, as_json: bool, **values: Any) -> None:
    """Write a request's CP-SAT models as text, one for each choice of classes and replications.

    The manifest names the variable of each run, factor and level, and what the models leave to `mepsat check`.
    """
    result = export(options.read_request(values, values["runs"]), out=out, max_models=max_models, force=force)
    options.report(as_json, result.to_dict, lambda: _lines(result))


def _lines(result: ExportResult) -> Iterator[str]:
    count = "1 model" if len(result.models) == 1 else f"{len(result.models)} models"
    yield f"{headline(result.request)}: {count}, listed in {result.folder / MANIFEST}"
    for gap in result.left_out:
        yield f"Left out: {gap}"
    if result.models:
        yield f"Left to mepsat check: {'; '.join(result.left_to_check)}"
    elif not result.left_out:
        yield "Counting and divisibility leave no case to solve. mepsat find gives the reason."
