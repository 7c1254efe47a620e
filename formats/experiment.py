"""From named columns to a plan: which columns are factors, and what their levels are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.errors import MAX_LEVELS, InputError, check_limits
from ..analysis.notation import default_name
from ..analysis.plan import Plan
from .numbers import as_number
from .table import Table, simplified

_COUNTER = re.compile(r"|runs?|run(order|no)|(std|standard)?order|id|no|nr|index|obs|row|trial|unnamed0")
_SLIP = re.compile(r"(?i)^(n\W?a\W?|inf(inity)?|#.*|\W+)$|[0-9]")  # among numbers, these are no levels
_SHEET = ["run", "stdorder", "block"]
_NOT_A_LEVEL = {"", "#n/a", "nan"}


@dataclass(frozen=True)
class Design:
    """A plan with its factors' names and levels as written."""

    plan: Plan
    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Layout:
    """The columns of a table by role. `order` lists the rows in a run sheet's standard order."""

    factors: list[int]
    block: int | None
    order: list[int]


def _is_sheet(table: Table) -> bool:
    return [simplified(name) for name in table.names[:3]] == _SHEET


def layout(table: Table, chosen: Sequence[str] | None = None, response: int | None = None) -> Layout:
    runs, keys = len(table.places), [simplified(name) for name in table.names]
    check_limits(runs=runs)
    is_sheet = _is_sheet(table)
    block = 2 if is_sheet and len(set(table.columns[2])) > 1 else None
    order = list(range(runs))
    if is_sheet:
        order.sort(key=lambda row: as_number(table.columns[1][row]) or 0)
    if chosen:
        factors = [table.index(name, "--factors") for name in chosen]
        if len(set(factors)) < len(factors) or response in factors:
            raise InputError("--factors names a column twice, or names the response")
        return Layout(factors, None if block in factors else block, order)
    factors = [
        i for i, column in enumerate(table.columns) if i != response and any(column) and not (is_sheet and i < 3)
    ]
    if is_sheet and "response" in keys:  # it and whatever was added to its right are results
        last = max(i for i, key in enumerate(keys) if key == "response")
        factors = [i for i in factors if i < last]
    distinct = {i: set(table.columns[i]) for i in factors}
    left_out = [i for i in factors if len(distinct[i]) == runs > 2 and _COUNTER.fullmatch(keys[i]) and len(factors) > 1]
    left_out += [
        i for i in factors if keys[i] in ("notes", "note", "comment", "comments", "remarks") and "" in distinct[i]
    ]
    if (
        not (is_sheet and "response" in keys)
        and 1 + sum(len(distinct[i]) - 1 for i in factors if i not in left_out) > runs
    ):
        left_out += [i for i in factors if i not in left_out and _is_measured(distinct[i], runs)]
    if left_out:
        names = ", ".join(table.names[i] or "the unnamed first" for i in left_out)
        table.notes.append(
            f"not taken as factors, as they hold run numbers, notes or measurements: {names} (see --factors)"
        )
    factors = [i for i in factors if i not in left_out]
    check_limits(factors=len(factors))
    if not factors:
        raise InputError(f"{table.source} has no column of factor levels")
    return Layout(factors, block, order)


def _is_measured(cells: set[str], runs: int) -> bool:
    """Many different numbers, other than levels counted from 0 or 1."""
    values = sorted(value for cell in cells if (value := as_number(cell)) is not None)
    counted = any(values == list(range(start, start + len(values))) for start in (0, 1))
    return len(values) > max(0.7 * runs, 5) and not counted


def _spelling(cell: str) -> object:
    """Equal for cells that mean one level: 1 and 1.0, or low and Low."""
    value = as_number(cell)
    if value is not None:
        return value if abs(value) < 1e15 else cell
    plain = " ".join(unicodedata.normalize("NFKC", cell).split())
    return plain.casefold().removesuffix(".") if len(plain) > 1 else plain


def _code(table: Table, index: int, name: str, rows: Sequence[int]) -> tuple[list[int], tuple[str, ...]]:
    """Numbers are ordered by value, and words as they first appear."""
    cells = [table.columns[index][row] for row in rows]
    counts = Counter(cells)
    if blank := [cell for cell in counts if cell.casefold() in _NOT_A_LEVEL]:
        raise InputError(f"{table.places[rows[cells.index(blank[0])]]}: factor {name} has no level there")
    values = {cell: as_number(cell) for cell in counts}
    words = [cell for cell in counts if values[cell] is None]
    if len(words) == 1 and counts[words[0]] == 1 and len(counts) > 2:
        place = table.places[rows[cells.index(words[0])]]
        if _SLIP.search(words[0]):
            raise InputError(f"{place}: {words[0]!r} is not a level of {name}, whose other levels are numbers")
        table.notes.append(f"{place}: {words[0]!r} was taken as a level of {name}, whose other levels are numbers")
    spellings: dict[object, list[str]] = {}
    exact = _is_sheet(table) and len(counts) <= MAX_LEVELS
    for cell in counts if words else sorted(counts, key=lambda cell: values[cell] or 0):
        # A run sheet has its levels exactly as they were typed, so only a lone variant is a slip.
        twins = [other for other in counts if _spelling(other) == _spelling(cell)] if exact else []
        apart = len(twins) > 1 and min(map(counts.__getitem__, twins)) > 1
        spellings.setdefault((cell,) if apart else _spelling(cell), []).append(cell)
    for same in (same for same in spellings.values() if len(same) > 1):
        table.notes.append(f"{' and '.join(map(repr, same))} were taken as one level of {name}")
    for lone in (same[0] for same in spellings.values() if words and sum(map(counts.__getitem__, same)) == 1):
        if alike := [cell for cell in words[:MAX_LEVELS] if counts[cell] > 1 and len(cell) > 1 and cell in lone]:
            table.notes.append(
                f"{lone!r} occurs once and was taken as a level of {name}; is it meant to be {alike[0]!r}?"
            )
    if len(spellings) > MAX_LEVELS:
        raise InputError(
            f"column {name} has {len(spellings)} values, past the limit of {MAX_LEVELS} levels (see --factors)"
        )
    level = {cell: number for number, same in enumerate(spellings.values()) for cell in same}
    return [level[cell] for cell in cells], tuple(max(same, key=counts.__getitem__) for same in spellings.values())


def design(table: Table, factors: Sequence[int], rows: Sequence[int]) -> Design:
    """The plan in these columns and rows. A column with one level throughout is left out."""
    coded = {}
    for i in factors:
        name = table.names[i] or default_name(i)
        if name in coded:
            raise InputError(f"{table.source} has two columns named {name!r}")
        coded[name] = _code(table, i, name, rows)
    if constant := [name for name, (_, labels) in coded.items() if len(labels) == 1]:
        if len(constant) == len(coded):
            raise InputError(f"no factor in {table.source} has two levels")
        table.notes.append(f"left out, as they have only one level: {', '.join(constant)}")
    names = tuple(name for name in coded if name not in constant)
    return Design(
        Plan(np.transpose([coded[name][0] for name in names])), names, tuple(coded[name][1] for name in names)
    )
