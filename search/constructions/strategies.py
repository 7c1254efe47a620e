"""Constructions as strategies. They prove nothing."""

from functools import partial

from ...analysis.requests.request import Request
from ..state.strategy import ALL_STRENGTHS, PAIRS_ONLY, LazySteps, Strategy, patience_by_size

# Two-level fractions of so many runs and cells are crowded. With the usual patience, the hardest of them miss their
# minima half the time.
_CROWDED_RUNS = 128
_CROWDED_CELLS = 2500
_CROWDED_PATIENCE = 6.0


def _patience_for_fractions(request: Request) -> float:
    is_two_level_fraction = request.n.bit_count() == 1 and max(request.levels) == 2
    if is_two_level_fraction and request.n >= _CROWDED_RUNS and request.n * request.factors >= _CROWDED_CELLS:
        return _CROWDED_PATIENCE
    return patience_by_size(request)


_steps = partial(LazySteps, __package__)
_part = partial(Strategy, part_of="construction", strengths=ALL_STRENGTHS)

REPLACEMENT = Strategy("construction", _steps("replacement:by_replacement"))
FORMULA = _part("formula", _steps("replacement:by_formula"), strengths=PAIRS_ONLY)
NEIGHBOURS = _part("neighbours", _steps("neighbours:next_door"), strengths=PAIRS_ONLY)
FRACTION = _part("fraction", _steps("columns:fit_interactions", quick=True))
COLUMNS = _part("columns", _steps("columns:fit_interactions", quick=False))
STRONG = _part("strong", _steps("fractions:by_strength", quick=True))
SUBGROUPS = _part("subgroups", _steps("fractions:by_strength", quick=False))
FIRST_STRATA = _part("first-strata", _steps("strata:by_strata", quick=True))
STRATA = _part("strata", _steps("strata:by_strata", quick=False))
FIRST_LATTICES = _part("first-lattice", _steps("lattices:by_lattices", quick=True))
LATTICES = _part("lattices", _steps("lattices:by_lattices", quick=False))
REGULAR = _part("regular", _steps("fractions:least_aberration"), patience=_patience_for_fractions)
ABERRATION = _part("aberration", _steps("columns:least_aberration"), patience=patience_by_size)
