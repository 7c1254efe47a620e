"""The tabu search for main effects in numpy. It is far slower than the kernel, and serves while that is compiled.

It prices all changes at once, by run and new symbol, with the formulas of `kernels/moves.py`.
"""

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from .kernels.common import LEAST_RATIO
from .kernels.penalties import BAD_RUN_PRICE
from .kernels.records import Rules, State
from .walk import Walk


def plain_tabu(walk: Walk, first: int, last: int, tenure: int, pressure: float) -> None:
    """Make the steps with these numbers."""
    rules = walk.rules
    owner = np.repeat(range(len(rules.offsets) - 1), np.diff(rules.offsets))  # each symbol's factor
    for step in range(first, last):
        state = walk.refresh()
        ratios = _ratios(state, owner)
        is_change = state.symbols[:, owner] != np.arange(len(owner))
        is_allowed = is_change & (state.rests[:, owner] <= step) & (ratios >= LEAST_RATIO)
        if not is_allowed.any():
            continue
        scores = np.log(np.maximum(ratios, LEAST_RATIO)) - pressure * _changes_in_penalty(rules, state, owner)
        run, symbol = np.unravel_index(np.where(is_allowed, scores, -np.inf).argmax(), scores.shape)
        state.symbols[run, owner[symbol]] = symbol
        state.rests[run, owner[symbol]] = step + 2 + tenure // 3 + walk.target.rng.integers(tenure)


def _at_old_symbol(values: FloatArray, state: State, owner: IntArray) -> FloatArray:
    """For each run and new symbol, the run's value at the symbol that it would replace."""
    return np.take_along_axis(values, state.symbols[:, owner], axis=1)


def _ratios(state: State, owner: IntArray) -> FloatArray:
    """What each change would multiply the determinant by."""
    new = np.arange(len(owner))
    old = state.symbols[:, owner]
    inverse = state.inverse
    daa = inverse[new, new] + inverse[old, old] - 2 * inverse[old, new]
    cross = 1 + state.fitted[:, new] - _at_old_symbol(state.fitted, state, owner)
    slack = 1 - (state.fitted * state.x).sum(axis=1)
    return np.asarray(cross**2 + daa * slack[:, None])


def _changes_in_penalty(rules: Rules, state: State, owner: IntArray) -> FloatArray:
    """The penalty is quadratic in a run's indicators. `pull` is its slope in each, and `spread` its curvature."""
    symbols = np.arange(len(owner))
    pull = 4 * state.pull[:, symbols] + 2 * rules.tally_weights[owner] * state.excess[rules.group_of]
    for padded in rules.forbidden:
        combination = padded[padded >= 0]
        others_present = state.x[:, combination].sum(axis=1, keepdims=True) - state.x[:, combination]
        would_complete = others_present == len(combination) - 1
        pull[:, combination] += np.where(would_complete, BAD_RUN_PRICE / len(state.x) ** 2, 0.0)
    spread = 2 * state.spread[:, symbols] + rules.tally_weights[owner]
    return np.asarray(pull - _at_old_symbol(pull, state, owner) + spread + _at_old_symbol(spread, state, owner))
