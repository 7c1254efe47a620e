"""Which process is searching which case. A claim is a file lock, so it ends with its process."""

import hashlib
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ...analysis.requests.naming import headline
from ...analysis.requests.request import Request


class Claims:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._held: dict[Request, BaseFileLock] = {}

    def take(self, request: Request) -> bool:
        if request in self._held:
            return False
        digest = hashlib.sha256(headline(request).encode()).hexdigest()[:16]  # options can hold any text
        lock = FileLock(self._root / f".claim-{digest}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            return False
        self._held[request] = lock
        return True

    def release(self, request: Request) -> None:
        if lock := self._held.pop(request, None):
            lock.release()
            with suppress(OSError):  # at worst, a race here has a case searched twice
                Path(lock.lock_file).unlink()

    def release_all(self) -> None:
        for request in list(self._held):
            self.release(request)
