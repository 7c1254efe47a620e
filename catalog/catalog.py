"""The two layers, shipped and the user's own, as `find` sees them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.proofs.ranking import Candidate, Standings
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.problem import Problem
from ..analysis.requests.request import Request
from .entry import Entry, StoredPlan
from .figures import Figures
from .folder import LOCK_SECONDS, Folder
from .keys import canonical
from .library import Library
from .record import Json
from .result import Result

if TYPE_CHECKING:
    from .history import Change

SHIPPED = Path(__file__).parent / "data"
MOST_STORED_PARAMETERS = 400  # larger plans take too long to verify each time that their entry is read or written


def user_folder(given: str | os.PathLike[str] | None = None) -> Path:
    if chosen := given or os.environ.get("MEPSAT_CATALOG"):
        path = Path(chosen).expanduser()
        if os.path.isfile(path):
            raise InputError(f"the catalogue {path} is a file; it must be a folder")
        return path
    from platformdirs import user_data_path

    return user_data_path("mepsat", appauthor=False) / "catalog"


@dataclass(frozen=True)
class Memory:
    """What the catalogue knows of a request, in the request's own factor order."""

    standings: Standings
    effort: float = 0.0
    settled: bool = False


def _reordered(candidate: Candidate, order: list[int], request: Request) -> Candidate:
    """The plan with its factors in this order, which is the request's, and its runs in standard order."""
    problem = Problem(request)
    given = candidate.assessment
    array = problem.to_plan_array(problem.from_plan_array(given.plan.array[:, order]))
    if given.model == request.model and np.array_equal(array, given.plan.array):
        return candidate
    return replace(candidate, assessment=assess(Plan(array), request.model))


class Catalog:
    """`warnings` collects, once each, what was damaged or could not be written. `changes` collects what it has stored,
    which goes into the history under the name of the `command`."""

    def __init__(
        self, folder: str | os.PathLike[str] | None = None, shipped: bool = True, command: str = "find"
    ) -> None:
        self.command = command
        self.changes: list[Change] = []
        self.warnings: list[str] = []
        self.user = Folder(user_folder(folder), self.warn)
        self.layers = [self.user]
        if shipped and os.path.realpath(self.user.root) != os.path.realpath(SHIPPED):
            self.layers.insert(0, Folder(SHIPPED, self.warn))
        self.library = Library(self.layers)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def entry(self, runs: int, levels: tuple[int, ...]) -> Entry:
        """Both layers' knowledge of a level combination, given in descending order."""
        found = [entry for layer in self.layers for entry in layer.entries(runs, levels)]
        if len(found) == 1:
            return found[0]
        merged = Entry(runs, levels)
        for entry in found:
            merged.absorb(entry)
        self.user.tell(merged)
        return merged

    def records(self, runs: int | None = None, mine: bool = False) -> Iterator[Json]:
        """Every intact record in order of size, with those that both layers hold merged. With `mine`, only those that
        the user's folder holds."""
        by_key: dict[tuple[int, int, tuple[int, ...]], Json | None] = {}
        for layer in [self.user] if mine else self.layers:
            for record in layer.intact_records(runs):
                key = (record["runs"], len(record["levels"]), tuple(record["levels"]))
                by_key[key] = None if mine or key in by_key else record
        for key in sorted(by_key):
            n, _, levels = key
            yield by_key[key] or self.entry(n, levels).encode()

    def recall(self, request: Request) -> Memory:
        key, order = canonical(request)
        entry = self.entry(key.n, key.levels)
        stored = entry.standings(key)
        self.user.tell(entry)
        proofs = [replace(proof, source="catalog") for proof in stored.proofs]
        standings = Standings(request, proofs=proofs, ties=stored.ties)
        for candidate in stored.front:
            candidate = _reordered(candidate, np.argsort(order).tolist(), request)
            if meets(candidate.assessment, request):
                standings.add(replace(candidate, source="catalog"))
        result = entry.result_for(key)
        if result is None:
            return Memory(standings)
        return Memory(standings, result.effort, result.settled)

    def remember(
        self, standings: Standings, effort: float, settled: bool, provenance: Json, patience: float = LOCK_SECONDS
    ) -> bool:
        """Store what a search has added, after verifying it once more. May raise OSError."""
        key, order = canonical(standings.request)
        try:
            key.validated()
        except InputError:  # a search tried a size that nobody may ask for; its record would be read back as damaged
            return False
        entry = Entry(key.n, key.levels)
        for candidate in standings.front:
            if candidate.source == "catalog":
                continue
            candidate = _reordered(candidate, order, key)
            if meets(candidate.assessment, key):
                plain = candidate.assessment.under(Request(key.levels, key.n))
                entry.plans.append(StoredPlan(replace(candidate, assessment=plain), provenance))
        proofs = tuple(proof for proof in standings.proofs if proof.source != "catalog")
        entry.results.append(Result(key, proofs, round(effort, 2), settled, provenance, standings.tie))
        return self.add(entry, patience)

    def add(self, entry: Entry, patience: float = LOCK_SECONDS, alone: bool = False) -> bool:
        """Merge a verified entry into the user's folder, and note in the history each answer that changes.
        Return whether the folder has changed. May raise OSError.

        The folder is complete by itself, so it also gets the shipped plans and proofs that the entry may lean on,
        unless the entry stands `alone`."""
        from .history import Change, History

        with self.user.locked(patience):
            known = self.entry(entry.runs, entry.levels)
            requests = dict.fromkeys(result.request for result in known.results + entry.results)
            before = {request: Figures.of(known.standings(request)) for request in requests}
            known.absorb(entry)
            if not self.user.store(entry if alone and not known.notes else known):
                return False
            # Only now, so that the history never tells of a change that a kill has lost.
            after = {request: Figures.of(known.standings(request)) for request in requests}
            compared = (Change.now(request, before[request], after[request], self.command) for request in requests)
            changes = [change for change in compared if change.kinds]
            self.changes += changes
            History(self.user.root, self.warn).append(changes)
        return True
