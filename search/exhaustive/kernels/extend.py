"""Every way to add one factor to a partial plan. The names are those of `records`.

The new factor's levels are filled one after another, each free run being taken or passed over. The last level gets
the runs that are left. Proportionality caps the counts of both choices within each cell. A count over its cap breaks
the cell's factor, which the structure may or may not allow. A finished level multiplies the gain by its pivot, and no
later level can raise it.

The search can pause. The cursor then holds the choices that lead to where it was, and the next call replays them.
"""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .classes import JOINT, permitted
from .contrasts import contrast_basis, next_pivot
from .records import CHOICES, DEPTH, VECTOR, Parent, Wanted
from .relations import keeps_relation

_TAKE, _PASS = range(2)  # what a level can do with a run
_NO_LEVEL = -1
_LEVEL_STEPS = 8  # a level's pivot takes as long as so many choices


class _Filling(NamedTuple):
    """A column in the making."""

    column: IntArray  # by run: its level, or _NO_LEVEL
    first: IntArray  # by level: its first run
    placed: IntArray  # and how many it has
    free: IntArray  # by level and choice: how many more runs may get it
    room: IntArray  # by 2 level + choice, and by symbol or cell: the same, if its counts are to be proportional
    bounds: FloatArray  # by level: the vector's share, times the pivots of the levels before it
    basis: FloatArray  # these three are those of `contrasts`
    q: FloatArray
    lower: FloatArray


class _Path(NamedTuple):
    """By depth of the search."""

    runs: IntArray  # the run and the level that the choice is about
    levels: IntArray
    choices: IntArray
    broken: IntArray  # before the choice


@kernel()
def _reset(parent: Parent, filling: _Filling, vector: IntArray) -> int:
    """Set `free` and `room` for a replication. Return the factors that divisibility alone breaks."""
    runs, factors = parent.symbols.shape
    broken = 0
    left = runs
    for level in range(len(vector)):
        left -= vector[level]
        filling.free[level, _TAKE] = vector[level]
        filling.free[level, _PASS] = left
        for s in range(len(parent.sizes)):
            filling.room[2 * level + _TAKE, s] = parent.sizes[s] * vector[level] // runs
            filling.room[2 * level + _PASS, s] = parent.sizes[s] * left // runs
        for f in range(factors):
            for s in range(parent.offsets[f], parent.offsets[f + 1]):
                if parent.sizes[s] * vector[level] % runs:
                    broken |= 1 << f
        for s in range(parent.offsets[factors], len(parent.sizes)):
            if parent.sizes[s] * vector[level] % runs:
                broken |= JOINT
    assert left == 0, "a replication sums to the number of runs"
    return broken


@kernel(inline=True)
def _change_room(parent: Parent, filling: _Filling, run: int, level: int, choice: int, change: int) -> int:
    """Change `free`, and `room` in the run's cells. Return the factors that have a cell with less than no room."""
    filling.free[level, choice] += change
    room = filling.room[2 * level + choice]
    cells = parent.cells[run]
    factors = parent.symbols.shape[1]
    broken = 0
    for f in range(factors):
        cell = np.uint64(cells[f])  # an unsigned index needs no test for wrapping around
        room[cell] += change
        broken |= (room[cell] < 0) << f
    for k in range(factors, len(cells)):
        cell = np.uint64(cells[k])
        room[cell] += change
        broken |= room[cell] & JOINT  # its sign
    return broken


@kernel(inline=True)
def _choose(parent: Parent, filling: _Filling, run: int, level: int, choice: int) -> int:
    """Enter a choice in the filling, and return the factors that it breaks."""
    if choice == _TAKE:
        filling.column[run] = level
        filling.placed[level] += 1
        if filling.placed[level] == 1:
            filling.first[level] = run
    return _change_room(parent, filling, run, level, choice, -1)


@kernel(inline=True)
def _undo(parent: Parent, filling: _Filling, run: int, level: int, choice: int) -> None:
    if choice == _TAKE:
        filling.column[run] = _NO_LEVEL
        filling.placed[level] -= 1
    _change_room(parent, filling, run, level, choice, 1)


@kernel(inline=True)
def _may_start(filling: _Filling, twin: int, run: int) -> bool:
    """Whether a level may have this as its first run. Twin levels are numbered as they appear."""
    return bool(twin < 0 or run > filling.first[twin])


@kernel(inline=True)
def _may_wait(allowed: IntArray, run: int, level: int) -> bool:
    """Whether the run may have a later level than this."""
    later = level + 1
    while later < allowed.shape[1] and not allowed[run, later]:
        later += 1
    return bool(later < allowed.shape[1])


@kernel(inline=True)
def _is_valid(parent: Parent, wanted: Wanted, filling: _Filling, index: int, run: int, level: int, choice: int) -> bool:
    """Whether the choice just entered fits vector number `index`, the request and the breaking of symmetry."""
    if filling.free[level, choice] < 0:
        return False
    if choice == _TAKE:
        if filling.placed[level] == 1 and not _may_start(filling, wanted.twins[index, level], run):
            return False
        if not parent.allowed[run, level]:
            return False
        if parent.same[run] and filling.column[run - 1] == _NO_LEVEL:
            return False  # of two identical runs, the earlier has the lower level
    elif filling.placed[level] == 0 and level >= wanted.tails[index]:
        return False  # all remaining levels are twins, so the first free run starts this one
    elif not _may_wait(parent.allowed, run, level):
        return False
    return keeps_relation(parent.relations, filling.column, run, level, wanted.vectors[index, level])


@kernel(inline=True)
def _next_free(column: IntArray, run: int) -> int:
    """The first run from this one on that has no level, or else the number of runs."""
    while run < len(column) and column[run] != _NO_LEVEL:
        run += 1
    return run


@kernel()
def _pivot(filling: _Filling, column: IntArray, level: int, size: int) -> float:
    """Of a finished level. It changes the level's rows of `q` and `lower`."""
    q = filling.q
    width = q.shape[1]
    for k in range(width):
        q[level, k] = 0.0
    for run in range(len(column)):
        if column[run] == level:
            for k in range(1, width):
                q[level, k] += filling.basis[run, k]
    scale = 1 / math.sqrt(size)
    for k in range(width):
        q[level, k] *= scale
    return next_pivot(q, level, filling.lower)


@kernel()
def _is_balanced(balances: IntArray, column: IntArray, level: int) -> bool:
    for k in range(balances.shape[1]):
        total = 0
        for run in range(len(column)):
            if column[run] == level:
                total += balances[run, k]
        if total:
            return False
    return True


@kernel(inline=True)
def _close_level(parent: Parent, wanted: Wanted, filling: _Filling, index: int, level: int) -> bool:
    """Set the next level's bound, and say whether the column can still be wanted."""
    size = wanted.vectors[index, level]
    assert filling.placed[level] == size, "a finished level has its replication"
    filling.bounds[level + 1] = filling.bounds[level] * _pivot(filling, filling.column, level, size)
    if filling.bounds[level + 1] * wanted.rests[index, level + 1] < wanted.least:
        return False
    return _is_balanced(parent.balances, filling.column, level)


@kernel(inline=True)
def _complete(parent: Parent, wanted: Wanted, filling: _Filling, index: int, out: IntArray) -> float:
    """Write the column to `out`, with the last level in the runs that are left. Return its gain, or 0 if invalid."""
    runs = len(filling.column)
    last = wanted.vectors.shape[1] - 1
    if not _may_start(filling, wanted.twins[index, last], _next_free(filling.column, 0)):
        return 0.0
    for run in range(runs):
        out[run] = filling.column[run]
        if out[run] == _NO_LEVEL:
            assert parent.allowed[run, last], "a run is passed over only for a level that it may have"
            out[run] = last
    return float(filling.bounds[last] * _pivot(filling, out[:runs], last, wanted.vectors[index, last]))


@kernel()
def _fill(
    parent: Parent,
    wanted: Wanted,
    filling: _Filling,
    path: _Path,
    cursor: IntArray,
    out: IntArray,
    gains: FloatArray,
    budget: int,
) -> tuple[int, int, bool]:
    """The depth-first search for the cursor's vector. Return how many columns it wrote, its steps, and whether it
    paused. If it did not, it leaves the filling empty."""
    runs = len(filling.column)
    index = cursor[VECTOR]
    replay = cursor[DEPTH]  # the choices above this depth are made as before the pause
    found = steps = depth = 0
    is_entering = True
    while depth >= 0:
        run = path.runs[depth]
        level = path.levels[depth]
        if not is_entering:
            replay = 0  # a higher floor can cut a replay short
            _undo(parent, filling, run, level, path.choices[depth])
            if path.choices[depth] == _PASS:
                depth -= 1
                continue
            path.choices[depth] = _PASS
        elif depth >= replay:
            path.choices[depth] = _TAKE
            if steps > budget:
                cursor[DEPTH] = depth
                return found, steps, True

        is_entering = False
        steps += 1
        choice = path.choices[depth]
        broken = path.broken[depth] | _choose(parent, filling, run, level, choice)
        if not _is_valid(parent, wanted, filling, index, run, level, choice):
            continue
        if broken != path.broken[depth] and not permitted(broken, parent.classes, wanted.structure):
            continue

        run = _next_free(filling.column, run + 1)
        if run == runs:
            steps += _LEVEL_STEPS
            if not _close_level(parent, wanted, filling, index, level):
                continue
            level += 1
            if level == wanted.vectors.shape[1] - 1:
                gains[found] = _complete(parent, wanted, filling, index, out[found])
                out[found, runs] = broken
                if wanted.least <= gains[found] <= wanted.most:
                    found += 1
                if found == len(out):
                    cursor[DEPTH] = depth + 1
                    return found - 1, steps, True  # the replay finds the last column again
                continue
            run = _next_free(filling.column, 0)

        depth += 1
        is_entering = True
        path.runs[depth] = run
        path.levels[depth] = level
        path.broken[depth] = broken
    return found, steps, False


@kernel(nogil=True, allocates=True)
def extensions(
    parent: Parent, wanted: Wanted, cursor: IntArray, out: IntArray, gains: FloatArray, budget: int
) -> tuple[int, int]:
    """Write new columns to `out`, as a level a run and then the broken factors, and their gains to `gains`. Return
    how many, and the steps taken. It pauses when `out` is full or the budget is spent. The cursor starts as zeros, and
    its vector is past the last one at the end."""
    assert wanted.least > 0, "a gain of 0 marks a column as invalid"
    levels = wanted.vectors.shape[1]
    basis = contrast_basis(parent)
    filling = _Filling(
        column=np.full(len(parent.symbols), _NO_LEVEL),
        first=np.zeros(levels, np.int64),
        placed=np.zeros(levels, np.int64),
        free=np.zeros((levels, 2), np.int64),
        room=np.zeros((2 * levels, len(parent.sizes)), np.int64),
        bounds=np.zeros(levels + 1),
        basis=basis,
        q=np.zeros((levels, basis.shape[1])),
        lower=np.zeros((levels, levels)),
    )
    choices = cursor[CHOICES:]
    path = _Path(np.zeros_like(choices), np.zeros_like(choices), choices, np.zeros_like(choices))
    found = steps = 0
    while cursor[VECTOR] < len(wanted.vectors) and wanted.shares[cursor[VECTOR]] >= wanted.least:
        index = cursor[VECTOR]
        if wanted.shares[index] * wanted.rests[index, 0] >= wanted.least:
            filling.bounds[0] = wanted.shares[index]
            path.broken[0] = _reset(parent, filling, wanted.vectors[index])
            steps += len(parent.sizes)
            if permitted(path.broken[0], parent.classes, wanted.structure):
                more, taken, is_paused = _fill(
                    parent, wanted, filling, path, cursor, out[found:], gains[found:], budget - steps
                )
                found += more
                steps += taken
                if is_paused:
                    return found, steps
        cursor[VECTOR] += 1
        cursor[DEPTH] = 0
    cursor[VECTOR] = len(wanted.vectors)
    return found, steps
