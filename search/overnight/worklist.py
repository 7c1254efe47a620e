"""The cases of an extension, cheapest first, and what their neighbours imply."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...analysis.core.efficiency import determinant_unit
from ...analysis.core.plan import Plan, balanced
from ...analysis.errors import MAX_FACTORS
from ...analysis.proofs.arguments import Argument
from ...analysis.proofs.ranking import Candidate, Region, Standings, most_pairs
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog
from ..space.replications import share

Levels = tuple[int, ...]

NEIGHBOUR = Argument("neighbour", frozenset())


def _with_df(df: int, largest: int, factors: int) -> Iterator[Levels]:
    if df == 0:
        yield ()
    for a in range(min(largest, df + 1), 1, -1):
        if df <= factors * (a - 1):
            yield from ((a, *rest) for rest in _with_df(df - a + 1, a, factors - 1))


def level_combinations(runs: int, max_levels: int, max_factors: int = MAX_FACTORS) -> Iterator[Levels]:
    """The combinations of two or more factors that fit the runs, fewest degrees of freedom first.

    >>> list(level_combinations(4, 3))
    [(2, 2), (3, 2), (2, 2, 2)]
    """
    return (levels for df in range(2, runs) for levels in _with_df(df, max_levels, max_factors) if len(levels) > 1)


def _changed(levels: Levels, factor: int, count: int) -> Levels:
    """With another level count for one factor; a count of 1 drops it."""
    return tuple(sorted((a for a in (*levels[:factor], count, *levels[factor + 1 :]) if a > 1), reverse=True))


def add_neighbours(catalog: Catalog, standings: Standings) -> None:
    """Add the plans and proofs that follow from those of a factor more or less, or a level more or less."""
    request = standings.request
    levels, runs = request.levels, request.n
    distinct = [levels.index(a) for a in set(levels)]
    for f in distinct:
        for count in {1, levels[f] - 1}:
            if smaller := _changed(levels, f, count):
                known = catalog.entry(runs, smaller).standings(Request(smaller, runs))
                reason = f"it would give such a plan for {known.request.notation}, and there is none"
                for region in _inherited(known, request, levels[f], dropped=count == 1):
                    standings.conclude(NEIGHBOUR, region, "bound", reason)
    if request.parameters < runs:
        for f in (*distinct, len(levels)):
            count = levels[f] + 1 if f < len(levels) else 2
            for stored in catalog.entry(runs, _changed(levels, f, count)).plans:
                for candidate in _reduced(stored.candidate.assessment.plan, count):
                    if meets(candidate.assessment, request):
                        standings.add(candidate)


def _inherited(known: Standings, request: Request, levels: int, dropped: bool) -> Iterator[Region]:
    """Dropping a factor or collapsing two levels keeps a plan connected and spoils no orthogonal
    pair. And a factor multiplies det(X'X / n) by no more than its best replication's share."""
    smaller = known.request
    for proof in known.proofs:
        size, pairs, floor = proof.region.max_class, proof.region.max_pairs, proof.region.floor
        if floor and not dropped:
            continue
        if pairs >= most_pairs(smaller.factors, size):
            pairs = most_pairs(request.factors, size)
        value = floor * determinant_unit(request.n, smaller.levels) * share(balanced(request.n, levels))
        yield Region(size, pairs, Problem(request).to_determinant(value))


def _reduced(plan: Plan, count: int) -> Iterator[Candidate]:
    """Each way to take one level from a factor that has this many, or to drop a factor of 2."""
    origin = Request(plan.levels).notation
    for f in (f for f, a in enumerate(plan.levels) if a == count):
        for kept, merged in combinations(range(count), 2):
            mapping = np.arange(count) - (np.arange(count) > merged)
            mapping[merged] = kept
            array = plan.array.copy()
            array[:, f] = mapping[array[:, f]]
            tops = array.max(axis=0)
            array = array[:, np.argsort(-tops, kind="stable")[: np.count_nonzero(tops)]]
            step = "a factor dropped" if count == 2 else "two levels collapsed"
            yield Candidate(assess(Plan(array)), "construction", (f"{origin} with {step}",))
