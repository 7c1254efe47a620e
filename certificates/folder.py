"""The folder of a certificate that is being written. One command at a time has it."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.request import Request
from .cases import SOLVER, Case
from .record import DRAFT, FILE, Record

_LOCK = ".lock"
_CASE_FILES = "case-" + "?" * 12 + ".*"
_BLOCK_BYTES = 2**20


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _files(self, case: Case) -> list[Path]:
        return [self.path / f"{case.name}{suffix}" for suffix in (".cnf", ".drat")]

    def digest(self, case: Case) -> str:
        """Of the case's formula and proof."""
        digest = hashlib.sha256()
        for path in self._files(case):
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
        return digest.hexdigest()

    def size(self, case: Case) -> int:
        return sum(path.stat().st_size for path in self._files(case))

    def _is_intact(self, case: Case, digest: str) -> bool:
        return all(path.is_file() for path in self._files(case)) and self.digest(case) == digest

    def resume(self, request: Request) -> Record:
        """What an earlier run has left here, as far as it is intact."""
        if not (self.path / FILE).exists():
            record = Record(request)
            record.write(self.path)
            return record
        stored = Record.read(self.path)
        if stored.request != request:
            raise InputError(Message("{--out}: {path} holds the certificate of another request", path=self.path))
        record = Record(request, cases=stored.cases)
        if stored.plan and meets(assess(stored.plan), request):
            record.plan = stored.plan
        for case in stored.cases:
            digest = stored.digests.get(case.name)
            if case.reason == SOLVER and digest and self._is_intact(case, digest):
                record.digests[case.name] = digest
        return record

    def tidy(self, record: Record) -> None:
        """Delete the files that are unfinished, or belong to no case of the record."""
        done = {case.name for case in record.cases if case.name in record.digests}
        for path in self.path.glob(_CASE_FILES):
            if path.stem not in done:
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
