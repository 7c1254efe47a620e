"""The group of a regular fraction.

Its runs are all vectors of digits, one digit for each prime factor of the run count. A vector is also a *character*:
a linear form on the runs. A factor of a levels is a subgroup of a characters, and its level in a run is what they give
there. Vectors are numbered with the binary digits lowest, so that adding those is an exclusive or.
"""

from functools import cached_property

import flint
import numpy as np

from ...analysis.core.generators import prime_factors
from ...analysis.core.plan import IntArray


class Characters:
    def __init__(self, runs: int) -> None:
        self.runs = runs
        self.primes = np.array(prime_factors(runs))
        self._places = self.primes.cumprod() // self.primes
        self._digits = np.arange(runs)[:, None] // self._places % self.primes
        self.bits = int((self.primes == 2).sum())

    def plus(self, first: IntArray, second: IntArray) -> IntArray:
        if self.bits == len(self.primes):
            return first ^ second
        return np.asarray((self._digits[first] + self._digits[second]) % self.primes @ self._places)

    def _spans(self, bases: list[IntArray], order: int) -> IntArray:
        """A subgroup a row, with zero first. Its k-th generator stands where the span of those before it ends."""
        spans = np.zeros((len(bases[0]), 1), dtype=np.int64)
        for generators, p in zip(bases, prime_factors(order), strict=True):
            cosets = [spans]
            for _ in range(p - 1):
                cosets.append(self.plus(cosets[-1], generators[:, None]))
            spans = np.hstack(cosets)
        return spans

    def subgroups(self, order: int, count: int, rng: np.random.Generator) -> IntArray:
        """Different ones, from so many draws. Those of prime order are all there."""
        bases = []
        for p in prime_factors(order):
            own = np.flatnonzero(~self._digits[:, self.primes != p].any(axis=1))[1:]
            bases.append(own if p == order else rng.choice(own, count))
        spans = self._spans(bases, order)
        spans = spans[spans[:, 1:].all(axis=1)]
        fingerprints = rng.integers(2**50, size=self.runs)[spans].sum(axis=1)  # the same in any order
        _, firsts = np.unique(fingerprints, return_index=True)
        return np.asarray(spans[firsts])

    @cached_property
    def _powers(self) -> IntArray:
        """Where the runs are a prime power, the characters form a field. These are the powers of its element x."""
        p = int(self.primes[0])
        degree = len(self.primes)
        modulus = np.array([int(c) for c in flint.fq_default_ctx(p, degree).modulus().coeffs()[:degree]])
        shifted = np.pad(self._digits[:, :-1], ((0, 0), (1, 0)))
        reduced = (shifted - self._digits[:, -1:] * modulus) % p
        times_x = (reduced @ self._places).tolist()
        powers = [1]
        while len(powers) < self.runs - 1:
            powers.append(times_x[powers[-1]])
        return np.array(powers)

    def points(self, order: int) -> IntArray | None:
        """The points of the projective space over the field of this order, if the runs are a power of it. Multiplying
        by x takes each to the next, so that cyclic codes are evenly spaced sets of them."""
        degree = len(prime_factors(order))
        if len(set(self.primes.tolist())) > 1 or len(self.primes) % degree or order == self.runs:
            return None
        count = (self.runs - 1) // (order - 1)
        return self._spans([self._powers[k * count : (k + 1) * count] for k in range(degree)], order)

    def column(self, subgroup: IntArray) -> IntArray:
        """The factor's level in each run."""
        levels = np.zeros(self.runs, dtype=np.int64)
        size = 1
        for p in prime_factors(len(subgroup)):
            generator = self._digits[subgroup[size]]
            levels = p * levels + self._digits @ generator % p
            size *= p
        return levels
