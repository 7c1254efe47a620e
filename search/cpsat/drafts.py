"""The plan that a neighbourhood search works on. It may lack columns, but those that it has meet all conditions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.core.plan import FREE, BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..space.free_pairs import draw_free_pairs, link_strengths
from ..space.outlines import Outline
from ..space.replications import log_share
from ..state.pool import Target

RIDGE = 1e-4  # so that plans which are not connected can be compared, by their rank


@dataclass(frozen=True)
class Draft:
    """All goes by the problem's factors, so the block is one too. The cells of a missing column are FREE."""

    problem: Problem
    array: IntArray
    replications: list[Vector]
    free: BoolArray

    @property
    def placed(self) -> list[int]:
        return np.flatnonzero(self.array[0] != FREE).tolist()

    @property
    def missing(self) -> list[int]:
        return np.flatnonzero(self.array[0] == FREE).tolist()

    @property
    def expected(self) -> FloatArray:
        """By pair of symbols, the counts of an orthogonal plan."""
        counts = np.concatenate(self.replications)
        return np.asarray(np.outer(counts, counts) / self.problem.runs)

    @cached_property
    def _marks(self) -> FloatArray:
        """By run and symbol, for a whole plan."""
        problem = self.problem
        marks = np.zeros((problem.runs, problem.offsets[-1]))
        np.put_along_axis(marks, self.array + problem.offsets[:-1], 1, axis=1)
        return marks

    @cached_property
    def _q(self) -> FloatArray:
        """The matrix of all Q_AB, for a whole plan."""
        problem = self.problem
        marks = self._marks
        expected = self.expected
        factor_of = np.repeat(np.arange(problem.factors), problem.levels)
        deviations = np.where(factor_of[:, None] == factor_of, 0, marks.T @ marks - expected)
        return np.asarray(deviations / np.sqrt(expected * problem.runs))

    @cached_property
    def cost(self) -> float:
        """What the counts take from log det(X'X), against an orthogonal plan with these replications."""
        _, log_det = np.linalg.slogdet(self._q + (1 + RIDGE) * np.eye(len(self._q)))
        return max(0.0, -float(log_det))

    @cached_property
    def value(self) -> float:
        """About log det(X'X / n), and never less."""
        return sum(map(log_share, self.replications)) - self.cost

    def correction(self) -> FloatArray:
        """With their aims moved by this, the squared deviations of the counts have the slope of the determinant."""
        inverse = np.linalg.inv(self._q + (1 + RIDGE) * np.eye(len(self._q)))
        shift = (inverse + self._q) * np.sqrt(self.expected * self.problem.runs)
        return np.asarray(shift.clip(-1, 1))  # near a singular plan, the slope is no guide


def empty_draft(problem: Problem, outline: Outline) -> Draft:
    array = problem.from_plan_array(np.full((problem.runs, problem.treatments), FREE))
    of_blocks = [problem.blocks.sizes] if problem.blocks else []
    free = np.pad(outline.free, (0, len(of_blocks)))
    return Draft(problem, array, outline.replications + of_blocks, free)


def draft_from(target: Target, known: IntArray) -> Draft | None:
    """From a plan of any shape, with as many of its columns as this shape allows."""
    problem = target.problem
    vectors = [tuple(np.bincount(column).tolist()) for column in known.T]
    links = link_strengths(problem, known)
    free = draw_free_pairs(target, vectors, lambda: links)
    if free is None:
        return None
    draft = empty_draft(problem, Outline(vectors, free))
    kept: list[int] = []
    for f in target.rng.permutation(problem.treatments).tolist():
        if all(free[f, other] or math.isclose(links[f, other], 0) for other in kept):
            kept.append(f)
    draft.array[:, kept] = known[:, kept]
    return draft
