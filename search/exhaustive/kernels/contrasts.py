"""What a new level loses to the contrasts of a partial plan.

Let a row of Q be a new level's normalised indicator, in an orthonormal basis of those contrasts. A column's gain is its
replication's share times det(I - QQ'). So each level multiplies the gain by a pivot of I - QQ', which is at most 1.
"""

import math

import numpy as np

from ....analysis.core.plan import FloatArray
from ...compiled.decorator import kernel
from .records import ROUNDING, SINGULAR, Parent


@kernel(inline=True)
def _column_product(basis: FloatArray, j: int, k: int) -> float:
    total = 0.0
    for run in range(len(basis)):
        total += basis[run, j] * basis[run, k]
    return total


@kernel()
def _orthonormalise(basis: FloatArray, k: int) -> None:
    """Change column k by one pass of Gram-Schmidt against the earlier ones."""
    for j in range(k):
        overlap = _column_product(basis, j, k)
        for run in range(len(basis)):
            basis[run, k] -= overlap * basis[run, j]
    squared_length = _column_product(basis, k, k)
    assert squared_length > 0, "a partial plan is connected"
    excess = 1 - 1 / math.sqrt(squared_length)
    for run in range(len(basis)):
        basis[run, k] -= basis[run, k] * excess


@kernel(allocates=True)
def contrast_basis(parent: Parent) -> FloatArray:
    """An orthonormal basis of the parent's contrasts, after the constant column."""
    runs, factors = parent.symbols.shape
    basis = np.full((runs, parent.offsets[factors] - factors + 1), 1 / math.sqrt(runs))
    k = 0
    for f in range(factors):
        for symbol in range(parent.offsets[f] + 1, parent.offsets[f + 1]):
            k += 1
            for run in range(runs):
                basis[run, k] = parent.symbols[run, f] == symbol
            for _ in range(2):  # the second pass removes the rounding errors of the first
                _orthonormalise(basis, k)
    return basis


@kernel()
def next_pivot(q: FloatArray, level: int, lower: FloatArray) -> float:
    """A level's pivot, rounded up, or 0 if it is singular. It writes the level's row of `lower`, the Cholesky factor
    of I - QQ', whose earlier rows must be there."""
    value = 0.0
    for other in range(level + 1):
        value = 1.0 if other == level else 0.0
        for k in range(q.shape[1]):
            value -= q[level, k] * q[other, k]
        for k in range(other):
            value -= lower[level, k] * lower[other, k]
        if other < level:
            lower[level, other] = value / lower[other, other]
    lower[level, level] = math.sqrt(max(value, 0.0))
    if value > SINGULAR:
        return value + ROUNDING
    return 0.0


@kernel(allocates=True)
def _projector(parent: Parent) -> FloatArray:
    """By pair of runs: the projection onto the parent's contrasts."""
    basis = contrast_basis(parent)
    runs = len(basis)
    projector = np.zeros((runs, runs))
    for i in range(runs):
        for j in range(runs):
            for k in range(1, basis.shape[1]):
                projector[i, j] += basis[i, k] * basis[j, k]
    return projector


@kernel(nogil=True, allocates=True)
def least_overlaps(parent: Parent, out: FloatArray) -> None:
    """Write, for each size from 1 to the end of `out`, the least squared length that a set of so many runs has
    within the parent's contrasts. It tries every set."""
    projector = _projector(parent)
    runs = len(projector)
    most = len(out) - 1
    # By the size of the set: what each run would add, the length so far, and the next run to try.
    adds = np.zeros((most + 1, runs))
    lengths = np.zeros(most + 1)
    following = np.zeros(most + 1, np.int64)
    for run in range(runs):
        adds[0, run] = projector[run, run]
    for size in range(1, most + 1):
        out[size] = math.inf
    size = 0
    while size >= 0:
        run = following[size]
        if run == runs or size == most:
            size -= 1
            continue
        following[size] += 1
        length = lengths[size] + adds[size, run]
        out[size + 1] = min(out[size + 1], length)
        if size + 1 < most:
            for other in range(run + 1, runs):
                adds[size + 1, other] = adds[size, other] + 2 * projector[run, other]
            size += 1
            lengths[size] = length
            following[size] = run + 1
