"""How much of a tree is left, from its open pieces and the work done so far. No proof rests on it."""

from collections import Counter
from collections.abc import Sequence

from .branch import Expansion, Shared
from .pieces import Piece
from .splits import Split

_ENOUGH_FINISHED = 30  # plans of one size; then one more that is under way matters little, and counts as half done
_LEAST_DONE = 1e-6  # of a plan, so that one which has just begun gives no infinite rate


def seconds_left(shared: Shared, pieces: Sequence[Piece]) -> float:
    """Plans of each size are taken to cost as much, and to have as many children, as those of their size so far."""
    effort = shared.effort
    open_pieces = Counter(piece.branch.placed for piece in pieces)
    undone = [0.0] * len(effort.nodes)  # by size, in whole plans
    for piece in pieces:
        placed = piece.branch.placed
        if piece.waiting is not None and effort.nodes[placed] - open_pieces[placed] >= _ENOUGH_FINISHED:
            undone[placed] += 0.5
        else:
            undone[placed] += Expansion(shared, piece).share_left()

    seconds = unborn = 0.0
    for placed in range(shared.stages.start, shared.stages.problem.factors):
        done = effort.nodes[placed] - undone[placed]
        to_do = undone[placed] + unborn
        if done < _LEAST_DONE:
            done = 1.0
        seconds += to_do / done * effort.seconds_at(placed)
        unborn = to_do / done * effort.nodes[placed + 1]
    return seconds


def seconds_of_splits(
    searched: Sequence[tuple[float, float]], work: float, waiting: Sequence[Split], log_needed: float
) -> float:
    """For the waiting splits. Those `searched` are given by their log bounds and the work before each began, and
    `work` is that at the end of the last. A split is taken to cost as the recent ones did, in proportion to the
    square of the room above the floor."""
    if not searched:
        return 0.0
    recent = searched[len(searched) // 2 :]
    had = sum(max(0.0, log_bound - log_needed) ** 2 for log_bound, _ in recent)
    to_come = sum(max(0.0, split.log_bound - log_needed) ** 2 for split in waiting)
    return (work - recent[0][1]) * to_come / had if had else 0.0
