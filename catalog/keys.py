"""Requests as the catalogue files them: in one order of the factors, whatever order was typed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..analysis.core.plan import Classes
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from ..analysis.requests.storage import decode_options
from ..analysis.requests.table import Origin
from .record import Damaged, Json

_MOST_STEPS = 5000  # in fitting classes, which is bin packing; a plan that is given up on is merely not reused


def canonical(request: Request) -> tuple[Request, list[int]]:
    """The request with its factors in the catalogue's order, and that order. Factors go by
    descending level count; ties are broken by their classes and options. It only renames: a request that
    seems to mean the same as another is filed by itself all the same."""
    roles = [_role(request, f) for f in range(request.factors)]
    classes = request.classes or tuple((f,) for f in range(request.factors))
    places = {}
    for members in classes:
        class_role = sorted(roles[f] for f in members)
        for f in members:
            places[f] = (-request.levels[f], class_role, members, roles[f])
    order = sorted(places, key=places.__getitem__)
    return replace(request.select(order), names=(), labels=(), values=(), origin=Origin()), order


def _role(request: Request, f: int) -> tuple[Any, ...]:
    """What the request says of a factor, in terms that do not depend on the order of the factors.

    Stored keys are in the order that this gives, so it is part of the format and must not change. A new option needs
    no place in it: at worst, two orders of one request are then filed apart."""
    levels = request.levels
    partials = [(f == a, levels[a], levels[b], count) for a, b, count in request.partial if f in (a, b)]
    bans = [(dict(ban)[f], len(ban)) for ban in request.forbid if f in dict(ban)]
    own_terms = [term for term in request.interactions if f in term]
    partners = [sorted(levels[g] for g in term if g != f) for term in own_terms]
    return (
        -levels[f],
        dict(request.replication).get(f, ()),
        f in request.through,
        sorted(partials),
        sorted(bans),
        sorted(partners),
        f in request.hard,
        [run[f] for run in request.keep],
    )


def decode_request(runs: int, levels: Sequence[int], options: Json) -> Request:
    try:
        return decode_options(levels, runs, options)
    except InputError as error:
        raise Damaged(f"its request is malformed ({error})") from None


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
