"""Where tasks run: on local processes, or on a Dask cluster."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Protocol, TypeVar

from ...analysis.errors import InputError
from ..state import interrupt
from .task import Report, Task, run_task

_TASKS_PER_PROCESS = 400  # then it is replaced, which returns whatever memory the solver kept
_DASK_SECONDS = 10.0  # for any one call
_ASK_SECONDS = 1.0  # between counts of a cluster's workers

T = TypeVar("T")


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task) -> Future[Report]: ...

    def close(self) -> None:
        """Abandon the running tasks."""


def _start_worker() -> None:
    """Leave Ctrl-C to the coordinator, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalWorkers:
    """Each worker has an executor of its own, so that one's death costs no other its task."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._slots: dict[ProcessPoolExecutor, Future[Report]] = {}
        self._served: Counter[ProcessPoolExecutor] = Counter()

    def submit(self, task: Task) -> Future[Report]:
        for executor in [executor for executor, future in self._slots.items() if future.done()]:
            # The executor's own max_tasks_per_child can hang (CPython issue 115634), so the tasks are counted here.
            self._served[executor] += 1
            if self._served[executor] < _TASKS_PER_PROCESS:
                with suppress(BrokenProcessPool):
                    self._slots[executor] = executor.submit(run_task, task)
                    return self._slots[executor]
            executor.shutdown(wait=False)
            del self._slots[executor], self._served[executor]
        context = multiprocessing.get_context("spawn")
        executor = ProcessPoolExecutor(1, context, _start_worker)
        with interrupt.blocked():
            self._slots[executor] = executor.submit(run_task, task)
        return self._slots[executor]

    def close(self) -> None:
        for executor in self._slots:
            for process in list(executor._processes.values()):  # no public way before Python 3.14
                process.kill()
            executor.shutdown(cancel_futures=True)


class DaskWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install mepsat[dask]") from None
        self._address = address
        self._client = self._call(lambda: Client(address, timeout=_DASK_SECONDS, set_as_default=False))
        self._executor = self._client.get_executor(pure=False)
        self._capacity, self._asked = 1, -math.inf

    def _call(self, function: Callable[[], T], share: float = 1.0) -> T:
        """Dask's own time-outs cover connecting, but not a peer that then stays silent."""
        outcome: Future[T] = Future()

        def call() -> None:
            try:
                outcome.set_result(function())
            except Exception as error:  # a peer that is no scheduler causes any kind
                outcome.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        end = time.monotonic() + (patience := share * _DASK_SECONDS)
        while not wait([outcome], 0.05).done and time.monotonic() < end:
            if interrupt.requested():
                raise KeyboardInterrupt
        if not outcome.done() or outcome.exception():
            cause = outcome.exception() if outcome.done() else f"silent for {patience:g} s"
            raise InputError(f"--scheduler: no Dask scheduler answers at {self._address} ({cause})")
        return outcome.result()

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._asked + _ASK_SECONDS:
            self._capacity, self._asked = max(1, sum(self._call(self._client.nthreads).values())), time.monotonic()
        return self._capacity

    def submit(self, task: Task) -> Future[Report]:
        future: Future[Report] = self._call(lambda: self._executor.submit(run_task, task))
        return future

    def close(self) -> None:
        with suppress(InputError, KeyboardInterrupt):
            self._call(self._client.close, share=0.5)


@contextmanager
def open_workers(count: int, scheduler: str | None) -> Iterator[Workers]:
    workers: Workers = LocalWorkers(count) if scheduler is None else DaskWorkers(scheduler)
    try:
        yield workers
    finally:
        workers.close()
