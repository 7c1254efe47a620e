"""CP-SAT with a prescribed symmetry: many small models, tried with growing budgets.
Each covers only a part of the space, so this strategy never proves anything."""

import heapq
import math
import random
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace

from ...analysis.requests.problem import Case
from ...models.orbits import build_orbits
from ...models.tuned import Variant
from ..space.actions import Draw, Family, constraint_bits, group_families, is_small_enough, pick_case
from ..space.cases import forced_pairs
from ..space.groups import group
from ..state.pool import Steps, Target
from .budgets import grown
from .realise import SEEDS, Verdict, can_build, draw_seed, realise

_DRAWS = 12  # of one group at a time, as working out a group costs more than a draw
_DRAWING_SHARE = 0.3  # of the time spent solving, so that there are always new trials to choose from
_HEAD_START = 0.03  # seconds of drawing before the first model, for the same reason
_MOST_QUEUED = 3000
_FADING = 0.7  # of a group's weight, each time that it gives nothing new
_LEAST_WEIGHT = 1e-9  # it fades no further, so that some group can always be drawn

_MODEL_BITS = 30  # what any model costs, as if it were so many bits of choice
_TIGHTNESS = 2  # how much a trial waits for being tightly constrained
_FIRST_BUDGET = 0.03
_GROWTH = 4
_PATIENCE = 1.35  # a trial's priority grows far less than its budget, as the good symmetries are few

# Estimated seconds.
_GROUP_COST = 0.002
_TRIAL_COST = 0.0005
_MODEL_COST = 0.004
_VARIABLE_COST = 2e-5


@dataclass(order=True)
class _Trial:
    """The lowest priority goes first."""

    priority: float
    budget: float
    draw: Draw = field(compare=False)
    slack: int | None = field(compare=False)


def solve_orbits(target: Target) -> Steps:
    rng = random.Random(draw_seed(target))
    if not is_small_enough(target.problem):
        return
    families, weights = group_families(target.problem)
    if not families:
        return
    queue: list[_Trial] = []
    spent_drawing = -_HEAD_START
    spent_solving = 0.0
    turn = 0
    while True:
        wants_more = spent_drawing < _DRAWING_SHARE * spent_solving and len(queue) < _MOST_QUEUED
        if queue and not wants_more:
            spent_solving += yield from _solve_next(target, queue, rng)
            continue
        turn += 1
        case = pick_case(target, turn)
        if case is None:
            return
        [chosen] = rng.choices(range(len(families)), weights)
        fresh = list(_draw_trials(target, case, families[chosen], rng))
        for trial in fresh:
            heapq.heappush(queue, trial)
        if not fresh and weights[chosen] > _LEAST_WEIGHT:
            weights[chosen] *= _FADING
        cost = _GROUP_COST + _TRIAL_COST * len(fresh)
        spent_drawing += cost
        yield cost


def _draw_trials(target: Target, case: Case, family: Family, rng: random.Random) -> Iterator[_Trial]:
    """New actions of one group that pass the cheap tests."""
    problem = target.problem
    if len(forced_pairs(problem, case)) > target.max_pairs:
        return
    # Counts between classes are shared along orbits; those within classes are not.
    inner_share = (case.together.sum() - problem.factors) / problem.factors**2
    if not can_build(target.pool, problem.product_count * (1 / group(*family).order + inner_share)):
        return
    seen: set[int] = target.pool.memo(("actions", target.shape), set)
    for _ in range(_DRAWS):
        draw = Draw(problem, case, family, rng)
        key = hash(draw.key)
        if key in seen:
            continue
        seen.add(key)
        if draw.is_possible():
            slack = rng.choice([0, 1, None]) if inner_share and not problem.through else None
            yield _Trial(_priority(target, draw), _FIRST_BUDGET, draw, slack)


def _priority(target: Target, draw: Draw) -> float:
    """Small models are quickly settled, and loosely constrained ones likely to have a plan."""
    bits = target.pool.memo(("bits", draw.case), lambda: constraint_bits(draw.case))
    choice, taken = draw.information(bits)
    return math.sqrt(_MODEL_BITS + choice) * math.exp(_TIGHTNESS * taken / (choice + 1))


def _solve_next(target: Target, queue: list[_Trial], rng: random.Random) -> Generator[float, None, float]:
    """Give the first trial its turn, and say about how long that took."""
    trial = heapq.heappop(queue)
    draw = trial.draw
    started = time.monotonic()
    variant = Variant(target.max_pairs, trial.slack)
    plan = build_orbits(target.problem, draw.case, draw.action, variant, target.clock.tick)
    target.pool.log.build_seconds += time.monotonic() - started
    lineage = [f"prescribed symmetry {draw.action.name}"]
    verdict: Verdict = yield from realise(
        target.pool, plan, draw.case.classes, trial.budget, rng.randrange(SEEDS), lineage, proving=False
    )
    cost = _MODEL_COST + _VARIABLE_COST * plan.size
    if verdict == "unknown":
        cost += 2 * trial.budget
        again = replace(trial, priority=trial.priority * _PATIENCE, budget=grown(trial.budget, _GROWTH))
        heapq.heappush(queue, again)
    return cost
