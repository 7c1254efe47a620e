"""The columns that a factor can have in a partial plan, made afresh by one of two kernels."""

import math
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from ..space.chances import log_columns, log_orthogonal
from .cells import cells_of
from .conditions import allowed_levels, balances
from .kernels.children import pack
from .kernels.contrasts import least_overlaps
from .kernels.extend import extensions
from .kernels.packings import MOST_PACKED_RUNS, Sets, level_sets, packings
from .kernels.records import CAP, CHOICES, PAIRS, SINGULAR, VECTOR, Node, Parent, Structure, Wanted
from .stages import Stages

LEAST_GAIN = 1e-300  # the kernels need a positive one
_BATCH = 2048  # columns
_STEPS = 300_000  # in one call of the kernel, which is a few milliseconds
_MOST_SUBSETS = 13_000  # all sets of one size in 16 runs; trying them takes under a millisecond
# Packing sets is the quicker way while they are few, and few runs are identical, which it does not exploit.
_MOST_SETS, _MOST_REPEATS = 30_000, 4
_SET_STEPS, _RELATION_STEPS = 10, 16  # to prepare a set of runs, and an entry of the relations

_Lister = Callable[[IntArray, IntArray, FloatArray, int], tuple[int, int]]  # a kernel that lacks its last arguments


class Columns(NamedTuple):
    words: IntArray  # a column a row
    gains: FloatArray


class Cursor(NamedTuple):
    """Where the making of a node's columns has got to. It holds only for the same least gain and the same sets."""

    least: float
    path: IntArray  # which the kernel advances
    checksum: IntArray  # of the sets, or -1 before the start


class ForeignPiece(Exception):
    """A piece was cut from another tree than the one that is to go on with it. The text follows the
    name of a checkpoint."""


def new_cursor(stages: Stages, position: int, least: float) -> Cursor:
    levels = stages.at[position].vectors.shape[1]
    return Cursor(least, np.zeros(CHOICES + 1 + stages.problem.runs * levels, dtype=np.int64), np.array([-1]))


def has_more(stages: Stages, position: int, cursor: Cursor) -> bool:
    return bool(cursor.path[VECTOR] < len(stages.at[position].vectors))


def no_columns(stages: Stages) -> Columns:
    return Columns(np.zeros((0, stages.column_words), dtype=np.int64), np.zeros(0))


def expected_columns(stages: Stages, node: Node, placed: int, position: int) -> float:
    """Roughly how long the whole list for a position of an orthogonal plan would be, or 0 if that is unknown."""
    problem = stages.problem
    vectors = stages.at[position].vectors
    if not stages.is_orthogonal or not len(vectors) or problem.strength > 2 or problem.pinned[stages.order[position]]:
        return 0.0
    own = tuple(vectors[0].tolist())
    sizes = np.bitwise_count(node.masks.view(np.uint64)).tolist()
    others = [tuple(sizes[start:end]) for start, end in pairwise(stages.offsets[: placed + 1].tolist())]
    if any(math.gcd(*own) * math.gcd(*other) % problem.runs for other in others):
        return 0.0
    return math.exp(log_columns(own) + sum(log_orthogonal(own, other) for other in others))


def make_columns(
    stages: Stages, node: Node, placed: int, position: int, cursor: Cursor, whole: bool
) -> Iterator[tuple[Columns, int]]:
    """In batches, each with its steps, the columns for the factor at a position, from the cursor on, which advances.

    Unless the `whole` list is wanted, they are only for the node's own children: one stands for all that differ by
    an order of identical runs, and none passes the node's cap. For a later kind, it lowers the node's `tops`."""
    parent = _parent(stages, node, placed, position, whole)
    wanted = _wanted(stages, node, parent, position, cursor.least, whole)
    if position > stages.layout.lasts[placed]:  # this bound holds even if the list is never finished
        kind = slice(stages.layout.firsts[position], position + 1)
        best = (wanted.shares * wanted.rests[:, 0]).max(initial=0.0)
        node.tops[kind] = np.minimum(node.tops[kind], best)

    lister, preparation, checksum = _lister(stages, parent, wanted, position)
    if cursor.checksum[0] not in (-1, checksum):
        raise ForeignPiece("was made on a machine that rounds in another way")
    cursor.checksum[0] = checksum
    preparation += _RELATION_STEPS * parent.relations.size
    price = 4 + (parent.cells.shape[1] - placed) // 3  # of one of the kernel's steps, which grows with the cells
    runs = stages.problem.runs
    levels = np.empty((_BATCH, runs + 1), dtype=np.int64)
    budget = _STEPS // 16  # it grows, as a caller may give up early
    least_budget = budget + 4 * len(cursor.path)  # which gets a call past its replay
    while has_more(stages, position, cursor):
        budget = min(_STEPS, 2 * budget)
        gains = np.empty(_BATCH)
        found, steps = lister(cursor.path, levels, gains, max(budget, least_budget))
        words = np.empty((found, stages.column_words), dtype=np.int64)
        pack(levels[:found], words)
        yield Columns(words, gains[:found]), price * (steps + preparation)
        preparation = 0


def _parent(stages: Stages, node: Node, placed: int, position: int, whole: bool) -> Parent:
    symbols = np.ascontiguousarray(node.symbols[:, :placed])
    same = np.zeros(len(symbols), dtype=np.int64)
    if not whole:
        marks = stages.symmetry.marks
        same[1:] = (symbols[1:] == symbols[:-1]).all(axis=1) & (marks[1:] == marks[:-1])
    cells, sizes, relations = cells_of(symbols, stages.offsets, stages.start, stages.problem.strength)
    return Parent(
        symbols=symbols,
        same=same,
        offsets=stages.offsets,
        classes=node.classes,
        allowed=allowed_levels(stages, node, placed, position),
        balances=balances(stages, node, placed, position),
        cells=cells,
        sizes=sizes,
        relations=relations,
    )


def _wanted(stages: Stages, node: Node, parent: Parent, position: int, least: float, whole: bool) -> Wanted:
    stage = stages.at[position]
    layout = stages.layout
    structure = Structure(
        own=int(node.classes[position]),
        forced=int(layout.forced[position]),
        apart=int(layout.apart[position]),
        max_class=layout.max_class,
        max_pairs=layout.max_pairs - int(node.totals[PAIRS]),
    )
    return Wanted(
        vectors=stage.vectors,
        shares=stage.shares,
        rests=_rests(stages, parent, position, least),
        twins=stage.twins,
        tails=stage.tails,
        structure=structure,
        least=max(least, LEAST_GAIN),
        most=math.inf if whole else float(node.totals[CAP]),
    )


@cache
def _largest_subset(runs: int) -> int:
    """The size up to which all sets of runs can be tried."""
    return sum(math.comb(runs, size) <= _MOST_SUBSETS for size in range(1, runs // 2 + 1))


def _rests(stages: Stages, parent: Parent, position: int, least: float) -> FloatArray:
    """By vector and level, the most that the levels from this one on can keep of their share. None keeps
    more than the best set of runs of its size would alone."""
    stage = stages.at[position]
    runs = stages.problem.runs
    keeps = np.ones(runs + 1)  # by size
    if not stages.is_orthogonal and stage.vectors.shape[1] > 2 and parent.symbols.size:
        largest_level = stage.vectors[stage.shares >= least].max(initial=0)
        overlaps = np.zeros(1 + min(_largest_subset(runs), largest_level))
        least_overlaps(parent, overlaps)
        sizes = np.arange(1, len(overlaps))
        keeps[sizes] = np.maximum(0.0, 1 - overlaps[1:] / sizes) + SINGULAR
    from_the_last = keeps[stage.vectors[:, ::-1]].cumprod(axis=1)
    return np.ascontiguousarray(from_the_last[:, ::-1])


def _can_pack(stages: Stages, parent: Parent, position: int) -> bool:
    """Packing knows of no condition on single levels or runs."""
    problem = stages.problem
    factor = stages.order[position]
    if problem.pinned[factor] or factor in problem.fixed or parent.balances.size:
        return False
    return not stages.is_orthogonal and problem.levels[factor] > 2 and problem.runs <= MOST_PACKED_RUNS


def _lister(stages: Stages, parent: Parent, wanted: Wanted, position: int) -> tuple[_Lister, int, int]:
    """The quicker kernel, the steps that it took to prepare its arguments, and a checksum of their order."""
    if _can_pack(stages, parent, position) and parent.same.sum() <= _MOST_REPEATS:
        is_live = wanted.shares * wanted.rests[:, 0] >= wanted.least
        sizes = np.unique(wanted.vectors[is_live, 1:])
        count = sum(math.comb(stages.problem.runs, size) for size in sizes.tolist())
        if 0 < count <= _MOST_SETS:
            sets, starts = _sorted_sets(parent, wanted, sizes, count)
            return partial(packings, parent, wanted, sets, starts), _SET_STEPS * count, 1 + zlib.crc32(sets.words.data)
    return partial(extensions, parent, wanted), 0, 0


def _sorted_sets(parent: Parent, wanted: Wanted, sizes: IntArray, count: int) -> tuple[Sets, IntArray]:
    """Those of the `count` sets of these sizes that could be levels, and where each size's sets begin."""
    runs, placed = parent.symbols.shape
    width = parent.offsets[placed] - placed + 1
    sets = Sets(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count), np.empty((count, width)))
    found = level_sets(parent, wanted, sizes, sets)
    lengths = np.bitwise_count(sets.words[:found])
    order = np.lexsort((-sets.keeps[:found], lengths))
    starts = np.searchsorted(lengths[order], np.arange(runs + 2))
    return Sets._make(field[order] for field in sets), starts
