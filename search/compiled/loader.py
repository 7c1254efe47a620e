"""Load the kernels without making anyone wait for the compiler.

On first use they are compiled into numba's cache by a separate process, while the other engines
search. That process runs to its end even if the search is over sooner, so the wait comes only once.
"""

import inspect
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

_COMPILE_SECONDS = 90  # far more than one part takes: an older marker is from a process that died
_MOST_COMPILERS = 4  # processes of about 300 MB each
_POLL_SECONDS = 0.05

Calls = list[tuple[Any, tuple[Any, ...]]]


@dataclass(frozen=True)
class Kernels:
    """Kernels that are compiled together. `calls` imports them, and gives each with idle arguments."""

    calls: Callable[[], Calls]


_lock = threading.Lock()
_loaded: set[Kernels] = set()
_helpers: dict[Kernels, subprocess.Popen[bytes] | threading.Thread] = {}


def _forget_parent() -> None:
    """A forked child has neither its parent's threads nor its helper process."""
    global _lock
    _lock = threading.Lock()
    _helpers.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_parent)


@cache
def _stamp(part: Kernels) -> Path | None:
    """The file that says that the part is in the cache, or None if there is no cache."""
    from .decorator import cache_key

    first_kernel, _ = part.calls()[0]
    stats = getattr(first_kernel, "stats", None)  # a kernel that is interpreted has none
    folder = stats and stats.cache_path
    key = cache_key(Path(inspect.getfile(part.calls)).parent)
    return Path(folder) / f"{part.calls.__name__}-{key}.stamp" if folder else None


def _is_cached(part: Kernels) -> bool:
    return (stamp := _stamp(part)) is not None and stamp.exists()


def _call(part: Kernels) -> None:
    for kernel, arguments in part.calls():
        kernel(*arguments)
    with suppress(OSError):
        if (stamp := _stamp(part)) and not stamp.exists():
            stamp.touch()
    _loaded.add(part)


def _try_call(part: Kernels) -> bool:
    """Load or compile the part. If that fails, empty its cache, which a crash or a full disk has damaged."""
    try:
        _call(part)
    except Exception:  # unpickling a broken file raises any kind
        if stamp := _stamp(part):
            _empty_cache(stamp.parent)
    return part in _loaded


def _empty_cache(folder: Path) -> None:
    for path in folder.iterdir():
        if path.suffix in (".nbi", ".nbc", ".stamp", ".pending"):
            with suppress(OSError):
                path.unlink()


def load(parts: Iterable[Kernels]) -> None:
    """Load the kernels now, compiling them in this process if need be."""
    for part in parts:
        if part not in _loaded and not _try_call(part):
            _call(part)


def is_loaded(part: Kernels) -> bool:
    return part in _loaded


def prepare(parts: Sequence[Kernels], later: Sequence[Kernels] = ()) -> bool:
    """Load the parts that are cached, and say if all are ready. The others get compiled, and those
    for `later` after them."""
    with _lock:
        for part in (part for part in parts if part not in _loaded):
            helper = _helpers.get(part)
            if _is_cached(part):
                if not _try_call(part):
                    _helpers.pop(part, None)
            elif isinstance(helper, subprocess.Popen) and helper.poll() is not None:
                load([part])  # the helper failed
        if missing := [part for part in parts if part not in _loaded and part not in _helpers]:
            _start_compiler(list(dict.fromkeys([*missing, *(part for part in later if not _is_cached(part))])))
        return _loaded.issuperset(parts)


def wait(parts: Sequence[Kernels], go_on: Callable[[], object]) -> bool:
    """Wait for the kernels while `go_on` says so. Unlike `load`, it can stop at any moment."""
    while not prepare(parts) and go_on():
        time.sleep(_POLL_SECONDS)
    return _loaded.issuperset(parts)


def _claim(part: Kernels) -> bool:
    """Mark the part as being compiled, unless another process is at it."""
    marker = (_stamp(part) or Path()).with_suffix(".pending")
    if marker.exists() and time.time() - marker.stat().st_mtime < _COMPILE_SECONDS:
        return False
    marker.touch()
    return True


def _start_compiler(parts: list[Kernels]) -> None:
    with suppress(OSError):
        if all(map(_stamp, parts)) and sys.executable:
            if parts := list(filter(_claim, parts)):
                names = [f"{part.calls.__module__}:{part.calls.__name__}" for part in parts]
                options: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                if sys.platform == "win32":  # where start_new_session does nothing
                    options["creationflags"] = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
                command = [sys.executable, "-P", "-c", f"from {__name__} import _compile; _compile({names!r})"]
                _helpers.update(dict.fromkeys(parts, subprocess.Popen(command, start_new_session=True, **options)))
            return
    thread = threading.Thread(target=load, args=(parts,), daemon=True)
    _helpers.update(dict.fromkeys(parts, thread))
    thread.start()


def _named(name: str) -> Kernels:
    module, function = name.split(":")
    return Kernels(getattr(import_module(module), function))


def _compile_one(job: tuple[str, int]) -> None:
    with suppress(Exception):  # `load` tries again, and mends a damaged cache
        kernel, arguments = _named(job[0]).calls()[job[1]]
        kernel(*arguments)


def _compile(names: list[str]) -> None:
    """Fill the cache on several cores, and mark each part as soon as it is whole."""
    from ...analysis.workers import Processes, completed

    left = {name: len(_named(name).calls()) for name in names}
    jobs = [(name, index) for name, kernels in left.items() for index in range(kernels)]
    with closing(Processes(min(_MOST_COMPILERS, os.cpu_count() or 1))) as workers:
        for (name, _), _ in completed(workers, _compile_one, jobs):
            left[name] -= 1
            if not left[name]:
                load([_named(name)])  # which compiles any kernel whose worker was lost
