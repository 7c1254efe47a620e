"""The stored plans as parents of other plans. They are indexed by run count when a search first asks.

A search looks through nine run counts and uses a handful of plans. To parse them all would take a second, and longer
after each night, so the index is read off the records' text."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from ..analysis.core.plan import Plan
from ..analysis.proofs.verify import Assessment, assess
from .folder import Folder
from .record import Damaged, check, record_name

_TOLERANCE = 1e-5  # efficiencies are stored with six decimals
_LEVELS = re.compile(rb'"levels":\[(\d{1,9}(?:,\d{1,9})*)\]')
_EFFICIENCY = re.compile(rb'"d_efficiency":(\d(?:\.\d+)?)')
_PAIRS = re.compile(rb'"pairs":(\d+)')  # of the plans, and then of the ties
_NO_PAIRS = b'"pairs":0'


@dataclass(frozen=True)
class Shelved:
    """What a record says of one plan. Nothing here is trusted before `assessment` has been looked at."""

    runs: int
    levels: tuple[int, ...]  # descending
    is_orthogonal: bool
    d_efficiency: float
    line: bytes  # the record
    number: int
    name_damage: Callable[[str], None]  # to the user

    @cached_property
    def assessment(self) -> Assessment | None:
        """None if the record is damaged."""
        try:
            record = json.loads(self.line)
            check(record)
            found = assess(Plan.from_factors(record["plans"][self.number]["factors"]))
        except (Damaged, ValueError, LookupError, RecursionError) as error:
            problem = error if isinstance(error, Damaged) else f"it is malformed ({error})"
            self.name_damage(f"{record_name({'runs': self.runs, 'levels': self.levels})}: {problem}")
            return None
        said = (self.runs, self.levels, self.is_orthogonal)
        if (found.plan.runs, found.plan.levels, not found.pairs) != said:
            return None
        if abs(found.d_efficiency - self.d_efficiency) >= _TOLERANCE:
            return None
        return found


class Library:
    def __init__(self, layers: Sequence[Folder]) -> None:
        self._layers = layers
        self._shelves: dict[tuple[int, bool], list[Shelved]] = {}

    def plans(self, runs: int, orthogonal: bool) -> list[Shelved]:
        """Those that are orthogonal, or else the others, which are far more and seldom asked for."""
        if (runs, orthogonal) not in self._shelves:
            self._shelves[runs, orthogonal] = list(self._read(runs, orthogonal))
        return self._shelves[runs, orthogonal]

    def _read(self, runs: int, orthogonal: bool) -> Iterator[Shelved]:
        for layer in self._layers:
            for path, lines in layer.lines(runs):
                name_damage = partial(layer.name_damage, path)
                for line in lines:
                    if not orthogonal or _NO_PAIRS in line:
                        plans = _shelved(runs, line, name_damage)
                        yield from (plan for plan in plans if plan.is_orthogonal == orthogonal)


def _shelved(runs: int, line: bytes, name_damage: Callable[[str], None]) -> Iterator[Shelved]:
    found = _LEVELS.search(line)
    if found is None:
        return
    levels = tuple(map(int, found[1].split(b",")))
    figures = zip(_EFFICIENCY.findall(line), _PAIRS.findall(line), strict=False)
    for number, (efficiency, pairs) in enumerate(figures):
        yield Shelved(runs, levels, pairs == b"0", float(efficiency), line, number, name_damage)
