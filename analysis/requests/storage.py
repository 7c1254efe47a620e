"""A request's options as JSON, as the catalogue and certificates store them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from .kinds import Schema
from .request import Request
from .table import ROWS

SCHEMA: Schema = {
    "description": "The options that are set. Factors and levels count from 0.",
    "type": "object",
    "additionalProperties": False,
    "properties": {name: row.kind.schema for name, row in ROWS.items()},
}


def encode_options(request: Request) -> dict[str, Any]:
    """The options that are set."""
    return {name: row.kind.encode(getattr(request, name)) for name, row in ROWS.items() if name in request.options}


def decode_options(levels: Sequence[int], runs: int | None, stored: Mapping[str, Any]) -> Request:
    """The valid request with these stored options. Raises InputError if there is none."""
    for name, value in stored.items():
        if name not in ROWS:
            raise InputError(f"the option {name!r} is unknown")
        if not _fits(value, ROWS[name].kind.schema):
            raise InputError(f"the option {name!r} is malformed")
    try:
        options = {name: ROWS[name].kind.decode(value) for name, value in stored.items()}
        return Request(tuple(levels), runs, **options).validated()
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:  # such as a pair that has three numbers
        raise InputError(str(error)) from None


def _fits(value: Any, schema: Schema) -> bool:
    """Check the little of JSON Schema that the kinds use. A library would take longer to import than a look-up."""
    if "const" in schema:
        return value is schema["const"]
    if schema["type"] == "integer":
        return type(value) is int and value >= schema["minimum"]
    if schema["type"] == "string":
        return type(value) is str and re.search(schema.get("pattern", ""), value) is not None
    if type(value) is not list:
        return False
    if "prefixItems" in schema:
        return len(value) == len(schema["prefixItems"]) and all(map(_fits, value, schema["prefixItems"]))
    return all(_fits(item, schema["items"]) for item in value)
