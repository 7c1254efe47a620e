"""The catalogue as rows to browse, with the paper's plans marked."""

from dataclasses import dataclass, replace
from itertools import islice

from ..analysis.paper import paper_plans
from ..analysis.requests.notation import parse_notation
from ..analysis.requests.request import Request
from ..catalog.catalog import Catalog
from ..catalog.keys import canonical
from ..catalog.listing import Listed, listing


@dataclass(frozen=True)
class Shelf:
    """`request` has its factors class by class, as its notation lists them. `paper` names its plans there."""

    request: Request
    row: Listed
    paper: list[str]


def browse(runs: int | None, levels: str, most: int, folder: str | None = None) -> list[Shelf]:
    """Without runs or levels, the requests of the paper."""
    catalog = Catalog(folder)
    papers: dict[Request, list[str]] = {}
    for plan in paper_plans():
        papers.setdefault(canonical(plan.request)[0], []).append(plan.name)
    if runs or levels:
        wanted = tuple(sorted(parse_notation(levels)[0], reverse=True)) if levels else None
        found = list(islice(listing(catalog, runs, levels=wanted), most))
    else:
        sizes = sorted({(request.n, request.levels) for request in papers})
        found = [own for n, each in sizes for own in listing(catalog, n, levels=each) if own[0] in papers]

    def by_class(request: Request) -> Request:
        order = [f for members in request.classes or () for f in members] or range(request.factors)
        return replace(request.select(order), names=())

    return [Shelf(by_class(request), row, papers.get(request, [])) for request, row in found]
