"""Load the kernels without making anyone wait for the compiler.

On first use they are compiled into numba's cache by a separate process, while the other engines
search. That process runs to its end even if the search is over sooner, so the wait comes only once.
"""

import hashlib
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

_COMPILE_SECONDS = 120  # a marker older than this is from a process that died
_lock = threading.Lock()
_loaded = threading.Event()
_helper: list[subprocess.Popen[bytes] | threading.Thread | None] = []


def _stamp() -> Path | None:
    """The file that says that the cache is complete, or None if there is no cache."""
    import numba

    from .anneal import anneal

    folder = cast(Any, anneal).stats.cache_path
    sources = [(path.name, path.stat().st_mtime_ns) for path in sorted(Path(__file__).parent.glob("*.py"))]
    digest = hashlib.sha256(repr((sources, numba.__version__, sys.version)).encode()).hexdigest()
    return Path(folder) / f"compiled-{digest[:16]}" if folder else None


def load() -> None:
    """Load the kernels now, compiling them if need be."""
    if _loaded.is_set():
        return
    from . import anneal, canonical, extend

    vector, matrix = np.zeros(4, dtype=np.int64), np.zeros((0, 0), dtype=np.int64)
    reals, real_matrix = np.zeros(8), np.zeros((0, 0))
    cell = np.zeros((1, 1), dtype=np.int64)
    rules = anneal.Rules(vector, vector, vector, real_matrix, matrix, matrix, matrix)
    anneal.anneal(
        rules, anneal.State(cell, cell, real_matrix, real_matrix, cell, reals, vector), 0, 0, 1.0, 1.0
    )
    parent = extend.Parent(cell, np.arange(2), vector, matrix, matrix)
    extend.extensions(
        parent, extend.Wanted(matrix, reals, matrix, vector, 0, 0, 0, 0.0, 0.0), vector, matrix, reals, 0
    )
    canonical.normal_forms(cell, matrix, vector, vector, vector, np.zeros((0, 0, 0), dtype=np.uint8))
    if (stamp := _stamp()) and not stamp.exists():
        with suppress(OSError):
            stamp.touch()
            stamp.with_suffix(".pending").unlink()
    _loaded.set()


def is_loaded() -> bool:
    return _loaded.is_set()


def prepare() -> bool:
    """Load the kernels if they are cached, or else see that they get compiled. Say if they are ready."""
    with _lock:
        if _loaded.is_set():
            return True
        stamp = _stamp()
        helper = _helper[0] if _helper else None
        if (stamp and stamp.exists()) or (isinstance(helper, subprocess.Popen) and helper.poll() is not None):
            load()
        elif helper is None:
            _helper[:] = [_start_compiler(stamp)]
        return _loaded.is_set()


def _start_compiler(stamp: Path | None) -> subprocess.Popen[bytes] | threading.Thread | None:
    """None means that another process is at it."""
    with suppress(OSError):
        if stamp is not None and sys.executable:
            pending = stamp.with_suffix(".pending")
            if pending.exists() and time.time() - pending.stat().st_mtime < _COMPILE_SECONDS:
                return None
            pending.touch()
            command = [sys.executable, "-P", "-c", f"import {__name__} as loader; loader.load()"]
            silent = subprocess.DEVNULL
            return subprocess.Popen(
                command, stdin=silent, stdout=silent, stderr=silent, start_new_session=True
            )
    thread = threading.Thread(target=load, daemon=True)
    thread.start()
    return thread
