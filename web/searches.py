"""The searches that pages wait for. Each runs in a thread, and ends once no page asks after it."""

import hashlib
import threading
import time
from collections.abc import Callable
from typing import Any

from ..api.page import search_state

MOST_AT_ONCE = 2  # each uses every core
ABANDONED_SECONDS = 3.0  # a waiting page asks twice a second, or every two seconds without scripts
_MOST_KEPT = 40  # results, so that an address gives the same plan again


class Busy(Exception):
    pass


class Search:
    """`work` takes `watch` and `stop`, as the API's searches do."""

    def __init__(self, key: str, work: Callable[..., Any]) -> None:
        self.key = key
        self.started = self._asked = time.monotonic()
        self.stop = threading.Event()
        self.done = threading.Event()
        self.is_abandoned = False
        self.state = "starting"
        self.result: Any = None
        self.error: Exception | None = None
        for target in (lambda: self._run(work), self._mind):
            threading.Thread(target=target, daemon=True).start()

    def _run(self, work: Callable[..., Any]) -> None:
        try:
            self.result = work(watch=lambda standings: setattr(self, "state", search_state(standings)), stop=self.stop)
        except Exception as error:  # the page that waits raises it again
            self.error = error
        finally:
            self.done.set()

    def _mind(self) -> None:
        while not self.done.wait(ABANDONED_SECONDS / 10):
            if time.monotonic() > self._asked + ABANDONED_SECONDS and not self.stop.is_set():
                self.is_abandoned = True
                self.stop.set()

    def wait(self, seconds: float) -> bool:
        """Whether it is done by then."""
        self._asked = time.monotonic() + seconds
        return self.done.wait(seconds)

    @property
    def progress(self) -> str:
        return f"{time.monotonic() - self.started:.0f} s: {self.state}"


class Searches:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: dict[str, Search] = {}

    def get(self, key: str) -> Search | None:
        return self._known.get(key)

    @property
    def running(self) -> list[Search]:
        return [search for search in list(self._known.values()) if not search.done.is_set()]

    def open(self, what: str, work: Callable[..., Any]) -> Search:
        """The search for this, which is started unless it is known."""
        key = hashlib.sha256(what.encode("utf-8", "replace")).hexdigest()[:24]
        with self._lock:
            if key not in self._known or self._known[key].is_abandoned:
                if sum(not search.stop.is_set() for search in self.running) >= MOST_AT_ONCE:
                    raise Busy
                for old in [own for own, search in self._known.items() if search.done.is_set()][:-_MOST_KEPT]:
                    del self._known[old]
                self._known[key] = Search(key, work)
            return self._known[key]
