"""The change of one cell: its price, and how it is applied. The names are those of `records`.

The change adds to a row g of X a vector d, which is zero outside the terms of the cell's factor. With
cross = 1 + d'Ag and slack = 1 - g'Ag, the determinant is multiplied by ratio = cross^2 + slack d'Ad, and

    A becomes A - (Ad (slack Ad + cross Ag)' + Ag (cross Ad - d'Ad Ag)') / ratio,
    M becomes M + dz' + zd', where z = y + (1 - h'h) d / 2 and y and h are the run's rows of Y and H.

So a price takes a few look-ups, and only a move that is made costs a pass over the matrices.
"""

import math
from typing import NamedTuple

from ....analysis.core.plan import FloatArray
from ...compiled.decorator import kernel
from .common import LEAST_RATIO
from .penalties import condition_penalty, run_penalty, set_symbol
from .records import Rules, State, Work


class Run(NamedTuple):
    """What all changes within one run share."""

    number: int
    slack: float
    own: float  # 1 - h'h
    owed: float  # the penalties of `penalties` that a change might remove
    trace: float  # of L'AL, under criterion A


@kernel(fastmath=True, inline=True)
def dot(first: FloatArray, second: FloatArray) -> float:
    """Over the length of the first."""
    total = 0.0
    for m in range(len(first)):
        total += first[m] * second[m]
    return total


@kernel(fastmath=True, inline=True)
def _add(target: FloatArray, p: float, first: FloatArray, q: float, second: FloatArray) -> None:
    for m in range(len(target)):
        target[m] += p * first[m] + q * second[m]


@kernel(inline=True)
def look_at(rules: Rules, state: State, i: int, conditions: float, trace: float) -> Run:
    slack = 1 - dot(state.x[i], state.fitted[i])
    own = 1 - dot(rules.nuisance[i], rules.nuisance[i])
    return Run(i, slack, own, conditions + run_penalty(rules, state, i), trace)


@kernel(inline=True)
def _difference(rules: Rules, state: State, work: Work, i: int, f: int, new: int) -> int:
    """Write d to `work.columns` and `work.amounts`, and return how many entries it has."""
    old = state.symbols[i, f]
    count = 2
    work.columns[0] = old
    work.amounts[0] = -1.0
    work.columns[1] = new
    work.amounts[1] = 1.0
    for e in range(rules.starts[f], rules.starts[f + 1]):
        amount = rules.codings[new, rules.products[e, 1]] - rules.codings[old, rules.products[e, 1]]
        for k in range(2, rules.products.shape[1], 2):
            if rules.products[e, k] >= 0:
                amount *= rules.codings[state.symbols[i, rules.products[e, k]], rules.products[e, k + 1]]
        if amount:
            work.columns[count] = rules.products[e, 0]
            work.amounts[count] = amount
            count += 1
    return count


@kernel(fastmath=True)
def _trace_saved(state: State, work: Work, count: int, run: Run, daa: float, cross: float) -> float:
    """The fall in the trace of L'AL, times the ratio."""
    saved = 0.0
    for m in range(len(state.inverse), state.inverse.shape[1]):
        ad = 0.0
        ag = state.fitted[run.number, m]
        for e in range(count):
            ad += work.amounts[e] * state.inverse[work.columns[e], m]
        saved += run.slack * ad * ad + 2 * cross * ad * ag - daa * ag * ag
    return saved


@kernel(inline=True)
def price(
    rules: Rules, state: State, work: Work, run: Run, f: int, new: int, pressure: float, to_beat: float
) -> tuple[float, float]:
    """The gain in value and the change in penalty if the run's factor f gets a new symbol. The gain is minus
    infinity if gain - pressure * change cannot pass `to_beat`. The state stays as it is."""
    i = run.number
    old = state.symbols[run.number, f]
    group = rules.group_of[run.number]
    count = _difference(rules, state, work, i, f, new)
    daa = 0.0  # d'Ad
    cross = 1.0
    change = 2 * rules.tally_weights[f] * (state.excess[group, new] - state.excess[group, old] + 1) - run.owed
    for e in range(count):
        c = work.columns[e]
        d = work.amounts[e]
        cross += d * state.fitted[i, c]
        daa += d * d * state.inverse[c, c]
        for k in range(e):
            daa += 2 * d * work.amounts[k] * state.inverse[c, work.columns[k]]
        if len(rules.weights):
            change += d * (4 * state.pull[i, c] + 2 * d * state.spread[i, c])
            for k in range(e):  # the entries of M whose row and column both change
                m = work.columns[k]
                one = d * state.adjusted[i, m]
                two = work.amounts[k] * state.adjusted[i, c]
                both = run.own * d * work.amounts[k]
                extra = 2 * one * two + both * (both + 2 * (state.information[c, m] + one + two))
                change += 2 * rules.weights[c, m] * extra
    growth = ratio = cross * cross + daa * run.slack
    counted = state.inverse.shape[1] - len(state.inverse)
    if counted and ratio >= LEAST_RATIO:
        growth = run.trace / (run.trace - _trace_saved(state, work, count, run, daa, cross) / ratio)
    power = max(1, counted)
    most_gain = power * (growth - 1)  # as log x <= x - 1
    if min(ratio, growth) < LEAST_RATIO or most_gain - pressure * change <= to_beat:
        return -math.inf, 0.0
    if len(rules.forbidden) or len(rules.salts) or len(rules.conditions):
        set_symbol(rules, state, i, f, new)
        change += run_penalty(rules, state, i) + condition_penalty(rules, state.counts, len(state.x), work.table)
        set_symbol(rules, state, i, f, old)
    return power * math.log(growth), change


@kernel()
def _update_inverse(state: State, work: Work, i: int, count: int) -> None:
    """Change `x`, `inverse` and `fitted`."""
    ad = work.ad
    ag = work.ag
    first = work.first
    second = work.second
    daa = 0.0
    cross = 1.0
    slack = 1 - dot(state.x[i], state.fitted[i])
    for m in range(len(ad)):
        ad[m] = 0.0
        ag[m] = state.fitted[i, m]
    for e in range(count):
        _add(ad, work.amounts[e], state.inverse[work.columns[e]], 0.0, ag)
        state.x[i, work.columns[e]] += work.amounts[e]
    for e in range(count):
        daa += work.amounts[e] * ad[work.columns[e]]
        cross += work.amounts[e] * ag[work.columns[e]]
    scale = 1 / (cross * cross + daa * slack)
    for m in range(len(ad)):
        first[m] = (slack * ad[m] + cross * ag[m]) * scale
        second[m] = (cross * ad[m] - daa * ag[m]) * scale
        state.fitted[i, m] += ad[m]
    for m in range(len(state.inverse)):
        _add(state.inverse[m], -ad[m], first, -ag[m], second)
    for run in range(len(state.x)):
        _add(state.fitted[run], -dot(state.x[run], ad), first, -dot(state.x[run], ag), second)


@kernel()
def _update_information(rules: Rules, state: State, work: Work, i: int, count: int) -> None:
    """Change `adjusted`, `information`, `pull` and `spread`, for one entry of d after another."""
    y = state.adjusted
    weighted_z = work.first
    weighted_m = work.second
    for e in range(count):
        c = work.columns[e]
        d = work.amounts[e]
        for m in range(y.shape[1]):  # no weight lies on the diagonal, so M[c, c] does not matter
            weighted_z[m] = rules.weights[c, m] * y[i, m]
            weighted_m[m] = rules.weights[c, m] * state.information[c, m]
            state.information[c, m] = state.information[m, c] = state.information[c, m] + d * y[i, m]
        for run in range(len(y)):
            identity = 1.0 if run == i else 0.0
            shift = d * (identity - dot(rules.nuisance[run], rules.nuisance[i]))  # d times an entry of I - HH'
            _add(state.spread[run], shift * (2 * y[run, c] + shift), rules.weights[c], 0.0, weighted_z)
            y[run, c] += shift
            _add(state.pull[run], shift, weighted_m, d * y[run, c], weighted_z)
            state.pull[run, c] += d * dot(y[run], weighted_z)


@kernel()
def apply(rules: Rules, state: State, work: Work, i: int, f: int, new: int) -> None:
    """Give factor f of run i a new symbol, and bring the whole state up to date."""
    count = _difference(rules, state, work, i, f, new)
    _update_inverse(state, work, i, count)
    if len(rules.weights):
        _update_information(rules, state, work, i, count)
    state.excess[rules.group_of[i], state.symbols[i, f]] -= 1
    state.excess[rules.group_of[i], new] += 1
    set_symbol(rules, state, i, f, new)
