"""Operations on plans: replace, collapse, drop, cut and paste, and the paper's two small families."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.core.orthogonality import non_orthogonal
from ...analysis.core.plan import IntArray, Plan
from ...analysis.errors import InputError, check_limits
from ...analysis.requests.notation import default_name


def _check_factors(plan: Plan, factors: Sequence[int]) -> None:
    for f in factors:
        if not 0 <= f < plan.factors:
            raise InputError(f"the plan has {plan.factors} factors, so there is no factor number {f}")


def replace_factors(base: Plan, replacements: Mapping[int, Plan]) -> Plan:
    """Put row i of a replacing array wherever the factor has level i (Definition 3.1). The new
    factors are orthogonal to whatever the old one was orthogonal to.

    >>> replace_factors(Plan([[0], [1], [2]]), {0: Plan([[0, 0], [0, 1], [1, 0]])}).levels
    (2, 2)
    """
    _check_factors(base, list(replacements))
    parts = []
    for f, levels in enumerate(base.levels):
        array = replacements.get(f)
        if array is not None and array.runs != levels:
            raise InputError(
                f"{default_name(f)} has {levels} levels, so its replacing array needs {levels} runs, not {array.runs}"
            )
        parts.append(base.array[:, [f]] if array is None else array.array[base.array[:, f]])
    return Plan(np.hstack(parts))


def collapse_levels(plan: Plan, factor: int, mapping: Sequence[int]) -> Plan:
    """Give level i of the factor the new level `mapping[i]`. Orthogonal pairs stay orthogonal."""
    if len(set(mapping)) < 2:
        raise InputError("a collapsed factor must keep at least 2 levels")
    return replace_factors(plan, {factor: Plan([[level] for level in mapping])})


def drop_factors(plan: Plan, factors: Sequence[int]) -> Plan:
    _check_factors(plan, factors)
    if len(set(factors)) == plan.factors:
        raise InputError("at least one factor must remain")
    return plan.select([f for f in range(plan.factors) if f not in factors])


def cut_and_paste(base: Plan, replacements: Mapping[int, Plan], blocks: int = 2) -> Plan:
    """Two-stage replacement (Lemma 3.2). Each replacing array is cut into blocks; each block replaces
    the factor in its own copy of the base, and the copies are pasted one below the other.

    Orthogonality between the groups of new factors survives if every factor has the same
    replication in all blocks of its array. An array that fails this is refused where it matters."""
    _check_factors(base, list(replacements))
    check_limits(runs=base.runs * blocks)
    columns: list[IntArray] = []
    owners = []
    uneven = {}
    for f, levels in enumerate(base.levels):
        array = replacements[f] if f in replacements else Plan(np.tile(np.arange(levels), blocks)[:, None])
        if array.runs != levels * blocks:
            raise InputError(
                f"{default_name(f)} has {levels} levels, so its replacing array needs {blocks} blocks of "
                f"{levels} runs, not {array.runs} runs"
            )
        for column in array.array.T:
            parts = column.reshape(blocks, levels)
            counts = [np.bincount(part, minlength=column.max() + 1).tolist() for part in parts]
            if counts != counts[:1] * blocks:
                uneven[len(columns)] = (
                    f"a factor that replaces {default_name(f)} has replications {counts} in its blocks"
                )
            columns.append(parts[:, base.array[:, f]].ravel())
            owners.append(f)
    result = Plan(np.column_stack(columns))
    shared_a_class = (non_orthogonal(base) | np.eye(base.factors, dtype=bool))[np.ix_(owners, owners)]
    broken = np.argwhere(np.triu(non_orthogonal(result) & ~shared_a_class))
    if len(broken):
        cause = next((uneven[f] for f in broken[0] if f in uneven), "the base array is not equally replicated")
        raise InputError(
            f"cut and paste would leave {len(broken)} pairs of factors from different classes non-orthogonal: "
            f"{cause}. Each factor needs the same replication in every block; find such arrays with --blocks {blocks}"
        )
    return result


def family_s(p: int, q: int) -> Plan:
    """The saturated array A_s(1): factors with p and q levels in s = p + q - 1 runs.

    >>> family_s(2, 3).to_factors()
    ['0001', '0120']
    """
    if min(p, q) < 2:
        raise InputError("both factors of A_s(1) need at least 2 levels")
    check_limits(levels=max(p, q))
    return Plan(np.transpose([[0] * q + list(range(1, p)), list(range(q)) + [0] * (p - 1)]))


def family_2p(p: int) -> Plan:
    """The saturated array A_2p(1): {p^2}.2 in 2p runs.

    >>> family_2p(3).to_factors()
    ['012012', '012120', '000111']
    """
    if p < 2:
        raise InputError("the factors of A_2p(1) need at least 2 levels")
    check_limits(levels=p)
    half, level = np.divmod(np.arange(2 * p), p)
    return Plan(np.column_stack([level, (level + half) % p, half]))
