"""The ways to split a request's factors into classes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product

from ...analysis.core.plan import Classes
from ...analysis.requests.problem import Problem

MOST_PARTITIONS = 400
_MOST_STEPS = 20_000
_MOST_FACTORS = 150


def class_partitions(problem: Problem, max_class: int) -> tuple[list[Classes], bool]:
    """Partitions such that the classes of any plan fit into one of them, up to interchangeable
    factors, and whether the list is complete. Classes only allow non-orthogonality, so two that
    could be merged are, unless `--through` makes a larger class more demanding."""
    steps = 0

    def tired() -> bool:
        nonlocal steps
        steps += 1 + problem.factors // 8
        return steps > _MOST_STEPS

    choices: list[list[Classes]] = []
    for territory in problem.territories:
        has_pivot = any(f in territory for f in problem.request.through)
        if len(territory) <= max_class and not (has_pivot and problem.request.classes is None):
            choices.append([(territory,)])
            continue
        if len(territory) > _MOST_FACTORS:  # there are far too many splits, so take just one
            steps = _MOST_STEPS + 1
            ordered = sorted(territory, key=lambda f: (not problem.pinned[f], -problem.levels[f]))
            choices.append(
                [tuple(tuple(sorted(ordered[i : i + max_class])) for i in range(0, len(ordered), max_class))]
            )
            continue
        splits = _splits(problem, territory, max_class, not has_pivot, tired)
        choices.append(list(islice(splits, MOST_PARTITIONS + 1)))
    found = [tuple(c for split in choice for c in split) for choice in islice(product(*choices), MOST_PARTITIONS + 1)]
    return found, len(found) <= MOST_PARTITIONS and steps <= _MOST_STEPS


def _splits(
    problem: Problem, territory: Sequence[int], size: int, maximal: bool, tired: Callable[[], bool]
) -> Iterator[Classes]:
    """Multiset partitions of the territory's kinds, as descending sequences of sorted parts."""

    def parts(rest: list[int], room: int) -> Iterator[tuple[int, ...]]:
        """Subsets that start with the first factor, one for each multiset of kinds, full ones first."""
        for index in range(1, len(rest) if room > 1 else 0):
            if index == 1 or problem.kinds[rest[index]] != problem.kinds[rest[index - 1]]:
                yield from ((rest[0], *tail) for tail in parts(rest[index:], room - 1))
        yield (rest[0],)

    def extend(rest: list[int], previous: list[float], smallest: int) -> Iterator[Classes]:
        if not rest:
            yield ()
            return
        for part in parts(rest, size):
            if tired():
                return
            key = [*(rank[problem.kinds[f]] for f in part), float("inf")]
            split_clash = any((a in part) != (b in part) for a, b in problem.clashes)
            if key < previous or split_clash or (maximal and len(part) + smallest <= size):
                continue
            for others in extend([f for f in rest if f not in part], key, min(smallest, len(part))):
                yield (tuple(sorted(part)), *others)

    ordered = sorted(territory, key=lambda f: (-problem.levels[f], problem.kinds[f], f))
    rank = {problem.kinds[f]: index for index, f in enumerate(ordered)}
    return extend(ordered, [], size)
