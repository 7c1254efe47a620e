"""The *form* of a plan under an order of its runs: levels numbered as they appear, and like factors sorted.

It has a row for the runs' marks, and then one for each factor. Two plans with one form are isomorphic.
"""

import numpy as np
from numpy.typing import NDArray

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .records import Symmetry

Form = NDArray[np.uint8]

_LAST_LABEL = 255  # pinned levels are labelled down from here, and the others up from 0
_NO_LABEL = -1


@kernel(inline=True)
def compare_rows(first: Form, second: Form) -> int:
    for i in range(len(first)):
        if first[i] != second[i]:
            return -1 if first[i] < second[i] else 1
    return 0


@kernel()
def compare_forms(first: Form, second: Form) -> int:
    """Negative if the first is less, and 0 if they are equal."""
    for row in range(len(first)):
        sign = compare_rows(first[row], second[row])
        if sign:
            return sign
    return 0


@kernel()
def copy_form(source: Form, target: Form) -> None:
    for row in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[row, i] = source[row, i]


@kernel(inline=True)
def _sort_in(form: Form, row: int, top: int) -> None:
    """Move a row up to its place among the sorted ones from `top` on."""
    while row > top and compare_rows(form[row], form[row - 1]) < 0:
        for i in range(form.shape[1]):
            form[row, i], form[row - 1, i] = form[row - 1, i], form[row, i]
        row -= 1


@kernel(inline=True)
def write_row(symbols: IntArray, f: int, symmetry: Symmetry, order: IntArray, labels: IntArray, row: Form) -> None:
    """Of one factor. It overwrites `labels`, by symbol."""
    offsets = symmetry.offsets
    assert 2 * (offsets[f + 1] - offsets[f]) <= _LAST_LABEL, "no pinned level has the label of a free one"
    for s in range(offsets[f], offsets[f + 1]):
        labels[s] = _LAST_LABEL - (s - offsets[f]) if symmetry.pins[s] else _NO_LABEL
    used = 0
    for i in range(len(order)):
        s = symbols[order[i], f]
        if labels[s] == _NO_LABEL:
            labels[s] = used
            used += 1
        row[i] = labels[s]


@kernel()
def write_form(symbols: IntArray, symmetry: Symmetry, order: IntArray, labels: IntArray, form: Form) -> None:
    """Of as many factors as `form` has room for. It overwrites `labels`, by symbol."""
    for i in range(len(order)):
        form[0, i] = symmetry.marks[order[i]]
    for f in range(len(form) - 1):
        write_row(symbols, f, symmetry, order, labels, form[f + 1])
        _sort_in(form, f + 1, symmetry.firsts[f] + 1)
