"""Start next door: from arrays with a few runs more or fewer, and from arrays that hold most of the factors."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, islice

import numpy as np

from ...analysis.core.model import contrast_columns
from ...analysis.core.plan import FREE, IntArray, Plan
from ...analysis.requests.problem import MARGIN
from ...analysis.requests.request import Request
from ..state.pool import Steps, Target
from .builder import Builder
from .packing import Built
from .replacement import builder_of, is_first_to_ask
from .stored import derived_plans

_STEPS = (1, -1, 2, -2, 3, -3, 4, -4)  # runs added to the array
_MOST_COMPARED = 60_000  # choices of runs; past this they are picked one by one
_ARRAYS = 3  # of one size
_LEAST_HELD = 0.6  # the share of the parameters that an array must hold to be a better start than none
_MOST_CELLS = 100_000  # larger plans are near perfect without such help
_FEWEST_RUNS = 4  # of an orthogonal array
_OFFER_SECONDS = 0.003


def resized(array: IntArray, runs: int) -> IntArray:
    """With the runs repeated or left out that are best for the determinant."""
    plan = Plan(array)
    if runs == plan.runs:
        return array
    is_growing = runs > plan.runs
    count = abs(runs - plan.runs)
    if plan.runs**count > _MOST_COMPARED * count**2:
        count = 1
    x = np.column_stack([np.ones(plan.runs), contrast_columns(plan, [(f,) for f in range(plan.factors)])])
    hat = x @ np.linalg.pinv(x)
    # Adding or removing some runs multiplies the determinant by det(I + H) or det(I - H), with their part of H.
    if is_growing:
        choices = np.array(list(combinations_with_replacement(range(plan.runs), count)))
    else:
        choices = np.array(list(combinations(range(plan.runs), count)))
        hat = -hat
    ratios = np.linalg.det(np.eye(count) + hat[choices[:, :, None], choices[:, None, :]])
    if ratios.max() <= MARGIN:  # every choice is singular, so any will do as a start
        return np.resize(array, (runs, plan.factors))
    best = choices[ratios.round(9).argmax()]
    if is_growing:
        return resized(np.vstack([array, array[best]]), runs)
    return resized(np.delete(array, best, axis=0), runs)


def _partial(builder: Builder, request: Request, levels: int) -> Built | None:
    """An array for most of the factors, with as few as possible of those with these levels left FREE."""
    own = [f for f in range(request.factors) if request.levels[f] == levels]
    most = min(len(own), request.factors - 2, int((1 - _LEAST_HELD) * request.parameters) // (levels - 1))

    def held(count: int) -> list[int]:
        return [f for f in range(request.factors) if f not in own[-count:]]

    def build(count: int) -> Built | None:
        return builder.formula(replace(request.select(held(count)), names=()))

    if most < 1 or not build(most):
        return None
    count = bisect_left(range(most), True, lo=1, key=lambda count: build(count) is not None)
    built = build(count)
    array = np.full((request.n, request.factors), FREE)
    assert built
    array[:, held(count)] = built.array
    return replace(built, array=array)


def next_door(target: Target) -> Steps:
    problem = target.problem
    if problem.runs * problem.offsets[-1] > _MOST_CELLS or not is_first_to_ask(target, "next door"):
        return
    builder = builder_of(target.pool)
    run_counts = [problem.runs - step for step in (0, *_STEPS)]
    nearby = [Request(problem.levels, runs, max_class=1) for runs in run_counts if runs >= _FEWEST_RUNS]
    for request in nearby:
        for built in _whole_arrays(target, request):
            _use(target, built)
            yield _OFFER_SECONDS
        yield _OFFER_SECONDS + builder.take_cost()
    for request in nearby:
        if _formula(builder, request):
            continue
        for levels in sorted(set(request.levels)):
            cost = 0.0
            if part := _partial(builder, request, levels):
                _use(target, part)
                cost = _OFFER_SECONDS
            yield cost + builder.take_cost()


def _formula(builder: Builder, request: Request) -> Built | None:
    if request.n < request.fewest_runs:
        return None
    return builder.formula(request)


def _whole_arrays(target: Target, request: Request) -> Iterator[Built]:
    """A few of the best orthogonal ones and, within one run of the target, the catalogue's other plans."""
    builder = builder_of(target.pool)
    if best := _formula(builder, request):
        others = [
            built
            for built in islice(builder.orthogonal_plans(request), _ARRAYS)
            if built.log_det >= best.log_det - MARGIN and not np.array_equal(built.array, best.array)
        ]
        yield from (best, *others)
    if target.pool.library and abs(request.n - target.problem.runs) <= 1:
        yield from derived_plans(target.pool.library, request, orthogonal=False)


def _use(target: Target, built: Built) -> None:
    """Bring it to the target's runs, as a seed. If it has all the factors, offer it too."""
    problem = target.problem
    is_held = built.array[0] != FREE
    array = np.full((problem.runs, problem.factors), FREE)
    array[:, is_held] = resized(built.array[:, is_held], problem.runs)
    target.pool.hints.seeds.append(array)
    if is_held.all():
        target.pool.offer(array, "construction", built.lineage + _word_change(problem.runs - len(built.array)))


def _word_change(added: int) -> tuple[str, ...]:
    if added == 0:
        return ()
    runs = "1 run" if abs(added) == 1 else f"{abs(added)} runs"
    return (f"{runs} repeated",) if added > 0 else (f"{runs} left out",)
