"""`mepsat replace`."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from ..analysis.core.plan import Plan
from ..analysis.errors import InputError
from ..analysis.paper import paper_plans
from ..analysis.proofs.verify import assess
from ..analysis.report import describe
from ..analysis.requests.options import make_request
from ..analysis.requests.request import Request
from ..analysis.requests.words import factor_index
from ..api.checking import check
from ..formats.wording.text import analysis_rows, headed, plan_lines
from ..formats.writing.output import check_target, write_file
from ..formats.writing.pictures import draw_graph
from ..formats.writing.runsheet import SUFFIXES, run_sheet, sheet_bytes
from ..search.constructions import operations
from ..search.portfolio.campaign import Campaign
from . import options
from .codes import CHECK_FAILED
from .find import check_outputs
from .helping import Command
from .searching import open_campaign


@click.command(
    "replace", cls=Command, examples=['mepsat replace "4^5" --runs 16 --collapse A=0,1,2,0 --drop E'], is_grouped=False
)
@click.argument("base")
@click.option("--runs", type=int, metavar="N", help="The runs of a base that is given as a request.")
@click.option(
    "--with",
    "replacements",
    multiple=True,
    metavar="A=ARRAY",
    help="Replace factor A, or several (A,B=...), or all (all=...).",
)
@click.option(
    "--blocks",
    type=click.IntRange(1),
    default=1,
    metavar="J",
    help="Cut and paste, with replacing arrays of J blocks.",
)
@click.option("--collapse", multiple=True, metavar="A=0,1,2,0", help="The new level for each level of A.")
@click.option("--drop", multiple=True, metavar="A", help="Leave a factor of the base out.")
@options.search
@options.as_json
@options.writing
@options.graph
def command(base: str, runs: int | None, blocks: int, **values: Any) -> int:
    """Build a plan from a base array by replacing, collapsing or dropping its factors.

    BASE and each ARRAY may be a file; a request, for which the best plan is found (4^5 with --runs 16);
    a plan as printed in the paper (paper:R4); or one of its families (As:3,4 or A2p:5).
    """
    check_outputs(values)
    with open_campaign(values) as campaign:
        shares = 1 + len(values["replacements"])
        plan, names = _load(campaign, base, lambda: _base_request(base, runs), shares)
        named = Request(plan.levels, names=names)
        arrays: dict[int, Plan] = {}
        for item in values["replacements"]:
            chosen, text = _assignment(named, item, "--with")
            for a in {plan.levels[f] for f in chosen}:
                array, _ = _load(campaign, text, partial(make_request, text, a * blocks, blocks=blocks), shares)
                arrays |= {f: array for f in chosen if plan.levels[f] == a}
    for item in values["collapse"]:
        chosen, text = _assignment(named, item, "--collapse")
        if not re.fullmatch(r"\s*[0-9]{1,3}(\s*,\s*[0-9]{1,3})+\s*", text) or set(chosen) & arrays.keys():
            raise InputError(
                f"--collapse {item!r}: give a factor that is not replaced, and its new levels, as in A=0,1,2,0"
            )
        arrays |= dict.fromkeys(chosen, Plan([[int(level)] for level in text.split(",")] * blocks))
    plan = operations.cut_and_paste(plan, arrays, blocks) if blocks > 1 else operations.replace_factors(plan, arrays)
    dropped = {factor_index(named, name, "--drop") for name in values["drop"]}
    columns = _columns(named, arrays)
    plan = operations.drop_factors(plan, [i for i, (owner, _) in enumerate(columns) if owner in dropped])
    names = tuple(name for owner, name in columns if owner not in dropped)
    if len(set(names)) < len(names):
        names = ()
    request = Request(plan.levels).validated()
    result = describe(assess(plan), request, names)

    def content() -> dict[str, Any]:
        return {"plan": plan.array.tolist(), **result.to_dict()}

    def save() -> None:
        if values["out"] and result.ok:
            seed = values["seed"] if values["randomize"] else None
            suffix = check_target(values["out"], SUFFIXES, values["force"])
            write_file(values["out"], sheet_bytes(run_sheet(result, request, seed), suffix, result, request, content()))
        if values["graph"]:
            draw_graph(result, values["graph"], values["force"])

    lines = [f"{result.structure} in {result.runs} runs", "", *plan_lines(result), "", *headed(analysis_rows(result))]
    options.report(values["as_json"], content, lambda: lines, save)
    return 0 if result.ok else CHECK_FAILED


def _columns(base: Request, arrays: dict[int, Plan]) -> list[tuple[int, str]]:
    """For each factor of the new plan, the factor of the base that it comes from, and its name: A, or A1, A2, ..."""
    columns = []
    for f in range(base.factors):
        if f in arrays and arrays[f].factors > 1:
            columns += [(f, f"{base.name(f)}{k + 1}") for k in range(arrays[f].factors)]
        else:
            columns.append((f, base.name(f)))
    return columns


def _base_request(text: str, runs: int | None) -> Request:
    if runs is None:
        raise InputError(f"there is no file {text!r}; if it is a request, it needs --runs")
    return make_request(text, runs, max_class=None if "{" in text else 1)


def _assignment(named: Request, item: str, option: str) -> tuple[list[int], str]:
    names, equals, text = item.partition("=")
    if not equals:
        raise InputError(f"{option} {item!r}: write the factor, '=' and what it becomes")
    if names == "all" and names not in named.names:
        return list(range(named.factors)), text
    return [factor_index(named, name, option) for name in names.split(",")], text


def _load(campaign: Campaign, text: str, request: Callable[[], Request], shares: int) -> tuple[Plan, tuple[str, ...]]:
    """An array, and its factors' names if it has any."""
    if os.path.exists(text) or re.search(r"\.[a-z]{2,4}$", text):
        read = check(text)
        options.warn(read.notes)
        return Plan(read.plan), read.names
    if family := re.fullmatch(r"(?i)As:([0-9]{1,4}),([0-9]{1,4})", text):
        return operations.family_s(int(family[1]), int(family[2])), ()
    if family := re.fullmatch(r"(?i)A2p:([0-9]{1,4})", text):
        return operations.family_2p(int(family[1])), ()
    if text.startswith("paper:"):
        printed = {f"paper:{plan.name}": plan.printed for plan in paper_plans() if plan.printed}
        if text not in printed:
            raise InputError(f"{text!r} is not one of {', '.join(printed)}")
        return printed[text], ()
    wanted = request()
    result = campaign.solve(wanted, campaign.settings.seconds / shares)
    if result.winner is None:
        raise InputError(f"there is no array {text} in {wanted.n} runs to use ({result.status}): {result.reason}")
    return result.winner.assessment.plan, ()
