"""Orthogonality, classes and orthogonality through a factor, in integer arithmetic."""

from collections.abc import Iterable, Sequence
from math import lcm
from typing import TYPE_CHECKING

import numpy as np

from . import exact
from .plan import BoolArray, Classes, IntArray, Plan

if TYPE_CHECKING:
    import networkx as nx


def deviation(plan: Plan, a: int, b: int) -> IntArray:
    """n N_AB - r_A r_B': zero exactly when the frequencies are proportional."""
    return plan.runs * plan.incidence(a, b) - np.outer(plan.replication(a), plan.replication(b))


def is_orthogonal(plan: Plan, a: int, b: int) -> bool:
    return not deviation(plan, a, b).any()


def non_orthogonal(plan: Plan) -> BoolArray:
    """The adjacency matrix of the non-orthogonal pairs."""
    if plan.is_wide:
        pairs = np.zeros((plan.factors, plan.factors), dtype=bool)
        for a in range(plan.factors):
            pairs[a, :a] = [not is_orthogonal(plan, a, b) for b in range(a)]
        return pairs | pairs.T
    starts = plan.offsets[:-1]
    r = plan.replications
    differs = plan.counts * np.int64(plan.runs) != np.outer(r, r)
    pairs = np.logical_or.reduceat(np.logical_or.reduceat(differs, starts, axis=1), starts, axis=0)
    np.fill_diagonal(pairs, False)
    return pairs


def components(adjacency: BoolArray) -> Classes:
    """Connected components. Importing networkx would take longer than a whole catalogue answer."""
    label = np.arange(len(adjacency))
    while True:
        lowest = np.minimum(label, np.where(adjacency, label, len(label)).min(axis=1))
        if (lowest == label).all():
            break
        label = lowest[lowest]
    members: dict[int, list[int]] = {}
    for node, root in enumerate(label.tolist()):
        members.setdefault(root, []).append(node)
    return tuple(map(tuple, members.values()))


def joined_by(links: Iterable[Sequence[int]], factors: int) -> Classes:
    """The sets of factors that chains of links join. A factor in no link stands alone.

    >>> joined_by([(3, 0), (1, 3, 4)], 5)
    ((0, 1, 3, 4), (2,))
    """
    adjacency = np.zeros((factors, factors), dtype=bool)
    for link in links:
        adjacency[np.ix_(link, link)] = True
    return components(adjacency)


def classes(plan: Plan) -> Classes:
    """The connected components of the graph of non-orthogonal pairs.

    >>> classes(Plan.from_factors(["001122", "010010", "010101", "011001"]))
    ((0, 1), (2, 3))
    """
    return components(non_orthogonal(plan))


def orthogonal_contrast_count(plan: Plan, a: int, b: int) -> int:
    """How many independent contrasts of A are orthogonal to B."""
    return plan.levels[a] - 1 - exact.rank(deviation(plan, a, b))


def is_orthogonal_through(plan: Plan, a: int, b: int, c: int) -> bool:
    """Whether N_AC R_C^-1 N_CB = N_AB."""
    replication = plan.replication(c).tolist()
    scale = lcm(*replication)
    weights = np.array([scale // r for r in replication], dtype=object)
    through = (plan.incidence(a, c).astype(object) * weights) @ plan.incidence(c, b).astype(object)
    return bool((through == plan.incidence(a, b).astype(object) * scale).all())


def orthogonality_graph(plan: Plan) -> "nx.Graph[int]":
    """The paper's graph: an edge's `kind` is "orthogonal" or "partial"; other pairs have no edge."""
    import networkx as nx

    graph: nx.Graph[int] = nx.complete_graph(plan.factors)
    nx.set_edge_attributes(graph, "orthogonal", "kind")
    for a, b in np.argwhere(np.triu(non_orthogonal(plan))).tolist():
        if orthogonal_contrast_count(plan, a, b) or orthogonal_contrast_count(plan, b, a):
            graph.edges[a, b]["kind"] = "partial"
        else:
            graph.remove_edge(a, b)
    return graph
