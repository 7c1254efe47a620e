"""What every reader gives: rows of text cells. And the choices by which a user overrules its guesses."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...analysis.errors import MAX_FACTORS, MAX_RUNS, InputError
from ...analysis.requests.request import Request
from ..numbers import without_noise
from .arrays import Row

MOST_LINES = 100_000  # which no table within the limits comes near
_SLACK = 200  # rows or columns besides the plan: titles, notes, responses


@dataclass(frozen=True)
class Upload:
    """A file that is held in memory. Its name is only shown."""

    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


File = str | Path | Upload


@dataclass(frozen=True)
class Reading:
    """None leaves a choice to the reader. `array` counts from 1, and `sheet` is a name or counts from 1.
    Without one, a workbook is read from the first sheet that has the `wanted` columns."""

    transpose: bool = False
    header: bool | None = None
    encoding: str | None = None
    array: int | None = None
    sheet: str | int | None = None
    wanted: tuple[str, ...] = ()


DETECT = Reading()


class Planned(NamedTuple):
    """What a run sheet was planned for, as the options' texts. Its hidden worksheet has a column for each."""

    interactions: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    hard: tuple[str, ...] = ()
    variance_ratio: tuple[str, ...] = ()  # one, if there are whole plots

    @classmethod
    def of(cls, request: Request) -> "Planned":
        names = (
            map(request.term_name, request.interactions),
            map(request.describe, request.forbid),
            map(request.name, request.hard),
        )
        return cls(*map(tuple, names), (str(request.variance_ratio),) * request.has_plots)  # type: ignore[call-arg]


@dataclass
class Cells:
    """The rows that are not empty. `notes` says what was guessed or left out. `is_bare` says that
    they are all runs."""

    source: str
    rows: list[Row]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    is_bare: bool = False
    planned: Planned = field(default_factory=Planned)


def check_size(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_RUNS + _SLACK or min(rows, columns) > MAX_FACTORS + _SLACK:
        raise InputError(f"it is past the limit of {MAX_RUNS:,} runs and {MAX_FACTORS} factors")


def cell_text(value: object) -> str:
    """A value as a spreadsheet would show it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else without_noise(str(value))
    return str(value).removesuffix(" 00:00:00")
