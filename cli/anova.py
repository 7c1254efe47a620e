"""`mepsat anova`."""

from typing import Any

import click

from ..analysis.options import Option, Takes
from ..api.analysing import anova
from ..api.anova_options import ANOVA_OPTIONS, RESPONSE
from ..api.reporting import write_report
from ..formats.wording.findings import anova_lines, each_response
from ..formats.writing.effect_pictures import draw_effects
from . import options
from .codes import CHECK_FAILED
from .helping import Command

_OUTPUT = (
    Option("effects", Takes.NOTHING, "List each level's effect and its standard error."),
    Option("plot", Takes.TEXT, "Draw effects, interactions, a Pareto chart and residuals: .svg or .png.", "FILE"),
    Option("report", Takes.TEXT, "Write the analysis as one page, with its pictures inside.", "FILE.html"),
)


@click.command(
    "anova", cls=Command, examples=["mepsat anova runs.csv --response Yield --goal max --report report.html"]
)
@click.argument("file")
@options.flags([RESPONSE, *ANOVA_OPTIONS, *_OUTPUT])
@options.force
@options.as_json
def command(file: str, response: tuple[str, ...], **values: Any) -> int:
    """Analyse an experiment's results, and find the best settings. Exit 1 if factors are confounded."""
    arguments = {option.name: values[option.name] for option in ANOVA_OPTIONS} | options.reading_values(values)
    result = anova(file, response or None, **arguments)
    each = each_response(result)

    def save() -> None:
        if values["report"]:
            write_report(result, values["report"], values["force"], title=file)
        if values["plot"]:
            draw_effects(result, values["plot"], values["force"])

    if values["as_json"]:
        options.warn(dict.fromkeys(note for one in each for note in one.notes))
    options.report(values["as_json"], result.to_dict, lambda: anova_lines(result, values["effects"]), save)
    return CHECK_FAILED if any(one.confounded for one in each) else 0
