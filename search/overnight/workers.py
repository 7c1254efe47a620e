"""Where tasks run: on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Protocol

from ...analysis.errors import InputError
from .task import Report, Task, run_task

_TASKS_PER_PROCESS = 400  # then it is replaced, which returns whatever memory the solver kept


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

    def submit(self, task: Task) -> Future[Report]:
        for executor in [executor for executor, future in self._slots.items() if future.done()]:
            try:
                self._slots[executor] = executor.submit(run_task, task)
                return self._slots[executor]
            except BrokenProcessPool:
                executor.shutdown(wait=False)
                del self._slots[executor]
        context = multiprocessing.get_context("spawn")
        executor = ProcessPoolExecutor(1, context, _start_worker, max_tasks_per_child=_TASKS_PER_PROCESS)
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
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
        self._executor = self._client.get_executor(pure=False)

    @property
    def capacity(self) -> int:
        try:
            return max(1, sum(self._client.nthreads().values()))
        except (OSError, RuntimeError) as error:
            raise InputError(f"--scheduler: the Dask scheduler no longer answers ({error})") from None

    def submit(self, task: Task) -> Future[Report]:
        future: Future[Report] = self._executor.submit(run_task, task)
        return future

    def close(self) -> None:
        self._client.close(timeout=5)


@contextmanager
def open_workers(count: int, scheduler: str | None) -> Iterator[Workers]:
    workers: Workers = LocalWorkers(count) if scheduler is None else DaskWorkers(scheduler)
    try:
        yield workers
    finally:
        workers.close()
