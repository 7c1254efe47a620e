"""From a partial plan to those of its children that are worth visiting. The names are those of `records`.

A candidate is dropped if it cannot reach the determinant that is needed, if `copies` finds that an isomorphic child is
reached in another way, if it has too many words, or if `narrowing` leaves it too few columns to be completed.
"""

import math

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import bit, popcount
from .classes import joined_class
from .copies import count_words, has_least_gain, has_most_words, is_first_of_its_images
from .gains import column_gain, extend_inverse, level_count, width_of
from .narrowing import DEAD_END, narrow, reach
from .records import CAP, PAIRS, TOLERANCE, TRIPLES, VALUE, Candidates, Layout, Limits, Lists, Node, Work

_CANDIDATE_STEPS = 10  # for a first look at a column
_MATRIX_STEPS = 4  # for each entry of X'X, in judging a child


@kernel(nogil=True)
def pack(levels: IntArray, columns: IntArray) -> None:
    """Write columns as words, from rows that have a level a run and then the broken factors."""
    for c in range(len(levels)):
        for word in range(columns.shape[1]):
            columns[c, word] = 0
        for run in range(levels.shape[1] - 1):
            columns[c, levels[c, run]] |= bit(run)
        columns[c, -1] = levels[c, -1]


@kernel()
def _inherit(layout: Layout, parent: Node, child: Node, position: int, basis: IntArray) -> None:
    """Copy the placed factors to the child, and the runs of the parent's columns of X to `basis`."""
    basis[0] = -1
    width = 1
    for f in range(position):
        for run in range(len(parent.symbols)):
            child.symbols[run, f] = parent.symbols[run, f]
        for s in range(layout.offsets[f], layout.offsets[f + 1]):
            child.masks[s] = parent.masks[s]
            if s > layout.offsets[f]:
                basis[width] = parent.masks[s]
                width += 1


@kernel(inline=True)
def _repeated_runs(layout: Layout, runs: int, position: int, basis: IntArray) -> int:
    """The mask of the parent's runs that can trade places with the one before them. No kept run can."""
    repeated = 0
    for run in range(layout.kept + 1, runs):
        repeated |= bit(run)
    for k in range(1, width_of(layout, position)):
        repeated &= ~(basis[k] ^ (basis[k] << 1))
    return repeated


@kernel(inline=True)
def _gains_enough(layout: Layout, parent: Node, position: int, gain: float, rest: float, needed: float) -> bool:
    """`rest` is the most that the later kinds can gain. Each factor is the least useful of its kind when it joins,
    so the gains of a kind descend."""
    if gain > parent.totals[CAP]:
        return False
    bound = parent.totals[VALUE] * gain * rest
    for f in range(position, layout.lasts[position]):
        bound *= min(gain * (1 + TOLERANCE), parent.tops[f])
    return bool(bound >= needed)


@kernel(inline=True)
def _fits_runs(column: IntArray, levels: int, allowed: IntArray, repeated: int) -> bool:
    """Whether each level has only runs that it may take, and no repeated run has a lower level than the one before."""
    so_far = 0  # the runs of this level and the lower ones
    for x in range(levels):
        so_far |= column[x]
        if column[x] & ~allowed[x] or column[x] & repeated & ~(so_far << 1):
            return False
    return True


@kernel(inline=True)
def _unpack(column: IntArray, levels: int, out: IntArray) -> None:
    """Write a level a run."""
    for run in range(len(out)):
        out[run] = 0
        for x in range(1, levels):
            out[run] += x * (column[x] >> run & 1)


@kernel(inline=True)
def _place(layout: Layout, child: Node, position: int, column: IntArray, work: Work) -> None:
    """Enter the column in the child's `symbols` and `masks`, and in `work.basis`. `work.levels` must hold it."""
    first = layout.offsets[position]
    child.masks[first] = column[0]
    for x in range(1, level_count(layout, position)):
        child.masks[first + x] = column[x]
        work.basis[width_of(layout, position) + x - 1] = column[x]
    for run in range(len(work.levels)):
        child.symbols[run, position] = first + work.levels[run]


@kernel(inline=True)
def _admit_orthogonal(layout: Layout, parent: Node, child: Node, position: int, limits: Limits, work: Work) -> bool:
    """Set the child's words, and say whether it is needed. Each later factor of the kind adds at least as many."""
    count_words(layout, parent, child, position)
    triples = child.totals[TRIPLES]
    to_come = child.words[position] * (layout.lasts[position] - position)
    if triples > limits.triples_here or triples + to_come > limits.triples:
        return False
    return has_most_words(layout, child, position, work)


@kernel(inline=True)
def _admit_general(layout: Layout, parent: Node, child: Node, position: int, column: IntArray, work: Work) -> bool:
    """Set the child's `inverse`, and say whether it is needed."""
    levels = level_count(layout, position)
    width = width_of(layout, position)
    if not column_gain(column, levels, parent, width, work):
        return False
    extend_inverse(parent, child, width, levels - 1, work.lower)
    return has_least_gain(layout, child, position, work)


@kernel(inline=True)
def _join(layout: Layout, parent: Node, child: Node, position: int, broken: int, gain: float) -> None:
    """Set the child's classes and totals."""
    assert broken >> position == 0, "only placed factors are broken"
    assert not broken & layout.apart[position], "a candidate is orthogonal to the factors that it must be"
    joined = joined_class(parent.classes[position], broken, parent.classes)
    for f in range(len(child.classes)):
        child.classes[f] = joined if joined >> f & 1 else parent.classes[f]
    child.totals[VALUE] = parent.totals[VALUE] * gain
    child.totals[PAIRS] = parent.totals[PAIRS] + popcount(broken & ~layout.forced[position])
    child.totals[CAP] = math.inf
    if position < layout.lasts[position]:
        child.totals[CAP] = gain * (1 + 2 * TOLERANCE)


@kernel()
def _try_candidates(
    layout: Layout,
    parent: Node,
    child: Node,
    position: int,
    candidates: Candidates,
    at: int,
    listed: Lists,
    limits: Limits,
    work: Work,
) -> tuple[int, int, int]:
    """The loop of `next_child`, which is quicker in a kernel that makes no arrays."""
    runs = len(parent.symbols)
    levels = level_count(layout, position)
    pins = layout.pins[layout.offsets[position] :]
    repeated = _repeated_runs(layout, runs, position, work.basis)
    rest = reach(parent.tops, layout.caps, layout.lasts[position] + 1)
    steps = leaves = 0
    while at < len(candidates.columns) and steps < limits.budget:
        column = candidates.columns[at]
        gain = candidates.gains[at]
        at += 1
        steps += _CANDIDATE_STEPS
        if not _gains_enough(layout, parent, position, gain, rest, limits.needed):
            continue
        if not _fits_runs(column, levels, candidates.allowed, repeated):
            continue

        steps += runs
        _unpack(column, levels, work.levels)
        if not is_first_of_its_images(column, pins, candidates.group, work):
            continue

        steps += _MATRIX_STEPS * width_of(layout, position) ** 2
        _place(layout, child, position, column, work)
        if layout.orthogonal:
            is_admitted = _admit_orthogonal(layout, parent, child, position, limits, work)
        else:
            is_admitted = _admit_general(layout, parent, child, position, column, work)
        if not is_admitted:
            continue

        _join(layout, parent, child, position, column[-1], gain)
        kept = 0
        if limits.narrows:
            kept, taken = narrow(layout, parent, child, position, listed, candidates.cells, limits.needed, work)
            steps += taken
        if kept == DEAD_END:
            continue
        if position + 1 < len(child.tops):
            return at, kept, steps
        for run in range(runs):
            listed.kept_columns[leaves, run] = child.symbols[run, position]
        for k in range(len(child.rivals)):
            listed.kept_columns[leaves, runs + k] = child.rivals[k]
        leaves += 1
        if leaves == len(listed.kept_columns):
            break
    if leaves:
        return at, leaves, steps
    return at, DEAD_END, steps


@kernel(nogil=True, allocates=True)
def next_child(
    layout: Layout,
    parent: Node,
    child: Node,
    position: int,
    candidates: Candidates,
    at: int,
    listed: Lists,
    limits: Limits,
) -> tuple[int, int, int]:
    """Try the candidates from number `at` on, until one gives a child or the budget is spent. It overwrites `child` and
    the room in `listed`. Return the next number; how many columns the child has listed, or how many complete plans were
    found, or else DEAD_END; and the steps taken."""
    assert limits.needed > 0, "disconnected plans are dropped"
    runs = len(parent.symbols)
    most_columns = layout.offsets[-1] + 1  # of X
    work = Work(
        levels=np.zeros(runs, np.int64),
        labels=np.zeros((4, level_count(layout, position)), np.int64),
        basis=np.zeros(most_columns, np.int64),
        lower=np.zeros((candidates.columns.shape[1], most_columns)),
        pairs=np.empty((runs, runs), np.int64),
    )
    _inherit(layout, parent, child, position, work.basis)
    return _try_candidates(layout, parent, child, position, candidates, at, listed, limits, work)
