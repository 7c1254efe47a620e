"""What the walk over cells works on. A *symbol* is a level of a factor, with all factors' levels numbered in a row.

The model matrix X has a column for each symbol, then the interactions' columns, then the model's nuisance columns.
A = (X'X)^-1, with zeros for each factor's first level. Under criterion A, the matrix L turns the coefficients into
those whose variances count, and A and XA are followed by the columns of AL and XAL.
"""

from typing import NamedTuple

from ....analysis.core.plan import FloatArray, IntArray

FIXED = 2**62  # in `State.rests`: the cell is never changed by itself


class Rules(NamedTuple):
    """What stays the same throughout a walk."""

    offsets: IntArray  # by factor: its first symbol
    starts: IntArray  # by factor: its first row of `products`
    products: IntArray  # rows: an interaction's column, this factor's contrast, then other factors with theirs, or -1
    codings: FloatArray  # by symbol and contrast
    weights: FloatArray  # by pair of columns: the price of a squared entry of the information matrix; or empty
    nuisance: FloatArray  # H, by run: adjusting for the nuisance columns multiplies by I - HH'
    group_of: IntArray  # by run: its block, if replications are prescribed block by block, or else 0
    tally_weights: FloatArray  # by factor: the price of a squared departure from its replication
    forbidden: IntArray  # rows: the symbols of a combination, then -1
    salts: IntArray  # by symbol: random numbers whose sum tells runs apart; empty unless runs must differ
    conditions: IntArray  # rows (A, B, C, -1) for orthogonal through C, and (A, B, -1, rank) for partial
    plot_cells: IntArray  # rows: the first run of a whole plot, the run after its last, and a hard factor


class State(NamedTuple):
    """The plan, and all that is kept up to date with it."""

    symbols: IntArray  # by run and factor
    x: FloatArray
    inverse: FloatArray  # A
    fitted: FloatArray  # XA
    adjusted: FloatArray  # Y = (I - HH') X
    information: FloatArray  # M = X'Y
    pull: FloatArray  # Y (weights * M), with * entry by entry
    spread: FloatArray  # (Y * Y) weights
    excess: IntArray  # by group and symbol: its count less the prescribed one
    counts: IntArray  # by pair of symbols; kept only if there are conditions
    keys: IntArray  # by run: the sum of its salts
    rests: IntArray  # by run and factor: the step until which the cell is tabu
    best: IntArray  # the best symbols without a penalty
    random: IntArray


class Work(NamedTuple):
    """Room for one move, which adds a vector d to a row g of X."""

    columns: IntArray  # where d is not zero
    amounts: FloatArray  # and its entries there
    ad: FloatArray
    ag: FloatArray
    first: FloatArray  # the new A is A - ad first' - ag second'
    second: FloatArray
    table: FloatArray  # as large as any incidence matrix


class Progress(NamedTuple):
    value: float  # the log of the efficiency, times the number of parameters
    penalty: float
    best: float  # the highest value without a penalty
    was_valid: bool  # whether a plan without a penalty was seen
