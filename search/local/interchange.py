"""Tabu search for incomplete blocks, in which two runs trade places. That keeps every replication and every complete
replicate, where the walk over cells must break them and mend them again.

Let Q adjust for the groups of runs, Y = QX and A = (X'Y)^-1. If runs i and j trade places, with d = x_j - x_i,
y = y_i - y_j and c = Q_ii + Q_jj - 2 Q_ij, the determinant is multiplied by (1 + d'Ay)^2 + d'Ad (c - y'Ay).
"""

import math
from itertools import count

import numpy as np

from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ..state.pool import Steps, Target
from .runs import CHUNK_SECONDS
from .starts import random_start
from .walk import RIDGE

_MOST_RUNS = 800  # all pairs of runs are priced in each step
_PATIENCE = 4  # steps without a record for each run, after which a search ends
_FRESH_PERIOD = 3  # one search in so many starts at random, and the others from the best plan
_LEAST_GAIN = 1e-9  # in the log of the determinant


def interchange(target: Target) -> Steps:
    problem = target.problem
    if not _is_suited(problem) or target.max_class < len(problem.terms):
        return
    adjusting = problem.model.adjusted(np.eye(problem.runs))
    for turn in count():
        if turn % _FRESH_PERIOD != 1 and (leader := target.leader):
            array = leader.assessment.plan.array.copy()
        else:
            array, _ = random_start(target)
        yield from _Search(target, array, adjusting).run()


def _is_suited(problem: Problem) -> bool:
    """With several factors and one grouping, the walk's changes of single cells reach more."""
    has_free_groups = bool(problem.model.plots or problem.has_sized_blocks) and not problem.hard
    has_room = max(problem.fewest_runs, len(problem.keep) + 2) <= problem.runs <= _MOST_RUNS
    return has_free_groups and has_room and (problem.treatments == 1 or problem.is_nested)


def _differences(products: FloatArray) -> FloatArray:
    """For each block and each pair of its runs, P_ii + P_jj - P_ij - P_ji."""
    own = products.diagonal(axis1=1, axis2=2)[:, :, None] - products
    return np.asarray(own + own.transpose(0, 2, 1))


class _Search:
    """Runs trade places within balanced blocks, and else anywhere. Tables by pair go by block first."""

    def __init__(self, target: Target, array: IntArray, adjusting: FloatArray) -> None:
        problem = target.problem
        self._target = target
        self._array = array
        self._adjusting = adjusting
        self._x = term_columns(array, list(map(orthonormal, problem.treatment_levels)), problem.terms)
        self._runs = runs = np.arange(problem.runs).reshape(problem.balanced_blocks, -1)
        self._spreads = _differences(adjusting[runs[:, :, None], runs[:, None]])  # c
        groups = problem.groupings[-1].group_of[runs]
        self._are_apart = groups[:, :, None] != groups[:, None]
        self._rests = np.where(runs < len(problem.keep), math.inf, 0)  # the step until which a run stays
        width = problem.parameters
        self._step_seconds = 1.2e-4 + 2e-8 * self._spreads.size + 2e-10 * width * (problem.runs + width) ** 2

    def run(self) -> Steps:
        target = self._target
        problem = target.problem
        longest_rest = 2 + int(target.rng.integers(1 + problem.runs // 12))
        steps_in_chunk = 1 + int(CHUNK_SECONDS / self._step_seconds)
        record = -math.inf
        unoffered = None
        end = 0
        for step in count():
            value, ratios = self._prices()
            if value > record + _LEAST_GAIN:
                record = value
                unoffered = self._array.copy()
                end = step + _PATIENCE * problem.runs
            is_over = step == end or not self._swap(ratios, step, longest_rest, record - value)
            if is_over or step % steps_in_chunk == steps_in_chunk - 1:
                if unoffered is not None and self._may_gain(record):
                    target.pool.offer(problem.from_plan_array(unoffered), "local")
                unoffered = None
                yield (1 + step % steps_in_chunk) * self._step_seconds
            if is_over:
                return

    def _may_gain(self, value: float) -> bool:
        """Whether a plan with this log det X'Y is worth the core's check."""
        problem = self._target.problem
        leader = self._target.leader
        if leader is None:
            return True
        x = term_columns(leader.assessment.plan.array, list(map(orthonormal, problem.treatment_levels)), problem.terms)
        return bool(value > np.linalg.slogdet(self._information(x, self._adjusting @ x))[1] + _LEAST_GAIN)

    @staticmethod
    def _information(x: FloatArray, y: FloatArray) -> FloatArray:
        return np.asarray(x.T @ y + RIDGE * np.eye(x.shape[1]))

    def _prices(self) -> tuple[float, FloatArray]:
        """The log of the determinant, and what each swap would multiply the determinant by."""
        y = self._adjusting @ self._x
        information = self._information(self._x, y)
        inverse = np.linalg.inv(information)
        x = self._x[self._runs]
        y = y[self._runs]
        xa = x @ inverse
        dad = _differences(xa @ x.transpose(0, 2, 1))
        day = -_differences(xa @ y.transpose(0, 2, 1))
        yay = _differences(y @ inverse @ y.transpose(0, 2, 1))
        ratios = (1 + day) ** 2 + dad * (self._spreads - yay)
        is_change = self._are_apart & (dad > _LEAST_GAIN)
        return float(np.linalg.slogdet(information)[1]), np.where(is_change, ratios, 0.0)

    def _swap(self, ratios: FloatArray, step: int, longest_rest: int, shortfall: float) -> bool:
        """Make the best swap that is not tabu, or that gives a record. Say whether there was one."""
        rng = self._target.rng
        rests = np.maximum(self._rests[:, :, None], self._rests[:, None])
        is_record = (ratios > math.exp(shortfall + _LEAST_GAIN)) & (rests < math.inf)
        allowed = np.where((rests <= step) | is_record, ratios, 0.0)
        best = allowed.max()
        if best < RIDGE:
            return False
        tied = np.flatnonzero(allowed > best - _LEAST_GAIN)
        block, i, j = np.unravel_index(tied[rng.integers(len(tied))], allowed.shape)
        pair = self._runs[block, [i, j]]
        for table in (self._array, self._x):
            table[pair] = table[pair[::-1]]
        self._rests[block, [i, j]] = step + 2 + rng.integers(longest_rest, size=2)
        return True
