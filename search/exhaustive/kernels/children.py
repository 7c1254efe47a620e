"""From a partial plan to those of its children that are worth visiting.

A column is a row of words: the runs of each level, then the mask of the factors that it is not
orthogonal to. Its gain is the factor by which it would multiply det(X'X / n). No gain rises as other
factors join. So a node lists, for each kind of factor, the columns that could still be used, and the
product of the best gains bounds every completion.

A child is dropped if an automorphism of the parent turns its column into an earlier one, or if its new
factor is not the least useful of its kind: every plan has one that is, and is reached through that one.
"""

import math
from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import mix, popcount
from .extend import SINGULAR, permitted

TOLERANCE = 1e-6  # gains that differ by a smaller share may be equal


class Layout(NamedTuple):
    """The factors in the order in which they are added. Those of one kind are neighbours."""

    offsets: IntArray
    firsts: IntArray  # the first and the last factor of its kind
    lasts: IntArray
    apart: IntArray  # the mask of earlier factors that it must be orthogonal to
    forced: IntArray  # the mask of those that its replication cannot be orthogonal to; these pairs count from the root
    pins: IntArray  # by symbol: 1 if it keeps its label
    caps: FloatArray  # the most that this factor and the later ones can gain together; lowered as the search goes
    max_class: int
    max_pairs: int
    kept: int  # how many runs keep their places
    orthogonal: bool  # whether all pairs are, so that a column's gain never changes


class Node(NamedTuple):
    symbols: IntArray  # by run and factor
    masks: IntArray  # by symbol: its runs
    classes: IntArray  # by factor: the mask of its class
    words: IntArray  # by factor: n^2 A3 of the triples that it is in
    inverse: FloatArray  # the transposed inverse of the Cholesky factor of X'X
    tops: FloatArray  # by factor to come: the best gains of its kind, descending
    spans: IntArray  # by a kind's last factor: where its columns start and end, or below 0 if not listed
    totals: FloatArray  # indexed by the constants below


VALUE, PAIRS, CAP, TRIPLES = range(4)  # det(X'X / n), non-orthogonal pairs, the most that the next may gain, n^2 A3


class Candidates(NamedTuple):
    """The columns to try as a parent's next factor."""

    columns: IntArray
    gains: FloatArray
    allowed: IntArray  # by level: the runs that it may take
    group: IntArray  # the parent's automorphisms
    cells: IntArray  # sets of runs: within each, the new factor and the next must be proportional too


class Lists(NamedTuple):
    """The columns that a parent can still use, and room for its child's."""

    columns: IntArray
    gains: FloatArray
    kept_columns: IntArray  # for complete plans it takes their last factor's symbols instead, a plan a row
    kept_gains: FloatArray


class Limits(NamedTuple):
    needed: float  # the det(X'X / n) that a complete plan must reach
    triples: float  # the n^2 A3 that it may have
    triples_here: float  # and that a child may have
    budget: int  # of steps
    narrows: bool  # False to get the child without its lists, where those are costly


@kernel(nogil=True)
def pack(levels: IntArray, columns: IntArray) -> None:
    """From a level a run, followed by the mask, to words."""
    for c in range(len(levels)):
        for word in range(columns.shape[1]):
            columns[c, word] = 0
        for run in range(levels.shape[1] - 1):
            columns[c, levels[c, run]] |= 1 << run
        columns[c, -1] = levels[c, -1]


@kernel()
def _is_least(
    column: IntArray, levels: IntArray, count: int, pins: IntArray, group: IntArray, labels: IntArray
) -> bool:
    """Whether no automorphism, with twin levels renumbered as they appear, gives an earlier column. It overwrites
    `labels`, with a level's first twin, its next twin, its new number, and the next number free for its twins."""
    first, following, label, fresh = labels[0], labels[1], labels[2], labels[3]
    for x in range(count):
        first[x], following[x] = x, -1
        for y in range(x):
            if not pins[x] and not pins[y] and following[y] < 0 and popcount(column[x]) == popcount(column[y]):
                first[x], following[y] = first[y], x
    for g in range(1, len(group)):
        for x in range(count):
            label[x], fresh[x] = -1, x
        for run in range(len(levels)):
            x = levels[group[g, run]]
            if label[x] < 0:
                label[x] = fresh[first[x]]
                fresh[first[x]] = following[label[x]]
            if label[x] != levels[run]:
                if label[x] < levels[run]:
                    return False
                break
    return True


@kernel()
def _project(word: int, node: Node, basis: IntArray, width: int, out: FloatArray) -> None:
    """The coordinates of a set of runs in the orthonormal basis of the first columns of X."""
    for j in range(width):
        out[j] = 0.0
    for k in range(width):
        count = float(popcount(word & basis[k]))
        for j in range(width):
            out[j] += count * node.inverse[k, j]


@kernel()
def _gain(column: IntArray, count: int, node: Node, basis: IntArray, width: int, lower: FloatArray) -> float:
    """It continues the Cholesky factorisation of X'X in the first rows of `lower`."""
    runs = len(node.symbols)
    gain = float(count)
    for x in range(count - 1):
        _project(column[x + 1], node, basis, width, lower[x])
        size = popcount(column[x + 1])
        for y in range(x + 1):
            value = float(size) if y == x else 0.0
            for j in range(width + y):
                value -= lower[x, j] * lower[y, j]
            if y < x:
                lower[x, width + y] = value / lower[y, width + y]
            elif value <= SINGULAR * size:
                return 0.0
            else:
                lower[x, width + x] = math.sqrt(value)
                gain *= (value + SINGULAR / 100 * size) * count / runs
    return gain


@kernel()
def _extend_inverse(parent: Node, child: Node, width: int, added: int, lower: FloatArray) -> None:
    for k in range(width + added):
        for j in range(width + added):
            child.inverse[k, j] = parent.inverse[k, j] if k < width and j < width else 0.0
    for x in range(added):
        for k in range(width + x + 1):
            value = 1.0 if k == width + x else 0.0
            for j in range(k, width + x):
                value -= lower[x, j] * child.inverse[k, j]
            child.inverse[k, width + x] = value / lower[x, width + x]


@kernel()
def _has_least_gain(layout: Layout, child: Node, position: int, lower: FloatArray) -> bool:
    """A factor's gain, given all others, is inversely proportional to the determinant of its covariance."""
    df, width = layout.offsets[position + 1] - layout.offsets[position] - 1, layout.offsets[position + 1] - position
    own = 0.0
    for f in range(position, layout.firsts[position] - 1, -1):
        start, determinant = layout.offsets[f] - f + 1, 1.0
        for x in range(df):
            for y in range(x + 1):
                value = 0.0
                for j in range(start, width):
                    value += child.inverse[start + x, j] * child.inverse[start + y, j]
                for j in range(y):
                    value -= lower[x, j] * lower[y, j]
                lower[x, y] = math.sqrt(value) if x == y else value / lower[y, y]
            determinant *= lower[x, x] ** 2
        own = determinant if f == position else own
        if determinant > own * (1 + TOLERANCE):
            return False
    return True


@kernel()
def _hash_coincidences(layout: Layout, symbols: IntArray, factors: int, pairs: IntArray) -> None:
    """For each two runs, a hash of how many factors of each kind they agree in. The diagonal sums its row."""
    for i in range(len(symbols)):
        pairs[i, i] = 0
        for j in range(i):
            total = 0
            for f in range(factors):
                total += (symbols[i, f] == symbols[j, f]) * (1 + 1000 * layout.firsts[f])
            pairs[i, j] = pairs[j, i] = key = mix(total)
            pairs[i, i] += 3 * key
            pairs[j, j] += 3 * key


@kernel()
def _profile(layout: Layout, node: Node, factor: int, pairs: IntArray) -> int:
    """A hash of the coincidences within a factor's levels, which no isomorphism changes."""
    total = 0
    for symbol in range(layout.offsets[factor], layout.offsets[factor + 1]):
        level = 0
        for i in range(len(pairs)):
            if node.masks[symbol] >> i & 1:
                run = 0
                for j in range(len(pairs)):
                    run += pairs[i, j] * (node.masks[symbol] >> j & 1)
                level += mix(run)
        total += mix(level)
    return total


@kernel()
def _has_most_words(layout: Layout, parent: Node, child: Node, position: int, pairs: IntArray) -> bool:
    """In an orthogonal plan: the least even replication, then the most A3, then the greatest profile."""
    offsets, masks, words, runs = layout.offsets, child.masks, child.words, len(child.symbols)
    for f in range(position + 1):
        words[f] = parent.words[f] if f < position else 0
    count = offsets[position + 1] - offsets[position]
    for f in range(position):
        for g in range(f):
            squares = 0
            for x in range(offsets[f], offsets[f + 1]):
                for y in range(offsets[g], offsets[g + 1]):
                    cell = masks[x] & masks[y]
                    for z in range(offsets[position], offsets[position + 1]):
                        squares += popcount(cell & masks[z]) ** 2
            triple = squares * count * (offsets[f + 1] - offsets[f]) * (offsets[g + 1] - offsets[g]) - runs * runs
            for h in (f, g, position):
                words[h] += triple
    child.totals[TRIPLES] = parent.totals[TRIPLES] + words[position]
    own = tied = 0
    for f in range(position, layout.firsts[position] - 1, -1):
        evenness = 1
        for x in range(offsets[f], offsets[f + 1]):
            evenness *= popcount(masks[x])
        own = evenness if f == position else own
        if (-evenness, words[f]) > (-own, words[position]):
            return False
        tied |= (f < position and evenness == own and words[f] == words[position]) << f
    if tied:
        _hash_coincidences(layout, child.symbols, position + 1, pairs)
        own = _profile(layout, child, position, pairs)
        for f in range(position):
            if tied >> f & 1 and _profile(layout, child, f, pairs) > own:
                return False
    return True


@kernel(nogil=True)
def reach(tops: FloatArray, caps: FloatArray, start: int) -> float:
    """The most that the factors from this one on can gain together."""
    most = 1.0
    for f in range(len(tops) - 1, start - 1, -1):
        most = min(most * tops[f], caps[f])
    return most


@kernel()
def _is_proportional(layout: Layout, child: Node, position: int, column: IntArray, count: int, within: int) -> bool:
    """Whether the column is balanced over the runs that each level of the newest factor has in a set."""
    for x in range(layout.offsets[position] + 1, layout.offsets[position + 1]):
        cell = child.masks[x] & within
        for y in range(1, count):
            if len(child.symbols) * popcount(cell & column[y]) != popcount(cell) * popcount(column[y]):
                return False
    return True


@kernel()
def _rank_gain(tops: FloatArray, start: int, last: int, gain: float) -> None:
    """Put a gain among the best ones of a kind, which descend."""
    f = last
    while f >= start and tops[f] < gain:
        if f < last:
            tops[f + 1] = tops[f]
        tops[f], f = gain, f - 1


@kernel()
def _narrow(
    layout: Layout,
    parent: Node,
    child: Node,
    position: int,
    listed: Lists,
    cells: IntArray,
    needed: float,
    basis: IntArray,
    lower: FloatArray,
) -> tuple[int, int]:
    """List the parent's columns that the child can still use. Return how many, or -1 if they cannot
    complete it, and the steps taken."""
    columns, gains, kept_columns, kept_gains = listed
    offsets, tops = layout.offsets, child.tops
    bound, kept, steps, start = child.totals[VALUE], 0, 0, position + 1
    for f in range(position + 1, len(tops)):
        tops[f] = min(parent.tops[f - 1], child.totals[CAP]) if f <= layout.lasts[position] else parent.tops[f]
        bound *= tops[f]
    if child.totals[VALUE] * reach(tops, layout.caps, start) < needed:
        return -1, steps
    while start < len(tops) and bound >= needed:
        last = layout.lasts[start]
        count = offsets[last + 1] - offsets[last]
        cap = child.totals[CAP] if last == layout.lasts[position] else math.inf
        child.spans[last, 0] = -1 if parent.spans[last, 0] < 0 else kept
        if parent.spans[last, 0] >= 0:
            least = needed * tops[last] / bound
            for f in range(last + 1, len(tops)):
                least *= tops[f]
            least /= reach(tops, layout.caps, last + 1)
            for f in range(start, last + 1):
                bound, tops[f] = bound / tops[f], 0.0
            steps += parent.spans[last, 1] - parent.spans[last, 0]
            for c in range(parent.spans[last, 0], parent.spans[last, 1]):
                gain, broken = gains[c], columns[c, -1]
                if gain < least:
                    continue
                broken |= (not _is_proportional(layout, child, position, columns[c], count, -1)) << position
                fits, k = not broken & layout.apart[last], 0
                while fits and k < len(cells):
                    fits, k = _is_proportional(layout, child, position, columns[c], count, cells[k]), k + 1
                if not fits:
                    continue
                if not layout.orthogonal:
                    pairs = layout.max_pairs - int(child.totals[PAIRS])
                    masks = child.classes[last], layout.forced[last], layout.apart[last]
                    if not permitted(broken, child.classes, *masks, layout.max_class, pairs):
                        continue
                    if broken:
                        steps += 10 * count
                        gain = _gain(columns[c], count, child, basis, offsets[position + 1] - position, lower)
                    if gain < least:
                        continue
                for y in range(count):
                    kept_columns[kept, y] = columns[c, y]
                kept_columns[kept, -1], kept_gains[kept], kept = broken, gain, kept + 1
                _rank_gain(tops, start, last, min(gain, cap))
            for f in range(start, last + 1):
                bound *= tops[f]
        child.spans[last, 1], start = kept, last + 1
    is_open = bound >= needed and child.totals[VALUE] * reach(tops, layout.caps, position + 1) >= needed
    return kept if is_open else -1, steps


@kernel()
def _inherit(layout: Layout, parent: Node, child: Node, position: int, basis: IntArray) -> int:
    """Copy the placed factors to the child, and the runs of the columns of X to `basis`. Return the mask of the runs
    that can trade places with the one before them."""
    basis[0], width, same = -1, 1, -2 << layout.kept
    for f in range(position):
        for run in range(len(parent.symbols)):
            child.symbols[run, f] = parent.symbols[run, f]
        for s in range(layout.offsets[f], layout.offsets[f + 1]):
            child.masks[s] = basis[width] = parent.masks[s]
            width += s > layout.offsets[f]
    for k in range(1, width):
        same &= ~(basis[k] ^ (basis[k] << 1))
    return same


@kernel()
def _join(layout: Layout, parent: Node, child: Node, position: int, broken: int, gain: float) -> None:
    """Set the child's classes and totals, where its new factor is not orthogonal to those in a mask."""
    joined = parent.classes[position]
    for f in range(position):
        joined |= parent.classes[f] * (broken >> f & 1)
    for f in range(len(child.classes)):
        child.classes[f] = joined if joined >> f & 1 else parent.classes[f]
    child.totals[VALUE] = parent.totals[VALUE] * gain
    child.totals[PAIRS] = parent.totals[PAIRS] + popcount(broken & ~layout.forced[position])
    child.totals[CAP] = gain * (1 + 2 * TOLERANCE) if position < layout.lasts[position] else math.inf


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
    """Try the candidates from number `at` on, until one gives a child or the budget is spent. Return the
    next number; how many columns the child has listed, or how many complete plans were found, or else -1;
    and the steps taken."""
    columns, gains, allowed, group, cells = candidates
    offsets, runs, last = layout.offsets, len(parent.symbols), layout.lasts[position]
    first, count, width = offsets[position], offsets[position + 1] - offsets[position], offsets[position] - position + 1
    levels, labels = np.zeros(runs, np.int64), np.zeros((4, count), np.int64)
    basis, lower = np.zeros(offsets[-1] + 1, np.int64), np.zeros((columns.shape[1], offsets[-1] + 1))
    pairs, steps, leaves = np.empty((runs, runs), np.int64), 0, 0
    same, rest = _inherit(layout, parent, child, position, basis), reach(parent.tops, layout.caps, last + 1)
    while at < len(columns) and steps < limits.budget:
        column, gain, at = columns[at], gains[at], at + 1
        bound, valid, steps = parent.totals[VALUE] * gain * rest, gain <= parent.totals[CAP], steps + 10
        for f in range(position, last):
            bound *= min(gain * (1 + TOLERANCE), parent.tops[f])
        lower_levels = 0
        for x in range(count):  # of two identical runs, the earlier has the lower level
            lower_levels |= column[x]
            valid &= not column[x] & (~allowed[x] | same & ~(lower_levels << 1))
        if not valid or bound < limits.needed:
            continue
        for run in range(runs):
            levels[run] = 0
            for x in range(1, count):
                levels[run] += x * (column[x] >> run & 1)
        steps += runs
        if not _is_least(column, levels, count, layout.pins[first:], group, labels):
            continue
        for x in range(count):
            child.masks[first + x] = column[x]
            basis[width + max(0, x - 1)] = column[x]
        for run in range(runs):
            child.symbols[run, position] = first + levels[run]
        steps += 4 * width * width
        if layout.orthogonal:
            if not _has_most_words(layout, parent, child, position, pairs):
                continue
            triples = child.totals[TRIPLES]
            if triples > limits.triples_here or triples + child.words[position] * (last - position) > limits.triples:
                continue
        else:
            if not _gain(column, count, parent, basis, width, lower):
                continue
            _extend_inverse(parent, child, width, count - 1, lower)
            if not _has_least_gain(layout, child, position, lower):
                continue
        _join(layout, parent, child, position, column[-1], gain)
        kept = 0
        if limits.narrows:
            kept, taken = _narrow(layout, parent, child, position, listed, cells, limits.needed, basis, lower)
            steps += taken
        if kept >= 0 and position + 1 < len(child.tops):
            return at, kept, steps
        if kept >= 0:
            for run in range(runs):
                listed.kept_columns[leaves, run] = child.symbols[run, position]
            leaves += 1
            if leaves == len(listed.kept_columns):
                break
    return at, leaves if leaves else -1, steps
