"""The kernels as the loader knows them."""

import numpy as np

from ...compiled.loader import Calls, Kernels


def counts() -> Calls:
    """The arguments have the right types, and ask for no work."""
    from .patterns import list_patterns
    from .records import Cells, Leaves, Limits, Vectors, new_walk

    ints = np.zeros(1, np.int64)
    reals = np.zeros(1)
    table = np.zeros((1, 1), np.int64)
    flags = np.zeros((1, 1), bool)
    cells = Cells(ints, ints, ints, ints, flags, flags[0], 0, 0)
    vectors = Vectors(table, reals, np.zeros((1, 1, 1)), np.zeros((1, 1)), flags)
    leaves = Leaves(table[None], ints, reals)
    return [(list_patterns, (cells, vectors, table, Limits(0.0, 1.0, reals), new_walk(cells), leaves, 0))]


COUNTS = Kernels(counts)
