"""Bounds on det(X'X) for an n by p matrix X of 1 and -1, which a two-level plan with its intercept is.

They are those of Barba (n = 1 mod 4), Ehlich and Wojtas (2 mod 4) and Ehlich (3 mod 4), in the form for
p <= n that Payne (1974) and Galil and Kiefer (1980) gave them.
"""

import math
from fractions import Fraction

from ...analysis.core.plan import balanced
from ...analysis.requests.problem import Problem
from .replications import share


def two_level_bound(problem: Problem) -> int | None:
    """No plan has a larger determinant G. None where this says no more than the bound by replication.

    The mean and the terms of 2-level factors are columns of signs. By Fischer's inequality, each other factor
    multiplies their bound by no more than its best share, and each other interaction by no more than 1."""
    runs = problem.runs
    sign_terms = [term for term in problem.terms if all(problem.levels[f] == 2 for f in term)]
    signs = 1 + len(sign_terms)
    if signs <= 2 or runs % 4 == 0:
        return None
    value = Fraction(greatest_determinant(runs, signs), runs**signs)
    value *= math.prod(share(balanced(runs, a)) for a in problem.treatment_levels if a > 2)
    highest = problem.to_determinant(value)
    if runs == signs and not problem.model.blocks:  # then X is square, and G is the square of its determinant
        return math.isqrt(highest) ** 2
    return highest


def greatest_determinant(n: int, p: int) -> int:
    """
    >>> [math.isqrt(greatest_determinant(n, n)) // 2 ** (n - 1) for n in (3, 4, 5, 6, 13, 14)]
    [1, 2, 3, 5, 3645, 9477]
    """
    assert 2 <= p <= n
    if n % 4 == 0:
        return int(n**p)
    if n % 4 == 2:
        half = p // 2
        return int((n - 2) ** (p - 2) * (n - 2 + 2 * half) * (n - 2 + 2 * (p - half)))
    if n % 4 == 1 or n == 3:  # Barba's bound holds for every odd n, and Ehlich's needs n > 3
        return int((n - 1) ** (p - 1) * (n - 1 + p))
    return math.floor(max(_block_determinant(n, p, blocks) for blocks in range(1, p + 1)))


def _block_determinant(n: int, p: int, blocks: int) -> Fraction:
    """The determinant with n on the diagonal, 3 within so many nearly equal blocks, and -1 elsewhere."""
    size, larger = divmod(p, blocks)
    blocks_by_size = {size: blocks - larger, size + 1: larger}
    product = (n - 3) ** (p - blocks) * math.prod((n - 3 + 4 * r) ** times for r, times in blocks_by_size.items())
    correction = 1 - sum(Fraction(r * times, n - 3 + 4 * r) for r, times in blocks_by_size.items())
    return Fraction(product * correction)
