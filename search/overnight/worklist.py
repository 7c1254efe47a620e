"""The cases of an extension: a range of sizes, or named requests."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...analysis.errors import MAX_FACTORS, InputError, check_limits
from ...analysis.messages import Message
from ...analysis.requests.naming import headline
from ...analysis.requests.request import Request
from ...catalog.catalog import MOST_STORED_PARAMETERS
from ...catalog.keys import canonical
from .neighbours import Levels


def _with_df(df: int, largest: int, factors: int) -> Iterator[Levels]:
    """The descending level counts with these degrees of freedom, for at most so many levels and factors."""
    if df == 0:
        yield ()
    for first in range(min(largest, df + 1), 1, -1):
        if df <= factors * (first - 1):
            for rest in _with_df(df - first + 1, first, factors - 1):
                yield first, *rest


def level_combinations(runs: int, max_levels: int, max_factors: int = MAX_FACTORS) -> Iterator[Levels]:
    """The combinations of two or more factors that fit the runs, fewest degrees of freedom first.

    >>> list(level_combinations(4, 3))
    [(2, 2), (3, 2), (2, 2, 2)]
    """
    for df in range(2, runs):
        yield from (levels for levels in _with_df(df, max_levels, max_factors) if len(levels) > 1)


def is_plain(request: Request) -> bool:
    """Whether it has no options and fits its runs, and so has neighbours."""
    return not request.options and request.n >= request.fewest_runs


@dataclass(frozen=True)
class Scope:
    """The requests with no options in a range of sizes. They can be too many to list."""

    max_runs: int
    max_levels: int = 5
    min_runs: int = 3
    max_factors: int = MAX_FACTORS

    def __post_init__(self) -> None:
        check_limits(runs=self.max_runs, levels=self.max_levels)
        if self.max_runs < max(3, self.min_runs) or min(self.max_levels, self.max_factors) < 2:
            raise InputError(
                Message(
                    "{--max-runs} must be at least 3 and {--min-runs}, "
                    "and {--max-levels} and {--max-factors} at least 2"
                )
            )

    @property
    def run_counts(self) -> Iterable[int]:
        return range(self.min_runs, self.max_runs + 1)

    def requests(self, runs: int) -> Iterator[Request]:
        return (Request(levels, runs) for levels in level_combinations(runs, self.max_levels, self.max_factors))

    def size(self) -> int:
        """The number of cases, counted as partitions of the degrees of freedom."""
        ways = np.zeros((min(self.max_factors, self.max_runs) + 1, self.max_runs), dtype=object)  # by factors and df
        ways[0, 0] = 1
        for part in range(1, min(self.max_levels, self.max_runs)):
            for factors in range(1, len(ways)):
                ways[factors, part:] += ways[factors - 1, :-part]
        return int(ways[2:].sum(axis=0).cumsum()[self.min_runs - 1 :].sum())

    def holds(self, runs: int, levels: Levels) -> bool:
        return runs in self.run_counts and 1 < len(levels) <= self.max_factors and levels[0] <= self.max_levels

    def others(self) -> list[Request]:
        """The cases that are not plain."""
        return []

    def __str__(self) -> str:
        words = f"{self.min_runs} to {self.max_runs} runs with up to {self.max_levels} levels"
        if self.max_factors < MAX_FACTORS:
            words += f" and {self.max_factors} factors"
        return words


class Named:
    """Requests with any options. Those that differ only in the order or names of their factors are one case."""

    def __init__(self, requests: Iterable[Request]) -> None:
        self._requests = list(dict.fromkeys(canonical(request)[0] for request in requests))
        self._sizes = {(request.n, request.levels) for request in self._requests if is_plain(request)}
        if not self._requests:
            raise InputError(Message("{--cases}: the table has no cases"))
        for request in self._requests:
            if request.parameters > MOST_STORED_PARAMETERS:
                raise InputError(
                    f"{headline(request)} has {request.parameters} parameters, "
                    f"and the catalogue stores plans of at most {MOST_STORED_PARAMETERS}"
                )

    @property
    def run_counts(self) -> Iterable[int]:
        return sorted({request.n for request in self._requests})

    def requests(self, runs: int) -> Iterator[Request]:
        return (request for request in self._requests if request.n == runs)

    def size(self) -> int:
        return len(self._requests)

    def holds(self, runs: int, levels: Levels) -> bool:
        """Whether the request of this size with no options is a case."""
        return (runs, levels) in self._sizes

    def others(self) -> list[Request]:
        """The cases that are not plain."""
        return [request for request in self._requests if not is_plain(request)]

    def __str__(self) -> str:
        return "the named cases"
