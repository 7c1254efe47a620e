"""The same columns as `extend` gives, by a way that is quicker in few runs: list the sets of runs that a level could
have, best first, and pack them. The first level, which is the largest, takes the runs that are left."""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import WORD_BITS, lowest_member, popcount
from .classes import permitted
from .contrasts import contrast_basis, next_pivot
from .records import CHOICES, DEPTH, SINGULAR, VECTOR, Parent, Wanted

MOST_PACKED_RUNS = WORD_BITS - 2  # so that the word after the last set is still positive
_SETS_PER_STEP = 16  # that are passed over
_PIVOT_STEPS, _COLUMN_STEPS = 4, 16


class Sets(NamedTuple):
    """Sets of runs: by size, and then by descending `keeps`."""

    words: IntArray
    broken: IntArray  # the mask of the factors whose levels it does not meet in proportion
    keeps: FloatArray  # the most that such a level keeps of the factor's share
    q: FloatArray  # its row of Q; see `contrasts`


class _Packing(NamedTuple):
    """A column in the making. The set that is chosen at depth d is level d + 1."""

    words: IntArray  # by level: its runs
    used: IntArray  # by depth, before its choice: the runs that are taken,
    broken: IntArray  # the broken factors,
    bounds: FloatArray  # and the vector's share times the pivots
    q: FloatArray  # by depth, and last for the first level; see `contrasts`
    lower: FloatArray


@kernel(inline=True)
def _broken_by(word: int, size: int, parent: Parent, masks: IntArray) -> int:
    runs, factors = parent.symbols.shape
    broken = 0
    for f in range(factors):
        for s in range(parent.offsets[f] + 1, parent.offsets[f + 1]):
            broken |= (runs * popcount(word & masks[s]) != size * popcount(masks[s])) << f
    return broken


@kernel(inline=True)
def _project_set(word: int, basis: FloatArray, q: FloatArray) -> float:
    """Write the set's row of Q, and return its pivot as a first level, rounded up."""
    scale = 1 / math.sqrt(popcount(word))
    for k in range(len(q)):
        q[k] = 0.0
    while word:
        run = lowest_member(word)
        word &= word - 1
        for k in range(1, len(q)):
            q[k] += basis[run, k] * scale
    keeps = 1 + SINGULAR
    for k in range(len(q)):
        keeps -= q[k] * q[k]
    return keeps


@kernel(inline=True)
def _next_set(word: int) -> int:
    """The next word with as many bits, after Gosper."""
    carried = word + (word & -word)
    return carried | ((word ^ carried) >> (2 + lowest_member(word)))


@kernel(nogil=True, allocates=True)
def level_sets(parent: Parent, wanted: Wanted, sizes: IntArray, out: Sets) -> int:
    """Write the sets of these sizes that could be levels, unsorted, and return how many. There must be room for all."""
    runs, factors = parent.symbols.shape
    assert runs <= MOST_PACKED_RUNS, "the sets are counted in a signed word"
    basis = contrast_basis(parent)
    masks = np.zeros(parent.offsets[factors], np.int64)
    for run in range(runs):
        for f in range(factors):
            masks[parent.symbols[run, f]] |= 1 << run
    found = 0
    for size in sizes:
        word = (1 << size) - 1
        while word < 1 << runs:
            broken = _broken_by(word, size, parent, masks)
            if permitted(broken, parent.classes, wanted.structure):
                out.words[found] = word
                out.broken[found] = broken
                out.keeps[found] = _project_set(word, basis, out.q[found])
                if out.keeps[found] * wanted.shares[0] >= wanted.least:
                    found += 1
            word = _next_set(word)
    return found


@kernel(inline=True)
def _bound_with(bound: float, sets: Sets, starts: IntArray, sizes: IntArray, i: int) -> float:
    """Multiply a bound by the most that levels of these sizes can keep, if the first has set i or a later one."""
    for size in sizes:
        best = i if size == sizes[0] else starts[size]
        if best >= starts[size + 1]:
            return 0.0
        bound *= sets.keeps[best]
    return bound


@kernel(inline=True)
def _close(packing: _Packing, vector: IntArray, runs: int) -> float:
    """Give the first level the runs that are left, and return the column's gain. As all levels' indicators sum to
    the constant column, its row of Q follows from the others."""
    q = packing.q
    last = len(vector) - 1
    packing.words[0] = (1 << runs) - 1
    for k in range(q.shape[1]):
        q[last, k] = 0.0
    for level in range(1, len(vector)):
        packing.words[0] ^= packing.words[level]
        weight = math.sqrt(vector[level] / vector[0])
        for k in range(q.shape[1]):
            q[last, k] -= weight * q[level - 1, k]
    assert popcount(packing.words[0]) == vector[0], "the levels are disjoint, and have their replications"
    return float(packing.bounds[last] * next_pivot(q, last, packing.lower))


@kernel()
def _write(words: IntArray, vector: IntArray, same: IntArray, column: IntArray) -> bool:
    """Write a level a run, with twin levels numbered as they appear. False if another packing stands for this one."""
    for k in range(len(vector)):
        level = 0
        for other in range(len(vector)):
            is_earlier = lowest_member(words[other]) < lowest_member(words[k])
            if vector[other] > vector[k] or (vector[other] == vector[k] and is_earlier):
                level += 1
        if k == 0 and level:
            return False
        for run in range(len(same)):
            if words[k] >> run & 1:
                column[run] = level
    is_in_order = True  # of two identical runs, the earlier has the lower level
    for run in range(1, len(same)):
        if same[run] and column[run - 1] > column[run]:
            is_in_order = False
    return is_in_order


@kernel()
def _pack(
    parent: Parent,
    wanted: Wanted,
    sets: Sets,
    starts: IntArray,
    packing: _Packing,
    cursor: IntArray,
    out: IntArray,
    gains: FloatArray,
    budget: int,
) -> tuple[int, int, bool]:
    """The depth-first search for the cursor's vector. Return how many columns it wrote, its steps, and whether it
    paused."""
    runs = len(parent.symbols)
    vector = wanted.vectors[cursor[VECTOR]]
    rests = wanted.rests[cursor[VECTOR]]
    following = cursor[CHOICES:]  # by depth: the next set to try
    replay = cursor[DEPTH]  # the choices above this depth are made as before the pause
    packing.bounds[0] = wanted.shares[cursor[VECTOR]]
    packing.used[0] = vector[0] == vector[-1]  # if all levels are twins, the first run belongs to the first
    first_keeps = 0.0
    if packing.bounds[0] * rests[0] >= wanted.least:
        first_keeps = rests[0] / rests[1] * (1 + SINGULAR)
    found = steps = depth = 0
    while depth >= 0:
        size = vector[depth + 1]
        assert size <= vector[depth], "the vectors descend"
        untried = max(following[depth], starts[size])
        if depth < replay:
            i = max(following[depth] - 1, starts[size])
        elif steps > budget or found == len(out):
            cursor[DEPTH] = depth
            return found, steps, True
        else:
            i = untried
            replay = 0
        while i < starts[size + 1] and sets.words[i] & packing.used[depth]:
            i += 1
        steps += 1 + (i - untried) // _SETS_PER_STEP
        following[depth] = i + 1

        bound = _bound_with(packing.bounds[depth] * first_keeps, sets, starts, vector[depth + 1 :], i)
        if bound < wanted.least:  # and no later set is better
            depth -= 1
            replay = 0
            continue
        broken = packing.broken[depth] | sets.broken[i]
        if broken != packing.broken[depth] and not permitted(broken, parent.classes, wanted.structure):
            continue
        steps += _PIVOT_STEPS
        for k in range(sets.q.shape[1]):
            packing.q[depth, k] = sets.q[i, k]
        pivot = next_pivot(packing.q, depth, packing.lower)
        if bound * pivot / sets.keeps[i] < wanted.least:
            continue

        packing.words[depth + 1] = sets.words[i]
        packing.used[depth + 1] = packing.used[depth] | sets.words[i]
        packing.broken[depth + 1] = broken
        packing.bounds[depth + 1] = packing.bounds[depth] * pivot
        if depth + 2 < len(vector):
            depth += 1
            if depth > replay:  # twin levels take their sets in order
                following[depth] = i + 1 if vector[depth + 1] == size else 0
            continue
        steps += _COLUMN_STEPS
        gain = _close(packing, vector, runs)
        if wanted.least <= gain <= wanted.most and _write(packing.words, vector, parent.same, out[found]):
            out[found, runs] = broken
            gains[found] = gain
            found += 1
    return found, steps, False


@kernel(nogil=True, allocates=True)
def packings(
    parent: Parent,
    wanted: Wanted,
    sets: Sets,
    starts: IntArray,
    cursor: IntArray,
    out: IntArray,
    gains: FloatArray,
    budget: int,
) -> tuple[int, int]:
    """As `extensions`, for descending vectors. `starts` says where each size's sets begin."""
    assert wanted.least > 0, "a bound of 0 ends a level's sets"
    levels = wanted.vectors.shape[1]
    packing = _Packing(
        words=np.zeros(levels, np.int64),
        used=np.zeros(levels, np.int64),
        broken=np.zeros(levels, np.int64),
        bounds=np.zeros(levels),
        q=np.zeros((levels, sets.q.shape[1])),
        lower=np.zeros((levels, levels)),
    )
    found = steps = 0
    while cursor[VECTOR] < len(wanted.vectors) and wanted.shares[cursor[VECTOR]] >= wanted.least:
        more, taken, is_paused = _pack(
            parent, wanted, sets, starts, packing, cursor, out[found:], gains[found:], budget - steps
        )
        found += more
        steps += taken
        if is_paused:
            return found, steps
        cursor[VECTOR] += 1
        cursor[DEPTH] = 0
        cursor[CHOICES] = 0
    cursor[VECTOR] = len(wanted.vectors)
    return found, steps
