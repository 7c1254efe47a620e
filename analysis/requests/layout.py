"""From a request's options to its groups of runs, with the number of whole plots chosen if none is given."""

import heapq
import math
from functools import lru_cache
from itertools import accumulate, chain, islice, pairwise
from typing import TYPE_CHECKING

from ..core.groupings import Grouping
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
    return tuple(chain.from_iterable(map(balanced, blocks, _shares(count, blocks))))


def _shares(count: int, blocks: Vector) -> list[int]:
    """How many whole plots each block has. Each gets its share of all but one for each block, rounded up. The rest go
    one by one to the block whose whole plots are the longest."""
    runs = sum(blocks)
    shares = [max(1, math.ceil(size * (count - len(blocks)) / runs)) for size in blocks]
    longest_first = [(-size / share, block) for block, (size, share) in enumerate(zip(blocks, shares, strict=True))]
    heapq.heapify(longest_first)
    for _ in range(count - sum(shares)):
        _, block = longest_first[0]
        shares[block] += 1
        heapq.heapreplace(longest_first, (-blocks[block] / shares[block], block))
    return shares


def first_break(request: "Request") -> tuple[int, int] | None:
    """The first kept run that changes a hard factor within a whole plot, and that factor."""
    if not (request.keep and request.hard and (sizes := request.plot_layout())):
        return None
    starts = set(accumulate(sizes))
    for run, (before, levels) in enumerate(pairwise(request.keep[: request.n]), 1):
        changed = [f for f in request.hard if levels[f] != before[f]]
        if changed and run not in starts:
            return run, changed[0]
    return None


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
        by_block = _shares(count, blocks)
        are_equal = all(size == runs // count * own for size, own in zip(blocks, by_block, strict=True))
        return (
            count < between,
            blocking.is_balanced and min(by_block) < max(hard, default=1),  # a block would lack a level
            count == between,  # the hard factors could not be tested
            runs - count < within,  # some easy effects would have to be estimated between whole plots
            not are_equal,
            any(own % a for own in by_block for a in hard),
            count < between + _ENOUGH_DF,
            any(runs // count % a for a in easy),
            count,
        )

    def suits_kept_runs(count: int) -> bool:
        ends = accumulate(shared_out(count, blocks))
        return changes <= set(islice(ends, max(changes, default=0)))

    # Of the counts that do not divide the runs, only the first few can be the best.
    few = runs if changes else between + _ENOUGH_DF + math.lcm(*hard) * len(blocks)
    step = len(blocks) if len(set(blocks)) == 1 else 1  # equal blocks have equal numbers
    counts = [count for count in range(len(blocks), runs + 1, step) if count <= few or runs % count == 0]
    best_first = sorted(counts[1:] or counts, key=flaws)  # with the first, the whole plots would be the blocks
    return next(filter(suits_kept_runs, best_first), best_first[0])
