"""Exact optimisation. The determinant is a product over the classes, so rank each class's count
patterns and ask CP-SAT to realise their combinations in descending order. The first one that it
realises is optimal. Patterns are listed band by band, never further down than needed."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

from ...analysis.core.efficiency import Merit
from ...analysis.requests.problem import MARGIN, Case
from ...models.tuned import Tables, Variant
from ..space.cases import case_log_bound, cases_of, forced_pairs
from ..space.tables import ClassPatterns, Pattern, TooMany
from ..state.pool import Steps, Target
from .casework import build, fits_in_memory
from .realise import realise

_FIRST_BAND = 0.02
_MOST_COMBINATIONS = 20_000
_MOST_CASES = 3000
_MOST_PENDING = 6
_REASON = "no better pattern of incidence counts can be realised"


@dataclass
class Combination:
    determinant: int
    case: Case
    tables: Tables
    budget: float = 0.05


def solve_patterns(target: Target) -> Steps:
    cases, problem = cases_of(target), target.problem
    if target.max_class == 1 or (first := cases.get(0)) is None or not cases.complete:
        return
    lists: dict[object, ClassPatterns] = {}
    top, width, upper = case_log_bound(first), _FIRST_BAND, math.inf
    while True:
        lower = max(top - width, target.log_needed)
        try:
            band = yield from _band(target, lists, lower)
        except TooMany:
            return
        # Plans with a determinant above `floor` have their combination in this band or an earlier one.
        floor = problem.to_determinant(Fraction(math.exp(lower + 2 * MARGIN)))
        floor = 0 if lower <= target.log_needed else floor
        band = [c for c in band if floor < c.determinant <= upper]
        if not (yield from realise_band(target, band, floor)):
            return
        top, width, upper = lower, min(width * 1.3, max(0.1, -lower / 8)), floor


def _band(
    target: Target, lists: dict[object, ClassPatterns], lower: float
) -> Generator[float, None, list[Combination]]:
    """All combinations whose log det(X'X / n) is at least `lower`."""
    cases, problem = cases_of(target), target.problem
    band: list[Combination] = []
    for index in count():
        case = cases.get(index)
        if not cases.complete or index > _MOST_CASES:
            raise TooMany
        if case is None or (room := lower - case_log_bound(case) - MARGIN) > 0:
            break
        yield 5e-5
        if len(forced_pairs(problem, case)) > target.max_pairs:
            continue
        ranked, left = [], room
        for members in sorted(case.classes, key=len):
            key = (members, tuple(case.replication[f] for f in members))
            if key not in lists:
                lists[key] = ClassPatterns(problem, case, members)
            yield from lists[key].deepen(left)
            ranked.append(lists[key].found)
            if not ranked[-1] or (left := left - ranked[-1][0].loss) > 0:
                break
        else:
            # The block, if any, is a class whose G is not part of the plan's.
            scale = problem.runs ** (len(ranked) - 1 - (problem.request.blocks > 1))
            scale *= math.prod(case.replication[-1]) if problem.request.blocks > 1 else 1
            for patterns in _combine(ranked, room, target.max_pairs):
                tables = {pair: table for pattern in patterns for pair, table in pattern.tables.items()}
                band.append(Combination(math.prod(p.determinant for p in patterns) // scale, case, tables))
                if len(band) > _MOST_COMBINATIONS:
                    raise TooMany
    return band


def _combine(ranked: list[list[Pattern]], room: float, pairs: int) -> Iterator[tuple[Pattern, ...]]:
    if not ranked:
        yield ()
        return
    rest = sum(patterns[0].loss for patterns in ranked[1:])
    for pattern in ranked[0]:
        if pattern.loss + rest < room:
            break
        if pattern.pairs <= pairs:
            for others in _combine(ranked[1:], room - pattern.loss, pairs - pattern.pairs):
                yield pattern, *others


def realise_band(target: Target, band: list[Combination], floor: Merit) -> Generator[float, None, bool]:
    """Settle the combinations, best first, lowering the bound on the way. Say whether to go deeper.
    Any other combination that is still unsettled has a determinant of at most `floor`."""
    band = sorted(band, key=lambda c: -c.determinant)
    while True:
        reached = target.floor
        band = [c for c in band if c.determinant > reached]
        target.prove("cpsat", _REASON, max(floor, band[0].determinant if band else reached))
        if not band:
            return floor > target.floor
        if not fits_in_memory(target):
            return False
        # A hard combination must not hold up the next few, which may raise the floor.
        turn = min(range(min(len(band), _MOST_PENDING)), key=lambda i: band[i].budget * (1 + i))
        chosen = band[turn]
        plan = build(target, chosen.case, Variant(tables=chosen.tables))
        seed = int(target.rng.integers(2**31))
        if (yield from realise(target.pool, plan, chosen.case.classes, chosen.budget, seed)) == "unknown":
            chosen.budget *= 3
        else:
            del band[turn]
