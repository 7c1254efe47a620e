"""Jobs on a Dask cluster, whose workers need mepsat and share no files with us."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing, suppress
from typing import TypeVar

from .errors import InputError
from .processes import WorkerLost
from .workers import Job, Processes, Result, Workers

_DASK_SECONDS = 10.0  # for any one call
_ASK_SECONDS = 1.0  # between counts of a cluster's workers

T = TypeVar("T")


class DaskWorkers:
    """A wait for the scheduler ends as soon as `is_interrupted` says so."""

    def __init__(self, address: str, is_interrupted: Callable[[], bool] = lambda: False) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install mepsat[dask]") from None
        self._address = address
        self._is_interrupted = is_interrupted
        self._client = self._call(lambda: Client(address, timeout=_DASK_SECONDS, set_as_default=False))
        self._executor = self._client.get_executor(pure=False)
        self._capacity = 1
        self._asked = -math.inf

    def _call(self, function: Callable[[], T], share: float = 1.0) -> T:
        """Dask's own time-outs cover connecting, but not a peer that then stays silent."""
        outcome: Future[T] = Future()

        def call() -> None:
            try:
                outcome.set_result(function())
            except Exception as error:  # a peer that is no scheduler causes any kind
                outcome.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        patience = share * _DASK_SECONDS
        end = time.monotonic() + patience
        while not wait([outcome], 0.05).done and time.monotonic() < end:
            if self._is_interrupted():
                raise KeyboardInterrupt
        if not outcome.done() or outcome.exception():
            cause = outcome.exception() if outcome.done() else f"silent for {patience:g} s"
            raise InputError(f"--scheduler: no Dask scheduler answers at {self._address} ({cause})")
        return outcome.result()

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._asked + _ASK_SECONDS:
            self._capacity = max(1, sum(self._call(self._client.nthreads).values()))
            self._asked = time.monotonic()
        return self._capacity

    def submit(self, function: Callable[[Job], Result], job: Job) -> Future[Result]:
        from distributed import KilledWorker

        future: Future[Result] = Future()

        def pass_on(remote: Future[Result]) -> None:
            try:
                future.set_result(remote.result())
            except (KilledWorker, CancelledError):
                future.set_exception(WorkerLost("a worker of the cluster was killed, crashed or ran out of memory"))
            except Exception as error:
                future.set_exception(error)

        self._call(lambda: self._executor.submit(function, job)).add_done_callback(pass_on)
        return future

    def close(self) -> None:
        with suppress(InputError, KeyboardInterrupt):
            self._call(self._client.close, share=0.5)


def workers_for(
    count: int, scheduler: str | None, is_interrupted: Callable[[], bool] = lambda: False
) -> closing[Workers]:
    """The cluster at that address, or else so many local processes."""
    if scheduler is None:
        return closing(Processes(count))
    return closing(DaskWorkers(scheduler, is_interrupted))
