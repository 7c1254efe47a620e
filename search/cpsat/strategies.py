"""The strategies of the CP-SAT engine."""

from functools import partial

from ...analysis.proofs.arguments import ARGUMENTS
from ..space.kernels.parts import COUNTS
from ..state.strategy import ALL_STRENGTHS, LazySteps, Strategy

_steps = partial(LazySteps, __package__)

CASES = Strategy("cases", _steps("casework:solve_cases"), proves=ARGUMENTS["cases"], strengths=ALL_STRENGTHS)
PLAIN = Strategy("cases", _steps("casework:solve_plain"), proves=ARGUMENTS["plain-model"])
PATTERNS = Strategy("patterns", _steps("patterns:solve_patterns"), proves=ARGUMENTS["patterns"])
TABLES = Strategy(
    "tables", _steps("tables:solve_tables"), proves=ARGUMENTS["tables"], kernels=COUNTS, part_of="patterns"
)
ORBITS = Strategy("orbits", _steps("orbits:solve_orbits"), strengths=ALL_STRENGTHS)
LNS = Strategy("lns", _steps("neighbourhoods:search_neighbourhoods"))
FEWER_RUNS = Strategy(
    "fewer-runs", _steps("fewer_runs:from_fewer_runs"), frozenset({"classes", "max_class"}), part_of="lns"
)
THROUGH = Strategy("through", _steps("through_exact:optimise_through"), proves=ARGUMENTS["through"])
PIVOTS = Strategy("pivots", _steps("pivots:solve_pivots"), part_of="through")
TERMS = Strategy(
    "terms", _steps("terms:solve_terms"), proves=ARGUMENTS["terms-2"], part_of="cases", strengths=ALL_STRENGTHS
)
