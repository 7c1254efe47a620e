"""The ways to split a request's factors into classes."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice, product

from ...analysis.core.plan import Classes
from ...analysis.requests.problem import Problem

# These limit the time. Past any of them the list is incomplete, and serves only to find plans.
MOST_PARTITIONS = 400
_MOST_STEPS = 20_000
_MOST_FACTORS = 150  # in a territory that must be split


def class_partitions(problem: Problem, max_class: int) -> tuple[list[Classes], bool]:
    """Partitions such that the classes of any plan fit into one of them, up to interchangeable
    factors, and whether the list is complete. Classes only allow non-orthogonality, so two that
    could be merged are, unless `--through` makes a larger class more demanding."""
    splitter = _Splitter(problem, max_class)
    choices = [splitter.splits(territory) for territory in problem.territories]
    found = [tuple(chain(*choice)) for choice in islice(product(*choices), MOST_PARTITIONS + 1)]
    return found, len(found) <= MOST_PARTITIONS and not splitter.gave_up


class _Splitter:
    """Splits territories into classes of at most `max_class` factors, with one allowance of steps for them all."""

    def __init__(self, problem: Problem, max_class: int) -> None:
        self._problem = problem
        self._max_class = max_class
        self._steps = 0
        self.gave_up = False

    def splits(self, territory: tuple[int, ...]) -> list[Classes]:
        """One more than `MOST_PARTITIONS` at most, so that the caller sees when there are too many."""
        problem = self._problem
        has_pivot = any(f in territory for f in problem.through)
        # Unless braces declare it, the pivot's class is the plan's own, so smaller ones must be tried too.
        is_pivots_class_open = has_pivot and problem.braces is None
        if len(territory) <= self._max_class and not is_pivots_class_open:
            return [(territory,)]
        if len(territory) > _MOST_FACTORS:
            self.gave_up = True
            return [self._one_split(territory)]
        return list(islice(self._all_splits(territory, only_maximal=not has_pivot), MOST_PARTITIONS + 1))

    def _one_split(self, territory: Sequence[int]) -> Classes:
        problem = self._problem
        ordered = sorted(territory, key=lambda f: (not problem.pinned[f], -problem.levels[f]))
        starts = range(0, len(ordered), self._max_class)
        return tuple(tuple(sorted(ordered[start : start + self._max_class])) for start in starts)

    def _all_splits(self, territory: Sequence[int], only_maximal: bool) -> Iterator[Classes]:
        """Multiset partitions of the territory's kinds. Each comes once, with its parts in the order of their keys."""
        problem = self._problem
        ordered = sorted(territory, key=lambda f: (-problem.levels[f], problem.kinds[f], f))
        rank_of_kind = {problem.kinds[f]: index for index, f in enumerate(ordered)}

        def extend(rest: list[int], previous_key: list[float], smallest_part: int) -> Iterator[Classes]:
            if not rest:
                yield ()
                return
            for part in self._parts(rest, self._max_class):
                if not self._take_step():
                    return
                # The last entry puts a part after the longer ones that start like it.
                key = [*(rank_of_kind[problem.kinds[f]] for f in part), math.inf]
                separates_clash = any((a in part) != (b in part) for a, b in problem.clashes)
                could_merge = len(part) + smallest_part <= self._max_class
                if key < previous_key or separates_clash or (only_maximal and could_merge):
                    continue
                remaining = [f for f in rest if f not in part]
                for others in extend(remaining, key, min(smallest_part, len(part))):
                    yield (tuple(sorted(part)), *others)

        return extend(ordered, [], self._max_class)

    def _parts(self, rest: list[int], room: int) -> Iterator[tuple[int, ...]]:
        """Subsets that start with the first factor, one for each multiset of kinds, full ones first."""
        kinds = self._problem.kinds
        if room > 1:
            for index in range(1, len(rest)):
                is_first_of_kind = index == 1 or kinds[rest[index]] != kinds[rest[index - 1]]
                if is_first_of_kind:
                    for tail in self._parts(rest[index:], room - 1):
                        yield (rest[0], *tail)
        yield (rest[0],)

    def _take_step(self) -> bool:
        self._steps += 1 + self._problem.factors // 8  # a step takes longer with more factors
        if self._steps > _MOST_STEPS:
            self.gave_up = True
        return not self.gave_up
