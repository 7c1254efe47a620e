"""The tables of `catalog list` and `catalog changes`."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..catalog.listing import Listed
from ..formats.escaping import to_latex
from ..formats.wording.text import aligned, number
from ..formats.writing.tables import as_csv, as_markdown

if TYPE_CHECKING:
    from ..catalog.history import Change, Side

SUFFIXES = (".csv", ".md", ".tex")
_HEADINGS = ["Runs", "Request", "Status", "Classes", "D", "Bound", "Gap"]
_CSV_HEADINGS = ["runs", "request", "status", "structure", "d_efficiency", "d_upper_bound", "gap"]


def _cells(row: Listed) -> list[str]:
    figures = list(map(number, (row.d_efficiency, row.d_upper_bound, row.gap)))
    if row.gap is not None and "--criterion=A" in row.request.split():  # then it is not the bound less D
        figures[-1] += " in A"
    return [str(row.runs), row.request, "optimal" if row.optimal else row.status, row.structure or "-", *figures]


def listed_lines(rows: list[Listed]) -> list[str]:
    return aligned([_HEADINGS, *map(_cells, rows)], left=(1, 2, 3))


def listed_file(rows: list[Listed], suffix: str) -> bytes:
    if suffix == ".csv":
        return as_csv([_CSV_HEADINGS, *map(_data, rows)])
    if suffix == ".md":
        return as_markdown([_HEADINGS, *map(_cells, rows)])
    return _latex(rows).encode()


def _data(row: Listed) -> list[str]:
    """With all stored digits, and an empty cell for what is missing."""
    runs, request, status, *_ = _cells(row)
    figures = ("" if value is None else f"{value:.6f}" for value in (row.d_efficiency, row.d_upper_bound, row.gap))
    return [runs, request, status, row.structure or "", *figures]


def _latex(rows: list[Listed]) -> str:
    """A tabular that needs no package. Level combinations are set as mathematics, and options as text."""
    lines = [r"\begin{tabular}{rlllrrr}", r"\hline", " & ".join(_HEADINGS) + r" \\", r"\hline"]
    for row in rows:
        runs, request, status, structure, *figures = _cells(row)
        notation, _, flags = request.partition(" ")
        request = _mathematics(notation)
        if flags:
            request += r" \texttt{" + to_latex(flags) + "}"
        lines.append(" & ".join([runs, request, status, _mathematics(structure), *figures]) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _mathematics(notation: str) -> str:
    r"""
    >>> print(_mathematics("{3^12.2}.2"))
    $\{3^{12}\cdot 2\}\cdot 2$
    """
    levels, colon, classes = notation.partition(":")
    if not re.fullmatch(r"[0-9{}^.]+", levels):
        return to_latex(notation)
    levels = re.sub(r"[{}]", r"\\\g<0>", levels)
    levels = re.sub(r"\^([0-9]+)", r"^{\1}", levels)
    return "$" + levels.replace(".", r"\cdot ") + "$" + to_latex(colon + classes)


def change_lines(changes: Sequence["Change"]) -> list[str]:
    """Two lines for each: before, and after."""
    table = [["Runs", "Request", "", "Status", "Classes", "Pairs", "Efficiency", "Bound", "Change"]]
    for change in changes:
        table.append([str(change.runs), change.request, "before", *_side(change.before), ""])
        table.append(["", "", "after", *_side(change.after), f"{', '.join(change.kinds)} by {', '.join(change.by)}"])
    return aligned(table, left=(1, 2, 3, 4, 8))


def _side(side: "Side") -> list[str]:
    return [side.status, side.structure or "-", number(side.pairs, "d"), number(side.efficiency), number(side.bound)]
