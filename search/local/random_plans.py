"""Random plans of one unrestricted class: an instant first plan, and the only one at the largest sizes."""

import numpy as np

from ...analysis.core.plan import IntArray
from ..state.pool import Steps, Target
from .starts import even_replications, filled

_TRIES = 20
_REPAIRS = 50  # rounds, in each of which about half of the forbidden runs go


def _repaired(target: Target, array: IntArray) -> IntArray:
    """Draw again one of the levels of each forbidden combination that occurs."""
    request, rng = target.problem.request, target.rng
    for combination in request.forbid * _REPAIRS:
        hits = np.all([array[:, f] == x for f, x in combination], axis=0) & (np.arange(request.n) >= len(request.keep))
        f, plots = combination[rng.integers(len(combination))][0], target.problem.plot_of
        if f in request.hard:
            hits = np.isin(plots, plots[hits])
        array[hits, f] = rng.integers(request.levels[f], size=None if f in request.hard else hits.sum())
    return array


def random_plans(target: Target) -> Steps:
    """Shuffled balanced columns, until one is valid."""
    problem, request = target.problem, target.problem.request
    is_one_class = target.shape == target.pool.standings.whole.shape and target.max_class == len(request.terms)
    seconds = float(3e-7 * problem.offsets[-1] ** 2 + 2e-10 * request.parameters**3)  # for verifying one
    is_likely = not (request.partial or request.through or request.required_strength)  # which chance seldom meets
    for _ in range(_TRIES if is_one_class and is_likely else 0):
        if target.incumbent or seconds > target.clock.remaining:
            return
        array = _repaired(target, filled(target, even_replications(target)))
        target.pool.offer(problem.from_plan_array(array), "local", ("random plan",))
        yield 0.0005 + seconds
