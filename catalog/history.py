"""What has changed in the user's catalogue, and when: one line of JSON for each change, in a file of its own."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path

from ..analysis.errors import InputError
from ..analysis.messages import counted
from ..analysis.requests.naming import name_request
from ..analysis.requests.notation import format_structure
from ..analysis.requests.request import Request
from .figures import Figures
from .record import Json

HISTORY = "changes.jsonl"
KINDS = ("new", "improved", "proved", "tightened", "reopened")


@dataclass(frozen=True)
class Side:
    """An answer before or after a change. Its status is optimal, found, infeasible or unknown."""

    status: str
    classes: list[list[int]] | None
    structure: str | None
    pairs: int | None
    efficiency: float | None
    bound: float | None

    @classmethod
    def of(cls, request: Request, figures: Figures) -> "Side":
        if figures.classes is None:
            return cls(figures.status, None, None, None, None, None)
        return cls(
            "optimal" if figures.optimal else figures.status,
            list(map(list, figures.classes)),
            format_structure(request.levels, figures.classes),
            figures.pairs,
            figures.efficiency,
            figures.bound,
        )

    @property
    def largest_class(self) -> int:
        return max(map(len, self.classes or []), default=0)

    @property
    def plan(self) -> tuple[int, int | None, float | None]:
        """What two equally good plans share."""
        return self.largest_class, self.pairs, self.efficiency

    def __str__(self) -> str:
        if self.status == "infeasible":
            return "infeasible"
        if self.structure is None:
            return "no plan"
        verdict = "optimal" if self.status == "optimal" else f"bound {self.bound:.4f}"
        return f"{self.structure}, {counted(self.pairs or 0, 'pair')}, {self.efficiency:.4f}, {verdict}"


@dataclass(frozen=True)
class Change:
    """`by` names the commands that made it, and `time` is that of the last."""

    request: str
    runs: int
    before: Side
    after: Side
    by: list[str]
    time: str

    @classmethod
    def now(cls, request: Request, before: Figures, after: Figures, by: str) -> "Change":
        time = datetime.now().astimezone().isoformat(timespec="milliseconds")
        return cls(name_request(request), request.n, Side.of(request, before), Side.of(request, after), [by], time)

    @property
    def kinds(self) -> list[str]:
        """Empty if nothing has changed. A proof that a plan has refuted makes its case `reopened`."""
        before = self.before
        after = self.after
        kinds = []
        if before.plan != after.plan:
            kinds.append("new" if before.structure is None else "improved")
        if before.status != after.status and after.status in ("optimal", "infeasible"):
            kinds.append("proved")
        elif before.status != after.status and before.status in ("optimal", "infeasible"):
            kinds.append("reopened")
        if not kinds and before.bound != after.bound:
            kinds.append("tightened")
        return kinds

    @property
    def importance(self) -> tuple[bool, int, float]:
        """A proof goes first, then smaller classes, and then a gain in efficiency."""
        before = self.before
        after = self.after
        gain = (after.efficiency or 0.0) - (before.efficiency or 0.0)
        return "proved" in self.kinds, max(0, before.largest_class - after.largest_class), gain

    def to_dict(self) -> Json:
        return asdict(self) | {"kinds": self.kinds}

    def __str__(self) -> str:
        return f"{self.request} in {self.runs} runs: {self.before} -> {self.after}; {', '.join(self.kinds)}"


def net_changes(changes: Iterable[Change]) -> list[Change]:
    """One for each case, from before its first change to after its last, in order of size."""
    by_case: dict[tuple[int, str], Change] = {}
    for change in changes:
        case = (change.runs, change.request)
        if earlier := by_case.get(case):
            change = replace(change, before=earlier.before, by=list(dict.fromkeys(earlier.by + change.by)))
        by_case[case] = change
    return [by_case[case] for case in sorted(by_case) if by_case[case].kinds]


def count_kinds(changes: Iterable[Change]) -> dict[str, int]:
    counts = Counter(kind for change in changes for kind in change.kinds)
    return {kind: counts[kind] for kind in KINDS}


class History:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self.path = root / HISTORY
        self._warn = warn

    def append(self, changes: list[Change]) -> None:
        """The caller holds the folder's lock. May raise OSError."""
        if not changes:
            return
        text = "".join(json.dumps(asdict(change), separators=(",", ":")) + "\n" for change in changes)
        with self.path.open("a+b") as file:
            if file.tell():
                file.seek(-1, os.SEEK_END)
                if file.read(1) != b"\n":  # a crash has cut the last line, which must not spoil this one
                    text = "\n" + text
            file.write(text.encode())

    def since(self, start: datetime | None) -> list[Change]:
        """Each case's net change from that time on."""
        try:
            return net_changes(change for time, change in self._read() if start is None or time >= start)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror or error}") from None

    def _read(self) -> Iterator[tuple[datetime, Change]]:
        with self.path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    change = _decode(json.loads(line))
                    yield datetime.fromisoformat(change.time).astimezone(), change
                except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
                    self._warn(f"line {number} of {self.path} is damaged and was passed over")


def _decode(stored: Json) -> Change:
    """Raises an error unless the change can be compared and printed."""
    before = Side(**stored["before"])
    after = Side(**stored["after"])
    change = Change(
        str(stored["request"]), int(stored["runs"]), before, after, list(map(str, stored["by"])), stored["time"]
    )
    str(change)
    format(before.pairs or 0, "d")
    format(after.pairs or 0, "d")
    return change
