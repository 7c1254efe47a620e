"""The symmetries of a request: the renamings of factors or of levels that give the same request back.

Every engine breaks symmetry by what this module says, and it says nothing that it has not tried on the request.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice

from ..core.plan import FREE
from .request import Request


def is_symmetry(request: Request, image: Mapping[int, int]) -> bool:
    """Whether moving these factors to these places gives the request back.

    >>> request = Request((2, 2, 2), classes=((0,), (1, 2)))
    >>> is_symmetry(request, {1: 2, 2: 1}), is_symmetry(request, {0: 1, 1: 0})
    (True, False)
    """
    everyone = range(request.factors)
    return request.select([image.get(f, f) for f in everyone]) == request.select(everyone)


def factor_kinds(request: Request) -> list[int]:
    """For each factor, the first one that it may trade places with. Such factors are of one *kind*."""
    return list(_kinds(replace(request, runs=None, names=(), labels=(), values=())))


@lru_cache(maxsize=256)
def _kinds(request: Request) -> tuple[int, ...]:
    named = request.singled_out
    class_of = {f: members for members in _braced_classes(request) for f in members}
    firsts: dict[object, list[int]] = {}
    kinds = []
    for f in range(request.factors):
        # The key only spares hopeless trials, and keeps apart the factors that an option names.
        key = _role(request, f), class_of.get(f), f if f in named else None
        alike = firsts.setdefault(key, [])
        kind = next((g for g in alike if is_symmetry(request, {f: g, g: f})), f)
        if kind == f:
            alike.append(f)
        kinds.append(kind)
    return tuple(kinds)


def _braced_classes(request: Request) -> list[tuple[int, ...]]:
    return [members for members in request.classes or () if len(members) > 1]


def _role(request: Request, factor: int) -> tuple[int, int]:
    """Its numbers of levels and of interactions, which no symmetry changes."""
    return request.levels[factor], sum(factor in term for term in request.interactions)


def class_trades(request: Request, most: int) -> list[dict[int, int]] | None:
    """The symmetries by which whole braced classes trade places, and all that follow from those. Factors of other
    classes stay. Of those that differ only by the order within kinds, one is given, and none for the identity.
    None if there would be more than `most` with the identity.

    >>> class_trades(Request((2, 2, 2, 2), classes=((0, 1), (2, 3)), interactions=((0, 3),)), 10)
    [{0: 3, 3: 0, 1: 2, 2: 1}]
    """
    like_classes: dict[object, list[tuple[int, ...]]] = {}
    for members in _braced_classes(request):
        if request.singled_out.isdisjoint(members):
            like_classes.setdefault(tuple(sorted(_role(request, f) for f in members)), []).append(members)
    classes = [members for alike in like_classes.values() if len(alike) > 1 for members in alike]
    images = list(islice(_symmetries(request, set(chain(*classes))), most + 1))
    if len(images) > most:
        return None
    staying: set[int] = set()
    for members in classes:
        if all(image[members[0]] in members for image in images):
            staying.update(members)
    trades = []
    for image in images:
        moved = {f for f, g in image.items() if f != g}
        if moved and moved.isdisjoint(staying):
            trades.append(image)
    return trades


def _symmetries(request: Request, movable: set[int]) -> Iterator[dict[int, int]]:
    """All that move only these factors, which are whole kinds, and keep the order within each kind.

    A symmetry takes kinds to kinds. They get their images one by one, and a choice stands while the request for
    the factors so far is the same as that for their images."""
    kinds = _linked_kinds(request, movable)
    fixed = [f for f in range(request.factors) if f not in movable]
    roles = {kind: (len(kind), _role(request, kind[0])) for kind in kinds}
    expected = [request.select([*fixed, *chain(*kinds[: count + 1])]) for count in range(len(kinds))]

    def continuations(images: list[tuple[int, ...]]) -> Iterator[dict[int, int]]:
        count = len(images)
        if count == len(kinds):
            yield dict(zip(chain(*kinds), chain(*images), strict=True))
            return
        for image in kinds:
            if image in images or roles[image] != roles[kinds[count]]:
                continue
            if request.select([*fixed, *chain(*images), *image]) == expected[count]:
                yield from continuations([*images, image])

    return continuations([])


def _linked_kinds(request: Request, factors: set[int]) -> list[tuple[int, ...]]:
    """The kinds of these factors. Each shares an interaction with an earlier one if it can, so that a wrong image
    soon shows."""
    by_first: dict[int, list[int]] = {}
    for f, first in enumerate(factor_kinds(request)):
        if f in factors:
            by_first.setdefault(first, []).append(f)
    left = [tuple(kind) for kind in by_first.values()]
    ordered = []
    linked: set[int] = set()
    while left:
        kind = next((kind for kind in left if linked.intersection(kind)), left[0])
        left.remove(kind)
        ordered.append(kind)
        for term in request.interactions:
            if set(term).intersection(kind):
                linked.update(term)
    return ordered


def pinned_levels(request: Request, factor: int) -> set[int]:
    """The levels that must keep their labels. Any two others may trade places if they occur equally often."""
    named = {x for combination in request.forbid for f, x in combination if f == factor}
    named |= {run[factor] for run in request.keep} - {FREE}
    others = [x for x in range(request.levels[factor]) if x not in named]
    rotation = dict(zip(others, others[1:] + others[:1], strict=True))
    if request.relabel(factor, rotation) == request.relabel(factor, {}):
        return named
    return named.union(others)
