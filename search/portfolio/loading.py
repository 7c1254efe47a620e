"""The steps by which a search gets its kernels."""

import time
from collections.abc import Sequence

from ..compiled import loader
from ..local.kernels.parts import WALK
from ..state.pool import Clock, Steps, Target
from ..state.strategy import Strategy
from .scheduler import run_threads

_HEAD_START = 0.04  # seconds; loading takes about one, and a short time limit should still give a decent plan
_IDLE_SECONDS = 0.005
_IDLE_COST = 0.05  # charged well above the time slept, so that waiting leaves the worker to others


def load_kernels(later: Sequence[loader.Kernels], target: Target) -> Steps:
    target.pool.log.lacked_kernels |= not loader.prepare(target.pool.kernels, later)
    yield 0.0


def search_while_compiling(later: Sequence[loader.Kernels], stand_in: Strategy | None, target: Target) -> Steps:
    """`stand_in` searches until the local search is compiled, and briefly before it is loaded."""
    meanwhile = stand_in.steps(target) if stand_in else iter(())
    spent = 0.0
    while spent < _HEAD_START and not loader.is_loaded(WALK):
        if (step := next(meanwhile, None)) is None:
            break
        spent += step
    while not loader.prepare(target.pool.kernels, later):
        target.pool.log.lacked_kernels = True
        cost = None if loader.is_loaded(WALK) else next(meanwhile, None)
        if cost is None:
            time.sleep(_IDLE_SECONDS)
        yield cost or _IDLE_COST


def load_now(parts: Sequence[loader.Kernels], clock: Clock) -> bool:
    """Load those that are compiled, but wait no longer than the clock allows. Return whether Ctrl-C ended the wait."""

    def work() -> None:
        loader.prepare(parts)

    return run_threads(work, 1, clock, lambda: None)
