"""Write a file whole or not at all, and never over another unless asked to."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from ...analysis.errors import InputError
from ...analysis.messages import Message

_EXTRAS = {
    ".xlsx": ("openpyxl", "xlsx"),
    ".svg": ("matplotlib", "plot"),
    ".png": ("matplotlib", "plot"),
    ".html": ("jinja2", "plot"),
}


def check_target(path: str | Path, suffixes: Collection[str], force: bool) -> str:
    """Refuse now what could not be written after a long search. Return the suffix."""
    path = Path(path)
    if (suffix := path.suffix.lower()) not in suffixes:
        raise InputError(f"cannot tell what to write to {path}: its name must end in {', '.join(suffixes)}")
    if suffix in _EXTRAS and find_spec(_EXTRAS[suffix][0]) is None:
        raise InputError(f"writing {suffix} needs {_EXTRAS[suffix][0]}: install mepsat[{_EXTRAS[suffix][1]}]")
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: it is a folder, or its folder is missing or read-only")
    if os.path.lexists(path) and not force:
        raise InputError(Message("{path} exists and may hold results; give {--force} to overwrite it", path=path))
    return suffix


@contextmanager
def scratch_files(what: str) -> Iterator[None]:
    """Around a library that writes temporary files of its own, even to make a file in memory."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write {what}, as its temporary files could not be written: {cause}") from None


def write_file(path: str | Path, content: bytes) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
    try:
        with open(draft, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
