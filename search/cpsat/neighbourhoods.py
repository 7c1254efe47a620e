"""Large-neighbourhood search: free a few columns or runs, and let CP-SAT fill them in with the best counts.

Orthogonality is a hard constraint throughout. It finds plans, and proves nothing.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import count

import numpy as np

from ...analysis.core.plan import FREE, BoolArray, FloatArray
from ...analysis.requests.problem import MARGIN
from ...models.neighbourhood import Neighbourhood, build_neighbourhood
from ..space.outlines import draw_outline
from ..space.rounding import draw_replication
from ..state.pool import Steps, Target
from .drafts import Draft, draft_from, empty_draft
from .realise import TUNED, can_build, draw_seed, run_solver

Move = Generator[float, None, Draft | None]

# With one column open all counts are linear, and the relaxation makes a solve three times as quick. Cuts do not pay.
_LINEAR = f"{TUNED} linearization_level:1 cut_level:0 add_lp_constraints_lazily:false search_branching:LP_SEARCH"
_BUDGET = 0.004  # deterministic seconds, in which nine in ten moves of up to 20 runs are solved to the end

_KNOWN_SHARE = 0.3  # of the later starts are from a known plan. Most gains need other replications or classes
_MOST_FAILED_TURNS = 30  # in a row; a shape that has no start then is given up
_SETBACKS = 2  # columns that may fail to fit in the first turn; later turns allow more
_PATIENCE = 3  # moves without a gain, for each factor, before a new start

_RUNS_SHARE = 0.05  # of the moves free runs, and
_PAIR_SHARE = 0.05  # two columns. Both need products and are slow, but move what single columns cannot
_FREED_RUNS = 3
_REACH = 1.5  # of a count from proportional, in a move: efficient plans hardly go further
_FIRST_REACH = 2.5  # in a new column, which must fit at all
_NOISE = 0.2  # on the aims, in runs, at most: enough to break ties and near ties
_TEMPERATURE = 0.03  # the mean loss in log det(X'X) that is accepted, which is about what one count costs

# Estimated seconds.
_START_COST = 0.001
_SOLVER_COST = 0.001
_VARIABLE_COST = 1e-5
_DETERMINISTIC_SECOND = 2.0


def search_neighbourhoods(target: Target) -> Steps:
    problem = target.problem
    if problem.runs < problem.fewest_runs or not can_build(target.pool, problem.product_count / problem.factors):
        return
    failures = 0
    for turn in count(1):
        draft = _start(target, turn)
        yield _START_COST
        if draft is None:
            failures += 1
            if failures > _MOST_FAILED_TURNS:
                return
            continue
        failures = 0
        if whole := (yield from _complete(target, draft, turn)):
            yield from _improve(target, whole)


def _start(target: Target, turn: int) -> Draft | None:
    front = target.pool.standings.front
    if front and (turn == 1 or target.rng.random() < _KNOWN_SHARE):
        known = target.incumbent or front[target.rng.integers(len(front))]
        if draft := draft_from(target, known.assessment.plan.array):
            return draft
    if outline := draw_outline(target, turn):
        return empty_draft(target.problem, outline)
    return None


def _complete(target: Target, draft: Draft, turn: int) -> Move:
    """Place the missing columns one by one, the most constrained first. One that does not fit is tried together with
    one that it must be orthogonal to, and failing that, ousts it."""
    problem = target.problem
    widths = np.array(problem.levels) - 1
    is_required = ~draft.free & ~np.eye(problem.factors, dtype=bool)
    constraints = widths * (1 + is_required @ widths)
    setbacks = _SETBACKS * math.sqrt(turn)
    while draft.missing:
        f = max(draft.missing, key=constraints.__getitem__)
        if larger := (yield from _refill(target, draft, _columns(draft, [f]), _FIRST_REACH)):
            draft = larger
            continue
        setbacks -= 1
        rivals = [other for other in draft.placed if other < problem.treatments and is_required[f, other]]
        if setbacks < 0 or not rivals:
            return None
        both = _columns(draft, [f, int(target.rng.choice(rivals))])
        larger = yield from _refill(target, draft, both, _FIRST_REACH)
        draft = larger or replace(draft, array=np.where(both, FREE, draft.array))
    return draft


def _improve(target: Target, draft: Draft) -> Steps:
    """Move until that has gone without a gain for long. The determinant decides, and a small loss is accepted."""
    best = -math.inf
    offered = None
    idle = 0
    while idle < _PATIENCE * target.problem.treatments:
        idle += 1
        if draft.value > best + MARGIN:
            best = draft.value
            idle = 0
        if draft.value >= target.log_needed and not (offered and math.isclose(offered, draft.value)):
            offered = draft.value
            target.pool.offer(draft.array, "cpsat", ("neighbourhood search",))
        moved = yield from _move(target, draft)
        if moved and moved.value >= draft.value - target.rng.exponential(_TEMPERATURE):
            draft = moved


def _move(target: Target, draft: Draft) -> Move:
    """Free some runs, or a column or two, of which the first may get another replication."""
    problem = target.problem
    rng = target.rng
    correction = draft.correction() * rng.random()
    kind = rng.random()
    if kind < _RUNS_SHARE:
        cells = np.zeros(draft.array.shape, dtype=bool)
        cells[rng.permutation(problem.runs)[:_FREED_RUNS], : problem.treatments] = True
        return (yield from _refill(target, draft, cells, _REACH, correction))
    f, *others = rng.permutation(problem.treatments).tolist()
    cells = _columns(draft, [f])
    if kind < _RUNS_SHARE + _PAIR_SHARE:
        cells[:, others[:1]] = True
    vector = draw_replication(target, draft.replications, draft.free, f)
    if sorted(vector) == sorted(draft.replications[f]) and not problem.pinned[f]:
        return (yield from _refill(target, draft, cells, _REACH, correction))
    replications = [*draft.replications[:f], vector, *draft.replications[f + 1 :]]
    return (yield from _refill(target, replace(draft, replications=replications), cells, _REACH))


def _columns(draft: Draft, factors: list[int]) -> BoolArray:
    cells = np.zeros(draft.array.shape, dtype=bool)
    cells[:, factors] = True
    return cells


def _refill(target: Target, draft: Draft, cells: BoolArray, reach: float, correction: FloatArray | float = 0.0) -> Move:
    """Choose these cells anew. None if the solver finds no way within its budget."""
    problem = target.problem
    rng = target.rng
    opened = np.flatnonzero(cells.any(axis=0)).tolist()
    factors = sorted({*draft.placed, *opened})
    array = np.where(cells, FREE, draft.array)
    kept = array[: len(problem.kept)]
    kept[:] = np.where(problem.kept == FREE, kept, problem.kept)
    expected = draft.expected
    aims = expected + correction + rng.normal(0, _NOISE * rng.random(), expected.shape)
    part = Neighbourhood(factors, opened, array, draft.replications, draft.free, aims, reach)
    plan = build_neighbourhood(problem, part, target.clock.tick)

    tuning = _LINEAR if len(opened) == 1 else TUNED
    verdict, solver = run_solver(target.pool, plan.model, _BUDGET, draw_seed(target), presolve=False, tuning=tuning)
    yield _SOLVER_COST + plan.size * _VARIABLE_COST + _DETERMINISTIC_SECOND * solver.deterministic_time
    if verdict != "found":
        return None
    array = draft.array.copy()
    array[:, factors] = plan.read(solver)
    return replace(draft, array=array)
