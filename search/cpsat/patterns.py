"""Exact optimisation. The determinant is a product over the classes, so rank each class's count
patterns and ask CP-SAT to realise their combinations in descending order. The first one that it
realises is optimal. Patterns are listed band by band, never further down than needed."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

from ...analysis.core.efficiency import Merit
from ...analysis.requests.problem import MARGIN, Case, Problem
from ...models.tuned import Tables, Variant
from ..space.cases import case_log_bound, cases_of, forced_pairs
from ..space.tables import ClassPatterns, Pattern, TooMany
from ..space.whole_numbers import determinant_at
from ..state.pool import Steps, Target
from .budgets import grown
from .casework import build, fits_in_memory
from .realise import draw_seed, realise

# The widths of bands, in log det(X'X / n). Patterns multiply fast on the way down, so bands widen slowly.
_FIRST_BAND = 0.02
_WIDENING = 1.3
_WIDEST_BAND = 0.1  # or, far down, this part of the depth:
_WIDEST_SHARE = 1 / 8

# Past these a band takes too long to list, and the strategy gives up.
_MOST_COMBINATIONS = 20_000
_MOST_CASES = 3000

_MOST_PENDING = 6  # combinations that share the solver's time
_FIRST_BUDGET = 0.05  # with all tables fixed, most models are settled within it
_GROWTH = 3
_CASE_COST = 5e-5  # estimated seconds
_REASON = "no better pattern of incidence counts can be realised"


@dataclass
class Combination:
    """One pattern for each class of a case. That settles every count, and so the determinant G."""

    determinant: int
    case: Case
    tables: Tables
    budget: float = _FIRST_BUDGET


def solve_patterns(target: Target) -> Steps:
    cases = cases_of(target)
    if target.max_class == 1:
        return
    best_case = cases.get(0)
    if best_case is None or not cases.complete:
        return
    lists: dict[object, ClassPatterns] = {}
    top = case_log_bound(best_case)
    width = _FIRST_BAND
    settled_above = math.inf
    while True:
        bottom = max(top - width, target.log_needed)
        try:
            listed = yield from _combinations_above(target, lists, bottom)
        except TooMany:
            return
        # Every plan that matters, with a determinant above `floor`, has its combination in the list.
        is_last = bottom <= target.log_needed
        floor = 0 if is_last else determinant_at(target.problem, bottom + 2 * MARGIN)
        band = [c for c in listed if floor < c.determinant <= settled_above]
        goes_deeper = yield from realise_band(target, band, floor)
        if not goes_deeper:
            return
        settled_above = floor
        top = bottom
        width = min(width * _WIDENING, max(_WIDEST_BAND, -bottom * _WIDEST_SHARE))


def _combinations_above(
    target: Target, lists: dict[object, ClassPatterns], bottom: float
) -> Generator[float, None, list[Combination]]:
    """All combinations of the shape whose log det(X'X / n) is at least `bottom`."""
    problem = target.problem
    cases = cases_of(target)
    found: list[Combination] = []
    for index in count():
        case = cases.get(index)
        if not cases.complete or index > _MOST_CASES:
            raise TooMany
        if case is None:
            break
        least_loss = bottom - case_log_bound(case) - MARGIN  # of all its classes together; a loss is at most 0
        if least_loss > 0:
            break
        yield _CASE_COST
        if len(forced_pairs(problem, case)) > target.max_pairs:
            continue
        ranked = yield from _patterns_by_class(problem, case, lists, least_loss)
        if ranked is None:
            continue
        for patterns in _combine(ranked, least_loss, target.max_pairs):
            found.append(_combination(problem, case, patterns))
            if len(found) > _MOST_COMBINATIONS:
                raise TooMany
    return found


def _patterns_by_class(
    problem: Problem, case: Case, lists: dict[object, ClassPatterns], least_loss: float
) -> Generator[float, None, list[list[Pattern]] | None]:
    """For each class, best first, all patterns that can take part. None if not even the best ones reach the least
    loss. Small classes go first: what they must lose shortens the long lists."""
    ranked = []
    for members in sorted(case.classes, key=len):
        key = (members, tuple(case.replication[f] for f in members))
        if key not in lists:
            lists[key] = ClassPatterns(problem, case, members)
        yield from lists[key].deepen(least_loss)
        patterns = lists[key].found
        if not patterns:
            return None
        least_loss -= patterns[0].loss
        if least_loss > 0:
            return None
        ranked.append(patterns)
    return ranked


def _combine(ranked: list[list[Pattern]], least_loss: float, most_pairs: int) -> Iterator[tuple[Pattern, ...]]:
    if not ranked:
        yield ()
        return
    best_of_rest = sum(patterns[0].loss for patterns in ranked[1:])
    for pattern in ranked[0]:
        if pattern.loss + best_of_rest < least_loss:
            break
        if pattern.pairs <= most_pairs:
            for others in _combine(ranked[1:], least_loss - pattern.loss, most_pairs - pattern.pairs):
                yield pattern, *others


def _combination(problem: Problem, case: Case, patterns: tuple[Pattern, ...]) -> Combination:
    """Each class's G counts the mean, which the plan's counts once."""
    determinant = Fraction(math.prod(pattern.determinant for pattern in patterns), problem.runs ** (len(patterns) - 1))
    if problem.blocks:  # the block is a class too, but its G is not part of the plan's
        assert problem.blocks.is_balanced
        determinant /= Fraction(math.prod(problem.blocks.sizes), problem.runs)
    tables = {pair: table for pattern in patterns for pair, table in pattern.tables.items()}
    return Combination(math.floor(determinant), case, tables)


def realise_band(target: Target, band: list[Combination], floor: Merit) -> Generator[float, None, bool]:
    """Settle the combinations, best first, lowering the bound on the way. Say whether to go deeper.
    Any other combination that is still unsettled has a determinant of at most `floor`."""
    band = sorted(band, key=lambda c: -c.determinant)
    while True:
        reached = target.floor
        band = [c for c in band if c.determinant > reached]
        if not band:
            target.prove("cpsat", _REASON, max(floor, reached))
            return floor > target.floor
        target.prove("cpsat", _REASON, max(floor, band[0].determinant))
        if not fits_in_memory(target):
            return False
        # A hard combination must not hold up the next few, which may raise the floor.
        pending = range(min(len(band), _MOST_PENDING))
        turn = min(pending, key=lambda rank: band[rank].budget * (1 + rank))
        chosen = band[turn]
        plan = build(target, chosen.case, Variant(tables=chosen.tables))
        verdict = yield from realise(target.pool, plan, chosen.case.classes, chosen.budget, draw_seed(target))
        if verdict == "unknown":
            chosen.budget = grown(chosen.budget, _GROWTH)
        else:  # all plans with these counts have one shape and merit, so finding one settles them too
            del band[turn]
