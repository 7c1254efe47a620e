"""The same columns as `extend` gives, by a way that is quicker in few runs: list the sets of runs that a level could
have, best first, and pack them. The first level, which is the largest, takes the runs that are left."""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import popcount
from .extend import SINGULAR, Parent, Wanted, contrast_basis, next_pivot, permitted


class Sets(NamedTuple):
    """By size, and then by descending `keeps`."""

    words: IntArray
    broken: IntArray  # the mask of the factors whose levels it does not meet in proportion
    keeps: FloatArray  # the most that such a level keeps of the factor's share
    q: FloatArray  # the normalised set, within the parent's contrasts


@kernel(nogil=True, allocates=True)
def level_sets(parent: Parent, wanted: Wanted, sizes: IntArray, out: Sets) -> int:
    """Write the sets of these sizes that could be levels, unsorted, and return how many."""
    symbols, offsets, basis = parent.symbols, parent.offsets, contrast_basis(parent)
    runs, factors = symbols.shape
    masks, found = np.zeros(offsets[factors], np.int64), 0
    for run in range(runs):
        for f in range(factors):
            masks[symbols[run, f]] |= 1 << run
    for size in sizes:
        word, scale = (1 << size) - 1, 1 / math.sqrt(size)
        while word < 1 << runs:
            broken = 0
            for f in range(factors):
                for s in range(offsets[f] + 1, offsets[f + 1]):
                    broken |= (runs * popcount(word & masks[s]) != size * popcount(masks[s])) << f
            if permitted(
                broken, parent.classes, wanted.own, wanted.forced, wanted.apart, wanted.max_class, wanted.max_pairs
            ):
                q, keeps, rest = out.q[found], 1 + SINGULAR, word
                for k in range(len(q)):
                    q[k] = 0.0
                while rest:
                    run, rest = popcount(~rest & (rest - 1)), rest & (rest - 1)
                    for k in range(1, len(q)):
                        q[k] += basis[run, k] * scale
                for k in range(len(q)):
                    keeps -= q[k] * q[k]
                out.words[found], out.broken[found], out.keeps[found] = word, broken, keeps
                found += keeps * wanted.shares[0] >= wanted.least
            # The next word with as many bits, after Gosper.
            carried = word + (word & -word)
            word = carried | (word ^ carried) >> 2 + popcount(~word & (word - 1))
    return found


@kernel()
def _write(words: IntArray, vector: IntArray, same: IntArray, column: IntArray) -> bool:
    """Number twin levels as they first appear. False if another packing stands for this one."""
    for k in range(len(vector)):
        level = 0
        for other in range(len(vector)):
            is_earlier = words[other] & -words[other] < words[k] & -words[k]
            level += vector[other] > vector[k] or (vector[other] == vector[k] and is_earlier)
        if k == 0 and level:
            return False
        for run in range(len(same)):
            column[run] = level if words[k] >> run & 1 else column[run]
    in_order = True
    for run in range(1, len(same)):
        in_order &= not same[run] or column[run - 1] <= column[run]
    return in_order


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
    """As `extensions`, for descending vectors. `starts` says where each size's sets begin, and the cursor's
    choices are the numbers of sets."""
    runs, levels = len(parent.symbols), wanted.vectors.shape[1]
    structure = (wanted.own, wanted.forced, wanted.apart, wanted.max_class, wanted.max_pairs)
    words, used, broken = np.zeros(levels, np.int64), np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    q, lower, bounds = np.zeros((levels, sets.q.shape[1])), np.zeros((levels, levels)), np.zeros(levels)
    at, found, steps = cursor[2:], 0, 0
    while cursor[0] < len(wanted.vectors) and wanted.shares[cursor[0]] >= wanted.least:
        vector, rests = wanted.vectors[cursor[0]], wanted.rests[cursor[0]]
        is_live = wanted.shares[cursor[0]] * rests[0] >= wanted.least
        first_keeps = rests[0] / rests[1] * (1 + SINGULAR) if is_live else 0.0
        # If all levels are twins, the first run belongs to the first.
        bounds[0], used[0], depth, replay = wanted.shares[cursor[0]], vector[0] == vector[-1], 0, cursor[1]
        while depth >= 0:
            if depth >= replay and (steps > budget or found == len(out)):
                cursor[1] = depth
                return found, steps
            size = vector[depth + 1]
            i, replay = max(at[depth] - (depth < replay), starts[size]), replay * (depth < replay)
            while i < starts[size + 1] and sets.words[i] & used[depth]:
                i += 1
            steps, at[depth] = steps + 1 + (i - max(at[depth], starts[size])) // 16, i + 1
            bound = bounds[depth] * first_keeps * (i < starts[size + 1])
            for later in vector[depth + 1 :]:
                best = i if later == size else starts[later]
                bound *= sets.keeps[best] if best < starts[later + 1] else 0.0
            if bound < wanted.least:
                depth, replay = depth - 1, 0
                continue
            mask = broken[depth] | sets.broken[i]
            if mask != broken[depth] and not permitted(mask, parent.classes, *structure):
                continue
            for k in range(q.shape[1]):
                q[depth, k] = sets.q[i, k]
            pivot, words[depth + 1], steps = next_pivot(q, depth, lower), sets.words[i], steps + 4
            if bound * pivot / sets.keeps[i] < wanted.least:
                continue
            used[depth + 1], broken[depth + 1], bounds[depth + 1] = (
                used[depth] | words[depth + 1],
                mask,
                bounds[depth] * pivot,
            )
            if depth < levels - 2:
                depth += 1
                if depth > replay:
                    at[depth] = i + 1 if vector[depth + 1] == size else 0
                continue
            words[0] = (1 << runs) - 1
            for k in range(q.shape[1]):
                q[levels - 1, k] = 0.0
            for level in range(1, levels):
                words[0], weight = words[0] ^ words[level], math.sqrt(vector[level] / vector[0])
                for k in range(q.shape[1]):
                    q[levels - 1, k] -= weight * q[level - 1, k]
            gain, steps = bounds[levels - 1] * next_pivot(q, levels - 1, lower), steps + 16
            if wanted.least <= gain <= wanted.most and _write(words, vector, parent.same, out[found]):
                out[found, runs], gains[found], found = mask, gain, found + 1
        cursor[0], cursor[1], at[0] = cursor[0] + 1, 0, 0
    cursor[0] = len(wanted.vectors)
    return found, steps
