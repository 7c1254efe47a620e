"""A column's gain in a node, by continuing the Cholesky factorisation of X'X. The names are those of `records`."""

import math

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .bits import popcount
from .records import ROUNDING, SINGULAR, Layout, Node, Work


@kernel(inline=True)
def level_count(layout: Layout, factor: int) -> int:
    return int(layout.offsets[factor + 1] - layout.offsets[factor])


@kernel(inline=True)
def width_of(layout: Layout, placed: int) -> int:
    """How many columns X has with so many factors."""
    return int(layout.offsets[placed] - placed + 1)


@kernel()
def _project(word: int, inverse: FloatArray, basis: IntArray, width: int, out: FloatArray) -> None:
    """Write the coordinates of a set of runs in the orthonormal basis of the first columns of X."""
    for j in range(width):
        out[j] = 0.0
    for k in range(width):
        count = float(popcount(word & basis[k]))
        for j in range(width):
            out[j] += count * inverse[k, j]


@kernel()
def column_gain(column: IntArray, levels: int, node: Node, width: int, work: Work) -> float:
    """Rounded up, or 0 if the plan would be disconnected. `work.basis` must have the node's `width` columns of X.
    It writes the new rows of the Cholesky factor to `work.lower`."""
    runs = len(node.symbols)
    lower = work.lower
    gain = float(levels)
    for x in range(levels - 1):
        _project(column[x + 1], node.inverse, work.basis, width, lower[x])
        for y in range(x):
            value = 0.0  # two levels share no run
            for j in range(width + y):
                value -= lower[x, j] * lower[y, j]
            lower[x, width + y] = value / lower[y, width + y]
        size = popcount(column[x + 1])
        pivot = float(size)
        for j in range(width + x):
            pivot -= lower[x, j] * lower[x, j]
        if pivot <= SINGULAR * size:
            return 0.0
        lower[x, width + x] = math.sqrt(pivot)
        gain *= (pivot + ROUNDING * size) * levels / runs
    return gain


@kernel()
def extend_inverse(parent: Node, child: Node, width: int, added: int, lower: FloatArray) -> None:
    """Set the child's `inverse` from the parent's, and from the rows that `column_gain` left in `lower`."""
    for k in range(width + added):
        for j in range(width + added):
            child.inverse[k, j] = parent.inverse[k, j] if k < width and j < width else 0.0
    for x in range(added):
        for k in range(width + x + 1):
            value = 1.0 if k == width + x else 0.0
            for j in range(k, width + x):
                value -= lower[x, j] * child.inverse[k, j]
            child.inverse[k, width + x] = value / lower[x, width + x]


@kernel(inline=True)
def covariance_determinant(layout: Layout, node: Node, factor: int, placed: int, lower: FloatArray) -> float:
    """Of a factor's block of the inverse of X'X. Its gain, given all other placed factors, is inversely proportional
    to this. It overwrites `lower`."""
    start = width_of(layout, factor)
    end = width_of(layout, placed)
    determinant = 1.0
    for x in range(level_count(layout, factor) - 1):
        for y in range(x + 1):
            value = 0.0
            for j in range(start, end):
                value += node.inverse[start + x, j] * node.inverse[start + y, j]
            for j in range(y):
                value -= lower[x, j] * lower[y, j]
            lower[x, y] = math.sqrt(value) if x == y else value / lower[y, y]
        determinant *= lower[x, x] ** 2
    return determinant
