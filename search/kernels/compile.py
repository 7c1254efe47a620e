"""The decorator of all kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(*, nogil: bool = False) -> Callable[[F], F]:
    """Compile with numba, cached on disk wherever a cache folder can be written."""

    def decorate(function: F) -> F:
        try:
            return cast(F, numba.njit(cache=True, nogil=nogil, error_model="numpy")(function))
        except RuntimeError:
            return cast(F, numba.njit(nogil=nogil, error_model="numpy")(function))

    return decorate
