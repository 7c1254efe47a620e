"""A case's neighbours have a factor, a level or a run more or less. Here are they, and the proofs that they give."""

from collections.abc import Callable, Iterator

from ...analysis.core.efficiency import determinant_unit
from ...analysis.core.plan import balanced, parameter_count
from ...analysis.proofs.arguments import ARGUMENTS
from ...analysis.proofs.claims import Proof, Region
from ...analysis.proofs.ranking import Standings, most_pairs
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ..space.replications import share

NEIGHBOUR = ARGUMENTS["neighbour"]
_MOST_ADDED_LEVELS = 5  # of one more factor, unless the case has a larger one; the shipped catalogue goes so far

Levels = tuple[int, ...]  # descending
Size = tuple[int, Levels]  # the runs and levels of a case with no options


def changed(levels: Levels, factor: int, count: int) -> Levels:
    """With another level count for one factor. A count of 1 drops it, and a factor past the last is added."""
    counts = (*levels[:factor], count, *levels[factor + 1 :])
    return tuple(sorted((a for a in counts if a > 1), reverse=True))


def _first_of_each_size(levels: Levels) -> list[int]:
    return [levels.index(count) for count in sorted(set(levels))]


def _cases(sizes: list[Size]) -> list[Size]:
    fitting = ((runs, levels) for runs, levels in sizes if len(levels) > 1 and parameter_count(levels) <= runs)
    return list(dict.fromkeys(fitting))


def smaller_sizes(runs: int, levels: Levels) -> list[Size]:
    """
    >>> smaller_sizes(6, (3, 2, 2))
    [(6, (3, 2)), (6, (2, 2, 2)), (6, (2, 2)), (5, (3, 2, 2))]
    """
    sizes = []
    for f in _first_of_each_size(levels):
        sizes.append((runs, changed(levels, f, levels[f] - 1)))
        sizes.append((runs, changed(levels, f, 1)))
    return _cases([*sizes, (runs - 1, levels)])


def larger_sizes(runs: int, levels: Levels) -> list[Size]:
    """
    >>> larger_sizes(4, (2, 2))
    [(4, (3, 2)), (4, (2, 2, 2)), (5, (2, 2))]
    """
    sizes = [(runs, changed(levels, f, levels[f] + 1)) for f in _first_of_each_size(levels)]
    for count in range(2, max(levels[0], _MOST_ADDED_LEVELS) + 1):
        sizes.append((runs, changed(levels, len(levels), count)))
    return _cases([*sizes, (runs + 1, levels)])


def inherit_proofs(standings: Standings, proofs_of: Callable[[Request], list[Proof]]) -> None:
    """Add the proofs that follow from those of smaller cases."""
    for region, reason, premise in implied(standings.request, proofs_of):
        standings.conclude(NEIGHBOUR, region, "bound", reason, [premise])


def implied(request: Request, proofs_of: Callable[[Request], list[Proof]]) -> Iterator[tuple[Region, str, Proof]]:
    """Each region that a proof about a smaller case shows to be empty, with the reason and that proof.

    Dropping a factor or collapsing two levels keeps a plan connected and spoils no orthogonal pair."""
    assert NEIGHBOUR.holds_for(request), "a condition need not survive that"
    levels = request.levels
    for f in _first_of_each_size(levels):
        for count in sorted({1, levels[f] - 1}):
            if not (smaller_levels := changed(levels, f, count)):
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
