"""One catalogue folder. Files are replaced whole and atomically, under a lock, so a reader or a
crash sees either the old content or the new. A damaged file is left as it is."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..analysis.errors import MAX_FILE_BYTES, InputError
from .entry import Entry
from .keys import decode_request
from .migration import migrated
from .record import Damaged, Json, check, record_name

if TYPE_CHECKING:
    from filelock import BaseFileLock

FORMAT = 4
LOCK_SECONDS = 30.0
_REPLACE_TRIES = 40  # on Windows a file cannot be replaced while it is being read; 2 s in all
_OPENINGS = tuple(b'{"format":%d,"entries":[\n' % version for version in range(1, FORMAT + 1))  # of a file
_CLOSING = b"\n]}\n"


class NewerFormat(InputError):
    """A catalogue file from a later release."""


def read_records(path: Path) -> list[Json]:
    """The records of a file, of which only the outline has been checked."""
    return _parse(path, _read_bytes(path))


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise Damaged(f"it is past the limit of {MAX_FILE_BYTES // 10**6} MB for a file")
        return path.read_bytes()
    except OSError as error:
        raise Damaged(f"it cannot be read as JSON ({error})") from None


def _parse(path: Path, raw: bytes) -> list[Json]:
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError) as error:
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


def _line(record: Json) -> str:
    return json.dumps(record, separators=(",", ":"))


def _lines_as_written(content: bytes, runs: int) -> list[bytes] | None:
    """None unless the file, and each record in it, begins and ends as we write it."""
    if not (content.startswith(_OPENINGS) and content.endswith(_CLOSING)):
        return None
    lines = [line.removesuffix(b",") for line in content.split(b"\n")[1:-2]]
    start = b'{"runs":%d,"levels":[' % runs
    if all(line.startswith(start) and line.endswith(b'"}') for line in lines):
        return lines
    return None


class _File:
    """The records in a file's bytes. It spares parsing, checking and encoding those that have not changed."""

    def __init__(self, content: bytes, records: list[Json], lines: list[str] | None = None) -> None:
        self.content = content
        self.records = records
        self._lines = lines

    def rewritable(self) -> list[tuple[Json, str]]:
        """Each record in the present format, with its line. Raises Damaged unless all are intact."""
        if self._lines is None:
            for record in self.records:
                check(record)
            self.records = list(map(migrated, self.records))
            self._lines = list(map(_line, self.records))
        return list(zip(self.records, self._lines, strict=True))


def _write(path: Path, rows: list[tuple[Json, str]]) -> _File:
    """One record a line, in a fixed order, so that a change shows as one line in a diff."""
    rows = sorted(rows, key=lambda row: row[0]["levels"])
    lines = [line for _, line in rows]
    content = _OPENINGS[-1] + ",\n".join(lines).encode() + _CLOSING
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
    return _File(content, [record for record, _ in rows], lines)


class Folder:
    """`warn` is told of each damaged file or record that is passed over. The records that it gives out are shared,
    and must not be changed."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self.root = root
        self.warn = warn
        self._files: dict[Path, _File] = {}
        self._lock: BaseFileLock | None = None

    def _file(self, path: Path) -> _File:
        """The bytes are compared, since a time stamp can be too coarse to show another process's write."""
        content = _read_bytes(path)
        known = self._files.get(path)
        if known is None or known.content != content:
            known = _File(content, _parse(path, content))
            self._files[path] = known
        return known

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

    def name_damage(self, path: Path, problem: object) -> None:
        self.warn(f"catalogue file {path} is damaged and was passed over: {problem}")

    def tell(self, entry: Entry) -> None:
        for note in entry.notes:
            self.warn(note)

    def records(self, paths: list[Path] | None = None) -> Iterator[tuple[Path, Json]]:
        if paths is None:
            paths = self.files()
        for path in paths:
            try:
                yield from ((path, record) for record in self._file(path).records)
            except Damaged as error:
                self.name_damage(path, error)

    def lines(self, runs: int) -> Iterator[tuple[Path, list[bytes]]]:
        """Each file of a run count, with its records as compact JSON, of which nothing has been checked. A file that
        is laid out as we write it is not parsed, which is ten times as quick."""
        for path in self.files(runs):
            try:
                lines = _lines_as_written(_read_bytes(path), runs)
                if lines is None:
                    lines = [_line(record).encode() for record in self._file(path).records]
                yield path, lines
            except Damaged as error:
                self.name_damage(path, error)

    def intact_records(self, runs: int | None = None) -> Iterator[Json]:
        for path, record in self.records(self.files(runs)):
            try:
                check(record)
                for result in record["results"]:
                    decode_request(record["runs"], record["levels"], result["request"])
            except Damaged as error:
                self.name_damage(path, f"{record_name(record)}: {error}")
            else:
                yield record

    def _siblings(self, runs: int, factors: int) -> list[Path]:
        first = self._path(runs, factors)
        try:
            names = os.listdir(first.parent)
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            self.warn(f"the catalogue in {self.root} cannot be read: {error.strerror}")
            return []
        paths = (first.parent / name for name in names if name.startswith(first.stem) and name.endswith(".json"))
        return sorted(path for path in paths if _is_sibling(path, first))

    def entries(self, runs: int, levels: tuple[int, ...]) -> Iterator[Entry]:
        wanted = list(levels)
        for path, record in self.records(self._siblings(runs, len(levels))):
            if record["levels"] == wanted and record["runs"] == runs:
                try:
                    entry = Entry.decode(record)
                    entry.check_proofs()
                    self.tell(entry)
                    yield entry
                except Damaged as error:
                    self.name_damage(path, f"{record_name(record)}: {error}")

    def locked(self, patience: float = LOCK_SECONDS) -> AbstractContextManager[object]:
        """No other process writes meanwhile. It may be nested. May raise OSError."""
        from filelock import FileLock

        self.root.mkdir(parents=True, exist_ok=True)
        if self._lock is None:
            self._lock = FileLock(self.root / "write.lock")
        return self._lock.acquire(patience)

    def store(self, entry: Entry, patience: float = LOCK_SECONDS) -> bool:
        """Merge an entry into the folder. Return whether that changed anything. May raise OSError."""
        self._path(entry.runs, len(entry.levels)).parent.mkdir(parents=True, exist_ok=True)
        with self.locked(patience):
            for sibling in count(1):
                path = self._path(entry.runs, len(entry.levels), sibling)
                try:
                    return self._merge_into(path, entry)
                except Damaged as error:
                    if not path.exists():
                        raise
                    self.name_damage(path, error)
        raise AssertionError("unreachable")

    def _merge_into(self, path: Path, entry: Entry) -> bool:
        old = []
        others = []
        if path.exists():
            for record, line in self._file(path).rewritable():
                if (record["runs"], tuple(record["levels"])) == (entry.runs, entry.levels):
                    old.append(record)
                else:
                    others.append((record, line))
        merged = Entry(entry.runs, entry.levels)
        for known in (*map(Entry.decode, old), entry):
            merged.absorb(known)
        line = _line(merged.encode())
        new = json.loads(line)  # just as it will be read
        self.tell(merged)
        if old == [new]:
            return False
        self._files[path] = _write(path, [*others, (new, line)])
        return True

    def amend(self, runs: int, amended: Mapping[str, Json]) -> None:
        """Replace records of one run count, given by their checksums in the present format. One that has changed
        meanwhile stays as it is. May raise OSError."""
        with self.locked():
            for path in self.files(runs):
                try:
                    records = [record for record, _ in self._file(path).rewritable()]
                except Damaged as error:
                    self.name_damage(path, error)
                    continue
                if any(record["checksum"] in amended for record in records):
                    records = [amended.get(record["checksum"], record) for record in records]
                    self._files[path] = _write(path, [(record, _line(record)) for record in records])
