"""Requests as the catalogue files them: in one order of the factors, whatever order was typed."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from ..analysis.core.plan import FREE, Classes
from ..analysis.proofs.carrying import covers  # noqa: F401
from ..analysis.requests.request import OPTIONS, Origin, Request
from .record import Damaged, Json

_MOST_STEPS = 5000  # in fitting classes, which is bin packing; a plan that is given up on is merely not reused
_FRACTION = "[0-9]{1,7}(/[0-9]{1,7})?"
_SCALARS: dict[type, Json] = {
    bool: {"type": "boolean"},
    int: {"type": "integer", "minimum": FREE},
    str: {"type": "string"},
    Fraction: {"type": "string", "pattern": f"^{_FRACTION}$"},
}


def canonical(request: Request) -> tuple[Request, list[int]]:
    """The request with its factors in the catalogue's order, and that order. Factors go by
    descending level count; ties are broken by their classes and options. It only renames: a request that
    seems to mean the same as another is filed by itself all the same."""
    classes = request.classes or tuple((f,) for f in range(request.factors))
    vectors = dict(request.replication)
    roles = [
        (
            -a,
            vectors.get(f, ()),
            f in request.through,
            sorted((f == x, request.levels[x], request.levels[y], k) for x, y, k in request.partial if f in (x, y)),
            sorted((level, len(c)) for c in request.forbid for g, level in c if g == f),
            sorted(sorted(request.levels[g] for g in term if g != f) for term in request.interactions if f in term),
            f in request.hard,
            [run[f] for run in request.keep],
        )
        for f, a in enumerate(request.levels)
    ]
    keys = {f: (roles[f][0], sorted(roles[g] for g in c), c, roles[f]) for c in classes for f in c}
    order = sorted(keys, key=lambda f: keys[f])
    return replace(request.select(order), names=(), labels=(), values=(), origin=Origin()), order


def encode_request(request: Request) -> Json:
    """The options that are set. Runs and levels are the entry's."""
    return {name: _encoded(getattr(request, name)) for name in OPTIONS if name in request.options}


def _encoded(value: Any) -> Any:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, tuple):
        return list(map(_encoded, value))
    return value


def decode_request(runs: int, levels: Sequence[int], options: Json) -> Request:
    """Raises Damaged unless each option has its field's type, and together they make a valid request."""
    try:
        given = {}
        for name, value in options.items():
            if name not in OPTIONS:
                raise ValueError(f"this release knows no option {name[:40]!r}")
            given[name] = _decoded(value, _option_types()[name], name)
        return Request(tuple(levels), runs, **given).validated()
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise Damaged(f"its request is malformed ({error})") from None


@cache
def _option_types() -> dict[str, Any]:
    """The type of each option when it is set, and so is not None."""
    hints = get_type_hints(Request)
    types = {}
    for name in OPTIONS:
        kind = hints[name]
        if get_origin(kind) in (Union, UnionType):
            [kind] = [member for member in get_args(kind) if member is not NoneType]
        types[name] = kind
    return types


def _decoded(value: Any, kind: Any, name: str) -> Any:
    if get_origin(kind) is tuple and type(value) is list:
        kinds = get_args(kind)
        if kinds[-1] is Ellipsis:
            kinds = kinds[:1] * len(value)
        if len(kinds) == len(value):
            return tuple(_decoded(item, own, name) for item, own in zip(value, kinds, strict=True))
    elif kind is Fraction and type(value) is str and re.fullmatch(_FRACTION, value):
        return Fraction(value)
    elif type(value) is kind and not (kind is int and value < FREE):
        return value
    raise ValueError(f"{name} has {json.dumps(value)[:40]}")


def option_schemas() -> dict[str, Json]:
    """The JSON Schema of each stored option."""
    return {name: _schema(kind) for name, kind in _option_types().items()}


def _schema(kind: Any) -> Json:
    if get_origin(kind) is not tuple:
        return _SCALARS[kind]
    kinds = get_args(kind)
    if kinds[-1] is Ellipsis:
        return {"type": "array", "items": _schema(kinds[0])}
    return {"type": "array", "prefixItems": list(map(_schema, kinds)), "minItems": len(kinds), "items": False}


def fit_classes(classes: Classes, request: Request) -> list[int] | None:
    """An order of a plan's factors that puts each of its classes inside one of the request's, if one
    turns up quickly. Both have the same level counts, in descending order."""
    levels = request.levels
    spare = [list(members) for members in request.classes or ()]  # the slots still free in each of the request's
    pending = sorted((members for members in classes if len(members) > 1), key=len, reverse=True)
    steps = 0

    def place(index: int) -> dict[int, int] | None:
        """The factor in each slot, for the classes from this one on."""
        nonlocal steps
        if index == len(pending):
            return {}
        tried = set()
        for slots in spare:
            shape = tuple(levels[slot] for slot in slots)
            if shape in tried or steps >= _MOST_STEPS:
                continue
            tried.add(shape)
            steps += 1
            before = list(slots)
            chosen = _take_slots(slots, pending[index], levels)
            if chosen is not None and (rest := place(index + 1)) is not None:
                return chosen | rest
            slots[:] = before
        return None

    found = place(0)
    if found is None:
        return None
    # Factors that are classes of their own fit anywhere. Both lists descend in level count.
    singles = iter(sorted(members[0] for members in classes if len(members) == 1))
    return [found[slot] if slot in found else next(singles) for slot in range(request.factors)]


def _take_slots(slots: list[int], members: Sequence[int], levels: Sequence[int]) -> dict[int, int] | None:
    """Take a slot with the right level count out of the list for each member, if there are enough."""
    chosen = {}
    for f in members:
        slot = next((slot for slot in slots if levels[slot] == levels[f]), None)
        if slot is None:
            return None
        slots.remove(slot)
        chosen[slot] = f
    return chosen
