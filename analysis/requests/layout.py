"""From a request's options to its groups of runs, with the number of whole plots chosen if she gave none."""

import heapq
import math
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING

from ..core.groupings import Grouping, split_by
from ..core.plan import balanced
from .table import Vector

if TYPE_CHECKING:
    from .request import Request

_ENOUGH_DF = 2  # with one, a hard factor needs an F of 161 to pass at 5%


def resolve_groupings(request: "Request", runs: int) -> tuple[Grouping, ...]:
    """The outermost first. A grouping that does not fit so many runs, or the grouping around it, is left out."""
    blocks = Grouping(request.block_sizes)
    if not request.block_sizes:
        blocks = Grouping((runs // request.blocks,) * request.blocks, is_balanced=True)
    if not _fits(blocks, runs):
        return ()
    groupings = [blocks] if blocks.count > 1 else []
    if request.has_plots:
        plots = Grouping(_plot_sizes(request, blocks), request.variance_ratio, request.hard)
        if _fits(plots, runs) and set(accumulate(blocks.sizes)) <= set(accumulate(plots.sizes)):
            groupings.append(plots)
    return tuple(groupings)


def _fits(grouping: Grouping, runs: int) -> bool:
    return sum(grouping.sizes) == runs and all(grouping.sizes)


def _plot_sizes(request: "Request", blocks: Grouping) -> Vector:
    if request.whole_plot_sizes:
        return request.whole_plot_sizes
    if request.whole_plots:
        return shared_out(request.whole_plots, blocks.sizes)
    hard = frozenset(request.levels[f] for f in request.hard)
    easy = frozenset(a for f, a in enumerate(request.levels) if f not in request.hard)
    between = request.hard_parameters
    settings = [[run[f] for f in request.hard] for run in request.keep]
    changes = frozenset(run for run in range(1, len(settings)) if settings[run] != settings[run - 1])
    count = choose_count(blocks, hard, easy, between, request.parameters - between, changes)
    return shared_out(count, blocks.sizes)


def shared_out(count: int, blocks: Vector) -> Vector:
    """The sizes of so many whole plots within these blocks, as equal as they allow. Each block has at least one.

    >>> shared_out(5, (12, 7))
    (4, 4, 4, 4, 3)
    """
    each, rest = divmod(count, len(blocks))
    counts = [each] * len(blocks)
    if rest or len(set(blocks)) > 1:
        counts = [1] * len(blocks)
        longest_first = [(-float(size), block) for block, size in enumerate(blocks)]
        heapq.heapify(longest_first)
        for _ in range(count - len(blocks)):
            _, block = longest_first[0]
            counts[block] += 1
            heapq.heapreplace(longest_first, (-blocks[block] / counts[block], block))
    return tuple(size for runs, own in zip(blocks, counts, strict=True) for size in balanced(runs, own))


@lru_cache(maxsize=1024)
def choose_count(
    blocking: Grouping, hard: frozenset[int], easy: frozenset[int], between: int, within: int, changes: frozenset[int]
) -> int:
    """The number of whole plots within these blocks, for hard and easy factors of these level counts, which have
    `between` and `within` parameters. A new whole plot must start at each run in `changes`.

    >>> choose_count(Grouping((24,)), frozenset([3]), frozenset([2]), 3, 4, frozenset())
    6
    """
    blocks = blocking.sizes
    runs = sum(blocks)
    between += len(blocks) - 1

    def flaws(count: int) -> tuple[bool | int, ...]:
        """The worst first. The last is that every whole plot costs a change of the hard factors."""
        sizes = shared_out(count, blocks)
        by_block = {len(own) for own in split_by(sizes, blocks)}
        return (
            bool(changes and not changes <= set(accumulate(sizes))),
            count < between,
            blocking.is_balanced and min(by_block) < max(hard, default=1),  # a block would lack a level
            count == between,  # the hard factors could not be tested
            runs - count < within,  # some easy effects would have to be estimated between whole plots
            len(set(sizes)) > 1,
            any(own % a for own in by_block for a in hard),
            count < between + _ENOUGH_DF,
            any(runs // count % a for a in easy),
            count,
        )

    # Of the counts that do not divide the runs, only the first few can be the best.
    few = runs if changes else between + _ENOUGH_DF + math.lcm(*hard) * len(blocks)
    step = len(blocks) if len(set(blocks)) == 1 else 1  # equal blocks have equal numbers
    counts = [count for count in range(len(blocks), runs + 1, step) if count <= few or runs % count == 0]
    return min(counts[1:] or counts, key=flaws)  # with the first, the whole plots would be the blocks
