"""Readable reports of an analysis, in plain text."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.contrasts import Contrast
from ..analysis.report import CheckResult

if TYPE_CHECKING:
    from ..analysis.anova import AnovaResult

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


def plan_lines(analysis: CheckResult, blocks: int = 1) -> list[str]:
    runs = np.arange(analysis.runs)
    counters = [("Run", runs), *[("Block", runs // (analysis.runs // blocks))] * (blocks > 1)]
    headed = [(name, [str(x + 1) for x in range(codes[-1] + 1)], codes) for name, codes in counters]
    columns = []
    for name, labels, codes in (*headed, *zip(analysis.names, analysis.labels, analysis.plan.T, strict=True)):
        padded = aligned(([text] for text in (name, *labels)), left=())
        columns.append([padded[0], *np.array(padded[1:], dtype=object)[codes]])
    return ["  ".join(row) for row in zip(*columns, strict=True)]


def _contrasts(basis: list[Contrast]) -> str:
    return ", ".join("(" + ",".join(map(str, contrast)) + ")" for contrast in basis) or "none"


def analysis_lines(analysis: CheckResult, details: bool = False) -> list[str]:
    """`details` adds each factor's efficiencies, and leaves out no pair."""
    names = analysis.names
    classes = " ".join("{" + ", ".join(names[f] for f in members) + "}" for members in analysis.classes)
    pairs = analysis.non_orthogonal_pairs
    rows = [
        (
            "Classes",
            f"{classes}; {pairs} non-orthogonal pair{'s' * (pairs != 1)}"
            if pairs
            else "every pair of factors is orthogonal",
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
    if analysis.contrasts is None:
        rows.append(("Contrasts", "not named, as the classes are too large"))
    rows += [
        ("Through", f"the other pairs in the class of {names[c]} are orthogonal through it") for c in analysis.through
    ]
    if analysis.connected:
        rows.append(
            (
                "Efficiency",
                f"D {analysis.d_efficiency:.4f}, A {analysis.a_efficiency:.4f}; word count A2 {analysis.a2:.4g}",
            )
        )
        rows.append(
            (
                "Error df",
                f"{analysis.error_df}"
                + " (saturated: effects can be estimated, but not tested)" * (not analysis.error_df),
            )
        )
    else:
        rows.append(("Connected", f"no; confounded: {', '.join(names[f] for f in analysis.confounded)}"))
    lines = [f"{heading:<12}{text}" for heading, text in rows]
    if details:
        table: list[Sequence[object]] = [("Factor", "Levels", "Replication", "D", "A")]
        for f, name in enumerate(names):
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


def anova_lines(result: "AnovaResult") -> list[str]:
    rows: list[Sequence[object]] = [("Term", "df", "SS adjusted", "SS sequential", "F", "p")]
    rows += [
        (t.name, t.df, f"{t.ss:.6g}", f"{t.ss_sequential:.6g}", number(t.f, ".4g"), number(t.p, ".3g"))
        for t in result.terms
    ]
    rows += [("Error", result.error_df, f"{result.error_ss:.6g}", f"{result.error_ss:.6g}", "", "")]
    rows += [("Total", result.runs - 1, "", f"{result.total_ss:.6g}", "", "")]
    lines = [f"{result.response}, {result.runs} runs", "", *aligned(rows)]
    if result.effects:
        effects: list[Sequence[object]] = [
            ("Factor", "Level", "Effect", "Std. error"),
            ("Mean", "", number(result.mean, ".10g"), ""),
        ]
        effects += [(e.factor, e.level, f"{e.estimate:.6g}", number(e.standard_error, ".4g")) for e in result.effects]
        lines += ["", *aligned(effects, left=(0, 1))]
    return lines + ["", *result.notes] * bool(result.notes)
