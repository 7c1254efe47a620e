"""`mepsat check`."""

from collections.abc import Iterator
from typing import Any

import click

from ..analysis.report import CheckResult
from ..api.anova_options import WHOLE_PLOT
from ..api.checking import check
from ..formats.wording.text import alias_lines, analysis_lines, matrix_lines
from ..formats.writing.pictures import draw_graph
from . import options
from .codes import CHECK_FAILED
from .helping import Command

_MOST_VIOLATIONS = 50  # that are printed; the JSON has them all


@click.command("check", cls=Command, examples=["mepsat check runs.csv"])
@click.argument("file")
@click.option("--expect", metavar="REQUEST", help="The levels and classes that the plan should have.")
@click.option("--runs", type=int, metavar="N", help="The number of runs that it should have.")
@options.conditions
@options.aim
@options.reading
@options.flags([WHOLE_PLOT])
@options.aliases
@click.option("--c-matrices", is_flag=True, help="Give each factor's C-matrix, in exact fractions.")
@options.graph
@options.force
@options.as_json
def command(file: str, expect: str | None, runs: int | None, **values: Any) -> int:
    """Analyse a plan exactly. Exit 1 if it is disconnected or does not meet what is expected."""
    result = check(
        file,
        expect,
        runs=runs,
        whole_plot=values["whole_plot"],
        effect=values["effect"],
        alpha=values["alpha"],
        **options.reading_values(values),
        **options.condition_values(values),
    )

    def draw() -> None:
        if values["graph"]:
            draw_graph(result, values["graph"], values["force"])

    options.warn(result.notes)
    extras: dict[str, Any] = {}
    if values["aliases"]:
        extras["aliases"] = result.aliases()
    if values["c_matrices"]:
        extras["c_matrices"] = result.c_matrices()
    options.report(values["as_json"], lambda: result.to_dict() | extras, lambda: _lines(result, expect, extras), draw)
    return 0 if result.ok else CHECK_FAILED


def _lines(result: CheckResult, expect: str | None, extras: dict[str, Any]) -> Iterator[str]:
    yield f"{result.structure} in {result.runs} runs"
    yield ""
    yield from analysis_lines(result)
    if result.violations:
        yield "\nThe plan fails the check:"
        yield from (f"  {violation}" for violation in result.violations[:_MOST_VIOLATIONS])
        if len(result.violations) > _MOST_VIOLATIONS:
            yield f"  and {len(result.violations) - _MOST_VIOLATIONS} more"
    elif expect:
        yield f"\nThe plan meets {expect}."
    if "aliases" in extras:
        yield from alias_lines(extras["aliases"])
    if "c_matrices" in extras:
        yield from matrix_lines(extras["c_matrices"])
