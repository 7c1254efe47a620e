"""Other tools as their manuals show, and our second prover. Each reports its plans as it finds them, on one core."""

import contextlib
import io
import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..analysis.core.groupings import group_of
from ..analysis.core.plan import IntArray
from ..analysis.requests.request import Request
from ..certificates.cases import STATED
from ..certificates.proving import Prover
from ..certificates.record import Record

# A prepared peer yields each plan that it finds. If it ends without one, it has shown that there is none.
Search = Callable[[], Iterator[IntArray]]

# The options that each peer can state.
_STATES = {
    "oapackage": {"classes", "max_class", "equal_replication", "strength", "resolution"},
    "pyoptex": {
        *("classes", "max_class", "interactions", "block_sizes"),
        *("hard", "whole_plots", "whole_plot_sizes", "variance_ratio"),
    },
}


def applies(peer: str, request: Request) -> bool:
    if peer == "sat":
        return request.options <= STATED and not request.ranks_structure
    if not request.options <= _STATES[peer]:
        return False
    if peer == "oapackage":
        cells = [a * b for i, a in enumerate(request.levels) for b in request.levels[:i]]
        return request.largest_class == 1 and request.is_even and bool(cells) and not any(request.n % c for c in cells)
    return request.largest_class == len(request.terms) and bool(request.hard) == request.has_plots


def prepare(peer: str, request: Request, seed: int) -> Search:
    """Import, compile and set up. None of this is timed."""
    if peer == "sat":
        return partial(_sat, Prover(Record(request), math.inf, first=True))
    return _oapackage(request) if peer == "oapackage" else _pyoptex(request, seed)


def _sat(prover: Prover) -> Iterator[IntArray]:
    """The second prover: any plan, and then the best. It ends only with a proof."""
    for prover.first in (True, False):
        if (result := prover.run()).plan is not None:
            yield result.plan
        if result.status == "infeasible":
            return
    if result.reason:
        raise RuntimeError(result.reason)


def _oapackage(request: Request) -> Search:
    """Depth-first `extend_array`."""
    import oapackage

    order = np.argsort(-np.array(request.levels), kind="stable")
    kind = oapackage.arraydata_t(
        [request.levels[f] for f in order], request.n, max(2, request.required_strength), request.factors
    )
    options = oapackage.OAextend()
    options.setAlgorithmAuto(kind)

    def descend(array: Any) -> Iterator[IntArray]:
        if array.n_columns == request.factors:
            yield np.array(array, dtype=np.int64)[:, np.argsort(order)]
            return
        for extended in oapackage.extend_array(array, kind, options):
            yield from descend(extended)

    def search() -> Iterator[IntArray]:
        if (first := next(descend(kind.create_root()), None)) is not None:
            yield first

    return search


def _pyoptex(request: Request, seed: int) -> Search:
    """Coordinate exchange for D-optimality, from one random start after another."""
    import pandas as pd
    from pyoptex._seed import set_seed
    from pyoptex.doe import fixed_structure as design
    from pyoptex.doe.fixed_structure.metric import Dopt
    from pyoptex.utils.model import model2Y2X
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its progress bar's own lock would leak when the run is ended

    plots = (
        design.RandomEffect(group_of(request.plot_layout()), float(request.variance_ratio))
        if request.has_plots
        else None
    )
    factors = [
        design.Factor(
            f"f{f}", plots if f in request.hard else None, type="categorical", levels=list(map(str, range(a)))
        )
        for f, a in enumerate(request.levels)
    ]
    terms = [[int(f in term) for f in range(request.factors)] for term in ((), *request.terms)]
    model = model2Y2X(pd.DataFrame(terms, columns=[factor.name for factor in factors]), factors)
    blocks = np.eye(request.block_count)[group_of(request.layout()), 1:]

    def with_blocks(y: Any, x: Any, **_: Any) -> tuple[Any, ...]:
        return y, np.hstack([x, blocks])

    metric = Dopt(cov=with_blocks) if request.block_sizes else Dopt()
    parameters = design.create_parameters(factors, design.default_fn(factors, metric, model), request.n)

    def search() -> Iterator[IntArray]:
        while True:
            with contextlib.redirect_stderr(io.StringIO()):
                frame, _ = design.create_fixed_structure_design(parameters, n_tries=1)
            yield frame.to_numpy().astype(np.int64)

    next(search())
    set_seed(seed)
    return search
