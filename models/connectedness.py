"""Connectedness is not linear. Some of its consequences are, and cuts supply the rest."""

from collections.abc import Sequence
from itertools import combinations

from ..analysis.core import exact
from ..analysis.core.plan import Plan
from .builder import PlanModel
from .partial import exclude_tables

_LARGEST_WEIGHT = 10_000


def require_linked(plan: PlanModel, a: int, b: int) -> None:
    """The bipartite graph of N_AB is connected, so it has a spanning tree's worth of edges and no
    edge that stands alone."""
    table, used = plan.table(a, b), []
    for row, r in zip(table, plan.replication[a], strict=True):
        for cell, s in zip(row, plan.replication[b], strict=True):
            plan.model.add(2 * cell.value < r.value + s.value)
            used.append(plan.model.new_bool_var(""))
            plan.model.add(cell.value >= 1).only_enforce_if(used[-1])
            plan.model.add(cell.value == 0).only_enforce_if(~used[-1])
    plan.model.add(sum(used) >= len(table) + len(table[0]) - 1)


def cut_disconnected(plan: PlanModel, found: Plan, members: Sequence[int]) -> None:
    """Remove every plan in which the class has one of the dependencies that it has in `found`.

    A dependency is a v with Xv = 0. A connected plan has v'X'Xv >= 1, which is linear in the counts.
    """
    for mean, *tail in exact.null_space(found.gram(members).tolist()):
        entries = iter(tail)
        weights = {f: [0, *(next(entries) for _ in range(found.levels[f] - 1))] for f in members}
        involved = [f for f in members if any(weights[f])]
        if max(map(abs, [mean, *tail])) > _LARGEST_WEIGHT:
            exclude_tables(plan, {pair: found.incidence(*pair) for pair in combinations(involved, 2)})
            continue
        terms = [mean * mean * found.runs]
        for f in involved:
            terms += [(2 * mean + w) * w * r.value for w, r in zip(weights[f], plan.replication[f], strict=True)]
        for a, b in combinations(involved, 2):
            for v, row in zip(weights[a], plan.table(a, b), strict=True):
                terms += [2 * v * w * cell.value for w, cell in zip(weights[b], row, strict=True) if v * w]
        plan.model.add(sum(terms) >= 1)
