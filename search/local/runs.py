"""Local search: walks of growing length, each from its own start."""

import math
from dataclasses import replace
from itertools import count

from ..state.pool import Steps, Target
from .kernels.tabu import tabu
from .plain_tabu import plain_tabu
from .starts import pick_start, start_from
from .walk import Walk

CHUNK_SECONDS = 0.02  # in one call of a kernel, which is one turn of the scheduler
_MOST_COLUMNS = 1500  # past this, one update of the inverse takes milliseconds
_STEPS = 25  # for each cell, in a walk of unit length
_SEED_LENGTH = 0.1  # a walk from a seed soon forgets it, so many short ones do better
_TENURE = 0.35  # for each run of the plan
_FOLLOWING_WALKS = 4  # of the least length, each with its own tenure
_SINGULAR = -4.0  # a log A-efficiency this low is mostly the ridge's, and no guide


def _length(turn: int) -> float:
    """Short walks are frequent and long ones rare, and the scale grows slowly."""
    return float((turn & -turn) ** 0.8 * turn**0.4 * min(1, turn / 6))


def run_walk(walk: Walk, length: float, compiled: bool = True) -> Steps:
    rng, problem, cells = walk.target.rng, walk.target.problem, walk.symbols.size
    tenure = 2 + int(_TENURE * problem.runs * 2 ** rng.uniform(-1, 1))
    # The walk does best where the determinant still guides it, so high pressure is rare.
    pressure = math.exp(rng.uniform(-0.5, 0.7) + 2 * rng.random() ** 6)
    step_seconds = walk.step_seconds if compiled else 2 * walk.refresh_seconds
    steps, done = max(100, int(length * _STEPS * cells / (1 if compiled else 3))), 0
    while done < steps:
        # The first chunks are short, so that a good plan is out early.
        chunk = min(1 + int(max(CHUNK_SECONDS, 3 * walk.refresh_seconds) / step_seconds), steps - done, 100 + 2 * done)
        if compiled:
            state = walk.refresh()
            if walk.by_trace and walk.progress.value < _SINGULAR * problem.request.parameters:
                return
            walk.progress = tabu(walk.rules, state, walk.work, walk.progress, done, done + chunk, tenure, pressure)
        else:
            plain_tabu(walk, done, done + chunk, tenure, pressure)
        done += chunk
        pressure *= 1 if walk.progress.was_valid else 3 ** (chunk / steps)
        if walk.offer_best(cost := walk.refresh_seconds + chunk * step_seconds):  # a gain is never the last chunk
            steps = max(steps, min(2 * done, done + 20 * cells))
        yield cost
    if not walk.progress.was_valid:
        walk.target.pool.hints.near_misses[walk.target.shape] = problem.from_plan_array(walk.array)


def local_search(target: Target, by_trace: bool = False, compiled: bool = True) -> Steps:
    request, followed = target.problem.request, None
    if request.factors + request.parameters > _MOST_COLUMNS or request.n < request.fewest_runs:
        return
    for turn in count(1):
        # A plan with a high determinant is mostly a few changes away from one with a lower trace.
        if by_trace and (leader := target.leader) and leader is not followed:
            followed = leader
            for _ in range(_FOLLOWING_WALKS):
                if start := start_from(target, leader.assessment.plan.array):
                    yield from run_walk(Walk(target, start, by_trace), 0.0)
        if (start := pick_start(target, turn)) is None:
            if turn > 200 and target.max_class == 1:
                return
            yield 0.001
            continue
        length = min(_length(turn), _SEED_LENGTH if start.is_seed else math.inf)
        if by_trace and not start.is_good:  # the trace is no guide far from a good plan
            yield from run_walk(climb := Walk(target, start), length / 8)
            start = replace(start, array=climb.array)
        yield from run_walk(Walk(target, start, by_trace), length, compiled)
        yield 0.0003  # for setting it up
