"""Simulated annealing on minus the log-determinant plus penalties.

A move changes one run's level of a factor, or swaps its levels in two runs. Either turns the model
matrix X into X + w d', with w and d differences of unit vectors. Given A = (X'X)^-1 and B = X A,
the ratio of determinants is (1 + w'Bd)^2 + d'Ad (w'w - w'BX'w), so a move is priced in time linear
in the number of factors, and only an accepted move costs a rank-2 update.

X has a column for each symbol, then the intercept. Zeros in A leave out each factor's level 0.
"""

import math
from typing import NamedTuple

from ...analysis.plan import FloatArray, IntArray
from .compile import kernel


class Rules(NamedTuple):
    offsets: IntArray
    movers: IntArray  # factors, each as often as it is to be picked
    may_change: IntArray  # by factor: whether its replication is free
    weights: FloatArray  # by pair of factors: the price of a squared deviation, or 0 if none
    targets: IntArray  # by pair of symbols: the proportional count
    forbidden: IntArray  # a row for each combination: symbols, then -1
    conditions: IntArray  # rows (A, B, C, -1) for through C, and (A, B, -1, rank) for partial


class State(NamedTuple):
    symbols: IntArray
    counts: IntArray
    inverse: FloatArray  # A
    fitted: FloatArray  # B
    best: IntArray  # the best symbols without a penalty
    values: FloatArray  # indexed by the constants below
    random: IntArray
    scratch: FloatArray  # at least 4 rows as long as A's, and room for any incidence matrix


LOG_DET, BEST, PENALTY, TEMPERATURE, PRESSURE, ACCEPTED = range(6)
_TUNE_EVERY = 128


@kernel()
def _draw(random: IntArray, bound: int) -> int:
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return int((((random[0] >> 33) & 0x7FFFFFFF) * bound) >> 31)


@kernel()
def _forbidden_hits(forbidden: IntArray, row: IntArray) -> int:
    hits = 0
    for c in range(len(forbidden)):
        hit = 1
        for symbol in forbidden[c]:
            found = symbol < 0
            for own in row:
                found |= own == symbol
            hit &= found
        hits += hit
    return hits


@kernel()
def _condition_cost(rules: Rules, counts: IntArray, runs: int, factor: int, scratch: FloatArray) -> float:
    """How far the through and partial conditions on the factor (on any, if past the last) are from holding."""
    cost, offsets = 0.0, rules.offsets
    for row in range(len(rules.conditions)):
        a, b, c, rank = (
            rules.conditions[row, 0],
            rules.conditions[row, 1],
            rules.conditions[row, 2],
            rules.conditions[row, 3],
        )
        if factor < len(offsets) - 1 and factor != a and factor != b and factor != c:
            continue
        height, width = offsets[a + 1] - offsets[a], offsets[b + 1] - offsets[b]
        for i in range(height):
            for j in range(width):
                x, y = offsets[a] + i, offsets[b] + j
                expected = counts[x, x] * counts[y, y] / runs if c < 0 else 0.0
                if c >= 0:
                    for z in range(offsets[c], offsets[c + 1]):
                        expected += counts[x, z] * counts[z, y] / counts[z, z]
                scratch[i, j] = counts[x, y] - expected
        residual = 0.0
        for step in range(max(rank, 0) + 1):  # project out the longest row, `rank` times
            residual, longest, pivot = 0.0, 0.0, 0
            for i in range(height):
                norm = 0.0
                for j in range(width):
                    norm += scratch[i, j] ** 2
                residual += norm
                if norm > longest:
                    longest, pivot = norm, i
            if step >= rank or longest < 1e-12:
                break
            for turn in range(1, height + 1):
                i, dot = (pivot + turn) % height, 0.0
                for j in range(width):
                    dot += scratch[i, j] * scratch[pivot, j]
                for j in range(width):
                    scratch[i, j] -= dot / longest * scratch[pivot, j]
        if residual > 1e-10:
            cost += (0.01 + residual) * height * width / runs**2
    return cost


@kernel()
def _set_level(symbols: IntArray, counts: IntArray, run: int, factor: int, new: int) -> None:
    old = symbols[run, factor]
    for other in range(symbols.shape[1]):
        if other != factor:
            x = symbols[run, other]
            counts[old, x] -= 1
            counts[x, old] -= 1
            counts[new, x] += 1
            counts[x, new] += 1
    counts[old, old] -= 1
    counts[new, new] += 1
    symbols[run, factor] = new


@kernel()
def _update(
    state: State, i: int, j: int, u: int, v: int, daa: float, cross: float, slack: float, work: FloatArray
) -> None:
    """The rank-2 update of A and B when run i goes from symbol u to v and run j, if any, back."""
    inverse, fitted = state.inverse, state.fitted
    ratio = cross * cross + daa * slack
    ad, ag, first, second = work[0], work[1], work[2], work[3]
    for k in range(len(inverse)):
        ad[k] = inverse[v, k] - inverse[u, k]
        ag[k] = fitted[i, k] - (fitted[j, k] if j >= 0 else 0.0)
        first[k] = (slack * ad[k] + cross * ag[k]) / ratio
        second[k] = (cross * ad[k] - daa * ag[k]) / ratio
    for k in range(len(inverse)):
        p, q = ad[k], ag[k]
        for m in range(len(inverse)):
            inverse[k, m] -= p * first[m] + q * second[m]
    for run in range(len(fitted)):
        p, q = ad[-1], ag[-1]
        for symbol in state.symbols[run]:
            p += ad[symbol]
            q += ag[symbol]
        sign = (run == i) - (run == j)
        for m in range(len(inverse)):
            fitted[run, m] += sign * ad[m] - p * first[m] - q * second[m]


@kernel(nogil=True)
def anneal(rules: Rules, state: State, moves: int, updates: int, start_rate: float, end_rate: float) -> int:
    """Try this many moves, or fewer once `updates` are accepted, and return how many. The temperature
    is steered so that the share of uphill moves accepted falls from one rate to the other."""
    symbols, counts, inverse, fitted, values = (
        state.symbols,
        state.counts,
        state.inverse,
        state.fitted,
        state.values,
    )
    offsets, weights, targets, random = rules.offsets, rules.weights, rules.targets, state.random
    runs, factors = symbols.shape
    scratch = state.scratch
    special = len(rules.forbidden) + len(rules.conditions) > 0
    price = 16.0 / runs**2  # of a forbidden run
    penalty = _condition_cost(rules, counts, runs, factors, scratch)
    for run in range(runs):
        penalty += price * _forbidden_hits(rules.forbidden, symbols[run])
    for a in range(factors):
        for b in range(a):
            for x in range(offsets[a], offsets[a + 1] if weights[a, b] else 0):
                for y in range(offsets[b], offsets[b + 1]):
                    penalty += weights[a, b] * (counts[x, y] - targets[x, y]) ** 2
    log_det, temperature, pressure = values[LOG_DET], values[TEMPERATURE], values[PRESSURE]
    uphill = climbed = move = 0
    values[ACCEPTED] = 0
    while True:
        if penalty < 1e-9 and log_det > values[BEST] + 1e-9:
            values[BEST] = log_det
            for run in range(runs):
                for f in range(factors):
                    state.best[run, f] = symbols[run, f]
        if move == moves or values[ACCEPTED] == updates:
            break
        move += 1
        if uphill == _TUNE_EVERY:
            wanted = _TUNE_EVERY * start_rate * (end_rate / start_rate) ** (move / moves)
            temperature *= math.exp(max(-0.2, 0.02 * (wanted - climbed) / (wanted + 0.2)))
            uphill = climbed = 0
        f, i, j = rules.movers[_draw(random, len(rules.movers))], _draw(random, runs), _draw(random, runs)
        u, v = symbols[i, f], symbols[j, f]
        if rules.may_change[f] and _draw(random, 2 * runs) < runs:
            j, v = -1, offsets[f] + _draw(random, offsets[f + 1] - offsets[f])
        if u == v or (j < 0 and counts[u, u] == 1):
            continue
        allowance = -temperature * math.log((_draw(random, runs << 17) + 1) / (runs << 17))
        change = 0.0
        if j >= 0 and not rules.may_change[f]:
            for b in range(factors):
                x, y = symbols[i, b], symbols[j, b]
                if x != y:
                    gained = counts[v, x] - targets[v, x] + counts[u, y] - targets[u, y]
                    lost = counts[u, x] - targets[u, x] + counts[v, y] - targets[v, y]
                    change += weights[f, b] * (2 * (gained - lost) + 4)
        daa = inverse[v, v] + inverse[u, u] - 2 * inverse[u, v]
        cross, slack = 1 + fitted[i, v] - fitted[i, u], 1 - fitted[i, -1]
        if j < 0:
            for b in range(factors):
                slack -= fitted[i, symbols[i, b]]
        else:
            cross, slack = cross - fitted[j, v] + fitted[j, u], 2.0
            for b in range(factors):
                x, y = symbols[i, b], symbols[j, b]
                slack -= fitted[i, x] - fitted[i, y] - fitted[j, x] + fitted[j, y]
        gain = math.log(max(cross * cross + daa * slack, 1e-300))
        if special:
            for side in range(2):  # price the plan before the move, then after it
                cost = _condition_cost(rules, counts, runs, f, scratch)
                cost += price * _forbidden_hits(rules.forbidden, symbols[i])
                _set_level(symbols, counts, i, f, u if side else v)
                if j >= 0:
                    cost += price * _forbidden_hits(rules.forbidden, symbols[j])
                    _set_level(symbols, counts, j, f, v if side else u)
                change += cost if side else -cost
        rise = pressure * change - gain
        uphill += rise > 1e-9
        if rise < allowance and gain > -10:
            climbed += rise > 1e-9
            _set_level(symbols, counts, i, f, v)
            if j >= 0:
                _set_level(symbols, counts, j, f, u)
            _update(state, i, j, u, v, daa, cross, slack, scratch)
            log_det, penalty = log_det + gain, penalty + change
            values[ACCEPTED] += 1
    values[LOG_DET], values[PENALTY], values[TEMPERATURE] = log_det, penalty, temperature
    return move
