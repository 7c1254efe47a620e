"""Why no plan has the strength: divisibility, Rao's bound, and the same for the runs at one level of a factor."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, islice, product
from typing import NamedTuple

from ...analysis.core.plan import balanced
from ...analysis.messages import Message
from ...analysis.requests.notation import format_levels
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from .replications import divisors

PairTest = Callable[[Request], str | None]  # why a request has no orthogonal plan, if counting shows it
_MOST_SETS = 300  # of level counts whose divisibility is tried. It limits the time, and can only lose proofs
_REMEMBERED = 20_000  # arrays. Taking out factors in any order meets the same ones again


class _Array(NamedTuple):
    """An array that may or may not exist. Its level counts descend. With `is_even`, replication is exactly equal."""

    levels: tuple[int, ...]
    runs: int
    strength: int
    is_even: bool = False

    def at_a_level(self, levels: int, runs: int) -> "_Array":
        """What the other factors form in the runs at one level of a factor with so many levels."""
        at = self.levels.index(levels)
        return _Array(self.levels[:at] + self.levels[at + 1 :], runs, self.strength - 1, self.is_even)


def strength_obstacles(problem: Problem, pair_test: PairTest) -> Iterator[str]:
    if problem.is_exactly_even:
        yield from _unequal_replication(problem)
    if not problem.strength:
        return
    whole = _Array(tuple(sorted(problem.treatment_levels, reverse=True)), problem.runs, problem.strength)
    yield from _given_replications(problem, whole, pair_test)
    if problem.strength == 2 and problem.follows_counts:
        return  # that is plain orthogonality, which the counting argument words better
    uneven = [a for a in whole.levels if problem.runs % a]
    if problem.is_even and uneven:
        counts = balanced(problem.runs, uneven[0])
        yield (
            f"by divisibility: with equal replication some levels occur {counts[0]} and {counts[-1]} times, and "
            "both cannot be shared out in proportion to another factor's levels"
        )
    elif reason := _refute(whole._replace(is_even=problem.is_even), pair_test):
        yield reason


def _unequal_replication(problem: Problem) -> Iterator[str]:
    for factor, levels in enumerate(problem.treatment_levels):
        if problem.runs % levels:
            yield Message(
                "by divisibility: {--resolution} needs equal replication, and the {levels} levels of "
                "{name} cannot share {runs} runs equally",
                levels=levels,
                name=problem.request.name(factor),
                runs=problem.runs,
            )


def _given_replications(problem: Problem, whole: _Array, pair_test: PairTest) -> Iterator[str]:
    for factor, vector in problem.fixed.items():
        if factor >= problem.treatments:  # the strength says nothing of the block
            continue
        for count in sorted(set(vector)):
            part = whole.at_a_level(problem.levels[factor], count)
            if reason := _refute(part, pair_test):
                who = f"the {count} runs at a level of {problem.request.name(factor)}"
                yield f"{who} would need strength {part.strength}, but {reason}"


def rao_bound(levels: tuple[int, ...], strength: int) -> int:
    """The fewest runs, for descending level counts. At strength 2u the terms of up to u factors are orthogonal, with
    any replications, and each parameter needs a run. At 2u + 1 that holds at each level of the first factor.

    >>> rao_bound((2,) * 15, 4), rao_bound((4, 2, 2, 2), 3)
    (121, 16)
    """
    if strength % 2:
        return levels[0] * rao_bound(levels[1:], strength - 1)
    highest_order = strength // 2
    parameters = [1] + [0] * highest_order  # of the terms of each order
    for a in levels:
        for order in range(highest_order, 0, -1):
            parameters[order] += (a - 1) * parameters[order - 1]
    return sum(parameters)


@lru_cache(maxsize=_REMEMBERED)
def _refute(array: _Array, pair_test: PairTest) -> str | None:
    """Why the array does not exist, if these bounds show it."""
    assert 1 <= array.strength <= len(array.levels)
    if reason := _too_few_runs(array) or _fractional_counts(array):
        return reason
    if array.strength == 2:
        names = ("a factor",) * len(array.levels)
        return pair_test(Request(array.levels, array.runs, max_class=1, equal_replication=array.is_even, names=names))
    if array.strength > 2:
        return _no_rarest_level(array, pair_test)
    return None


def _too_few_runs(array: _Array) -> str | None:
    by_rao = rao_bound(array.levels, array.strength)
    least = max(by_rao, math.prod(array.levels[: array.strength]))
    if array.runs >= least:
        return None
    rule = "Rao's bound" if least == by_rao else "the number of level combinations"
    return (
        f"by {rule}, {format_levels(array.levels)} needs at least {least} runs for strength {array.strength}, "
        f"not {array.runs}"
    )


def _fractional_counts(array: _Array) -> str | None:
    distinct_levels = sorted(set(array.levels), reverse=True)
    for chosen in islice(combinations_with_replacement(distinct_levels, array.strength), _MOST_SETS):
        is_present = all(chosen.count(a) <= array.levels.count(a) for a in chosen)
        if is_present and not _can_be_whole(array, chosen):
            condition = " with equal replication" if array.is_even else ""
            return (
                f"by divisibility, factors of {format_levels(chosen)} levels cannot have proportional frequencies in "
                f"{array.runs} runs{condition}: the counts would not be whole numbers"
            )
    return None


def _can_be_whole(array: _Array, chosen: tuple[int, ...]) -> bool:
    """Each factor's shares of the runs have a least common denominator, of at least its level count. The counts are
    whole just if the product of those divides the runs."""
    quotients = {array.runs}
    for levels in chosen:
        denominators = [levels] if array.is_even else [d for d in divisors(array.runs) if d >= levels]
        quotients = {left // d for left, d in product(quotients, denominators) if left % d == 0}
    return bool(quotients)


def _no_rarest_level(array: _Array, pair_test: PairTest) -> str | None:
    """The runs at a factor's rarest level have one strength less. Rule out each number that there may be of them."""
    for levels in sorted(set(array.levels), reverse=True):
        most = array.runs // levels
        assert most > 0, "Rao's bound comes first"
        fewest = most if array.is_even else 1
        parts = (array.at_a_level(levels, runs) for runs in range(most, fewest - 1, -1))
        if all(_refute(part, pair_test) for part in parts):
            return (
                f"the runs at one level of a {levels}-level factor, of which there are at most {most}, would need "
                f"strength {array.strength - 1}, but {_refute(array.at_a_level(levels, most), pair_test)}"
            )
    return None
