"""The catalogue as rows to browse, and the paper's plans beside it."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from ..analysis.core.plan import IntArray, Plan
from ..analysis.paper import PaperPlan, paper_plans
from ..analysis.proofs.verify import verify
from ..analysis.requests.notation import parse_notation
from ..analysis.requests.request import Request
from ..catalog.catalog import Catalog
from ..catalog.keys import canonical
from ..catalog.listing import Listed, listing


@dataclass(frozen=True, eq=False)
class Printed:
    """One of the paper's plans, with its factors in the order of some request. It has no `plan` if the paper prints
    none that meets the request."""

    name: str
    plan: IntArray | None

    def has_the_runs_of(self, other: IntArray) -> bool:
        return self.plan is not None and sorted(self.plan.tolist()) == sorted(other.tolist())


@dataclass(frozen=True)
class Shelf:
    """`request` has its factors class by class, as its notation lists them."""

    request: Request
    row: Listed
    paper: list[Printed]


@cache
def _papers() -> dict[Request, list[PaperPlan]]:
    """By the request under which the catalogue files them."""
    papers: dict[Request, list[PaperPlan]] = {}
    for plan in paper_plans():
        papers.setdefault(canonical(plan.request)[0], []).append(plan)
    return papers


def in_the_paper(request: Request) -> list[Printed]:
    """The paper's plans for this request."""
    key, order = canonical(request)
    found = []
    for own in _papers().get(key, []):
        array = None
        if own.printed:
            array = own.printed.array[:, canonical(own.request)[1]][:, np.argsort(order)]
        is_valid = array is not None and not verify(Plan(array), request)
        found.append(Printed(own.name, array if is_valid else None))
    return found


def browse(runs: int | None, levels: str, most: int, folder: str | None = None) -> list[Shelf]:
    """Without runs or levels, the requests of the paper."""
    catalog = Catalog(folder)
    if runs or levels:
        wanted = tuple(sorted(parse_notation(levels)[0], reverse=True)) if levels else None
        found = list(islice(listing(catalog, runs, levels=wanted), most))
    else:
        sizes = sorted({(request.n, request.levels) for request in _papers()})
        found = [own for n, each in sizes for own in listing(catalog, n, levels=each) if own[0] in _papers()]
    shelves = []
    for key, row in found:
        order = [f for members in key.classes or () for f in members] or range(key.factors)
        request = replace(key.select(order), names=())
        shelves.append(Shelf(request, row, in_the_paper(request)))
    return shelves
