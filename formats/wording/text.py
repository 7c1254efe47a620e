"""The analysis of a plan in words, and the layout of plain text."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...analysis.core.contrasts import Contrast
from ...analysis.core.groupings import group_of
from ...analysis.core.plan import IntArray
from ...analysis.messages import Message, counted
from ...analysis.report import CheckResult

Rows = list[tuple[str, str]]  # headings with their texts; a row without a heading continues the one above

_MOST_LISTED = 12  # pairs or generators in a summary
_ALL_IN_JSON = Message("; {--json} lists them all")


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def aligned(rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> list[str]:
    """Lines in which the columns are right-aligned, except those in `left`."""
    cells = [list(map(str, row)) for row in rows]
    flush = set(left)
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, text: str) -> str:
        padding = " " * (widths[index] - _width(text))
        return text + padding if index in flush else padding + text

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def number(value: float | None, spec: str = ".4f") -> str:
    return "-" if value is None else format(value, spec)


def _plan_columns(analysis: CheckResult) -> Iterator[tuple[str, Sequence[str], IntArray]]:
    """Each column's name, its labels, and each run's place among them."""
    counters = {"Run": (1,) * analysis.runs, "Block": analysis.block_sizes, "WholePlot": analysis.whole_plot_sizes}
    for name, sizes in counters.items():
        if sizes:
            yield name, [str(k + 1) for k in range(len(sizes))], group_of(sizes)
    yield from zip(analysis.names, analysis.labels, analysis.plan.T, strict=True)


def plan_rows(analysis: CheckResult) -> list[list[str]]:
    """A header, and the runs."""
    columns = [[name, *(labels[level] for level in levels)] for name, labels, levels in _plan_columns(analysis)]
    return list(map(list, zip(*columns, strict=True)))


def plan_lines(analysis: CheckResult) -> list[str]:
    columns = [_padded(*column) for column in _plan_columns(analysis)]
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def _padded(name: str, labels: Sequence[str], levels: IntArray) -> list[str]:
    """Each label is padded once, however many runs have it."""
    title, *padded = aligned(([text] for text in (name, *labels)), left=())
    return [title, *np.array(padded, dtype=object)[levels]]


def _under(heading: str, texts: Sequence[str]) -> Rows:
    return [("" if index else heading, text) for index, text in enumerate(texts)]


def _contrasts(basis: list[Contrast]) -> str:
    return ", ".join("(" + ",".join(map(str, contrast)) + ")" for contrast in basis) or "none"


# By resolution. The first word stands apart, as it loses its capital within a sentence.
_MEANINGS = {
    1: ("Some", "levels occur more often than others"),
    2: ("Some", "main effects are partly aliased with each other"),
    3: ("Two-factor", Message("interactions can bias main effects; {--aliases} says which")),
    4: ("No", "two-factor interaction biases a main effect, but some are aliased with each other"),
}


def _aliasing(analysis: CheckResult) -> Rows:
    pattern = analysis.word_lengths
    if not pattern:
        return []
    factors = len(analysis.levels)
    shown = pattern[: min(factors, max(5, analysis.resolution or 0))]
    lengths = ", ".join(f"A{j} {count:.4g}" for j, count in enumerate(shown, 1))
    if analysis.resolution is not None:
        grade = f"resolution {analysis.resolution}"
    elif len(pattern) < factors:
        grade = f"resolution above {len(pattern)}"
    else:
        grade = "no words"
    summary = f"{lengths}; {grade}; {counted(analysis.repeated_runs, 'repeated run')}"
    rows = _under("Aliasing", [summary, _meaning(analysis)]) + _absorbed(analysis.block_word_lengths[:factors])
    if generators := analysis.generators:
        listed = ", ".join(generators[:_MOST_LISTED])
        if len(generators) > _MOST_LISTED:
            listed += ", ..." + _ALL_IN_JSON
        rows.append(("Generators", listed))
    return rows


def _meaning(analysis: CheckResult) -> str:
    """What the word lengths mean for the effects."""
    resolution = analysis.resolution
    estimated = "The interactions in the model are estimated, and bias nothing."
    if resolution is None or resolution >= 5:
        if analysis.model.interactions:
            return estimated
        if resolution is not None or len(analysis.word_lengths) < len(analysis.levels):
            return "Main effects and two-factor interactions are all clear of each other."
        if any(analysis.block_word_lengths):
            return "Only the blocks are aliased with effects."
        return "No effect is aliased with any other."
    first_word, rest = _MEANINGS[resolution]
    if resolution < 3 and analysis.word_lengths[2]:
        rest += Message(", and interactions can bias main effects (see {--aliases})")
    if analysis.model.interactions:
        return f"{estimated} Without them: {first_word.lower()} " + rest + "."
    return f"{first_word} " + rest + "."


def _absorbed(pattern: Sequence[float]) -> Rows:
    if not pattern:
        return []
    order = next((j for j, count in enumerate(pattern, 1) if count), 0)
    lengths = ", ".join(f"B{j} {count:.4g}" for j, count in enumerate(pattern[: max(4, order)], 1))
    what: str = Message("some {order}-factor interaction; {--aliases} says which", order=order)
    if order == 0:
        what = "no effect"
    elif order == 1:
        what = "part of some main effects"
    return [("Blocks", f"{lengths}; they absorb " + what)]


def _strata(analysis: CheckResult) -> Rows:
    sizes = analysis.whole_plot_sizes
    df = analysis.stratum_df
    if not (sizes and df):
        return []
    hard = ", ".join(analysis.names[f] for f in analysis.hard)
    runs = " or ".join(map(str, sorted(set(sizes))))
    layout = f"{len(sizes)} of {runs} runs"
    if analysis.block_sizes:
        layout += f" in {len(analysis.block_sizes)} blocks"
    texts = [
        f"{layout}, with {hard or 'no factor'} held; variance ratio {analysis.variance_ratio:g}",
        f"error df: {df.whole_plot} between whole plots, {df.sub_plot} within them",
    ]
    if analysis.best_at_every_ratio:
        texts.append("orthogonal in both strata, and so the best plan at every variance ratio")
    return _under("Whole plots", texts)


def _efficiency_factor(analysis: CheckResult) -> Rows:
    """It is what users of incomplete blocks and of resolvable plans compare."""
    is_resolvable = analysis.block_sizes and analysis.whole_plot_sizes
    if analysis.efficiency_factor is None or not (is_resolvable or len(analysis.levels) == 1):
        return []
    groups = "whole plots" if analysis.whole_plot_sizes else "blocks"
    return [("", f"efficiency factor {analysis.efficiency_factor:.4f}, from comparisons within the {groups} alone")]


def alias_lines(aliases: Mapping[str, list[dict[str, Any]]]) -> list[str]:
    rows = [
        (name, ", ".join(f"{x['interaction']} {x['strength']:.2f}" for x in found) or "none")
        for name, found in aliases.items()
    ]
    return ["", *aligned([("Factor", "Biased by; 1 is full aliasing"), *rows], left=(0, 1))]


def matrix_lines(matrices: Mapping[str, list[list[str]]]) -> list[str]:
    return [line for name, rows in matrices.items() for line in ("", f"C-matrix of {name}", *aligned(rows, left=()))]


def _power(analysis: CheckResult) -> Rows:
    if not (analysis.aim and analysis.power):
        return []
    figures = ", ".join(f"{name} {number(value, '.2f')}" for name, value in analysis.power.items())
    aim = analysis.aim
    meaning = f"the chance to find a difference of {aim.effect:g} standard deviations, at level {aim.alpha:g}"
    if not any(analysis.power.values()):
        return [
            ("Power", "none, as no degrees of freedom are left for error; more runs or fewer terms would give some")
        ]
    return [("Power", figures), ("", meaning)]


def _classes(analysis: CheckResult) -> str:
    model = analysis.model
    names = analysis.term_names
    if analysis.non_orthogonal_pairs:
        classes = ["{" + ", ".join(names[t] for t in members) + "}" for members in analysis.term_classes]
        text = f"{' '.join(classes)}; {counted(analysis.non_orthogonal_pairs, 'non-orthogonal pair')}"
    else:
        text = f"every pair of {'terms' if model.interactions else 'factors'} is orthogonal"
    if model.blocks:
        text += ", after adjusting for blocks"
    if model.plots:
        text += ", given the whole plots"
    return text


def _partial_pairs(analysis: CheckResult, details: bool) -> list[str]:
    if analysis.contrasts is None:
        has_groups = analysis.model.blocks or analysis.model.plots
        return [] if has_groups else ["not named, as the classes are too large"]
    pairs = [pair for pair in analysis.contrasts if not pair.orthogonal and (pair.pairwise or pair.full_model)]
    shown = pairs if details else pairs[:_MOST_LISTED]
    texts = []
    for pair in shown:
        text = f"of {analysis.names[pair.factor]} orthogonal to {analysis.names[pair.other]}: "
        text += _contrasts(pair.pairwise)
        if pair.full_model is not None and pair.full_model != pair.pairwise:
            text += f"; under the full model {_contrasts(pair.full_model)}"
        texts.append(text)
    if len(shown) < len(pairs):
        texts.append(f"and {len(pairs) - len(shown)} more pairs" + _ALL_IN_JSON)
    return texts


def _error_df(analysis: CheckResult, remedy: str | None) -> Rows:
    if analysis.error_df:
        return [("Error df", str(analysis.error_df))]
    texts = [f"{analysis.error_df} (saturated: effects can be estimated, but have no F test)"]
    return _under("Error df", [*texts, remedy] if remedy else texts)


def analysis_rows(analysis: CheckResult, details: bool = False, remedy: str | None = None) -> Rows:
    """`details` leaves out no pair. `remedy` says what would give a saturated plan a test."""
    names = analysis.names
    rows = [("Classes", _classes(analysis)), *_under("Contrasts", _partial_pairs(analysis, details))]
    for pivot in analysis.through:
        rows.append(("Through", f"the other pairs in the class of {names[pivot]} are orthogonal through it"))
    if not analysis.connected:
        rows.append(("Connected", f"no; confounded: {', '.join(names[f] for f in analysis.confounded)}"))
        return rows + _power(analysis)
    rows.append(("Efficiency", f"D {analysis.d_efficiency:.4f}, A {analysis.a_efficiency:.4f}"))
    rows += _efficiency_factor(analysis)
    rows += _aliasing(analysis)
    return [*rows, *_error_df(analysis, remedy), *_strata(analysis), *_power(analysis)]


def headed(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{heading:<12}{text}" for heading, text in rows]


def factor_rows(analysis: CheckResult) -> list[list[str]]:
    """A header, and each factor's replication and efficiencies."""
    rows = [["Factor", "Levels", "Replication", "D", "A"]]
    for f, name in enumerate(analysis.names):
        labels = ", ".join(analysis.labels[f])
        replication = ",".join(map(str, analysis.replication[f]))
        efficiencies = map(number, (analysis.factor_d_efficiency[f], analysis.factor_a_efficiency[f]))
        rows.append([name, labels, replication, *efficiencies])
    return rows


def check_rows(analysis: CheckResult) -> Rows:
    """For a plan that was brought, and that no request keeps from growing."""
    remedy = f"{analysis.runs + 1} runs would have some: make any run twice"
    return analysis_rows(analysis, details=True, remedy=remedy)


def analysis_lines(analysis: CheckResult) -> list[str]:
    return [*headed(check_rows(analysis)), "", *aligned(factor_rows(analysis), left=(0, 1, 2))]
