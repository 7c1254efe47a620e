"""Ctrl-C as a request to stop, so that it cannot tear an import, a compilation or a write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_requested = False


def requested() -> bool:
    return _requested


def _note(*_: object) -> None:
    global _requested
    if _requested:
        raise KeyboardInterrupt
    _requested = True


@contextmanager
def deferred(*signals: signal.Signals) -> Iterator[None]:
    """Within it, the first Ctrl-C or other given signal only ends the searches, and a second raises."""
    global _requested
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is _note:
        yield
        return
    numbers = list(signals)
    if callable(signal.getsignal(signal.SIGINT)):  # a background job ignores it
        numbers.append(signal.SIGINT)
    previous = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        _requested = False
