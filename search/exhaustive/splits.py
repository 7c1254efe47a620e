"""Split a region by the gcd of each factor's replication.

Two factors can be orthogonal only if n divides the product of their gcds. So once the gcds are given, a tree
knows from its root which pairs will be non-orthogonal, and how uneven each factor will be.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ...analysis.proofs.ranking import Region, most_pairs
from ...analysis.requests.problem import Problem
from ..space.replications import allowed_vectors, log_share

Gcds = tuple[int, ...]  # by factor


class Split(NamedTuple):
    log_bound: float  # on the det(X'X / n) of its plans
    gcds: Gcds


def _partners(runs: int, gcd: int, others: Sequence[int]) -> int:
    """The mask of the other gcds that this one cannot be orthogonal to."""
    return sum(1 << k for k, other in enumerate(others) if gcd * other % runs)


def forced_partners(runs: int, gcds: Sequence[int]) -> list[int]:
    """By factor, the mask of those that it cannot be orthogonal to."""
    return [_partners(runs, gcd, gcds) & ~(1 << f) for f, gcd in enumerate(gcds)]


def pair_count(partners: Sequence[int]) -> int:
    return sum(mask.bit_count() for mask in partners) // 2


def forced_classes(partners: Sequence[int]) -> list[int]:
    """By factor, the mask of those that must be in its class."""
    classes: list[int] = []
    for mask in partners:
        classes = _joined(classes, mask)
    return classes


def _joined(classes: list[int], partners: int) -> list[int]:
    """The classes after one more factor has come, with these partners."""
    own = 1 << len(classes)
    for members in classes:
        if members & partners:
            own |= members
    return [own if members & own else members for members in classes] + [own]


def is_worth_splitting(problem: Problem, region: Region) -> bool:
    """Not if the kernels cannot judge the structure, or it is that of an orthogonal array, or it is free."""
    if problem.has_sized_blocks or (problem.is_even and region.max_class == 1):
        return False
    return len(problem.territories) > 1 or region.max_pairs < most_pairs(problem.treatments, problem.treatments)


def _best_shares(problem: Problem, factor: int) -> dict[int, float]:
    """By gcd, the log of the greatest share."""
    shares = {}
    for gcd, listed in allowed_vectors(problem, factor).items():
        if best := listed.get(0):
            shares[gcd] = log_share(best)
    return shares


def splits(problem: Problem, region: Region, effort: int) -> list[Split] | None:
    """Every choice of gcds that a plan of the region could have, up to the order of like factors, by ascending bound.
    None if it takes more than this many steps to list them."""
    shares = {kind: _best_shares(problem, kind) for kind in set(problem.kinds)}
    tops = [max(shares[kind].values(), default=-math.inf) for kind in problem.kinds]
    needed = problem.log_needed(region.floor)

    def choices(gcds: Gcds, classes: list[int], pairs: int, bound: float) -> Iterator[Split]:
        """This choice for the first factors, and all that continue it."""
        yield Split(bound, gcds)
        f = len(gcds)
        if f == problem.factors:
            return
        kind = problem.kinds[f]
        territory = sum(1 << k for k in problem.territory[f])
        # The gcds of a kind descend.
        most = min((gcd for k, gcd in enumerate(gcds) if problem.kinds[k] == kind), default=problem.runs)
        for gcd, share in shares[kind].items():
            lowered = bound + share - tops[f]
            partners = _partners(problem.runs, gcd, gcds)
            if gcd > most or lowered < needed or partners & ~territory:
                continue
            joined = _joined(classes, partners)
            more_pairs = pairs + partners.bit_count()
            if joined[f].bit_count() <= region.max_class and more_pairs <= region.max_pairs:
                yield from choices((*gcds, gcd), joined, more_pairs, lowered)

    tried = list(islice(choices((), [], 0, sum(tops)), effort))
    if len(tried) >= effort:
        return None
    return sorted(split for split in tried if len(split.gcds) == problem.factors)
