"""The other processes that one search may send pieces to."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ...analysis.errors import InputError
from ...analysis.workers import Job, Processes, Result, Workers
from .settings import core_count

_JOBS_PER_WORKER = 2  # on a cluster, so that a worker has its next job at hand


class Helpers:
    """A cluster's workers, or else local processes that stand in for all of the threads but one. Those start only
    when they get a job. Once the helpers have failed, the search goes on without them, and `warn` is told."""

    def __init__(self, threads: int, cluster: Workers | None, warn: Callable[[str], None]) -> None:
        self.is_local = cluster is None
        self._workers = cluster or Processes(min(threads, core_count()) - 1)
        self.capacity = 1 if cluster else self._workers.capacity  # as last seen
        self.are_usable = self.capacity > 0
        self.have_begun = False
        self._warn = warn
        self._running: list[Future[Any]] = []
        self._lock = threading.Lock()

    def has_room(self) -> bool:
        try:
            self.capacity = self._workers.capacity
        except InputError as error:
            self.give_up(error)
        except KeyboardInterrupt:  # which the search's clock sees too
            return False
        with self._lock:
            self._running = [future for future in self._running if not future.done()]
            most = self.capacity if self.is_local else _JOBS_PER_WORKER * self.capacity
            return self.are_usable and len(self._running) < most

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        """Whatever goes wrong is in the future."""
        with self._lock:
            self.have_begun = True
            try:
                future = self._workers.submit(function, job)
            except (InputError, KeyboardInterrupt) as error:
                future = Future()
                future.set_exception(error)
            self._running.append(future)
            return future

    def give_up(self, error: BaseException) -> None:
        if self.are_usable:
            self.are_usable = False
            self._warn(f"the other processes failed, so the search went on without them: {error}")

    def close(self) -> None:
        """A cluster belongs to the caller."""
        self.are_usable = False
        if self.is_local:
            self._workers.close()
