"""Where jobs run. A job is a function of one of mepsat's modules with one argument, and both can be pickled. It must be
safe to run twice, since one whose worker dies is given to another."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from .processes import Process, WorkerLost

_ATTEMPTS = 2  # at a job: one death may be chance, but a second is likely the job's doing
_MOST_DEATHS = 20  # in a row; then no process can work here, and the remaining jobs are lost at once
_JOBS_PER_PROCESS = 400  # then it is replaced, which returns whatever memory a solver kept
_WATCH_SECONDS = 0.2

Job = TypeVar("Job")
Result = TypeVar("Result")


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many jobs can run at once."""

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        """The future holds WorkerLost if the job could not be brought to an end."""

    def close(self) -> None:
        """Abandon the running jobs."""


class Inline:
    """The calling thread as the only worker."""

    capacity = 1

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(function(job))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        pass


class Processes:
    """Local processes, started as they are needed. A thread attends to each, so that one's death touches no other."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._waiting: SimpleQueue[tuple[Future[Any], Callable[[Any], Any], Any] | None] = SimpleQueue()
        self._unfinished: list[Future[Any]] = []
        self._threads = 0
        self._deaths = 0
        self._lock = threading.Lock()  # so that no process starts after `close`
        self._is_closed = False
        self._processes: dict[int, Process] = {}  # by the number of its thread

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        future: Future[Result] = Future()
        self._unfinished = [earlier for earlier in self._unfinished if not earlier.done()] + [future]
        self._waiting.put((future, function, job))
        if self._threads < min(self.capacity, len(self._unfinished)):
            threading.Thread(target=self._attend, args=(self._threads,), daemon=True).start()
            self._threads += 1
        return future

    def _attend(self, number: int) -> None:
        for served, (future, function, job) in enumerate(iter(self._waiting.get, None), 1):
            if not future.set_running_or_notify_cancel():
                continue
            try:
                future.set_result(self._run(number, function, job))
            except Exception as error:
                future.set_exception(error)
            if served % _JOBS_PER_PROCESS == 0:
                self._dismiss(number)

    def _run(self, number: int, function: Callable[[Any], Any], job: Any) -> Any:
        loss = WorkerLost("worker processes keep dying")
        for _ in range(_ATTEMPTS):
            if self._deaths >= _MOST_DEATHS:
                break
            try:
                result = self._process(number).call(function, job)
            except WorkerLost as error:
                loss = error
                self._deaths += 1
                self._dismiss(number)
            else:
                self._deaths = 0
                return result
        raise loss

    def _process(self, number: int) -> Process:
        with self._lock:
            if self._is_closed:
                raise WorkerLost("the job was abandoned")
            if number not in self._processes:
                self._processes[number] = Process()
            return self._processes[number]

    def _dismiss(self, number: int) -> None:
        with self._lock:
            if process := self._processes.pop(number, None):
                process.end()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for number in range(self._threads):
            self._waiting.put(None)
            self._dismiss(number)


def completed(
    workers: Workers, function: Callable[[Job], Result], jobs: Iterable[Job], watch: Callable[[], None] = lambda: None
) -> Iterator[tuple[Job, Result | WorkerLost]]:
    """Each job with its result, in the order in which they end. What a job raises is raised here.

    A job is taken from `jobs` only when a worker is free. While none ends, `watch` is called, and may raise."""
    upcoming = iter(jobs)
    running: dict[Future[Result], Job] = {}
    while True:
        for job in islice(upcoming, max(0, workers.capacity - len(running))):
            running[workers.submit(function, job)] = job
        if not running:
            return
        done, _ = wait(running, _WATCH_SECONDS, FIRST_COMPLETED)
        for future in done:
            error = future.exception()
            yield running.pop(future), error if isinstance(error, WorkerLost) else future.result()
        if not done:
            watch()
