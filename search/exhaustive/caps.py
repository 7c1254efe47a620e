"""Tighter bounds for a tree, from smaller trees.

By Fischer's inequality, the factors still to come gain no more than the product of the best determinants that
any parts of them have alone. The parts are the classes that divisibility forces, or else all of them together.
"""

import math
from collections.abc import Generator
from fractions import Fraction
from typing import NamedTuple

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import assess
from ...analysis.requests.problem import MARGIN, Problem
from ...analysis.requests.request import Request
from ..state.pool import Steps
from .columns import LEAST_GAIN
from .pieces import TreeState
from .splits import Gcds
from .stages import Stages
from .tree import Tree

_ASSESS_SECONDS = 3e-4


class Part(NamedTuple):
    """Some factors by themselves, with conditions that they meet in every plan of the tree."""

    levels: tuple[int, ...]
    is_even: bool
    gcds: Gcds | None


# On det(X'X / n); or, for a bound that is not known yet, the tree that will give it.
Bounds = dict[Part, float | Tree]


def lower_caps(tree: Tree, known: Bounds) -> Steps:
    """For each kind of factor but the first, from the last one back. It adds to the bounds that are `known`."""
    stages = tree.stages
    root = stages.root()
    tops = root.tops.tolist()
    most_gain = math.prod(tops[stages.start :])
    starts = sorted(set(stages.layout.firsts[stages.start :].tolist()))
    for start in reversed(starts[1:]):
        cap = 1.0
        for positions in _parts(stages, root.classes.tolist(), start):
            bound = math.prod(tops[k] for k in positions)
            if len(positions) > 1 and bound:
                part = _alone(stages, positions)
                if part not in known:
                    # With less than this, the tree has no plan at all, so no lower bound would help.
                    least = tree.goal.needed * bound / (most_gain or 1)
                    known[part] = tree_for(part, tree.problem.runs, least)
                bound = min(bound, (yield from _greatest(part, known)))
            cap *= bound
        stages.layout.caps[start] = cap


def _parts(stages: Stages, classes: list[int], start: int) -> list[list[int]]:
    """Of the positions from `start` on."""
    positions = range(start, len(classes))
    if not stages.gcds:
        return [list(positions)]
    by_class: dict[int, list[int]] = {}
    for position in positions:
        by_class.setdefault(classes[position], []).append(position)
    return list(by_class.values())


def _alone(stages: Stages, positions: list[int]) -> Part:
    problem = stages.problem
    factors = [stages.order[k] for k in positions]
    levels = tuple(problem.levels[f] for f in factors)
    has_own_replication = any(f < problem.treatments for f in problem.fixed)
    is_even = problem.is_even and not has_own_replication
    if not stages.gcds:
        return Part(levels, is_even, None)
    return Part(levels, is_even, tuple(stages.gcds[f] for f in factors))


def tree_for(part: Part, runs: int, start: float | TreeState) -> Tree:
    """The tree whose floor rises to the part's greatest determinant: from a least det(X'X / n), or from a state."""
    request = Request(part.levels, runs, equal_replication=part.is_even)
    problem = Problem(request)
    shapes = Standings(request)

    def leaf(symbols: IntArray) -> float:
        found = assess(Plan(tree.stages.array(symbols))).determinant
        if found > tree.goal.region.floor:
            tree.goal.narrow_to(shapes.region(problem.factors, found))
        return _ASSESS_SECONDS

    if isinstance(start, TreeState):
        tree = Tree.resumed(problem, start, leaf)
    else:
        tree = Tree(problem, shapes.region(problem.factors, problem.to_determinant(Fraction(start))), leaf, part.gcds)
    return tree


def _greatest(part: Part, known: Bounds) -> Generator[float, None, float]:
    """A bound on det(X'X / n), which is attained unless it is as low as its tree began."""
    tree = known[part]
    if not isinstance(tree, Tree):
        return tree
    bound = 1.0
    if tree.stages.feasible:
        yield from tree.steps()
        greatest = max(tree.goal.region.floor, tree.stages.rounding_floor())
        bound = float(greatest * tree.problem.unit) * (1 + MARGIN) + LEAST_GAIN
    known[part] = bound
    return bound
