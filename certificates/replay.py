"""The proof checker: forward checking of DRAT.

It holds a formula: the stored clauses, and a unit clause for each literal that is fixed. A proof adds clauses and
deletes clauses, a line at a time. No step takes the last solution from what is held, so if the empty clause can be
added then the given formula had none.

- RUP: a clause may be added if assuming its literals false leads, by unit propagation alone, to a conflict. Every
  solution then satisfies it.
- RAT: or if, for its first literal p, that is so for the clause together with the rest of each held clause that has
  -p. A solution that fails the clause then stays a solution when p is made true. The unit clause -p counts among
  those, so a fixed literal is never turned over.
- Deleting only forgets a stored clause. A fixed literal stays held, whatever becomes of the clause that fixed it.

Literals index arrays directly, the negative ones from the end.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .limits import Tick, Unfinished

Numbers = NDArray[np.int32]
Truths = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# The store is one array. It starts with the first clause that watches each literal, at `variables + literal`.
# The clauses follow. Each watches its first two literals, and has these fields:
SIZE = 0  # negated once it is deleted
TWIN = 1  # an earlier clause with the same key, or 0
NEXT = 2  # and 3: the next clause that watches its first literal, and its second, or 0
LITERALS = 4

MOST_NUMBERS = 2**26  # in the store: 256 MB, and under 3 GB with its index while it is rebuilt
_SPARE_NUMBERS = 2**20  # so that a small store is seldom rebuilt
_LEAST_NEW_VARIABLES = 1000  # a proof may bring in as many as its formula has, or so many
_BYTES_PER_VARIABLE = 24  # in a line: twice what both of its literals take
CONFLICT = -1


class BadProof(Exception):
    pass


def _compiled(signature: str) -> Callable[[Function], Function]:
    def compile_now(function: Function) -> Function:
        try:
            return cast(Function, njit(signature, nogil=True, cache=True)(function))
        except Exception:  # there is nowhere to keep a cache, or it is damaged, which raises any kind
            return cast(Function, njit(signature, nogil=True)(function))

    return compile_now


@_compiled("(int32[::1], int64, int64, int64)")
def _watch(store: Numbers, variables: int, clause: int, side: int) -> None:
    first = variables + store[clause + LITERALS + side]
    store[clause + NEXT + side] = store[first]
    store[first] = clause


@_compiled("(int32[::1], boolean[::1], int32[::1], int64, int64)")
def _propagate(store: Numbers, is_true: Truths, trail: Numbers, start: int, end: int) -> tuple[bool, int]:
    """The trail lists the true literals, of which those from `start` to `end` are new. Add each literal that is the
    last hope of some clause. Return whether a clause has become false, and the trail's new end."""
    variables = len(trail)
    while start < end:
        false = -trail[start]
        start += 1
        link = variables + false  # the place that points to the clause at hand
        while store[link]:
            clause = store[link]
            side = 0 if store[clause + LITERALS] == false else 1
            onward = clause + NEXT + side
            if store[clause + SIZE] < 0:
                store[link] = store[onward]
                continue
            other = store[clause + LITERALS + 1 - side]
            if is_true[other]:
                link = onward
                continue
            for place in range(clause + LITERALS + 2, clause + LITERALS + store[clause + SIZE]):
                if not is_true[-store[place]]:  # watch this literal instead
                    store[clause + LITERALS + side] = store[place]
                    store[place] = false
                    store[link] = store[onward]
                    _watch(store, variables, clause, side)
                    break
            else:  # every literal but `other` is false
                if is_true[-other]:
                    return True, end
                is_true[other] = True
                trail[end] = other
                end += 1
                link = onward
    return False, end


@_compiled("(int32[::1], boolean[::1], int32[::1], int64, int32[::1])")
def _follows(store: Numbers, is_true: Truths, trail: Numbers, fixed: int, literals: Numbers) -> bool:
    """Whether making all the literals false gives a conflict. Only the `fixed` literals stay true afterwards."""
    end = fixed
    has_conflict = False
    for literal in literals:
        if is_true[literal]:
            has_conflict = True
        elif not is_true[-literal]:
            is_true[-literal] = True
            trail[end] = -literal
            end += 1
    if not has_conflict:
        has_conflict, end = _propagate(store, is_true, trail, fixed, end)
    for place in range(fixed, end):
        is_true[trail[place]] = False
    return has_conflict


@_compiled("(int32[::1], boolean[::1], int32[::1], int64, int32[::1], int64)")
def _hold(store: Numbers, is_true: Truths, trail: Numbers, fixed: int, literals: Numbers, clause: int) -> int:
    """Take different literals as a clause, and return how many are now fixed, or CONFLICT. It is stored at `clause`,
    without its false literals, unless it is true already or has only one left."""
    store[clause + SIZE] = 0
    size = 0
    for literal in literals:
        if is_true[literal]:
            return fixed
        if not is_true[-literal]:
            store[clause + LITERALS + size] = literal
            size += 1
    if size == 0:
        return CONFLICT
    if size == 1:
        trail[fixed] = store[clause + LITERALS]
        is_true[trail[fixed]] = True
        has_conflict, end = _propagate(store, is_true, trail, fixed, fixed + 1)
        return CONFLICT if has_conflict else end
    store[clause + SIZE] = size
    for side in range(2):
        _watch(store, len(trail), clause, side)
    return fixed


@_compiled("(int32[::1], int64, int64, int64)")
def _next_with(store: Numbers, clause: int, end: int, literal: int) -> int:
    """The first clause from this one on that has the literal and is not deleted, or else `end`."""
    while clause < end:
        for place in range(clause + LITERALS, clause + LITERALS + store[clause + SIZE]):
            if store[place] == literal:
                return clause
        clause += LITERALS + abs(store[clause + SIZE])
    return end


def _key(literals: Numbers) -> int:
    """What finds a clause when it is to be deleted. A collision could only make us forget the wrong one."""
    return hash(literals.tobytes())


class Clauses:
    """What is held. It has a solution if the given formula has."""

    def __init__(self, variables: int, tick: Tick) -> None:
        self._tick = tick
        self._is_true = np.zeros(2 * variables + 1, dtype=np.bool_)
        self._trail = np.zeros(variables, dtype=np.int32)
        self._fixed = 0
        self._start_store(0)

    def _start_store(self, needed: int) -> None:
        self._end = len(self._is_true)
        if self._end + needed > MOST_NUMBERS * 3 // 4:  # a fuller store would be rebuilt too often
            raise Unfinished("it holds more clauses at once than the checker has room for")
        self._store = np.zeros(min(MOST_NUMBERS, self._end + 2 * needed + _SPARE_NUMBERS), dtype=np.int32)
        self._by_key: dict[int, int] = {}

    def _stored(self, store: Numbers, by_key: dict[int, int]) -> Iterator[tuple[int, Numbers]]:
        for key, clause in by_key.items():
            self._tick()
            while clause:
                yield key, store[clause + LITERALS : clause + LITERALS + store[clause + SIZE]]
                clause = int(store[clause + TWIN])

    def _make_room(self, needed: int) -> None:
        """Move to a new store, and leave the deleted clauses behind."""
        old = self._store, self._by_key
        self._start_store(needed + sum(LITERALS + len(literals) for _, literals in self._stored(*old)))
        for key, literals in self._stored(*old):
            self._put(key, literals)

    def _put(self, key: int, literals: Numbers) -> None:
        if self._fixed == CONFLICT:
            return
        store = self._store
        clause = self._end
        assert clause + LITERALS + len(literals) <= len(store)
        self._fixed = _hold(store, self._is_true, self._trail, self._fixed, literals, clause)
        if size := store.item(clause + SIZE):
            store[clause + TWIN] = self._by_key.get(key, 0)
            self._by_key[key] = clause
            self._end += LITERALS + size

    def add(self, literals: Numbers) -> None:
        if self._end + LITERALS + len(literals) > len(self._store):
            self._make_room(LITERALS + len(literals))
        self._put(_key(literals), literals)

    def delete(self, literals: Numbers) -> None:
        key = _key(literals)
        if clause := self._by_key.pop(key, 0):
            self._store[clause + SIZE] *= -1
            if twin := self._store.item(clause + TWIN):
                self._by_key[key] = twin

    def imply(self, literals: Numbers) -> bool:
        return self._fixed == CONFLICT or _follows(self._store, self._is_true, self._trail, self._fixed, literals)

    def allow(self, literals: Numbers, pivot: int) -> bool:
        """Whether a clause that is not implied may be added by RAT, on this one of its literals."""
        if pivot not in literals or self._is_true[-pivot]:
            return False
        store = self._store
        clause = len(self._is_true)
        while (clause := _next_with(store, clause, self._end, -pivot)) < self._end:
            self._tick()
            other = store[clause + LITERALS : clause + LITERALS + store[clause + SIZE]]
            if not self.imply(np.concatenate((literals, other[other != -pivot]))):
                return False
            clause += LITERALS + len(other)
        return True


def _clause(literals: Iterable[int], variables: int) -> Numbers:
    """Ascending and without repeats. The kernels check no index, so this is the one way in for a literal."""
    ordered = sorted(set(literals))
    if 0 in ordered or (ordered and max(-ordered[0], ordered[-1]) > variables):
        raise ValueError
    return np.array(ordered, dtype=np.int32)


def _steps(proof: IO[bytes], variables: int, tick: Tick) -> Iterator[tuple[int, bool, Numbers, int]]:
    """The number of each line that has a clause, whether it deletes that clause, the clause, and its first literal."""
    longest = _BYTES_PER_VARIABLE * variables + 2**16
    for number, line in enumerate(iter(lambda: proof.readline(longest), b""), 1):
        tick()
        if len(line) == longest:
            raise BadProof(f"line {number} is too long")
        words = line.split()
        if not words or words[0] == b"c":
            continue
        deletes = words[0] == b"d"
        try:
            *literals, last = map(int, words[1:] if deletes else words)
            clause = _clause(literals, variables)
            if last != 0:
                raise ValueError
        except ValueError:
            raise BadProof(f"line {number} is not a clause in variables up to {variables}") from None
        yield number, deletes, clause, literals[0] if literals else 0


def replay(variables: int, formula: Iterable[Iterable[int]], proof: IO[bytes], tick: Tick) -> None:
    """Return only if the proof, which is DRAT as text, shows that the formula has no solution."""
    with_new_ones = variables + max(variables, _LEAST_NEW_VARIABLES)
    clauses = Clauses(with_new_ones, tick)
    for literals in formula:
        tick()
        clauses.add(_clause(literals, variables))
    for number, deletes, clause, pivot in _steps(proof, with_new_ones, tick):
        if deletes:
            clauses.delete(clause)
        elif not (clauses.imply(clause) or clauses.allow(clause, pivot)):
            raise BadProof(f"line {number} does not follow by unit propagation, nor by RAT")
        elif len(clause) == 0:
            return
        else:
            clauses.add(clause)
    raise BadProof("it ends before the empty clause")
