"""The covariance of runs that share random effects, held in a form whose cost grows only with the number of groups.

The runs have the covariance V = sum of v_k V_k, where V_k is ZZ' for a grouping and the last is the identity. The
groupings may nest or cross. The *finest* is the one with the most groups. Its V_k has an eigenspace for each size of
group, and one for the differences within groups. The other groupings reach only a small part of each: the span of their
indicators' projections. Those parts form the *core*, in which each V_k has a block for each *cluster*: the runs that
shared groups link. On the rest of an eigenspace each V_k is a number. Sums, products and inverses keep that form.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..core.plan import FloatArray, IntArray

_NEGLIGIBLE = 1e-9  # a singular value of a projection of indicators that is rounding error


class Split(NamedTuple):
    """Columns over the runs, as their coordinates in the core and their X'X in the rest of each eigenspace."""

    core: FloatArray
    rest: FloatArray


@dataclass(frozen=True)
class BlockMatrix:
    """A matrix over the runs. Each of its `stacks` holds the core's blocks of one size. On the rest of each eigenspace,
    which has `dimensions`, it is a multiple of the identity."""

    stacks: list[FloatArray]
    multiples: FloatArray
    dimensions: IntArray

    def __add__(self, other: "BlockMatrix") -> "BlockMatrix":
        stacks = [a + b for a, b in zip(self.stacks, other.stacks, strict=True)]
        return BlockMatrix(stacks, self.multiples + other.multiples, self.dimensions)

    def __mul__(self, weight: float) -> "BlockMatrix":
        return BlockMatrix([stack * weight for stack in self.stacks], self.multiples * weight, self.dimensions)

    def __matmul__(self, other: "BlockMatrix") -> "BlockMatrix":
        stacks = [a @ b for a, b in zip(self.stacks, other.stacks, strict=True)]
        return BlockMatrix(stacks, self.multiples * other.multiples, self.dimensions)

    def inverse(self) -> "BlockMatrix":
        stacks = [np.asarray(np.linalg.inv(stack)) for stack in self.stacks]
        return BlockMatrix(stacks, 1 / self.multiples, self.dimensions)

    def trace(self) -> float:
        core = sum(np.trace(stack, axis1=1, axis2=2).sum() for stack in self.stacks)
        return float(core + self.multiples @ self.dimensions)

    def log_determinant(self) -> float:
        core = sum(np.linalg.slogdet(stack)[1].sum() for stack in self.stacks)
        return float(core + np.log(self.multiples) @ self.dimensions)

    def is_positive_definite(self) -> bool:
        return bool(self.multiples.min() > 0 and all(np.linalg.eigvalsh(stack).min() > 0 for stack in self.stacks))

    def with_eigenvalues(self, change: Callable[[FloatArray], FloatArray]) -> "BlockMatrix":
        """A function of a symmetric matrix."""
        stacks = []
        for stack in self.stacks:
            values, vectors = np.linalg.eigh(stack)
            stacks.append(vectors * change(values)[:, None, :] @ vectors.transpose(0, 2, 1))
        return BlockMatrix(stacks, change(self.multiples), self.dimensions)

    def in_core(self, coordinates: FloatArray) -> FloatArray:
        """Its product with columns that lie in the core."""
        products = np.empty_like(coordinates)
        start = 0
        for stack in self.stacks:
            clusters, size, _ = stack.shape
            rows = slice(start, start + clusters * size)
            products[rows] = (stack @ coordinates[rows].reshape(clusters, size, -1)).reshape(clusters * size, -1)
            start = rows.stop
        return products

    def form(self, columns: Split) -> FloatArray:
        """X'MX, where M is this matrix."""
        return np.asarray(columns.core.T @ self.in_core(columns.core) + np.tensordot(self.multiples, columns.rest, 1))


class _Cluster(NamedTuple):
    """`basis` has a row for each of its `runs`, and a column for each vector of the core, which lies in the eigenspace
    of that one of the `eigenvalues`."""

    runs: IntArray
    basis: FloatArray
    eigenvalues: IntArray

    @property
    def size(self) -> int:
        return len(self.eigenvalues)


def _linked(groupings: Sequence[IntArray]) -> list[IntArray]:
    """The runs of each cluster."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    runs = len(groupings[0])
    firsts = np.concatenate([np.unique(groups, return_index=True)[1][groups] for groups in groupings])
    links = coo_array((np.ones(len(firsts)), (np.tile(np.arange(runs), len(groupings)), firsts)), shape=(runs, runs))
    cluster_of = connected_components(links, directed=False)[1]
    return np.split(np.argsort(cluster_of, kind="stable"), np.bincount(cluster_of).cumsum()[:-1])


def _indicators(groups: IntArray) -> FloatArray:
    return np.asarray(groups[:, None] == np.unique(groups), dtype=float)


def _means(groups: IntArray, columns: FloatArray) -> FloatArray:
    """For each run, those of its group."""
    from scipy.sparse import coo_array

    sums = coo_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ columns
    return np.asarray((np.asarray(sums) / np.bincount(groups)[:, None])[groups])


def _core_of(runs: IntArray, finest: IntArray, others: Sequence[IntArray]) -> _Cluster:
    groups = np.unique(finest[runs], return_inverse=True)[1]
    sizes = np.bincount(groups)[groups]
    indicators = np.hstack([_indicators(own[runs]) for own in others])
    means = _means(groups, indicators)
    projections = {size: means * (sizes == size)[:, None] for size in set(sizes.tolist())} | {0: indicators - means}
    bases = []
    eigenvalues = []
    for eigenvalue, projection in projections.items():
        vectors, lengths, _ = np.linalg.svd(projection, full_matrices=False)
        bases.append(vectors[:, lengths > _NEGLIGIBLE])
        eigenvalues += [eigenvalue] * bases[-1].shape[1]
    return _Cluster(runs, np.hstack(bases), np.array(eigenvalues))


class Covariance:
    """`parts` holds the V_k. The core's vectors are numbered by the size of their cluster, and then by cluster."""

    def __init__(self, groupings: Sequence[IntArray]) -> None:
        from scipy.sparse import block_diag, csr_array

        groupings = [np.unique(groups, return_inverse=True)[1] for groups in groupings]
        self._finest = max(groupings, key=np.max)
        others = [groups for groups in groupings if groups is not self._finest]
        runs = len(self._finest)
        clusters = []
        self._basis = csr_array((runs, 0))
        if others:
            clusters = [_core_of(own, self._finest, others) for own in _linked(groupings)]
            clusters.sort(key=lambda cluster: cluster.size)
            basis = csr_array(block_diag([cluster.basis for cluster in clusters]))
            self._basis = basis[np.argsort(np.concatenate([cluster.runs for cluster in clusters]))]
        self._stacks = [list(same) for _, same in groupby(clusters, key=lambda cluster: cluster.size)]

        sizes = np.bincount(self._finest)
        eigenvalues = np.unique([0, *sizes])
        self._space_of_run = np.searchsorted(eigenvalues, sizes)[self._finest]
        self._space_in_core = np.searchsorted(eigenvalues, [x for cluster in clusters for x in cluster.eigenvalues])
        dimensions = np.bincount(np.searchsorted(eigenvalues, sizes))
        dimensions[0] = runs - len(sizes)
        dimensions -= np.bincount(self._space_in_core, minlength=len(eigenvalues))

        def part(block: Callable[[_Cluster], FloatArray], multiples: FloatArray) -> BlockMatrix:
            return BlockMatrix([np.array(list(map(block, stack))) for stack in self._stacks], multiples, dimensions)

        def shared(groups: IntArray) -> BlockMatrix:
            def block(cluster: _Cluster) -> FloatArray:
                if groups is self._finest:
                    return np.diag(cluster.eigenvalues.astype(float))
                sums = cluster.basis.T @ _indicators(groups[cluster.runs])
                return sums @ sums.T

            return part(block, eigenvalues * float(groups is self._finest))

        identity = part(lambda cluster: np.eye(cluster.size), np.ones(len(eigenvalues)))
        self.parts = [*map(shared, groupings), identity]

    def at(self, variances: FloatArray) -> BlockMatrix:
        first, *others = (part * float(variance) for part, variance in zip(self.parts, variances, strict=True))
        return sum(others, first)

    def _apart(self, columns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Their coordinates in the core; and of the rest, the finest groups' means and the departures from those."""
        core = np.asarray(self._basis.T @ columns)
        rest = columns - self._basis @ core
        means = _means(self._finest, rest)
        return core, means, rest - means

    def split(self, columns: FloatArray) -> Split:
        core, means, within = self._apart(columns)
        between = (means[self._space_of_run == space] for space in range(1, self._space_of_run.max() + 1))
        return Split(core, np.array([own.T @ own for own in (within, *between)]))

    def times(self, matrix: BlockMatrix, columns: FloatArray) -> FloatArray:
        core, means, within = self._apart(columns)
        rest = matrix.multiples[self._space_of_run, None] * means + matrix.multiples[0] * within
        return np.asarray(self._basis @ matrix.in_core(core) + rest)

    def diagonal(self, matrix: BlockMatrix) -> FloatArray:
        shares = 1 / np.bincount(self._finest)[self._finest]
        diagonal = matrix.multiples[self._space_of_run] * shares + matrix.multiples[0] * (1 - shares)
        start = 0
        for cluster, block in self._blocks(matrix):
            counted = np.diag(matrix.multiples[self._space_in_core[start : start + cluster.size]])
            diagonal[cluster.runs] += (cluster.basis @ (block - counted) * cluster.basis).sum(axis=1)
            start += cluster.size
        return np.asarray(diagonal)

    def _blocks(self, matrix: BlockMatrix) -> Iterator[tuple[_Cluster, FloatArray]]:
        for clusters, stack in zip(self._stacks, matrix.stacks, strict=True):
            yield from zip(clusters, stack, strict=True)
