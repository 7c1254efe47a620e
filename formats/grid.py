"""What every reader gives: rows of text cells. And the choices by which a user overrules its guesses."""

from dataclasses import dataclass, field

from ..analysis.errors import MAX_FACTORS, MAX_RUNS, InputError
from .arrays import Row
from .numbers import without_noise

MOST_LINES = 100_000  # which no table within the limits comes near
_SLACK = 200  # rows or columns besides the plan: titles, notes, responses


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


@dataclass
class Cells:
    """The rows that are not empty. `notes` says what was guessed or left out. `is_bare` says that
    they are all runs, and `interactions` are those that a run sheet was planned for."""

    source: str
    rows: list[Row]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    is_bare: bool = False
    interactions: list[str] = field(default_factory=list)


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
