"""What people type and paste, before it is a request; and a request or an analysis as a command or a call."""

import re
from collections.abc import Mapping
from typing import Any

from ..analysis.errors import InputError
from ..analysis.requests.naming import command_line
from ..analysis.requests.table import REQUEST_OPTIONS
from ..analysis.requests.words import format_factor
from ..formats.reading.factors import read_factors
from ..formats.reading.grid import Reading, Upload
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
