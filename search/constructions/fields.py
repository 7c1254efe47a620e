"""Finite fields as tables. Elements are numbered by their coefficients in base p."""

from dataclasses import dataclass
from functools import cache, lru_cache

import flint
import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError


@cache
def factorise(number: int) -> list[tuple[int, int]]:
    """The primes in ascending order, with their exponents."""
    return [(int(prime), int(exponent)) for prime, exponent in flint.fmpz(number).factor()] if number > 1 else []


def prime_power(number: int) -> tuple[int, int] | None:
    """The prime and the exponent, if the number is a power of one prime.

    >>> prime_power(27), prime_power(12)
    ((3, 3), None)
    """
    return factorise(number)[0] if len(factorise(number)) == 1 else None


@dataclass(frozen=True)
class Field:
    add: IntArray
    multiply: IntArray

    @property
    def negative(self) -> IntArray:
        return np.asarray((self.add == 0).argmax(axis=1))

    @property
    def inverse(self) -> IntArray:
        return np.asarray((self.multiply == 1).argmax(axis=1))

    @property
    def character(self) -> IntArray:
        """1 for a square, -1 for a non-square and 0 for zero."""
        signs = np.full(len(self.add), -1)
        signs[self.multiply.diagonal()] = 1
        signs[0] = 0
        return signs


@lru_cache(maxsize=8)
def field(order: int) -> Field:
    if (power := prime_power(order)) is None:
        raise InputError(f"there is no field of order {order}: it is not a prime power")
    p, degree = power
    places = p ** np.arange(degree)
    digits = np.arange(order)[:, None] // places % p
    modulus = np.array([int(c) for c in flint.fq_default_ctx(p, degree).modulus().coeffs()[:degree]])
    shifts = [digits]  # every element times 1, x, x^2, ...
    for _ in range(degree - 1):
        last = shifts[-1]
        shifts.append((np.pad(last[:, :-1], ((0, 0), (1, 0))) - last[:, -1:] * modulus) % p)
    add = sum((digits[:, None, k] + digits[:, k]) % p * places[k] for k in range(degree))
    multiply = sum(digits @ np.array(shifts)[:, :, k] % p * places[k] for k in range(degree))
    return Field(np.asarray(add), np.asarray(multiply))


@cache
def addition(order: int) -> IntArray:
    """The table of a group of any order: the direct sum of the additive groups of its prime powers' fields.

    >>> addition(6)[4].tolist()
    [4, 5, 3, 1, 2, 0]
    """
    table = np.zeros((1, 1), dtype=np.int64)
    for prime, exponent in factorise(order):
        for _ in range(exponent):
            cycle = np.add.outer(range(prime), range(prime)) % prime
            table = (prime * table[:, None, :, None] + cycle[None, :, None, :]).reshape(len(table) * prime, -1)
    return table
