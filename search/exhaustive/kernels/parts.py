"""The kernels as the loader knows them."""

import numpy as np

from ...compiled.loader import Calls, Kernels

_INTS, _INT_TABLE, _CELL = np.zeros(4, np.int64), np.zeros((0, 0), np.int64), np.zeros((1, 1), np.int64)
_REALS, _REAL_TABLE = np.zeros(8), np.zeros((0, 0))


def tree() -> Calls:
    from .canonical import Symmetry, canonical, generate
    from .children import Candidates, Layout, Limits, Lists, Node, next_child, pack, reach
    from .extend import Parent, Wanted, extensions, least_overlaps
    from .packings import Sets, level_sets, packings
    from .relations import find_relations

    parent = Parent(_CELL, _INTS, np.arange(2), _INTS, _INT_TABLE, _INT_TABLE, _CELL, _INTS, _INT_TABLE)
    wanted = Wanted(_INT_TABLE, _REALS, _REAL_TABLE, _INT_TABLE, _INTS, 0, 0, 0, 0, 0, 0.0, 0.0)
    layout = Layout(_INTS, _INTS, _INTS, _INTS, _INTS, _INTS, _REALS, 0, 0, 0, True)
    node = Node(_CELL, _INTS, _INTS, _INTS, _REAL_TABLE, _REALS, _INT_TABLE, _REALS)
    candidates = Candidates(_INT_TABLE, _REALS, _INTS, _INT_TABLE, _INTS)
    listed = Lists(_INT_TABLE, _REALS, _INT_TABLE, _REALS)
    sets = Sets(_INTS, _INTS, _REALS, _REAL_TABLE)
    return [
        (extensions, (parent, wanted, _INTS.copy(), _INT_TABLE, _REALS, 0)),
        (least_overlaps, (parent, np.zeros(1))),
        (find_relations, (_INT_TABLE, _INT_TABLE)),
        (reach, (_REALS, _REALS, 0)),
        (level_sets, (parent, wanted, _INTS[:0], sets)),
        (packings, (parent, wanted, sets, _INTS, _INTS.copy(), _INT_TABLE, _REALS, 0)),
        (pack, (_INT_TABLE, _INT_TABLE)),
        (next_child, (layout, node, node, 0, candidates, 0, listed, Limits(0.0, 0.0, 0.0, 0, True))),
        (canonical, (_CELL, 0, Symmetry(_INTS, _INTS, _INTS, _INTS), 1, np.zeros((1, 1), np.uint8), _INT_TABLE)),
        (generate, (_INT_TABLE, 0, _CELL.copy())),
    ]


TREE = Kernels(tree)
