"""Small searches that between them run every kernel. As a script, it prints their results as JSON, and the files
of the kernels that ran as plain Python."""

import json
import math
import sys
import threading
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import mepsat
from mepsat.analysis.requests.options import make_request
from mepsat.search.compiled import loader
from mepsat.search.exhaustive.kernels.parts import TREE
from mepsat.search.local import circulants, polishing, runs, symmetric
from mepsat.search.local.strategies import CIRCULANT, POLISH, SYMMETRIC, TABU, TRACE
from mepsat.search.portfolio.policy import ALL_KERNELS
from mepsat.search.state.pool import Clock, Pool, Target
from mepsat.search.state.settings import Settings

ARRAY = {"max_class": 1, "equal_replication": True}
LISTS = [
    ("2^5", 12, ARRAY),
    ("2^5", 16, {"resolution": 4}),
    ("3^2", 6, {}),
    ("2^3", 6, {"forbid": ["A=0,B=0"]}),
    ("2^3", 8, {"blocks": 2, "max_class": 2}),
    ("2^2", 64, {"replication": ["A=62,2", "B=32,32"], "max_class": 1}),
]
WALKS = [
    ("3.2^3", 7, {"forbid": ["A=0,B=0"], "distinct": True}, [TABU, POLISH]),
    ("{3.2^2}", 8, {"through": ["A"], "criterion": "A"}, [TABU]),
    ("3.2^2", 8, {"partial": ["A:B"]}, [TABU]),
    ("2^3", 10, {"hard": ["A"], "interactions": ["A:B"]}, [TABU]),
    ("2^5", 12, {"blocks": 2}, [TABU, TRACE, POLISH]),
    ("{2^9}", 10, {}, [CIRCULANT]),
    ("{3^2}.{2^3}", 15, {}, [SYMMETRIC]),
]
SYMMETRIC_STEPS = 20  # as most of them draw an action that has no plan; other strategies take one step
CHUNK_SECONDS = 2e-5  # of compiled work in a step, which takes hundreds of times as long as plain Python


def lists():
    results = [mepsat.enumerate(text, n, workers=1, time_limit=300, **options) for text, n, options in LISTS]
    assert all(result.complete for result in results)
    return [[plan.tolist() for plan in result.plans] for result in results]


def walk(request, strategies):
    pool = Pool(request, Settings(workers=1), Clock(math.inf))
    for strategy in strategies:
        steps = strategy.steps(Target(pool, pool.standings.whole.shape, [0]))
        list(islice(steps, SYMMETRIC_STEPS if strategy is SYMMETRIC else 1))
    return pool.standings.best is not None


def walks():
    """Whether each request got a plan."""
    with ExitStack() as patches:
        for module in (circulants, polishing, runs, symmetric):
            patches.enter_context(patch.object(module, "CHUNK_SECONDS", CHUNK_SECONDS))
        return [walk(make_request(text, n, **options), strategies) for text, n, options, strategies in WALKS]


if __name__ == "__main__":
    files = set()

    def note(frame, *_):
        files.add(frame.f_code.co_filename)

    parts = {"lists": lists, "walks": walks}
    loader.load(ALL_KERNELS if "walks" in sys.argv else [TREE])  # before tracing, as its idle calls do no work
    threading.settrace(note)
    sys.settrace(note)
    results = {name: parts[name]() for name in sys.argv[1:]}
    print(json.dumps(results | {"ran": [name for name in list(files) if Path(name).parent.name == "kernels"]}))
