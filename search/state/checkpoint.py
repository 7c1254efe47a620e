"""The file in which a search keeps its unfinished work.

Its lines are a title, the SHA-256 digests of the header and of all that follows, the header, and the body. The bytes
of the body's arrays come last. Header and body are JSON, so reading runs no code. The digests guard against damage,
and not against forgery: a checkpoint is trusted as the catalogue's proofs are.
"""

import hashlib
import json
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...analysis.requests.naming import headline
from ...analysis.requests.request import Request
from ...analysis.requests.storage import encode_options
from .reach import EXHAUSTION

_NAME = b"mepsat checkpoint "
_TITLE = _NAME + b"1\n"
_DIGEST_LENGTH = 64
_LEAST_INTERVAL = 1.0  # seconds between two turns of a chore
_CHORE_SHARE = 0.03  # of the time, at most

Header = dict[str, Any]


class Unusable(Exception):
    """The text says why, and follows the file's name."""


class Chore:
    """Something to do now and then, such as storing; less often, the longer it takes."""

    def __init__(self, action: Callable[[], object]) -> None:
        self._action = action
        self._due = time.monotonic() + _LEAST_INTERVAL

    def do_if_due(self) -> None:
        started = time.monotonic()
        if started >= self._due:
            self._action()
            now = time.monotonic()
            self._due = now + max(_LEAST_INTERVAL, (now - started) / _CHORE_SHARE)


def identity(job: str, request: Request) -> Header:
    """What a checkpoint must share with the search that goes on from it, and words to refuse it by."""
    described = {"levels": request.levels, "runs": request.runs, "options": encode_options(request)}
    as_read = json.loads(json.dumps(described))
    return {"job": job, "request": as_read, "argument": EXHAUSTION.name, "words": headline(request)}


def write(path: Path, header: Header, body: object) -> None:
    """Whole or not at all. The body is made of tuples, named or not, of arrays, bytes, numbers and text."""
    blob = bytearray()
    head = json.dumps(header).encode() + b"\n"
    rest = json.dumps(_encoded(body, blob)).encode() + b"\n" + blob
    draft = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_ident()}.draft")
    try:
        with open(draft, "wb") as file:
            file.write(_TITLE + _digest(head) + _digest(rest) + b"\n" + head)
            file.write(rest)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def read_header(path: Path, expected: Header) -> Header:
    """Raises Unusable unless it has the `expected` identity, or OSError."""
    with open(path, "rb") as file:
        header, _ = _header(file, expected)
    return header


def read(path: Path, expected: Header, records: Iterable[type]) -> Any:
    """The body, whose named tuples are among the `records`. It raises as `read_header` does."""
    with open(path, "rb") as file:
        _, digest = _header(file, expected)
        rest = file.read()
    if _digest(rest) != digest:
        raise Unusable("is damaged")
    text, _, blob = rest.partition(b"\n")
    try:
        return _decoded(json.loads(text), blob, {record.__name__: record for record in records})
    except (KeyError, TypeError, ValueError):
        raise Unusable("was made by another version of the search") from None


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _header(file: IO[bytes], expected: Header) -> tuple[Header, bytes]:
    title = file.readline(2 * len(_TITLE))
    if not title.startswith(_NAME):
        raise Unusable("is no checkpoint of mepsat, or is damaged")
    if title != _TITLE:
        raise Unusable("is damaged, or has a format that this version cannot read")
    digests = file.readline().removesuffix(b"\n")
    head = file.readline()
    if _digest(head) != digests[:_DIGEST_LENGTH]:
        raise Unusable("is damaged")
    header: Header = json.loads(head)
    if header["request"] != expected["request"]:
        raise Unusable(f"belongs to another request, {header['words']}")
    if header["job"] != expected["job"]:
        raise Unusable(f"was made by {header['job']}, not by {expected['job']}")
    if header["argument"] != expected["argument"]:
        raise Unusable("was made by another version of the search")
    return header, digests[_DIGEST_LENGTH:]


def _encoded(value: Any, blob: bytearray) -> Any:
    """Arrays and bytes are appended to the blob."""
    if isinstance(value, tuple | list):
        items = [_encoded(item, blob) for item in value]
        return {"record": type(value).__name__, "fields": items} if hasattr(value, "_fields") else items
    if isinstance(value, np.ndarray):
        start = len(blob)
        blob += value.tobytes()
        return {"type": value.dtype.str, "shape": value.shape, "start": start}
    if isinstance(value, bytes):
        blob += value
        return {"start": len(blob) - len(value), "end": len(blob)}
    if isinstance(value, Fraction):
        return {"fraction": [hex(value.numerator), hex(value.denominator)]}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, blob: bytes, records: dict[str, type]) -> Any:
    if isinstance(value, list):
        return tuple(_decoded(item, blob, records) for item in value)
    if not isinstance(value, dict):
        return value
    if "record" in value:
        return records[value["record"]](*_decoded(value["fields"], blob, records))
    if "fraction" in value:
        numerator, denominator = value["fraction"]
        return Fraction(int(numerator, 16), int(denominator, 16))
    if "shape" in value:
        flat = np.frombuffer(blob, value["type"], math.prod(value["shape"]), value["start"])
        return flat.reshape(value["shape"]).copy()
    return blob[value["start"] : value["end"]]
