"""Plans as the tables, sentences and pictures of a page."""

import math
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from ..analysis.errors import InputError
from ..analysis.report import CheckResult
from ..formats.writing.pictures import ACCENT, INK, NARROW, SHADE, Picture, graph_picture
from ..formats.writing.runsheet import counter_names, run_sheet
from ..search.sizes import SizesResult
from ..search.state.result import FindResult
from .addresses import GIVEN
from .reporting import as_image
from .wording import claims, fact_rows, grounds, open_questions, size_notes

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_USUAL_POWER = 0.8
_MOST_ALIASES = 8  # for one factor; the strongest come first


def plan_parts(result: FindResult, seed: int) -> dict[str, Any]:
    """Of a result that has a plan. The runs are those of the sheet with this seed."""
    analysis = result.analysis
    assert analysis
    sheet = run_sheet(analysis, result.request, seed, result.centre_points)
    counters = len(counter_names(analysis))
    shown = [0]  # of the sheet's columns: the run, any groups, and the factors
    if analysis.block_sizes or analysis.whole_plot_sizes:
        shown += range(2, counters)
    shown += range(counters, counters + len(analysis.levels))
    facts: list[tuple[str, list[str]]] = []
    for heading, text in fact_rows(result):
        if heading:
            facts.append((heading, []))
        facts[-1][1].append(text)
    graph = None
    aliases = []
    with suppress(InputError):  # too large to show
        graph = as_image(graph_picture(analysis, is_narrow=True))
        aliases = _alias_rows(analysis)
    return {
        "verdict": _verdict(result),
        "claims": [*claims(result), *grounds(result)],
        "open": list(open_questions(result)),
        "runs": [[row[i] for i in shown] for row in sheet],
        "facts": facts,
        "graph": graph,
        "aliases": aliases,
    }


def _alias_rows(analysis: CheckResult) -> list[list[str]]:
    rows = [["Effect", "Interactions that it is mixed up with; 1 is wholly"]]
    for name, found in analysis.aliases().items():
        listed = [f"{alias['interaction']} ({alias['strength']:.2f})" for alias in found[:_MOST_ALIASES]]
        if len(found) > _MOST_ALIASES:
            listed.append("...")
        rows.append([name, "; ".join(listed) or "none"])
    return rows


def _verdict(result: FindResult) -> list[str]:
    """What was proved, for a reader who knows none of the terms."""
    analysis = result.analysis
    assert analysis
    if result.optimal:
        rival = "plan with effects as independent" if result.assumed_orthogonal else "plan for this request"
        proof = f"It is proved that no better {rival} exists in {result.runs} runs."
    elif result.source == GIVEN:
        proof = "This plan has been checked against the request. It is not proved to be the best."
    else:
        cut = "You stopped the search, and this" if result.interrupted else "This"
        kind = (
            "a random plan, as the search found none better" if result.random_plan else "the best plan that was found"
        )
        proof = f"{cut} is {kind}. It has been checked, but a better one was not ruled out."
    structure = "Every effect is estimated independently of all others."
    if pairs := analysis.non_orthogonal_pairs:
        which = f"{pairs} pairs of them are" if pairs > 1 else "one pair of them is"
        structure = f"Every effect can be estimated; {which} not independent."
    sentences = [proof, f"{structure} Its efficiency is {analysis.d_efficiency:.1%} of a perfectly balanced plan's."]
    if result.least_power:
        chance = math.floor(100 * result.least_power)
        sentences.append(f"Every effect has a chance of at least {chance}% to show a difference worth finding.")
    return sentences


def _draw_sizes(result: SizesResult, canvas: "SubFigure") -> None:
    axes = canvas.subplots()
    runs = [row.request.n for row in result.rows]
    axes.plot(runs, [100 * (row.d_efficiency or 0) for row in result.rows], "o-", color=INK, label="efficiency")
    if tested := [row for row in result.rows if row.least_power]:
        axes.axhline(100 * _USUAL_POWER, color=SHADE, zorder=0)
        powers = [100 * row.least_power for row in tested]
        axes.plot([row.request.n for row in tested], powers, "s--", color=ACCENT, label="power of the weakest test")
    axes.set(xlabel="runs", ylabel="%", ylim=(0, 105))
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False, loc="lower right")


def sizes_parts(result: SizesResult) -> dict[str, Any]:
    chart = Picture("Efficiency and power against the number of runs", NARROW, 2.6, partial(_draw_sizes, result))
    return {
        "notes": list(size_notes(result)),
        "chart": as_image(chart) if len(result.rows) > 1 else None,
    }
