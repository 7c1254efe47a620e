"""One catalogue folder. Files are replaced whole and atomically, under a lock, so a reader or a
crash sees either the old content or the new. A damaged file is left as it is."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from itertools import count
from pathlib import Path

from ..analysis.errors import MAX_FILE_BYTES, InputError
from .entry import Entry
from .keys import decode_request
from .migration import migrated
from .record import Damaged, Json, check, record_name

FORMAT = 4
_LOCK_SECONDS = 30.0
_REPLACE_TRIES = 40  # on Windows a file cannot be replaced while it is being read; 2 s in all


class NewerFormat(InputError):
    """A catalogue file from a later release."""


def read_records(path: Path) -> list[Json]:
    """The records of a file, of which only the outline has been checked."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise Damaged(f"it is past the limit of {MAX_FILE_BYTES // 10**6} MB for a file")
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise Damaged(f"it cannot be read as JSON ({error})") from None
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is int and version > FORMAT:
        raise NewerFormat(
            f"{path} has catalogue format {version}, and this release reads up to {FORMAT}: upgrade mepsat"
        )
    records = content.get("entries") if type(version) is int and version >= 1 and len(content) == 2 else None
    if not isinstance(records, list) or not all(map(_has_outline, records)):
        raise Damaged("it is not a catalogue file")
    return records


def _has_outline(record: object) -> bool:
    if not isinstance(record, dict) or type(record.get("runs")) is not int:
        return False
    for key in ("levels", "plans", "results", "searches"):
        if type(record.get(key)) is not list:
            return False
    return set(map(type, record["levels"])) <= {int}


def _is_sibling(path: Path, first: Path) -> bool:
    return path.stem.split("-")[:2] == first.stem.split("-") and path.parent == first.parent


def _replace(draft: Path, path: Path) -> None:
    if os.name == "nt":
        for _ in range(_REPLACE_TRIES):
            with suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(0.05)
    draft.replace(path)


def _rewritable(path: Path) -> list[Json]:
    """A file's records in the present format. Raises Damaged unless all are intact."""
    records = read_records(path)
    for record in records:
        check(record)
    return list(map(migrated, records))


def write_records(path: Path, records: list[Json]) -> None:
    """One record a line, in a fixed order, so that a change shows as one line in a diff."""
    lines = (json.dumps(record, separators=(",", ":")) for record in sorted(records, key=lambda r: r["levels"]))
    draft = path.with_suffix(".draft")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.write(f'{{"format":{FORMAT},"entries":[\n' + ",\n".join(lines) + "\n]}\n")
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


class Folder:
    """`warn` is told of each damaged file or record that is passed over."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self.root = root
        self.warn = warn

    def _path(self, runs: int, factors: int, sibling: int = 1) -> Path:
        """Siblings take new records when the file before them is damaged."""
        suffix = f"-{sibling}" if sibling > 1 else ""
        return self.root / f"runs-{runs:03}" / f"factors-{factors:02}{suffix}.json"

    def files(self, runs: int | None = None) -> list[Path]:
        """Hidden files, such as the ._*.json that macOS leaves, are not the catalogue's."""
        try:
            return sorted(self.root.glob("runs-*/[!.]*.json" if runs is None else f"runs-{runs:03}/[!.]*.json"))
        except OSError as error:
            self.warn(f"the catalogue in {self.root} cannot be read: {error.strerror}")
            return []

    def belongs(self, path: Path, record: Json) -> bool:
        return _is_sibling(path, self._path(record["runs"], len(record["levels"])))

    def _damaged(self, path: Path, problem: object) -> None:
        self.warn(f"catalogue file {path} is damaged and was passed over: {problem}")

    def tell(self, entry: Entry) -> None:
        for note in entry.notes:
            self.warn(note)

    def records(self, paths: list[Path] | None = None) -> Iterator[tuple[Path, Json]]:
        if paths is None:
            paths = self.files()
        for path in paths:
            try:
                yield from ((path, record) for record in read_records(path))
            except Damaged as error:
                self._damaged(path, error)

    def intact_records(self, runs: int | None = None) -> Iterator[Json]:
        for path, record in self.records(self.files(runs)):
            try:
                check(record)
                for result in record["results"]:
                    decode_request(record["runs"], record["levels"], result["request"])
            except Damaged as error:
                self._damaged(path, f"{record_name(record)}: {error}")
            else:
                yield record

    def entries(self, runs: int, levels: tuple[int, ...]) -> Iterator[Entry]:
        first = self._path(runs, len(levels))
        paths = [path for path in self.files(runs) if _is_sibling(path, first)]
        for path, record in self.records(paths):
            if (record["runs"], tuple(record["levels"])) == (runs, levels):
                try:
                    entry = Entry.decode(record)
                    entry.check_proofs()
                    self.tell(entry)
                    yield entry
                except Damaged as error:
                    self._damaged(path, f"{record_name(record)}: {error}")

    def _locked(self, patience: float) -> AbstractContextManager[object]:
        from filelock import FileLock

        return FileLock(self.root / "write.lock", timeout=patience)

    def store(self, entry: Entry, patience: float = _LOCK_SECONDS) -> bool:
        """Merge an entry into the folder. Return whether that changed anything. May raise OSError."""
        self._path(entry.runs, len(entry.levels)).parent.mkdir(parents=True, exist_ok=True)
        with self._locked(patience):
            for sibling in count(1):
                path = self._path(entry.runs, len(entry.levels), sibling)
                try:
                    return self._merge_into(path, entry)
                except Damaged as error:
                    if not path.exists():
                        raise
                    self._damaged(path, error)
        raise AssertionError("unreachable")

    def _merge_into(self, path: Path, entry: Entry) -> bool:
        records = _rewritable(path) if path.exists() else []
        old = [record for record in records if (record["runs"], tuple(record["levels"])) == (entry.runs, entry.levels)]
        merged = Entry(entry.runs, entry.levels)
        for known in (*map(Entry.decode, old), entry):
            merged.absorb(known)
        new = merged.encode()
        self.tell(merged)
        if old == [new]:
            return False
        others = [record for record in records if record not in old]
        write_records(path, [*others, new])
        return True

    def amend(self, runs: int, amended: Mapping[str, Json]) -> None:
        """Replace records of one run count, given by their checksums in the present format. One that has changed
        meanwhile stays as it is. May raise OSError."""
        with self._locked(_LOCK_SECONDS):
            for path in self.files(runs):
                try:
                    records = _rewritable(path)
                except Damaged as error:
                    self._damaged(path, error)
                    continue
                if any(record["checksum"] in amended for record in records):
                    write_records(path, [amended.get(record["checksum"], record) for record in records])
