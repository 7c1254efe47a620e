"""The open cubes that wait for a worker."""

from collections import deque
from itertools import islice

from .cases import Case
from .cubes import Cube, share
from .record import Record


class Backlog:
    """The cases take turns, so that a hard one keeps no other waiting. But until one is fathomed it keeps its turn,
    as there is no estimate of the time left without it."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._has_sample = any(work.is_fathomed for work in record.work.values())
        cases = record.open_formulas()
        cases.sort(key=lambda case: record.work_on(case).seconds, reverse=not self._has_sample)
        self._turns = deque(cases)
        self._cubes = {case.name: record.work_on(case).open_cubes() for case in cases}
        self._hopeless: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._turns)

    def has_cubes_for(self, workers: int) -> bool:
        return sum(len(self._cubes[case.name]) for case in islice(self._turns, workers)) >= workers

    def take(self, workers: int) -> tuple[Case, tuple[Cube, ...]]:
        """The smallest cubes of the next case, up to one worker's share of all that waits. The smallest is last."""
        fair_share = sum(share(self._cubes[case.name]) for case in islice(self._turns, workers)) / workers
        case = self._turns.popleft()
        waiting = sorted(self._cubes.pop(case.name), key=len)
        first = len(waiting) - 1
        if workers == 1:
            first = 0
        while first > 0 and share(waiting[first - 1 :]) <= fair_share:
            first -= 1
        self.put(case, waiting[:first])
        return case, tuple(waiting[first:])

    def put(self, case: Case, cubes: list[Cube]) -> None:
        self._has_sample = self._has_sample or self._record.work_on(case).is_fathomed
        if not cubes or case.name in self._hopeless:
            return
        if case.name not in self._cubes:
            self._turns.insert(len(self._turns) if self._has_sample else 0, case)
        self._cubes.setdefault(case.name, []).extend(cubes)

    def give_up(self, case: Case) -> None:
        self._hopeless.add(case.name)
        if self._cubes.pop(case.name, None):
            self._turns.remove(case)
