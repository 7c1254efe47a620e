"""Verify whole catalogues, and merge them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..analysis.errors import InputError
from .catalog import Catalog
from .entry import Entry, mismatches
from .folder import Folder
from .record import Damaged, record_name

# For each proved result of an entry, True if it was proved again and None if time ran out; or what is wrong.
Reprover = Callable[[Entry], Iterable[bool | str | None]]


@dataclass
class Verification:
    records: int = 0
    problems: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)


def verify(
    catalog: Catalog, max_runs: int | None, reprove: Reprover | None, watch: Callable[[int], None]
) -> Verification:
    found = Verification()
    for layer in catalog.layers:
        for path, record in layer.records():
            if record["runs"] > (max_runs or record["runs"]):
                continue
            name, problems = f"{path}: {record_name(record)}", list(mismatches(record))
            if not layer.belongs(path, record):
                problems.append("it is in the wrong file")
            if reprove and not problems:
                outcomes = list(reprove(Entry.decode(record)))
                problems += [outcome for outcome in outcomes if isinstance(outcome, str)]
                found.unconfirmed += [name] * (None in outcomes)
            found.problems += [f"{name}: {problem}" for problem in problems]
            found.records += 1
            watch(found.records)
    found.problems += catalog.warnings
    return found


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
