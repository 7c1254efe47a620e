"""Progress on standard error: a live line on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from .options import echo

if TYPE_CHECKING:
    from rich.status import Status

_QUIET_SECONDS = 1.0


@contextmanager
def progress() -> Iterator[Callable[[Callable[[], str]], None]]:
    """Yield a function to call often, with a function that words the present state."""
    started = time.monotonic()
    due = _QUIET_SECONDS
    status: Status | None = None

    def update(state: Callable[[], str]) -> None:
        nonlocal due, status
        if (elapsed := time.monotonic() - started) < due:
            return
        line = f"{elapsed:.0f} s: {state()}"
        if not sys.stderr.isatty():
            echo(line, err=True)
            due = elapsed + min(60.0, max(2.0, elapsed / 2))
            return
        from rich.console import Console
        from rich.text import Text

        status = status or stack.enter_context(Console(stderr=True).status(""))
        status.update(Text(line))
        due = elapsed + 0.3

    with ExitStack() as stack:
        yield update
