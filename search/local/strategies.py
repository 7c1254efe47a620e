"""The strategies of the local search. None proves anything."""

from functools import partial

from ..state.strategy import ALL_STRENGTHS, PAST_PAIRS, LazySteps, Strategy, patience_by_size
from .kernels.parts import POLISHING, SYMMETRY, WALK

_steps = partial(LazySteps, __package__)
_part = partial(Strategy, part_of="anneal")  # `without=` knows all local search by this name

TABU = Strategy("anneal", _steps("runs:local_search"), kernels=WALK)
RANDOM = _part("random", _steps("random_plans:random_plans"))
TRACE = _part("trace", _steps("runs:local_search", by_trace=True), kernels=WALK)
INTERCHANGE = _part("interchange", _steps("interchange:interchange"))
UNCOMPILED = _part("uncompiled", _steps("runs:local_search", compiled=False))
SYMMETRIC = _part("symmetric", _steps("symmetric:search_with_symmetry"), kernels=SYMMETRY)
CIRCULANT = _part("circulant", _steps("circulants:search_circulants"), kernels=SYMMETRY)
STRENGTHEN = _part("strengthen", _steps("polishing:strengthen"), kernels=POLISHING, strengths=PAST_PAIRS)
POLISH = _part(
    "polish", _steps("polishing:polish_plan"), kernels=POLISHING, strengths=ALL_STRENGTHS, patience=patience_by_size
)
