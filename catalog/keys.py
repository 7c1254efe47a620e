"""Requests as the catalogue files them: in one order of the factors, whatever order was typed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..analysis.notation import Classes
from ..analysis.request import Request

Json = dict[str, Any]
_MOST_STEPS = 5000


def canonical(request: Request) -> tuple[Request, list[int]]:
    """The request with its factors in the catalogue's order, and that order. Factors go by
    descending level count; ties are broken by their classes and options."""
    classes = request.classes or tuple((f,) for f in range(request.factors))
    vectors = dict(request.replication)
    roles = [
        (
            -a,
            vectors.get(f, ()),
            f in request.through,
            sorted((f == x, request.levels[x], request.levels[y], k) for x, y, k in request.partial if f in (x, y)),
            sorted((level, len(c)) for c in request.forbid for g, level in c if g == f),
        )
        for f, a in enumerate(request.levels)
    ]
    keys = {f: (roles[f][0], sorted(roles[g] for g in c), c, roles[f]) for c in classes for f in c}
    order = sorted(keys, key=lambda f: keys[f])
    ordered = replace(request.select(order), names=(), labels=(), values=())
    if ordered.largest_class == 1 and not ordered.ranks_structure and ordered.classes:
        ordered = replace(ordered, classes=None, max_class=1)
    return ordered, order


def encode_request(request: Request) -> Json:
    """The options that are set. Runs and levels are the entry's."""
    options = {
        "classes": request.classes and [list(c) for c in request.classes],
        "max_class": request.max_class,
        "equal_replication": request.equal_replication,
        "replication": [[f, list(vector)] for f, vector in request.replication],
        "partial": [list(condition) for condition in request.partial],
        "through": list(request.through),
        "blocks": request.blocks if request.blocks > 1 else None,
        "forbid": [[list(pair) for pair in combination] for combination in request.forbid],
    }
    return {key: value for key, value in options.items() if value}


def decode_request(runs: int, levels: Sequence[int], options: Json) -> Request:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return Request(tuple(levels), runs, **{key: frozen(value) for key, value in options.items()}).validated()


def covers(wide: Request, narrow: Request) -> bool:
    """Whether a proof about the first request holds for the second, because every plan that meets the
    second meets the first. Class sizes do not count: each proof states its own."""
    same_classes = wide.classes == narrow.classes
    return (
        (same_classes or wide.classes is None)
        and (not wide.through or (same_classes and set(wide.through) <= set(narrow.through)))
        and wide.equal_replication <= narrow.equal_replication
        and wide.blocks in (1, narrow.blocks)
        and set(wide.replication) <= set(narrow.replication)
        and set(wide.partial) <= set(narrow.partial)
        and set(wide.forbid) <= set(narrow.forbid)
    )


def fit_classes(classes: Classes, request: Request) -> list[int] | None:
    """An order of a plan's factors that puts each of its classes inside one of the request's, if one
    turns up quickly. Both have the same level counts, in descending order."""
    levels = request.levels
    spare = [list(members) for members in request.classes or ()]
    pending, steps = (
        sorted((c for c in classes if len(c) > 1), key=len, reverse=True),
        iter(range(_MOST_STEPS)),
    )

    def place(index: int) -> Iterator[dict[int, int]]:
        if index == len(pending):
            yield {}
            return
        tried = set()
        for slots in spare:
            before, chosen = list(slots), {}
            if (shape := tuple(levels[f] for f in slots)) in tried or next(steps, None) is None:
                continue
            tried.add(shape)
            for f in pending[index]:
                if (slot := next((g for g in slots if levels[g] == levels[f]), None)) is not None:
                    slots.remove(slot)
                    chosen[slot] = f
            if len(chosen) == len(pending[index]):
                yield from (chosen | rest for rest in place(index + 1))
            slots[:] = before

    found = next(place(0), None)
    if found is None:
        return None
    # Factors that are classes of their own fit anywhere. Both lists descend in level count.
    singles = iter(sorted(members[0] for members in classes if len(members) == 1))
    return [found[slot] if slot in found else next(singles) for slot in range(request.factors)]
