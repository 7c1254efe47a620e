"""The model of one level of a new column: the sets of runs that fit some given columns.

It covers a small part of the plans, so nothing may be proved from it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from ..analysis.core.plan import BoolArray, FloatArray
from .builder import Literal

_COST_UNIT = 30  # for a loss of 1 / n. Finer costs only slow the solver
_REACH = 1.6  # of a count from proportional: the levels of efficient plans hardly go further


@dataclass(frozen=True)
class LevelSets:
    """Sets of `size` runs. The `marks` go by given symbol and run. A set has its exact share of the runs of each symbol
    that is not `free`."""

    size: int
    marks: BoolArray
    free: BoolArray

    @property
    def runs(self) -> int:
        return int(self.marks.shape[1])

    def losses(self, sets: FloatArray) -> FloatArray:
        """For each set, the sum of (count - share)^2 / (r s) over the free symbols."""
        marks = self.marks[self.free]
        replications = marks.sum(axis=1)
        deviations = sets @ marks.T - replications * self.size / self.runs
        return np.asarray(deviations**2 @ (1 / replications) / self.size)


def build_level_sets(wanted: LevelSets, most_loss: float) -> cp_model.CpModel:
    """Its first variables say which runs are in the set. Of two halves, it lists one."""
    model = cp_model.CpModel()
    members = [model.new_bool_var("") for _ in range(wanted.runs)]
    _require_total(model, members, wanted.size)
    if 2 * wanted.size == wanted.runs:
        model.add_bool_or(members[0])
    steps: list[cp_model.IntVar] = []
    costs = []
    room = most_loss * wanted.runs
    for marks, is_free in zip(wanted.marks, wanted.free, strict=True):
        own = [members[run] for run in np.flatnonzero(marks).tolist()]
        share = len(own) * wanted.size / wanted.runs
        nearest = round(share)
        if not is_free:
            _require_total(model, own, nearest)
            continue
        room -= (nearest - share) ** 2 / share
        ups = _ordered_steps(model, min(len(own), wanted.size, math.floor(share + _REACH)) - nearest)
        downs = _ordered_steps(model, nearest - max(0, math.ceil(share - _REACH)))
        if ups and downs:
            model.add_implication(ups[0], ~downs[0])
        _require_total(model, [*own, *downs, *(~step for step in ups)], nearest + len(ups))
        for taken, gap in ((ups, nearest - share), (downs, share - nearest)):
            steps += taken
            costs += [math.floor(_COST_UNIT * (2 * (gap + earlier) + 1) / share) for earlier in range(len(taken))]
    model.add(cp_model.LinearExpr.weighted_sum(steps, costs) <= round(_COST_UNIT * room))
    return model


def _ordered_steps(model: cp_model.CpModel, count: int) -> list[cp_model.IntVar]:
    """Of a count away from the nearest to its share. Without the order, a set would be listed in many ways."""
    steps = [model.new_bool_var("") for _ in range(count)]
    for earlier, later in pairwise(steps):
        model.add_implication(later, earlier)
    return steps


def _require_total(model: cp_model.CpModel, literals: list[Literal], total: int) -> None:
    model.add_linear_constraint(cp_model.LinearExpr.sum(literals), total, total)
