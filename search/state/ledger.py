"""The account of one search's unfinished proofs: how far each has come, and its place for the next search."""

import threading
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
_LEAST_SEEN = 0.02  # seconds of work; before that a tree has too few pieces to be probed
_SIGHT = 15  # times the work so far is the most that a proof in sight lacks; it limits what a quicker prover can lose
_OVERESTIMATE = 2  # times the work that the search has left, likewise


def is_near(estimate: Estimate | None, settings: Settings) -> bool:
    seconds = max(_LEAST_SEARCH, settings.seconds * settings.threads)
    return estimate is not None and estimate.left <= _NEAR_SEARCHES * seconds


def is_in_sight(estimate: Estimate | None, settings: Settings, spent: float) -> bool:
    """Whether a search that has done so much work should now end the proof."""
    if estimate is None or estimate.spent < _LEAST_SEEN:
        return False
    to_come = settings.seconds * settings.threads - spent
    return estimate.left <= min(_SIGHT * max(spent, estimate.spent), _OVERESTIMATE * to_come)


@dataclass
class LiveStandings(Standings):
    """Those of a search that is under way, with how far its proof has come."""

    estimate: Estimate | None = None


class Snapshot(NamedTuple):
    """One shape's exhaustive search, between two of its steps."""

    estimate: Estimate
    best: Candidate | None  # the most efficient plan that it has met
    state: object


# It is told whether later estimates are to draw on this one, and raises TimeoutError if the search cannot be paused.
Source = Callable[[bool], Snapshot | None]


class Ledger:
    """Without a `place` nothing is stored. `update` comes by the clock and `review` by the work done. Only the
    estimates of the latter steer the search, so that one worker repeats exactly."""

    def __init__(self, place: Place | None = None) -> None:
        self.place = place
        self._estimates = place.estimates() if place else {}
        self._reviewed = dict(self._estimates)
        self.is_resumed = any(estimate.spent for estimate in self._estimates.values())
        self._sources: dict[Shape, Source] = {}
        self.seconds = 0.0  # by the clock, that the exhaustive searches have had of all workers
        self._work = 0.0  # in those seconds
        self._lock = threading.Lock()

    def enter(self, shape: Shape, source: Source, is_resumed: bool) -> None:
        """Keep account of a shape's search."""
        if not is_resumed and shape in self._estimates:
            self._forget(shape)
        self._sources[shape] = source

    def update(self, plans: Sequence[Candidate]) -> None:
        """Estimate and store each search that has moved. Their floors rest on these plans, which are stored too."""
        with self._lock:
            self._update(plans)

    def _update(self, plans: Sequence[Candidate]) -> None:
        moved = {}
        for shape, source in list(self._sources.items()):
            with suppress(TimeoutError):
                snapshot = source(False)
                before = self._estimates.get(shape, Estimate(0.0, 0.0))
                if snapshot and snapshot.estimate.spent > before.spent:
                    self._work += snapshot.estimate.spent - before.spent
                    moved[shape] = snapshot
        for shape, (estimate, best, state) in moved.items():
            self._estimates[shape] = estimate._replace(pace=self.seconds / self._work or 1.0)
            if self.place and estimate.spent >= _LEAST_STORED:
                self.place.store(shape, self._estimates[shape], [*plans, best] if best else plans, state)

    def estimate(self, shapes: Collection[Shape]) -> Estimate | None:
        """For the proof that closes these shapes."""
        return Estimate.of_all(estimate for shape, estimate in list(self._estimates.items()) if shape in shapes)

    def review(self, shapes: Collection[Shape]) -> None:
        for shape, source in list(self._sources.items()):
            with suppress(TimeoutError):
                if shape in shapes and (snapshot := source(True)):
                    self._reviewed[shape] = snapshot.estimate

    def reviewed(self, shapes: Collection[Shape]) -> list[Estimate]:
        """For those of the shapes whose search has begun."""
        return [estimate for shape in shapes if (estimate := self._reviewed.get(shape)) and estimate.spent]

    def keep_only(self, shapes: Collection[Shape]) -> None:
        for shape in {*self._estimates, *self._sources}.difference(shapes):
            self._forget(shape)

    def _forget(self, shape: Shape) -> None:
        self._estimates.pop(shape, None)
        self._reviewed.pop(shape, None)
        self._sources.pop(shape, None)
        if self.place:
            self.place.drop(shape)
