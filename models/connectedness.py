"""Connectedness is not linear. Some of its consequences are, and cuts supply the rest."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import Any

from ..analysis.core import exact
from ..analysis.core.plan import Plan
from .builder import PlanModel
from .partial import exclude_tables

_LARGEST_WEIGHT = 10_000  # in a cut; its square times the runs must stay far from overflow


def require_linked(plan: PlanModel, a: int, b: int) -> None:
    """The bipartite graph of N_AB is connected, so it has a spanning tree's worth of edges and no
    edge that stands alone."""
    table = plan.table(a, b)
    edges = []
    for row, r in zip(table, plan.replication[a], strict=True):
        for cell, s in zip(row, plan.replication[b], strict=True):
            plan.model.add(2 * cell.value < r.value + s.value)  # it does not hold all of both its levels
            is_edge = plan.model.new_bool_var("")
            plan.model.add(cell.value >= 1).only_enforce_if(is_edge)
            plan.model.add(cell.value == 0).only_enforce_if(~is_edge)
            edges.append(is_edge)
    vertices = len(plan.replication[a]) + len(plan.replication[b])
    plan.model.add(sum(edges) >= vertices - 1)


def cut_disconnected(plan: PlanModel, found: Plan, members: Sequence[int]) -> None:
    """Remove every plan in which the class has one of the dependencies that it has in `found`.

    A dependency is a v with Xv = 0. A connected plan has v'X'Xv >= 1, which is linear in the counts.
    """
    for dependency in exact.null_space(found.gram(members).tolist()):
        entries = iter(dependency)
        mean = next(entries)
        # A factor's first level has no column.
        weights = {f: [0, *islice(entries, found.levels[f] - 1)] for f in members}
        weights = {f: own for f, own in weights.items() if any(own)}
        if max(map(abs, dependency)) > _LARGEST_WEIGHT:  # then only these very counts go
            exclude_tables(plan, {pair: found.incidence(*pair) for pair in combinations(weights, 2)})
        else:
            plan.model.add(_squared_length(plan, mean, weights) >= 1)


def _squared_length(plan: PlanModel, mean: int, weights: dict[int, list[int]]) -> Any:
    """v'X'Xv: the sum over the runs of the square of the mean plus the weights of the run's levels."""
    terms = [mean * mean * plan.problem.runs]
    for f, own in weights.items():
        terms += [(2 * mean + w) * w * r.value for w, r in zip(own, plan.replication[f], strict=True)]
    for a, b in combinations(weights, 2):
        for v, row in zip(weights[a], plan.table(a, b), strict=True):
            terms += [2 * v * w * cell.value for w, cell in zip(weights[b], row, strict=True) if v and w]
    return sum(terms)
