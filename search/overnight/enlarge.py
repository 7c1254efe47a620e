"""Plans passed up, as starts for the walk: with a factor added, a level split or a run added.

Each step is the best by determinant of many tries. None is verified, as none is a plan yet."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray, Plan
from ...analysis.proofs.verify import assess
from ...analysis.requests.request import Request
from .reduce import by_size

_TRIES = 48  # they cost about as much as setting up a walk, which then does the rest
_STARTS = 2  # by structure and by efficiency each; a glance has time for few walks
_SINGULAR = 1e-12


@dataclass(frozen=True)
class _Start:
    array: IntArray
    log_determinant: float
    shape: tuple[int, int]  # the largest class and the pairs of the plan that it grew from


def starts_from(smaller: Sequence[IntArray], request: Request, rng: np.random.Generator) -> list[IntArray]:
    """The most promising starts from connected plans that are each one step smaller than the request."""
    starts = [_enlarged(Plan(array), request, rng) for array in smaller]
    by_structure = sorted(starts, key=lambda start: (start.shape, -start.log_determinant))
    by_efficiency = sorted(starts, key=lambda start: -start.log_determinant)
    chosen: dict[int, IntArray] = {}
    for pair in zip(by_structure[:_STARTS], by_efficiency, strict=False):
        chosen |= {id(start): start.array for start in pair}
    return list(chosen.values())


def _enlarged(plan: Plan, request: Request, rng: np.random.Generator) -> _Start:
    x = _model_matrix(plan, plan.array)
    inverse = np.linalg.inv(x.T @ x).astype(float)
    if plan.runs < request.n:
        array, ratio = _add_run(plan, inverse, rng)
    else:
        (count,) = Counter(request.levels) - Counter(plan.levels)
        residual = np.eye(plan.runs) - x @ inverse @ x.T
        step = _add_factor if plan.factors < request.factors else _split_level
        array, ratio = step(plan, count, residual, rng)
    log_determinant = math.log(max(ratio, _SINGULAR)) - float(np.linalg.slogdet(inverse)[1])
    found = assess(plan)
    shape = (found.largest_class, found.pairs)
    if plan.runs < request.n:  # one more run spoils every orthogonal pair
        shape = (request.factors, math.comb(request.factors, 2))
    return _Start(by_size(array), log_determinant, shape)


def _model_matrix(plan: Plan, runs: IntArray) -> FloatArray:
    """For these runs of the plan's factors: the mean, and the indicators of all levels but the first."""
    marks = np.zeros((len(runs), plan.offsets[-1]))
    np.put_along_axis(marks, runs + plan.offsets[:-1], 1, axis=1)
    return np.column_stack([np.ones(len(runs)), np.delete(marks, plan.offsets[:-1], axis=1)])


def _add_run(plan: Plan, inverse: FloatArray, rng: np.random.Generator) -> tuple[IntArray, float]:
    """A run multiplies the determinant by 1 plus the variance of its prediction."""
    runs = rng.integers(plan.levels, size=(_TRIES * plan.factors, plan.factors))
    x = _model_matrix(plan, runs)
    ratios = 1 + ((x @ inverse) * x).sum(axis=1)
    return np.vstack([plan.array, runs[ratios.argmax()]]), float(ratios.max())


def _add_factor(plan: Plan, count: int, residual: FloatArray, rng: np.random.Generator) -> tuple[IntArray, float]:
    """New columns multiply the determinant by that of their part which the plan does not explain."""
    columns = rng.permuted(np.tile(np.arange(plan.runs) % count, (_TRIES, 1)), axis=1)
    marks = (columns[:, None, :] == np.arange(1, count)[:, None]).astype(float)
    ratios = np.linalg.det(marks @ residual @ marks.transpose(0, 2, 1))
    return np.column_stack([plan.array, columns[ratios.argmax()]]), float(ratios.max())


def _split_level(plan: Plan, count: int, residual: FloatArray, rng: np.random.Generator) -> tuple[IntArray, float]:
    """Over all factors that are one level short of the count, and all their levels."""
    factors = rng.choice(np.flatnonzero(np.array(plan.levels) == count - 1), size=_TRIES * count)
    columns = plan.array.T[factors]
    levels = columns[np.arange(len(factors)), rng.integers(plan.runs, size=len(factors))]
    is_moved = (columns == levels[:, None]) & (rng.random(columns.shape) < 0.5)
    ratios = ((is_moved @ residual) * is_moved).sum(axis=1)
    best = ratios.argmax()
    array = plan.array.copy()
    array[is_moved[best], factors[best]] = count - 1
    return array, float(ratios[best])
