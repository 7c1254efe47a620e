"""How good a run's final plan is, in the few figures that a record keeps, and which of several is best."""

from collections.abc import Sequence
from typing import NamedTuple

from ..analysis.proofs.ranking import ELIGIBLE_SHARE

_ROUNDING = 2e-9  # efficiencies are recorded to nine decimals


class Grade(NamedTuple):
    """The class and the pairs are 0 if the request does not rank them. `highest` is the efficiency of the most
    efficient plan that was met, whatever its classes."""

    runs: int
    largest_class: int
    pairs: int
    efficiency: float
    highest: float


def are_best(grades: Sequence[Grade | None]) -> list[bool]:
    """For each plan, whether none of the others outranks it. As in a search, small classes count only for a plan that
    is nearly as efficient as any that is known.

    >>> are_best([Grade(20, 2, 1, 0.95, 0.98), Grade(20, 3, 3, 0.98, 0.98), Grade(20, 1, 0, 0.85, 0.9), None])
    [True, False, False, False]
    """
    plans = [grade for grade in grades if grade]
    if not plans:
        return [False] * len(grades)
    fewest = min(plan.runs for plan in plans)
    plans = [plan for plan in plans if plan.runs == fewest]
    floor = ELIGIBLE_SHARE * max(plan.highest for plan in plans) - _ROUNDING

    def structure(plan: Grade) -> tuple[bool, int, int]:
        return plan.efficiency < floor, plan.largest_class, plan.pairs

    least = min(map(structure, plans))
    plans = [plan for plan in plans if structure(plan) == least]
    top = max(plan.efficiency for plan in plans)
    return [grade in plans and grade.efficiency >= top - _ROUNDING for grade in grades]
