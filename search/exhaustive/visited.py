"""The plans that a search has met, up to isomorphism. This alone ties one subtree's results to another's."""

import hashlib
import math
import threading

import numpy as np

from ...analysis.core.plan import IntArray
from .kernels.canonical import canonical
from .kernels.groups import generate
from .kernels.records import Symmetry

_DIGEST_BYTES = 16  # among a billion forms, two collide with a chance under 1e-20
_GENERATORS, _AUTOMORPHISMS = 48, 128  # more would prune little more than they cost


def form_of(symbols: IntArray, placed: int, symmetry: Symmetry, most_leaves: int) -> tuple[bytes, IntArray]:
    """The canonical form of a plan's first factors, and generators of some of their automorphisms. Plans with one form
    are isomorphic. The converse holds if `most_leaves` is enough."""
    form = np.empty((placed + 1, len(symbols)), np.uint8)
    generators = np.empty((_GENERATORS, len(symbols)), np.int64)
    found = canonical(symbols, placed, symmetry, most_leaves, form, generators)
    return form.tobytes(), generators[:found]


def some_automorphisms(generators: IntArray) -> IntArray:
    """The identity, and the shortest products of these."""
    room = _AUTOMORPHISMS if len(generators) else 1
    elements = np.empty((room, generators.shape[1]), np.int64)
    return elements[: generate(generators, len(generators), elements)]


class Visited:
    """A set of forms that threads share. Once it holds the most that it may, further forms stay new."""

    def __init__(self, most: float = math.inf) -> None:
        self._most = most
        self._digests: set[bytes] = set()
        self._lock = threading.Lock()

    def add(self, form: bytes) -> bool:
        """Say whether the form is new."""
        digest = hashlib.blake2b(form, digest_size=_DIGEST_BYTES).digest()
        with self._lock:
            if digest in self._digests:
                return False
            if len(self._digests) < self._most:
                self._digests.add(digest)
            return True
