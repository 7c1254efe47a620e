"""Strength: a set of factors has *proportional frequencies* if each combination of their levels occurs as often as
the product of the levels' shares of the runs says. A plan has strength t if that holds for any t factors."""

import numpy as np
from numpy.typing import NDArray

from .plan import IntArray, Plan


def disproportionate(plan: Plan, strength: int) -> tuple[int, ...]:
    """At most so many factors whose frequencies are not proportional; none if the plan has the strength.

    >>> half = Plan.from_factors(["0011", "0101", "0110"])
    >>> disproportionate(half, 2), disproportionate(half, 3)
    ((), (0, 1, 2))
    """
    if strength < 2:
        return ()
    marks = np.zeros((plan.runs, plan.offsets[-1]), dtype=np.float32)  # in which counts up to 2**24 are exact
    np.put_along_axis(marks, plan.symbols, 1, axis=1)
    kept = np.delete(np.arange(plan.offsets[-1]), plan.offsets[:-1])  # a first level follows from the others
    owners = np.repeat(np.arange(plan.factors), plan.levels)[kept]
    return _among(marks[:, kept], owners, plan.replications[kept], plan.runs, strength)


def _among(marks: NDArray[np.float32], owners: IntArray, totals: IntArray, n: int, strength: int) -> tuple[int, ...]:
    """These runs must have the strength, with the shares `totals / n`. They do just if all pairs are proportional,
    and the runs at each level of a factor have one strength less in the later factors."""
    counts = (marks.T @ marks).astype(np.int64)
    for wrong in np.flatnonzero(n * counts.diagonal() != len(marks) * totals)[:1]:
        return (int(owners[wrong]),)
    for pair in np.argwhere((n * n * counts != len(marks) * np.outer(totals, totals)) & (owners[:, None] < owners))[:1]:
        return tuple(owners[pair].tolist())
    for symbol, owner in enumerate(owners.tolist() if strength > 2 else ()):
        later = slice(np.searchsorted(owners, owner, side="right"), None)
        runs = marks[:, symbol] > 0
        if owner + 1 < owners[-1] and (
            rest := _among(marks[runs, later], owners[later], totals[later], n, strength - 1)
        ):
            return owner, *rest
    return ()
