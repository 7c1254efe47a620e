"""The search for less aberration among the plans with the same incidence matrices."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ...analysis.core.plan import FREE, IntArray, Plan
from ...analysis.requests.problem import Problem
from ..space.bounds import obstacle
from ..space.dealing import dealt
from ..state.pool import Steps, Target
from .kernels.common import new_generator
from .kernels.polish import Frame, polish
from .rules import forbidden_symbols
from .runs import CHUNK_SECONDS

_MOST_RUNS = 400  # a swap is chosen among all pairs of runs
_STEPS = (2, 4, 12)  # for each run, in placing one column: tight arrays need many, and others few
_DEALING_COST = 0.005  # estimated seconds
_START_SECONDS = 1.0  # for the plan of strength 2 that is then strengthened


def _frame(problem: Problem, start: IntArray, movable: IntArray) -> tuple[Frame, Plan]:
    """The whole plots and the interactions' cells count as further columns, whose incidences are kept too. So are
    those of any blocks around the whole plots."""
    columns = [start, problem.plot_of] if problem.plots else [problem.from_plan_array(start)]
    for term in problem.interactions:
        _, cell_of = np.unique(start[:, list(term)], axis=0, return_inverse=True)
        columns.append(cell_of.ravel())
    plan = Plan(np.column_stack(columns))

    group = problem.treatments  # the column of the blocks or whole plots, if there is one
    fixed = np.zeros((problem.runs, group + 1), dtype=np.int64)
    fixed[: len(problem.kept), : problem.factors] = problem.kept != FREE
    if problem.plots:
        fixed[:, group] = 1
    frame = Frame(
        offsets=plan.offsets,
        factors=problem.treatments,
        targets=plan.counts.astype(np.int64),
        movable=movable,
        fixed=fixed,
        forbidden=forbidden_symbols(problem),
        block=group if len(problem.groups) > 1 else -1,
        distinct=problem.distinct,
    )
    return frame, plan


def _polished(target: Target, start: IntArray) -> Iterator[tuple[float, IntArray | None]]:
    """Each step's cost, and any better array. Hard factors and those of an interaction stay as they are."""
    problem = target.problem
    held = set(problem.hard).union(*problem.interactions)
    movable = np.array([f for f in range(problem.treatments) if f not in held], dtype=np.int64)
    if problem.runs > _MOST_RUNS or (not len(movable) and (problem.blocks is None or problem.plots)):
        return
    frame, plan = _frame(problem, start, movable)
    random = new_generator(target.rng)
    current = np.ascontiguousarray(plan.symbols)
    best = np.array(plan.symbols, order="C")
    while True:
        steps = int(target.rng.choice(_STEPS)) * problem.runs
        column_seconds = problem.runs**2 * (2e-9 * steps + 1.5e-8 * plan.factors) + 3e-7 * steps
        if column_seconds * len(movable) > target.clock.remaining:
            return
        columns = 1 + int(CHUNK_SECONDS / 2 / column_seconds)
        improved, placed = polish(frame, current, best, columns, steps, random)
        array = (best - plan.offsets[:-1])[:, : problem.factors]
        if improved and problem.plots:
            array = problem.from_plan_array(array[:, : problem.treatments])
        yield placed * column_seconds, array if improved else None


def _redealt(target: Target, start: IntArray) -> Iterator[tuple[float, IntArray | None]]:
    problem = target.problem
    if problem.is_nested:
        yield _DEALING_COST, problem.from_plan_array(dealt(problem, start, target.rng))


def polish_plan(target: Target) -> Steps:
    """It starts again whenever the best plan changes."""
    pool = target.pool
    while incumbent := pool.standings.best:
        lineage = list(dict.fromkeys((*incumbent.lineage, "columns exchanged for less aberration")))
        start = incumbent.assessment.plan.array
        for cost, array in chain(_redealt(target, start), _polished(target, start)):
            if array is not None:
                pool.offer(array, "local" if incumbent.source == "catalog" else incumbent.source, lineage)
            yield cost
            if pool.standings.best is not incumbent:
                break
        else:
            return


def strengthen(target: Target) -> Steps:
    """With equal replication, an orthogonal plan has strength t once its words of up to t factors are gone."""
    pool = target.pool
    even = Problem(replace(target.problem.request, equal_replication=True))
    if pool.delegate is None or obstacle(even, even.largest_class):
        return
    start = yield from pool.delegate(pool, replace(even.request, strength=2, resolution=0), _START_SECONDS, True)
    if start is None:
        return
    pool.offer(target.problem.from_plan_array(start.assessment.plan.array), "local", start.lineage)
    for cost, array in _polished(target, start.assessment.plan.array):
        if array is not None:
            pool.offer(array, "local", ("an orthogonal plan, with columns exchanged until it had the strength",))
        yield cost
