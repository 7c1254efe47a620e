"""The tabu search for main effects in numpy. It is far slower than the kernel, and serves while that is compiled."""

import numpy as np

from .kernels.common import LEAST_RATIO
from .kernels.penalties import BAD_RUN_PRICE
from .walk import Walk


def plain_tabu(walk: Walk, first: int, last: int, tenure: int, pressure: float) -> None:
    rules, (runs, factors) = walk.rules, walk.symbols.shape
    owner = np.repeat(range(factors), np.diff(rules.offsets))
    rows, new = np.arange(runs)[:, None], np.arange(len(owner))
    for step in range(first, last):
        state = walk.refresh()
        old, fitted, inverse = state.symbols[:, owner], state.fitted, state.inverse
        pull = 4 * state.pull[:, new] + 2 * rules.tally_weights[owner] * state.excess[rules.group_of]
        for combination in (symbols[symbols >= 0] for symbols in rules.forbidden):
            others = state.x[:, combination].sum(axis=1, keepdims=True) - state.x[:, combination]
            pull[:, combination] += BAD_RUN_PRICE / runs**2 * (others == len(combination) - 1)
        spread = 2 * state.spread[:, new] + rules.tally_weights[owner]
        daa = inverse[new, new] + inverse[old, old] - 2 * inverse[old, new]
        ratios = (1 + fitted[:, new] - fitted[rows, old]) ** 2 + daa * (1 - (fitted * state.x).sum(axis=1))[:, None]
        scores = np.log(np.maximum(ratios, 1e-9)) - pressure * (pull - pull[rows, old] + spread + spread[rows, old])
        scores[(old == new) | (state.rests[:, owner] > step) | (ratios < LEAST_RATIO)] = -np.inf
        run, symbol = np.unravel_index(scores.argmax(), scores.shape)
        if scores[run, symbol] > -np.inf:
            state.symbols[run, owner[symbol]] = symbol
            state.rests[run, owner[symbol]] = step + 2 + tenure // 3 + walk.target.rng.integers(tenure)
