"""The cases of an extension, cheapest first."""

from collections.abc import Iterator

from ...analysis.errors import MAX_FACTORS

Levels = tuple[int, ...]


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
