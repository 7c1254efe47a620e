"""A square difference scheme that is developed over a group: entry (g, h) is f(g - h)."""

from itertools import product

import numpy as np
from ortools.sat.python import cp_model

from ..analysis.plan import IntArray


def build_scheme(
    shape: tuple[int, int], add: IntArray
) -> tuple[cp_model.CpModel, list[list[cp_model.IntVar]], IntArray]:
    """The model for the group Z_a x Z_b and the symbols' addition table, the literals of f by
    element and symbol, and the table of g - h."""
    order, symbols = shape[0] * shape[1], len(add)
    x, y = np.unravel_index(np.arange(order), shape)
    minus = np.ravel_multi_index((x[:, None] - x, y[:, None] - y), shape, mode="wrap")
    model = cp_model.CpModel()
    value = [[model.new_bool_var("") for _ in range(symbols)] for _ in range(order)]
    for literals in value:
        model.add_exactly_one(literals)
    model.add(value[0][0] == 1)  # symmetry: a constant may be added to f
    for shift in (h for h in range(1, order) if h <= minus[0, h]):
        differences = [[model.new_bool_var("") for _ in range(symbols)] for _ in range(order)]
        for g in range(order):
            model.add_exactly_one(differences[g])
            for v, d in product(range(symbols), repeat=2):
                model.add_bool_or([~value[minus[g, shift]][v], ~value[g][add[v, d]], differences[g][d]])
        for d in range(symbols):
            model.add(sum(row[d] for row in differences) == order // symbols)
    return model, value, minus
