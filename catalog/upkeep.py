"""Verify whole catalogues, and merge them."""

import json
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..analysis.errors import InputError
from ..analysis.processes import WorkerLost
from ..analysis.workers import Processes, completed
from .catalog import Catalog
from .entry import Entry, mismatches
from .folder import Folder
from .record import Damaged, Json, checksum, record_name

_JOURNAL = "reproving.jsonl"  # in the user's folder, until a run of --reprove ends
_CHUNK = 32  # records that a process checks at a time, which takes about a third of a second


@dataclass
class Tally:
    """Of a record's `proofs`, so many were `repeated` in time. The second prover could state so many, and `confirmed`
    so many. `is_open` says that time ran out on repeating a proof, or on the minimum aberration."""

    problems: list[str] = field(default_factory=list)
    is_open: bool = False
    proofs: int = 0
    repeated: int = 0
    stated: int = 0
    confirmed: int = 0


@dataclass
class Verification:
    records: int = 0
    problems: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    proofs: dict[str, int] = field(default_factory=dict)  # the sums of the tallies

    def add(self, name: str, tally: Tally) -> list[str]:
        """Return what there is to say about the record."""
        self.records += 1
        lines = [f"{name}: {problem}" for problem in tally.problems]
        self.problems += lines
        if tally.proofs:
            for key in ("proofs", "repeated", "stated", "confirmed"):
                self.proofs[key] = self.proofs.get(key, 0) + getattr(tally, key)
        if tally.is_open:
            self.unconfirmed.append(name)
            lines.append(f"not proved again in the time: {name}")
        return lines

    def add_lost(self, name: str, loss: WorkerLost) -> list[str]:
        self.unconfirmed.append(name)
        return [f"not checked, as {loss}: {name}"]


@dataclass(frozen=True)
class _Stored:
    """A record, with its place in the catalogue."""

    name: str
    record: Json
    is_in_its_file: bool


def _examine(reprove: Callable[[Entry], Tally] | None, chunk: list[_Stored]) -> list[Tally]:
    tallies = []
    for stored in chunk:
        tally = Tally(list(mismatches(stored.record)))
        if reprove and not tally.problems:
            tally = reprove(Entry.decode(stored.record))
        tallies.append(tally)
    return tallies


def _stored(catalog: Catalog, max_runs: int | None) -> Iterator[_Stored]:
    for layer in catalog.layers:
        for path, record in layer.records():
            if not max_runs or record["runs"] <= max_runs:
                yield _Stored(f"{path}: {record_name(record)}", record, layer.belongs(path, record))


def _read_journal(path: Path, seconds: float) -> dict[str, Tally]:
    """By checksum, what an interrupted run with this time limit has found."""
    done: dict[str, Tally] = {}
    with suppress(OSError, ValueError, TypeError):  # its last line may be cut
        for line in path.read_text(encoding="utf-8").splitlines():
            key, limit, tally = json.loads(line)
            if limit == seconds:
                done[key] = Tally(**tally)
    return done


def verify(
    catalog: Catalog,
    max_runs: int | None,
    reprove: Callable[[float, Entry], Tally] | None,
    seconds: float,
    workers: int,
    watch: Callable[[int, int, list[str]], None],
) -> Verification:
    """`watch` is told how many records are done, of how many, and what was found in the last one."""
    found = Verification()
    listed = list(_stored(catalog, max_runs))
    journal = catalog.user.root / _JOURNAL
    journalled = _read_journal(journal, seconds) if reprove else {}

    def count(stored: _Stored, tally: Tally) -> None:
        if not stored.is_in_its_file:
            tally = replace(tally, problems=[*tally.problems, "it is in the wrong file"])
        lines = found.add(stored.name, tally)
        watch(found.records, len(listed), lines)

    waiting = []
    for stored in listed:
        if journalled and checksum(stored.record) in journalled:
            count(stored, journalled[checksum(stored.record)])
        else:
            waiting.append(stored)

    size = 1 if reprove else _CHUNK
    chunks = (waiting[start : start + size] for start in range(0, len(waiting), size))
    examine = partial(_examine, reprove and partial(reprove, seconds))
    with closing(Processes(workers)) as pool:
        for chunk, tallies in completed(pool, examine, chunks):
            for index, stored in enumerate(chunk):
                if isinstance(tallies, WorkerLost):
                    watch(found.records, len(listed), found.add_lost(stored.name, tallies))
                    continue
                if reprove:
                    _note(journal, [checksum(stored.record), seconds, vars(tallies[index])])
                count(stored, tallies[index])
    if reprove and found.records == len(listed):  # or else the same command takes up the lost ones
        with suppress(OSError):
            journal.unlink()
    found.problems.sort()  # the workers end in any order
    found.unconfirmed.sort()
    found.problems += catalog.warnings
    return found


def _note(journal: Path, content: object) -> None:
    with suppress(OSError):  # then the run cannot be resumed, but it goes on
        journal.parent.mkdir(parents=True, exist_ok=True)
        with journal.open("a", encoding="utf-8") as file:
            file.write(json.dumps(content) + "\n")


def merge(catalog: Catalog, sources: list[Path]) -> tuple[int, int]:
    """Add the sources' verified records to the user's folder. Return how many were read and how many changed it."""
    folders = [Folder(source, catalog.warn) for source in sources]
    for folder in folders:
        if not folder.files():
            raise InputError(f"{folder.root} is not a catalogue folder: it has no runs-*/*.json files")
    read = changed = 0
    for path, record in (item for folder in folders for item in folder.records()):
        read += 1
        try:
            if problem := next(mismatches(record), None):
                raise Damaged(problem)
            changed += catalog.add(Entry.decode(record), alone=True)
        except Damaged as error:
            catalog.warn(f"{path}: {record_name(record)} was not merged: {error}")
        except OSError as error:
            raise InputError(f"cannot write to {catalog.user.root}: {error.strerror or error}") from None
    return read, changed
