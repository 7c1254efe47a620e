"""Requests as the catalogue files them: in one order of the factors, whatever order was typed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..analysis.core.plan import Classes
from ..analysis.requests.request import OPTIONS, Origin, Request
from .record import Damaged, Json

_MOST_STEPS = 5000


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

    def thawed(value: Any) -> Any:
        if isinstance(value, Fraction):
            return str(value)
        return list(map(thawed, value)) if isinstance(value, tuple) else value

    return {name: thawed(getattr(request, name)) for name in OPTIONS if name in request.options}


def decode_request(runs: int, levels: Sequence[int], options: Json) -> Request:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    try:
        if not options.keys() <= OPTIONS.keys():
            raise ValueError("an unknown option")
        given = {key: Fraction(value) if key == "variance_ratio" else frozen(value) for key, value in options.items()}
        return Request(tuple(levels), runs, **given).validated()  # type: ignore[arg-type]
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise Damaged(f"its request is malformed ({error})") from None


def _adds_conditions(name: str) -> Callable[[Request, Request], bool]:
    return lambda wide, narrow: set(getattr(wide, name)) <= set(getattr(narrow, name))


# For each option, whether the second request's value narrows the first one's.
_NARROWS: dict[str, Callable[[Request, Request], bool]] = {
    "classes": lambda wide, narrow: wide.classes in (None, narrow.classes),
    "max_class": lambda wide, narrow: True,  # each proof states its own class size
    "equal_replication": lambda wide, narrow: wide.equal_replication <= narrow.is_even,
    "strength": lambda wide, narrow: wide.required_strength <= narrow.required_strength,
    "resolution": lambda wide, narrow: wide.resolution <= narrow.resolution,
    "replication": _adds_conditions("replication"),
    "partial": _adds_conditions("partial"),
    "through": lambda wide, narrow: (  # what it demands depends on the classes
        not wide.through or (wide.classes == narrow.classes and set(wide.through) <= set(narrow.through))
    ),
    "blocks": lambda wide, narrow: wide.blocks in (1, narrow.blocks),
    "forbid": _adds_conditions("forbid"),
    "distinct": lambda wide, narrow: wide.distinct <= narrow.distinct,
    "keep": lambda wide, narrow: wide.keep in ((), narrow.keep),
    "through_block": lambda wide, narrow: wide.through_block <= narrow.through_block,
}


def covers(wide: Request, narrow: Request) -> bool:
    """Whether a proof about the first request holds for the second, because every plan that meets the
    second meets the first and ranks no higher. An option without a rule must be the same in both."""
    return wide.model == narrow.model and all(
        _NARROWS[name](wide, narrow) if name in _NARROWS else getattr(wide, name) == getattr(narrow, name)
        for name in wide.options | narrow.options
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
