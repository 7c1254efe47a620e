"""Start next door: from arrays with a few runs more or fewer, and from arrays that hold most of the factors."""

from bisect import bisect_left
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, islice

import numpy as np

from ...analysis.core.model import contrast_columns
from ...analysis.core.plan import FREE, IntArray, Plan
from ...analysis.requests.request import Request
from ..state.pool import Steps, Target
from .builder import Builder
from .packing import Built
from .replacement import builder_of
from .stored import derived_plans

_STEPS = (1, -1, 2, -2, 3, -3, 4, -4)  # runs added to the array
_MOST_COMPARED = 60_000  # choices of runs; past this they are picked one by one
_ARRAYS = 3  # of one size
_LEAST_HELD = 0.6  # the share of the parameters that an array must hold to be a better start than none
_MOST_CELLS = 100_000  # larger plans are near perfect without such help
_OFFER_SECONDS = 0.003


def resized(array: IntArray, runs: int) -> IntArray:
    """With the runs repeated or left out that are best for the determinant."""
    plan, sign = Plan(array), 1 if runs > len(array) else -1
    if runs == plan.runs:
        return array
    x = np.column_stack([np.ones(plan.runs), contrast_columns(plan, [(f,) for f in range(plan.factors)])])
    hat, count = x @ np.linalg.pinv(x), abs(runs - plan.runs)
    count = count if plan.runs**count <= _MOST_COMPARED * count**2 else 1
    choices = np.array(list((combinations_with_replacement if sign > 0 else combinations)(range(plan.runs), count)))
    ratios = np.linalg.det(np.eye(count) + sign * hat[choices[:, :, None], choices[:, None, :]])
    best = choices[ratios.round(9).argmax()]
    changed = np.vstack([array, array[best]]) if sign > 0 else np.delete(array, best, axis=0)
    return resized(changed, runs) if ratios.max() > 1e-9 else np.resize(array, (runs, plan.factors))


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
    built, array = build(count), np.full((request.n, request.factors), FREE)
    assert built
    array[:, held(count)] = built.array
    return replace(built, array=array)


def next_door(target: Target) -> Steps:
    pool, problem = target.pool, target.problem
    if problem.runs * problem.offsets[-1] > _MOST_CELLS or pool.memo("next door", lambda: target) is not target:
        return
    builder, wanted = builder_of(pool), Request(problem.levels, problem.runs, max_class=1)

    def use(built: Built, step: int) -> None:
        array, held = built.array, built.array[0] != FREE
        if step:
            array = np.full((problem.runs, problem.factors), FREE)
            array[:, held] = resized(built.array[:, held], problem.runs)
        pool.hints.seeds.append(array)
        if held.all():
            change = f"{abs(step)} run{'s' * (abs(step) > 1)} {'repeated' if step > 0 else 'left out'}"
            pool.offer(array, "construction", (*built.lineage, *[change] * bool(step)))

    sizes = [(step, replace(wanted, runs=problem.runs - step)) for step in (0, *_STEPS)]
    sizes = [(step, sized) for step, sized in sizes if sized.n > 3]
    for step, sized in sizes:
        if sized.n >= sized.fewest_runs and (best := builder.formula(sized)):
            others = (
                built
                for built in islice(builder.orthogonal_plans(sized), _ARRAYS)
                if built.log_det >= best.log_det - 1e-9
            )
            for built in (best, *(built for built in others if not np.array_equal(built.array, best.array))):
                use(built, step)
                yield _OFFER_SECONDS
        for built in derived_plans(pool.library, sized, orthogonal=False) if pool.library and abs(step) < 2 else ():
            use(built, step)
            yield _OFFER_SECONDS
        yield _OFFER_SECONDS + builder.take_cost()
    for step, sized in sizes:
        for levels in () if sized.n >= sized.fewest_runs and builder.formula(sized) else sorted(set(sized.levels)):
            if part := _partial(builder, sized, levels):
                use(part, step)
            yield _OFFER_SECONDS * bool(part) + builder.take_cost()
