"""CP-SAT for interactions and blocks of given sizes: narrow models for plans, and a whole one for proofs."""

import math
from itertools import count

from ...analysis.core.plan import BoolArray, balanced
from ...analysis.requests.table import Vector
from ...models.terms import TermModel, build_terms
from ..space.cases import cases_of
from ..space.free_pairs import draw_free_pairs
from ..state.pool import Steps, Target
from .budgets import grown
from .realise import can_build, draw_seed, realise

_FIRST_BUDGET = 0.05  # enough for most small models
_GROWTH = 2  # so all earlier turns together cost no more than the last
_SLACKS = (0, 2, 4, 1, 3, 6, None)  # small ones give the efficient plans, and parity decides which can be met
_MOST_REACH = 2**40  # of a constraint, once the block sizes' denominators are cleared
_TURN_COST = 0.001  # so that a turn which builds no model still counts


def solve_terms(target: Target) -> Steps:
    if not _is_buildable(target):
        return
    necessary = _necessary_pairs(target)
    whole: TermModel | None = None
    refuted: set[object] = set()
    budget = _FIRST_BUDGET
    for turn in count():
        yield from _try_narrow_models(target, turn, budget, necessary, refuted)
        if target.incumbent is None:
            if whole is None:  # it is kept, with its cuts
                whole = build_terms(target.problem, necessary, vectors=None, slack=None, tick=target.clock.tick)
            verdict = yield from realise(target.pool, whole, (), budget, seed=turn, shape=target.shape)
            if verdict == "infeasible":
                target.prove("cpsat", "CP-SAT ruled out every plan")
                return
        budget = grown(budget, _GROWTH)
        yield _TURN_COST


def _is_buildable(target: Target) -> bool:
    problem = target.problem
    # Two-level factors count through exclusive ors, and add no cells.
    cells = [math.prod(problem.levels[f] for f in term if problem.levels[f] > 2) for term in problem.terms]
    products = problem.runs * sum(cells) ** 2 // 2 + problem.product_count
    denominator = math.lcm(*problem.blocks.sizes) if problem.blocks else problem.runs
    reach = denominator * (problem.runs * max(cells)) ** 2
    return can_build(target.pool, products) and reach < _MOST_REACH


def _necessary_pairs(target: Target) -> BoolArray:
    """The pairs of terms that the model may hold orthogonal without losing a plan of the shape. They are pairs of
    main effects, as the model asks more of an interaction than is needed."""
    problem = target.problem
    necessary = problem.structure.required.copy()
    if target.max_class == 1:
        necessary[:] = True
    necessary[problem.treatments :] = False
    necessary[:, problem.treatments :] = False
    return necessary


def _try_narrow_models(target: Target, turn: int, budget: float, necessary: BoolArray, refuted: set[object]) -> Steps:
    """One model for each slack, but none that an earlier turn has `refuted`."""
    vectors = _replication_to_try(target, turn)
    for slack in _SLACKS:
        free = draw_free_pairs(target)
        strict = necessary if free is None else ~free
        key = (slack, strict.tobytes(), vectors)
        if key in refuted:
            continue
        plan = build_terms(target.problem, strict, vectors, slack, target.clock.tick)
        seed = draw_seed(target)
        verdict = yield from realise(target.pool, plan, (), budget, seed, proving=False, shape=target.shape)
        if verdict == "infeasible":
            refuted.add(key)


def _replication_to_try(target: Target, turn: int) -> tuple[Vector, ...] | None:
    """Every other turn leaves it to the solver. So do all, if kept runs may have ruled out the even ones."""
    problem = target.problem
    if turn % 2 or (problem.keep and not problem.is_even):
        return None
    if not problem.has_sized_blocks and (case := cases_of(target).get(turn // 2)):
        return case.replication
    return tuple(balanced(problem.runs, a) for a in problem.treatment_levels)
