"""The searches that pages wait for. Each runs in a thread, and ends once no page asks after it."""

import hashlib
import threading
import time
from collections.abc import Callable
from typing import Any

from ..api.page import search_state

MOST_AT_ONCE = 2  # each uses every core
ABANDONED_SECONDS = 3.0  # a waiting page asks twice a second, or every two seconds without scripts
_MINDING_SECONDS = 0.3  # between looks at whether it is abandoned
_MOST_KEPT = 40  # results, for the pages that show them
_GUEST_SECONDS = 1.0  # of work by the engines, in which formulas and small cases are done


class Search:
    """`work` takes `watch` and `stop`, as the API's searches do. A guest has no slot: it may look answers up, but is
    ended once it really has to search."""

    def __init__(self, key: str, work: Callable[..., Any], is_guest: bool) -> None:
        self.key = key
        self.is_guest = is_guest
        self.started = self._asked = time.monotonic()
        self._searching_since: float | None = None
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
            self.result = work(watch=self._watch, stop=self.stop)
        except Exception as error:  # the page that waits raises it again
            self.error = error
        finally:
            self.done.set()

    def _watch(self, standings: Any) -> None:
        self.state = search_state(standings)
        self._searching_since = self._searching_since or time.monotonic()
        if self.is_guest and time.monotonic() > self._searching_since + _GUEST_SECONDS:
            self.abandon()

    def abandon(self) -> None:
        """End it. Whoever asks for the same again starts it anew."""
        self.is_abandoned = True
        self.stop.set()

    def _mind(self) -> None:
        while not self.done.wait(_MINDING_SECONDS):
            if time.monotonic() > self._asked + ABANDONED_SECONDS and not self.stop.is_set():
                self.abandon()

    def wait(self, seconds: float) -> bool:
        """Whether it is done by then."""
        self.keep(seconds)
        return self.done.wait(seconds)

    def keep(self, seconds: float) -> None:
        """Count it as asked after for at least this long."""
        self._asked = max(self._asked, time.monotonic() + seconds)

    @property
    def progress(self) -> str:
        return f"{time.monotonic() - self.started:.0f} s: {self.state}"


def key_of(call: str) -> str:
    return hashlib.sha256(call.encode("utf-8", "replace")).hexdigest()[:24]


class Searches:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: dict[str, Search] = {}

    def get(self, key: str) -> Search | None:
        return self._known.get(key)

    @property
    def running(self) -> list[Search]:
        return [search for search in list(self._known.values()) if not search.done.is_set()]

    def open(self, key: str, work: Callable[..., Any]) -> Search:
        """The search for this, which is started unless it is known."""
        with self._lock:
            if key not in self._known or self._known[key].is_abandoned:
                slots = sum(not (search.is_guest or search.stop.is_set()) for search in self.running)
                for old in [own for own, search in self._known.items() if search.done.is_set()][:-_MOST_KEPT]:
                    del self._known[old]
                self._known[key] = Search(key, work, is_guest=slots >= MOST_AT_ONCE)
            return self._known[key]
