"""Pictures as SVG or PNG, and the orthogonality graph."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...analysis.core.orthogonality import orthogonality_graph
from ...analysis.core.plan import Plan
from ...analysis.errors import InputError
from ...analysis.report import CheckResult
from .output import check_target, scratch_files, write_file

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

SUFFIXES = (".svg", ".png")
_MOST_FACTORS = 120
_MOST_UPRIGHT = 12  # factors; the names of more are set along the radius
_MOST_NARROW = 24  # factors, whose names fit around a circle of the narrow width
_LONGEST_NAME = 26
_LONGEST_LINE = 14  # of an upright name
_DPI = 130
_MOST_PIXELS = 30_000  # in height, which matplotlib limits
_CLASS_GAP = 0.6  # of the step between two factors on the circle
_DRAWING = threading.Lock()  # matplotlib's settings are global
NARROW = 4.0  # inches: at this width, small type is still 11 pixels high on a telephone
INK = "#33414e"
ACCENT = "#c8501e"
SHADE = "#cfe0ee"


class Picture(NamedTuple):
    """`title` also serves as its text for those who cannot see it. Sizes are in inches."""

    title: str
    width: float
    height: float
    draw: Callable[["SubFigure"], None]


@scratch_files("the picture")
def rendered(pictures: Sequence[Picture], suffix: str) -> bytes:
    """One below the other. Names are set as plain text, never as formulas."""
    import matplotlib
    from matplotlib.figure import Figure

    heights = [picture.height for picture in pictures]
    content = io.BytesIO()
    style = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "mepsat", "axes.titlesize": 11}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        canvas = Figure(figsize=(max(picture.width for picture in pictures), sum(heights)), layout="constrained")
        parts = canvas.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).ravel()
        for picture, part in zip(pictures, parts, strict=True):
            picture.draw(part)
        metadata = {"Date": None, "Creator": None} if suffix == ".svg" else None
        dpi = min(_DPI, _MOST_PIXELS / sum(heights))
        canvas.savefig(content, format=suffix[1:], dpi=dpi, bbox_inches="tight", metadata=metadata)
    return content.getvalue()


def save(pictures: Sequence[Picture], path: str | Path, force: bool) -> None:
    write_file(path, rendered(pictures, check_target(path, SUFFIXES, force)))


def short(name: str, most: int = _LONGEST_NAME) -> str:
    """With its middle left out if it is long, as names often differ only at their ends."""
    return name if len(name) <= most else f"{name[: most - 1 - most // 3]}…{name[-(most // 3) :]}"


def check_size(factors: int) -> None:
    if factors > _MOST_FACTORS:
        raise InputError(f"a picture of {factors} factors could not be read; the limit is {_MOST_FACTORS}")


def draw_graph(analysis: CheckResult, path: str | Path, force: bool = False) -> None:
    """Factors on a circle, class by class. A solid line joins an orthogonal pair, and a dotted line
    a partially orthogonal one."""
    save([graph_picture(analysis)], path, force)


def graph_picture(analysis: CheckResult, is_narrow: bool = False) -> Picture:
    count = len(analysis.levels)
    check_size(count)
    title = "Which pairs of factors are orthogonal"
    width = 3.9 + count / 7
    if is_narrow:
        width = NARROW + max(0, count - _MOST_NARROW) / 7
    return Picture(title, width, width - 0.2, partial(_draw_graph, analysis))


def _angles(classes: Sequence[Sequence[int]]) -> dict[int, float]:
    """Where each factor stands on the circle, clockwise from the top."""
    places = {}
    place = 0.0
    for members in classes:
        for factor in members:
            places[factor] = place
            place += 1
        place += _CLASS_GAP
    return {factor: math.pi / 2 - 2 * math.pi * own / place for factor, own in places.items()}


def _draw_graph(analysis: CheckResult, canvas: "SubFigure") -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    count = len(analysis.levels)
    graph = orthogonality_graph(Plan(analysis.plan))
    angles = _angles(analysis.classes)
    points = {f: (math.cos(angle), math.sin(angle)) for f, angle in angles.items()}
    axes = canvas.add_subplot(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.set_axis_off()
    for members in analysis.classes:
        if len(members) == 1:
            continue
        arc = np.linspace(angles[members[0]], angles[members[-1]], 60)
        axes.plot(
            np.cos(arc),
            np.sin(arc),
            color=SHADE,
            linewidth=min(26, 12 + 200 / count),
            solid_capstyle="round",
            zorder=0,
        )
    faint = min(0.8, 7 / count)
    for kind, colour, style, width, alpha in (
        ("orthogonal", INK, "solid", 0.8, faint),
        ("partial", ACCENT, "dotted", 2.0, 1.0),
    ):
        lines = [(points[a], points[b]) for a, b in graph.edges if graph.edges[a, b]["kind"] == kind]
        axes.add_collection(LineCollection(lines, colors=colour, linestyles=style, linewidths=width, alpha=alpha))
    for f, (x, y) in points.items():
        axes.plot(x, y, "o", color=INK, markersize=7)
        side_of = "left" if x >= 0 else "right"
        height = "center"
        turn = 0.0
        if count > _MOST_UPRIGHT:
            turn = math.degrees(angles[f]) + (180 if x < 0 else 0)
        elif abs(x) < 0.2:
            side_of = "center"
            height = "bottom" if y > 0 else "top"
        label = f"{short(analysis.names[f])} ({analysis.levels[f]})"
        if count <= _MOST_UPRIGHT:
            label = textwrap.fill(label, _LONGEST_LINE, break_long_words=False)
        axes.text(1.12 * x, 1.12 * y, label, ha=side_of, va=height, rotation=turn, rotation_mode="anchor")
    keys = [
        Line2D([], [], color=INK, label="orthogonal"),
        Line2D([], [], color=ACCENT, linestyle="dotted", linewidth=2, label="partially orthogonal"),
        Line2D([], [], color=SHADE, linewidth=10, label="class"),
    ]
    below = -0.2 if count > _MOST_UPRIGHT else 0
    axes.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=3,
        frameon=False,
        fontsize=9,
        columnspacing=1,
    )
