"""CP-SAT for interactions and blocks of given sizes: narrow models for plans, and a whole one for proofs."""

from itertools import count

import numpy as np

from ...analysis.core.plan import BoolArray, balanced
from ...models.terms import TermModel, build_terms
from ..space.cases import cases_of
from ..space.free_pairs import draw_free_pairs, permitted_pairs
from ..state.pool import Steps, Target
from .realise import MOST_PRODUCTS, realise

_FIRST_BUDGET = 0.05
_SLACKS = (0, 2, 4, 1, 3, 6, None)  # small ones give the efficient plans, and parity decides which can be met
_MOST_REACH = 2**40  # of a constraint, once the block sizes' denominators are cleared


def _is_buildable(target: Target) -> bool:
    request, runs = target.problem.request, target.problem.runs
    cells = [int(np.prod([request.levels[f] for f in term if request.levels[f] > 2])) for term in request.terms]
    products = runs * sum(cells) ** 2 // 2 + target.problem.product_count
    reach = int(np.lcm.reduce(np.array(request.layout(), dtype=object))) * (runs * max(cells)) ** 2
    return products * max(2, target.pool.threads) <= MOST_PRODUCTS and reach < _MOST_REACH


def solve_terms(target: Target) -> Steps:
    problem, request, pool = target.problem, target.problem.request, target.pool
    if not _is_buildable(target):
        return
    # Only conditions between main effects are necessary ones.
    necessary: BoolArray = ~permitted_pairs(request) | (target.max_class == 1)
    necessary[request.factors :] = necessary[:, request.factors :] = False
    whole: TermModel | None = None
    refuted: set[object] = set()
    for turn in count():
        budget = _FIRST_BUDGET * 2**turn
        for slack in _SLACKS:
            strict = necessary if (free := draw_free_pairs(target)) is None else ~free
            case = None if request.block_sizes else cases_of(target).get(turn // 2)
            vectors = case.replication if case else [balanced(problem.runs, a) for a in request.levels]
            given = None if turn % 2 or (request.keep and not request.is_even) else tuple(vectors)
            if (key := (slack, strict.tobytes(), given)) in refuted:
                continue
            plan = build_terms(problem, strict, given, slack, target.clock.tick)
            seed = int(target.rng.integers(2**31))
            if (yield from realise(pool, plan, (), budget, seed, proving=False, shape=target.shape)) == "infeasible":
                refuted.add(key)
        if target.incumbent is None:
            whole = whole or build_terms(problem, necessary, None, None, target.clock.tick)
            if (yield from realise(pool, whole, (), budget, turn, shape=target.shape)) == "infeasible":
                target.prove("cpsat", "CP-SAT ruled out every plan")
                return
        yield 0.001
