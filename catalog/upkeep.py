"""Verify whole catalogues, and merge them."""

import json
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..analysis.errors import InputError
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
        problems = [f"{name}: {problem}" for problem in tally.problems]
        self.records, self.problems = self.records + 1, self.problems + problems
        self.unconfirmed += [name] * tally.is_open
        for key in ("proofs", "repeated", "stated", "confirmed") if tally.proofs else ():
            self.proofs[key] = self.proofs.get(key, 0) + getattr(tally, key)
        return problems + [f"not proved again in the time: {name}"] * tally.is_open


def _examine(reprove: Callable[[Entry], Tally] | None, record: Json) -> Tally:
    problems = list(mismatches(record))
    return reprove(Entry.decode(record)) if reprove and not problems else Tally(problems)


def _read_journal(path: Path, seconds: float) -> dict[str, Tally]:
    """By checksum, what an interrupted run with this time limit has found."""
    done: dict[str, Tally] = {}
    with suppress(OSError, ValueError, TypeError):  # its last line may be cut
        for line in path.read_text(encoding="utf-8").splitlines():
            key, limit, tally = json.loads(line)
            done |= {key: Tally(**tally)} if limit == seconds else {}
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
    found, journal = Verification(), catalog.user.root / _JOURNAL
    done = _read_journal(journal, seconds) if reprove else {}
    listed = [(layer, path, record) for layer in catalog.layers for path, record in layer.records()]
    listed = [item for item in listed if item[2]["runs"] <= (max_runs or item[2]["runs"])]
    waiting = [record for *_, record in listed if not (done and checksum(record) in done)]
    with multiprocessing.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_DFL)) as pool:
        tallies = pool.imap(partial(_examine, reprove and partial(reprove, seconds)), waiting, 1 if reprove else _CHUNK)
        for layer, path, record in listed:
            if (tally := done.get(checksum(record)) if done else None) is None:
                tally = next(tallies)
                if reprove:
                    _note(journal, [checksum(record), seconds, vars(tally)])
            tally.problems += ["it is in the wrong file"] * (not layer.belongs(path, record))
            watch(found.records + 1, len(listed), found.add(f"{path}: {record_name(record)}", tally))
    if reprove:
        with suppress(OSError):
            journal.unlink()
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
            entry = Entry.decode(record)
            combined = catalog.entry(entry.runs, entry.levels)
            combined.absorb(entry)
            changed += catalog.user.store(combined if combined.notes else entry)
        except Damaged as error:
            catalog.warn(f"{path}: {record_name(record)} was not merged: {error}")
        except OSError as error:
            raise InputError(f"cannot write to {catalog.user.root}: {error.strerror or error}") from None
    return read, changed
