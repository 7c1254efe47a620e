"""Base arrays: the orthogonal arrays whose columns are then replaced.

Replacing the last column of s^c.r by a smaller base array, again and again, gives the Rao-Hamming
and Addelman-Kempthorne arrays, so these need no entry of their own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import MAX_LEVELS
from ...analysis.requests.notation import format_levels
from ..space.replications import divisors
from . import ingredients
from .hadamard import hadamard, has_hadamard
from .schemes import Scheme, develop, kronecker_sum, normalised, scheme

_MOST_SCHEME_ROWS = 1300
_MOST_COMPLETED = 4  # columns; every choice of their signs is tried
_MOST_HALVED_ROWS = 12  # every way to halve them is tried


@dataclass(frozen=True)
class Parent:
    """With `blocks` above 1 the array is repeated in that many blocks, and each column is replaced
    by an array of as many blocks. With `merges`, see `packing.assemble`."""

    levels: tuple[int, ...]
    origin: str
    build: Callable[[], IntArray]
    blocks: int = 1
    merges: tuple[int, int] | None = None

    def describe(self, runs: int) -> str:
        repeated = f", in {self.blocks} blocks" if self.blocks > 1 else ""
        return f"orthogonal array {format_levels(self.levels)} in {runs // self.blocks} runs ({self.origin}){repeated}"


def all_combinations(levels: tuple[int, ...]) -> IntArray:
    return np.indices(levels).reshape(len(levels), -1).T


def hadamard_array(runs: int) -> IntArray:
    """2^(n-1) in n runs."""
    return (1 - hadamard(runs)[:, 1:]) // 2


def _developed(found: Scheme, s: int) -> IntArray:
    return develop(found.build(), s)


def _signs(order: int) -> IntArray:
    """A Hadamard matrix as 0 and 1, whose first column is constant and whose second halves the rows."""
    signs = (1 - hadamard(order)) // 2
    return np.asarray(signs[np.argsort(signs[:, 1], kind="stable")])


def _hadamard_for_merging(rows: int, s: int) -> IntArray:
    """The Kronecker product of two Hadamard matrices, less what the first two columns of one give."""
    columns = kronecker_sum(_signs(rows)[:, 2:], _signs(s)[:, 1:], 2)
    return np.column_stack([columns, np.repeat(np.arange(rows), s)])


def _product_for_merging(first: Scheme, second: Scheme, s: int) -> IntArray:
    """Those columns of a Kronecker sum that are balanced beside each row of the first scheme."""
    return develop(kronecker_sum(first.build(), normalised(second.build(), s)[:, 1:], s), s)


def _lifted(rows: int, s: int, subspaces: list[list[int]]) -> IntArray:
    """In the Kronecker product of a Hadamard matrix and GF(2)^m, each subspace of the second gains a
    dimension from a column of the first. The rest stay 2-level factors, beside the column of the rows."""
    signs = _signs(rows)
    run = np.arange(rows * s)
    parity = np.array([x.bit_count() % 2 for x in range(s)])
    spare = {(h, u): signs[run // s, h] ^ parity[run % s & u] for h in range(rows) for u in range(1, s)}
    columns = []
    for h, basis in enumerate(subspaces, 1):
        points = ingredients.span(basis)
        outside = min(set(range(s)) - points)
        columns.append(sum(spare[point] << i for i, point in enumerate([(h, outside), *((0, u) for u in basis)])))
        for u in points:
            del spare[h, outside ^ u]
            spare.pop((0, u), None)
    return np.column_stack([*columns, *spare.values(), run // s])


def _liftings(rows: int, s: int) -> Iterator[Parent]:
    """With all points, or with a hyperplane and the points outside it."""
    hyperplane = [1 << i for i in range(s.bit_length() - 2)]
    partitions = [[[u] for u in range(1, s)]]
    if s > 4:
        partitions.append([hyperplane, *([u] for u in range(s // 2, s))])
    for subspaces in (partition for partition in partitions if len(partition) < rows):
        lifted = [2 ** (len(basis) + 1) for basis in subspaces]
        levels = (*lifted, *(2,) * (rows * (s - 1) - sum(lifted) + len(lifted)), rows)
        yield Parent(levels, f"Hadamard matrices of orders {rows} and {s}", partial(_lifted, rows, s, subspaces))


@cache
def _halved(rows: int, s: int) -> IntArray:
    """Halve a scheme's rows so that the most columns differ evenly from the first within each half,
    and keep the differences for those columns."""
    base = scheme(rows, s)
    assert base
    differences = normalised(base.build(), s)
    halves = np.zeros((math.comb(rows - 1, rows // 2), rows), dtype=np.int64)
    np.put_along_axis(halves, np.array(list(combinations(range(1, rows), rows // 2))), 1, axis=1)
    even = np.all([halves @ (differences == x) == rows // (2 * s) for x in range(s)], axis=0)
    best = even.sum(axis=1).argmax()
    return np.asarray(differences[np.argsort(halves[best], kind="stable")][:, even[best]])


def _missing_signs(signs: IntArray) -> IntArray:
    """The columns that complete these, given as 0 and 1, to a Hadamard matrix. Up to seven always exist
    (Verheiden). They lie in the null space, where the signs in a few rows settle all others."""
    from scipy.linalg import null_space, qr

    space = null_space(1.0 - 2 * signs.T)
    count = space.shape[1]
    rows = qr(space.T, pivoting=True)[2][:count]
    vectors = space @ np.linalg.solve(space[rows], 1 - 2 * all_combinations((1, *(2,) * (count - 1))).T)
    whole = np.rint(vectors[:, np.isclose(np.abs(vectors), 1).all(axis=0)]).astype(np.int64)
    found = next(c for c in combinations(whole.T, count) if not np.triu(np.inner(c, c), 1).any())
    return np.asarray((1 - np.transpose(found)) // 2)


def _completed(base: Scheme, s: int) -> IntArray:
    """Each 2-level contrast of the group turns a scheme into most of a Hadamard matrix. What that lacks
    gives 2-level factors, which saturate the array."""
    array = base.build()
    parity = np.array([x.bit_count() % 2 for x in range(s)])
    extra = [
        kronecker_sum(_missing_signs(parity[array & u]), parity[np.arange(s)[:, None] & u], 2) for u in range(1, s)
    ]
    return np.column_stack([*extra, develop(array, s)])


def _from_schemes(rows: int, s: int) -> Iterator[Parent]:
    if (base := scheme(rows, s)) is not None:
        origin = f"difference scheme D({rows},{base.columns},{s})"
        yield Parent((*(s,) * base.columns, rows), origin, partial(_developed, base, s))
        if s.bit_count() == 1 and rows % 4 == 0 and 0 < (lacking := rows - base.columns) <= _MOST_COMPLETED:
            levels = (*(2,) * (lacking * (s - 1)), *(s,) * base.columns, rows)
            yield Parent(levels, f"{origin}, completed", partial(_completed, base, s))
        if s > 2 and rows <= _MOST_HALVED_ROWS and rows % (2 * s) == 0 and (half := _halved(rows, s)).size:
            origin += f", with one column merged into one of {2 * s} levels"
            yield Parent((*(s,) * half.shape[1], rows), origin, partial(develop, half, s), merges=(2, s))
    for t in divisors(rows)[1:-1]:
        if s > 2 and t * s <= MAX_LEVELS and (first := scheme(t, s)) and (second := scheme(rows // t, s)):
            origin = f"difference schemes of {t} and {rows // t} rows, with columns merged into one of {t * s} levels"
            levels = (*(s,) * (first.columns * (second.columns - 1)), rows)
            yield Parent(levels, origin, partial(_product_for_merging, first, second, s), merges=(t, s))
    if s.bit_count() == 1 and rows > 2 and has_hadamard(rows) and 2 * s <= MAX_LEVELS:
        origin = f"Hadamard matrix of order {rows}, with columns merged into one of {2 * s} levels"
        yield Parent(
            (*(2,) * ((rows - 2) * (s - 1)), rows), origin, partial(_hadamard_for_merging, rows, s), merges=(2, s)
        )
        if s > 2 and rows.bit_count() > 1:
            yield from _liftings(rows, s)


@cache
def parents(runs: int) -> list[Parent]:
    found = []
    if runs > 2 and has_hadamard(runs):
        found.append(Parent((2,) * (runs - 1), "Hadamard matrix", partial(hadamard_array, runs)))
    for s in divisors(runs)[1:-1]:
        if runs // s <= _MOST_SCHEME_ROWS and s <= MAX_LEVELS:
            found += _from_schemes(runs // s, s)
    for kind, origin, build in (
        ("spreads", "spread", ingredients.spread_of),
        ("arrays", "stored", ingredients.array_of),
    ):
        found += [Parent(ingredients.levels_of(r), origin, partial(build, r)) for r in ingredients.stored(kind, runs)]
    for s in divisors(runs)[1:-1]:
        if s * s <= runs:
            found.append(Parent((s, runs // s), "full factorial", partial(all_combinations, (s, runs // s))))
    return found
