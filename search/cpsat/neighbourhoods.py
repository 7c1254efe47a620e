"""Large-neighbourhood search: free a few columns or runs, and let CP-SAT fill them in with the best counts.

Orthogonality is a hard constraint throughout. It finds plans, and proves nothing.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import count

import numpy as np
from ortools.sat.python import cp_model

from ...analysis.core.plan import FREE, BoolArray, FloatArray
from ...analysis.requests.problem import MARGIN
from ...models.builder import PlanModel
from ...models.neighbourhood import Neighbourhood, build_neighbourhood
from ..space.outlines import draw_outline
from ..space.rounding import draw_replication
from ..state.pool import Steps, Target
from .drafts import Draft, draft_from, empty_draft
from .realise import TUNED, can_build, draw_seed, run_solver

Move = Generator[float, None, Draft | None]

# With one column open all counts are linear, and the relaxation makes a solve three times as quick. Cuts do not pay.
_LINEAR = f"{TUNED} linearization_level:1 cut_level:0 add_lp_constraints_lazily:false search_branching:LP_SEARCH"
_LISTING = f"{TUNED} enumerate_all_solutions:true fill_additional_solutions_in_response:true solution_pool_size:100"
_BUDGET = 0.004  # deterministic seconds, in which nine in ten moves of up to 20 runs are solved to the end

_KNOWN_SHARE = 0.3  # of the later starts are from a known plan. Most gains need other replications or classes
_MOST_FAILED_TURNS = 30  # in a row; a shape that has no start then is given up
_SETBACKS = 3  # columns that may fail to fit in the first turn; later turns allow more
_PATIENCE = 8  # moves without a gain, for each factor, before a new start

_RUNS_SHARE = 0.02  # of the moves free runs, and
_PAIR_SHARE = 0.05  # two columns. Both need products and are slow, but move what single columns cannot
_LISTING_SHARE = 0.75  # of the others. Near saturation, the column with the least objective is seldom the best
_FREED_RUNS = 3
_REACH = 2.1  # of a count from proportional, in a move: efficient plans hardly go further
_FIRST_REACH = 2.5  # in a new column, which must fit at all
_NOISE = 0.2  # on the aims, in runs, at most: enough to break ties and near ties
# The more a plan's counts cost, the deeper are the valleys between good plans.
_HEAT = 0.06  # the mean loss that is accepted, as a share of that cost
_MOST_COST = 2.0  # in log det(X'X). More is the cost of a plan that is nearly singular
_LISTED_LOSS = 12  # times as much is the most by which a listed column may look worse than the present one

# Estimated seconds.
_START_COST = 0.001
_SOLVER_COST = 0.002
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
    best = None
    idle = 0
    while idle < _PATIENCE * target.problem.treatments:
        idle += 1
        if best is None or draft.value > best.value + MARGIN:
            best = draft
            idle = 0
            if draft.value >= target.log_needed:
                target.pool.offer(draft.array, "cpsat", ("neighbourhood search",))
        temperature = _HEAT * min(best.cost, _MOST_COST)
        moved = yield from _move(target, draft, temperature)
        if moved and moved.value >= draft.value - target.rng.exponential(temperature):
            draft = moved


def _move(target: Target, draft: Draft, temperature: float) -> Move:
    """Free some runs, or a column or two, of which the first may get another replication."""
    problem = target.problem
    rng = target.rng
    kind = rng.random()
    if kind < _RUNS_SHARE:
        cells = np.zeros(draft.array.shape, dtype=bool)
        cells[rng.permutation(problem.runs)[:_FREED_RUNS], : problem.treatments] = True
        return (yield from _refill(target, draft, cells, _FIRST_REACH))
    f, *others = rng.permutation(problem.treatments).tolist()
    is_pair = kind < _RUNS_SHARE + _PAIR_SHARE
    cells = _columns(draft, [f, *others[:1]] if is_pair else [f])
    vector = draw_replication(target, draft.replications, draft.free, f)
    if sorted(vector) != sorted(draft.replications[f]) or (problem.pinned[f] and vector != draft.replications[f]):
        replications = [*draft.replications[:f], vector, *draft.replications[f + 1 :]]
        return (yield from _refill(target, replace(draft, replications=replications), cells, _REACH))
    if not is_pair and rng.random() < _LISTING_SHARE:
        return (yield from _best_listed(target, draft, f, _LISTED_LOSS * temperature * rng.random()))
    return (yield from _refill(target, draft, cells, _REACH, draft.correction() * rng.random()))


def _columns(draft: Draft, factors: list[int]) -> BoolArray:
    cells = np.zeros(draft.array.shape, dtype=bool)
    cells[:, factors] = True
    return cells


def _neighbourhood(draft: Draft, cells: BoolArray, aims: FloatArray, reach: float) -> Neighbourhood:
    """Of these cells, except the kept ones."""
    problem = draft.problem
    opened = np.flatnonzero(cells.any(axis=0)).tolist()
    array = np.where(cells, FREE, draft.array)
    kept = array[: len(problem.kept)]
    kept[:] = np.where(problem.kept == FREE, kept, problem.kept)
    return Neighbourhood(sorted({*draft.placed, *opened}), opened, array, draft.replications, draft.free, aims, reach)


def _solve(target: Target, plan: PlanModel, tunings: list[str]) -> Generator[float, None, cp_model.CpSolver | None]:
    """With one tuning after another, until one decides. None if there is no solution, or none within the budget."""
    for tuning in tunings:
        verdict, solver = run_solver(target.pool, plan.model, _BUDGET, draw_seed(target), presolve=False, tuning=tuning)
        yield _SOLVER_COST + plan.size * _VARIABLE_COST + _DETERMINISTIC_SECOND * solver.deterministic_time
        if verdict != "unknown":
            return solver if verdict == "found" else None
    return None


def _suits_relaxation(part: Neighbourhood) -> bool:
    """It knows nothing of products, and little of exact counts, where it may lead to no solution at all."""
    if len(part.opened) > 1:
        return False
    free_pairs = part.free[part.opened[0], part.factors].sum()
    return bool(2 * free_pairs >= len(part.factors))


def _refill(target: Target, draft: Draft, cells: BoolArray, reach: float, correction: FloatArray | float = 0.0) -> Move:
    """Choose these cells anew, for the least objective."""
    rng = target.rng
    expected = draft.expected
    aims = expected + correction + rng.normal(0, _NOISE * rng.random(), expected.shape)
    part = _neighbourhood(draft, cells, aims, reach)
    plan = build_neighbourhood(target.problem, part, target.clock.tick)
    solver = yield from _solve(target, plan, [_LINEAR, TUNED] if _suits_relaxation(part) else [TUNED])
    if solver is None:
        return None
    array = draft.array.copy()
    array[:, part.factors] = plan.read(solver)
    return replace(draft, array=array)


def _best_listed(target: Target, draft: Draft, factor: int, margin: float) -> Move:
    """List other columns whose objective is at most a margin above the present one's, and take the best determinant."""
    part = _neighbourhood(draft, _columns(draft, [factor]), draft.expected, _REACH)
    part = replace(part, most_loss=draft.loss_of(factor) + margin)
    plan = build_neighbourhood(target.problem, part, target.clock.tick)
    solver = yield from _solve(target, plan, [_LISTING])
    if solver is None:
        return None
    solutions = np.array([list(solution.values) for solution in solver.response_proto.additional_solutions])
    return draft.with_best_of(factor, plan.read_columns(factor, solutions))
