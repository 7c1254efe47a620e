"""Constructions as strategies. They prove nothing."""

from functools import partial

from ...analysis.proofs.arguments import ANY, BY_COUNTS, BY_TERMS
from ..state.pool import Steps, Target
from ..state.strategy import ALL_STRENGTHS, Strategy


def _formula(target: Target) -> Steps:
    from .replacement import by_formula

    yield from by_formula(target)


def _replacement(target: Target) -> Steps:
    from .replacement import by_replacement

    yield from by_replacement(target)


def _neighbours(target: Target) -> Steps:
    from .neighbours import next_door

    yield from next_door(target)


def _columns(target: Target, quick: bool) -> Steps:
    from .columns import fit_interactions

    yield from fit_interactions(target, quick)


def _strong(target: Target, quick: bool) -> Steps:
    from .fractions import by_strength

    yield from by_strength(target, quick)


def _strata(target: Target, quick: bool) -> Steps:
    from .strata import by_strata

    yield from by_strata(target, quick)


def _regular(target: Target) -> Steps:
    from .fractions import least_aberration

    yield from least_aberration(target)


def _aberration(target: Target) -> Steps:
    from .columns import least_aberration

    yield from least_aberration(target)


_MOVABLE = BY_TERMS - {"keep"}

FORMULA = Strategy("formula", _formula, BY_TERMS, part_of="construction")
REPLACEMENT = Strategy("construction", _replacement, BY_COUNTS - {"keep"})
NEIGHBOURS = Strategy(
    "neighbours", _neighbours, BY_COUNTS - {"keep", "blocks", "through_block"}, part_of="construction"
)
_part = partial(Strategy, part_of="construction", strengths=ALL_STRENGTHS)
FRACTION = _part("fraction", partial(_columns, quick=True), _MOVABLE)
COLUMNS = _part("columns", partial(_columns, quick=False), _MOVABLE)
STRONG = _part("strong", partial(_strong, quick=True), ANY)
SUBGROUPS = _part("subgroups", partial(_strong, quick=False), ANY - {"keep"})
FIRST_STRATA = _part("first-strata", partial(_strata, quick=True), ANY - {"keep"})
STRATA = _part("strata", partial(_strata, quick=False), ANY - {"keep"})
REGULAR = _part("regular", _regular, ANY - {"keep"})
ABERRATION = _part("aberration", _aberration, _MOVABLE)
