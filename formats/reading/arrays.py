"""Files that hold bare arrays: OApackage's text format, and tables printed as strings of digits."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.errors import InputError

Row = tuple[int, list[str]]  # line number and cells

_GAP = r"\s*(?:#.*\s+)*"  # blank lines and comments
_OA_HEAD = re.compile(rf"{_GAP}[0-9]+[ \t]+[0-9]+[ \t]+(-1|[0-9]+)[ \t]*[\r\n]{_GAP}-?[0-9]+[ \t]*([\r\n]|$)")
_STRING = re.compile(r"[0-9]{2,}|[-−–+0]{2,}")
_MOST_TITLE_LINES = 6


def pick(count: int, number: int | None, notes: list[str]) -> int:
    """The index of the array to read."""
    if not 1 <= (1 if number is None else number) <= count:
        raise InputError(f"it holds {count} arrays" + (f", so there is no --array {number}" if count else ""))
    if number is None and count > 1:
        notes.append(f"the file holds {count} arrays, and the first was read; --array picks another")
    return (number or 1) - 1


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
    shapes = [tuple(len(word) if _STRING.fullmatch(word) else 0 for word in row) for _, row in words]
    middle = words[shapes.index(Counter(shapes).most_common(1)[0][0])][1]
    places = {i: len(word) for i, word in enumerate(middle) if _STRING.fullmatch(word)}

    def fits(row: list[str], i: int) -> bool:
        return len(row) == len(middle) and len(row[i]) == places[i] and bool(_STRING.fullmatch(row[i]))

    for i in list(places):
        column = [row[i] for _, row in words if fits(row, i)]
        # Numbers such as 11, 12, 21, 22 beside others are levels; a leading zero or three places show a string.
        sure = len(middle) == 1 or places[i] > 2 or any(word[0] not in "123456789" for word in column)
        if not (
            sure
            and len(column) >= max(2, len(words) - _MOST_TITLE_LINES)
            and all(map(_counts_levels, zip(*column, strict=True)))
        ):
            del places[i]
    body = [(line, row) for line, row in words if places and all(fits(row, i) for i in places)]
    if len(body) < 2:
        return None
    inside = [
        line
        for line, row in words
        if body[0][0] <= line <= body[-1][0] or (len(middle) == 1 and row[0].isdigit() and len(row) == 1)
    ]
    if odd := sorted(set(inside) - {line for line, _ in body}):
        if len(middle) > 1:
            return None
        raise InputError(
            f"line {odd[0]} is not a string of {places[0]} levels like the others; are leading zeros lost?"
        )
    above = [row for line, row in words if line < body[0][0]]
    numbered = [row[0].rstrip(".:)") for _, row in body] == [str(n + 1) for n in range(len(body))]
    if above and len(above[-1]) == len(middle) > len(places) + numbered:
        return None  # a table with named columns
    if titles := [str(line) for line, _ in words if not body[0][0] <= line <= body[-1][0]]:
        notes.append(f"line{'s' * (len(titles) > 1)} {', '.join(titles)}: taken for a title or note and left out")
    notes.append("each line was read as one run, with a character for each factor (see --transpose)")
    return [
        (line, [x for i, word in enumerate(row) if i or not numbered for x in (word if i in places else [word])])
        for line, row in body
    ]
