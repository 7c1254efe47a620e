"""The covariance of runs that share random effects, held in a form whose cost grows only with the number of groups.

The runs have the covariance V = sum of v_k V_k, where V_k is ZZ' for a grouping and the last is the identity. The
groupings may nest or cross. A *cell* holds the runs that agree in every grouping. Within cells only the last variance
acts. Between cells, each V_k has a block for each *cluster*: the cells that shared groups link, such as those of one
outermost group. Sums, products and inverses of the V_k keep that form.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.plan import FloatArray, IntArray


class Split(NamedTuple):
    """Columns over the runs, as their coordinates between the cells and their X'X within the cells."""

    between: FloatArray
    within: FloatArray


@dataclass(frozen=True)
class BlockMatrix:
    """A matrix over the runs. Each of its `stacks` holds the blocks of all clusters of one size. Within the cells,
    a space of `within_df` dimensions, it is `within` times the identity."""

    stacks: list[FloatArray]
    within: float
    within_df: int

    def __add__(self, other: "BlockMatrix") -> "BlockMatrix":
        stacks = [a + b for a, b in zip(self.stacks, other.stacks, strict=True)]
        return BlockMatrix(stacks, self.within + other.within, self.within_df)

    def __mul__(self, weight: float) -> "BlockMatrix":
        return BlockMatrix([stack * weight for stack in self.stacks], self.within * weight, self.within_df)

    def __matmul__(self, other: "BlockMatrix") -> "BlockMatrix":
        stacks = [a @ b for a, b in zip(self.stacks, other.stacks, strict=True)]
        return BlockMatrix(stacks, self.within * other.within, self.within_df)

    def inverse(self) -> "BlockMatrix":
        return BlockMatrix([np.asarray(np.linalg.inv(stack)) for stack in self.stacks], 1 / self.within, self.within_df)

    def trace(self) -> float:
        between = sum(np.trace(stack, axis1=1, axis2=2).sum() for stack in self.stacks)
        return float(between + self.within * self.within_df)

    def log_determinant(self) -> float:
        between = sum(np.linalg.slogdet(stack)[1].sum() for stack in self.stacks)
        return float(between + np.log(self.within) * self.within_df)

    def with_eigenvalues(self, change: Callable[[FloatArray], FloatArray]) -> "BlockMatrix":
        """A function of a symmetric matrix."""
        stacks = []
        for stack in self.stacks:
            values, vectors = np.linalg.eigh(stack)
            stacks.append(vectors * change(values)[:, None, :] @ vectors.transpose(0, 2, 1))
        return BlockMatrix(stacks, float(change(np.array(self.within))), self.within_df)

    def times(self, between: FloatArray) -> FloatArray:
        """Its product with columns that have a row for each cell."""
        products = []
        start = 0
        for stack in self.stacks:
            clusters, size, _ = stack.shape
            rows = between[start : start + clusters * size]
            products.append((stack @ rows.reshape(clusters, size, -1)).reshape(rows.shape))
            start += len(rows)
        return np.vstack(products)

    def form(self, columns: Split) -> FloatArray:
        """X'MX, where M is this matrix."""
        return np.asarray(columns.between.T @ self.times(columns.between) + self.within * columns.within)


def _clusters(groups: IntArray) -> IntArray:
    """For cells with a row of group numbers each, the first cell of each one's cluster."""
    firsts = np.arange(len(groups))
    while True:
        before = firsts
        for column in groups.T:
            least = np.full(column.max() + 1, len(groups))
            np.minimum.at(least, column, firsts)
            firsts = least[column]
        if (firsts == before).all():
            return firsts


class Covariance:
    """`parts` holds the V_k. The cells are numbered by the size of their cluster, and then by cluster."""

    def __init__(self, groupings: Sequence[IntArray]) -> None:
        groups, cell_of_run = np.unique(np.column_stack(groupings), axis=0, return_inverse=True)
        clusters = _clusters(groups)
        cluster_sizes = np.bincount(clusters)[clusters]
        order = np.lexsort((clusters, cluster_sizes))
        self._cell_of_run = np.argsort(order)[cell_of_run.ravel()]
        self._roots = np.sqrt(np.bincount(self._cell_of_run))
        stacks = [np.flatnonzero(cluster_sizes[order] == size).reshape(-1, size) for size in np.unique(cluster_sizes)]
        within_df = len(self._cell_of_run) - len(groups)
        self.parts = [
            BlockMatrix([self._shared(column, cells) for cells in stacks], 0.0, within_df) for column in groups[order].T
        ]
        identities = [np.tile(np.eye(cells.shape[1]), (len(cells), 1, 1)) for cells in stacks]
        self.parts.append(BlockMatrix(identities, 1.0, within_df))

    def _shared(self, group_of_cell: IntArray, cells: IntArray) -> FloatArray:
        """The blocks of ZZ' for clusters that have these rows of cells."""
        groups = group_of_cell[cells]
        roots = self._roots[cells]
        return np.asarray((groups[:, :, None] == groups[:, None, :]) * roots[:, :, None] * roots[:, None, :])

    def at(self, variances: FloatArray) -> BlockMatrix:
        first, *others = (part * float(variance) for part, variance in zip(self.parts, variances, strict=True))
        return sum(others, first)

    def between(self, columns: FloatArray) -> FloatArray:
        """Their coordinates in the orthonormal basis of the cells' indicators."""
        sums = np.zeros((len(self._roots), columns.shape[1]))
        np.add.at(sums, self._cell_of_run, columns)
        return sums / self._roots[:, None]

    def over_runs(self, between: FloatArray) -> FloatArray:
        """The columns that have these coordinates, and are constant within cells."""
        return np.asarray((between / self._roots[:, None])[self._cell_of_run])

    def split(self, columns: FloatArray) -> Split:
        between = self.between(columns)
        within = columns - self.over_runs(between)
        return Split(between, within.T @ within)

    def diagonal(self, matrix: BlockMatrix) -> FloatArray:
        """Over the runs, of a matrix that is zero within cells."""
        assert matrix.within == 0
        by_cell = np.concatenate([np.diagonal(stack, axis1=1, axis2=2).ravel() for stack in matrix.stacks])
        return np.asarray((by_cell / self._roots**2)[self._cell_of_run])
