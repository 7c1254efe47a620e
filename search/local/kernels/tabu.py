"""Tabu search: make the best change of one cell, then leave that cell alone for a while. A change scores its gain
in value less `pressure` times its change in penalty."""

import math

from numba import uint64

from ...compiled.decorator import kernel
from .common import LOWEST, TINY, copy_table, draw, rest_until, wrapped
from .moves import apply, look_at, price
from .penalties import condition_penalty
from .records import FIXED, Progress, Rules, State, Work

# A gain among this many runs is taken at once. Looking at all runs of a large plan for the very best one costs
# several times as much as the change itself, and the climb from a random start would use up the time.
_ENOUGH_RUNS = 60
PLOT_PERIOD = 4  # steps for each try of a whole plot, which costs about as much as they do


@kernel()
def _trace(state: State, value: float) -> float:
    counted = max(1, state.inverse.shape[1] - len(state.inverse))
    return counted * math.exp(-value / counted)


@kernel()
def _change_cell(
    rules: Rules, state: State, work: Work, now: Progress, step: int, tenure: int, pressure: float
) -> tuple[float, float]:
    """Make the best change that is not tabu, or that gives a record. Return its gain and its change in penalty."""
    symbols = state.symbols
    inverse = state.inverse
    fitted = state.fitted
    pull = state.pull
    spread = state.spread
    runs = len(symbols)
    by_determinant = inverse.shape[1] == len(inverse)
    trace = _trace(state, now.value)
    conditions = condition_penalty(rules, state.counts, runs, work.table)
    start = draw(state.random, runs)
    score = LOWEST
    chosen = (-runs, runs, runs, 0.0, 0.0)  # none yet. With literals, numba would compile `apply` for them too
    for turn in range(runs):
        if turn >= _ENOUGH_RUNS and score > 0:
            break
        i = wrapped(start + turn, runs)
        run = look_at(rules, state, i, conditions, trace)
        excess = state.excess[rules.group_of[i]]
        row = uint64(i)  # unsigned indices spare the test for a negative one, which takes a third of this loop
        for f in range(symbols.shape[1]):
            u = uint64(symbols[i, f])  # the old symbol, and v the new one
            tally = 2 * rules.tally_weights[f]
            rests = state.rests[i, f]
            is_simple = by_determinant and rules.starts[f] == rules.starts[f + 1]
            leaving = 2 * spread[row, u] - 4 * pull[row, u] + tally * (1 - excess[u]) - run.owed
            for new in range(rules.offsets[f], rules.offsets[f + 1]):
                v = uint64(new)
                if v == u or rests == FIXED:
                    continue
                if is_simple:  # d has two entries, and most changes can be dismissed without calling `price`
                    daa = inverse[v, v] + inverse[u, u] - 2 * inverse[u, v]
                    cross = 1 + fitted[row, v] - fitted[row, u]
                    least_change = leaving + 2 * spread[row, v] + 4 * pull[row, v] + tally * excess[v]
                    most_gain = cross * cross + daa * run.slack - 1
                    if most_gain - pressure * least_change <= score:
                        continue
                    if rests > step and now.value + most_gain <= now.best + TINY:  # tabu, and no record
                        continue
                gain, change = price(rules, state, work, run, f, new, pressure, score)
                is_record = now.penalty + change < TINY and now.value + gain > now.best + TINY
                if gain - pressure * change > score and (is_record or rests <= step):
                    score = gain - pressure * change
                    chosen = (i, f, new, gain, change)
    i, f, new, gain, change = chosen
    if i >= 0:
        apply(rules, state, work, i, f, new)
        state.rests[i, f] = rest_until(state.random, step, tenure)
    return gain, change


@kernel()
def _change_plot(rules: Rules, state: State, work: Work, now: Progress, pressure: float) -> tuple[float, float]:
    """Give a hard factor a random other level in a random whole plot, run by run, and take that back if it loses."""
    cell = rules.plot_cells[draw(state.random, len(rules.plot_cells))]
    first = cell[0]
    end = cell[1]
    f = cell[2]
    old = state.symbols[first, f]
    new = rules.offsets[f] + draw(state.random, rules.offsets[f + 1] - rules.offsets[f] - 1)
    if new >= old:
        new += 1
    gain = 0.0
    change = 0.0
    done = first
    while done < end and gain > -math.inf:
        conditions = condition_penalty(rules, state.counts, len(state.x), work.table)
        run = look_at(rules, state, done, conditions, _trace(state, now.value + gain))
        own_gain, own_change = price(rules, state, work, run, f, new, pressure, LOWEST)
        gain += own_gain
        change += own_change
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
        value = now.value + gain
        penalty = now.penalty + change
        is_valid = penalty < TINY
        best = now.best
        if is_valid and value > best + TINY:
            best = value
            copy_table(state.symbols, state.best)
        now = Progress(value, penalty, best, now.was_valid or is_valid)
    return now
