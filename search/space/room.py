"""Whether the runs that a request allows are enough, and leave room for the kept ones. This holds in any model."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...analysis.core.plan import FREE
from ...analysis.requests.layout import first_break
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from .bans import ban_obstacles
from .counting import unbalanced_blocks


def room_obstacles(problem: Problem) -> Iterator[str]:
    if problem.distinct:
        yield from _too_few_combinations(problem)
    yield from lasting_obstacles(problem)
    if problem.plots:  # without them, the counting argument says this
        yield from unbalanced_blocks(problem)
        yield from _broken_by_kept_runs(problem)
    for factor in range(problem.treatments):
        yield from _crowded_by_kept_runs(problem, factor)
        yield from _unbalanced_by_kept_runs(problem, factor)


def lasting_obstacles(problem: Problem) -> Iterator[str]:
    """Those that hold at every run count."""
    yield from _too_few_plots(problem)
    yield from ban_obstacles(problem)


def _too_few_combinations(problem: Problem) -> Iterator[str]:
    """For a plan whose runs must be distinct."""
    combinations = math.prod(problem.treatment_levels)
    if problem.runs > combinations:
        yield f"{problem.runs} distinct runs are more than the {combinations} combinations of levels"
    if problem.keep:
        [(run, copies)] = Counter(problem.keep).most_common(1)
        completions = math.prod(a for a, level in zip(problem.treatment_levels, run, strict=True) if level == FREE)
        if copies > completions:
            place = problem.request.place(problem.keep.index(run))
            yield f"the runs cannot be distinct, as the kept ones repeat {place}"


def _too_few_plots(problem: Problem) -> Iterator[str]:
    """Only differences between whole plots estimate the blocks and the terms of hard factors. And a balanced block
    holds every level."""
    stated = problem.stated_plots
    if not stated:
        return
    needed = problem.hard_parameters + problem.block_count - 1
    if stated < needed:
        others = "the mean" if problem.block_count == 1 else f"the {problem.block_count} blocks"
        yield f"the hard factors' terms and {others} need {needed} whole plots, and there are {stated}"
    if problem.plots is None or problem.balanced_blocks == 1:
        return
    fewest = min(map(len, problem.plots_by_block))
    for factor in problem.hard:
        if problem.levels[factor] > fewest:
            yield (
                f"every block must hold all {problem.levels[factor]} levels of {problem.request.name(factor)}, which "
                f"is hard to change, but a block has only {fewest} of the {stated} whole plots"
            )


def _broken_by_kept_runs(problem: Problem) -> Iterator[str]:
    """A request that states its run count is refused for this. Here a search has supplied the count."""
    request = problem.request
    if found := first_break(request):
        run, factor = found
        yield f"{request.name(factor)} is hard to change, but {request.place(run)} changes it within a whole plot"


def _crowded_by_kept_runs(problem: Problem, factor: int) -> Iterator[str]:
    counts = Counter(run[factor] for run in problem.keep if run[factor] != FREE)
    if not counts:
        return
    most = _most_occurrences(problem, factor)
    for level, count in counts.items():
        if count > most[level]:
            cell = problem.request.describe(((factor, level),))
            yield f"the kept runs have {cell} more often than its replication allows"
    missing_levels = problem.levels[factor] - len(counts)
    open_runs = problem.runs - counts.total()
    if missing_levels > open_runs:
        yield f"the kept runs leave no room for the other levels of {problem.request.name(factor)}"


def _unbalanced_by_kept_runs(problem: Problem, factor: int) -> Iterator[str]:
    """Every balanced block has each level at least once, and as often as the kept runs of any block have it."""
    blocks = problem.balanced_blocks
    if blocks == 1 or not problem.keep or problem.keep[0][factor] == FREE:
        return
    counts = np.zeros((blocks, problem.levels[factor]), dtype=np.int64)
    np.add.at(counts, (problem.kept[:, -1], problem.kept[:, factor]), 1)
    needed = np.maximum(1, counts.max(axis=0))
    if needed.sum() > problem.runs // blocks or (blocks * needed > _most_occurrences(problem, factor)).any():
        name = problem.request.name(factor)
        yield f"the kept runs leave {name} no allowed replication that is the same in every block"


def _most_occurrences(problem: Problem, factor: int) -> Vector:
    """How often each level may occur."""
    levels = problem.levels[factor]
    if factor in problem.fixed:
        return problem.fixed[factor]
    if problem.is_even:
        return (math.ceil(problem.runs / levels),) * levels
    return (problem.runs,) * levels
