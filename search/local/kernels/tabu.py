"""Tabu search: make the best change of one cell, then leave that cell alone for a while. A change scores its gain
in value less `pressure` times its change in penalty."""

import math

from numba import uint64

from ...compiled.decorator import kernel
from .common import copy_table, draw, rest_until
from .moves import apply, look_at, price
from .penalties import condition_penalty
from .records import FIXED, Progress, Rules, State, Work

# A gain among this many runs is taken at once. Looking at all runs of a large plan for the very best one costs
# several times as much as the change itself, and the climb from a random start would use up the time.
_ENOUGH_RUNS = 60
PLOT_PERIOD = 4  # steps for each try of a whole plot, which costs about as much as they do
TINY = 1e-9


@kernel()
def _trace(state: State, value: float) -> float:
    counted = max(1, state.inverse.shape[1] - len(state.inverse))
    return counted * math.exp(-value / counted)


@kernel()
def _change_cell(
    rules: Rules, state: State, work: Work, now: Progress, step: int, tenure: int, pressure: float
) -> tuple[float, float]:
    """Make the best change that is not tabu, or that gives a record. Return its gain and its change in penalty."""
    symbols, inverse, fitted, pull, spread = state.symbols, state.inverse, state.fitted, state.pull, state.spread
    runs, by_determinant, trace = len(symbols), inverse.shape[1] == len(inverse), _trace(state, now.value)
    conditions, start = condition_penalty(rules, state.counts, runs, work.table), draw(state.random, runs)
    score, chosen = -1e300, (-runs, runs, runs, 0.0, 0.0)
    for turn in range(runs):
        if turn >= _ENOUGH_RUNS and score > 0:
            break
        i = start + turn - runs * (start + turn >= runs)
        run, excess = look_at(rules, state, i, conditions, trace), state.excess[rules.group_of[i]]
        row = uint64(i)  # unsigned indices spare the test for a negative one, which takes a third of this loop
        for f in range(symbols.shape[1]):
            u, tally, rests = uint64(symbols[i, f]), 2 * rules.tally_weights[f], state.rests[i, f]
            is_simple = by_determinant and rules.starts[f] == rules.starts[f + 1]
            leaving = 2 * spread[row, u] - 4 * pull[row, u] + tally * (1 - excess[u]) - run.owed
            for new in range(rules.offsets[f], rules.offsets[f + 1]):
                v = uint64(new)
                if v == u or rests == FIXED:
                    continue
                if is_simple:  # d has two entries, and most changes can be dismissed without calling `price`
                    daa, cross = inverse[v, v] + inverse[u, u] - 2 * inverse[u, v], 1 + fitted[row, v] - fitted[row, u]
                    least = leaving + 2 * spread[row, v] + 4 * pull[row, v] + tally * excess[v]
                    hope = cross * cross + daa * run.slack - 1
                    if hope - pressure * least <= score or (rests > step and now.value + hope <= now.best + TINY):
                        continue
                gain, change = price(rules, state, work, run, f, new, pressure, score)
                is_record = now.penalty + change < TINY and now.value + gain > now.best + TINY
                if gain - pressure * change > score and (is_record or rests <= step):
                    score, chosen = gain - pressure * change, (i, f, new, gain, change)
    i, f, new, gain, change = chosen
    if i >= 0:
        apply(rules, state, work, i, f, new)
        state.rests[i, f] = rest_until(state.random, step, tenure)
    return gain, change


@kernel()
def _change_plot(rules: Rules, state: State, work: Work, now: Progress, pressure: float) -> tuple[float, float]:
    """Give a hard factor a random other level in a random whole plot, run by run, and take that back if it loses."""
    cell = rules.plot_cells[draw(state.random, len(rules.plot_cells))]
    first, f, gain, change = cell[0], cell[2], 0.0, 0.0
    old, done = state.symbols[first, f], first
    new = rules.offsets[f] + draw(state.random, rules.offsets[f + 1] - rules.offsets[f] - 1)
    new += new >= old
    while done < cell[1] and gain > -math.inf:
        conditions = condition_penalty(rules, state.counts, len(state.x), work.table)
        run = look_at(rules, state, done, conditions, _trace(state, now.value + gain))
        own_gain, own_change = price(rules, state, work, run, f, new, pressure, -1e300)
        gain, change = gain + own_gain, change + own_change
        if gain > -math.inf:
            apply(rules, state, work, done, f, new)
            done += 1
    if gain - pressure * change > -TINY:
        return gain, change
    for i in range(done - 1, first - 1, -1):
        apply(rules, state, work, i, f, old)
    return 0.0, 0.0


@kernel(nogil=True)
def tabu(
    rules: Rules, state: State, work: Work, now: Progress, first: int, last: int, tenure: int, pressure: float
) -> Progress:
    """Make the steps with these numbers. It changes the state, and returns the progress after them."""
    for step in range(first, last):
        if len(rules.plot_cells) and draw(state.random, PLOT_PERIOD) == 0:
            gain, change = _change_plot(rules, state, work, now, pressure)
        else:
            gain, change = _change_cell(rules, state, work, now, step, tenure, pressure)
        value, is_valid = now.value + gain, now.penalty + change < TINY
        is_record = is_valid and value > now.best + TINY
        if is_record:
            copy_table(state.symbols, state.best)
        now = Progress(value, now.penalty + change, value if is_record else now.best, now.was_valid or is_valid)
    return now
