"""What a record must look like as JSON."""

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any, NoReturn

from ..analysis.requests.notation import format_levels

Json = dict[str, Any]


class Damaged(Exception):
    """Stored data that is not what the product wrote, or that the analysis core contradicts."""


def _at_least(least: int) -> Callable[[Any], bool]:
    return lambda value: type(value) is int and value >= least


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < float("inf")


def _is_merit(value: Any) -> bool:
    return type(value) is str and bool(re.fullmatch("[0-9a-f]+(/0*[1-9a-f][0-9a-f]*)?", value))


def _is_source(value: Any) -> bool:
    return value in ("bound", "construction", "cpsat", "local")


# A type, a test, a list of one shape, or a dict in which "?" marks an optional key. See schema.json.
_INDEX = _at_least(0)
_COUNT = _at_least(1)
_PLAN = {
    "factors": [str],
    "classes": [[_INDEX]],
    "pairs": _INDEX,
    "d_efficiency": _is_number,
    "a_efficiency": _is_number,
    "source": _is_source,
    "lineage?": [str],
    "search": _INDEX,
}
_PROOF = {
    "max_class": _COUNT,
    "max_pairs": _INDEX,
    "floor": _is_merit,
    "source": _is_source,
    "method?": str,
    "origins?": [str],
    "reason?": str,
}
_TIE = {"max_class": _COUNT, "pairs": _INDEX, "merit": _is_merit, "words": [_INDEX], "method?": str, "origins?": [str]}
_RESULT = {
    "request": dict,  # `decode_request` checks the options
    "status": str,
    "optimal": bool,
    "proofs": [_PROOF],
    "tie?": _TIE,
    "effort": _is_number,
    "settled": bool,
    "search": _INDEX,
}
_SEARCH = {"engine": str, "seed": _INDEX, "seconds": _is_number, "date": str, "versions": dict}
_RECORD = {"runs": _COUNT, "levels": [_at_least(2)], "plans": [_PLAN], "results": [_RESULT], "searches": [_SEARCH]}


def _checker(shape: Any, name: str) -> Callable[[Any], None]:
    """A function that raises Damaged unless a value has the shape. Building it once makes a listing much quicker."""

    def refuse(value: Any) -> NoReturn:
        raise Damaged(f"it is malformed: {name} is {json.dumps(value)[:40]}")

    if isinstance(shape, list):
        check_item = _checker(shape[0], name)

        def check_list(value: Any) -> None:
            if type(value) is not list:
                refuse(value)
            for item in value:
                check_item(item)

        return check_list

    if isinstance(shape, dict):
        fields = []
        for key, inner in shape.items():
            field = key.removesuffix("?")
            fields.append((field, field == key, _checker(inner, field)))

        def check_dict(value: Any) -> None:
            if type(value) is not dict:
                refuse(value)
            for field, is_required, check_field in fields:
                if is_required or field in value:
                    check_field(value.get(field))

        return check_dict

    def check_type(value: Any) -> None:
        if type(value) is not shape:
            refuse(value)

    def check_test(value: Any) -> None:
        if not shape(value):
            refuse(value)

    return check_type if isinstance(shape, type) else check_test


_check_record = _checker(_RECORD, "the record")


def checksum(record: Json) -> str:
    content = {key: value for key, value in record.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()[:16]


def signed(record: Json) -> Json:
    return record | {"checksum": checksum(record)}


def check(record: Json) -> None:
    """Raise Damaged unless the record is intact and every field has its type."""
    if record.get("checksum") != checksum(record):
        raise Damaged("its checksum does not match its content")
    _check_record(record)
    if not record["levels"] or any(x["search"] >= len(record["searches"]) for x in record["plans"] + record["results"]):
        raise Damaged("it is malformed: it lacks its levels or a search")
    for result in record["results"]:
        if any("origins" in claim and "method" not in claim for claim in result["proofs"]):
            raise Damaged("it is malformed: a proof has origins and no method")


def claims_of(result: Json) -> list[Json]:
    """Its proofs, and its tie if that is proved."""
    claims: list[Json] = list(result["proofs"])
    if "method" in result.get("tie", ()):
        claims.append(result["tie"])
    return claims


def record_name(record: Json) -> str:
    return f"{format_levels(record['levels'])} in {record['runs']} runs"
