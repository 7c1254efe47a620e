"""What kept runs, forbidden combinations, pivots and sized blocks ask of a new factor's column."""

import numpy as np

from ...analysis.core.plan import FREE, IntArray
from ...analysis.requests.problem import Problem
from .kernels.records import Node
from .stages import Stages, as_words


def allowed_levels(stages: Stages, node: Node, placed: int, position: int) -> IntArray:
    """By run and level of the factor at a position: 0 if kept runs or the placed factors rule that out."""
    problem = stages.problem
    factor = stages.order[position]
    allowed = np.ones((problem.runs, problem.levels[factor]), dtype=np.int64)
    if len(problem.kept) and problem.kept[0, factor] != FREE:
        allowed[: len(problem.kept)] = np.eye(allowed.shape[1])[problem.kept[:, factor]]
    for combination in problem.forbid:
        levels = dict(combination)
        if factor not in levels:
            continue
        own = levels.pop(factor)
        others = {stages.place[f]: level for f, level in levels.items()}
        if max(others) < placed:
            matches = [node.symbols[:, k] == stages.offsets[k] + level for k, level in others.items()]
            allowed[np.all(matches, axis=0), own] = 0
    return allowed


def allowed_words(stages: Stages, node: Node, placed: int) -> IntArray:
    """For each level of the next factor, the runs that it may take."""
    if not stages.problem.pinned[stages.order[placed]]:
        return np.full(stages.column_words, -1)
    return as_words(allowed_levels(stages, node, placed, placed))


def has_balances(problem: Problem) -> bool:
    """If so, columns are made afresh for each partial plan, as narrowing a list knows nothing of balances."""
    if problem.through:
        return True
    return problem.has_sized_blocks and bool(
        problem.structure.required[: problem.treatments, : problem.treatments].any()
    )


def _partners_through(stages: Stages, factor: int) -> list[tuple[int, list[int]]]:
    """Each pivot, or the block, with the factors that this one must be orthogonal to through it."""
    problem = stages.problem
    partners = []
    if problem.has_sized_blocks:
        required = problem.structure.required[factor, : problem.treatments]
        partners.append((stages.order[0], np.flatnonzero(required).tolist()))
    for pivot in problem.through:
        members = problem.pivot_class(pivot)
        if members and factor in members:
            partners.append((pivot, [f for f in members if f != pivot]))
    return partners


def balances(stages: Stages, node: Node, placed: int, position: int) -> IntArray:
    """By run, weights that must sum to zero over each level of the factor at a position. They are its placed partners'
    indicators less their means within the pivot's levels, scaled to whole numbers."""
    weights = [np.zeros((stages.problem.runs, 0), dtype=np.int64)]
    for pivot, partners in _partners_through(stages, stages.order[position]):
        if stages.place[pivot] >= placed:
            continue
        pivot_levels = node.symbols[:, stages.place[pivot]]
        alike = pivot_levels[:, None] == pivot_levels
        sizes = alike.sum(axis=1)
        scale = int(np.lcm.reduce(sizes))
        for partner in partners:
            k = stages.place[partner]
            if k < placed:
                indicators = node.symbols[:, k, None] == np.arange(stages.offsets[k] + 1, stages.offsets[k + 1])
                weights.append((alike * (scale // sizes)) @ indicators - scale * indicators)
    return np.hstack(weights)
