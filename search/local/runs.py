"""Local search: walks of growing length, each from its own start."""

from dataclasses import replace
from itertools import count

from ..space.outlines import lacks_outlines
from ..state.pool import Steps, Target
from .kernels.tabu import tabu
from .plain_tabu import plain_tabu
from .pressure import Pressure
from .starts import Start, pick_start, start_from
from .walk import Walk

CHUNK_SECONDS = 0.02  # in one call of a kernel, which is one turn of the scheduler
_MOST_COLUMNS = 1500  # past this, one update of the inverse takes milliseconds
_STEPS = 25  # for each cell, in a walk of unit length
_LENGTH_BETWEEN_CLASSES = 0.25  # there the outline matters more than the walk, so more of them do better
_SETTLING_STEPS = 4  # for each cell, which it takes on top of that to meet a valid plan at all
_FEWEST_STEPS = 100  # in a walk and in its first chunk: fewer would not repay setting it up
_STEPS_AFTER_GAIN = 20  # for each cell, at most
_UNCOMPILED_SHORTENING = 3  # its steps are so slow that more starts do better
_SEED_LENGTH = 0.1  # a walk from a seed soon forgets it, so many short ones do better
_TENURE = 0.25  # for each run of the plan
_TENURE_BETWEEN_CLASSES = 0.17  # the penalty leaves few good changes, and these must not all be tabu
_FOLLOWING_WALKS = 4  # of the least length, each with its own tenure
_CLIMB_SHARE = 1 / 8  # of a walk on the trace, that first goes to the determinant
_SINGULAR = -4.0  # a log A-efficiency this low is mostly the ridge's, and no guide
_MOST_FAILED_TURNS = 200  # after so many turns, an orthogonal shape that has no start is given up

# Estimated seconds.
_NO_START_COST = 0.001
_SETUP_COST = 0.0003


def local_search(target: Target, by_trace: bool = False, compiled: bool = True) -> Steps:
    problem = target.problem
    if problem.treatments + problem.parameters > _MOST_COLUMNS or problem.runs < problem.fewest_runs:
        return
    followed = None
    for turn in count(1):
        # A plan with a high determinant is mostly a few changes away from one with a lower trace.
        if by_trace and (leader := target.leader) and leader is not followed:
            followed = leader
            for _ in range(_FOLLOWING_WALKS):
                if start := start_from(target, leader.assessment.plan.array):
                    yield from run_walk(Walk(target, start, by_trace), length=0.0)
        if start := pick_start(target, turn):
            yield from _walk_from(target, start, _length(turn), by_trace, compiled)
            yield _SETUP_COST
        elif (turn > _MOST_FAILED_TURNS and target.max_class == 1) or lacks_outlines(target):
            return
        else:
            yield _NO_START_COST


def _length(turn: int) -> float:
    """Short walks are frequent and long ones rare, and the scale grows slowly."""
    power_of_two = turn & -turn  # the highest one that divides it: 1, 2, 1, 4, 1, 2, 1, 8, ...
    return float(power_of_two**0.8 * turn**0.4 * min(1, turn / 6))


def _walk_from(target: Target, start: Start, length: float, by_trace: bool, compiled: bool) -> Steps:
    if start.is_seed:
        length = min(length, _SEED_LENGTH)
    if by_trace and not start.is_good:  # the trace is no guide far from a good plan
        climb = Walk(target, start)
        yield from run_walk(climb, length * _CLIMB_SHARE)
        start = replace(start, array=climb.array)
    yield from run_walk(Walk(target, start, by_trace), length, compiled)


def run_walk(walk: Walk, length: float, compiled: bool = True) -> Steps:
    problem = walk.target.problem
    cells = walk.symbols.size
    tenure = _draw_tenure(walk)
    wanted_steps = length * _STEPS * cells
    if walk.has_classes:
        wanted_steps = min(wanted_steps, _SETTLING_STEPS * cells + _LENGTH_BETWEEN_CLASSES * wanted_steps)
    step_seconds = walk.step_seconds
    if not compiled:
        wanted_steps /= _UNCOMPILED_SHORTENING
        step_seconds = 2 * walk.refresh_seconds
    steps = max(_FEWEST_STEPS, int(wanted_steps))
    pressure = Pressure(walk, steps)
    # Each chunk starts with a refresh, which must not take most of its time.
    longest_chunk = 1 + int(max(CHUNK_SECONDS, 3 * walk.refresh_seconds) / step_seconds)
    done = 0
    while done < steps:
        # The first chunks are short, so that a good plan is out early.
        chunk = min(longest_chunk, steps - done, _FEWEST_STEPS + 2 * done)
        if compiled:
            state = walk.refresh()
            if walk.by_trace and walk.progress.value < _SINGULAR * problem.parameters:
                return
        for first, last in pressure.rounds(done, done + chunk):
            if compiled:
                walk.progress = tabu(walk.rules, state, walk.work, walk.progress, first, last, tenure, pressure.level)
            else:
                plain_tabu(walk, first, last, tenure, pressure.level)
        done += chunk
        cost = walk.refresh_seconds + chunk * step_seconds
        if walk.offer_best(cost):  # a gain is never the last chunk
            steps = max(steps, done + min(done, _STEPS_AFTER_GAIN * cells))
        yield cost
    if not walk.progress.was_valid:
        walk.target.pool.hints.near_misses[walk.target.shape] = problem.from_plan_array(walk.array)


def _draw_tenure(walk: Walk) -> int:
    """From half to twice the usual one."""
    usual = _TENURE_BETWEEN_CLASSES if walk.has_classes else _TENURE
    return 2 + int(usual * walk.target.problem.runs * 2 ** walk.target.rng.uniform(-1, 1))
