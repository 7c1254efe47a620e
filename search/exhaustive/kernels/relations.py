"""Balance within cells is a set of linear equations in a level's runs. In echelon form, from the last run back, each
of them settles one run by the earlier ones. They are kept modulo a prime, which is exact and can only weaken them."""

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel

PRIME = 1_000_003  # its square, times the runs, fits a machine word


@kernel(nogil=True)
def find_relations(equations: IntArray, relations: IntArray) -> None:
    """Fill `relations`, which starts as zeros: row i is an equation whose last run is i. It overwrites `equations`.
    For those, the runs' numbers of shared cells will do, as each row of them is a sum of cells."""
    for equation in equations:
        for last in range(len(equation) - 1, -1, -1):
            own = equation[last]
            if not own:
                continue
            known = relations[last, last]
            if not known:
                for run in range(last + 1):
                    relations[last, run] = equation[run]
                break
            for run in range(last + 1):  # eliminate the last run
                equation[run] = (known * equation[run] + (PRIME - own) * relations[last, run]) % PRIME


@kernel()
def keeps_relation(relations: IntArray, column: IntArray, run: int, level: int, size: int) -> bool:
    """Whether a level of this size can still be balanced, now that it has taken or passed over the run."""
    if not len(relations) or not relations[run, run]:
        return True
    total = 0
    for other in range(run + 1):
        total += relations[run, other] * (len(column) * (column[other] == level) - size)
    return total % PRIME == 0
