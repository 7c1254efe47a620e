"""The strategies that hand in fractions: for a strength, and then for the least aberration."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ...analysis.core.generators import prime_factors
from ...analysis.core.plan import FREE, IntArray, Plan, balanced
from ...analysis.core.strength import disproportionate
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ...analysis.requests.table import Vector
from ..space.bounds import obstacle
from ..space.dealing import dealt
from ..space.replications import divisors, log_share
from ..state.pool import Steps, Target
from .packing import Built
from .regular import RegularSearch
from .replacement import builder_of, is_first_to_ask, offer_with_kept
from .strong import StrongBuilder, from_nordstrom_robinson, layers

_COLLAPSES = 3  # choices of larger level counts that are tried, the most efficient first
_MOST_CHOICES = 200  # that are ranked to find those
_SHIFTS = 40  # random ways to go on from kept runs, besides the fold-over
_QUICK_SECONDS = 0.03  # for a regular fraction, before the slower strategies start
_BUDGETS = (0.1, 0.6)  # seconds for an array to stack, round by round
_MOST_SOLVED_RUNS = 64  # of such an array; the exhaustive engine mostly finds one this small
_MOST_PARTS = 12  # sets of columns of the Nordstrom-Robinson code; its symmetries leave only a few kinds
_OFFER_COST = 0.001  # estimated seconds

Maps = list[IntArray]  # for each factor, its level at each level of an equally replicated column


def _map_of(vector: Vector) -> IntArray:
    return np.repeat(np.arange(len(vector)), np.array(vector) // math.gcd(*vector))


def _collapses(problem: Problem, strength: int) -> Iterator[Maps]:
    """Collapsing levels keeps the strength. Factors with one level count get columns of one size."""
    levels = problem.treatment_levels
    widening = 1 if problem.is_even else 2
    sizes = {a: [size for size in divisors(problem.runs) if a <= size <= widening * a] for a in set(levels)}
    choices = []
    for chosen in islice(product(*sizes.values()), _MOST_CHOICES):
        size_of = dict(zip(sizes, chosen, strict=True))
        choices.append([problem.fixed.get(f) or balanced(size_of[a], a) for f, a in enumerate(levels)])
    seen = set()
    for vectors in sorted(choices, key=lambda vectors: -sum(map(log_share, vectors))):
        maps = list(map(_map_of, vectors))
        columns = Request(tuple(map(len, maps)), problem.runs, resolution=strength + 1)
        if columns not in seen and not obstacle(Problem(columns), 1):
            yield maps
        seen.add(columns)


def _offer(target: Target, maps: Maps, columns: IntArray, lineage: tuple[str, ...]) -> None:
    """A last column beyond the factors' gives the innermost groups."""
    array = np.column_stack([own[column] for own, column in zip(maps, columns.T, strict=False)])
    array = array[np.argsort(columns[:, -1], kind="stable")]
    array = dealt(target.problem, array, target.rng)
    offer_with_kept(target, target.problem.from_plan_array(array), lineage)


def _regular(target: Target, maps: Maps, strength: int = 0) -> Steps:
    problem = target.problem
    search = RegularSearch(problem.runs, list(map(len, maps)), target.rng, strength, len(problem.groups), problem.hard)
    if not search.is_possible or len(set(problem.groups)) > 1:
        return
    for step in search.walks():
        if isinstance(step, np.ndarray):
            _offer(target, maps, step, ("a regular fraction",))
            yield _OFFER_COST
        else:
            yield step


def _strengths(problem: Problem) -> list[int]:
    """The request's, if it is past pairs. Before it, one at which all terms of the model are orthogonal."""
    for_all_terms = min(problem.treatments, 2 * max(map(len, problem.terms)))
    least = max(3, problem.strength)
    return [strength for strength in sorted({for_all_terms, problem.strength}, reverse=True) if strength >= least]


def _follow_up(target: Target) -> None:
    """The kept runs again with their levels shifted: all by one, which is the fold-over, or else at random."""
    problem = target.problem
    levels = problem.treatment_levels
    copies, rest = divmod(problem.runs, len(problem.keep))
    if copies < 2 or rest or FREE in problem.keep[0]:
        return
    for turn in range(_SHIFTS):
        array = np.array(problem.keep)
        for index, p in enumerate(prime_factors(copies)):
            is_fold_over = turn == 0 and index == 0
            shift = 1 if is_fold_over else target.rng.integers(levels)
            array = np.vstack([(array + times * shift) % levels for times in range(p)])
        has_all_levels = all(len(set(column)) == a for column, a in zip(array.T.tolist(), levels, strict=True))
        if has_all_levels and not disproportionate(Plan(array), problem.strength):
            target.pool.offer(problem.from_plan_array(array), "construction", ("the kept runs, folded over",))


def _by_formula(target: Target, maps: Maps, strength: int, solver: bool) -> Steps:
    pool = target.pool
    builder = pool.memo("strong", lambda: StrongBuilder(builder_of(pool)))
    order = np.argsort([-len(own) for own in maps], kind="stable")
    levels = tuple(len(maps[f]) for f in order)
    if solver:
        yield from _search_layers(target, builder, levels, strength)
    if built := builder.build(levels, target.problem.runs, strength):
        _offer(target, maps, built.array[:, np.argsort(order)], tuple(dict.fromkeys(built.lineage)))
    yield _OFFER_COST


def _search_layers(target: Target, builder: StrongBuilder, levels: tuple[int, ...], strength: int) -> Steps:
    """Search for small arrays that no formula gives, until the builder can stack the whole."""
    pool = target.pool
    for budget, (part, runs) in product(_BUDGETS, layers(levels, target.problem.runs)):
        if builder.build(levels, target.problem.runs, strength):
            return
        if pool.delegate and runs <= _MOST_SOLVED_RUNS and not builder.build(part, runs, strength):
            found = yield from pool.delegate(pool, Request(part, runs, resolution=strength + 1), budget, True)
            if found:
                builder.learn(part, runs, strength, Built(found.assessment.plan.array, 0.0, found.lineage))


def by_strength(target: Target, quick: bool) -> Steps:
    """Formulas and a short search, or else searches without end."""
    problem = target.problem
    if not is_first_to_ask(target, ("strong", quick)) or obstacle(problem, problem.largest_class):
        return
    if quick and problem.keep and problem.strength > 2:
        _follow_up(target)
    searches: deque[Steps] = deque()
    for strength in _strengths(problem):
        for maps in islice(_collapses(problem, strength), _COLLAPSES):
            yield from _by_formula(target, maps, strength, solver=not quick and strength == problem.strength)
            searches.append(_regular(target, maps, strength))
    allowance = _QUICK_SECONDS * (1 + problem.runs / 100) if quick else math.inf
    spent = 0.0
    while searches and spent <= allowance:  # a step of each in turn
        search = searches.popleft()
        if (cost := next(search, None)) is not None:
            searches.append(search)
            spent += cost
            yield cost


def least_aberration(target: Target) -> Steps:
    """For an orthogonal best plan, fractions with its replications."""
    problem = target.problem
    best = target.pool.standings.best
    if best is None or best.assessment.pairs:
        return
    maps = [_map_of(tuple(best.assessment.plan.replication(f).tolist())) for f in range(problem.treatments)]
    if max(map(len, maps)) == 2 and (found := from_nordstrom_robinson(problem.treatments, problem.runs)):
        code, _ = found
        for _ in range(_MOST_PARTS):
            columns = target.rng.permutation(code.T)[: problem.treatments]
            _offer(target, maps, columns.T, ("Nordstrom-Robinson code",))
            yield 2 * _OFFER_COST
    yield from _regular(target, maps)
