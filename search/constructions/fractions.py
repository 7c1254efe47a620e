"""The strategies that hand in fractions: for a strength, and then for the least aberration."""

import math
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...analysis.core.generators import prime_factors
from ...analysis.core.plan import FREE, IntArray, Plan, balanced
from ...analysis.core.strength import disproportionate
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request, Vector
from ..space.bounds import obstacle
from ..space.replications import divisors, log_share
from ..state.pool import Steps, Target
from .packing import Built
from .regular import RegularSearch
from .replacement import builder_of, offer_with_kept
from .strong import StrongBuilder, from_nordstrom_robinson, layers

_COLLAPSES = 3  # choices of larger level counts that are tried, the most efficient first
_MOST_CHOICES = 200
_SHIFTS = 40  # random ways to go on from kept runs, besides the fold-over
_QUICK_SECONDS = 0.03  # for a regular fraction, before the slower strategies start
_BUDGETS, _MOST_SOLVED_RUNS = (0.1, 0.6), 64  # for arrays to stack, which the exhaustive engine mostly finds
_MOST_PARTS = 12  # sets of columns of the Nordstrom-Robinson code; its symmetries leave only a few kinds

Maps = list[IntArray]  # for each factor, its level at each level of an equally replicated column


def _map_of(vector: Vector) -> IntArray:
    return np.repeat(np.arange(len(vector)), np.array(vector) // math.gcd(*vector))


def _collapses(problem: Problem, strength: int) -> Iterator[Maps]:
    """Collapsing levels keeps the strength. Factors with one level count get columns of one size."""
    request = problem.request
    most, seen = 1 if request.is_even else 2, set()
    sizes = {a: [s for s in divisors(problem.runs) if a <= s <= most * a] for a in set(request.levels)}
    choices = (dict(zip(sizes, choice, strict=True)) for choice in islice(product(*sizes.values()), _MOST_CHOICES))
    each = ([problem.fixed.get(f) or balanced(size[a], a) for f, a in enumerate(request.levels)] for size in choices)
    for vectors in sorted(each, key=lambda vectors: -sum(map(log_share, vectors))):
        maps = list(map(_map_of, vectors))
        columns = Request(tuple(map(len, maps)), problem.runs, resolution=strength + 1)
        if columns not in seen and not obstacle(Problem(columns), 1):
            yield maps
        seen.add(columns)


def _offer(target: Target, maps: Maps, columns: IntArray, lineage: tuple[str, ...]) -> None:
    """A last column beyond the factors' gives the blocks or whole plots."""
    array = np.column_stack([own[column] for own, column in zip(maps, columns.T, strict=False)])
    array = array[np.argsort(columns[:, -1], kind="stable")]
    offer_with_kept(target, target.problem.from_plan_array(array), lineage)


def _regular(target: Target, maps: Maps, strength: int = 0) -> Steps:
    request = target.problem.request
    sizes = request.groups()
    search = RegularSearch(request.n, list(map(len, maps)), target.rng, strength, len(sizes), request.hard)
    for step in search.walks() if search.is_possible and len(set(sizes)) == 1 else ():
        if isinstance(step, np.ndarray):
            _offer(target, maps, step, ("a regular fraction",))
        yield 0.001 if isinstance(step, np.ndarray) else step


def _strengths(target: Target) -> list[int]:
    """The request's, if it is past pairs. Before it, one at which all terms of the model are orthogonal."""
    request = target.problem.request
    enough = min(request.factors, 2 * max(map(len, request.terms)))
    return [
        t for t in sorted({enough, request.required_strength}, reverse=True) if t >= max(3, request.required_strength)
    ]


def _follow_up(target: Target) -> None:
    """The kept runs again with their levels shifted: all by one, which is the fold-over, or else at random."""
    problem, request = target.problem, target.problem.request
    copies, rest = divmod(request.n, len(request.keep))
    for turn in range(_SHIFTS if copies > 1 and not rest and FREE not in request.keep[0] else 0):
        array = np.array(request.keep)
        for index, p in enumerate(prime_factors(copies)):
            shift = target.rng.integers(request.levels) if turn or index else 1
            array = np.vstack([(array + b * shift) % request.levels for b in range(p)])
        is_whole = all(len(set(column)) == a for column, a in zip(array.T.tolist(), request.levels, strict=True))
        if is_whole and not disproportionate(Plan(array), problem.strength):
            target.pool.offer(problem.from_plan_array(array), "construction", ("the kept runs, folded over",))


def _by_formula(target: Target, maps: Maps, strength: int, solver: bool) -> Steps:
    """With the `solver`, small arrays that no formula gives are searched for, and stacked."""
    pool, order = target.pool, np.argsort([-len(own) for own in maps], kind="stable")
    builder, levels = pool.memo("strong", lambda: StrongBuilder(builder_of(pool))), tuple(len(maps[f]) for f in order)
    for budget, (part, runs) in product(_BUDGETS, layers(levels, pool.request.n)) if solver else ():
        if builder.build(levels, pool.request.n, strength):
            break
        if pool.delegate and runs <= _MOST_SOLVED_RUNS and not builder.build(part, runs, strength):
            found = yield from pool.delegate(pool, Request(part, runs, resolution=strength + 1), budget, True)
            if found:
                builder.learn(part, runs, strength, Built(found.assessment.plan.array, 0.0, found.lineage))
    if built := builder.build(levels, pool.request.n, strength):
        _offer(target, maps, built.array[:, np.argsort(order)], tuple(dict.fromkeys(built.lineage)))
    yield 0.001


def by_strength(target: Target, quick: bool) -> Steps:
    """Formulas and a short search, or else searches without end."""
    problem, pool, searches = target.problem, target.pool, []
    if pool.memo(("strong", quick), lambda: target) is not target or obstacle(problem, problem.request.largest_class):
        return
    if quick and problem.request.keep and problem.strength > 2:
        _follow_up(target)
    for strength in _strengths(target):
        for maps in islice(_collapses(problem, strength), _COLLAPSES):
            yield from _by_formula(target, maps, strength, not quick and strength == problem.strength)
            searches.append(_regular(target, maps, strength))
    spent = 0.0
    while searches and not (quick and spent > _QUICK_SECONDS * (1 + problem.runs / 100)):
        if (cost := next(searches[0], None)) is None:
            del searches[0]
        else:
            spent, searches = spent + cost, searches[1:] + searches[:1]
            yield cost


def least_aberration(target: Target) -> Steps:
    """For an orthogonal best plan, fractions with its replications."""
    request, best = target.problem.request, target.pool.standings.best
    if best is None or best.assessment.pairs:
        return
    maps = [_map_of(tuple(best.assessment.plan.replication(f).tolist())) for f in range(request.factors)]
    if max(map(len, maps)) == 2 and (found := from_nordstrom_robinson(request.factors, request.n)):
        for _ in range(_MOST_PARTS):
            _offer(target, maps, target.rng.permutation(found[0].T)[: request.factors].T, ("Nordstrom-Robinson code",))
            yield 0.002
    yield from _regular(target, maps)
