"""The strategies of the CP-SAT engine."""

from ...analysis.proofs.arguments import BY_COUNTS, BY_TERMS, STRENGTH, Argument
from ..state.pool import Steps, Target
from ..state.strategy import ALL_STRENGTHS, Strategy


def _cases(target: Target) -> Steps:
    from .casework import solve_cases

    yield from solve_cases(target)


def _plain(target: Target) -> Steps:
    from .casework import solve_plain

    yield from solve_plain(target)


def _patterns(target: Target) -> Steps:
    from .patterns import solve_patterns

    yield from solve_patterns(target)


def _orbits(target: Target) -> Steps:
    from .orbits import solve_orbits

    yield from solve_orbits(target)


def _through(target: Target) -> Steps:
    from .through_exact import optimise_through

    yield from optimise_through(target)


def _pivots(target: Target) -> Steps:
    from .pivots import solve_pivots

    yield from solve_pivots(target)


def _terms(target: Target) -> Steps:
    from .terms import solve_terms

    yield from solve_terms(target)


_BY_PAIRS = BY_COUNTS - STRENGTH
# It lists the tables of one class with one pivot up to the order of levels, which --forbid and --keep tell apart.
_ONE_PIVOT = _BY_PAIRS - {"blocks", "through_block", "forbid", "keep"}

CASES = Strategy("cases", _cases, BY_COUNTS, Argument("cases", BY_COUNTS), strengths=ALL_STRENGTHS)
PLAIN = Strategy("cases", _plain, _BY_PAIRS, Argument("plain-model", _BY_PAIRS))
PATTERNS = Strategy("patterns", _patterns, BY_COUNTS, Argument("patterns", BY_COUNTS))
ORBITS = Strategy("orbits", _orbits, BY_COUNTS - {"keep"}, strengths=ALL_STRENGTHS)
THROUGH = Strategy("through", _through, _ONE_PIVOT, Argument("through", _ONE_PIVOT))
PIVOTS = Strategy("pivots", _pivots, _BY_PAIRS, part_of="through")
TERMS = Strategy("terms", _terms, BY_TERMS, Argument("terms-2", BY_TERMS), part_of="cases", strengths=ALL_STRENGTHS)
