"""The penalties for forbidden and repeated runs, and for --through and --partial."""

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .records import Rules, State

BAD_RUN_PRICE = 16.0  # over n^2: a few times what one changed cell can gain
_LEAST_MISS = 0.01  # added to a condition's squared residual, so that nearly meeting it is not enough


@kernel(inline=True)
def run_penalty(rules: Rules, state: State, run: int) -> float:
    """For the forbidden combinations in a run, and for each other run that is the same."""
    faults = 0
    for c in range(len(rules.forbidden)):
        hit = 1
        for symbol in rules.forbidden[c]:
            found = symbol < 0
            for own in state.symbols[run]:
                found |= own == symbol
            hit &= found
        faults += hit
    for other in range(len(state.keys) if len(rules.salts) else 0):
        faults += other != run and state.keys[other] == state.keys[run]
    return faults * BAD_RUN_PRICE / len(state.keys) ** 2


@kernel()
def set_symbol(rules: Rules, state: State, run: int, factor: int, new: int) -> None:
    """Change `symbols`, `keys` and `counts`, which are all that these penalties read."""
    old, counts = state.symbols[run, factor], state.counts
    if len(rules.salts):
        state.keys[run] += rules.salts[new] - rules.salts[old]
    for other in range(state.symbols.shape[1] if len(rules.conditions) else 0):
        x = state.symbols[run, other]
        y = new if other == factor else x
        counts[old, x] = counts[x, old] = counts[old, x] - 1
        counts[new, y] = counts[y, new] = counts[new, y] + 1
    state.symbols[run, factor] = new


@kernel()
def _residual(table: FloatArray, height: int, width: int, rank: int) -> float:
    """The sum of squares left after projecting out the longest row `rank` times. It overwrites the table."""
    while True:
        residual, longest, pivot = 0.0, 0.0, 0
        for i in range(height):
            norm = 0.0
            for j in range(width):
                norm += table[i, j] ** 2
            residual += norm
            if norm > longest:
                longest, pivot = norm, i
        if rank <= 0 or longest < 1e-12:
            return residual
        rank -= 1
        for turn in range(1, height + 1):  # the pivot's own row comes last
            i, dot = (pivot + turn) % height, 0.0
            for j in range(width):
                dot += table[i, j] * table[pivot, j]
            for j in range(width):
                table[i, j] -= dot / longest * table[pivot, j]


@kernel(nogil=True)
def condition_penalty(rules: Rules, counts: IntArray, runs: int, table: FloatArray) -> float:
    """How far the conditions on the incidence counts are from holding."""
    penalty, offsets = 0.0, rules.offsets
    for condition in rules.conditions:
        a, b, c = condition[0], condition[1], condition[2]
        height, width = offsets[a + 1] - offsets[a], offsets[b + 1] - offsets[b]
        for x in range(offsets[a], offsets[a + 1]):
            for y in range(offsets[b], offsets[b + 1]):
                expected = counts[x, x] * counts[y, y] / runs if c < 0 else 0.0
                for z in range(offsets[c], offsets[c + 1]):  # which is empty for c = -1
                    expected += counts[x, z] * counts[z, y] / counts[z, z]
                table[x - offsets[a], y - offsets[b]] = counts[x, y] - expected
        residual = _residual(table, height, width, condition[3])
        if residual > 1e-10:
            penalty += (_LEAST_MISS + residual) * height * width / runs**2
    return penalty
