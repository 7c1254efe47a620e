"""The exhaustive search as a way to the best plan: first in efficiency, and then in aberration."""

import time
from functools import partial
from itertools import chain

from ...analysis.core.aberration import block_words, words
from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Candidate, Region, just_below
from ...analysis.requests.problem import Problem
from ..state.pool import Shape, Steps, Target
from ..state.reach import MOST_TREE_RUNS
from .attempt import LINEAGE, OFFER_SECONDS, Attempt
from .forest import Forest
from .goal import Goal

_REASON = "an exhaustive search, adding one factor at a time, ruled out every plan"


def _is_within_reach(problem: Problem) -> bool:
    return problem.fewest_runs <= problem.runs <= MOST_TREE_RUNS


def optimise(target: Target) -> Steps:
    """Offer every plan above the floor, which rises as they come. The workers on a shape share its trees."""
    if not _is_within_reach(target.problem):
        return
    attempts = target.pool.memo("attempts", dict[Shape, Attempt])
    with target.pool.lock:
        if target.shape not in attempts or attempts[target.shape].forest.region.floor > target.floor:
            attempts[target.shape] = Attempt(target.pool, Region(*target.shape, target.floor))
        attempt = attempts[target.shape]
    forest = attempt.forest
    started = time.monotonic()
    for cost in forest.steps(attempt.search):
        target.pool.ledger.seconds += (time.monotonic() - started) / target.pool.threads
        yield cost
        started = time.monotonic()
        forest.raise_floor(target.floor)
    if forest.is_exhausted:
        target.prove("bound", _REASON, max(forest.region.floor, forest.tree.stages.rounding_floor()))


def least_aberration(target: Target) -> Steps:
    """Offer every plan that ties with the best and could have less aberration. No word ever goes as
    factors join, so a partial plan must not have more than the best plan has."""
    pool = target.pool
    problem = target.problem
    start = pool.standings.best
    if start is None or not pool.standings.optimal or not _is_within_reach(problem):
        return

    def leaf(array: IntArray) -> float:
        pool.offer(array, "local", LINEAGE)
        return OFFER_SECONDS

    floor = just_below(start.assessment.merit, problem.model.criterion)
    forest = Forest(problem, Region(*start.score.shape, floor), leaf)
    stages = forest.tree.stages
    if stages.rounding_floor() > floor:
        return
    is_array = start.assessment.d_efficiency == 1 and stages.is_orthogonal and not problem.blocks
    for cost in chain([0.0], forest.steps()):
        best = pool.standings.best
        if best is None or best.score != start.score:
            return
        _aim_below(forest.tree.goal, problem, best, is_array)
        yield cost
    if forest.is_exhausted and len(start.assessment.words) >= problem.treatments:  # or longer words were not compared
        target.settle_tie()


def _aim_below(goal: Goal, problem: Problem, best: Candidate, is_array: bool) -> None:
    """In an equally replicated orthogonal array the kernels count A3. Where that tells nothing, the core compares."""
    if is_array:
        goal.triples = best.assessment.words[2]
    if not is_array or not goal.triples:
        goal.admits = partial(_could_win, problem, best)


def _could_win(problem: Problem, best: Candidate, plan: Plan) -> bool:
    """An equal pattern counts if the plan could repeat fewer runs within a block."""
    pattern, repeats = best.tie_break(problem.request)
    own = words(plan, len(best.assessment.words))
    own += block_words(plan, problem.groups, own)
    if own == pattern:
        return repeats > 0 and problem.blocks is not None
    return own < pattern
