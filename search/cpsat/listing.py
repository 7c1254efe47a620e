"""Fill in several columns at once: CP-SAT lists the sets of runs that could be levels, and the best are combined.

Near saturation a single column has next to no other choice, so only this reaches the best plans there.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import FREE, FloatArray, IntArray
from ...analysis.requests.table import Vector
from ...models.level_sets import LevelSets, build_level_sets
from ..space.chances import log_columns, log_orthogonal
from ..state.pool import Target
from .combining import Listing, best_combination
from .drafts import RIDGE, Draft
from .realise import TUNED, draw_seed, run_solver

_LENGTH = 120  # of a list, as aimed at. One of twice the length gains less than it costs
_STRETCH = (1, 4)  # columns are freed until about so many times as many sets could be in a good plan
_RARITY = (0.3, 0.9)  # in log: how much each given contrast thins out those sets, if they need not be orthogonal to it
_SAMPLE = 1000  # random sets, from which the limit on a list's loss is read
_TUNING = (
    f"{TUNED} search_branching:FIXED_SEARCH use_sat_inprocessing:false enumerate_all_solutions:true "
    "fill_additional_solutions_in_response:true solution_pool_size:500"
)
_BUDGET = 0.015  # deterministic seconds, in which nearly all lists are complete

# Estimated seconds.
_SOLVER_COST = 0.0025
_DETERMINISTIC_SECOND = 2.0


class _Level(NamedTuple):
    factor: int
    level: int
    size: int


def draw_freed(draft: Draft, rng: np.random.Generator) -> list[int]:
    """The missing factors, and as many others at random as leave the lists short. Empty if none can be listed."""
    problem = draft.problem
    if problem.forbid or problem.keep or problem.partial or problem.distinct:  # a level alone cannot meet these
        return []
    rarity = rng.uniform(*_RARITY)
    most = math.log(_LENGTH * rng.uniform(*_STRETCH))
    freed = list(range(problem.treatments))
    sizes = [max(level.size for level in _listed_levels(draft, f)) for f in freed]
    log_sets = [log_columns((size, problem.runs - size)) for size in sizes]
    thinning = [0.0] * len(freed)
    blocks_first = sorted(rng.permutation(draft.placed).tolist(), key=lambda f: f < problem.treatments)
    for given in blocks_first:
        freed = [f for f in freed if f != given]
        for f in freed:
            if draft.free[f, given]:
                thinning[f] = min(thinning[f] + rarity * (problem.levels[given] - 1), math.log(_SAMPLE))
            else:
                log_sets[f] += log_orthogonal((sizes[f], problem.runs - sizes[f]), draft.replications[given])
        if all(log_sets[f] - thinning[f] <= most for f in freed):
            return freed
    return []


def relisted(target: Target, draft: Draft, factors: list[int]) -> Generator[float, None, Draft | None]:
    """With new columns for these factors, as far as they fit together; the others are left missing.
    None if one of them does not even fit the given ones."""
    problem = target.problem
    given = [f for f in draft.placed if f not in factors]
    marks = np.concatenate([draft.array[:, f] == np.arange(problem.levels[f])[:, None] for f in given])
    residual = np.linalg.inv(np.eye(problem.runs) + marks.T @ (marks / RIDGE))
    hardest_first = sorted(factors, key=lambda f: (-problem.levels[f], draft.free[f].sum()))
    levels = [level for f in hardest_first for level in _listed_levels(draft, f)]
    keys = [(level.size, tuple(draft.free[level.factor, given].tolist())) for level in levels]
    listings = {}
    for size, free in dict.fromkeys(keys):
        wanted = LevelSets(size, marks, np.repeat(free, [problem.levels[f] for f in given]))
        orthogonal = [draft.replications[f] for f, is_free in zip(given, free, strict=True) if not is_free]
        sets = yield from list_sets(target, wanted, _most_loss(wanted, orthogonal, target.rng))
        if sets is None:
            return None
        listings[size, free] = Listing(sets, residual)
    chosen = yield from best_combination([listings[key] for key in keys], _overlaps(draft, levels), target.rng)
    array = draft.array.copy()
    array[:, factors] = [_last_level(draft.replications[f]) for f in factors]
    for level, members in zip(levels, chosen, strict=False):
        array[members > 0, level.factor] = level.level
    array[:, [level.factor for level in levels[len(chosen) :]]] = FREE
    return replace(draft, array=array)


def list_sets(target: Target, wanted: LevelSets, most_loss: float) -> Generator[float, None, FloatArray | None]:
    """By set and run. None if there is none."""
    model = build_level_sets(wanted, most_loss)
    verdict, solver = run_solver(target.pool, model, _BUDGET, draw_seed(target), presolve=False, tuning=_TUNING)
    yield _SOLVER_COST + _DETERMINISTIC_SECOND * solver.deterministic_time
    if verdict != "found":
        return None
    response = solver.response_proto
    # The user's parameters may keep the solver from listing.
    solutions = [other.values for other in response.additional_solutions] or [response.solution]
    return np.array([list(islice(values, wanted.runs)) for values in solutions], dtype=float)


def _last_level(vector: Vector) -> int:
    """The one that takes the runs which are left. With the rarest size, it may spare a list."""
    return min(range(len(vector)), key=lambda level: (vector.count(vector[level]), -vector[level]))


def _listed_levels(draft: Draft, factor: int) -> list[_Level]:
    vector = draft.replications[factor]
    last = _last_level(vector)
    return [_Level(factor, level, size) for level, size in enumerate(vector) if level != last]


def _overlaps(draft: Draft, levels: list[_Level]) -> IntArray:
    """The runs that two levels must share: none in one factor, and their exact share in an orthogonal pair."""
    factors, _, sizes = np.array(levels).T
    overlaps = np.where(draft.free[np.ix_(factors, factors)], FREE, np.outer(sizes, sizes) // draft.problem.runs)
    return np.where(factors[:, None] == factors, 0, overlaps)


def _most_loss(wanted: LevelSets, orthogonal: list[Vector], rng: np.random.Generator) -> float:
    """So much that the list has about its length. The sets are `orthogonal` to columns with these replications."""
    split = (wanted.size, wanted.runs - wanted.size)
    log_sets = log_columns(split) + sum(log_orthogonal(split, other) for other in orthogonal)
    log_share = math.log(_LENGTH) - log_sets
    if log_share >= 0 or not wanted.free.any():
        return wanted.runs  # more than any set loses
    sample = rng.permuted(np.tile(np.arange(wanted.runs) < wanted.size, (_SAMPLE, 1)), axis=1)
    losses = np.sort(wanted.losses(sample.astype(float)))
    return float(losses[int(_SAMPLE * math.exp(log_share))])
