"""The classical orthogonal arrays by name, as plans."""

import math
from collections.abc import Sequence

import numpy as np

from ...analysis.core.plan import IntArray, Plan
from ...analysis.errors import InputError, check_limits
from .parents import all_combinations, hadamard_array
from .schemes import develop, scheme


def full_factorial(levels: Sequence[int], replicates: int = 1) -> Plan:
    """Every combination of levels, this many times."""
    if min((*levels, replicates + 1)) < 2:
        raise InputError("a full factorial needs factors of at least 2 levels, and at least 1 replicate")
    check_limits(runs=math.prod(levels) * replicates)
    return Plan(np.tile(all_combinations(tuple(levels)), (replicates, 1)))


def hadamard_plan(runs: int) -> Plan:
    """2^(n-1) in n runs."""
    check_limits(runs=runs)
    return Plan(hadamard_array(runs))


def _stacked_schemes(first_rows: int, q: int, power: int) -> Plan:
    """Develop square schemes of growing size, each time replacing the column that numbers their rows."""
    if power < 2:
        raise InputError("the power must be at least 2")
    check_limits(runs=first_rows * q ** min(power - 1, 20))
    array: IntArray = (np.arange(first_rows) % q)[:, None]
    for _ in range(power - 1):
        if (base := scheme(len(array), q)) is None:
            raise InputError(f"{q} is not a prime power")
        developed = develop(base.build(), q)
        array = np.hstack([array[developed[:, -1]], developed[:, :-1]])
    return Plan(array)


def rao_hamming(q: int, power: int = 2) -> Plan:
    """(q^k - 1) / (q - 1) factors of q levels in q^k runs, for a prime power q.

    >>> rao_hamming(3).levels
    (3, 3, 3, 3)
    """
    return _stacked_schemes(q, q, power)


def addelman_kempthorne(q: int, power: int = 2) -> Plan:
    """2 (q^k - 1) / (q - 1) - 1 factors of q levels in 2 q^k runs, for a prime power q."""
    return _stacked_schemes(2 * q, q, power)
