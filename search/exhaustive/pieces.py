"""The unfinished work of a tree as plain data, which can be stored or sent to another process."""

from typing import NamedTuple

from ...analysis.core.efficiency import Merit
from ...analysis.core.plan import FloatArray, IntArray
from .columns import Columns, Cursor
from .effort import Account, Totals
from .kernels.records import Node
from .splits import Gcds


class Branch(NamedTuple):
    """The root of a subtree."""

    node: Node
    placed: int
    listed: Columns  # those that `node.spans` refers to
    group: IntArray  # some of the plan's automorphisms
    may_have_copies: bool  # among its children, which must then be compared


class Piece(NamedTuple):
    """The children of a branch that are still to come, with all that lies below them. It needs no other piece."""

    branch: Branch
    may_list: bool = True  # False once lists were attempted, so that a long attempt is not made in every slice
    waiting: Columns | None = None  # candidates that were made and not yet tried; None before the first
    cursor: Cursor | None = None  # for making more
    siblings: bytes = b""  # the digests of the children so far, if there may be copies
    account: Account | None = None


class TreeState(NamedTuple):
    """Every plan of the tree above the `floor` has been handed over, or lies in one of the `pieces`."""

    shape: tuple[int, int]
    first_floor: Merit  # for which the stages were made
    floor: Merit
    gcds: Gcds | None
    fingerprint: str  # of the stages and the engine
    caps: FloatArray
    totals: Totals
    pieces: tuple[Piece, ...]
    forecast: float  # the estimated seconds of the whole tree, or 0


RECORDS = (Account, Branch, Columns, Cursor, Node, Piece, Totals, TreeState)  # all that a state is made of
