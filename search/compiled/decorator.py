"""The decorator of all kernels."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_CONFIG: Any = numba.config  # it makes its attributes from the environment
IS_INTERPRETED = bool(_CONFIG.DISABLE_JIT)  # the kernels then run as plain Python, for debuggers and coverage
# The settings of numba that change the machine code.
_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK", "OPT", "DEBUGINFO")


@cache
def cache_key(folder: Path) -> str:
    """A digest of all that the machine code of a folder's kernels depends on: every source file there, these
    options, the compiler, its settings and the processor. numba itself looks at a kernel's own file only."""
    from llvmlite import binding

    sources = [path.read_bytes() for path in (*sorted(folder.glob("*.py")), Path(__file__))]
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS]
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    everything = sources, settings, processor, numba.__version__, sys.version
    return hashlib.sha256(repr(everything).encode()).hexdigest()[:16]


def kernel(
    *, nogil: bool = False, allocates: bool = False, fastmath: bool = False, inline: bool = False
) -> Callable[[F], F]:
    """Compile with numba. Python calls only the kernels that release the GIL, and those are cached on
    disk wherever a cache folder can be written. The others become part of them, and need no wrapper.

    A kernel that makes no arrays needs no reference counts, which saves compile time and run time.
    `fastmath` lets sums be reordered, and is not for kernels that prove. `inline` is for small kernels in a hot loop,
    where passing the records would cost more than the work."""
    options: dict[str, Any] = {
        "error_model": "numpy",
        "_nrt": allocates,
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
    }

    def decorate(function: F) -> F:
        if IS_INTERPRETED:  # as in machine code, hashes wrap around and a division by zero is infinite, without a word
            return np.errstate(over="ignore", divide="ignore")(function) if nogil else function
        if not nogil:
            inner: dict[str, Any] = options | {"no_cpython_wrapper": True, "forceinline": inline}
            return cast(F, numba.njit(**inner)(function))
        function.__qualname__ += f"_{cache_key(Path(inspect.getfile(function)).parent)}"  # which names its cache files
        try:
            return cast(F, numba.njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:
            return cast(F, numba.njit(nogil=True, **options)(function))

    return decorate
