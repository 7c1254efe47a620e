"""Canonical augmentation: each plan has one parent, up to isomorphism, so no subtree needs to know of another.

The parent lacks the least useful factor of the last kind. The kernels see to that, and name the factors that tie with
the new one; the canonical form settles those ties. Isomorphic children of one parent are then the only copies left.

A count must meet each plan once. A proof may meet one twice, and so accepts a child whenever deciding would cost much.
"""

import hashlib
import sys
from typing import NamedTuple

import numpy as np

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.verify import assess
from .kernels.bits import WORD_BITS
from .kernels.canonical import canonical
from .kernels.groups import generate
from .kernels.records import Symmetry

DIGEST_BYTES = 16  # among a billion forms, two collide with a chance under 1e-20
_LEAVES = 200  # for a form in a proof; very regular plans would take far more
_GENERATORS = 48  # at first; a count makes more room if it must
_AUTOMORPHISMS = 128  # more would prune little more than they cost


class Form(NamedTuple):
    """Plans with the same `content` are isomorphic. If the form `is_whole`, the converse holds, and the `generators`
    give all automorphisms."""

    content: bytes
    generators: IntArray
    is_whole: bool
    has_precedence: bool  # the last factor, over those that tie with it
    has_identical_runs: bool

    @property
    def digest(self) -> bytes:
        return hashlib.blake2b(self.content, digest_size=DIGEST_BYTES).digest()


def form_of(symbols: IntArray, placed: int, symmetry: Symmetry, is_exact: bool, tied: int = 0) -> Form:
    """Of a plan's first factors. An exact one is whole."""
    form = np.empty((placed + 1, len(symbols)), np.uint8)
    most_leaves = sys.maxsize if is_exact else _LEAVES
    room = _GENERATORS
    while True:
        generators = np.empty((room, len(symbols)), np.int64)
        found, is_whole, precedes, has_twins = canonical(symbols, placed, symmetry, most_leaves, tied, form, generators)
        if is_whole or not is_exact:
            return Form(form.tobytes(), generators[:found], is_whole, precedes, has_twins)
        room *= 2


def form_if_own_child(
    symbols: IntArray, placed: int, symmetry: Symmetry, is_exact: bool, tied: int, close: int
) -> Form | None:
    """The plan's form, or None if the plan is to be reached through another of its factors than the last."""
    if close and not is_exact:
        return form_of(symbols, placed, symmetry, is_exact)
    if close:
        least_useful = _least_useful(symbols, placed, symmetry, tied | close)
        if placed - 1 not in least_useful:
            return None
        tied = sum(1 << f for f in least_useful if f != placed - 1)
    form = form_of(symbols, placed, symmetry, is_exact, tied)
    if form.is_whole and not form.has_precedence:
        return None
    return form


def _least_useful(symbols: IntArray, placed: int, symmetry: Symmetry, rivals: int) -> list[int]:
    """Of the last factor and its rivals, those without which the determinant is greatest, in whole numbers."""
    array = symbols[:, :placed] - symmetry.offsets[:placed]
    factors = [f for f in range(WORD_BITS) if rivals >> f & 1] + [placed - 1]
    without = {f: assess(Plan(np.delete(array, f, axis=1))).determinant for f in factors}
    greatest = max(without.values())
    return [f for f in factors if without[f] == greatest]


def automorphisms(form: Form) -> tuple[IntArray, bool]:
    """The identity and the shortest products of the generators; and whether the plan's children may have copies
    among them, although the kernel has only kept the first of each column's images under those."""
    generators = form.generators
    room = _AUTOMORPHISMS if len(generators) else 1
    elements = np.empty((room, generators.shape[1]), np.int64)
    count = generate(generators, len(generators), elements)
    is_whole_group = form.is_whole and count < _AUTOMORPHISMS
    return elements[:count], form.has_identical_runs or not is_whole_group
