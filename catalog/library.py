"""The stored plans as parents of other plans. They are indexed by run count when a search first asks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..analysis.core.plan import Plan
from ..analysis.proofs.verify import Assessment, assess
from .folder import Folder
from .record import Damaged, Json, check

_TOLERANCE = 1e-5  # efficiencies are stored with six decimals


@dataclass(frozen=True)
class Shelved:
    """What a record says of one plan. Nothing here is trusted before `assessment` has been looked at."""

    levels: tuple[int, ...]  # descending
    is_orthogonal: bool
    d_efficiency: float
    record: Json
    number: int

    @cached_property
    def assessment(self) -> Assessment | None:
        """None if the record is damaged."""
        try:
            check(self.record)
            found = assess(Plan.from_factors(self.record["plans"][self.number]["factors"]))
        except (Damaged, ValueError):
            return None
        said = (self.record["runs"], self.levels, self.is_orthogonal)
        if (found.plan.runs, found.plan.levels, not found.pairs) != said:
            return None
        if abs(found.d_efficiency - self.d_efficiency) >= _TOLERANCE:
            return None
        return found


class Library:
    def __init__(self, layers: Sequence[Folder]) -> None:
        self._layers = layers
        self._shelves: dict[int, list[Shelved]] = {}

    def plans(self, runs: int) -> list[Shelved]:
        if runs not in self._shelves:
            self._shelves[runs] = list(self._read(runs))
        return self._shelves[runs]

    def _read(self, runs: int) -> Iterator[Shelved]:
        for layer in self._layers:
            for _, record in layer.records(layer.files(runs)):
                if record["runs"] != runs:
                    continue
                for number, plan in enumerate(record["plans"]):
                    if isinstance(plan, dict) and isinstance(plan.get("d_efficiency"), float):
                        is_orthogonal = plan.get("pairs") == 0
                        yield Shelved(tuple(record["levels"]), is_orthogonal, plan["d_efficiency"], record, number)
