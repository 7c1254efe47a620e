"""The pictures of an analysis: effects, interactions, a Pareto chart and residuals."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, groupby, product
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

from ...analysis.errors import InputError
from ...analysis.responses.diagnostics import outliers
from ...analysis.responses.fit import Fit
from ...analysis.responses.lenth import Lenth
from ...analysis.responses.results import LEVEL, AnovaResult, AnovaResults
from ..wording.findings import each_response
from .pictures import ACCENT, INK, NARROW, SHADE, Picture, check_size, save, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

# The largest ones are drawn; more could not be read.
_MOST_INTERACTIONS = 9
_MOST_BARS = 30
_TITLE_LETTERS = 9.5  # in an inch
_LINES = [(INK, "o", "-"), (ACCENT, "s", "--"), ("#2f7d6d", "^", ":"), ("#7a5aa6", "D", "-."), ("#8a6d1b", "v", "-")]


class _Page(NamedTuple):
    """How pictures are laid out at one width. Sizes are in inches, and `term_length` is in letters."""

    width: float
    panel_height: float
    means_a_row: int
    plots_a_row: int
    term_length: int

    def titled(self, title: str, height: float, draw: "Callable[[SubFigure], None]") -> Picture:
        def with_title(canvas: "SubFigure") -> None:
            canvas.suptitle(textwrap.fill(title, int(_TITLE_LETTERS * self.width)), fontweight="bold")
            draw(canvas)

        return Picture(title, self.width, height, with_title)


_WIDE = _Page(9.0, 2.1, 5, 3, 40)
_NARROW = _Page(NARROW, 1.5, 2, 1, 24)


def draw_effects(result: AnovaResult | AnovaResults, path: str | Path, force: bool = False) -> None:
    """Each level's adjusted mean, with a bar of one standard error of its effect each way; the model's interactions;
    a Pareto chart; and the residuals or, for a saturated plan, the half-normal plot of its contrasts."""
    if any(one.mean is None for one in each_response(result)):
        raise InputError("there is no main-effects plot, because the effects cannot be estimated")
    save([picture for one in each_response(result) for picture in pictures(one)], path, force)


def pictures(result: AnovaResult, is_narrow: bool = False) -> Iterator[Picture]:
    """None if the effects cannot be estimated."""
    if result.mean is None or result.fit is None:
        return
    page = _NARROW if is_narrow else _WIDE
    experiment = result.fit.experiment
    name = short(result.response, 40)
    factors = len({effect.factor for effect in result.effects})
    check_size(factors)
    if factors:
        rows = math.ceil(factors / page.means_a_row)
        is_slanted = any(_is_crowded(labels) for labels in experiment.labels)
        height = 0.4 + (page.panel_height + (0.7 if is_slanted else 0)) * rows
        yield page.titled(f"Adjusted mean of {name} at each level", height, partial(_draw_means, result, rows))
    ranked = sorted(zip(result.terms, experiment.terms, strict=False), key=lambda own: -own[0].ss / own[0].df)
    if pairs := [term for _, term in ranked if len(term) == 2][:_MOST_INTERACTIONS]:
        title = f"Interactions in {name}: the less parallel the lines, the stronger"
        rows = math.ceil(len(pairs) / page.plots_a_row)
        height = 0.4 + (page.panel_height + 1.1) * rows
        yield page.titled(title, height, partial(_draw_interactions, result.fit, pairs, rows))
    height = 1.5 + 0.26 * min(len(result.terms), _MOST_BARS)
    yield page.titled(f"Pareto chart of the effects on {name}", height, partial(_draw_pareto, result, page.term_length))
    if lenth := result.lenth:
        yield page.titled(
            f"Half-normal plot of {name}", 3.6, lambda canvas: _draw_half_normal(canvas.subplots(), lenth)
        )
    if result.residuals:
        rows = math.ceil(3 / page.plots_a_row)
        yield page.titled(
            f"Residuals of {name}", 0.9 + page.panel_height * rows, partial(_draw_residuals, result, rows)
        )


def _is_crowded(labels: Sequence[str]) -> bool:
    return sum(len(label) + 2 for label in labels) > 20


def _name_levels(axes: "Axes", labels: Sequence[str]) -> None:
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if _is_crowded(labels) else {}
    step = math.ceil(len(labels) / 12)
    axes.set_xticks(range(0, len(labels), step), [short(label, 16) for label in labels[::step]], fontsize=9, **slant)  # type: ignore[arg-type]
    axes.set_xlim(-0.5, len(labels) - 0.5)


def _panels(canvas: "SubFigure", count: int, rows: int) -> "list[Axes]":
    grid = list(canvas.subplots(rows, math.ceil(count / rows), sharey=True, squeeze=False).ravel())
    for axes in grid[count:]:
        axes.set_visible(False)
    return grid[:count]


def _draw_means(result: AnovaResult, rows: int, canvas: "SubFigure") -> None:
    assert result.mean is not None
    panels = [(name, list(effects)) for name, effects in groupby(result.effects, key=lambda effect: effect.factor)]
    for axes, (name, effects) in zip(_panels(canvas, len(panels), rows), panels, strict=True):
        means = [result.mean + effect.estimate for effect in effects]
        errors = [effect.standard_error or 0 for effect in effects]
        axes.axhline(result.mean, color=SHADE)
        axes.errorbar(range(len(means)), means, errors, color=INK, marker="o", capsize=3 if any(errors) else 0)
        axes.set_title(textwrap.fill(short(name, 36), 20), fontsize=10)
        _name_levels(axes, [effect.level for effect in effects])


def _draw_interactions(fit: Fit, pairs: Sequence[tuple[int, ...]], rows: int, canvas: "SubFigure") -> None:
    """The factor with fewer levels gets the lines."""
    experiment = fit.experiment
    for axes, pair in zip(_panels(canvas, len(pairs), rows), pairs, strict=True):
        across, lines = sorted(pair, key=lambda f: -experiment.plan.levels[f])
        xs = experiment.corner_levels(across)
        for y, (colour, marker, style) in zip(experiment.corner_levels(lines), cycle(_LINES)):
            means = [fit.value(experiment.row({across: x, lines: y})) for x in xs]
            axes.plot(means, color=colour, marker=marker, linestyle=style, label=short(experiment.labels[lines][y], 14))
        _name_levels(axes, [experiment.labels[across][x] for x in xs])
        axes.set_xlabel(short(experiment.names[across]))
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "frameon": False, "fontsize": 9}
        axes.legend(title=short(experiment.names[lines]), title_fontsize=9, **place)  # type: ignore[call-overload]


def _short_term(name: str, most: int) -> str:
    factors = name.split(":")
    return ":".join(short(factor, max(4, most // len(factors))) for factor in factors)


def _draw_pareto(result: AnovaResult, term_length: int, canvas: "SubFigure") -> None:
    """By share of the variation, which puts terms of any degrees of freedom on one scale."""
    from matplotlib.patches import Patch

    terms = sorted(result.terms, key=lambda term: -term.ss)[:_MOST_BARS]
    axes = canvas.subplots()
    clear = [term.p is not None and term.p < LEVEL for term in terms]
    shares = [100 * (term.share or 0) for term in terms]
    bars = axes.barh(range(len(terms)), shares, color=[INK if x else "white" for x in clear], edgecolor=INK)
    axes.bar_label(bars, [f"{share:.1f}%" for share in shares], padding=3, fontsize=9)
    axes.set_yticks(range(len(terms)), [_short_term(term.name, term_length) for term in terms], fontsize=9)
    axes.set(ylim=(len(terms) - 0.4, -0.6), xlim=(0, 1.25 * max(1, *shares)), xlabel="share of the variation, %")
    if any(term.p is not None for term in terms):
        keys = [
            Patch(facecolor=INK, label=f"p < {LEVEL:g}"),
            Patch(facecolor="white", edgecolor=INK, label="not clear"),
        ]
        axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=9)


def _draw_residuals(result: AnovaResult, rows: int, canvas: "SubFigure") -> None:
    """Sound residuals show no pattern in the first two panels, and lie near the line in the third."""
    found = result.residuals
    values = [own.residual for own in found]
    ranks = {index: rank for rank, index in enumerate(sorted(range(len(found)), key=values.__getitem__))}
    quantiles = [NormalDist().inv_cdf((ranks[index] + 0.5) / len(found)) for index in range(len(found))]
    along: dict[str, Sequence[float]] = {
        "fitted value": [own.fitted for own in found],
        "run order": [own.run for own in found],
        "normal quantile": quantiles,
    }
    panels = _panels(canvas, 3, rows)
    spread = math.sqrt(result.error_ss / len(found))
    for axes, (label, xs) in zip(panels, along.items(), strict=True):
        slope = spread if xs is quantiles else 0
        axes.axline((min(xs), slope * min(xs)), slope=slope, color=SHADE)
        axes.plot(xs, values, "o", color=INK, markersize=4)
        axes.set_xlabel(label)
        axes.locator_params(axis="x", nbins=5, integer=label == "run order")
    for (axes, xs), index in product(zip(panels, along.values(), strict=True), outliers(found, result.error_df)):
        axes.plot(xs[index], values[index], "D", color=ACCENT)
        side = 1 if 2 * xs[index] < min(xs) + max(xs) else -1
        place = {"textcoords": "offset points", "ha": "left" if side > 0 else "right"}
        axes.annotate(f"run {found[index].run}", (xs[index], values[index]), (6 * side, -3), **place)  # type: ignore[arg-type]
    canvas.supylabel("residual", fontsize=10)


def _draw_half_normal(axes: "Axes", lenth: Lenth) -> None:
    """Effects that are only noise lie near the line."""
    ranked = sorted(lenth.contrasts, key=lambda contrast: abs(contrast.estimate))
    quantiles = [NormalDist().inv_cdf(0.5 + (i + 0.5) / len(ranked) / 2) for i in range(len(ranked))]
    axes.plot([0, quantiles[-1]], [0, quantiles[-1] * lenth.pse], color=SHADE, label="noise")
    axes.axhline(lenth.me, color=ACCENT, linestyle="dotted", label="margin of error")
    axes.axhline(lenth.sme, color=ACCENT, linestyle="dashed", label="simultaneous margin")
    for x, contrast in zip(quantiles, ranked, strict=True):
        size = abs(contrast.estimate)
        is_clear = lenth.is_past_margin(contrast)
        axes.plot(x, size, "o", color=ACCENT if is_clear else INK)
        if is_clear or contrast in ranked[-3:]:
            axes.annotate(short(contrast.name), (x, size), (-6, 2), textcoords="offset points", ha="right")
    axes.set(xlabel="half-normal quantile", ylabel="absolute effect")
    axes.margins(y=0.1)
    axes.legend(frameon=False)
