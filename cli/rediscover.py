"""`mepsat rediscover`."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import click

from ..analysis.errors import InputError
from ..analysis.paper import PaperPlan, paper_plans
from ..analysis.proofs.verify import assess, verify
from ..analysis.requests.naming import format_flags
from ..api.wording import proof_summary
from ..catalog.catalog import Catalog
from ..formats.wording.text import aligned, number
from ..search.portfolio.campaign import Campaign
from ..search.state.result import FindResult
from . import options
from .codes import CHECK_FAILED
from .helping import Command
from .searching import read_settings, watching


@click.command("rediscover", cls=Command, examples=["mepsat rediscover A15"])
@click.argument("names", nargs=-1)
@click.option("--summary", is_flag=True, help="Print only the figures, not the plans.")
@options.first
@options.engine
@click.option("--time-limit", metavar="S", help="For each plan. Default 10 s.")
@options.seed
@options.workers
@click.option("--store", is_flag=True, help="Add the results to your catalogue.")
@click.option("--no-catalog", is_flag=True, hidden=True)
@options.as_json
def command(names: tuple[str, ...], summary: bool, **values: Any) -> int:
    """Search afresh for the plans of Bagchi's paper, or for those named, such as A15.

    No catalogue or published plan helps. Exit 1 if a plan is not found or is less efficient than it should be.
    """
    known = {plan.name.casefold(): plan for plan in paper_plans()}
    if unknown := [name for name in names if name.casefold() not in known]:
        raise InputError(
            f"the paper has no plan {unknown[0]!r}; it has {', '.join(plan.name for plan in known.values())}"
        )
    chosen = [known[name.casefold()] for name in names]
    pairs: list[tuple[PaperPlan, FindResult]] = []
    catalog = Catalog() if values["store"] and not values["no_catalog"] else None
    with watching() as watch:
        for plan in chosen or known.values():
            campaign = Campaign(read_settings(values), catalog, watch, afresh=True)
            pairs.append((plan, campaign.solve(plan.request)))
            if campaign.interrupted:
                break
    options.warn(catalog.warnings if catalog else ())
    records = [_record(*pair) for pair in pairs]
    options.report(values["as_json"], lambda: {"plans": records}, lambda: _lines(pairs, records, not summary))
    are_found = all(record["status"] == "found" for record in records)
    are_efficient = values["first"] or all(record["reaches_target"] for record in records)
    return 0 if are_found and are_efficient else CHECK_FAILED


def _record(plan: PaperPlan, result: FindResult) -> dict[str, Any]:
    printed = plan.printed
    return {
        "name": plan.name,
        **result.to_dict(),
        "options": " ".join(format_flags(plan.request)),
        "target_d_efficiency": plan.target_d_efficiency,
        "reaches_target": (result.d_efficiency or 0) >= plan.target_d_efficiency - 1e-6,
        "published_plan": printed and printed.array.tolist(),
        "published_d_efficiency": printed and assess(printed).d_efficiency,
        "published_violations": verify(printed, plan.request) if printed else [],
    }


def _side_by_side(plan: PaperPlan, result: FindResult) -> list[str]:
    ours = result.winner.assessment.plan.to_factors() if result.winner else []
    published = plan.printed.to_factors() if plan.printed else []
    sides = zip_longest(ours, published, fillvalue="-")
    named = [(plan.request.name(f), *side) for f, side in enumerate(sides)]
    return aligned([(plan.name, "ours", "published"), *named], left=(0, 1, 2))


def _lines(pairs: list[tuple[PaperPlan, FindResult]], records: list[dict[str, Any]], show: bool) -> Iterator[str]:
    rows: list[Sequence[object]] = [
        ("Plan", "Request", "Runs", "Published D", "Target D", "Our D", "Proved", "Seconds", "Options")
    ]
    for (plan, result), record in zip(pairs, records, strict=True):
        if show:
            yield from (*_side_by_side(plan, result), "")
        figures = (
            number(record["published_d_efficiency"]),
            number(plan.target_d_efficiency),
            number(result.d_efficiency),
        )
        proved = proof_summary(result) if result.winner else result.status
        seconds = f"{result.seconds:.2f}"
        rows.append((plan.name, plan.request.notation, result.runs, *figures, proved, seconds, record["options"]))
    yield from aligned(rows, left=(0, 1, 6, 8))
    for record in records:
        if record["published_violations"]:
            yield f"\n{record['name']} as published fails its request: {'; '.join(record['published_violations'])}."
