"""The folder of a certificate that is being written. One command at a time has it.

A refuted piece has a formula and a proof, and an open cube a formula alone. A proof that the record does not list may
be another solver's, and is never deleted.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.request import Request
from .cubes import PART, stem
from .record import DRAFT, FILE, Record

_LOCK = ".lock"
_CASE_FILES = "case-" + "?" * 12 + "*"
_BLOCK_BYTES = 2**20


def refuted_stems(record: Record) -> set[str]:
    return {stem(name, piece) for name, work in record.work.items() for piece in work.pieces}


class Folder:
    """`notes` tell the user which files were not taken, or were moved."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []

    def formula(self, name: str) -> Path:
        return self.path / f"{name}.cnf"

    def proof(self, name: str) -> Path:
        return self.path / f"{name}.drat"

    def digest(self, name: str) -> str:
        """Of a piece's formula and proof."""
        digest = hashlib.sha256()
        for path in (self.formula(name), self.proof(name)):
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
        return digest.hexdigest()

    def size(self, name: str) -> int:
        return self.formula(name).stat().st_size + self.proof(name).stat().st_size

    def _is_intact(self, name: str, digest: str) -> bool:
        return self.formula(name).is_file() and self.proof(name).is_file() and self.digest(name) == digest

    def resume(self, request: Request) -> Record:
        """What an earlier run has left here, as far as it is intact."""
        if not (self.path / FILE).exists():
            record = Record(request)
            record.write(self.path)
            return record
        stored = Record.read(self.path)
        if stored.request != request:
            raise InputError(Message("{--out}: {path} holds the certificate of another request", path=self.path))
        if stored.is_edited:
            words = "{--out}: {path} is damaged or has been edited, so no run can go on from it; give a new folder"
            raise InputError(Message(words, path=self.path / FILE))
        record = Record(request, cases=stored.cases, work=stored.work)
        if stored.lacks_checksum:
            record.work = {}  # nothing ties its proofs to its request, so they are checked like another solver's
        if stored.plan and meets(assess(stored.plan), request):
            record.plan = stored.plan
        for case_name, work in record.work.items():
            for piece, digest in list(work.pieces.items()):
                name = stem(case_name, piece)
                if not self._is_intact(name, digest):
                    del work.pieces[piece]
                    self.notes.append(f"{name}.drat or its formula is damaged or missing, so its cubes are open again")
        return record

    def draft(self, path: Path, blocks: Iterable[bytes]) -> Path:
        """Write what is to take this path, under another name, so that a kill leaves no file half written."""
        draft = path.with_name(f"{path.name}.draft")
        with draft.open("wb") as file:
            file.writelines(blocks)
        return draft

    def write_formula(self, name: str, dimacs: bytes) -> None:
        self.draft(self.formula(name), [dimacs]).replace(self.formula(name))

    def write_proof(self, name: str, text: bytes) -> None:
        path = self.proof(name)
        draft = self.draft(path, [text])
        if path.exists() and PART not in name:
            names = (path.with_name(f"{path.name}.unused-{number}") for number in count(1))
            aside = next(other for other in names if not other.exists())
            path.rename(aside)
            self.notes.append(f"{path.name} is now {aside.name}, to make way for a proof of our own")
        draft.replace(path)

    def delete(self, name: str) -> None:
        self.formula(name).unlink(missing_ok=True)
        self.proof(name).unlink(missing_ok=True)

    def _unlisted(self, suffix: str, listed: set[str]) -> list[Path]:
        return [path for path in sorted(self.path.glob(_CASE_FILES + suffix)) if path.stem not in listed]

    def open_formulas(self, record: Record) -> list[Path]:
        return self._unlisted(".cnf", refuted_stems(record))

    def unlisted_proofs(self, record: Record) -> list[str]:
        """Their names. Only we write pieces of several cubes, so those are left over from a kill."""
        return [path.stem for path in self._unlisted(".drat", refuted_stems(record)) if PART not in path.stem]

    def tidy(self, record: Record) -> None:
        """Delete what a kill has left over, and the formulas of cubes that are no longer open."""
        refuted = refuted_stems(record)
        wanted = set(refuted)
        for case in record.open_formulas():
            wanted.update(stem(case.name, (cube,)) for cube in record.work_on(case).open_cubes())
        left_over = [path for path in self._unlisted(".drat", refuted) if PART in path.stem]
        for path in left_over + self._unlisted(".draft", set()) + self._unlisted(".cnf", wanted):
            path.unlink()


def _is_free(path: Path) -> bool:
    """Whether it is a certificate, or holds nothing of anyone else's."""
    if not path.is_dir():
        return not path.exists()
    names = {item.name for item in path.iterdir()}
    return FILE in names or names <= {_LOCK, DRAFT}


@contextmanager
def held(path: Path) -> Iterator[Folder]:
    """The system releases the lock however the command ends."""
    try:
        if not _is_free(path):
            raise InputError(Message("{--out}: {path} is neither an empty folder nor a certificate", path=path))
        path.mkdir(parents=True, exist_ok=True)
        with FileLock(path / _LOCK, timeout=0):
            yield Folder(path)
    except Timeout:
        raise InputError(Message("{--out}: another command is at work in {path}", path=path)) from None
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}", about="--out") from None
