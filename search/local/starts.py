"""Starting points for local search: an array, its replications, and the pairs that may be non-orthogonal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.core.plan import FREE, BoolArray, IntArray, balanced
from ...analysis.requests.table import Vector
from ..space.free_pairs import draw_free_pairs, link_strengths
from ..space.outlines import draw_outline, is_unbound
from ..state.pool import Target
from .hard_factors import fill_hard

_KNOWN_SHARE = 0.35  # of the walks start from a known plan
_FRESH_SEED_SHARE = 0.8  # and from an array that a construction has left, if one has not been tried
_OLD_SEED_SHARE = 0.15  # or else
_LEADER_SHARE = 0.5  # of the known plans taken are the shape's best; the others come from any shape
_UNEVEN_SHARE = 0.7  # of the random starts that might need uneven replications, of which there are many to try


@dataclass(frozen=True)
class Start:
    """The array has the request's factors, and its runs in the order of the finished plan."""

    array: IntArray
    replications: Sequence[Vector]
    free: BoolArray  # by pair of terms
    is_good: bool = False
    is_seed: bool = False


def _level_counts(column: IntArray, levels: int) -> IntArray:
    """How often each level occurs, leaving out the FREE cells."""
    return np.bincount(column[column != FREE], minlength=levels)


def _fill(array: IntArray, vectors: Sequence[Vector], rng: np.random.Generator) -> None:
    """Put random levels in the FREE cells, which bring each factor as near its replication as they can."""
    for column, vector in zip(array.T, vectors, strict=True):
        wanted = np.array(vector)
        counts = _level_counts(column, len(vector))
        free = np.flatnonzero(column == FREE)
        lacking = np.repeat(np.arange(len(vector)), np.maximum(0, wanted - counts))
        if len(lacking) > len(free):  # the unused levels come first, as every level must occur
            unused = np.flatnonzero((counts == 0) & (wanted > 0))
            others = np.delete(lacking, np.searchsorted(lacking, unused))
            lacking = np.concatenate([unused, rng.permutation(others)])
        column[free] = rng.permutation(lacking[: len(free)])


def filled(target: Target, vectors: Sequence[Vector], given: IntArray | None = None) -> IntArray:
    """An array with the kept runs, then the given levels, then random ones."""
    problem = target.problem
    array = np.full((problem.runs, problem.treatments), FREE) if given is None else given.copy()
    kept = problem.kept[:, : problem.treatments]
    array[: len(kept)] = np.where(kept == FREE, array[: len(kept)], kept)
    if problem.hard:
        fill_hard(problem, array, vectors, target.rng)
    shares = [_share_of_a_block(vector, problem.runs, problem.balanced_blocks) for vector in vectors]
    for block in np.split(array, problem.balanced_blocks):
        _fill(block, shares, target.rng)
    return array


def _share_of_a_block(vector: Vector, runs: int, blocks: int) -> Vector:
    """The most even one, if the vector cannot be shared equally."""
    share = tuple(count // blocks for count in vector)
    if sum(share) == runs // blocks:
        return share
    return balanced(runs // blocks, len(vector))


def even_replications(target: Target) -> list[Vector]:
    """As even as the request allows, with the extra runs where the kept runs need them."""
    problem = target.problem
    blocks = problem.balanced_blocks
    vectors = []
    for f, levels in enumerate(problem.treatment_levels):
        use = _level_counts(problem.kept[:, f], levels) + target.rng.random(levels)  # ties fall at random
        rank_by_use = np.argsort(np.argsort(-use))
        descending = np.array(balanced(problem.runs // blocks, levels)) * blocks
        vectors.append(problem.fixed.get(f) or tuple(descending[rank_by_use].tolist()))
    return vectors


def random_start(target: Target) -> tuple[IntArray, list[Vector]]:
    """A random array, and the replications that a walk from it is to keep. Balanced blocks hold a walk to them, so with
    whole plots they are those that the first block could get, and some are uneven if an option may need that."""
    problem = target.problem
    vectors = even_replications(target)
    if problem.plots is None or problem.balanced_blocks == 1 or problem.is_even:
        return filled(target, vectors), vectors
    loose = [f for f in range(problem.treatments) if f not in problem.fixed]
    may_need_uneven = problem.forbid or problem.keep or problem.partial or target.max_class < len(problem.terms)
    if may_need_uneven and target.rng.random() < _UNEVEN_SHARE:
        if leader := target.leader:  # so the replications climb, a step at a time
            vectors = [tuple(leader.assessment.plan.replication(f).tolist()) for f in range(problem.treatments)]
        for f in loose:
            if leader is None or target.rng.random() < 2 / len(loose):
                vectors[f] = _uneven(target, f, vectors[f])
    first_block = filled(target, vectors)[: problem.runs // problem.balanced_blocks]
    for f in loose:
        vectors[f] = tuple((problem.balanced_blocks * _level_counts(first_block[:, f], problem.levels[f])).tolist())
    return filled(target, vectors), vectors


def _uneven(target: Target, factor: int, vector: Vector) -> Vector:
    """In each block a random level gives a run, or a hard factor's a whole plot, to a random level."""
    problem = target.problem
    moved = problem.balanced_blocks * (min(problem.groups) if factor in problem.hard else 1)
    counts = list(vector)
    giver, taker = target.rng.integers(len(counts), size=2)
    if counts[giver] > moved:
        counts[giver] -= moved
        counts[taker] += moved
    return tuple(counts)


def start_from(target: Target, known: IntArray) -> Start | None:
    """From a good array, keeping as much of its structure as the shape allows."""
    problem = target.problem
    vectors = even_replications(target)
    array = filled(target, vectors, known)
    own = [tuple(_level_counts(array[:, f], levels).tolist()) for f, levels in enumerate(problem.treatment_levels)]
    if not problem.is_even:
        vectors = [problem.fixed.get(f) or vector for f, vector in enumerate(own)]
    free = draw_free_pairs(target, vectors, lambda: link_strengths(problem, array))
    lacks_a_level = any(0 in vector for vector in own)
    if free is None or lacks_a_level:
        return None
    return Start(array, vectors, free, is_good=True)


def pick_start(target: Target, turn: int) -> Start | None:
    """Mostly a random array; at times a seed, or a known plan."""
    if start := _from_seed(target):
        return start
    if turn > 1 and (start := _from_known_plan(target)):
        return start
    return _at_random(target, turn)


def _from_seed(target: Target) -> Start | None:
    """The oldest seed that has not been tried, or now and then any."""
    seeds = target.pool.hints.seeds
    tried = target.pool.memo(("seeds", target.shape), set[int])
    fresh = [index for index in range(len(seeds)) if index not in tried]
    share = _FRESH_SEED_SHARE if fresh else _OLD_SEED_SHARE
    if not seeds or target.rng.random() > share:
        return None
    index = fresh[0] if fresh else int(target.rng.integers(len(seeds)))
    tried.add(index)
    start = start_from(target, target.problem.to_plan_array(seeds[index]))
    if start is None:
        return None
    return replace(start, is_seed=True)


def _from_known_plan(target: Target) -> Start | None:
    rng = target.rng
    front = target.pool.by_determinant.front
    if not front or rng.random() >= _KNOWN_SHARE:
        return None
    known = None
    if is_unbound(target) or rng.random() < _LEADER_SHARE:
        known = target.leader
    if known is None:
        known = front[rng.integers(len(front))]
    return start_from(target, known.assessment.plan.array)


def _at_random(target: Target, turn: int) -> Start | None:
    if _needs_outline(target, turn) and (outline := draw_outline(target, turn)):
        return Start(filled(target, outline.replications), outline.replications, outline.free)
    array, vectors = random_start(target)
    free = draw_free_pairs(target, vectors)
    if free is None:
        return None
    return Start(array, vectors, free)


def _needs_outline(target: Target, turn: int) -> bool:
    """Whether divisibility limits the replications. Outlines ignore kept runs, which so get every other turn."""
    problem = target.problem
    if not problem.follows_counts or (problem.keep and turn % 2 == 0):
        return False
    return not is_unbound(target) or problem.balanced_blocks > 1 or bool(problem.through)
