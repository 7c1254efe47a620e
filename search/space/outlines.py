"""What a heuristic settles before it places a level: the replications, and the pairs that may be non-orthogonal."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...analysis.core.plan import BoolArray
from ...analysis.proofs.ranking import most_pairs
from ...analysis.requests.table import Vector
from ..state.pool import Target
from .cases import case_log_bound, cases_of
from .chances import log_arrangements, log_factorials, log_orthogonal
from .free_pairs import draw_free_pairs
from .profiles import has_profiles, profiles_of
from .rounding import draw_replication

_MOST_RANKS = 300  # the best cases or profiles, from which one is drawn
# A shape that asks for one pair fewer than the best plan has would be met again and again. So most outlines leap.
_LEAP_SHARE = 0.7
_LEAP_ROOM = 0.6  # of the efficiency that may be given up, what a leap spends on replications. Rounding takes the rest
_LEAP_LOADS = (0.2, 0.7)  # a walk meets nearly every load up to 0.6, and few past 0.7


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
            target.clock.tick()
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
    lacks_pairs = not target.incumbent and target.max_pairs < most_pairs(target.problem.treatments, target.max_class)
    is_leap = lacks_pairs and target.rng.random() < _LEAP_SHARE
    rank = ranks[_draw_rank(target, turn) % len(ranks)]
    if is_leap:
        bounds = profiles.log_bounds[ranks]
        room = _LEAP_ROOM * (bounds[0] - target.log_needed) * target.rng.random()
        ranks = ranks[bounds >= bounds[0] - room]
        rank = ranks[profiles.pairs[ranks].argmin()]
    vectors = profiles.vectors(rank)
    free = draw_free_pairs(target, vectors)
    if free is None:
        return None
    if is_leap:
        free = _tightened(vectors, free, target.rng.uniform(*_LEAP_LOADS))
    return Outline(vectors, free)


def _tightened(vectors: list[Vector], free: BoolArray, load: float) -> BoolArray:
    """With more pairs held orthogonal, the easiest first, up to this load: the share of all arrays' entropy that the
    orthogonal pairs take away. At a load of 1, about one plan would be left."""
    runs = sum(vectors[0])
    gcds = [math.gcd(*vector) for vector in vectors]
    possible = [(a, b) for a, b in combinations(range(len(vectors)), 2) if gcds[a] * gcds[b] % runs == 0]
    rarities = {(a, b): -log_orthogonal(vectors[a], vectors[b]) for a, b in possible}
    entropy = sum(map(log_arrangements, vectors)) - log_factorials([runs])
    left = load * entropy - sum(rarity for pair, rarity in rarities.items() if not free[pair])
    free = free.copy()
    for a, b in sorted(rarities, key=rarities.__getitem__):
        if free[a, b] and rarities[a, b] <= left:
            left -= rarities[a, b]
            free[a, b] = False
            free[b, a] = False
    return free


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
