"""Cheap tests that drop a child because an isomorphic one is reached in another way. The names are those of `records`.

Of the columns that the parent's automorphisms turn into each other, only the first is needed. And the new factor must
be the least useful of its kind, by a measure that no isomorphism changes: every plan has a factor that is, and is
reached through that one. A tie passes, and is noted for `parentage` to settle.
"""

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import Hash, mix, popcount
from .gains import covariance_determinant, level_count
from .records import CLOSE, TIE, TIED, TOLERANCE, TRIPLES, Layout, Node, Work

_KIND_WEIGHT = 1000  # more than there are factors, so that agreements in different kinds seldom sum alike


@kernel(inline=True)
def _link_twins(column: IntArray, pins: IntArray, first: IntArray, following: IntArray) -> None:
    """Write each level's first twin, and its next one or -1. Twins are unpinned levels with as many runs."""
    for x in range(len(first)):
        first[x] = x
        following[x] = -1
        for y in range(x):
            if not pins[x] and not pins[y] and following[y] < 0 and popcount(column[x]) == popcount(column[y]):
                first[x] = first[y]
                following[y] = x


@kernel()
def is_first_of_its_images(column: IntArray, pins: IntArray, group: IntArray, work: Work) -> bool:
    """Whether no automorphism, with twin levels renumbered as they appear, gives an earlier column. `work.levels` must
    hold the column. It overwrites `work.labels`."""
    levels = work.levels
    first, following = work.labels[0], work.labels[1]
    label = work.labels[2]  # by level: its new number, or -1
    fresh = work.labels[3]  # by first twin: the next number that is free for its twins
    _link_twins(column, pins, first, following)
    for g in range(1, len(group)):
        for x in range(len(label)):
            label[x] = -1
            fresh[x] = x
        for run in range(len(levels)):
            x = levels[group[g, run]]
            if label[x] < 0:
                label[x] = fresh[first[x]]
                fresh[first[x]] = following[label[x]]
            if label[x] < levels[run]:
                return False
            if label[x] > levels[run]:
                break
    return True


@kernel()
def has_least_gain(layout: Layout, child: Node, position: int, work: Work) -> bool:
    """Whether no factor of its kind gains less than the new one, given all the others. If so, the child's `rivals` are
    set. It overwrites `work.lower`."""
    child.rivals[TIED] = child.rivals[CLOSE] = 0
    own = covariance_determinant(layout, child, position, position + 1, work.lower)
    for f in range(position - 1, layout.firsts[position] - 1, -1):
        other = covariance_determinant(layout, child, f, position + 1, work.lower)
        if other > own * (1 + TOLERANCE):
            return False
        if abs(other - own) <= own * TIE:
            child.rivals[TIED] |= 1 << f
        elif not other < own * (1 - TOLERANCE):  # as is a determinant that is no number
            child.rivals[CLOSE] |= 1 << f
    return True


@kernel(inline=True)
def _triple_words(layout: Layout, masks: IntArray, runs: int, f: int, g: int, h: int) -> int:
    """n^2 A3 of three factors of an equally replicated orthogonal array."""
    offsets = layout.offsets
    squares = 0
    for x in range(offsets[f], offsets[f + 1]):
        for y in range(offsets[g], offsets[g + 1]):
            cell = masks[x] & masks[y]
            for z in range(offsets[h], offsets[h + 1]):
                squares += popcount(cell & masks[z]) ** 2
    return squares * level_count(layout, f) * level_count(layout, g) * level_count(layout, h) - runs * runs


@kernel()
def count_words(layout: Layout, parent: Node, child: Node, position: int) -> None:
    """Set the child's `words`, and their total."""
    for f in range(position):
        child.words[f] = parent.words[f]
    child.words[position] = 0
    for f in range(position):
        for g in range(f):
            triple = _triple_words(layout, child.masks, len(child.symbols), f, g, position)
            assert triple >= 0, "no word goes as factors join"
            child.words[f] += triple
            child.words[g] += triple
            child.words[position] += triple
    child.totals[TRIPLES] = parent.totals[TRIPLES] + child.words[position]


@kernel(inline=True)
def _evenness(layout: Layout, node: Node, factor: int) -> int:
    """The product of its replication. In an orthogonal plan, its gain is proportional to this."""
    product = 1
    for symbol in range(layout.offsets[factor], layout.offsets[factor + 1]):
        product *= popcount(node.masks[symbol])
    return product


@kernel()
def _hash_coincidences(layout: Layout, symbols: IntArray, factors: int, pairs: IntArray) -> None:
    """Write, for each two runs, a hash of how many factors of each kind they agree in. The diagonal sums its row."""
    for i in range(len(symbols)):
        pairs[i, i] = 0
        for j in range(i):
            total = 0
            for f in range(factors):
                total += (symbols[i, f] == symbols[j, f]) * (1 + _KIND_WEIGHT * layout.firsts[f])
            key = mix(total)
            pairs[i, j] = pairs[j, i] = key
            pairs[i, i] += 3 * key
            pairs[j, j] += 3 * key


@kernel()
def _profile(layout: Layout, node: Node, factor: int, pairs: IntArray) -> Hash:
    """A hash of the coincidences within a factor's levels."""
    total = 0
    for symbol in range(layout.offsets[factor], layout.offsets[factor + 1]):
        runs = node.masks[symbol]
        of_level = 0
        for i in range(len(pairs)):
            if runs >> i & 1:
                of_run = 0
                for j in range(len(pairs)):
                    of_run += pairs[i, j] * (runs >> j & 1)
                of_level += mix(of_run)
        total += mix(of_level)
    return total


@kernel()
def has_most_words(layout: Layout, child: Node, position: int, work: Work) -> bool:
    """In an orthogonal plan, whether the new factor has the least even replication of its kind, then the most words,
    then the greatest profile. If so, the child's `rivals` are set. `count_words` must have run. It overwrites
    `work.pairs`."""
    child.rivals[TIED] = child.rivals[CLOSE] = 0
    own_evenness = _evenness(layout, child, position)
    own_words = child.words[position]
    tied = 0
    for f in range(position - 1, layout.firsts[position] - 1, -1):
        evenness = _evenness(layout, child, f)
        if evenness < own_evenness or (evenness == own_evenness and child.words[f] > own_words):
            return False
        if evenness == own_evenness and child.words[f] == own_words:
            tied |= 1 << f
    if tied:
        _hash_coincidences(layout, child.symbols, position + 1, work.pairs)
        own_profile = _profile(layout, child, position, work.pairs)
        for f in range(position):
            if not tied >> f & 1:
                continue
            profile = _profile(layout, child, f, work.pairs)
            if profile > own_profile:
                return False
            if profile == own_profile:
                child.rivals[TIED] |= 1 << f
    return True
