"""A prescribed symmetry: how a group permutes the runs and the symbols."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.core.plan import IntArray


@dataclass(frozen=True)
class Action:
    """Row g of `runs` and of `symbols` is the permutation by which element g of the group acts."""

    name: str
    runs: IntArray
    symbols: IntArray

    @cached_property
    def cell_orbits(self) -> IntArray:
        """For each (run, symbol), the first pair of its orbit."""
        return pair_orbits(self.runs, self.symbols)


def pair_orbits(first: IntArray, second: IntArray) -> IntArray:
    """For each pair of an item of `first` and one of `second`, the number of the first pair in its orbit."""
    width = second.shape[1]
    orbits = np.arange(first.shape[1] * width).reshape(-1, width)
    for x, y in zip(first, second, strict=True):
        np.minimum(orbits, x[:, None] * width + y, out=orbits)
    return orbits
