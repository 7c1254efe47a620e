"""The kernels as the loader knows them."""

import numpy as np

from ...compiled.loader import Calls, Kernels


def tree() -> Calls:
    """The arguments have the right types, and ask for no work."""
    from .canonical import canonical
    from .children import next_child, pack
    from .contrasts import least_overlaps
    from .extend import extensions
    from .groups import generate
    from .narrowing import reach
    from .packings import Sets, level_sets, packings
    from .records import Candidates, Layout, Limits, Lists, Node, Parent, Structure, Symmetry, Wanted
    from .relations import find_relations

    ints = np.zeros(4, np.int64)
    reals = np.zeros(4)
    table = np.zeros((0, 0), np.int64)
    matrix = np.zeros((0, 0))
    cell = np.zeros((1, 1), np.int64)
    parent = Parent(cell, ints, np.arange(2), ints, table, table, cell, ints, table)
    wanted = Wanted(table, reals, matrix, table, ints, Structure(0, 0, 0, 0, 0), 1.0, 1.0)
    layout = Layout(ints, ints, ints, ints, ints, ints, reals, 0, 0, 0, True)
    node = Node(cell, ints, ints, ints, matrix, reals, table, reals, ints)
    candidates = Candidates(table, reals, ints, table, ints)
    listed = Lists(table, reals, table, reals)
    sets = Sets(ints, ints, reals, matrix)
    return [
        (extensions, (parent, wanted, ints.copy(), table, reals, 0)),
        (least_overlaps, (parent, np.zeros(1))),
        (find_relations, (table, table)),
        (reach, (reals, reals, 0)),
        (level_sets, (parent, wanted, ints[:0], sets)),
        (packings, (parent, wanted, sets, ints, ints.copy(), table, reals, 0)),
        (pack, (table, table)),
        (next_child, (layout, node, node, 0, candidates, 0, listed, Limits(1.0, 0.0, 0.0, 0, True))),
        (canonical, (cell, 0, Symmetry(ints, ints, ints, ints), 1, 0, np.zeros((1, 1), np.uint8), table)),
        (generate, (table, 0, cell.copy())),
    ]


TREE = Kernels(tree)
