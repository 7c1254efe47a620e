"""The generators of a regular fraction, read off its runs.

A level is written in the digits of its factor's primes: a factor of 4 levels has two binary digits, A[1] and A[2].
A plan is *regular* if some digits, the basic ones, form a full factorial, and all others are linear in those.
"""

import math
from collections.abc import Sequence

import numpy as np

from .plan import IntArray, Plan


def prime_factors(number: int) -> list[int]:
    """
    >>> prime_factors(12)
    [2, 2, 3]
    """
    first = next((p for p in range(2, math.isqrt(number) + 1) if number % p == 0), number)
    return [first, *prime_factors(number // first)] if number > 1 else []


def _reduce(columns: IntArray, p: int) -> tuple[list[int], IntArray]:
    """The independent columns modulo p, and every column in terms of those. It stops once they are too many for a
    full factorial in these runs."""
    rows = columns.copy()
    basic: list[int] = []
    for c in range(rows.shape[1]):
        if p ** len(basic) > p * len(rows):
            break
        for pivot in len(basic) + np.flatnonzero(rows[len(basic) :, c])[:1]:
            top = rows[pivot] * pow(int(rows[pivot, c]), -1, p) % p
            rows[pivot] = rows[len(basic)]
            rows = (rows - np.outer(rows[:, c], top)) % p
            rows[len(basic)] = top
            basic.append(c)
    return basic, rows[: len(basic)]


def _equation(name: str, constant: int, parts: list[tuple[int, str]], p: int) -> str:
    if p == 2:  # a product of signs, where the first level is -1
        joint = "" if all(len(part) == 1 for _, part in parts) else "*"
        sign = "-" if (constant + len(parts)) % 2 == 0 else ""
        return f"{name} = {sign}{joint.join(part for _, part in parts)}"
    terms = [_multiple(times, part) for times, part in parts]
    if constant:
        terms.append(str(constant))
    return f"{name} = {' + '.join(terms)} (mod {p})"


def _multiple(times: int, name: str) -> str:
    if times == 1:
        return name
    return f"{times}*{name}" if len(name) > 1 else f"{times}{name}"


def generators(plan: Plan, names: Sequence[str]) -> list[str] | None:
    """None unless the plan is regular, with its levels in the order that they have.

    >>> generators(Plan.from_factors(["0011", "0101", "1001"]), "ABC")
    ['C = AB']
    """
    digits: dict[int, dict[str, IntArray]] = {}
    for name, column, primes in zip(names, plan.array.T, map(prime_factors, plan.levels), strict=True):
        for k, p in enumerate(primes):
            own = f"{name}[{k + 1}]" if len(primes) > 1 else name
            digits.setdefault(p, {})[own] = column // math.prod(primes[k + 1 :]) % p
    distinct, copies = np.unique(plan.array, axis=0, return_counts=True)
    if np.ptp(copies) or np.ptp(plan.replications * np.repeat(plan.levels, plan.levels)):
        return None
    found = []
    size = 1
    for p, columns in sorted(digits.items()):
        labels = ["", *columns]
        basic, rows = _reduce(np.column_stack([np.ones(plan.runs, dtype=np.int64), *columns.values()]), p)
        size *= p ** (len(basic) - 1)
        for c in (c for c in range(len(labels)) if c not in basic):
            parts = [(int(times), labels[b]) for times, b in zip(rows[1:, c], basic[1:], strict=True) if times]
            found.append(_equation(labels[c], int(rows[0, c]), parts, p))
    return found if size == len(distinct) else None
