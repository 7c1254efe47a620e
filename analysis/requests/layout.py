"""From a request's options to its groups of runs, with the number of whole plots chosen if she gave none."""

import math
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING

from ..core.groupings import Grouping
from ..core.plan import balanced

if TYPE_CHECKING:
    from .request import Request

_ENOUGH_DF = 2  # with one, a hard factor needs an F of 161 to pass at 5%


def resolve_groupings(request: "Request", runs: int) -> tuple[Grouping, ...]:
    """The outermost first. A grouping that does not fit so many runs is left out."""
    groupings = []
    if request.block_sizes:
        groupings.append(Grouping(request.block_sizes))
    elif request.blocks > 1:
        groupings.append(Grouping((runs // request.blocks,) * request.blocks, is_balanced=True))
    if request.has_plots:
        groupings.append(Grouping(_plot_sizes(request, runs), request.variance_ratio, request.hard))
    return tuple(grouping for grouping in groupings if sum(grouping.sizes) == runs and all(grouping.sizes))


def _plot_sizes(request: "Request", runs: int) -> tuple[int, ...]:
    if request.whole_plot_sizes:
        return request.whole_plot_sizes
    if request.whole_plots:
        return balanced(runs, request.whole_plots)
    hard = frozenset(request.levels[f] for f in request.hard)
    easy = frozenset(a for f, a in enumerate(request.levels) if f not in request.hard)
    between = request.hard_parameters
    settings = [[run[f] for f in request.hard] for run in request.keep]
    changes = frozenset(run for run in range(1, len(settings)) if settings[run] != settings[run - 1])
    return balanced(runs, choose_count(runs, hard, easy, between, request.parameters - between, changes))


@lru_cache(maxsize=1024)
def choose_count(
    runs: int, hard: frozenset[int], easy: frozenset[int], between: int, within: int, changes: frozenset[int]
) -> int:
    """The number of whole plots, for hard and easy factors of these level counts, which have `between` and `within`
    parameters. A new whole plot must start at each run in `changes`.

    >>> choose_count(24, frozenset([3]), frozenset([2]), 3, 4, frozenset())
    6
    """

    def flaws(count: int) -> tuple[bool | int, ...]:
        """The worst first. The last is that every whole plot costs a change of the hard factors."""
        return (
            bool(changes and not changes <= set(accumulate(balanced(runs, count)))),
            count < between,
            count == between,  # the hard factors could not be tested
            runs - count < within,  # some easy effects would have to be estimated between whole plots
            runs % count > 0,
            any(count % a for a in hard),
            count < between + _ENOUGH_DF,
            any(runs // count % a for a in easy),
            count,
        )

    # Of the counts that do not divide the runs, only the first few can be the best.
    few = runs if changes else between + _ENOUGH_DF + math.lcm(*hard)
    return min((count for count in range(min(2, runs), runs + 1) if count <= few or runs % count == 0), key=flaws)
