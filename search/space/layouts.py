"""Which pairs of factors may be non-orthogonal in the plans of a shape, as a short list of alternatives."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...analysis.core.plan import Classes
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from .partitions import class_partitions

_MOST_LAYOUTS = 150  # each is searched on its own, for a millisecond at least

Sort = tuple[int, Vector, bool]
Partners = tuple[tuple[Sort, bool], ...]  # the sort of each other factor, and whether their pair is free


def sort_of(problem: Problem, factor: int) -> Sort:
    """Factors of one sort have the same choice of replications. The block is of no treatment's sort."""
    return problem.levels[factor], problem.fixed.get(factor, ()), factor >= problem.treatments


class Layout:
    """Only pairs within `classes` may be non-orthogonal, and not the pair that is `apart`.

    `order` lists the factors, those with most levels first. All else goes by *position* in that order. A position
    `has_twin` if its factor may trade places with the one before it."""

    def __init__(self, problem: Problem, classes: Classes, apart: tuple[int, ...] = ()) -> None:
        self.classes = classes
        label = {f: index for index, members in enumerate(classes) for f in members}
        assert sorted(label) == list(range(problem.factors))

        def rank(f: int) -> tuple[object, ...]:
            return -problem.levels[f], sort_of(problem, f), -len(classes[label[f]]), label[f], f in apart

        self.order = sorted(label, key=rank)
        self.sorts = [sort_of(problem, f) for f in self.order]
        labels = np.array([label[f] for f in self.order])
        self.free = labels[:, None] == labels
        places = [self.order.index(f) for f in apart]
        self.free[np.ix_(places, places)] = False
        np.fill_diagonal(self.free, False)
        self.has_twin = [position > 0 and self._is_like_previous(position) for position in range(len(label))]
        self.partners = [self._partners(position) for position in range(len(label))]

    def _partners(self, position: int) -> Partners:
        others = list(zip(self.sorts, self.free[position].tolist(), strict=True))
        del others[position]
        return tuple(sorted(others))

    def _is_like_previous(self, position: int) -> bool:
        differs = self.free[position] != self.free[position - 1]
        differs[position - 1 : position + 1] = False
        return self.sorts[position] == self.sorts[position - 1] and not differs.any()


def layouts_of(problem: Problem, max_class: int, max_pairs: int) -> list[Layout] | None:
    """Every plan of the shape fits one of these, once like factors have traded places. None if they are too many."""
    partitions, is_complete = class_partitions(problem, max_class)
    if not is_complete or len(partitions) > _MOST_LAYOUTS:
        return None
    choices = [(classes, apart) for classes in partitions for apart in _pairs_apart(problem, classes, max_pairs)]
    if len(choices) > _MOST_LAYOUTS:
        choices = [(classes, ()) for classes in partitions]
    return [Layout(problem, classes, apart) for classes, apart in choices]


def _pairs_apart(problem: Problem, classes: Classes, max_pairs: int) -> Iterator[tuple[int, ...]]:
    """If the classes hold too many pairs, one of those is orthogonal. Here is one for each class and two sorts."""
    pairs = [(members, a, b) for members in classes for a, b in combinations(members, 2)]
    if len(pairs) <= max_pairs:
        yield ()
        return
    distinct = {(members, *sorted((sort_of(problem, a), sort_of(problem, b)))): (a, b) for members, a, b in pairs}
    yield from distinct.values()
