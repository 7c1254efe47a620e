"""All that the search through tables reads and writes.

Factors go by their position in a layout, and a *symbol* is a level of a factor. The cells of all tables are in one
order: factor by factor, its table with each earlier factor, and each table row by row.
"""

from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import BoolArray, FloatArray, IntArray


class Cells(NamedTuple):
    """What all cases of one layout share."""

    row: IntArray  # by cell: the symbol of the later factor
    column: IntArray  # and that of the earlier one
    owner: IntArray  # by symbol: its factor
    first: IntArray  # by factor: its first symbol. One more entry ends the last
    free: BoolArray  # the pairs that may be non-orthogonal
    has_twin: BoolArray  # by factor: it may trade places with the one before, if they have one vector
    runs: int
    max_pairs: int


class Vectors(NamedTuple):
    """By the number of a replication vector."""

    counts: IntArray  # [vector, level]
    losses: FloatArray
    tails: FloatArray  # [vector, level, c]: the least sum(N^2 / r) of c runs on this level and the later ones
    costs: FloatArray  # [vector, vector]: the least cost of a table
    indivisible: BoolArray  # [vector, vector]: the table cannot be proportional


class Limits(NamedTuple):
    depth: float  # the most that a plan may lose, with the margin for rounding
    spacing: float
    squares: FloatArray  # [i]: the most squares of a matrix that loses no more than i spacings


class Walk(NamedTuple):
    """The path to the present cell, so that a search can stop anywhere and go on."""

    at: IntArray  # the case and the cell. Between cases the cell is -1
    counts: IntArray  # [symbol, symbol], with the replications on the diagonal
    cholesky: FloatArray  # of I + Q

    # By cell. Sums include the cell itself.
    highest: IntArray  # count still to try
    row_left: IntArray  # runs that the row's earlier cells leave
    column_left: IntArray
    centre: FloatArray  # what the earlier columns of the Cholesky factor contribute to the entry of Q
    sums: FloatArray  # of N^2 / (r s) in the table, which end at its cost and 1
    whitened: FloatArray  # the factor's squared entries in `cholesky`
    rows_ahead: FloatArray  # the least that the table's later rows add to `sums`

    # By table, as [later factor, earlier factor].
    cost_before: FloatArray  # of all earlier tables
    cost_ahead: FloatArray  # the least cost of all later ones
    pairs_before: IntArray  # that are not orthogonal
    pairs_ahead: IntArray  # that cannot be
    most_sum: FloatArray

    # By factor.
    loss_before: FloatArray  # of all replications, and of the tables among the earlier factors
    most_whitened: FloatArray
    most_cost: FloatArray  # of all tables up to its last one


def new_walk(cells: Cells) -> Walk:
    """Before the first case."""
    symbols = len(cells.owner)
    count = len(cells.row)
    places = len(cells.first)  # one more than the factors, for the accounts after the last
    return Walk(
        at=np.full(2, -1, np.int64),
        counts=np.zeros((symbols, symbols), np.int64),
        cholesky=np.eye(symbols),
        highest=np.zeros(count, np.int64),
        row_left=np.zeros(count, np.int64),
        column_left=np.zeros(count, np.int64),
        centre=np.zeros(count),
        sums=np.zeros(count),
        whitened=np.zeros(count),
        rows_ahead=np.zeros(count),
        cost_before=np.zeros((places, places)),
        cost_ahead=np.zeros((places, places)),
        pairs_before=np.zeros((places, places), np.int64),
        pairs_ahead=np.zeros((places, places), np.int64),
        most_sum=np.zeros((places, places)),
        loss_before=np.zeros(places),
        most_whitened=np.zeros(places),
        most_cost=np.zeros(places),
    )


class Leaves(NamedTuple):
    """Room for the patterns that are found."""

    counts: IntArray
    cases: IntArray
    losses: FloatArray
