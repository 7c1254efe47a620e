"""Share the workers' time among strategies, and each strategy's time among the open shapes."""

import atexit
import logging  # noqa: F401 - see `register_at_fork` below
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...analysis.core.efficiency import Merit
from ..compiled import loader
from ..state import interrupt
from ..state.pool import Clock, Pool, Shape, Steps, Stopped, Target
from ..state.strategy import Strategy

_SLICE = 0.02  # seconds in one turn: long against the cost of choosing a task, short against any limit
_FIRST_SLICE = 0.002  # turns grow from this, so that easy requests end within a few short ones
_LADDER = 6  # with more open shapes than this, each would get too little time
_WHOLE_RUNS = 12  # at this size, the widest shape gets as much time as any other
_IMPORT_GRACE, _ESTIMATE_ERROR = 0.1, 8  # a step that overruns its estimate by more was importing
_IDLE_SECONDS = 0.005
_WATCH_SECONDS = 0.05  # between looks at the clock, at Ctrl-C and at the progress line
_STOP_SECONDS = 0.5  # for the solvers to stop
_JOIN_SECONDS = 30  # a worker's last step may be loading the kernels
_THREAD_NAME = "mepsat-search"


@atexit.register
def _join_workers() -> None:
    """A search returns without waiting for its workers' last steps, but the interpreter must wait."""
    for thread in threading.enumerate():
        if thread.name == _THREAD_NAME and thread is not threading.current_thread():
            thread.join(_JOIN_SECONDS)


if sys.platform != "win32":
    # Or the child could inherit a lock that is never released. Later hooks run first, and this one must run before
    # that of `logging` takes a lock, which a worker that is still importing would wait for.
    os.register_at_fork(before=_join_workers)


@dataclass(frozen=True)
class Share:
    """`weight` is a strategy's share of the time; infinity means that it runs first, to its end. It waits
    until the search has cost `delay`, which spares easy requests its imports. Up to `copies`
    workers may run it on one shape. One that `sets_standard` also keeps improving the highest
    efficiency of any shape, which decides what plans are eligible."""

    strategy: Strategy
    weight: float
    delay: float = 0.0
    copies: int = 1
    sets_standard: bool = False

    @property
    def name(self) -> str:
        return self.strategy.name

    @property
    def is_urgent(self) -> bool:
        return self.weight == float("inf")

    @property
    def is_ready(self) -> bool:
        return self.strategy.kernels is None or loader.is_loaded(self.strategy.kernels)


@dataclass
class _Task:
    share: Share
    target: Target
    steps: Steps
    spent: float = 0.0
    running: bool = False
    done: bool = False


class Scheduler:
    def __init__(self, pool: Pool, shares: Sequence[Share]) -> None:
        self.pool, self.shares = pool, shares
        self.spent = {share.name: 0.0 for share in shares}
        self._tasks: dict[tuple[str, Shape, int], _Task] = {}
        self._failed: set[str] = set()
        self._waiting = False
        self._whole = pool.standings.whole.shape
        # The larger the plan, the longer it takes to learn how efficient it can be.
        self._whole_price = 2 / (1 + pool.problem.runs / _WHOLE_RUNS)

    def _shapes(self) -> list[Shape]:
        """The open shapes; of a long ladder of class sizes, only a few rungs."""
        shapes = list(self.pool.open)
        if len(shapes) <= _LADDER:
            return shapes
        return list(
            dict.fromkeys([shapes[0], shapes[1], shapes[len(shapes) // 4], shapes[len(shapes) // 2], *shapes[-4:]])
        )

    def _floor(self, task: _Task) -> Merit | None:
        """The lowest open floor of the task's shape, or None if the task is no longer needed."""
        if task.share.name in self._failed:
            return None
        if task.share.sets_standard and task.target.shape == self._whole:
            return task.target.seen_floor
        return self.pool.open.get(task.target.shape)

    def _next_task(self) -> _Task | None:
        pool, shapes = self.pool, self._shapes()
        for name, task in list(self._tasks.items()):
            floor = self._floor(task)
            # A task that worked above a floor which has since dropped must start again.
            if not task.running and (floor is None or (task.done and floor < task.target.seen_floor)):
                del self._tasks[name]
        total, running = sum(self.spent.values()), [task for task in self._tasks.values() if task.running]
        self._waiting, loads = bool(running), dict(self.spent)
        for task in running:
            loads[task.share.name] += task.spent / 2
        ranks = ((not s.is_urgent, total < s.delay, loads[s.name] / s.weight, k) for k, s in enumerate(self.shares))
        for *_, number in sorted(ranks):
            if (share := self.shares[number]).name in self._failed:
                continue
            if (key := self._free_key(share, shapes)) is None:
                if share.is_urgent and total < _SLICE and any(task.share is share for task in running):
                    return None
            elif not share.is_ready:
                self._waiting = True
            elif total < share.delay and running:
                return None
            else:
                if key not in self._tasks:
                    target = Target(pool, key[1], (number, key[2]), share.strategy.proves)
                    self._tasks[key] = _Task(share, target, share.strategy.steps(target))
                self._tasks[key].running = True
                return self._tasks[key]
        return None

    def _free_key(self, share: Share, shapes: list[Shape]) -> tuple[str, Shape, int] | None:
        """Of its task that has had the least time. Further copies are for workers that would otherwise idle."""
        own = list(dict.fromkeys([self._whole, *shapes])) if share.sets_standard else shapes
        for copy in range(share.copies):
            tasks = {key: self._tasks.get(key) for key in ((share.name, shape, copy) for shape in own)}
            free = {
                key: task.spent if task else 0.0
                for key, task in tasks.items()
                if not (task and (task.running or task.done))
            }
            if free:
                return min(free, key=free.__getitem__)
        return None

    def _step(self, task: _Task) -> float | None:
        """A strategy that fails is dropped with its proofs, and the others go on."""
        try:
            return next(task.steps, None)
        except Stopped:
            raise
        except Exception as error:
            name = task.share.name
            with self.pool.lock:
                self._failed.add(name)
                self.pool.warn(
                    f"the strategy {name} failed with {error!r}; the search went on without it and its proofs"
                )
                self.pool.distrust(m for t in self._tasks.values() if t.share.name == name for m in t.target.methods)
            return None

    def steps(self, timed: bool = False) -> Steps:
        """One worker's loop. It ends when the search is finished or nothing is left to try."""
        pool = self.pool
        while not pool.finished:
            pool.clock.tick()
            with pool.lock:
                task, waiting = self._next_task(), self._waiting
            if task is None:
                if not waiting:
                    return
                pool.clock.stopped.wait(_IDLE_SECONDS)
                yield _IDLE_SECONDS
                continue
            started, cost, estimate = time.monotonic(), 0.0, 0.0
            length = min(_SLICE, _FIRST_SLICE + sum(self.spent.values()) / 2)
            while cost < length and not task.done and self._floor(task) is not None and not pool.finished:
                pool.clock.tick()
                step = self._step(task)
                task.done = step is None
                estimate += step or 0.0
                # A step that takes far longer than estimated was importing, for the good of all strategies.
                cost = (
                    min(time.monotonic() - started, _IMPORT_GRACE + _ESTIMATE_ERROR * estimate) if timed else estimate
                )
            with pool.lock:
                task.spent += cost * (self._whole_price if task.target.shape == self._whole else 1)
                self.spent[task.share.name] += cost
                pool.spent += cost
                task.running = False
            yield cost

    def run(self, workers: int, watch: Callable[[], None]) -> bool:
        """Work until the end, calling `watch` now and then. Return whether Ctrl-C ended it."""
        pool = self.pool

        def work() -> None:
            for _ in self.steps(timed=workers > 1):
                pass

        def stop() -> None:
            with pool.lock:
                pool.clock.stop()

        return run_threads(work, workers, pool.clock, lambda: stop() if pool.finished else watch(), stop)


def run_threads(
    work: Callable[[], None],
    count: int,
    clock: Clock,
    watch: Callable[[], None],
    stop: Callable[[], None] | None = None,
) -> bool:
    """Run until one thread is done or the clock ends, and then stop it. Return whether Ctrl-C did that."""
    errors: list[BaseException] = []
    over = threading.Event()

    def guarded() -> None:
        try:
            with suppress(Stopped):
                work()
        except BaseException as error:
            errors.append(error)
        over.set()

    try:
        with interrupt.deferred():
            for _ in range(count):
                threading.Thread(target=guarded, daemon=True, name=_THREAD_NAME).start()
            while not over.wait(min(_WATCH_SECONDS, clock.remaining)) and clock.remaining:
                watch()
            interrupted = interrupt.requested()
    finally:
        (stop or clock.stop)()
        # A solver that was just starting can miss the first request to stop.
        patience = time.monotonic() + _STOP_SECONDS
        while clock.solvers and time.monotonic() < patience:
            clock.stop()
            time.sleep(_IDLE_SECONDS)
    if errors:
        raise errors[0]
    return interrupted
