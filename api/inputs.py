"""What people type, paste and upload, before it is a request or an analysis; and the same as commands and calls."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..analysis.errors import InputError
from ..analysis.requests.naming import command_line
from ..analysis.requests.table import REQUEST_OPTIONS
from ..analysis.requests.words import format_factor
from ..formats.numbers import MISSING, as_number
from ..formats.reading.experiments import Source, response_columns
from ..formats.reading.factors import read_factors
from ..formats.reading.grid import Reading, Upload
from ..formats.reading.table import read_table
from .anova_options import ANOVA_OPTIONS

_FLAGS = {option.name: option.flag for option in (*REQUEST_OPTIONS, *ANOVA_OPTIONS)}


def typed_factors(text: str) -> tuple[dict[str, Any], list[str]]:
    """The argument `request` or `factors` for a text, which may be in any form of a file of factors; and notes."""
    if not text.strip():
        raise InputError("give your factors, each on a line of its own, as in Flour: white, wheat, rye")
    if re.fullmatch(r"[\d {}^.*x×]+(:\{[A-Z,{}]+)?", text.strip()):
        return {"request": text.strip()}, []
    file = Upload("the list", text.encode("utf-8", "replace"))
    factors, notes = read_factors(file, Reading(encoding="utf-8"), asks=True)
    return {"factors": factors}, notes


@dataclass(frozen=True)
class Columns:
    """How a table is read unless the user says otherwise: each named column's role and first values."""

    roles: dict[str, str]
    samples: dict[str, str]
    interactions: tuple[str, ...]
    notes: list[str]


def _holds_numbers(column: list[str]) -> bool:
    cells = {cell for cell in column if cell.casefold() not in MISSING}
    return bool(cells) and None not in map(as_number, cells)


def read_columns(file: Upload, header: bool | None = None, sheet: str | None = None) -> Columns:
    """Where no column is called Response, the last one of numbers is taken for it."""
    table = read_table(file, Reading(header=header, sheet=sheet, wanted=("Response",)))
    notes = []
    try:
        responses = response_columns(table, None, False)[0]
    except InputError:
        numeric = [i for i, column in enumerate(table.columns) if table.names[i] and _holds_numbers(column)]
        responses = numeric[-1:]
        notes = [f"{table.names[i]} was taken as the response, as it is the last column of numbers." for i in responses]
    try:
        roles = Source.of(table, None, {"response": responses}, ()).roles
    except InputError:
        roles = {name: "response" if i in responses else "ignored" for i, name in enumerate(table.names) if name}
    samples = {
        name: ", ".join(list(dict.fromkeys(own))[:4]) for name, own in zip(table.names, table.columns, strict=True)
    }
    return Columns(roles, samples, table.planned.interactions, notes)


def as_command(name: str, arguments: Mapping[str, Any]) -> str:
    """The command that does what a call with these arguments does."""
    words = [name]
    for key, value in arguments.items():
        flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
        if key in ("request", "data"):
            words.append(str(value))
        elif isinstance(value, Mapping):
            words += [word for own in value.items() for word in ("--factor", format_factor(*own))]
        elif isinstance(value, bool):
            words.append(flag if value else f"--no-{key}")
        else:
            values = value if isinstance(value, list) else [value]
            words += [f"{flag}={own}" for own in values]
    return command_line(words)


def as_call(name: str, arguments: Mapping[str, Any]) -> str:
    """
    >>> as_call("find", {"request": "3^2", "runs": 9})
    "mepsat.find(request='3^2', runs=9)"
    """
    return f"mepsat.{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"
