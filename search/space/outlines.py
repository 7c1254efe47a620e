"""What a heuristic settles before it places a level: the replications, and the pairs that may be non-orthogonal."""

import math
from dataclasses import dataclass

import numpy as np

from ...analysis.core.plan import BoolArray
from ...analysis.requests.request import Vector
from ..state.pool import Target
from .cases import case_log_bound, cases_of
from .free_pairs import draw_free_pairs
from .profiles import has_profiles, profiles_of
from .rounding import draw_replication

_MOST_RANKS = 300  # the best cases or profiles, from which one is drawn


@dataclass(frozen=True)
class Outline:
    replications: list[Vector]
    free: BoolArray  # by pair of terms


def draw_outline(target: Target, turn: int) -> Outline | None:
    """One of the most even that could still give a better plan. Later turns reach further down."""
    draw = _from_profile if has_profiles(target.problem) else _from_case
    outline = draw(target, turn)
    if outline and not target.problem.through:  # a pivot needs divisibility within its class too
        for f in target.rng.permutation(target.problem.treatments).tolist():
            outline.replications[f] = draw_replication(target, outline.replications, outline.free, f)
    return outline


def lacks_outlines(target: Target) -> bool:
    """Whether divisibility seems to leave no better plan of the shape."""
    return has_profiles(target.problem) and not len(profiles_of(target).fitting(target))


def _draw_rank(target: Target, turn: int) -> int:
    return int(target.rng.random() ** 3 * min(2 * turn - 2, _MOST_RANKS))


def _from_profile(target: Target, turn: int) -> Outline | None:
    profiles = profiles_of(target)
    ranks = profiles.fitting(target)
    if not len(ranks):
        return None
    vectors = profiles.vectors(ranks[_draw_rank(target, turn) % len(ranks)])
    free = draw_free_pairs(target, vectors)
    if free is None:
        return None
    return Outline(vectors, free)


def _from_case(target: Target, turn: int) -> Outline | None:
    problem = target.problem
    cases = cases_of(target)
    index = _draw_rank(target, turn)
    case = cases.get(index)
    while index > 0 and (case is None or case_log_bound(case) < target.log_needed):
        index = int(target.rng.integers(index))
        case = cases.get(index)
    if case is None:
        return None
    treatments = slice(problem.treatments)
    vectors = list(case.replication[treatments])
    together = np.zeros((len(problem.terms), len(problem.terms)))
    together[treatments, treatments] = case.together[treatments, treatments]
    free = draw_free_pairs(target, vectors, lambda: together)
    if free is None:
        return None
    return Outline(vectors, free)


def is_unbound(target: Target) -> bool:
    """Whether no pair need be orthogonal."""
    return target.max_pairs == math.comb(len(target.problem.terms), 2)
