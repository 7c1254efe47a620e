"""From the columns that a parent can use to those that its child can. The names are those of `records`.

No gain rises as other factors join. So a column that is of no use to a node is of none to its descendants, and the
product of the best gains bounds every completion.
"""

import math

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import popcount
from .classes import permitted
from .gains import column_gain, level_count, width_of
from .records import CAP, END, NOT_LISTED, PAIRS, START, VALUE, Layout, Lists, Node, Structure, Work

DEAD_END = -1  # in place of the length of a child's list
_ALL_RUNS = -1
_GAIN_STEPS = 10  # for each level of a column


@kernel(nogil=True)
def reach(tops: FloatArray, caps: FloatArray, start: int) -> float:
    """The most that the factors from this one on can gain together."""
    most = 1.0
    for f in range(len(tops) - 1, start - 1, -1):
        most = min(most * tops[f], caps[f])
    return most


@kernel(inline=True)
def _can_reach(layout: Layout, node: Node, placed: int, needed: float) -> bool:
    return bool(node.totals[VALUE] * reach(node.tops, layout.caps, placed) >= needed)


@kernel(inline=True)
def _inherit_tops(layout: Layout, parent: Node, child: Node, position: int) -> float:
    """Set the child's `tops` from the parent's, and return their product with its det(X'X / n)."""
    bound = float(child.totals[VALUE])
    for f in range(position + 1, len(child.tops)):
        if f <= layout.lasts[position]:  # the parent's best column may still be free
            child.tops[f] = min(parent.tops[f - 1], child.totals[CAP])
        else:
            child.tops[f] = parent.tops[f]
        bound *= child.tops[f]
    return bound


@kernel(inline=True)
def _least_gain(layout: Layout, child: Node, last: int, bound: float, needed: float) -> float:
    """What a column of the kind that ends at `last` must gain, even if all the others are the best. `bound` is the
    product of the child's det(X'X / n) and its `tops`."""
    least = needed * child.tops[last] / bound
    for f in range(last + 1, len(child.tops)):  # the caps may know better what the later kinds can gain
        least *= child.tops[f]
    return float(least / reach(child.tops, layout.caps, last + 1))


@kernel(inline=True)
def _is_proportional(layout: Layout, child: Node, position: int, column: IntArray, levels: int, within: int) -> bool:
    """Whether the column is balanced over the runs that each level of the newest factor has within a set."""
    runs = len(child.symbols)
    for x in range(layout.offsets[position] + 1, layout.offsets[position + 1]):
        cell = child.masks[x] & within
        for y in range(1, levels):
            if runs * popcount(cell & column[y]) != popcount(cell) * popcount(column[y]):
                return False
    return True


@kernel(inline=True)
def _keeps_strength(layout: Layout, child: Node, position: int, column: IntArray, levels: int, cells: IntArray) -> bool:
    for k in range(len(cells)):  # noqa: SIM110 (numba has no generator expressions)
        if not _is_proportional(layout, child, position, column, levels, cells[k]):
            return False
    return True


@kernel(inline=True)
def _rank_gain(tops: FloatArray, start: int, last: int, gain: float) -> None:
    """Put a gain among the best ones of a kind, which descend."""
    f = last
    while f >= start and tops[f] < gain:
        if f < last:
            tops[f + 1] = tops[f]
        tops[f] = gain
        f -= 1


@kernel(inline=True)
def _narrow_kind(
    layout: Layout,
    parent: Node,
    child: Node,
    position: int,
    start: int,
    listed: Lists,
    cells: IntArray,
    least: float,
    work: Work,
) -> int:
    """For the factors of one kind, from `start` on, keep the parent's columns that fit the child and still gain at
    least so much. The child's span must be empty and its `tops` zero; it fills both. Return the steps taken."""
    last = layout.lasts[start]
    levels = level_count(layout, last)
    cap = child.totals[CAP] if last == layout.lasts[position] else math.inf
    spare_pairs = layout.max_pairs - int(child.totals[PAIRS])
    structure = Structure(child.classes[last], layout.forced[last], layout.apart[last], layout.max_class, spare_pairs)
    kept = child.spans[last, START]
    steps = int(parent.spans[last, END] - parent.spans[last, START])
    for c in range(parent.spans[last, START], parent.spans[last, END]):
        gain = listed.gains[c]
        if gain < least:
            continue
        column = listed.columns[c]
        broken = column[-1]
        if not _is_proportional(layout, child, position, column, levels, _ALL_RUNS):
            broken |= 1 << position
        if broken & structure.apart or not _keeps_strength(layout, child, position, column, levels, cells):
            continue
        if not layout.orthogonal:
            if not permitted(broken, child.classes, structure):
                continue
            if broken:  # or else it keeps its whole share
                steps += _GAIN_STEPS * levels
                gain = column_gain(column, levels, child, width_of(layout, position + 1), work)
            if gain < least:
                continue
        for y in range(levels):
            listed.kept_columns[kept, y] = column[y]
        listed.kept_columns[kept, -1] = broken
        listed.kept_gains[kept] = gain
        kept += 1
        _rank_gain(child.tops, start, last, min(gain, cap))
    child.spans[last, END] = kept
    return steps


@kernel()
def narrow(
    layout: Layout, parent: Node, child: Node, position: int, listed: Lists, cells: IntArray, needed: float, work: Work
) -> tuple[int, int]:
    """Set the child's `tops` and `spans`, and write its columns to the room in `listed`. Return how many it has, or
    DEAD_END if they cannot complete it, and the steps taken. `work.basis` must have the child's columns of X."""
    bound = _inherit_tops(layout, parent, child, position)
    if not _can_reach(layout, child, position + 1, needed):
        return DEAD_END, 0
    kept = steps = 0
    start = position + 1
    while start < len(child.tops) and bound >= needed:
        last = layout.lasts[start]
        child.spans[last, START] = NOT_LISTED
        child.spans[last, END] = kept
        if parent.spans[last, START] >= 0:
            assert parent.spans[last, END] <= len(listed.kept_columns), "there is room for all the parent's columns"
            least = _least_gain(layout, child, last, bound, needed)
            for f in range(start, last + 1):
                bound /= child.tops[f]
                child.tops[f] = 0.0
            child.spans[last, START] = kept
            steps += _narrow_kind(layout, parent, child, position, start, listed, cells, least, work)
            kept = child.spans[last, END]
            for f in range(start, last + 1):
                bound *= child.tops[f]
        start = last + 1
    assert not math.isnan(bound), "a bound that is no number would prune"
    if bound >= needed and _can_reach(layout, child, position + 1, needed):
        return kept, steps
    return DEAD_END, steps
