"""A record as JSON: what it must look like, and which of its proofs still count."""

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any

from ..analysis.requests.notation import format_levels

Json = dict[str, Any]

# The proofs of format 1 do not say what made them.
UNRECORDED = "format-1"
# For each argument that was found wrong, the options that together spoiled its proofs.
WITHDRAWN: dict[str, set[str]] = {
    # The method for one pivot took factors for interchangeable that --partial tells apart.
    UNRECORDED: {"through", "partial"},
    # It forgot that interactions are adjusted for the blocks.
    "counting": {"interactions", "blocks"},
    # Braces, which --through depends on, were dropped from the symmetries and from the catalogue's key.
    **{name: {"through", "block_sizes"} for name in ("tree", "tied-tree", "terms")},
}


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
_INDEX, _COUNT = _at_least(0), _at_least(1)
_REQUEST = {
    "classes?": [[_INDEX]],
    "max_class?": _COUNT,
    "equal_replication?": bool,
    "replication?": [list],
    "partial?": [[_INDEX]],
    "through?": [_INDEX],
    "blocks?": _COUNT,
    "forbid?": [[[_INDEX]]],
    "distinct?": bool,
    "criterion?": str,
    "interactions?": [[_INDEX]],
    "keep?": [[_at_least(-1)]],
    "block_sizes?": [_COUNT],
    "through_block?": bool,
    "strength?": _COUNT,
    "resolution?": _COUNT,
    "hard?": [_INDEX],
    "whole_plots?": _COUNT,
    "whole_plot_sizes?": [_COUNT],
    "variance_ratio?": lambda value: type(value) is str and bool(re.fullmatch("[0-9]{1,7}(/[0-9]{1,7})?", value)),
}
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
    "reason?": str,
}
_TIE = {"max_class": _COUNT, "pairs": _INDEX, "merit": _is_merit, "words": [_INDEX], "method?": str}
_RESULT = {
    "request": _REQUEST,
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


def _check_shape(value: Any, shape: Any, name: str) -> None:
    kind = type(shape) if isinstance(shape, dict | list) else shape
    if not (type(value) is kind if isinstance(kind, type) else kind(value)):
        raise Damaged(f"it is malformed: {name} is {json.dumps(value)[:40]}")
    for item in value if isinstance(shape, list) else ():
        _check_shape(item, shape[0], name)
    for key, inner in shape.items() if isinstance(shape, dict) else ():
        if (field := key.removesuffix("?")) in value or field == key:
            _check_shape(value.get(field), inner, field)


def checksum(record: Json) -> str:
    content = {key: value for key, value in record.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()[:16]


def check(record: Json) -> None:
    """Raise Damaged unless the record is intact and every field has its type."""
    if record.get("checksum") != checksum(record):
        raise Damaged("its checksum does not match its content")
    _check_shape(record, _RECORD, "the record")
    if not record["levels"] or any(x["search"] >= len(record["searches"]) for x in record["plans"] + record["results"]):
        raise Damaged("it is malformed: it lacks its levels or a search")


def is_withdrawn(proof: Json, options: Json) -> bool:
    spoiled = WITHDRAWN.get(proof.get("method", UNRECORDED))
    return spoiled is not None and spoiled <= options.keys()


def has_withdrawn(result: Json) -> bool:
    """If so, its stored status and its other conclusions do not count either."""
    ties = [result["tie"]] if "method" in result.get("tie", ()) else []
    return any(is_withdrawn(proof, result["request"]) for proof in result["proofs"] + ties)


def record_name(record: Json) -> str:
    return f"{format_levels(record['levels'])} in {record['runs']} runs"
