"""Every way to add one factor to a partial plan.

The new factor's levels are filled one after another, each run being taken or passed over. Counts
of both kinds are capped by proportionality; a count over its cap makes the pair non-orthogonal,
which the structure may or may not allow. A finished level multiplies the determinant by a known
ratio, and no later level can raise it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import popcount
from .relations import keeps_relation

# A ratio below this counts as zero. Every ratio is rounded up by a hundredth of it.
SINGULAR = 1e-10
JOINT = 63  # the bit of a mask of factors that stands for any set of several


class Parent(NamedTuple):
    symbols: IntArray
    same: IntArray  # by run: 1 if it can trade places with the one before it
    offsets: IntArray
    classes: IntArray  # by factor: the bit mask of its class
    allowed: IntArray  # by run and new level
    balances: IntArray  # by run: weights that must sum to zero over each new level
    cells: IntArray  # by run: its symbols, and then its cell in each set of factors that the strength concerns
    sizes: IntArray  # by symbol or cell: its runs
    relations: IntArray  # see `relations`; or empty


class Wanted(NamedTuple):
    vectors: IntArray  # replications to try, best first
    shares: FloatArray
    rests: FloatArray  # by vector and level: the most that this level and the later ones can keep
    twins: IntArray  # by vector and level: the earlier interchangeable level, or -1
    tails: IntArray  # by vector: the level from which on all are interchangeable
    own: int  # bit masks of factors: the new one's class so far,
    forced: int  # those that it is known not to be orthogonal to,
    apart: int  # and those that it must be orthogonal to
    max_class: int
    max_pairs: int  # further non-orthogonal pairs
    least: float  # the range of the factor by which det(X'X / n) is to change
    most: float


class _Filling(NamedTuple):
    """A column in the making. A *choice* is 0 where a level takes a run, and 1 where it passes the run over."""

    column: IntArray  # by run: its level, or -1
    first: IntArray  # by level: its first run
    placed: IntArray  # and how many it has
    free: IntArray  # by level and choice: how many more runs may get it
    room: IntArray  # by 2 level + choice, and by symbol or cell: the same, if its counts are to be proportional
    bounds: FloatArray  # by level: the gain of the levels before it, times the vector's share
    at_run: IntArray  # by depth: the run and the level that its choice is about,
    at_level: IntArray
    masks: IntArray  # and the factors that the column is no longer orthogonal to
    basis: FloatArray  # of the parent's contrasts
    q: FloatArray  # see `next_pivot`
    lower: FloatArray


@kernel()
def permitted(broken: int, classes: IntArray, own: int, forced: int, apart: int, max_class: int, pairs: int) -> bool:
    """Whether the structure lets a new factor, of class `own`, be non-orthogonal to the factors in this mask."""
    if broken & apart or popcount(broken & ~forced) > pairs:
        return False
    joined = own
    for f in range(len(classes)):
        joined |= classes[f] * (broken >> f & 1)
    return popcount(joined) <= max_class


@kernel(allocates=True)
def contrast_basis(parent: Parent) -> FloatArray:
    """An orthonormal basis of the parent's contrasts, after the constant column."""
    runs, factors = parent.symbols.shape
    basis = np.full((runs, parent.offsets[factors] - factors + 1), 1 / math.sqrt(runs))
    k = 0
    for f in range(factors):
        for symbol in range(parent.offsets[f] + 1, parent.offsets[f + 1]):
            k += 1
            for run in range(runs):
                basis[run, k] = parent.symbols[run, f] == symbol
            for _ in range(2):
                for j in range(k + 1):
                    dot = 0.0
                    for run in range(runs):
                        dot += basis[run, j] * basis[run, k]
                    for run in range(runs):
                        basis[run, k] -= basis[run, k] * (1 - 1 / math.sqrt(dot)) if j == k else dot * basis[run, j]
    return basis


@kernel()
def _level_ratio(filling: _Filling, column: IntArray, level: int, size: int) -> float:
    """What the determinant keeps as a level joins. It changes the level's rows of `q` and `lower`."""
    basis, q, width = filling.basis, filling.q, filling.basis.shape[1]
    for k in range(width):
        q[level, k] = 0.0
    for run in range(len(column)):
        if column[run] == level:
            for k in range(1, width):
                q[level, k] += basis[run, k]
    scale = 1 / math.sqrt(size)
    for k in range(width):
        q[level, k] *= scale
    return next_pivot(q, level, filling.lower)


@kernel()
def next_pivot(q: FloatArray, level: int, lower: FloatArray) -> float:
    """In the Cholesky factorisation of I - QQ', where a row of Q is a level within the parent's contrasts."""
    value = 0.0
    for other in range(level + 1):
        value = 1.0 if other == level else 0.0
        for k in range(q.shape[1]):
            value -= q[level, k] * q[other, k]
        for k in range(other):
            value -= lower[level, k] * lower[other, k]
        lower[level, other] = math.sqrt(max(value, 0.0)) if other == level else value / lower[other, other]
    return value + SINGULAR / 100 if value > SINGULAR else 0.0


@kernel()
def _balanced(balances: IntArray, column: IntArray, level: int) -> bool:
    for k in range(balances.shape[1]):
        total = 0
        for run in range(len(column)):
            total += balances[run, k] * (column[run] == level)
        if total:
            return False
    return True


@kernel()
def _next_free(column: IntArray, run: int) -> int:
    while run < len(column) and column[run] >= 0:
        run += 1
    return run


@kernel()
def _count(room: IntArray, cells: IntArray, factors: int, change: int) -> int:
    """Change the room in a run's cells. Return the mask of the factors that have a cell with less than none."""
    broken, joint = 0, 0
    for f in range(factors):
        room[np.uint64(cells[f])] += change  # an unsigned index needs no test for wrapping around
        broken |= (room[np.uint64(cells[f])] < 0) << f
    for f in range(factors, len(cells)):
        room[np.uint64(cells[f])] += change
        joint |= room[np.uint64(cells[f])]
    return broken | (joint < 0) << JOINT


@kernel()
def _reset(parent: Parent, filling: _Filling, vector: IntArray) -> int:
    """Set `free` and `room` for a replication. Return the mask of the factors that it cannot be orthogonal to."""
    runs, factors = parent.symbols.shape
    broken, left = 0, runs
    for level in range(len(vector)):
        left -= vector[level]
        filling.free[level, 0], filling.free[level, 1] = vector[level], left
        for s in range(len(parent.sizes)):
            filling.room[2 * level, s] = parent.sizes[s] * vector[level] // runs
            filling.room[2 * level + 1, s] = parent.sizes[s] * left // runs
        for f in range(factors + 1):
            for s in range(parent.offsets[f], parent.offsets[f + 1] if f < factors else len(parent.sizes)):
                broken |= (parent.sizes[s] * vector[level] % runs > 0) << (f if f < factors else JOINT)
    return broken


@kernel()
def _complete(parent: Parent, filling: _Filling, vector: IntArray, out: IntArray) -> float:
    """Write the column to `out`, with the last level in the runs that are left. Return its gain, or 0."""
    last, runs = len(vector) - 1, len(filling.column)
    for run in range(runs):
        out[run] = last if filling.column[run] < 0 else filling.column[run]
        if filling.column[run] < 0 and not parent.allowed[run, last]:
            return 0.0
    return float(filling.bounds[last] * _level_ratio(filling, out[:runs], last, vector[last]))


@kernel()
def _fill(
    parent: Parent, wanted: Wanted, filling: _Filling, cursor: IntArray, out: IntArray, gains: FloatArray, budget: int
) -> tuple[int, int]:
    """The depth-first search of `extensions`."""
    (runs, factors), cells, levels, choices = parent.symbols.shape, parent.cells, len(filling.first), cursor[2:]
    structure = (wanted.own, wanted.forced, wanted.apart | 1 << JOINT, wanted.max_class, wanted.max_pairs)
    column, first, placed, free, room, bounds, at_run, at_level, masks = filling[:9]
    found = steps = 0
    while cursor[0] < len(wanted.vectors) and wanted.shares[cursor[0]] >= wanted.least:
        vector, twins, rests = wanted.vectors[cursor[0]], wanted.twins[cursor[0]], wanted.rests[cursor[0]]
        broken: Any = _reset(parent, filling, vector) if wanted.shares[cursor[0]] * rests[0] >= wanted.least else -1
        replay, depth = cursor[1], 0 if permitted(broken, parent.classes, *structure) else -1
        masks[0], bounds[0], at_run[0], at_level[0] = broken, wanted.shares[cursor[0]], 0, 0
        entering, steps = True, steps + len(parent.sizes) * (broken != -1)
        while depth >= 0:
            run, level = at_run[depth], at_level[depth]
            if not entering:  # undo the choice, and go to the next
                choice, replay = choices[depth], 0  # a higher floor can cut a replay short
                free[level, choice] += 1
                _count(room[2 * level + choice], cells[run], factors, 1)
                if choice:
                    depth -= 1
                    continue
                column[run], placed[level], choices[depth] = -1, placed[level] - 1, 1
            elif depth >= replay:
                choices[depth] = 0
                if steps > budget:
                    cursor[1] = depth
                    return found, steps
            choice, broken, entering, steps = choices[depth], masks[depth], False, steps + 1
            free[level, choice] -= 1
            broken |= _count(room[2 * level + choice], cells[run], factors, -1)
            valid = free[level, choice] >= 0
            if choice == 0:
                column[run], placed[level] = level, placed[level] + 1
                if placed[level] == 1:
                    first[level] = run
                    valid &= twins[level] < 0 or run > first[twins[level]]
                # Symmetry: of two identical runs, the earlier has the lower level.
                valid &= parent.allowed[run, level] and not (parent.same[run] and column[run - 1] < 0)
            elif placed[level] == 0 and level >= wanted.tails[cursor[0]]:
                valid = False  # all remaining levels are twins, so the first free run starts this one
            valid = valid and keeps_relation(parent.relations, column, run, level, vector[level])
            if not valid or (broken != masks[depth] and not permitted(broken, parent.classes, *structure)):
                continue
            run = _next_free(column, run + 1)
            if run == runs:
                bounds[level + 1], steps = (
                    bounds[level] * _level_ratio(filling, column, level, vector[level]),
                    steps + 8,
                )
                if bounds[level + 1] * rests[level + 1] < wanted.least or not _balanced(parent.balances, column, level):
                    continue
                level, run = level + 1, _next_free(column, 0)
                if level == levels - 1:
                    if twins[level] < 0 or run > first[twins[level]]:
                        gains[found], out[found, runs] = _complete(parent, filling, vector, out[found]), broken
                        found += wanted.least <= gains[found] <= wanted.most
                    if found == len(out):  # the replay finds this column again
                        cursor[1] = depth + 1
                        return found - 1, steps
                    continue
            depth, entering = depth + 1, True
            at_run[depth], at_level[depth], masks[depth] = run, level, broken
        cursor[0], cursor[1] = cursor[0] + 1, 0
    cursor[0] = len(wanted.vectors)
    return found, steps


@kernel(nogil=True, allocates=True)
def extensions(
    parent: Parent, wanted: Wanted, cursor: IntArray, out: IntArray, gains: FloatArray, budget: int
) -> tuple[int, int]:
    """Write new columns to `out`, each followed by its mask of non-orthogonal factors. Return how
    many, and the steps taken. The work stops when `out` is full or the budget is spent; `cursor`
    (vector, depth, choices) then says where to go on. Its vector is past the last one at the end."""
    runs, levels, depth = len(parent.symbols), wanted.vectors.shape[1], len(cursor) - 2
    basis, by_level, path = contrast_basis(parent), np.zeros((2, levels), np.int64), np.zeros((3, depth), np.int64)
    free, room = np.zeros((levels, 2), np.int64), np.zeros((levels * 2, len(parent.sizes)), np.int64)
    q, lower, bounds = np.zeros((levels, basis.shape[1])), np.zeros((levels, levels)), np.zeros(levels + 1)
    column = np.full(runs, -1)
    filling = _Filling(column, by_level[0], by_level[1], free, room, bounds, path[0], path[1], path[2], basis, q, lower)
    return _fill(parent, wanted, filling, cursor, out, gains, budget)


@kernel(nogil=True, allocates=True)
def least_overlaps(parent: Parent, out: FloatArray) -> None:
    """For each size below `len(out)`, the least squared length that a set of runs has within the parent's contrasts."""
    basis = contrast_basis(parent)
    runs, most = len(basis), len(out) - 1
    projector = np.zeros((runs, runs))
    for i in range(runs):
        for j in range(runs):
            for k in range(1, basis.shape[1]):
                projector[i, j] += basis[i, k] * basis[j, k]
    # By the size of the set: what each run would add, the length so far, and the next run to try.
    adds, lengths, following = np.zeros((most + 1, runs)), np.zeros(most + 1), np.zeros(most + 1, np.int64)
    for run in range(runs):
        adds[0, run] = projector[run, run]
    for size in range(1, most + 1):
        out[size] = math.inf
    size = 0
    while size >= 0:
        run = following[size]
        if run == runs or size == most:
            size -= 1
            continue
        following[size] += 1
        length = lengths[size] + adds[size, run]
        out[size + 1] = min(out[size + 1], length)
        if size + 1 < most:
            for other in range(run + 1, runs):
                adds[size + 1, other] = adds[size, other] + 2 * projector[run, other]
            size += 1
            lengths[size], following[size] = length, run + 1
