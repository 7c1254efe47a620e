"""Write formulas and proofs as text. None of this needs to be trusted, as what it writes is checked."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from .cubes import Piece, confining_clauses

EMPTY_CLAUSE = b"0\n"
_BLOCK_BYTES = 2**20
_MOST_DIGITS = 5  # of 7 bits, in a literal of 32
_WORDS = {-ord("a"): b"", -ord("d"): b"d ", 0: b"0\n"}


class NotDrat(Exception):
    pass


def clause_lines(clauses: Iterable[Iterable[int]]) -> bytes:
    return "".join(" ".join([*map(str, clause), "0\n"]) for clause in clauses).encode()


def confined(dimacs: bytes, piece: Piece) -> bytes:
    """The formula of a piece, from that of its case."""
    header, _, body = dimacs.partition(b"\n")
    variables, count = map(int, header.split()[2:])
    clauses = confining_clauses(piece)
    return b"p cnf %d %d\n" % (variables, count + len(clauses)) + body + clause_lines(clauses)


def _word(code: int) -> bytes:
    if code in _WORDS:
        return _WORDS[code]
    if code < 0:
        raise NotDrat("a step of the binary proof begins with neither a nor d")
    variable, is_negative = divmod(code, 2)
    return b"%d " % (-variable if is_negative else variable)


def steps_as_text(steps: bytes) -> bytes:
    """A step of binary DRAT is "a" or "d", its literals, and a 0. A literal is twice its variable, plus 1 if it is
    negative, in digits of 7 bits: the lowest first, and all but the last with the eighth bit set."""
    if not steps:
        return b""
    assert steps.endswith(b"\0")
    digits = np.frombuffer(steps, dtype=np.uint8).astype(np.int64)
    ends = np.flatnonzero(digits < 0x80) + 1
    starts = np.concatenate([[0], ends[:-1]])
    places = np.arange(len(digits)) - np.repeat(starts, ends - starts)
    if places.max() >= _MOST_DIGITS:
        raise NotDrat("the binary proof has a literal that is too large")
    codes = np.add.reduceat((digits & 0x7F) << (7 * places), starts)
    codes[np.roll(codes == 0, 1)] *= -1  # to tell the letter that begins a step from a literal
    different, index = np.unique(codes, return_inverse=True)
    words = np.array([_word(code) for code in different.tolist()], dtype=object)
    return b"".join(words[index].tolist())


def as_text(proof: IO[bytes]) -> Iterator[bytes]:
    """A proof in text or binary DRAT, a block at a time. The empty clause is added if the solver omitted it."""
    is_binary = b"\0" in proof.read(_BLOCK_BYTES)
    proof.seek(0)
    rest = b""
    tail = b"\n"  # the end of the text so far
    has_empty_clause = False
    while block := proof.read(_BLOCK_BYTES):
        if is_binary:
            steps, end, rest = (rest + block).rpartition(b"\0")
            if len(rest) > _BLOCK_BYTES:
                raise NotDrat("a step of the binary proof is too long")
            block = steps_as_text(steps + end)
        yield block
        tail += block
        has_empty_clause = has_empty_clause or b"\n" + EMPTY_CLAUSE in tail
        tail = tail[-len(EMPTY_CLAUSE) :]
    if not tail.endswith(b"\n"):
        yield b"\n"
    if not has_empty_clause:
        yield EMPTY_CLAUSE
