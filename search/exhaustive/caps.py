"""Tighter bounds for a tree, from smaller trees.

By Fischer's inequality, the factors still to come gain no more than the product of the best determinants that
any parts of them have alone. The parts are the classes that divisibility forces, or else all of them together.
"""

import math
from collections.abc import Generator
from fractions import Fraction

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Standings
from ...analysis.proofs.verify import assess
from ...analysis.requests.problem import MARGIN, Problem
from ...analysis.requests.request import Request
from ..state.pool import Steps
from .splits import Gcds
from .tree import Tree

_ASSESS_SECONDS = 3e-4

Bounds = dict[tuple[Request, Gcds | None], float]  # on det(X'X / n)


def lower_caps(tree: Tree, known: Bounds) -> Steps:
    """For each kind of factor but the first, from the last one back."""
    stages, request = tree.stages, tree.problem.request
    root, is_even = stages.root(), request.is_even and not request.replication
    tops, classes = root.tops.tolist(), root.classes.tolist()
    for start in sorted(set(stages.layout.firsts.tolist()[stages.start :]), reverse=True)[:-1]:
        parts: dict[int, list[int]] = {}
        for position in range(start, len(tops)):
            parts.setdefault(classes[position] if stages.gcds else 0, []).append(position)
        cap = 1.0
        for positions in parts.values():
            own, factors = math.prod(tops[k] for k in positions), [stages.order[k] for k in positions]
            if len(positions) > 1 and own:
                levels = tuple(request.levels[f] for f in factors)
                part = Request(levels, request.n, equal_replication=is_even)
                if (key := (part, stages.gcds and tuple(stages.gcds[f] for f in factors))) not in known:
                    known[key] = yield from _greatest(*key, tree.needed * own / (math.prod(tops[stages.start :]) or 1))
                own = min(own, known[key])
            cap *= own
        stages.layout.caps[start] = cap


def _greatest(request: Request, gcds: Gcds | None, least: float) -> Generator[float, None, float]:
    """A bound on det(X'X / n), which is attained unless it is as low as `least`."""
    problem, shapes = Problem(request), Standings(request)

    def leaf(symbols: IntArray) -> float:
        if (found := assess(Plan(tree.array(symbols))).determinant) > tree.region.floor:
            tree.narrow_to(shapes.region(request.factors, found))
        return _ASSESS_SECONDS

    tree = Tree(problem, shapes.region(request.factors, problem.to_determinant(Fraction(least))), leaf, gcds)
    if not tree.stages.feasible:
        return 1.0
    yield from tree.steps()
    return float(max(tree.region.floor, tree.stages.rounding_floor()) * problem.unit) * (1 + MARGIN) + 1e-300
