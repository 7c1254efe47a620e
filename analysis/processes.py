"""One worker process: how it is started, spoken to and ended.

It is a new interpreter that imports mepsat and never the program's main module, so a script needs no guard, and the
start method of `multiprocessing` plays no part. Calls and answers are pickled through its standard input and output.
It has a process group of its own, which leaves Ctrl-C to its parent. It ends as soon as its input closes, and the
system sees to that however the parent ends.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, NoReturn

_GREETING = b"mepsat worker\n"  # what comes before it was printed by the interpreter's start-up files

# The kinds of message from a worker.
_REPORTED, _RETURNED, _RAISED, _ENDED = range(4)


class WorkerLost(Exception):
    """A worker process ended before its job did. Nothing is known about the job."""


class Process:
    """The parent's side. It runs one call at a time."""

    def __init__(self) -> None:
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment}
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            options["process_group"] = 0
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        try:
            self._process = subprocess.Popen(command, **options)
        except OSError as error:
            raise WorkerLost(f"a worker process could not start: {error.strerror or error}") from None
        self._messages: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._ending = threading.Lock()
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # a message that was cut short raises any kind
            for line in pipe:
                if line.endswith(_GREETING):
                    break
            while True:
                self._messages.put(pickle.load(pipe))
        self._messages.put((_ENDED, None))

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        hear: Callable[[Any], None] = lambda value: None,
        patience: Callable[[], float | None] = lambda: None,
    ) -> Any:
        """Return what the function returns there, or raise what it raises. `hear` is given what it `report`s meanwhile.

        Raises WorkerLost if the process dies, and TimeoutError if it is silent for the seconds that `patience` gives.
        Either ends the process."""
        assert self._process.stdin is not None
        job = pickle.dumps((function, arguments))
        with suppress(OSError, ValueError):  # it has died or was ended, as the next message will say
            pickle.dump(job, self._process.stdin)
            self._process.stdin.flush()
        while True:
            try:
                kind, value = self._messages.get(timeout=patience())
            except Empty:
                self.end()
                raise TimeoutError from None
            if kind == _RETURNED:
                return value
            if kind == _RAISED:
                raise value
            if kind == _ENDED:
                self.end()
                self._messages.put((_ENDED, None))  # for any later call
                raise WorkerLost("a worker process was killed, crashed or ran out of memory")
            hear(value)

    def end(self) -> None:
        """Kill it, with any process that it has started. Any thread may call this, and more than once."""
        assert self._process.stdin is not None
        with self._ending:
            if self._process.returncode is not None:
                return
            with suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            with suppress(OSError):
                self._process.stdin.close()


# The worker's side.

_to_parent: IO[bytes] | None = None


def _quit() -> NoReturn:
    if sys.platform != "win32":
        with suppress(OSError):  # a copy leads no group
            os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _send(kind: int, value: Any) -> None:
    assert _to_parent is not None, "only a worker process has a parent to tell"
    message = pickle.dumps((kind, value))
    try:
        _to_parent.write(message)
        _to_parent.flush()
    except OSError:
        _quit()


def report(value: Any) -> None:
    """Within a call, hand a value to the parent's `hear`."""
    _send(_REPORTED, value)


def in_a_copy(function: Callable[..., None], *arguments: Any) -> None:
    """Within a call, run the function in a fork of the worker. It starts with the worker's imports done, and leaves
    nothing behind for the next. Windows cannot fork, so there it runs in the worker itself."""
    if sys.platform == "win32":
        function(*arguments)
        return
    if copy := os.fork():
        if os.waitpid(copy, 0)[1]:
            _quit()
        return
    try:
        function(*arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _take_jobs(pipe: IO[bytes], jobs: SimpleQueue[bytes]) -> NoReturn:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        _quit()


def serve() -> NoReturn:
    global _to_parent
    # Take the pipes for ourselves, so that no job can read from them or print into them.
    from_parent = os.fdopen(os.dup(0), "rb")
    _to_parent = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere if sys.stderr is None else 2, 1)
    _to_parent.write(_GREETING)
    _to_parent.flush()

    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_take_jobs, args=(from_parent, jobs), daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(jobs.get())
            _send(_RETURNED, function(*arguments))
        except MemoryError:
            _quit()
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            _send(_RAISED, error)
