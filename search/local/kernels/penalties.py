"""The penalties for forbidden and repeated runs, and for --through and --partial."""

from ....analysis.core.plan import FloatArray, IntArray
from ...compiled.decorator import kernel
from .records import Rules, State

BAD_RUN_PRICE = 16.0  # over n^2: a few times what one changed cell can gain
_LEAST_MISS = 0.01  # added to a condition's squared residual, so that nearly meeting it is not enough
# Sums of squares below these are rounding errors.
_ZERO_ROW = 1e-12
_ZERO_TABLE = 1e-10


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
    if len(rules.salts):
        for other in range(len(state.keys)):
            faults += other != run and state.keys[other] == state.keys[run]
    return faults * BAD_RUN_PRICE / len(state.keys) ** 2


@kernel()
def set_symbol(rules: Rules, state: State, run: int, factor: int, new: int) -> None:
    """Change `symbols`, `keys` and `counts`, which are all that these penalties read."""
    old = state.symbols[run, factor]
    counts = state.counts
    if len(rules.salts):
        state.keys[run] += rules.salts[new] - rules.salts[old]
    if len(rules.conditions):
        for other in range(state.symbols.shape[1]):
            before = state.symbols[run, other]
            after = new if other == factor else before
            counts[old, before] = counts[before, old] = counts[old, before] - 1
            counts[new, after] = counts[after, new] = counts[new, after] + 1
    state.symbols[run, factor] = new


@kernel()
def _residual(table: FloatArray, height: int, width: int, rank: int) -> float:
    """The sum of squares left after projecting out the longest row `rank` times. It overwrites the table."""
    while True:
        residual = 0.0
        longest = 0.0
        pivot = 0
        for i in range(height):
            norm = 0.0
            for j in range(width):
                norm += table[i, j] ** 2
            residual += norm
            if norm > longest:
                longest = norm
                pivot = i
        if rank <= 0 or longest < _ZERO_ROW:
            return residual
        rank -= 1
        for turn in range(1, height + 1):  # the pivot's own row comes last
            i = (pivot + turn) % height
            dot = 0.0
            for j in range(width):
                dot += table[i, j] * table[pivot, j]
            for j in range(width):
                table[i, j] -= dot / longest * table[pivot, j]


@kernel(nogil=True)
def condition_penalty(rules: Rules, counts: IntArray, runs: int, table: FloatArray) -> float:
    """How far the conditions on the incidence counts are from holding."""
    penalty = 0.0
    offsets = rules.offsets
    for condition in rules.conditions:
        a = condition[0]
        b = condition[1]
        pivot = condition[2]
        rank = condition[3]
        height = offsets[a + 1] - offsets[a]
        width = offsets[b + 1] - offsets[b]
        for x in range(offsets[a], offsets[a + 1]):
            for y in range(offsets[b], offsets[b + 1]):
                if pivot < 0:
                    expected = counts[x, x] * counts[y, y] / runs
                else:
                    expected = 0.0
                    for z in range(offsets[pivot], offsets[pivot + 1]):
                        expected += counts[x, z] * counts[z, y] / counts[z, z]
                table[x - offsets[a], y - offsets[b]] = counts[x, y] - expected
        residual = _residual(table, height, width, rank)
        if residual > _ZERO_TABLE:
            penalty += (_LEAST_MISS + residual) * height * width / runs**2
    return penalty
