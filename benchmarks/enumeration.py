"""Enumeration beside OApackage, each on one core: `python -m mepsat.benchmarks.enumeration`."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial

from ..analysis.requests.options import make_request
from ..analysis.requests.request import Request
from ..search.compiled import loader
from ..search.enumerate import enumerate_plans
from ..search.exhaustive.kernels.parts import TREE
from ..search.state.settings import Settings

SERIES = (
    *("2^8/20", "2^9/20", "2^10/20", "2^12/20", "2^19/20", "2^6/24", "3.2^4/24", "3.2^5/24", "3^4/27"),
    *("2^6/28", "4.2^5/24", "3^7.2/18", "5.2^8/20", "4.2^12/16", "3^8/18", "5.2^9/20"),
)
STRENGTH_3 = (
    *("2^8/32", "2^12/32", "4.2^6/32", "2^10/40", "2^12/40", "5.2^6/40"),
    *("2^7/48", "3.2^5/48", "3.2^6/48", "4.3.2^4/48", "6.2^5/48", "3^5/54"),
)
SLOW = 0.5  # seconds; the mean is over the series that take OApackage longer


def _ours(request: Request) -> int:
    return enumerate_plans(request, Settings(workers=1, time_limit=3600), count_only=True).count


def _theirs(request: Request) -> int:
    """Column by column, as its manual shows."""
    import oapackage

    kind = oapackage.arraydata_t(list(request.levels), request.n, request.required_strength, request.factors)
    options = oapackage.OAextend()
    options.setAlgorithmAuto(kind)
    arrays = [kind.create_root()]
    for _ in range(request.required_strength, request.factors):
        arrays = oapackage.extend_arraylist(arrays, kind, options)
    return len(arrays)


def _timed(count: Callable[[], int]) -> tuple[int, float]:
    started = time.perf_counter()
    result = count()
    return result, time.perf_counter() - started


def compare(series: Sequence[str], strength: int) -> None:
    ratios = []
    for levels, runs in (text.split("/") for text in series):
        request = make_request(levels, int(runs), resolution=strength + 1)
        count, seconds = _timed(partial(_ours, request))
        other, peer_seconds = _timed(partial(_theirs, request))
        if count != other:
            raise SystemExit(f"{levels} in {runs} runs: {count} arrays, but OApackage has {other}")
        if peer_seconds > SLOW:
            ratios.append(peer_seconds / seconds)
        print(f"{levels}/{runs}: {count} arrays, {seconds:.3f} s against {peer_seconds:.3f} s", flush=True)
    mean = statistics.geometric_mean(ratios)
    print(f"strength {strength}: {mean:.1f} times as fast on the {len(ratios)} series over {SLOW} s")


if __name__ == "__main__":
    loader.load([TREE])
    _ours(make_request("2^4", 8, max_class=1))
    compare(SERIES, 2)
    compare(STRENGTH_3, 3)
