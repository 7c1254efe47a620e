"""List the count patterns that lose no more than a depth, cell by cell. docs/models.md derives the limits.

The Cholesky factor of I + Q grows with the cells, so the loss among the finished factors is always known.
"""

import math

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .records import Cells, Leaves, Limits, Vectors, Walk

_ROUNDING = 1e-10  # on sums near 1, whose errors are some 1e-15


@kernel(nogil=True)
def list_patterns(
    cells: Cells, vectors: Vectors, cases: IntArray, limits: Limits, walk: Walk, leaves: Leaves, steps: int
) -> tuple[int, int]:
    """Go on until the cases, the room for leaves or the steps are used up. Return the leaves and the steps left."""
    case, cell = walk.at[0], walk.at[1]
    found = 0
    while steps > 0 and found < len(leaves.cases):
        steps -= 1
        if cell < 0:
            case += 1
            if case == len(cases):
                break
            _start_case(cells, vectors, cases[case], walk)
            steps -= len(cells.owner)
            if _start_factor(cells, vectors, cases[case], limits, walk, 1):
                cell = 0
                _open(cells, vectors, cases[case], walk, cell)
            continue
        picks = cases[case]
        if not _next_count(cells, vectors, picks, walk, cell):
            cell -= 1
            continue
        if not _may_go_on(cells, vectors, picks, limits, walk, cell):
            continue
        if cell + 1 < len(cells.row):
            cell += 1
            _open(cells, vectors, picks, walk, cell)
        else:
            _record(walk, leaves, found, case)
            found += 1
    walk.at[0] = case
    walk.at[1] = cell
    return found, steps


@kernel()
def _start_case(cells: Cells, vectors: Vectors, picks: IntArray, walk: Walk) -> None:
    """Set the replications, and what each table must leave to the later ones."""
    for symbol in range(len(cells.owner)):
        f = cells.owner[symbol]
        walk.counts[symbol, symbol] = vectors.counts[picks[f], symbol - cells.first[f]]
    cost = 0.0
    pairs = 0
    loss = vectors.losses[picks[0]]
    for f in range(len(picks) - 1, 0, -1):
        loss += vectors.losses[picks[f]]
        for g in range(f - 1, -1, -1):
            walk.cost_ahead[f, g] = cost
            walk.pairs_ahead[f, g] = pairs
            cost += vectors.costs[picks[f], picks[g]]
            pairs += vectors.indivisible[picks[f], picks[g]]
    walk.loss_before[1] = loss


@kernel()
def _start_factor(cells: Cells, vectors: Vectors, picks: IntArray, limits: Limits, walk: Walk, f: int) -> bool:
    """Limit the factor's tables by the room that the earlier factors leave. False if even the cheapest pass that."""
    room = limits.depth - walk.loss_before[f]
    if room < 0:
        return False
    own = 0.0  # least costs: of its tables with the earlier factors
    across = 0.0  # between those and the later ones
    among = 0.0  # among itself and the later ones
    for g in range(f):
        own += vectors.costs[picks[f], picks[g]]
    for later in range(f + 1, len(picks)):
        for g in range(f):
            across += vectors.costs[picks[later], picks[g]]
        for g in range(f, later):
            among += vectors.costs[picks[later], picks[g]]
    before = walk.cost_before[f, 0]
    top_eigenvalue = 1 + math.sqrt(2 * before * (f - 1) / f) + _ROUNDING  # among the earlier factors, at most
    whitened = min(room, _most_cost(limits, room) - among) - across / top_eigenvalue + _ROUNDING
    of_all = _most_cost(limits, limits.depth - walk.loss_before[1]) - across - among + _ROUNDING
    walk.most_whitened[f] = whitened
    walk.most_cost[f] = min(before + top_eigenvalue * whitened, of_all)
    return bool(before + own <= walk.most_cost[f])


@kernel(inline=True)
def _most_cost(limits: Limits, loss: float) -> float:
    """Q holds each table twice."""
    return float(limits.squares[int(loss / limits.spacing) + 1]) / 2


@kernel(inline=True)
def _open(cells: Cells, vectors: Vectors, picks: IntArray, walk: Walk, cell: int) -> None:
    """Work out the cell's range of counts, and put it just below that."""
    i, j = cells.row[cell], cells.column[cell]
    f, g = cells.owner[i], cells.owner[j]
    counts = walk.counts
    width = cells.first[g + 1] - cells.first[g]
    if j > cells.first[g]:
        walk.row_left[cell] = walk.row_left[cell - 1] - counts[i, j - 1]
        walk.rows_ahead[cell] = walk.rows_ahead[cell - 1]
    else:
        _open_row(cells, vectors, picks, walk, cell, width)

    lowest = 0
    highest = min(walk.row_left[cell], walk.column_left[cell])
    if j + 1 == cells.first[g + 1]:
        lowest = walk.row_left[cell]
    if i + 1 == cells.first[f + 1]:
        lowest = max(lowest, walk.column_left[cell])
    has_spare_pair = walk.pairs_before[f, g] + walk.pairs_ahead[f, g] < cells.max_pairs
    if not (cells.free[f, g] and has_spare_pair):
        proportional = counts[i, i] * counts[j, j] // cells.runs  # if that is not whole, the row falls short
        lowest = max(lowest, proportional)
        highest = min(highest, proportional)
    if _is_tied(cells, counts, i, j):
        highest = min(highest, counts[i - 1, j])
    if _is_tied(cells, counts, j, i):
        highest = min(highest, counts[i, j - 1])
    if cells.has_twin[f] and picks[f] == picks[f - 1] and g < f - 1 and _repeats_twin(cells, counts, cell):
        highest = min(highest, counts[i - (cells.first[f] - cells.first[f - 1]), j])
    counts[i, j] = lowest - 1
    walk.highest[cell] = highest

    centre = 0.0
    for earlier in range(j):
        centre += walk.cholesky[i, earlier] * walk.cholesky[j, earlier]
    walk.centre[cell] = centre


@kernel(inline=True)
def _open_row(cells: Cells, vectors: Vectors, picks: IntArray, walk: Walk, cell: int, width: int) -> None:
    i, j = cells.row[cell], cells.column[cell]
    f, g = cells.owner[i], cells.owner[j]
    counts = walk.counts
    walk.row_left[cell] = counts[i, i]
    if i == cells.first[f]:
        own_ahead = walk.cost_ahead[f, g] - walk.cost_ahead[f, f - 1]
        walk.most_sum[f, g] = 1 + walk.most_cost[f] - walk.cost_before[f, g] - own_ahead
        for step in range(width):
            walk.column_left[cell + step] = counts[j + step, j + step]
    else:
        for step in range(width):
            walk.column_left[cell + step] = walk.column_left[cell + step - width] - counts[i - 1, j + step]
    ahead = 0.0
    for later in range(i + 1, cells.first[f + 1]):
        ahead += vectors.tails[picks[g], 0, counts[later, later]] / counts[later, later]
    walk.rows_ahead[cell] = ahead


@kernel(inline=True)
def _is_tied(cells: Cells, counts: IntArray, symbol: int, other: int) -> bool:
    """Whether the level may trade places with the one before it, and no symbol before `other` tells them apart."""
    f = cells.owner[symbol]
    if symbol == cells.first[f] or counts[symbol, symbol] != counts[symbol - 1, symbol - 1]:
        return False
    for earlier in range(min(other, cells.first[f])):
        if counts[symbol, earlier] != counts[symbol - 1, earlier]:
            return False
    for earlier in range(cells.first[f + 1], other):  # noqa: SIM110 (numba has no generator expressions)
        if counts[earlier, symbol] != counts[earlier, symbol - 1]:
            return False
    return True


@kernel(inline=True)
def _repeats_twin(cells: Cells, counts: IntArray, cell: int) -> bool:
    """Whether the factor's cells so far equal those of the factor before it."""
    f = cells.owner[cells.row[cell]]
    levels = cells.first[f + 1] - cells.first[f]
    earlier = cell - 1
    while cells.row[earlier] >= cells.first[f]:
        i, j = cells.row[earlier], cells.column[earlier]
        if counts[i, j] != counts[i - levels, j]:
            return False
        earlier -= 1
    return True


@kernel(inline=True)
def _next_count(cells: Cells, vectors: Vectors, picks: IntArray, walk: Walk, cell: int) -> bool:
    """Raise the cell to its next count that the limits allow. False if there is none."""
    i, j = cells.row[cell], cells.column[cell]
    f, g = cells.owner[i], cells.owner[j]
    counts = walk.counts
    r, s = counts[i, i], counts[j, j]
    level = i - cells.first[f]
    place = j - cells.first[g]
    sum_before = walk.sums[cell - 1] if level + place else 0.0
    whitened_before = walk.whitened[cell - 1] if level + j else 0.0
    for count in range(counts[i, j] + 1, walk.highest[cell] + 1):
        total = sum_before + count * count / (r * s)
        by_rows = vectors.tails[picks[g], place + 1, walk.row_left[cell] - count] / r + walk.rows_ahead[cell]
        if total + by_rows > walk.most_sum[f, g]:
            continue
        entry = ((count - r * s / cells.runs) / math.sqrt(r * s) - walk.centre[cell]) / walk.cholesky[j, j]
        if whitened_before + entry * entry > walk.most_whitened[f]:
            continue
        counts[i, j] = count
        by_columns = 0.0
        for column in range(cells.first[g], cells.first[g + 1]):
            left = walk.column_left[cell + column - j]
            if column <= j:
                tail = vectors.tails[picks[f], level + 1, left - counts[i, column]]
            else:
                tail = vectors.tails[picks[f], level, left]
            by_columns += tail / counts[column, column]
        if total + by_columns <= walk.most_sum[f, g]:
            walk.sums[cell] = total
            walk.whitened[cell] = whitened_before + entry * entry
            walk.cholesky[i, j] = entry
            return True
    return False


@kernel(inline=True)
def _may_go_on(cells: Cells, vectors: Vectors, picks: IntArray, limits: Limits, walk: Walk, cell: int) -> bool:
    """Settle the accounts of a table, and then of a factor, that the cell ends. False if they pass a limit."""
    i, j = cells.row[cell], cells.column[cell]
    f, g = cells.owner[i], cells.owner[j]
    if i + 1 < cells.first[f + 1] or j + 1 < cells.first[g + 1]:
        return True
    cost = walk.cost_before[f, g] + max(0.0, walk.sums[cell] - 1)
    pairs = walk.pairs_before[f, g] + (not _is_proportional(cells, walk.counts, f, g))
    if g + 1 < f:
        walk.cost_before[f, g + 1] = cost
        walk.pairs_before[f, g + 1] = pairs
        return True
    walk.cost_before[f + 1, 0] = cost
    walk.pairs_before[f + 1, 0] = pairs
    walk.loss_before[f + 1] = walk.loss_before[f] + _loss_of_factor(cells, walk, f)
    if f + 1 == len(picks):
        return bool(walk.loss_before[f + 1] <= limits.depth)
    return _start_factor(cells, vectors, picks, limits, walk, f + 1)


@kernel(inline=True)
def _is_proportional(cells: Cells, counts: IntArray, f: int, g: int) -> bool:
    for i in range(cells.first[f], cells.first[f + 1]):
        for j in range(cells.first[g], cells.first[g + 1]):
            if counts[i, j] * cells.runs != counts[i, i] * counts[j, j]:
                return False
    return True


@kernel(inline=True)
def _loss_of_factor(cells: Cells, walk: Walk, f: int) -> float:
    """Finish the factor's rows of the Cholesky factor. Among its own levels, I + Q is the identity."""
    cholesky = walk.cholesky
    kept = 1.0
    for i in range(cells.first[f], cells.first[f + 1]):
        for j in range(cells.first[f], i + 1):
            product = 0.0
            for earlier in range(j):
                product += cholesky[i, earlier] * cholesky[j, earlier]
            if j < i:
                cholesky[i, j] = -product / cholesky[j, j]
            elif product < 1:
                cholesky[i, i] = math.sqrt(1 - product)
                kept *= 1 - product
            else:
                return math.inf
    return -math.log(kept)


@kernel()
def _record(walk: Walk, leaves: Leaves, slot: int, case: int) -> None:
    for i in range(len(walk.counts)):
        for j in range(i + 1):
            leaves.counts[slot, i, j] = walk.counts[i, j]
            leaves.counts[slot, j, i] = walk.counts[i, j]
    leaves.cases[slot] = case
    leaves.losses[slot] = walk.loss_before[-1]
