"""Exact optimisation where the runs are many for the factors, so that the best count patterns can mostly be realised.

The patterns are listed band by band from the top. If none beats the best plan, that is the proof, and no solver runs.
"""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from ...analysis.core import exact
from ...analysis.core.efficiency import Merit
from ...analysis.core.plan import IntArray, symbol_offsets
from ...analysis.requests.problem import MARGIN, Case, Problem
from ..space.layouts import Layout, layouts_of
from ..space.near_patterns import MOST_DEPTH, NearPattern, deepest_needed, near_patterns
from ..space.tables import ClassPatterns, TooMany
from ..space.whole_numbers import determinant_at, is_within_reach, lower_bound
from ..state.pool import Steps, Target

T = TypeVar("T")
Tables = dict[tuple[int, int], IntArray]

# The widths of bands, in loss. Each band is searched from the top again, so they widen until the work grows.
_FIRST_BAND = 0.004
_WIDENING = 1.6
_MOST_GROWTH = 4  # of the work from one band to the next, up to which the bands widen

# Estimated seconds.
_DETERMINANT_COST = 2e-4
_KEY_COST = 1e-3

_REASON = "no better pattern of incidence counts can be realised"


def solve_tables(target: Target) -> Steps:
    if target.max_class == 1 or not is_within_reach(target.problem):
        return
    layouts = layouts_of(target.problem, *target.shape)
    if layouts is None:
        return
    try:
        yield from _band_by_band(target, layouts)
    except TooMany:
        return


def _band_by_band(target: Target, layouts: list[Layout]) -> Steps:
    problem = target.problem
    reached = yield from lower_bound(target, layouts)
    settled_above = determinant_at(problem, MARGIN - reached)
    width = _FIRST_BAND
    last_work = math.inf
    while settled_above > target.floor and reached + width <= MOST_DEPTH:
        depth = min(reached + width, deepest_needed(target))
        # The band overlaps the last one, and exact determinants tell where that ended.
        listing = near_patterns(target, layouts, reached - 2 * MARGIN, depth)
        (patterns, reached), work = yield from _metered(listing)
        floor = determinant_at(problem, MARGIN - reached)
        band = yield from _band(problem, patterns, max(floor, target.floor), settled_above)
        if band:
            from .patterns import Combination, realise_band  # only now is ortools needed

            if not (yield from realise_band(target, [Combination(*entry) for entry in band], floor)):
                return
        else:
            target.prove("bound", _REASON, max(floor, target.floor))
        settled_above = floor
        if work < _MOST_GROWTH * last_work:
            width *= _WIDENING
        last_work = work


def _metered(steps: Generator[float, None, T]) -> Generator[float, None, tuple[T, float]]:
    """The result of the steps, and what they cost."""
    total = 0.0
    while True:
        try:
            cost = next(steps)
        except StopIteration as end:
            return end.value, total
        total += cost
        yield cost


def _band(
    problem: Problem, patterns: list[NearPattern], floor: Merit, top: int
) -> Generator[float, None, list[tuple[int, Case, Tables]]]:
    """The patterns whose determinant G is above the floor and at most `top`, and with it. Most repeats are left out."""
    band = {}
    keepers: dict[Case, ClassPatterns] = {}
    for pattern in patterns:
        determinant = _determinant(problem, pattern)
        yield _DETERMINANT_COST
        if not floor < determinant <= top:
            continue
        case = pattern.case
        if case not in keepers:
            keepers[case] = ClassPatterns(problem, case, range(problem.factors))
        symbols = _symbols(problem, pattern.order)
        in_order = np.concatenate([symbols[f] for f in keepers[case].members])
        key = case, keepers[case].key(pattern.counts[np.ix_(in_order, in_order)], problem.factors - 1)
        if key not in band:
            tables = {(a, b): pattern.counts[np.ix_(symbols[a], symbols[b])] for a, b in case.inner_pairs()}
            band[key] = determinant, case, tables
        yield _KEY_COST
    return list(band.values())


def _symbols(problem: Problem, order: list[int]) -> dict[int, IntArray]:
    """Each factor's symbols, if the factors are in this order."""
    first = symbol_offsets([problem.levels[f] for f in order])
    return {f: np.arange(first[position], first[position + 1]) for position, f in enumerate(order)}


def _determinant(problem: Problem, pattern: NearPattern) -> int:
    """G, which leaves out the block. All levels of one factor stand for the mean and that factor."""
    symbols = _symbols(problem, pattern.order)
    columns = np.concatenate([symbols[0], *(symbols[f][1:] for f in range(1, problem.treatments))])
    return exact.determinant(pattern.counts[np.ix_(columns, columns)])
