"""What keeps proving and checking within time and memory. No limit changes a case or a formula: past one, the work
stops, and nothing is claimed."""

import time
from collections.abc import Callable

MOST_RUNS = 128  # a formula grows with the square of the runs
MOST_CASES = 200_000  # their list takes about 50 MB
MOST_RECORD_BYTES = 100_000_000  # of certificate.json: room for that many cases, with small count tables
MOST_CLAUSES = 4_000_000  # in a formula that is given to the solver, which then takes about 1 GB
MOST_CHECKED_CLAUSES = 10_000_000  # more than the checker has room for; earlier releases had no limit
MOST_DEPTH = 1000  # of a cube, as the cubes outside it take room that grows with the square
GRACE_SECONDS = 5.0  # past the time limit, after which a silent worker is no longer waited for

Tick = Callable[[], None]  # called often, and may raise `Unfinished`


class Unfinished(Exception):
    """A limit was reached. The message says which."""


class OutOfTime(Unfinished):
    def __str__(self) -> str:
        return "the time ran out"


class OutOfDisk(Unfinished):
    pass


class TooManyClauses(Unfinished):
    pass


def no_limit() -> None:
    pass


def clock(deadline: float) -> Tick:
    """The deadline is by `time.time()`, which processes share."""

    def tick() -> None:
        if time.time() > deadline:
            raise OutOfTime

    return tick
