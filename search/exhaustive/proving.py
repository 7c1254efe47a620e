"""The exhaustive search as a way to the best plan: first in efficiency, and then in aberration."""

import math
from functools import partial

from ...analysis.core.aberration import block_words, words
from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Candidate, Region, just_below
from ...analysis.requests.request import Request
from ..state.pool import Shape, Steps, Target
from .forest import Forest
from .stages import MOST_RUNS

_REASON = "an exhaustive search, adding one factor at a time, ruled out every plan"
_OFFER_SECONDS = 4e-4


def _new_forest(target: Target, region: Region) -> Forest:
    def leaf(array: IntArray) -> float:
        target.pool.offer(array, "local", ("exhaustive search",))
        return _OFFER_SECONDS

    return Forest(target.problem, region, leaf)


def _is_within_reach(target: Target) -> bool:
    return target.problem.request.fewest_runs <= target.problem.runs <= MOST_RUNS


def optimise(target: Target) -> Steps:
    """Offer every plan above the floor, which rises as they come. The workers on a shape share its trees."""
    pool, forests = target.pool, target.pool.memo("forests", dict[Shape, Forest])
    if not _is_within_reach(target):
        return
    with pool.lock:
        if target.shape not in forests or forests[target.shape].region.floor > target.floor:
            forests[target.shape] = _new_forest(target, Region(*target.shape, target.floor))
        forest = forests[target.shape]
    for cost in forest.steps():
        yield cost
        forest.raise_floor(target.floor)
    if forest.is_exhausted:
        target.prove("bound", _REASON, max(forest.region.floor, forest.tree.stages.rounding_floor()))


def least_aberration(target: Target) -> Steps:
    """Offer every plan that ties with the best and could have less aberration. No word ever goes as
    factors join, so a partial plan must not have more than the best plan has."""
    pool, request, start = target.pool, target.pool.request, target.pool.standings.best
    if start is None or not pool.standings.optimal or not _is_within_reach(target):
        return
    forest = _new_forest(target, Region(*start.score.shape, just_below(start.assessment.merit, request.criterion)))
    stages = forest.tree.stages
    if stages.rounding_floor() > forest.region.floor:
        return
    is_array = start.assessment.d_efficiency == 1 and stages.is_orthogonal and not stages.start
    steps, cost = forest.steps(), 0.0
    while (best := pool.standings.best) and best.score == start.score:
        pattern, tree = best.assessment.words, forest.tree
        tree.triples = pattern[2] if is_array else math.inf
        if not (is_array and pattern[2]):
            tree.admits = partial(_could_win, request, best)
        yield cost
        if (cost := next(steps, -1.0)) < 0:
            if forest.is_exhausted and len(pattern) >= request.factors:
                target.settle_tie()
            return


def _could_win(request: Request, best: Candidate, plan: Plan) -> bool:
    """An equal pattern counts if the plan could repeat fewer runs within a block."""
    pattern, repeats = best.tie_break(request)
    own = words(plan, len(best.assessment.words))
    own += block_words(plan, request.layout(), own)
    return own < pattern or (own == pattern and repeats > 0 and request.block_count > 1)
