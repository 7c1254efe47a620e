"""A column that spells each run's levels in one code, such as A1B2C1."""

import re
from collections.abc import Sequence
from itertools import combinations

from ...analysis.messages import Message
from .divisions import MOSTLY
from .table import Table

_PART = re.compile(r"([^\W\d_]+)[=:]?([0-9]+(?:\.[0-9]+)?)[-_ ,;/×*+]*")


def _parts(cells: Sequence[str]) -> dict[str, list[str]]:
    """Each factor's cells, if every code has the same letters, and the numbers after them cross."""
    codes = {cell: _PART.findall(cell) for cell in set(cells)}
    names = [name for name, _ in codes[cells[0]]]
    for cell, pairs in codes.items():
        if _PART.sub("", cell) or [name.casefold() for name, _ in pairs] != [name.casefold() for name in names]:
            return {}
    parts = {name: [codes[cell][k][1] for cell in cells] for k, name in enumerate(names)}
    if len(parts) < len(names) or sum(len(set(own)) > 1 for own in parts.values()) < 2:
        return {}
    for first, second in combinations(parts.values(), 2):
        if len(set(zip(first, second, strict=True))) < MOSTLY * len(set(first)) * len(set(second)):
            return {}
    return parts


def split_codes(table: Table, columns: Sequence[int]) -> list[int]:
    """These columns, with each code replaced by new columns of the table, one for each factor."""
    found = []
    for index in columns:
        parts = _parts(table.columns[index])
        if not parts or any(name in table.names for name in parts):
            found.append(index)
            continue
        found += range(len(table.names), len(table.names) + len(parts))
        table.names = [*table.names, *parts]
        table.columns = [*table.columns, *parts.values()]
        table.notes.append(
            Message(
                "the codes in {name} were split into the factors {parts}; name it in {--factors} to keep it whole",
                name=table.names[index],
                parts=", ".join(parts),
            )
        )
    return found
