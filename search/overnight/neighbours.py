"""What follows for a case from those with a factor or a level more or less, in the same runs."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from ...analysis.core.efficiency import determinant_unit
from ...analysis.core.plan import Plan, balanced
from ...analysis.proofs.arguments import ARGUMENTS
from ...analysis.proofs.claims import Candidate, Proof, Region
from ...analysis.proofs.ranking import Standings, most_pairs
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog
from ..space.replications import share
from .worklist import Levels

NEIGHBOUR = ARGUMENTS["neighbour"]


def add_neighbours(catalog: Catalog, standings: Standings) -> None:
    """Add the proofs that follow from smaller cases, and the plans that follow from larger ones."""

    def stored_proofs(smaller: Request) -> list[Proof]:
        return catalog.entry(smaller.n, smaller.levels).standings(smaller).proofs

    for region, reason, premise in implied(standings.request, stored_proofs):
        standings.conclude(NEIGHBOUR, region, "bound", reason, [premise])
    _add_plans(catalog, standings)


def implied(request: Request, proofs_of: Callable[[Request], list[Proof]]) -> Iterator[tuple[Region, str, Proof]]:
    """Each region that a proof about a smaller case shows to be empty, with the reason and that proof.

    Dropping a factor or collapsing two levels keeps a plan connected and spoils no orthogonal pair."""
    assert NEIGHBOUR.holds_for(request), "a condition need not survive that"
    levels = request.levels
    for f in _first_of_each_size(levels):
        for count in sorted({1, levels[f] - 1}):
            if not (smaller_levels := _changed(levels, f, count)):
                continue
            smaller = Request(smaller_levels, request.n)
            reason = f"it would give such a plan for {smaller.notation}, and there is none"
            for proof in proofs_of(smaller):
                # Nothing is known of what collapsing two levels does to the determinant.
                if count == 1 or not proof.region.floor:
                    yield _inherited(proof.region, smaller, request, levels[f]), reason, proof


def _inherited(region: Region, smaller: Request, request: Request, levels: int) -> Region:
    """A factor of so many levels multiplies det(X'X / n) by no more than its best replication's share."""
    pairs = region.max_pairs
    if pairs >= most_pairs(smaller.factors, region.max_class):  # then the pairs were not limited
        pairs = most_pairs(request.factors, region.max_class)
    value = region.floor * determinant_unit(request.n, smaller.levels) * share(balanced(request.n, levels))
    return Region(region.max_class, pairs, Problem(request).to_determinant(value))


def _add_plans(catalog: Catalog, standings: Standings) -> None:
    request = standings.request
    levels = request.levels
    if request.parameters >= request.n:
        return
    enlarged = [(f, levels[f] + 1) for f in _first_of_each_size(levels)]
    enlarged.append((len(levels), 2))  # one more factor
    for f, count in enlarged:
        for stored in catalog.entry(request.n, _changed(levels, f, count)).plans:
            for candidate in _reduced(stored.candidate.assessment.plan, count):
                if meets(candidate.assessment, request):
                    standings.add(candidate)


def _first_of_each_size(levels: Levels) -> list[int]:
    return [levels.index(count) for count in sorted(set(levels))]


def _changed(levels: Levels, factor: int, count: int) -> Levels:
    """With another level count for one factor; a count of 1 drops it."""
    changed = (*levels[:factor], count, *levels[factor + 1 :])
    return tuple(sorted((a for a in changed if a > 1), reverse=True))


def _reduced(plan: Plan, count: int) -> Iterator[Candidate]:
    """Each way to take one level from a factor that has this many, or to drop a factor of 2."""
    step = "a factor dropped" if count == 2 else "two levels collapsed"
    lineage = (f"{Request(plan.levels).notation} with {step}",)
    factors = [f for f, a in enumerate(plan.levels) if a == count]
    for f in factors:
        for kept, merged in combinations(range(count), 2):
            new_level = np.arange(count)
            new_level[merged:] -= 1
            new_level[merged] = kept
            array = plan.array.copy()
            array[:, f] = new_level[array[:, f]]
            tops = array.max(axis=0)
            by_size = np.argsort(-tops, kind="stable")
            varying = by_size[: np.count_nonzero(tops)]
            yield Candidate(assess(Plan(array[:, varying])), "construction", lineage)
