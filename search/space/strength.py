"""Why no plan has the strength: divisibility, Rao's bound, and the same for the runs at one level of a factor."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations_with_replacement, product

from ...analysis.core.plan import balanced
from ...analysis.requests.notation import format_levels
from ...analysis.requests.request import Request
from .replications import divisors

PairTest = Callable[[Request], str | None]  # why a request has no orthogonal plan, if counting shows it
_MOST_SETS = 300  # of level counts whose divisibility is tried


def strength_obstacles(request: Request, pair_test: PairTest) -> Iterator[str]:
    runs, strength = request.n, request.required_strength
    for f in (f for f, a in enumerate(request.levels) if request.resolution > 1 and runs % a):
        who = f"the {request.levels[f]} levels of {request.name(f)}"
        yield f"by divisibility: --resolution needs equal replication, and {who} cannot share {runs} runs equally"
    for f, vector in request.replication if strength else ():
        others = tuple(sorted(request.levels[:f] + request.levels[f + 1 :], reverse=True))
        for count in sorted(set(vector)):
            if reason := _refute(Request(others, count), strength - 1, pair_test):
                who = f"the {count} runs at a level of {request.name(f)}"
                yield f"{who} would need strength {strength - 1}, but {reason}"
    if strength > 2 or (strength and not request.follows_counts):
        levels = tuple(sorted(request.levels, reverse=True))
        if request.is_even and (uneven := [a for a in levels if runs % a]):
            counts = balanced(runs, uneven[0])
            yield (
                f"by divisibility: with equal replication some levels occur {counts[0]} and {counts[-1]} times, and "
                "both cannot be shared out in proportion to another factor's levels"
            )
        elif reason := _refute(Request(levels, runs, equal_replication=request.is_even), strength, pair_test):
            yield reason


def rao_bound(levels: tuple[int, ...], strength: int) -> int:
    """The fewest runs, for descending level counts. At strength 2u the terms of up to u factors are orthogonal, with
    any replications, and each parameter needs a run. At 2u + 1 that holds at each level of the first factor.

    >>> rao_bound((2,) * 15, 4), rao_bound((4, 2, 2, 2), 3)
    (121, 16)
    """
    odd, counts = strength % 2, [1] + [0] * (strength // 2)
    for a in levels[odd:]:
        counts = [own + (a - 1) * lower for own, lower in zip(counts, [0, *counts], strict=False)]
    return sum(counts) * (levels[0] if odd else 1)


@lru_cache(maxsize=20_000)
def _refute(request: Request, strength: int, pair_test: PairTest) -> str | None:
    """The request has descending levels, and no option but equal replication, which is then exact."""
    return next(_reasons(request, strength, pair_test), None)


def _reasons(request: Request, strength: int, pair_test: PairTest) -> Iterator[str]:
    levels, runs = request.levels, request.n
    if runs < (least := max(rao_bound(levels, strength), math.prod(levels[:strength]))):
        rule = "Rao's bound" if least == rao_bound(levels, strength) else "the number of level combinations"
        yield f"by {rule}, {format_levels(levels)} needs at least {least} runs for strength {strength}, not {runs}"
    sets = combinations_with_replacement(sorted(set(levels), reverse=True), strength)
    for chosen, _ in zip(sets, range(_MOST_SETS), strict=False):
        if all(chosen.count(a) <= levels.count(a) for a in chosen) and not _divides(request, chosen):
            even = " with equal replication" * request.equal_replication
            yield (
                f"by divisibility, factors of {format_levels(chosen)} levels cannot have proportional frequencies in "
                f"{runs} runs{even}: the counts would not be whole numbers"
            )
    if strength == 2 and (reason := pair_test(replace(request, max_class=1, names=("a factor",) * len(levels)))):
        yield reason
    for a in sorted(set(levels), reverse=True) if strength > 2 else ():
        rest = replace(request, levels=levels[: levels.index(a)] + levels[levels.index(a) + 1 :])
        counts = [runs // a] if request.equal_replication else range(runs // a, 0, -1)  # of its rarest level
        if all(_refute(replace(rest, runs=count), strength - 1, pair_test) for count in counts):
            yield (
                f"the runs at one level of a {a}-level factor, of which there are at most {runs // a}, would need "
                f"strength {strength - 1}, but {_refute(replace(rest, runs=runs // a), strength - 1, pair_test)}"
            )


def _divides(request: Request, levels: tuple[int, ...]) -> bool:
    """Each factor's shares of the runs have a least common denominator, of at least its level count. The counts are
    whole just if the product of those divides the runs."""
    left = {request.n}
    for a in levels:
        denominators = [a] if request.equal_replication else [d for d in divisors(request.n) if d >= a]
        left = {runs // d for runs, d in product(left, denominators) if runs % d == 0}
    return bool(left)
