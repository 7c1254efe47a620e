"""Split a region by the gcd of each factor's replication.

Two factors can be orthogonal only if n divides the product of their gcds. So once the gcds are given, a tree
knows from its root which pairs will be non-orthogonal, and how uneven each factor will be.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from ...analysis.proofs.ranking import Region, most_pairs
from ...analysis.requests.problem import Problem
from ..space.replications import allowed_vectors, log_share

Gcds = tuple[int, ...]  # by factor


def forced_partners(runs: int, gcds: Sequence[int]) -> list[int]:
    """By factor, the mask of those that it cannot be orthogonal to."""
    return [sum(1 << k for k, h in enumerate(gcds) if k != f and g * h % runs) for f, g in enumerate(gcds)]


def forced_classes(partners: Sequence[int]) -> list[int]:
    """By factor, the mask of those that must be in its class."""
    classes = [1 << f for f in range(len(partners))]
    for f, mask in enumerate(partners):
        classes[: f + 1] = _joined(classes[:f], mask & ((1 << f) - 1))
    return classes


def _joined(classes: list[int], partners: int) -> list[int]:
    """The classes after one more factor has come, with these partners."""
    own = sum({members for members in classes if members & partners}) | 1 << len(classes)
    return [*(own if members & own else members for members in classes), own]


def is_worth_splitting(problem: Problem, region: Region) -> bool:
    """Not if the structure is free, or that of an orthogonal array, or if the kernels cannot judge it."""
    request = problem.request
    is_free = region.max_pairs >= most_pairs(request.factors, request.factors) and len(problem.territories) == 1
    return not (is_free or (request.is_even and region.max_class == 1) or request.block_sizes)


def splits(problem: Problem, region: Region, effort: int) -> list[tuple[float, Gcds]] | None:
    """Every choice of gcds that a plan of the region could have, up to the order of like factors, with its bound on
    log det(X'X / n), in ascending order. None if it takes more than this many steps to list them."""
    runs = problem.runs
    shares = {
        kind: {g: log_share(best) for g, listed in allowed_vectors(problem, kind).items() if (best := listed.get(0))}
        for kind in set(problem.kinds)
    }
    tops = [max(shares[kind].values(), default=-math.inf) for kind in problem.kinds]
    needed = problem.log_needed(region.floor)

    def choices(gcds: Gcds, classes: list[int], pairs: int, bound: float) -> Iterator[tuple[float, Gcds]]:
        yield bound, gcds
        if (f := len(gcds)) == problem.factors:
            return
        kind = problem.kinds[f]
        most = min((g for k, g in enumerate(gcds) if problem.kinds[k] == kind), default=runs)
        for g, share in shares[kind].items():
            partners = [k for k, h in enumerate(gcds) if g * h % runs]
            if g > most or bound + share - tops[f] < needed or any(k not in problem.territory[f] for k in partners):
                continue
            joined = _joined(classes, sum(1 << k for k in partners))
            if joined[f].bit_count() <= region.max_class and pairs + len(partners) <= region.max_pairs:
                yield from choices((*gcds, g), joined, pairs + len(partners), bound + share - tops[f])

    tried = list(islice(choices((), [], 0, sum(tops)), effort))
    return sorted(choice for choice in tried if len(choice[1]) == problem.factors) if len(tried) < effort else None
