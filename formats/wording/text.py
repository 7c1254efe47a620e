"""The analysis of a plan in words, and the layout of plain text."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...analysis.core.contrasts import Contrast
from ...analysis.core.model import group_of
from ...analysis.report import CheckResult

_MOST_PAIRS = 12


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def aligned(rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> list[str]:
    """Lines in which the columns are right-aligned, except those in `left`."""
    cells, flush = [[str(cell) for cell in row] for row in rows], set(left)
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, text: str) -> str:
        padding = " " * (widths[index] - _width(text))
        return text + padding if index in flush else padding + text

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def number(value: float | None, spec: str = ".4f") -> str:
    return "-" if value is None else format(value, spec)


def plan_lines(analysis: CheckResult) -> list[str]:
    runs = np.arange(analysis.runs)
    groups = {"Block": analysis.block_sizes, "WholePlot": analysis.whole_plot_sizes}
    counters = [("Run", runs), *((name, group_of(sizes)) for name, sizes in groups.items() if sizes)]
    titled = [(name, [str(x + 1) for x in range(codes[-1] + 1)], codes) for name, codes in counters]
    columns = []
    for name, labels, codes in (*titled, *zip(analysis.names, analysis.labels, analysis.plan.T, strict=True)):
        padded = aligned(([text] for text in (name, *labels)), left=())
        columns.append([padded[0], *np.array(padded[1:], dtype=object)[codes]])
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def _contrasts(basis: list[Contrast]) -> str:
    return ", ".join("(" + ",".join(map(str, contrast)) + ")" for contrast in basis) or "none"


_MEANINGS = {
    1: "Some levels occur more often than others.",
    2: "Some main effects are partly aliased with each other.",
    3: "Two-factor interactions can bias main effects; --aliases says which.",
    4: "No two-factor interaction biases a main effect, but some are aliased with each other.",
    5: "Main effects and two-factor interactions are all clear of each other.",
}


def _aliasing(analysis: CheckResult) -> list[tuple[str, str]]:
    pattern, resolution, repeats = analysis.word_lengths, analysis.resolution, analysis.repeated_runs
    if not pattern:
        return []
    shown = pattern[: min(len(analysis.levels), max(5, resolution or 0))]
    lengths = ", ".join(f"A{j} {count:.4g}" for j, count in enumerate(shown, 1))
    if resolution is None:
        grade, meaning = "no words", "No effect is aliased with any other."
        if len(pattern) < len(analysis.levels):
            grade, meaning = f"resolution above {len(pattern)}", _MEANINGS[5]
    else:
        grade, meaning = f"resolution {resolution}", _MEANINGS[min(resolution, 5)]
        if resolution < 3 and pattern[2]:
            meaning = f"{meaning[:-1]}, and interactions can bias main effects (see --aliases)."
    blocks = _absorbed(analysis.block_word_lengths[: len(analysis.levels)])
    if any(analysis.block_word_lengths):
        meaning = meaning.replace("No effect is aliased with any other.", "Only the blocks are aliased with effects.")
    if analysis.model.interactions:
        meaning = (
            "The interactions in the model are estimated, and bias nothing."
            + f" Without them: {meaning[0].lower()}{meaning[1:]}" * (resolution is not None and resolution < 5)
        )
    rows = [("Aliasing", f"{lengths}; {grade}; {repeats or 'no'} repeated run{'s' * (repeats != 1)}"), ("", meaning)]
    found = analysis.generators or []
    shown_generators = ", ".join(found[:_MOST_PAIRS]) + ", ...; --json lists them all" * (len(found) > _MOST_PAIRS)
    return rows + blocks + [("Generators", shown_generators)] * bool(found)


def _absorbed(pattern: Sequence[float]) -> list[tuple[str, str]]:
    if not pattern:
        return []
    order = next((j for j, count in enumerate(pattern, 1) if count), 0)
    lengths = ", ".join(f"B{j} {count:.4g}" for j, count in enumerate(pattern[: max(4, order)], 1))
    what = "part of some main effects" if order == 1 else f"some {order}-factor interaction; --aliases says which"
    return [("Blocks", f"{lengths}; they absorb {what if order else 'no effect'}")]


def _strata(analysis: CheckResult) -> list[tuple[str, str]]:
    sizes, df = analysis.whole_plot_sizes, analysis.stratum_df
    if not (sizes and df):
        return []
    hard = ", ".join(analysis.names[f] for f in analysis.hard)
    runs = " or ".join(map(str, sorted(set(sizes))))
    rows = [
        f"{len(sizes)} of {runs} runs, with {hard or 'no factor'} held; variance ratio {analysis.variance_ratio:g}",
        f"error df: {df.whole_plot} between whole plots, {df.sub_plot} within them",
        *["orthogonal in both strata, and so the best plan at every variance ratio"] * analysis.best_at_every_ratio,
    ]
    return [("" if index else "Whole plots", row) for index, row in enumerate(rows)]


def alias_lines(aliases: Mapping[str, list[dict[str, Any]]]) -> list[str]:
    rows = [
        (name, ", ".join(f"{x['interaction']} {x['strength']:.2f}" for x in found) or "none")
        for name, found in aliases.items()
    ]
    return ["", *aligned([("Factor", "Biased by; 1 is full aliasing"), *rows], left=(0, 1))]


def matrix_lines(matrices: Mapping[str, list[list[str]]]) -> list[str]:
    return [line for name, rows in matrices.items() for line in ("", f"C-matrix of {name}", *aligned(rows, left=()))]


def _power(analysis: CheckResult) -> list[tuple[str, str]]:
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


def analysis_rows(analysis: CheckResult, details: bool = False) -> list[tuple[str, str]]:
    """Headings with their texts. `details` leaves out no pair."""
    names, model = analysis.term_names, analysis.model
    classes = " ".join("{" + ", ".join(names[t] for t in members) + "}" for members in analysis.term_classes)
    adjusted = ", after adjusting for blocks" * bool(model.blocks) + ", given the whole plots" * bool(model.plots)
    pairs = analysis.non_orthogonal_pairs
    rows = [
        (
            "Classes",
            f"{classes}; {pairs} non-orthogonal pair{'s' * (pairs != 1)}{adjusted}"
            if pairs
            else f"every pair of {'terms' if model.interactions else 'factors'} is orthogonal{adjusted}",
        )
    ]
    partial = [p for p in analysis.contrasts or () if not p.orthogonal and (p.pairwise or p.full_model)]
    for index, p in enumerate(partial if details else partial[:_MOST_PAIRS]):
        differs = p.full_model is not None and p.full_model != p.pairwise
        full = f"; under the full model {_contrasts(p.full_model or [])}" if differs else ""
        rows.append(
            (
                "" if index else "Contrasts",
                f"of {names[p.factor]} orthogonal to {names[p.other]}: {_contrasts(p.pairwise)}{full}",
            )
        )
    if len(partial) > _MOST_PAIRS and not details:
        rows.append(("", f"and {len(partial) - _MOST_PAIRS} more pairs; --json lists them all"))
    if analysis.contrasts is None and not (model.blocks or model.plots):
        rows.append(("Contrasts", "not named, as the classes are too large"))
    rows += [
        ("Through", f"the other pairs in the class of {names[c]} are orthogonal through it") for c in analysis.through
    ]
    if analysis.connected:
        rows.append(
            (
                "Efficiency",
                f"D {analysis.d_efficiency:.4f}, A {analysis.a_efficiency:.4f}",
            )
        )
        rows += _aliasing(analysis)
        rows.append(
            (
                "Error df",
                f"{analysis.error_df}"
                + " (saturated: effects can be estimated, but have no F test)" * (not analysis.error_df),
            )
        )
        rows += _strata(analysis)
    else:
        rows.append(("Connected", f"no; confounded: {', '.join(names[f] for f in analysis.confounded)}"))
    return rows + _power(analysis)


def headed(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{heading:<12}{text}" for heading, text in rows]


def analysis_lines(analysis: CheckResult, details: bool = False) -> list[str]:
    """`details` adds each factor's efficiencies, and leaves out no pair."""
    lines = headed(analysis_rows(analysis, details))
    if details:
        table: list[Sequence[object]] = [("Factor", "Levels", "Replication", "D", "A")]
        for f, name in enumerate(analysis.names):
            efficiencies = number(analysis.factor_d_efficiency[f]), number(analysis.factor_a_efficiency[f])
            table.append(
                (
                    name,
                    ", ".join(analysis.labels[f]),
                    ",".join(map(str, analysis.replication[f])),
                    *efficiencies,
                )
            )
        lines += ["", *aligned(table, left=(0, 1, 2))]
    return lines
