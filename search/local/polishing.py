"""The search for less aberration among the plans with the same incidence matrices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.core.plan import FREE, IntArray, Plan
from ...analysis.requests.problem import Problem
from ..space.bounds import obstacle
from ..state.pool import Steps, Target
from .kernels.polish import Frame, polish
from .runs import CHUNK_SECONDS
from .walk import forbidden_symbols

_MOST_RUNS = 400  # a swap is chosen among all pairs of runs
_STEPS = (2, 4, 12)  # for each run, in placing one column: tight arrays need many, and others few
_START_SECONDS = 1.0  # for the plan of strength 2 that is then strengthened


def _polished(target: Target, start: IntArray) -> Iterator[tuple[float, IntArray | None]]:
    """Each step's cost, and any better array. Hard factors and those of an interaction stay as they are. The
    interactions' cells and the whole plots count as further columns, whose incidences are kept too."""
    problem, request = target.problem, target.problem.request
    held = {*request.hard, *(f for term in request.interactions for f in term)}
    movable = np.array([f for f in range(request.factors) if f not in held], dtype=np.int64)
    if problem.runs > _MOST_RUNS or (not len(movable) and request.block_count == 1):
        return
    array, block = problem.from_plan_array(start), request.factors if len(request.groups()) > 1 else -1
    fixed = np.full((problem.runs, request.factors + 1), request.has_plots, dtype=np.int64)  # whole plots stay
    fixed[:, : problem.factors] = 0
    fixed[: len(problem.kept), : problem.factors] = problem.kept != FREE
    cells = [np.unique(array[:, list(term)], axis=0, return_inverse=True)[1].ravel() for term in request.interactions]
    plan = Plan(np.column_stack([array, *[problem.plot_of] * request.has_plots, *cells]))
    conditions = plan.counts.astype(np.int64), movable, fixed, forbidden_symbols(problem), block, request.distinct
    frame, random = Frame(plan.offsets, request.factors, *conditions), target.rng.integers(2**62, size=1)
    current, best = np.ascontiguousarray(plan.symbols), np.array(plan.symbols, order="C")
    while True:
        steps = int(target.rng.choice(_STEPS)) * problem.runs
        seconds = problem.runs**2 * (2e-9 * steps + 1.5e-8 * plan.factors) + 3e-7 * steps
        if seconds * len(movable) > target.clock.remaining:
            return
        improved, placed = polish(frame, current, best, 1 + int(CHUNK_SECONDS / 2 / seconds), steps, random)
        yield placed * seconds, (best - plan.offsets[:-1])[:, : problem.factors] if improved else None


def polish_plan(target: Target) -> Steps:
    """It starts again whenever the best plan changes."""
    pool = target.pool
    while incumbent := pool.standings.best:
        lineage = list(dict.fromkeys((*incumbent.lineage, "columns exchanged for less aberration")))
        for cost, array in _polished(target, incumbent.assessment.plan.array):
            if array is not None:
                pool.offer(array, "local" if incumbent.source == "catalog" else incumbent.source, lineage)
            yield cost
            if pool.standings.best is not incumbent:
                break
        else:
            return


def strengthen(target: Target) -> Steps:
    """With equal replication, an orthogonal plan has strength t once its words of up to t factors are gone."""
    pool, even = target.pool, replace(target.problem.request, equal_replication=True)
    if pool.delegate is None or obstacle(Problem(even), even.largest_class):
        return
    start = yield from pool.delegate(pool, replace(even, strength=2, resolution=0), _START_SECONDS, True)
    if start:
        pool.offer(target.problem.from_plan_array(start.assessment.plan.array), "local", start.lineage)
    for cost, array in _polished(target, start.assessment.plan.array) if start else ():
        if array is not None:
            pool.offer(array, "local", ("an orthogonal plan, with columns exchanged until it had the strength",))
        yield cost
