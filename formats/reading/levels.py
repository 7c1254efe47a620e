"""From columns of text to a plan: what each factor's levels are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.core.plan import Plan
from ...analysis.errors import MAX_LEVELS, InputError
from ...analysis.messages import Message
from ...analysis.requests.notation import default_name
from ..numbers import as_number, level_values, marks_thousands
from .grid import clean_cell, clean_name
from .table import Table

_SLIP = re.compile(r"(?i)^(n\W?a\W?|inf(inity)?|#.*|\W+)$|[0-9]")  # among numbers, these are no levels
_NOT_A_LEVEL = {"", "#n/a", "nan"}
_SIGNS = {"-": "-1", "−": "-1", "–": "-1", "+": "1"}
_CODES = ({"0", "1", "2"}, {"1", "2", "3"})
MAX_BLOCKS = 1000  # each has a column in the model, whose cost grows with the cube of their number
_OFF_CENTRE = 0.1  # of a factor's range: room for a centre point that was rounded


@dataclass(frozen=True)
class Design:
    """A plan with its factors' names and levels as written."""

    plan: Plan
    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]


def spelling(cell: str) -> object:
    """Equal for cells that mean one level: 1 and 1.0, or low and Low."""
    value = as_number(cell)
    if value is not None:
        return value if abs(value) < 1e15 else cell
    plain = " ".join(unicodedata.normalize("NFKC", cell).split())
    return plain.casefold().removesuffix(".") if len(plain) > 1 else plain


def _are_labels(same: list[str], counts: Counter[str], is_sheet: bool) -> bool:
    """Whether spellings that look like one level are several: .1 and .10 after .9, or aa, Aa and AA.
    A slip is rare, or else it splits a level's runs, whereas a label occurs as often as the others do."""
    if any(re.search(r"[.,]10$", cell) and cell[:-2] + "9" in counts for cell in same):
        return True
    own = [counts[cell] for cell in same]
    if min(own) == 1 and max(counts.values()) > 1:
        return False
    others: Counter[object] = Counter()
    for cell, count in counts.items():
        if cell not in same:
            others[spelling(cell)] += count
    usual = list(others.values())
    return is_sheet or not usual or (min(own) >= min(usual) and sum(own) > max(usual))


def _listed_levels(table: Table, index: int) -> set[str]:
    """The levels that a sheet's model lists for a column. None of them is a slip."""
    for name, levels in table.planned.levels.items():
        if clean_name(name) == clean_name(table.names[index]):
            return set(map(clean_cell, levels))
    return set()


def level_numbers(table: Table, index: int, rows: Sequence[int]) -> tuple[list[int], list[str]]:
    """As `code_column`, for a column that may be anything: it refuses nothing and notes nothing."""
    cells = [table.columns[index][row] for row in rows]
    counts = Counter(cells)
    levels = _levels(replace(table, notes=[]), "", _ordered(counts), counts, _listed_levels(table, index))
    level_of = {cell: number for number, same in enumerate(levels) for cell in same}
    return [level_of[cell] for cell in cells], [same[0] for same in levels]


def _ordered(cells: Collection[str]) -> list[str]:
    """Numbers are ordered by value, and words as they first appear. A gap does not make words of numbers."""
    filled = [cell for cell in cells if cell]
    values = level_values(filled)
    if len(values) < len(filled):
        return list(cells)
    value_of = dict(zip(filled, values, strict=True))
    return sorted(cells, key=lambda cell: value_of.get(cell, 0))


def code_column(
    table: Table, index: int, name: str, rows: Sequence[int], most: int = MAX_LEVELS
) -> tuple[list[int], tuple[str, ...]]:
    """The level of each of these rows, and the levels' labels."""
    cells = [table.columns[index][row] for row in rows]
    counts = Counter(cells)
    listed = _listed_levels(table, index)
    words = [] if marks_thousands(counts) else [cell for cell in counts if as_number(cell) is None]

    def place(cell: str) -> str:
        return table.places[rows[cells.index(cell)]]

    unlisted = [cell for cell in words if clean_cell(cell) not in listed]
    for cell in unlisted:
        if cell.casefold() in _NOT_A_LEVEL:
            raise InputError(f"{place(cell)}: factor {name} has no level there")
    if unlisted and len(words) == 1 and counts[words[0]] == 1 and len(counts) > 2:
        word = words[0]
        if _SLIP.search(word):
            raise InputError(f"{place(word)}: {word!r} is not a level of {name}, whose other levels are numbers")
        table.notes.append(f"{place(word)}: {word!r} was taken as a level of {name}, whose other levels are numbers")
    levels = _levels(table, name, _ordered(counts), counts, listed)
    for same in levels:
        if len(same) == 1 and counts[same[0]] == 1:
            _note_similar(table, name, same[0], [word for word in words[:MAX_LEVELS] if counts[word] > 1])
    if len(levels) > most:
        raise InputError(
            f"column {name} has {len(levels)} values, past the limit of {most} levels " + Message("(see {--factors})")
        )
    level_of = {cell: number for number, same in enumerate(levels) for cell in same}
    labels = tuple(max(same, key=counts.__getitem__) for same in levels)
    if marks_thousands(labels):
        table.notes.append(f"the commas in the levels of {name} were taken to mark thousands")
    return [level_of[cell] for cell in cells], labels


def _levels(table: Table, name: str, cells: list[str], counts: Counter[str], listed: set[str]) -> list[list[str]]:
    """The spellings of each level."""
    alike: dict[object, list[str]] = {}
    for cell in cells:
        alike.setdefault(spelling(cell), []).append(cell)
    levels = []
    for same in alike.values():
        if len(same) == 1:
            levels.append(same)
            continue
        quoted = " and ".join(map(repr, same))
        are_listed = listed.issuperset(map(clean_cell, same))
        if len(alike) <= MAX_BLOCKS and (are_listed or _are_labels(same, counts, table.is_sheet)):
            levels += [[cell] for cell in same]
            if not table.is_sheet:
                table.notes.append(f"{quoted} were kept as different levels of {name}")
        else:
            levels.append(same)
            table.notes.append(f"{quoted} were taken as one level of {name}")
    return levels


def _note_similar(table: Table, name: str, lone: str, common: list[str]) -> None:
    if similar := [word for word in common if len(word) > 1 and word in lone]:
        table.notes.append(
            f"{lone!r} occurs once and was taken as a level of {name}; is it meant to be {similar[0]!r}?"
        )


def _code_blocks(table: Table, columns: Sequence[int], rows: Sequence[int]) -> tuple[list[int], tuple[str, ...]]:
    """As `code_column`, for the combinations of several columns."""
    coded = [code_column(table, i, table.names[i], rows, MAX_BLOCKS) for i in columns]
    blocks, numbers = np.unique(np.transpose([levels for levels, _ in coded]), axis=0, return_inverse=True)
    if len(blocks) > MAX_BLOCKS:
        raise InputError(
            f"{table.names[columns[-1]]} has {len(blocks)} groups, past the limit of {MAX_BLOCKS} blocks; "
            + Message("take them as random with {--whole-plot}")
        )
    labels = tuple(":".join(own[x] for (_, own), x in zip(coded, block, strict=True)) for block in blocks)
    return numbers.ravel().tolist(), labels


def design(
    table: Table, factors: Sequence[int], rows: Sequence[int], blocks: Mapping[int, Sequence[int]] | None = None
) -> Design:
    """The plan in these columns and rows. A column with one level throughout is left out. For each column of blocks,
    `blocks` has the columns that tell them apart."""
    coded = {}
    for i in factors:
        name = table.names[i] or default_name(i)
        if name in coded:
            raise InputError(f"{table.source} has two columns named {name!r}")
        if blocks and i in blocks:
            coded[name] = _code_blocks(table, blocks[i], rows)
        else:
            coded[name] = code_column(table, i, name, rows)
    if constant := [name for name, (_, labels) in coded.items() if len(labels) == 1]:
        if len(constant) == len(coded):
            raise InputError(f"no factor in {table.source} has two levels")
        table.notes.append(f"left out, as they have only one level: {', '.join(constant)}")
    names = tuple(name for name in coded if name not in constant)
    plan = Plan(np.transpose([coded[name][0] for name in names]))
    return Design(plan, names, tuple(coded[name][1] for name in names))


def centred_factors(found: Design, marked: Sequence[bool] | None = None) -> dict[int, int]:
    """The two-level factors that have centre points, each with its middle level. They have it in the
    same runs; a single such factor counts only if the file marks those runs."""
    by_runs: dict[bytes, dict[int, int]] = {}
    for f, labels in enumerate(found.labels):
        values = level_values([_SIGNS.get(label, label) for label in labels])
        if len(values) == len(labels) == 3:
            low, middle, high = sorted(values)
            if abs(middle - (low + high) / 2) <= _OFF_CENTRE * (high - low):
                level = values.index(middle)
                by_runs.setdefault((found.plan.array[:, f] == level).tobytes(), {})[f] = level
    if marked is not None and (given := by_runs.get(np.array(marked, dtype=bool).tobytes())):
        return given
    # Three-level factors that repeat each other, or whose levels are mere codes, are confounded instead.
    groups = [
        group
        for group in by_runs.values()
        if len(np.unique(found.plan.array[:, list(group)], axis=0)) > 3
        and any(set(found.labels[f]) not in _CODES for f in group)
    ]
    return max(groups, key=len, default={})
