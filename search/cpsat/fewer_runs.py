"""An orthogonal plan in a run or two fewer, with runs added. With many factors that is often the best plan, and
neighbourhoods cannot reach it: one column out of line gains nothing until all are in line."""

import numpy as np

from ...analysis.core.model import contrast_columns
from ...analysis.core.plan import IntArray, Plan
from ...analysis.requests.request import Request
from ..state.pool import Steps, Target

_ADDED = (1, 2)
_BUDGETS = (0.25, 0.75)  # estimated seconds; the arrays of up to 20 runs mostly take less than the first
_CANDIDATES = 2000  # random runs, of which the best is added
_FEWEST_FACTORS = 6  # with fewer, the tables of counts are searched whole
_ADDING_COST = 0.003


def from_fewer_runs(target: Target) -> Steps:
    """Every shape takes up the same searches, as any one of them may close before they end."""
    pool = target.pool
    problem = target.problem
    if pool.delegate is None or problem.factors < _FEWEST_FACTORS:
        return
    sizes = [problem.runs - added for added in _ADDED if problem.runs - added >= problem.fewest_runs]
    for budget in _BUDGETS:
        for runs in list(sizes):
            if found := (yield from pool.delegate(pool, Request(problem.levels, runs, max_class=1), budget, True)):
                sizes.remove(runs)
                array = found.assessment.plan.array
                while len(array) < problem.runs:
                    array = _with_best_run(array, target.rng)
                pool.offer(array, "cpsat", (f"an orthogonal plan in {runs} runs, with runs added",))
                yield _ADDING_COST


def _with_best_run(array: IntArray, rng: np.random.Generator) -> IntArray:
    """The run whose prediction is the least precise gains most."""
    candidates = rng.integers(array.max(axis=0) + 1, size=(_CANDIDATES, array.shape[1]))
    both = Plan(np.vstack([array, candidates]))
    x = np.column_stack([np.ones(both.runs), contrast_columns(both, [(f,) for f in range(both.factors)])])
    own, new = np.split(x, [len(array)])
    variances = (new @ np.linalg.inv(own.T @ own) * new).sum(axis=1)
    return np.vstack([array, candidates[variances.round(9).argmax()]])
