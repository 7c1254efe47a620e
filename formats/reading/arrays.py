"""Files that hold bare arrays: OApackage's text format, and tables printed as strings of digits."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.errors import InputError
from ...analysis.messages import Message

Row = tuple[int, list[str]]  # line number and cells

_GAP = r"\s*(?:#.*\s+)*"  # blank lines and comments
_OA_HEAD = re.compile(rf"{_GAP}[0-9]+[ \t]+[0-9]+[ \t]+(-1|[0-9]+)[ \t]*[\r\n]{_GAP}-?[0-9]+[ \t]*([\r\n]|$)")
_STRING = re.compile(r"[0-9]{2,}|[-−–+0]{2,}")
_MOST_TITLE_LINES = 6
_MOST_HEADER_LINES = 3


def note_left_out(lines: list[int], what: str, notes: list[str]) -> None:
    if lines:
        word = "line" if len(lines) == 1 else "lines"
        notes.append(f"{word} {', '.join(map(str, lines))}: taken for {what} and left out")


def pick(count: int, number: int | None, notes: list[str]) -> int:
    """The index of the array to read."""
    if not count:
        raise InputError("it holds 0 arrays")
    if number is None:
        if count > 1:
            notes.append(
                Message("the file holds {count} arrays, and the first was read; {--array} picks another", count=count)
            )
        return 0
    if not 1 <= number <= count:
        raise InputError(Message("it holds {count} arrays, so there is no {--array} {k}", count=count, k=number))
    return number - 1


def is_oa(text: str) -> bool:
    return bool(_OA_HEAD.match(text[:10_000]))


def read_oa(text: str, number: int | None, notes: list[str]) -> list[Row]:
    """A line with the columns, rows and arrays; then each array after a line with its number; then -1."""
    lines = [(at, line) for at, line in enumerate(text.splitlines(), 1) if line.strip() and line.lstrip()[0] != "#"]
    columns, rows, declared = map(int, lines[0][1].split())
    count = (len(lines) - 1) // (rows + 1)
    if count < declared or len(lines) - 1 - count * (rows + 1) > 1:
        raise InputError(f"it does not hold the {declared} arrays of {rows} runs that its first line announces")
    start = 2 + pick(count, number, notes) * (rows + 1)
    array = [(at, line.split()) for at, line in lines[start : start + rows]]
    if wrong := [at for at, cells in array if len(cells) != columns]:
        raise InputError(f"line {wrong[0]} does not have the {columns} columns that the first line announces")
    return array


def format_oa(plans: Sequence[ArrayLike], runs: int, factors: int) -> bytes:
    lines = [f"{factors} {runs} {len(plans)}"]
    for number, plan in enumerate(plans, 1):
        lines += [str(number), *(" ".join(map(str, run)) for run in np.asarray(plan).tolist())]
    return "\n".join([*lines, "-1", ""]).encode()


def _counts_levels(characters: Sequence[str]) -> bool:
    """Whether they are signs, or digits that count from 0 or 1."""
    found = "".join(sorted(set(characters)))
    return len(found) > 1 and (not found.isdigit() or "0123456789".find(found) in (0, 1))


def split_strings(rows: list[Row], notes: list[str]) -> list[Row] | None:
    """A character a cell, if the rows are such strings, perhaps in groups, after a run number or before
    responses. Lines of another shape above and below are titles and footnotes."""
    words = [(line, " ".join(row).split()) for line, row in rows]
    shapes = [_shape(row) for _, row in words]
    usual = Counter(shapes).most_common(1)[0][0]
    strings = [i for i, length in enumerate(usual) if length and _holds_strings(words, shapes, usual, i)]
    if not strings:
        return None
    body = [row for row, shape in zip(words, shapes, strict=True) if all(_fits(shape, usual, i) for i in strings)]
    if len(body) < 2:
        return None
    lines = {line for line, _ in body}
    first = min(lines)
    last = max(lines)
    for line, row in words:
        is_inside = first <= line <= last or (len(usual) == len(row) == 1 and row[0].isdigit())
        if is_inside and line not in lines:
            if len(usual) > 1:
                return None
            raise InputError(
                f"line {line} is not a string of {usual[0]} levels like the others; are leading zeros lost?"
            )
    above = [row for line, row in words if line < first]
    is_numbered = [row[0].rstrip(".:)") for _, row in body] == [str(n + 1) for n in range(len(body))]
    # Units, or a run that lacks its response, may stand between a header and the runs.
    other_columns = len(usual) - len(strings) - is_numbered
    widths = range(len(usual), len(usual) + min(2, other_columns))  # a wide table may have an empty column too
    if any(len(row) in widths for row in above[-_MOST_HEADER_LINES:]):
        return None  # a table with named columns
    note_left_out([line for line, _ in words if not first <= line <= last], "a title or note", notes)
    notes.append(Message("each line was read as one run, with a character for each factor (see {--transpose})"))
    return [(line, _characters(row, strings, is_numbered)) for line, row in body]


def _shape(row: list[str]) -> tuple[int, ...]:
    """The length of each word that is a string of levels, and 0 for any other."""
    return tuple(len(word) if _STRING.fullmatch(word) else 0 for word in row)


def _fits(shape: tuple[int, ...], usual: tuple[int, ...], index: int) -> bool:
    return len(shape) == len(usual) and shape[index] == usual[index]


def _holds_strings(words: list[Row], shapes: list[tuple[int, ...]], usual: tuple[int, ...], index: int) -> bool:
    column = [row[index] for (_, row), shape in zip(words, shapes, strict=True) if _fits(shape, usual, index)]
    # Numbers such as 11, 12, 21, 22 beside others are levels; a leading zero or three places show a string.
    is_sure = len(usual) == 1 or usual[index] > 2 or any(word[0] not in "123456789" for word in column)
    is_long = len(column) >= max(2, len(words) - _MOST_TITLE_LINES)
    return is_sure and is_long and all(map(_counts_levels, zip(*column, strict=True)))


def _characters(row: list[str], strings: list[int], is_numbered: bool) -> list[str]:
    cells: list[str] = []
    for index in range(int(is_numbered), len(row)):
        if index in strings:
            cells.extend(row[index])
        else:
            cells.append(row[index])
    return cells
