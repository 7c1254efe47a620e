"""What every reader gives: rows of text cells. And the choices by which a user overrules its guesses."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...analysis.errors import MAX_FACTORS, MAX_RUNS, InputError
from ..model_column import Planned
from ..numbers import without_noise
from .arrays import Row

MOST_LINES = 100_000  # which no table within the limits comes near
# A comment has a space after its sign. A name or a level such as #1 has none, except for "# of passes" and "# 1".
REMARK = re.compile(r"#(?!\s*(of\s|[0-9]+$))(\s|#|$)")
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
    Without one, a workbook is read from the first sheet that has the `wanted` columns. Unless a table `may_have_units`,
    its header is one row."""

    transpose: bool = False
    header: bool | None = None
    encoding: str | None = None
    array: int | None = None
    sheet: str | int | None = None
    wanted: tuple[str, ...] = ()
    may_have_units: bool = True


DETECT = Reading()


@dataclass(frozen=True)
class Worksheets:
    """The titles of a workbook's visible sheets, and of the one that was read."""

    titles: tuple[str, ...]
    read: str


@dataclass
class Cells:
    """The rows that are not empty. `notes` says what was guessed or left out. `is_bare` says that
    they are all runs. `planned` is a model that the file holds outside its rows. `lines` are those of
    a plain text, as they were typed."""

    source: str
    rows: list[Row]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    is_bare: bool = False
    planned: Planned = field(default_factory=Planned)
    lines: list[str] = field(default_factory=list)
    worksheets: Worksheets | None = None


@contextmanager
def in_file(source: str) -> Iterator[None]:
    """Begin each error with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: " + error.message) from None
    except csv.Error as error:
        raise InputError(f"{source}: {error}") from None


def check_size(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_RUNS + _SLACK or min(rows, columns) > MAX_FACTORS + _SLACK:
        raise InputError(f"it is past the limit of {MAX_RUNS:,} runs and {MAX_FACTORS} factors")


def clean_cell(cell: str) -> str:
    """Without what a spreadsheet would not show."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", cell).replace("\xa0", " "))
    cell = without_noise(cell.strip(" \t\r\n\x1a\u202f\u3000"))
    return cell if cell.isprintable() else re.sub(r"\s*[\t\r\n]\s*", " ", cell)


def clean_name(name: str) -> str:
    """A column's name as it is read."""
    return " ".join(clean_cell(name).split())


def cell_text(value: object) -> str:
    """A value as a spreadsheet would show it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e15
        return str(int(value)) if is_whole else without_noise(str(value))
    return str(value).removesuffix(" 00:00:00")
