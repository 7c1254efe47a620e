"""`mepsat anova`."""

from typing import Any

import click

from ..analysis.responses.scales import RATIOS, TRANSFORMS
from ..api.analysing import anova
from ..api.reporting import write_report
from ..formats.wording.findings import anova_lines, each_response
from ..formats.writing.effect_pictures import draw_effects
from . import options
from .codes import CHECK_FAILED

_MODEL = (
    *("interactions", "decimal", "replicates", "covariates", "whole_plot", "hard", "ss_type", "drop", "transform"),
    *("signal_to_noise", "goal", "predict", "forbid", "compare"),
)


@click.command("anova")
@click.argument("file")
@click.option("--response", multiple=True, metavar="NAME", help="A column of results; Response by default. Repeatable.")
@click.option("--replicates", multiple=True, metavar="Y1,Y2,...", help="Columns that hold replicates of one response.")
@click.option("--signal-to-noise", type=click.Choice(list(RATIOS)), help="Analyse Taguchi's ratio of the replicates.")
@click.option("--transform", type=click.Choice(TRANSFORMS), help="Analyse the natural logarithm, or the square root.")
@click.option("--covariate", "covariates", multiple=True, metavar="NAME", help="A measured column to adjust for.")
@click.option(
    "--interaction",
    "--interactions",
    "interactions",
    multiple=True,
    metavar="A:B",
    help="Fit this interaction too, or all pairs with 'all'.",
)
@click.option("--drop", multiple=True, metavar="TERM", help="Pool this term into error.")
@click.option(
    "--whole-plot", multiple=True, metavar="COLUMN", help="A random grouping of the runs; again for a nested one."
)
@click.option("--hard", multiple=True, metavar="A,B", help="These factors must keep one level in each whole plot.")
@click.option("--ss-type", type=click.IntRange(2, 3), metavar="2|3", help="2 by default, and 3 with whole plots.")
@click.option("--goal", multiple=True, metavar="max|min|VALUE", help="Give the best settings; one for each response.")
@click.option("--forbid", multiple=True, metavar="A=2,B=0", help="The best settings avoid this combination.")
@click.option("--predict", multiple=True, metavar="A=1,B=2", help="Predict the response at these levels.")
@click.option("--compare", is_flag=True, help="Compare each factor's levels, by Tukey and Kramer.")
@click.option("--effects", is_flag=True, help="List each level's effect and its standard error.")
@options.reading
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous.")
@click.option("--plot", metavar="FILE", help="Draw effects, interactions, a Pareto chart and residuals: .svg or .png.")
@click.option("--report", metavar="FILE.html", help="Write the analysis as one page, with its pictures inside.")
@options.force
@options.as_json
def command(file: str, response: tuple[str, ...], **values: Any) -> int:
    """Analyse an experiment's results, and find the best settings. Exit 1 if factors are confounded."""
    result = anova(file, response or None, **{key: values[key] for key in _MODEL}, **options.reading_values(values))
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
