"""A plan and its incidence counts."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import MAX_FACTORS, MAX_RUNS, InputError

IntArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
Classes = tuple[tuple[int, ...], ...]  # a partition of the factors, or of the terms

FREE = -1  # in place of a level that is still to be chosen, as in a kept run for a factor that is being added


def parameter_count(levels: Sequence[int]) -> int:
    """The number of parameters in the main effects model, the mean included."""
    return 1 + sum(levels) - len(levels)


def balanced(total: int, parts: int) -> tuple[int, ...]:
    """Counts that are as equal as can be, the larger ones first.

    >>> balanced(20, 6)
    (4, 4, 3, 3, 3, 3)
    """
    size, rest = divmod(total, parts)
    return (size + 1,) * rest + (size,) * (parts - rest)


def symbol_offsets(levels: Sequence[int]) -> IntArray:
    """Where each factor starts when all (factor, level) symbols are numbered in a row."""
    return np.concatenate([[0], np.cumsum(levels)]).astype(np.int64)


class Plan:
    """An array with one run a row, in which factor f uses every level from 0 to levels[f] - 1.

    >>> Plan([[0, 0], [0, 1], [1, 2], [1, 0]]).incidence(0, 1).tolist()
    [[1, 1, 0], [1, 0, 1]]
    """

    def __init__(self, rows: Any) -> None:
        try:
            array = np.array(rows)
        except ValueError:
            raise InputError("the runs of a plan must all have the same length") from None
        if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "iub":
            raise InputError("a plan is a table of whole numbers with one run a row")
        self.array: IntArray = array.astype(np.int64)
        self.array.flags.writeable = False
        if self.array.min() < 0 or self.array.max() >= len(array):
            raise InputError("the levels of a plan must be counted from 0 without gaps")
        self.runs, self.factors = map(int, array.shape)
        self.levels = tuple(int(a) + 1 for a in self.array.max(axis=0))
        self.offsets = symbol_offsets(self.levels)
        self.symbols = self.array + self.offsets[:-1]
        self.replications = np.bincount(self.symbols.ravel())
        if not self.replications.all():
            raise InputError("the levels of a plan must be counted from 0 without gaps")

    @classmethod
    def from_factors(cls, factors: Sequence[str]) -> "Plan":
        """Read the paper's layout: a string for each factor, of digits or of spaced numbers."""
        columns = (text.split() if " " in text else list(text) for text in factors)
        return cls(np.transpose([list(map(int, column)) for column in columns]))

    def to_factors(self) -> list[str]:
        columns = zip(self.levels, self.array.T.tolist(), strict=True)
        return [("" if a <= 10 else " ").join(map(str, column)) for a, column in columns]

    def select(self, factors: Sequence[int]) -> "Plan":
        return self if list(factors) == list(range(self.factors)) else Plan(self.array[:, list(factors)])

    def span(self, factor: int) -> slice:
        """The factor's symbols."""
        return slice(int(self.offsets[factor]), int(self.offsets[factor + 1]))

    def replication(self, factor: int) -> IntArray:
        return self.replications[self.span(factor)]

    def incidence(self, a: int, b: int) -> IntArray:
        """N_AB: how many runs have each pair of levels."""
        cells = self.array[:, a] * self.levels[b] + self.array[:, b]
        return np.bincount(cells, minlength=self.levels[a] * self.levels[b]).reshape(self.levels[a], -1)

    @property
    def is_wide(self) -> bool:
        """Whether `counts` would be too large to hold. No connected plan within the limits is."""
        return int(self.offsets[-1]) > MAX_RUNS + MAX_FACTORS

    @cached_property
    def counts(self) -> NDArray[np.int32]:
        """All incidence matrices as one symmetric matrix over the symbols."""
        # Sums of 0s and 1s are exact in single precision up to 2**24 runs.
        indicators = np.zeros((self.runs, self.offsets[-1]), dtype=np.float32)
        np.put_along_axis(indicators, self.symbols, 1, axis=1)
        return (indicators.T @ indicators).astype(np.int32)

    def gram(self, factors: Sequence[int]) -> IntArray:
        """X'X for an intercept and the indicators of these factors' levels other than 0."""
        kept = np.concatenate([np.arange(self.offsets[f] + 1, self.offsets[f + 1]) for f in factors])
        gram = np.empty((len(kept) + 1, len(kept) + 1), dtype=np.int64)
        gram[0, 0] = self.runs
        gram[0, 1:] = gram[1:, 0] = self.replications[kept]
        gram[1:, 1:] = self.counts[np.ix_(kept, kept)]
        return gram

    def __repr__(self) -> str:
        return f"Plan({self.array.tolist()})"
