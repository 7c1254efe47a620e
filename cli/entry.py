"""The process around a command. It imports next to nothing before it can catch Ctrl-C."""

import io
import os
import signal
import sys
import time
from contextlib import suppress
from typing import TextIO

from .codes import BAD_INPUT, INTERRUPTED


class _Output:
    """A standard stream that only notes a failure to write, so that the command still saves its work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self.failure = error
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error


def _abort(*_: object) -> None:
    """An exception raised inside an import would come out as any other, or be swallowed. Files are
    replaced atomically, and the commands that have something to keep defer the signal."""
    with suppress(OSError):
        os.write(2, b"Interrupted.\n")
    os._exit(INTERRUPTED)


def run() -> None:
    started = time.monotonic()
    if callable(signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, _abort)
    # The engines spread over the cores themselves, and their matrices are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A stream is None if it was closed before we started.
    sys.stdout = out = _Output(sys.stdout or io.StringIO())
    sys.stderr = err = _Output(sys.stderr or io.StringIO())
    from .main import execute

    try:
        code = execute(sys.argv[1:], started)
    except OSError as error:  # one that no command has put in its own words
        where = f"{error.filename}: " if error.filename else ""
        err.write(f"Error: {where}{error.strerror or error}\n")
        code = BAD_INPUT
    out.flush()
    if out.failure and not isinstance(out.failure, BrokenPipeError):  # a reader may stop when it has seen enough
        err.write(f"Error: cannot write to standard output: {out.failure.strerror or out.failure}\n")
        code = BAD_INPUT
    err.flush()
    # A thread may be in the middle of a long step, and the time limit does not wait for it. Workers end with us.
    os._exit(code)
