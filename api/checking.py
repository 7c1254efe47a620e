"""`check`: the exact analysis of a given plan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..analysis.core.plan import IntArray
from ..analysis.core.whole_plots import StratumDf
from ..analysis.messages import Message
from ..analysis.proofs.verify import assess, unbalanced
from ..analysis.report import CheckResult, describe
from ..analysis.requests.notation import is_notation, parse_notation
from ..analysis.requests.options import RequestLike, RequestOptions, base_request, gather_options
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim, power
from ..analysis.responses.several_groupings import efficiencies, error_dfs
from ..formats.model_column import Planned
from ..formats.reading.arrangement import innermost
from ..formats.reading.arranging import Groups
from ..formats.reading.experiments import groupings_named
from ..formats.reading.grid import Reading
from ..formats.reading.kept import request_with_kept
from ..formats.reading.levels import Design, centred_factors, design
from ..formats.reading.model import carried, lost_plots_note, model_notes
from ..formats.reading.plots import held_factors, plots_in
from ..formats.reading.roles import Layout, layout
from ..formats.reading.table import Table, as_table


def check(
    plan: Any,
    expect: str | Request | None = None,
    *,
    factors: Sequence[str] | None = None,
    whole_plot: str | Iterable[str] = (),
    transpose: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    runs: int | None = None,
    array: int | None = None,
    sheet: str | int | None = None,
    effect: float | None = None,
    alpha: float | None = None,
    **options: Any,
) -> CheckResult:
    """Analyse a plan exactly: a file, a DataFrame, an array with one run a row, or a result of `find`.

    `factors` picks columns, `whole_plot` names those of random groupings, and `array` one of several in a file.
    `expect`, `runs` and the other options of a request say what the plan
    should meet; `violations` in the result lists how it does not. `effect` asks for each term's power.

    >>> check([[0, 0], [0, 1], [1, 0]], expect="{2}.{2}").violations
    ['A and B are in different classes but are not orthogonal']
    """
    table = as_table(plan, Reading(transpose, header, encoding, array, sheet, tuple(factors or ())))
    roles = layout(table, factors, groups=Groups(plots=groupings_named(table, whole_plot, "--whole-plot")))
    expected, given = gather_options(expect, options)
    given.pop("factors", None)  # the table names them
    rows = _without_centre_points(table, roles)
    blocks = _block_of(table, roles, rows)
    plots = plots_in(roles.arrangement, rows)
    groupings = [*([] if blocks is None else [blocks]), *plots.values()]
    if groupings:
        order = np.lexsort(groupings[::-1])
        rows = [rows[i] for i in order]
        plots = {name: groups[order] for name, groups in plots.items()}
    found = _design(table, roles, rows, has_blocks=blocks is not None)
    if blocks is not None and not given.get("blocks"):
        given["blocks"] = _blocks(table, found, np.bincount(blocks).tolist())
    if plots:
        _add_plots(table, found, list(plots.values()), given)
        if not table.is_sheet:
            table.notes.append(roles.arrangement.summary() + Message(" (see {--whole-plot}, {--factors})"))
    if isinstance(expected, Request):
        request = expected
        if table.planned != Planned():
            table.notes.append(Message("{--expect} is a whole request, so the sheet's model was not used"))
    else:
        request = _expected(table, found, expected, runs, given, picks_factors=bool(factors))
    centre_points = len(roles.order) - len(rows)
    aim = Aim.of(effect, alpha)
    result = describe(assess(found.plan), request, found.names, found.labels, aim, centre_points, table.notes)
    if len(plots) > 1 and result.connected and found.plan.levels == request.levels:
        return _in_all_strata(result, found, request, plots, aim)
    return result


def _without_centre_points(table: Table, roles: Layout) -> list[int]:
    """The rows of the array itself."""
    blocks = {block.column: block.columns for block in roles.arrangement.blocks}
    found = design(replace(table, notes=[]), roles.factors, roles.order, blocks)
    marks = roles.centre and [roles.centre[row] for row in roles.order]
    centred = centred_factors(found, marks)
    if not centred:
        return roles.order
    factor, middle = next(iter(centred.items()))
    rows = [row for row, level in zip(roles.order, found.plan.array[:, factor], strict=True) if level != middle]
    table.notes.append(f"{found.plan.runs - len(rows)} centre points were left out, as they are no part of the array")
    return rows


def _block_of(table: Table, roles: Layout, rows: list[int]) -> IntArray | None:
    """The block of each of these rows, in a run sheet or around whole plots. Elsewhere, blocks count as a factor."""
    groups = roles.arrangement
    if roles.block is not None:
        return design(table, [roles.block], rows).plan.array[:, 0]
    blocks = innermost(groups.blocks)
    if len(blocks) == 1 and groups.plots and groups.plots[0].lies_within(blocks[0]):
        return design(table, [blocks[0].column], rows, {blocks[0].column: blocks[0].columns}).plan.array[:, 0]
    return None


def _design(table: Table, roles: Layout, rows: list[int], has_blocks: bool) -> Design:
    """Blocks that count as a factor include the differences between any that they lie within."""
    groups = roles.arrangement
    inner = innermost(groups.blocks)
    if has_blocks:
        return design(table, [i for i in roles.factors if i not in {own.column for own in groups.blocks}], rows)
    if len(inner) == 1 < len(groups.blocks):
        outer = {own.column for own in groups.blocks if own not in inner}
        names = ", ".join(own.name for own in groups.blocks if own not in inner)
        table.notes.append(
            f"{inner[0].name} was taken as numbered within each {names}, whose differences it then includes; "
            + Message("name all in {--factors} to cross them")
        )
        return design(table, [i for i in roles.factors if i not in outer], rows, {inner[0].column: inner[0].columns})
    return design(table, roles.factors, rows)


def _in_all_strata(
    result: CheckResult, found: Design, request: Request, plots: dict[str, IntArray], aim: Aim | None
) -> CheckResult:
    """A request has one random grouping, but the tests and their power depend on all."""
    _, *others = plots
    dfs = error_dfs(found.plan, request, list(plots.values()))
    strata = ", ".join(f"{df} ({name})" for name, df in zip([*plots, "within"], dfs, strict=True))
    note = (
        f"the efficiencies and the power allow for {' and '.join(plots)}, each at the same variance ratio, and the "
        f"classes for the first alone. The error df are {strata}"
    )
    powers = power(found.plan, request, aim, more_plots=[plots[name] for name in others]) if aim else None
    d_efficiency, precision = efficiencies(found.plan, request, list(plots.values()))
    return replace(
        result,
        d_efficiency=d_efficiency,
        a_efficiency=precision.a_efficiency,
        factor_d_efficiency=precision.factor_d,
        factor_a_efficiency=precision.factor_a,
        best_at_every_ratio=result.best_at_every_ratio and d_efficiency == 1,
        power=powers,
        stratum_df=StratumDf(dfs[0], dfs[-1]),
        notes=(*result.notes, note),
    )


def _blocks(table: Table, found: Design, sizes: list[int]) -> int | list[int]:
    """Their count if they are balanced, and otherwise their sizes."""
    balanced = Request(found.plan.levels, blocks=len(sizes))
    if len(set(sizes)) == 1 and not any(unbalanced(found.plan, balanced)):
        return len(sizes)
    table.notes.append("the factors are not balanced in the blocks, so all figures are adjusted for the blocks")
    return sizes


def _add_plots(table: Table, found: Design, plots: list[IntArray], given: RequestOptions) -> None:
    """Add the first grouping's whole plots to the options. If there is no model, the hard factors are guessed."""
    groups = plots[0]
    given["whole_plots"] = given.get("whole_plots") or [len(list(same)) for _, same in groupby(groups.tolist())]
    if hard := given.get("hard"):
        if len(plots) > 1:  # a factor that another grouping holds is rightly hard, but not in this one
            texts = [hard] if isinstance(hard, str) else hard
            names = [name.strip() for text in texts for name in str(text).split(",")]
            held = [{found.names[f] for f in held_factors(found, own)} for own in plots]
            given["hard"] = [name for name in names if name in held[0] or not any(name in own for own in held)]
        return
    if table.planned.variance_ratio is not None:
        return
    given["hard"] = names = [found.names[f] for f in held_factors(found, groups)]
    table.notes.append(
        Message(
            "taken as hard to change, as they are held within the whole plots: {names} "
            "(see {--hard}, {--variance-ratio})",
            names=", ".join(names) or "none",
        )
    )


def _expected(
    table: Table, found: Design, expect: RequestLike, runs: int | None, given: RequestOptions, picks_factors: bool
) -> Request:
    """The request that the plan is held to. Options add to the sheet's forbidden combinations, and overrule the rest
    of its model."""
    if isinstance(expect, str) and is_notation(expect):
        levels, classes = parse_notation(expect)
        if levels != found.plan.levels:
            return Request(levels, runs)  # it fails on its levels, and nothing else can be compared
        base = Request(levels, classes=classes, names=found.names, labels=found.labels)
    else:
        base = base_request(expect, dict(zip(found.names, found.labels, strict=True)))
    sheet = carried(table, base)
    if not given.get("whole_plots"):
        table.notes += lost_plots_note(table)
        sheet = replace(sheet, hard=(), variance_ratio=base.variance_ratio)
    has_interactions = bool(given.get("interactions"))
    base = replace(
        sheet,
        interactions=() if has_interactions or picks_factors else sheet.interactions,
        hard=() if given.get("hard") else sheet.hard,
    )
    request = request_with_kept(base, runs, **given)
    overruling = {} if has_interactions else {"--interaction": "--factors"}
    notes = [*table.notes, *model_notes(table, sheet, request, overruling), *request.origin.notes]
    table.notes = list(dict.fromkeys(notes))
    return request
