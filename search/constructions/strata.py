"""Split plots from two smaller searches: one for the hard factors over the whole plots, and one for the easy factors
in balanced blocks. Every easy factor is then orthogonal to every hard one, and to the whole plots."""

from collections.abc import Generator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.request import Request
from ..state.pool import Pool, Steps, Target

_BUDGETS = (0.0, 0.05, 0.5, 3.0)  # seconds for each smaller search, round by round; the first uses formulas alone
_PAIRINGS = 8  # of the blocks with the whole plots, which matter for interactions between hard and easy factors


def _part(pool: Pool, request: Request, factors: list[int], budget: float) -> Generator[float, None, IntArray | None]:
    """The best plan found for some of the factors; an orthogonal one if the whole must be."""
    if not factors:
        return np.zeros((request.n, 0), dtype=np.int64)
    part = request.select(factors)
    part = replace(part, max_class=part.largest_class)
    if pool.delegate is None or part.n < part.fewest_runs:
        return None
    best = yield from pool.delegate(pool, part, budget, False)
    return best.assessment.plan.array if best else None


def by_strata(target: Target, quick: bool) -> Steps:
    pool, problem, request = target.pool, target.problem, target.problem.request
    sizes, hard = request.plot_layout(), list(request.hard)
    easy = [f for f in range(request.factors) if f not in hard]
    is_balanced = len(set(sizes)) == 1 and not any(sizes[0] % request.levels[f] for f in easy)
    if not is_balanced or pool.memo(("strata", quick), lambda: target) is not target:
        return
    plain = replace(request, hard=(), whole_plots=0, whole_plot_sizes=(), variance_ratio=Fraction(1), replication=())
    for budget in _BUDGETS[:1] if quick else _BUDGETS[1:]:
        between = yield from _part(pool, replace(plain, runs=len(sizes), distinct=False), hard, budget)
        if between is None:
            continue
        within = yield from _part(pool, replace(plain, blocks=len(sizes), distinct=False), easy, budget)
        if within is None:
            continue
        for _ in range(_PAIRINGS if request.interactions else 1):
            array = np.hstack([target.rng.permutation(between)[problem.plot_of], within])[:, np.argsort(hard + easy)]
            pool.hints.seeds.append(array)
            pool.offer(array, "construction", ("a plan for the hard factors, over blocks that balance the easy ones",))
            yield 0.001
