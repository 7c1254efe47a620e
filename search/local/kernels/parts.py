"""The kernels as the loader knows them."""

import numpy as np

from ...compiled.loader import Calls, Kernels

# Arguments of the right types, on which a kernel has nothing to do.
_INTS = np.zeros(4, np.int64)
_INT_TABLE = np.zeros((0, 0), np.int64)
_CELL = np.zeros((1, 1), np.int64)
_REALS = np.zeros(8)
_REAL_TABLE = np.zeros((0, 0))


def walk() -> Calls:
    from .penalties import condition_penalty
    from .records import Progress, Rules, State, Work
    from .tabu import tabu

    ints = _INTS
    reals = _REALS
    table = _INT_TABLE
    matrix = _REAL_TABLE
    rules = Rules(ints, ints, table, matrix, matrix, matrix, ints, reals, table, ints, table, table)
    state = State(table, matrix, matrix, matrix, matrix, matrix, matrix, matrix, table, table, ints, table, table, ints)
    work = Work(ints, reals, reals, reals, reals, reals, matrix)
    return [
        (tabu, (rules, state, work, Progress(0.0, 0.0, 0.0, False), 0, 0, 1, 1.0)),
        (condition_penalty, (rules, table, 0, matrix)),
    ]


def polishing() -> Calls:
    from .polish import Frame, polish

    frame = Frame(_INTS, 0, _INT_TABLE, _INTS, _INT_TABLE, _INT_TABLE, 0, False)
    return [(polish, (frame, _CELL, _CELL, 0, 0, _INTS))]


def symmetry() -> Calls:
    from .symmetric import Orbits, search_orbits, search_signs

    orbits = Orbits(_INT_TABLE, _REALS, _REALS, _INTS, _INT_TABLE, _INT_TABLE)
    return [
        (search_orbits, (orbits, _INT_TABLE, _INTS, _INTS, _INT_TABLE, 0, _INTS.copy())),
        (search_signs, (_REAL_TABLE, _INT_TABLE, _REAL_TABLE, 0, _INTS.copy())),
    ]


WALK = Kernels(walk)
POLISHING = Kernels(polishing)
SYMMETRY = Kernels(symmetry)
