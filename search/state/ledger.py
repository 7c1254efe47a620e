"""The account of one search's unfinished proofs: how far each has come, and its place for the next search."""

import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ...analysis.progress import Estimate
from ...analysis.proofs.ranking import Candidate, Standings
from .place import Place, Shape
from .settings import Settings

_LEAST_STORED = 0.003  # seconds of work; less is as quickly done again as stored and read
_NEAR_SEARCHES = 20  # a proof is near if so many more searches like this one would end it; early estimates run high
_LEAST_SEARCH = 2.0  # seconds; shorter ones count as so long, as their estimates are the roughest


def is_near(estimate: Estimate | None, settings: Settings) -> bool:
    seconds = max(_LEAST_SEARCH, settings.seconds * settings.threads)
    return estimate is not None and estimate.left <= _NEAR_SEARCHES * seconds


@dataclass
class LiveStandings(Standings):
    """Those of a search that is under way, with how far its proof has come."""

    estimate: Estimate | None = None


class Snapshot(NamedTuple):
    """One shape's exhaustive search, between two of its steps."""

    estimate: Estimate
    best: Candidate | None  # the most efficient plan that it has met
    state: object


class Ledger:
    """Without a `place` nothing is stored."""

    def __init__(self, place: Place | None = None) -> None:
        self.place = place
        self._estimates = place.estimates() if place else {}
        self._sources: dict[Shape, Callable[[], Snapshot | None]] = {}
        self._began = 0.0  # when the first was entered
        self._work = 0.0  # since then
        self._lock = threading.Lock()

    def enter(self, shape: Shape, source: Callable[[], Snapshot | None], is_resumed: bool) -> None:
        """Keep account of a shape's search. `source` raises TimeoutError if that cannot be paused."""
        if not is_resumed and shape in self._estimates:
            self._forget(shape)
        self._began = self._began or time.monotonic()
        self._sources[shape] = source

    def update(self, plans: Sequence[Candidate]) -> None:
        """Estimate and store each search that has moved. Their floors rest on these plans, which are stored too."""
        with self._lock:
            self._update(plans)

    def _update(self, plans: Sequence[Candidate]) -> None:
        moved = {}
        for shape, source in list(self._sources.items()):
            with suppress(TimeoutError):
                snapshot = source()
                before = self._estimates.get(shape, Estimate(0.0, 0.0))
                if snapshot and snapshot.estimate.spent > before.spent:
                    self._work += snapshot.estimate.spent - before.spent
                    moved[shape] = snapshot
        for shape, (estimate, best, state) in moved.items():
            self._estimates[shape] = estimate._replace(pace=(time.monotonic() - self._began) / self._work)
            if self.place and estimate.spent >= _LEAST_STORED:
                self.place.store(shape, self._estimates[shape], [*plans, best] if best else plans, state)

    def estimate(self, shapes: Collection[Shape]) -> Estimate | None:
        """For the proof that closes these shapes."""
        return Estimate.of_all(estimate for shape, estimate in list(self._estimates.items()) if shape in shapes)

    def keep_only(self, shapes: Collection[Shape]) -> None:
        for shape in {*self._estimates, *self._sources}.difference(shapes):
            self._forget(shape)

    def _forget(self, shape: Shape) -> None:
        self._estimates.pop(shape, None)
        self._sources.pop(shape, None)
        if self.place:
            self.place.drop(shape)
