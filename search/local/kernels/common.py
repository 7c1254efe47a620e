"""What all tabu searches share."""

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel

LEAST_RATIO = 1e-3  # a move that shrinks a determinant more would spoil the inverse
TINY = 1e-9  # a value or a penalty that differs by less is the same, but for rounding
HIGHEST = 1e300  # past any score. Unlike infinity, it can be subtracted from itself
LOWEST = -HIGHEST


def new_generator(rng: np.random.Generator) -> IntArray:
    """The state for `draw`."""
    return rng.integers(2**62, size=1)


@kernel()
def draw(random: IntArray, bound: int) -> int:
    """A random number below the bound. It advances the generator's state, which is `random[0]`."""
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return int((((random[0] >> 33) & 0x7FFFFFFF) * bound) >> 31)


@kernel(inline=True)
def wrapped(index: int, count: int) -> int:
    """The index modulo the count, if it is below twice that. It spares a division."""
    if index >= count:
        return index - count
    return index


@kernel()
def rest_until(random: IntArray, step: int, tenure: int) -> int:
    """The step until which a changed cell is tabu. It varies, which breaks cycles."""
    return step + 2 + tenure // 3 + draw(random, tenure)


@kernel()
def copy_table(source: IntArray, target: IntArray) -> None:
    for i in range(source.shape[0]):
        for g in range(source.shape[1]):
            target[i, g] = source[i, g]
