"""What the tree's kernels work on.

A *position* is a factor's place in the order of the search, and here "factor" means the one at a position. A *symbol*
is a level of a factor, with all factors' levels numbered in a row. A *mask* is a set of factors or of runs as a word.
A factor is *broken* if the new one is not orthogonal to it. A *column* is a row of words: the runs of each level, and
last the mask of the broken factors. Its *gain* is the number by which it would multiply det(X'X / n), where X has a
constant column, and an indicator for each symbol but a factor's first.
"""

from typing import NamedTuple

from ....analysis.core.plan import FloatArray, IntArray

SINGULAR = 1e-10  # a ratio of determinants below this counts as zero
ROUNDING = SINGULAR / 100  # every other ratio is raised by this much, so that no gain is too low
TOLERANCE = 1e-6  # gains that differ by a smaller share may be equal
TIE = 1e-10  # and with less than this, the difference is taken for rounding

# In `Node.totals`: det(X'X / n), the non-orthogonal pairs, the most that the next factor may gain, and n^2 A3.
VALUE, PAIRS, CAP, TRIPLES = range(4)
# In `Node.rivals`: the masks of the like factors that tie with the newest one, and of those too close to tell.
TIED, CLOSE = range(2)
START, END = range(2)  # in `Node.spans`
NOT_LISTED, TOO_LONG = -1, -2  # as a START. A list that was too long is not tried again
VECTOR, DEPTH, CHOICES = range(3)  # in the cursor of a listing: the replication, and the path within its search


class Layout(NamedTuple):
    """What stays the same throughout a tree, by factor. Factors of one kind are neighbours."""

    offsets: IntArray  # its first symbol
    firsts: IntArray  # the first and the last factor of its kind
    lasts: IntArray
    apart: IntArray  # the mask of earlier factors that it must be orthogonal to
    forced: IntArray  # the mask of those that its replication cannot be orthogonal to; these pairs count from the root
    pins: IntArray  # by symbol: 1 if it keeps its label
    caps: FloatArray  # the most that this factor and the later ones can gain together; lowered as the search goes
    max_class: int
    max_pairs: int
    kept: int  # how many runs keep their places
    orthogonal: bool  # whether all pairs are, so that a column's gain never changes


class Node(NamedTuple):
    """A partial plan, and what is known of its completions."""

    symbols: IntArray  # by run and factor
    masks: IntArray  # by symbol: its runs
    classes: IntArray  # by factor: the mask of its class
    words: IntArray  # by factor: n^2 A3 of the triples that it is in
    inverse: FloatArray  # the transposed inverse of the Cholesky factor of X'X; empty in an orthogonal tree
    tops: FloatArray  # by factor to come: the best gains of its kind, descending
    spans: IntArray  # by a kind's last factor: the START and END of its columns in the node's list
    totals: FloatArray
    rivals: IntArray


class Candidates(NamedTuple):
    """The columns to try as a parent's next factor."""

    columns: IntArray
    gains: FloatArray
    allowed: IntArray  # by level: the runs that it may take
    group: IntArray  # some of the parent's automorphisms, the identity first
    cells: IntArray  # sets of runs: within each, the new factor and the next must be proportional too


class Lists(NamedTuple):
    """The columns that a parent can still use, and room for its child's."""

    columns: IntArray
    gains: FloatArray
    kept_columns: IntArray  # for complete plans it takes a row each instead: the last factor's symbols, and `rivals`
    kept_gains: FloatArray


class Limits(NamedTuple):
    needed: float  # the det(X'X / n) that a complete plan must reach
    triples: float  # the n^2 A3 that it may have
    triples_here: float  # and that a child may have
    budget: int  # of steps
    narrows: bool  # False to get the child without its lists, where those are costly


class Work(NamedTuple):
    """Room for judging one child."""

    levels: IntArray  # by run: the new factor's level
    labels: IntArray  # see `copies.is_first_of_its_images`
    basis: IntArray  # by column of X: its runs
    lower: FloatArray  # the rows that a new factor adds to the Cholesky factor of X'X
    pairs: IntArray  # by pair of runs


class Structure(NamedTuple):
    """What the classes allow a new factor."""

    own: int  # masks of factors: its class so far,
    forced: int  # those that it is known not to be orthogonal to,
    apart: int  # and those that it must be orthogonal to
    max_class: int
    max_pairs: int  # further non-orthogonal pairs


class Parent(NamedTuple):
    """A partial plan, as the kernels that list a new factor's columns see it."""

    symbols: IntArray  # by run and placed factor
    same: IntArray  # by run: 1 if it can trade places with the one before it
    offsets: IntArray
    classes: IntArray  # by factor: the mask of its class
    allowed: IntArray  # by run and new level
    balances: IntArray  # by run: weights that must sum to zero over each new level
    cells: IntArray  # by run: its symbols, and then its cell in each set of factors that the strength concerns
    sizes: IntArray  # by symbol or cell: how many runs it has
    relations: IntArray  # see `relations`; or empty


class Wanted(NamedTuple):
    """The columns to list."""

    vectors: IntArray  # replications, best first
    shares: FloatArray  # by vector: the gain of an orthogonal column, which no other passes
    rests: FloatArray  # by vector and level: the most of the share that this level and the later ones can keep
    twins: IntArray  # by vector and level: the earlier interchangeable level, or -1
    tails: IntArray  # by vector: the level from which on all are interchangeable
    structure: Structure
    least: float  # the range of gains
    most: float


class Symmetry(NamedTuple):
    """What an isomorphism may permute."""

    offsets: IntArray
    firsts: IntArray  # by factor: the first one that it may trade places with; those between are alike
    pins: IntArray  # by symbol: 1 if it keeps its label
    marks: IntArray  # by run: its number if it keeps its place, or else 0
