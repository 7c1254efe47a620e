"""Large-neighbourhood search: free a few columns or runs, and let CP-SAT fill them in with the best counts.

Orthogonality is a hard constraint throughout. It finds plans, and proves nothing.
"""

import math
from collections import Counter
from collections.abc import Generator
from dataclasses import replace
from itertools import count

import numpy as np
from ortools.sat.python import cp_model

from ...analysis.core.plan import FREE, BoolArray, FloatArray
from ...analysis.requests.problem import MARGIN
from ...analysis.requests.table import Vector
from ...models.builder import PlanModel
from ...models.neighbourhood import Neighbourhood, build_neighbourhood
from ..space.outlines import draw_outline
from ..space.replications import log_share
from ..space.rounding import draw_leanings, draw_replication
from ..state.pool import Steps, Target
from .drafts import Draft, draft_from, empty_draft
from .listing import draw_freed, relisted
from .realise import TUNED, can_build, draw_seed, run_solver

Move = Generator[float, None, Draft | None]
Tries = Counter[tuple[Vector, ...]]  # the starts so far, by their sorted replications

# With one column open all counts are linear, and the relaxation makes a solve three times as quick. Cuts do not pay.
_LINEAR = f"{TUNED} linearization_level:1 cut_level:0 add_lp_constraints_lazily:false search_branching:LP_SEARCH"
_BUDGET = 0.004  # deterministic seconds, in which nine in ten moves of up to 20 runs are solved to the end
_BUDGET_SIZE = 150  # variables. A larger model gets more in proportion, or it would end with no solution at all

_KNOWN_SHARE = 0.3  # of the later starts are from a known plan. Most gains need other replications or classes
_MOST_FAILED_TURNS = 30  # in a row; a shape that has no start then is given up
_BOLDNESS = 4  # in drawing replications while columns are missing, as the most even ones may have no plan
_SETBACKS = 3  # columns that may fail to fit in the first turn; later turns allow more
_PATIENCE = 6  # moves without a gain, for each factor, before a new start. A listing counts as one for each

_LISTING_SHARE = 0.6  # of the moves list levels, where they can. That takes most of the time, and gives most gains
_RUNS_SHARE = 0.02  # of the others free runs, and
_PAIR_SHARE = 0.05  # two columns. Both need products and are slow, but move what single columns cannot
_REDRAWN_SHARE = 0.4  # of the factors in a listing may get another replication
_FREED_RUNS = 3
_REACH = 2.1  # of a count from proportional, in a move: efficient plans hardly go further
_FIRST_REACH = 2.5  # in a new column, which must fit at all
_NOISE = 0.2  # on the aims, in runs, at most: enough to break ties and near ties
# The more a plan's counts cost, the deeper are the valleys between good plans.
_HEAT = 0.06  # the mean loss that is accepted, as a share of that cost
_MOST_COST = 2.0  # in log det(X'X). More is the cost of a plan that is nearly singular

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
    tries: Tries = Counter()
    for turn in count(1):
        draft = _start(target, turn, tries)
        yield _START_COST
        if draft is None:
            failures += 1
            if failures > _MOST_FAILED_TURNS:
                return
            continue
        failures = 0
        tries[tuple(sorted(draft.replications))] += 1
        if whole := (yield from _complete(target, draft, turn)):
            yield from _improve(target, whole)


def _start(target: Target, turn: int, tries: Tries) -> Draft | None:
    """From a known plan, or else from an outline, with replications that have seldom been tried."""
    front = target.pool.standings.front
    if front and (turn == 1 or target.rng.random() < _KNOWN_SHARE):
        known = target.incumbent or front[target.rng.integers(len(front))]
        if draft := draft_from(target, known.assessment.plan.array):
            return draft
    outline = draw_outline(target, turn)
    if outline is None:
        return None
    draft = empty_draft(target.problem, outline)
    if turn == 1:
        return draft
    drafts = [_redrawn(target, draft, draft.missing, 1, boldness) for boldness in range(1, _BOLDNESS + 1)]
    return min(drafts, key=lambda drawn: tries[tuple(sorted(drawn.replications))])


def _complete(target: Target, draft: Draft, turn: int) -> Move:
    """Place the missing columns one by one, the most constrained first. If one does not fit, make room for it."""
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
        draft = yield from _make_room(target, draft, f, int(target.rng.choice(rivals)))
    return draft


def _make_room(target: Target, draft: Draft, factor: int, rival: int) -> Generator[float, None, Draft]:
    """List all missing columns together with some placed ones. Where that cannot be done, the factor is tried
    together with its rival, and failing that, ousts it."""
    if factors := draw_freed(draft, target.rng):
        bolder = _redrawn(target, draft, factors, _REDRAWN_SHARE, _BOLDNESS)
        moved = yield from relisted(target, bolder, factors)
        return moved if moved and len(moved.missing) <= len(draft.missing) else draft
    both = _columns(draft, [factor, rival])
    larger = yield from _refill(target, draft, both, _FIRST_REACH)
    return larger or replace(draft, array=np.where(both, FREE, draft.array))


def _redrawn(target: Target, draft: Draft, factors: list[int], share: float, boldness: float = 1.0) -> Draft:
    """With new replications for a share of these factors, unless no better plan could have them."""
    replications = list(draft.replications)
    leanings = draw_leanings(target.rng, boldness)
    for f in factors:
        if target.rng.random() < share:
            replications[f] = draw_replication(target, replications, draft.free, f, leanings)
    if sum(map(log_share, replications)) < target.log_needed:
        return draft
    return replace(draft, replications=replications)


def _improve(target: Target, draft: Draft) -> Steps:
    """Move until that has gone without a gain for long. The determinant decides, and a small loss is accepted."""
    best = None
    idle = 0
    while idle < _PATIENCE * target.problem.treatments:
        if best is None or draft.value > best.value + MARGIN:
            best = draft
            idle = 0
            if draft.value >= target.log_needed:
                target.pool.offer(draft.array, "cpsat", ("neighbourhood search",))
        temperature = _HEAT * min(best.cost, _MOST_COST)
        if target.rng.random() < _LISTING_SHARE and (factors := draw_freed(draft, target.rng)):
            moved = yield from relisted(target, _redrawn(target, draft, factors, _REDRAWN_SHARE), factors)
            idle += target.problem.treatments
        else:
            moved = yield from _move(target, draft)
            idle += 1
        if moved and not moved.missing and moved.value >= draft.value - target.rng.exponential(temperature):
            draft = moved


def _move(target: Target, draft: Draft) -> Move:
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
    budget = _BUDGET * max(1, plan.size / _BUDGET_SIZE)
    for tuning in tunings:
        verdict, solver = run_solver(target.pool, plan.model, budget, draw_seed(target), presolve=False, tuning=tuning)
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
