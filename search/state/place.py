"""Where `find` keeps its place: in the user's catalogue folder, a checkpoint for each shape that it has searched."""

import hashlib
import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.progress import Estimate
from ...analysis.proofs.ranking import Candidate
from ...analysis.requests.request import Request
from ...catalog.keys import canonical
from . import checkpoint
from .checkpoint import Header, Unusable

FOLDER = "progress"
_SUFFIX = ".pieces"
# Past these, the checkpoints that were written longest ago go. The newest always stays.
_MOST_BYTES = 500_000_000
_MOST_FILES = 5000
_TIDY_SECONDS = 60.0  # between looks at the folder's size
_DRAFT_SECONDS = 3600.0  # an older draft was left by a kill
_LOCK_SECONDS = 2.0

Shape = tuple[int, int]
_NO_SHAPE = (0, 0)

_tidied: dict[Path, float] = {}  # when each folder was last


class Place:
    """Requests that the catalogue files alike have one place. Nothing that goes wrong here ends a search: `warn` is
    told, and the checkpoint is not used. With nobody to tell, a bad one is left as it is."""

    def __init__(self, root: Path, request: Request, warn: Callable[[str], None] | None) -> None:
        self._folder = root / FOLDER
        filed, self._order = canonical(request)
        self._identity = checkpoint.identity("find", filed)
        self._key = hashlib.sha256(json.dumps(self._identity["request"], sort_keys=True).encode()).hexdigest()[:20]
        self._warn = warn or (lambda _: None)
        self._may_remove = warn is not None

    def _path(self, shape: Shape) -> Path:
        return self._folder / f"{self._key}-{shape[0]}-{shape[1]}{_SUFFIX}"

    def _paths(self) -> list[Path]:
        try:
            return sorted(self._folder.glob(f"{self._key}-*{_SUFFIX}"))
        except OSError:
            return []

    @cached_property
    def _headers(self) -> dict[Shape, Header]:
        """As they were when first asked for."""
        found = {}
        for path in self._paths():
            if header := self._try(path, lambda path: checkpoint.read_header(path, self._identity)):
                found[tuple(header["shape"])] = header
        return found

    def estimates(self) -> dict[Shape, Estimate]:
        return {shape: Estimate(*header["estimate"]) for shape, header in self._headers.items()}

    def plans(self) -> Iterator[tuple[IntArray, str, list[str]]]:
        """Those on which the floors rest, in the asker's order of factors, each with its source and lineage."""
        for header in self._headers.values():
            for rows, source, lineage in header["plans"]:
                yield np.array(rows)[:, np.argsort(self._order)], source, lineage

    def body(self, shape: Shape, records: Iterable[type]) -> Any:
        """None if there is none that can be used."""
        return self._try(self._path(shape), lambda path: checkpoint.read(path, self._identity, records))

    def _try(self, path: Path, read: Callable[[Path], Any]) -> Any:
        try:
            return read(path)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self._warn(f"the checkpoint {path} cannot be read ({error.strerror or error}), so it was not used")
        except Unusable as error:
            self._refuse(path, str(error))
        return None

    def refuse(self, shape: Shape, why: str) -> None:
        self._refuse(self._path(shape), why)

    def _refuse(self, path: Path, why: str) -> None:
        self._warn(f"the checkpoint {path} {why}, so it was not used; that part of the search starts again")
        if self._may_remove:
            _remove(path)

    def store(self, shape: Shape, estimate: Estimate, plans: Iterable[Candidate], body: object) -> None:
        """Unless another command has stored more work meanwhile. The `plans` are those that its floor rests on."""
        from filelock import FileLock, Timeout

        path = self._path(shape)
        new = [plan for plan in plans if plan.source != "catalog"]
        written = [(plan.assessment.plan.array[:, self._order].tolist(), plan.source, plan.lineage) for plan in new]
        header = {"shape": shape, "estimate": estimate, "plans": written}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / ".lock", timeout=_LOCK_SECONDS):
                if self._stored_work(path) <= estimate.spent:
                    checkpoint.write(path, self._identity | header, body)
                self._tidy()
        except Timeout:
            self._warn(f"the search's place was not always stored, as another command held {self._folder}")
        except OSError as error:
            self._warn(f"the search's place was not stored in {self._folder}: {error.strerror or error}")

    def _stored_work(self, path: Path) -> float:
        try:
            return Estimate(*checkpoint.read_header(path, self._identity)["estimate"]).spent
        except (OSError, Unusable):
            return 0.0

    def has_turn(self) -> bool:
        """Whether `give_turn` came after the last search."""
        return _NO_SHAPE in self._headers

    def give_turn(self) -> None:
        """Leave a checkpoint with no work in it. The next search drops it, as its shape is not open."""
        self.store(_NO_SHAPE, Estimate(0.0, 0.0), [], None)

    def drop(self, shape: Shape) -> None:
        _remove(self._path(shape))

    def _tidy(self) -> None:
        now = time.time()
        if now < _tidied.get(self._folder, 0.0) + _TIDY_SECONDS:
            return
        _tidied[self._folder] = now
        files = []
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):  # another command has finished with it
                status = path.stat()
                if path.suffix == _SUFFIX:
                    files.append((status.st_mtime, status.st_size, path))
                elif path.suffix == ".draft" and status.st_mtime < now - _DRAFT_SECONDS:
                    _remove(path)
        total = 0
        for newer, (_, size, path) in enumerate(sorted(files, reverse=True)):
            total += size
            if newer and (total > _MOST_BYTES or newer >= _MOST_FILES):
                _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
