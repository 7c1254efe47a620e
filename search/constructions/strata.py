"""Split plots from two smaller searches: one for the hard factors over the whole plots, and one for the easy factors
in balanced blocks. Every easy factor is then orthogonal to every hard one, and to the whole plots. Any blocks
around the whole plots are part of the first search."""

from collections.abc import Generator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.request import Request
from ..space.dealing import dealt
from ..state.pool import Pool, Steps, Target
from .replacement import is_first_to_ask

_BUDGETS = (0.0, 0.05, 0.5, 3.0)  # seconds for each smaller search, round by round; the first uses formulas alone
_PAIRINGS = 8  # of the blocks with the whole plots, which matter for interactions between hard and easy factors
_OFFER_COST = 0.001  # estimated seconds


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
    pool = target.pool
    problem = target.problem
    if problem.plots is None:
        return
    sizes = problem.plots.sizes
    hard = list(problem.hard)
    easy = [f for f in range(problem.treatments) if f not in hard]
    can_balance = len(set(sizes)) == 1 and all(sizes[0] % problem.levels[f] == 0 for f in easy)
    if not can_balance or not is_first_to_ask(target, ("strata", quick)):
        return
    no_plots = replace(problem.request, hard=(), whole_plots=0, whole_plot_sizes=(), variance_ratio=Fraction(1))
    plain = replace(no_plots, replication=(), distinct=False)  # those concern whole plans, and not their parts
    budgets = _BUDGETS[:1] if quick else _BUDGETS[1:]
    pairings = _PAIRINGS if problem.interactions else 1
    over_plots = replace(plain, runs=len(sizes))
    if problem.has_sized_blocks:
        over_plots = replace(over_plots, block_sizes=tuple(map(len, problem.plots_by_block)))
    over_runs = replace(plain, blocks=len(sizes), block_sizes=())
    for budget in budgets:
        between = yield from _part(pool, over_plots, hard, budget)
        if between is None:
            continue
        within = yield from _part(pool, over_runs, easy, budget)
        if within is None:
            continue
        for _ in range(pairings):
            by_block = np.split(between, np.cumsum(list(map(len, problem.plots_by_block[:-1]))).astype(int))
            of_hard = np.vstack([target.rng.permutation(own) for own in by_block])[problem.plot_of]
            array = np.hstack([of_hard, within])[:, np.argsort(hard + easy)]
            if not problem.has_sized_blocks:  # there the first search has dealt them
                array = dealt(problem, array, target.rng)
            array = problem.from_plan_array(array)
            pool.hints.seeds.append(array)
            pool.offer(array, "construction", ("a plan for the hard factors, over blocks that balance the easy ones",))
            yield _OFFER_COST
