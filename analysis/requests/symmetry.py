"""The symmetries of a request: the renamings of factors or of levels that give the same request back.

Every engine breaks symmetry by what this module says, and it says nothing that it has not tried on the request.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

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
    named, braced = request.singled_out, {f: c for c in request.classes or () if len(c) > 1 for f in c}
    partners = [sum(f in term for term in request.interactions) for f in range(request.factors)]
    firsts: dict[object, list[int]] = {}
    kinds = []
    for f, a in enumerate(request.levels):
        # The key only spares hopeless trials, and keeps apart the factors that an option names.
        alike = firsts.setdefault((a, braced.get(f), partners[f], f if f in named else None), [])
        kinds.append(next((g for g in alike if is_symmetry(request, {f: g, g: f})), f))
        if kinds[-1] == f:
            alike.append(f)
    return tuple(kinds)


def pinned_levels(request: Request, factor: int) -> set[int]:
    """The levels that must keep their labels. Any two others may trade places if they occur equally often."""
    named = {x for combination in request.forbid for f, x in combination if f == factor}
    named |= {run[factor] for run in request.keep} - {FREE}
    others = [x for x in range(request.levels[factor]) if x not in named]
    rotation = dict(zip(others, others[1:] + others[:1], strict=True))
    return named if request.relabel(factor, rotation) == request.relabel(factor, {}) else named.union(others)
