"""CP-SAT with a prescribed symmetry: many small models, tried with growing budgets.
Each covers only a part of the space, so this strategy never proves anything."""

import heapq
import math
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...analysis.requests.problem import Case
from ...models.orbits import build_orbits
from ...models.tuned import Variant
from ..space.actions import Draw, Family, constraint_bits, group_families, is_small_enough, pick_case
from ..space.cases import forced_pairs
from ..space.groups import group
from ..state.pool import Steps, Target
from .realise import MOST_PRODUCTS, realise

_DRAWS = 12  # of one group at a time
_DRAWING_SHARE = 0.3
_TIGHTNESS = 2
_PATIENCE = 1.35
_MOST_QUEUED = 3000
_FIRST_BUDGET = 0.03


@dataclass(order=True)
class _Trial:
    priority: float
    budget: float
    draw: Draw = field(compare=False)
    slack: int | None = field(compare=False)


def _draw_trials(target: Target, case: Case, family: Family, rng: random.Random) -> Iterator[_Trial]:
    """New actions of one group that pass the cheap tests."""
    problem, pool = target.problem, target.pool
    seen: set[int] = pool.memo(("actions", target.shape), set)
    # Counts between classes are shared along orbits; those within classes are not.
    inner_share = (case.together.sum() - problem.factors) / problem.factors**2
    size = problem.product_count * (1 / group(*family).order + inner_share)
    for _ in range(_DRAWS if size * max(2, pool.threads) < MOST_PRODUCTS else 0):
        draw = Draw(problem, case, family, rng)
        if (key := hash(draw.key)) not in seen:
            seen.add(key)
            if draw.is_possible():
                slack = rng.choice([0, 1, None]) if inner_share and not problem.request.through else None
                # Small models are quickly settled, and loosely constrained ones likely to have a plan.
                choice, taken = draw.information(pool.memo(("bits", case), lambda: constraint_bits(case)))
                priority = math.sqrt(30 + choice) * math.exp(_TIGHTNESS * taken / (choice + 1))
                yield _Trial(priority, _FIRST_BUDGET, draw, slack)


def solve_orbits(target: Target) -> Steps:
    problem, pool, rng = target.problem, target.pool, random.Random(int(target.rng.integers(2**31)))
    if not is_small_enough(problem):
        return
    families, weights = group_families(problem)
    queue: list[_Trial] = []
    drawing, solving, turn = -0.03, 0.0, 0
    while families:
        if not queue or (drawing < _DRAWING_SHARE * solving and len(queue) < _MOST_QUEUED):
            turn += 1
            if (case := pick_case(target, turn)) is None:
                return
            [chosen] = rng.choices(range(len(families)), weights)
            fresh = []
            if len(forced_pairs(problem, case)) <= target.max_pairs:
                fresh = list(_draw_trials(target, case, families[chosen], rng))
            weights[chosen] *= 1.0 if fresh else 0.7 ** (weights[chosen] > 1e-9)
            for trial in fresh:
                heapq.heappush(queue, trial)
            drawing += (cost := 0.002 + 0.0005 * len(fresh))
            yield cost
            continue
        trial = heapq.heappop(queue)
        draw, started = trial.draw, time.monotonic()
        plan = build_orbits(problem, draw.case, draw.action, Variant(target.max_pairs, trial.slack), target.clock.tick)
        pool.log.build_seconds += time.monotonic() - started
        lineage = [f"prescribed symmetry {draw.action.name}"]
        verdict = yield from realise(
            pool, plan, draw.case.classes, trial.budget, rng.randrange(2**31), lineage, proving=False
        )
        solving += 0.004 + 2e-5 * plan.size + 2 * trial.budget * (verdict == "unknown")
        if verdict == "unknown":
            heapq.heappush(queue, _Trial(trial.priority * _PATIENCE, trial.budget * 4, draw, trial.slack))
