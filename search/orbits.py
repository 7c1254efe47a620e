"""CP-SAT with a prescribed symmetry: many small models, tried with growing budgets.
Each covers only a part of the space, so this strategy never proves anything."""

import heapq
import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ..analysis.problem import Case
from ..models.orbits import build_orbits
from ..models.tuned import Variant, product_count
from .actions import Draw, group_families
from .cases import case_log_bound, cases_of, forced_pairs
from .pool import Steps, Target
from .solver import MOST_PRODUCTS, realise

_DRAWS_PER_MODEL = 25
_MOST_QUEUED = 3000
_MOST_SYMBOLS = 600
_MOST_CELLS = 60_000
_FIRST_BUDGET = 0.02


@dataclass(order=True)
class _Trial:
    priority: float
    budget: float
    draw: Draw = field(compare=False)
    slack: int | None = field(compare=False)


def _pick_case(target: Target, turn: int) -> Case | None:
    cases = cases_of(target, uniform=True)
    index = int(target.rng.random() ** 2 * (3 + turn / 4))
    while (case := cases.get(index)) is None or case_log_bound(case) < target.log_needed:
        if index == 0:
            return None
        index = int(target.rng.integers(index))
    return case


def solve_orbits(target: Target) -> Steps:
    problem, pool, rng = target.problem, target.pool, target.rng
    symbols = int(problem.offsets[-1])
    if symbols > _MOST_SYMBOLS or symbols * problem.runs > _MOST_CELLS:
        return
    families, weights = group_families(problem)
    chances = np.cumsum(weights)
    seen: set[Hashable] = pool.memo(("actions", target.shape), set)
    queue: list[_Trial] = []
    turn = 0
    while families:
        for _ in range(_DRAWS_PER_MODEL * (8 if turn == 0 else 1)):
            if (case := _pick_case(target, turn)) is None:
                return
            if len(queue) >= _MOST_QUEUED or len(forced_pairs(problem, case)) > target.max_pairs:
                continue
            draw = Draw(problem, case, families[np.searchsorted(chances, rng.random() * chances[-1])], rng)
            shared = draw.group.order / (1 + (case.together.sum() - problem.factors) * draw.group.order / problem.factors**2)
            fresh = (key := (case.classes, draw.key)) not in seen
            if fresh and product_count(problem) * pool.settings.threads < shared * MOST_PRODUCTS:
                seen.add(key)
                if draw.is_possible():
                    slack = [0, 1, None][rng.integers(3)] if case.inner_pairs() and not problem.request.through else None
                    heapq.heappush(queue, _Trial(_priority(draw), _FIRST_BUDGET, draw, slack))
            yield 3e-4
        turn += 1
        if not queue:
            yield 0.002
            continue
        trial = heapq.heappop(queue)
        draw, started = trial.draw, time.monotonic()
        plan = build_orbits(problem, draw.case, draw.action, Variant(target.max_pairs, trial.slack), target.clock.tick)
        pool.build_seconds += time.monotonic() - started
        lineage = [f"prescribed symmetry {draw.action.name}"]
        verdict = yield from realise(pool, plan, draw.case.classes, trial.budget, int(rng.integers(2**31)), lineage)
        if verdict == "unknown":
            heapq.heappush(queue, _Trial(trial.priority * 2, trial.budget * 4, draw, trial.slack))


def _priority(draw: Draw) -> float:
    """Small models first: they are quickly solved or refuted."""
    return math.sqrt(20 + draw.freedom)
