"""What is recorded about a search, and what its effort is worth to later ones."""

import datetime
import sys
from collections.abc import Iterable

from ...catalog.record import Json
from .result import FindResult
from .settings import DEFAULT_TIME_LIMIT, Settings

# A search of this many worker-seconds has converged if its best plan came within this share of it.
_CONVERGED_EFFORT = 4.0
_CONVERGED_SHARE = 0.15
_WHOLE_SEARCH = 0.85  # of the default limit; start-up and polishing take the rest


def versions(packages: Iterable[str]) -> dict[str, str]:
    """Of those packages that this process has imported."""
    return {
        name: str(sys.modules[name].__version__) for name in packages if hasattr(sys.modules.get(name), "__version__")
    }


def provenance(result: FindResult, settings: Settings) -> Json:
    return {
        "engine": settings.engine,
        "seed": settings.seed,
        "seconds": round(result.timing.end, 2),
        "date": datetime.date.today().isoformat(),
        "versions": versions(("mepsat", "numba", "ortools")),
    }


def effort(result: FindResult, settings: Settings) -> tuple[float, bool]:
    """The worker-seconds of a complete search with every engine, or else 0, and whether its plan
    may be served in place of a default search."""
    if result.interrupted or not settings.is_unrestricted or not result.timing.had_all_engines:
        return 0.0, False
    seconds = result.timing.end
    work = seconds * settings.threads
    converged = work >= _CONVERGED_EFFORT and (result.timing.best_plan or 0.0) <= _CONVERGED_SHARE * seconds
    return work, result.status == "found" and (converged or seconds >= _WHOLE_SEARCH * DEFAULT_TIME_LIMIT)
