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
from typing import NamedTuple

from ...analysis.core.efficiency import Merit
from ..compiled import loader
from ..state import interrupt
from ..state.pool import Clock, Pool, Shape, Steps, Stopped, Target
from ..state.strategy import Strategy

_SLICE = 0.02  # seconds in one turn: long against the cost of choosing a task, short against any limit
_FIRST_SLICE = 0.002  # turns grow from this, so that easy requests end within a few short ones
_LADDER = 6  # with more open shapes than this, each would get too little time
_WHOLE_RUNS = 12  # at this size, the widest shape gets as much time as any other
_STANDARD_RUNS = 60  # likewise for a heuristic, which at half this size comes within 1% of the best in 10 ms
_HIGHEST_PRICE = 4
# A step that takes longer than this grace, and so many times its estimate, was importing.
_IMPORT_GRACE = 0.1
_ESTIMATE_ERROR = 8
# Seconds of work. Easy requests end before the first review. Estimates are rough, so after one that is too high the
# next must not be far off.
_FIRST_REVIEW = 0.5
_GAP_SHARE = 0.5  # of the work so far
_LONGEST_GAP = 8.0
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


class _Key(NamedTuple):
    strategy: str
    shape: Shape
    copy: int


@dataclass
class _Task:
    share: Share
    target: Target
    steps: Steps
    spent: float = 0.0
    started: float = 0.0  # its latest turn, by `time.monotonic()`
    running: bool = False
    done: bool = False


class Scheduler:
    """In a long search, `review` now and then gives the same strategies with new shares."""

    def __init__(
        self, pool: Pool, shares: Sequence[Share], review: Callable[[], Sequence[Share]] | None = None
    ) -> None:
        self.pool = pool
        self.shares = shares
        self.spent = {share.name: 0.0 for share in shares}
        # The time over the weight of its moment, so that a new weight neither repays the past nor starves a strategy.
        self._loads = dict.fromkeys(self.spent, 0.0)
        self._tasks: dict[_Key, _Task] = {}
        self._failed: set[str] = set()
        self._waiting = False
        self._review = review
        self._review_due = _FIRST_REVIEW
        self._whole = pool.standings.whole.shape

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

    def _price(self, task: _Task) -> float:
        """A task whose time counts double gets half as much of it. The larger the plan, the longer it takes to learn
        how efficient it can be; a heuristic need only come near that if a plan with smaller classes is the best."""
        if task.target.shape != self._whole:
            return 1.0
        runs = self.pool.problem.runs
        price = 2 / (1 + runs / _WHOLE_RUNS)
        if task.share.sets_standard and self.pool.request.ranks_structure:
            return max(price, min(_HIGHEST_PRICE, (_STANDARD_RUNS / runs) ** 2))
        return price

    def _drop_stale_tasks(self) -> None:
        for key, task in list(self._tasks.items()):
            floor = self._floor(task)
            # A task that worked above a floor which has since dropped must start again.
            is_stale = floor is None or (task.done and floor < task.target.seen_floor)
            if is_stale and not task.running:
                del self._tasks[key]

    def _in_turn(self, total: float, running: Sequence[_Task]) -> list[int]:
        """The shares' numbers: the urgent first, then those past their delay, and then the furthest behind.
        Other workers' turns count as far as they have come."""
        now = time.monotonic()

        def rank(number: int) -> tuple[bool, bool, float]:
            share = self.shares[number]
            under_way = sum(now - task.started for task in running if task.share.name == share.name)
            return not share.is_urgent, total < share.delay, self._loads[share.name] + under_way / share.weight

        return sorted(range(len(self.shares)), key=rank)

    def _next_task(self) -> _Task | None:
        shapes = self._shapes()
        self._drop_stale_tasks()
        total = sum(self.spent.values())
        running = [task for task in self._tasks.values() if task.running]
        self._waiting = bool(running)
        for number in self._in_turn(total, running):
            share = self.shares[number]
            if share.name in self._failed:
                continue
            key = self._free_key(share, shapes)
            if key is None:
                if share.is_urgent and total < _SLICE and any(task.share is share for task in running):
                    return None
            elif not share.is_ready:
                self._waiting = True
            elif total < share.delay and running:
                return None
            else:
                return self._take(number, key)
        return None

    def _take(self, number: int, key: _Key) -> _Task:
        share = self.shares[number]
        if key not in self._tasks:
            target = Target(self.pool, key.shape, (number, key.copy), share.strategy.proves)
            self._tasks[key] = _Task(share, target, share.strategy.steps(target))
        task = self._tasks[key]
        task.share = share  # which a review may have changed
        task.started = time.monotonic()
        task.running = True
        return task

    def _free_key(self, share: Share, shapes: list[Shape]) -> _Key | None:
        """Of its task that has had the least time. Further copies are for workers that would otherwise idle."""
        if share.sets_standard:
            shapes = list(dict.fromkeys([self._whole, *shapes]))
        for copy in range(share.copies):
            spent = {}
            for shape in shapes:
                key = _Key(share.name, shape, copy)
                task = self._tasks.get(key)
                if task is None:
                    spent[key] = 0.0
                elif not (task.running or task.done):
                    spent[key] = task.spent
            if spent:
                return min(spent, key=spent.__getitem__)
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
                own = [other for other in self._tasks.values() if other.share.name == name]
                self.pool.distrust(set().union(*(other.target.methods for other in own)))
            return None

    def steps(self, timed: bool = False) -> Steps:
        """One worker's loop. It ends when the search is finished or nothing is left to try."""
        pool = self.pool
        while not pool.finished:
            pool.clock.tick()
            with pool.lock:
                task = self._next_task()
                waiting = self._waiting
            if task is None:
                if not waiting:
                    return
                pool.clock.stopped.wait(_IDLE_SECONDS)
                yield _IDLE_SECONDS
                continue
            cost = self._turn(task, timed)
            with pool.lock:
                task.spent += cost * self._price(task)
                self.spent[task.share.name] += cost
                self._loads[task.share.name] += cost / task.share.weight
                pool.spent += cost
                task.running = False
            self._review_if_due()
            yield cost

    def _review_if_due(self) -> None:
        """By the work done and not by the clock, so that one worker repeats exactly."""
        with self.pool.lock:
            if self._review is None or self.pool.spent < self._review_due:
                return
            self._review_due += min(_GAP_SHARE * self._review_due, _LONGEST_GAP)
        self.shares = self._review()

    def _turn(self, task: _Task, timed: bool) -> float:
        """Run the task for one slice, and return what that cost: by the clock if `timed`, or else as estimated."""
        length = min(_SLICE, _FIRST_SLICE + sum(self.spent.values()) / 2)
        cost = estimate = 0.0
        while cost < length and not task.done and self._floor(task) is not None and not self.pool.finished:
            self.pool.clock.tick()
            step = self._step(task)
            task.done = step is None
            estimate += step or 0.0
            cost = estimate
            if timed:  # a step that takes far longer than estimated was importing, for the good of all strategies
                cost = min(time.monotonic() - task.started, _IMPORT_GRACE + _ESTIMATE_ERROR * estimate)
        return cost

    def run(self, workers: int, watch: Callable[[], None]) -> bool:
        """Work until the end, calling `watch` now and then. Return whether Ctrl-C ended it."""
        pool = self.pool

        def work() -> None:
            for _ in self.steps(timed=workers > 1):
                pass

        def stop() -> None:
            with pool.lock:
                pool.clock.stop()

        def look() -> None:
            # One worker ends by itself, and so has counted all its work, which must repeat exactly.
            is_cut_short = workers > 1 or time.monotonic() > pool.wrap_up
            if pool.finished and is_cut_short:
                stop()
            else:
                watch()

        return run_threads(work, workers, pool.clock, look, stop)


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
