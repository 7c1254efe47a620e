"""The columns that a factor may add to a partial split plot.

Plans are compared column by column, and only the least of each class is needed. No swap may make it less: of two
neighbouring runs of a whole plot, of two neighbouring whole plots of a block, or of two levels.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...analysis.core.plan import FREE, BoolArray, IntArray, balanced
from ...analysis.requests.problem import Problem
from ..space.tables import TooMany

_MOST_COLUMNS = 150_000  # of one factor beside one partial plan; weighing so many takes a tenth of a second


class Ties(NamedTuple):
    """Which runs, and which whole plots, could trade places with the one before and leave a partial plan as it is."""

    runs: tuple[bool, ...]
    groups: tuple[bool, ...]


class Columns:
    def __init__(self, problem: Problem) -> None:
        plots = problem.plots
        assert plots and not plots.members, "whole plots follow each other"
        self._problem = problem
        self._sizes = plots.sizes
        self._starts = np.cumsum([0, *self._sizes[:-1]]).tolist()
        self._group_of = plots.group_of.tolist()

    def first_ties(self) -> Ties:
        """Before the first factor. Kept runs stay where they are."""
        problem = self._problem
        kept = len(problem.keep)
        runs = [run > kept and self._group_of[run] == self._group_of[run - 1] for run in range(problem.runs)]
        groups = [False]
        for group in range(1, len(self._sizes)):
            earlier, start = self._starts[group - 1 : group + 1]
            is_alike = self._sizes[group] == self._sizes[group - 1]
            groups.append(earlier >= kept and is_alike and problem.block_of[earlier] == problem.block_of[start])
        return Ties(tuple(runs), tuple(groups))

    def ties_after(self, ties: Ties, column: IntArray) -> Ties:
        levels = column.tolist()
        runs = [tied and levels[run] == levels[run - 1] for run, tied in enumerate(ties.runs)]
        groups = [
            tied and levels[start : start + size] == levels[start - size : start]
            for tied, start, size in zip(ties.groups, self._starts, self._sizes, strict=True)
        ]
        return Ties(tuple(runs), tuple(groups))

    def of(self, factor: int, ties: Ties) -> IntArray:
        """A row for each column."""
        levels = self._problem.levels[factor]
        columns: NDArray[Any] = np.zeros((1, 0), dtype=np.int8)  # bytes, as the lists are long
        for _ in range(self._problem.runs):
            longer = np.tile(np.arange(levels, dtype=np.int8), len(columns))
            columns = np.column_stack([np.repeat(columns, levels, axis=0), longer])
            columns = columns[self._may_end_so(factor, columns) & self._is_in_order(factor, ties, columns)]
            if len(columns) > _MOST_COLUMNS:
                raise TooMany
        return np.asarray(columns[self._has_replication(factor, columns)])

    def _may_end_so(self, factor: int, columns: IntArray) -> BoolArray:
        """Whether the last run so far keeps to its whole plot, and to what is kept."""
        problem = self._problem
        run = columns.shape[1] - 1
        fits = np.ones(len(columns), dtype=bool)
        if factor in problem.hard and run and self._group_of[run] == self._group_of[run - 1]:
            fits &= columns[:, run] == columns[:, run - 1]
        if run < len(problem.keep) and problem.keep[run][factor] != FREE:
            fits &= columns[:, run] == problem.keep[run][factor]
        return fits

    def _is_in_order(self, factor: int, ties: Ties, columns: IntArray) -> BoolArray:
        """Whether the last run so far leaves the column the least."""
        problem = self._problem
        run = columns.shape[1] - 1
        last = columns[:, run]
        in_order = np.ones(len(columns), dtype=bool)
        if not problem.pinned[factor] and factor not in problem.fixed:
            in_order &= last <= columns[:, :run].max(axis=1, initial=-1) + 1
        if ties.runs[run]:
            in_order &= last >= columns[:, run - 1]
        group = self._group_of[run]
        if ties.groups[group]:
            start = self._starts[group]
            size = self._sizes[group]
            differs = (columns[:, start:run] != columns[:, start - size : run - size]).any(axis=1)
            in_order &= differs | (last >= columns[:, run - size])
        return in_order

    def _has_replication(self, factor: int, columns: IntArray) -> BoolArray:
        problem = self._problem
        levels = problem.levels[factor]
        counts = np.column_stack([(columns == level).sum(axis=1) for level in range(levels)])
        fits = counts.min(axis=1) > 0
        if factor in problem.fixed:
            fits &= (counts == problem.fixed[factor]).all(axis=1)
        if problem.is_even:
            fits &= (np.sort(counts, axis=1) == sorted(balanced(problem.runs, levels))).all(axis=1)
        if problem.balanced_blocks > 1:
            size = problem.runs // problem.balanced_blocks
            blocks = np.sort(columns.reshape(len(columns), problem.balanced_blocks, size), axis=2)
            fits &= (blocks == blocks[:, :1]).all(axis=(1, 2))
        return np.asarray(fits)
