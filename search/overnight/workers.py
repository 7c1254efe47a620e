"""Where tasks run: on local processes, or on a Dask cluster."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from typing import TypeVar

from ...analysis.errors import InputError
from ...analysis.workers import Job, Processes, Result, Workers
from ..state import interrupt

_DASK_SECONDS = 10.0  # for any one call
_ASK_SECONDS = 1.0  # between counts of a cluster's workers

T = TypeVar("T")


class DaskWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install mepsat[dask]") from None
        self._address = address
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
            if interrupt.requested():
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
        future: Future[Result] = self._call(lambda: self._executor.submit(function, job))
        return future

    def close(self) -> None:
        with suppress(InputError, KeyboardInterrupt):
            self._call(self._client.close, share=0.5)


def workers_for(count: int, scheduler: str | None) -> closing[Workers]:
    return closing(Processes(count) if scheduler is None else DaskWorkers(scheduler))
