"""Saturated two-level plans from circulant blocks.

Such a plan is a square matrix of signs, with its rows negated so that a column is constant. Many record determinants
have a symmetry that this step hides, so it is searched for before.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from ...models.action import pair_orbits
from ..state.pool import Steps, Target
from .kernels.common import TINY, new_generator
from .kernels.symmetric import search_signs
from .runs import CHUNK_SECONDS

_MOST_RUNS = 128  # past this the inverse at each step is too slow
_STEPS = (3, 10, 30)  # for each orbit, in any try but the first
_SHORTFALL = 0.08  # in log |det|: a layout that falls this far short of the best gets half the time
_MOST_HALVINGS = 8  # so that no layout is given up
_SETUP_COST = 5e-4  # estimated seconds


@dataclass
class _Layout:
    """A square matrix of circulant blocks of one order, with a border, and how its search has fared."""

    size: int
    order: int
    border: int
    reached: float = 0.0
    spent: float = 0.0

    @cached_property
    def cells(self) -> IntArray:
        """A row for each orbit of cells: its length, and then each cell's row and column."""
        shift = np.arange(self.size)
        shift[self.border :] = np.roll(shift[self.border :].reshape(-1, self.order), 1, axis=1).ravel()
        powers = [np.arange(self.size)]
        for _ in range(self.order - 1):
            powers.append(shift[powers[-1]])
        labels = pair_orbits(np.array(powers), np.array(powers))
        rows = [np.argwhere(labels == label).ravel().tolist() for label in np.unique(labels)]
        return np.array([[len(row) // 2, *row] + [0] * (2 * self.order - len(row)) for row in rows])

    @property
    def step_seconds(self) -> float:
        return 6e-10 * self.size**3 + 1e-9 * len(self.cells) * self.order**2 * (8 + self.order / 2)

    def priority(self, highest: float) -> float:
        """The lowest goes first."""
        if not self.spent:
            return 0.0
        return float(self.spent * 2 ** min(_MOST_HALVINGS, (highest - self.reached) / _SHORTFALL))

    def random_signs(self, rng: np.random.Generator) -> FloatArray:
        signs = np.empty((self.size, self.size))
        for (length, *places), sign in zip(self.cells.tolist(), rng.choice([-1.0, 1.0], len(self.cells)), strict=True):
            signs[places[: 2 * length : 2], places[1 : 2 * length : 2]] = sign
        return signs


def _layouts(size: int) -> list[_Layout]:
    layouts = []
    for order in range(2, size + 1):
        for border in range(size % order, size // 3 + 1, order):
            if border <= 1 or size - border > order:  # one block cannot bear a wide border
                layouts.append(_Layout(size, order, border))
    return layouts


def search_circulants(target: Target) -> Steps:
    size = target.problem.runs
    rng = target.rng
    is_saturated = target.problem.treatment_levels == (2,) * (size - 1)
    if not is_saturated or target.max_pairs < math.comb(size - 1, 2) or not 4 < size <= _MOST_RUNS:
        return
    layouts = _layouts(size)
    highest = -math.inf
    while True:
        layout = min(layouts, key=lambda layout: layout.priority(highest))
        signs = layout.random_signs(rng)
        steps_per_orbit = rng.choice(_STEPS) if layout.spent else 1
        steps = 1 + int(min(len(layout.cells) * steps_per_orbit, 5 * CHUNK_SECONDS / layout.step_seconds))
        best = signs.copy()
        value = search_signs(signs, layout.cells, best, steps, new_generator(rng))
        if value > layout.reached + TINY:
            array = (best[:, 1:] != best[:, :1]).astype(np.int64)
            target.pool.offer(array, "local", [f"circulant blocks of order {layout.order}"])
            if value > highest - _SHORTFALL:
                target.pool.hints.seeds.append(array)
        layout.reached = max(layout.reached, value)
        highest = max(highest, value)
        cost = _SETUP_COST + steps * layout.step_seconds
        layout.spent += cost
        yield cost
