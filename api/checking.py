"""`check`: the exact analysis of a given plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.core.plan import IntArray
from ..analysis.messages import Message
from ..analysis.proofs.verify import assess, unbalanced
from ..analysis.report import CheckResult, describe
from ..analysis.requests.notation import is_notation, parse_notation
from ..analysis.requests.options import RequestLike, RequestOptions, base_request, gather_options
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim
from ..formats.model_column import Planned
from ..formats.reading.grid import Reading
from ..formats.reading.kept import request_with_kept
from ..formats.reading.levels import Design, centred_factors, design, spelling
from ..formats.reading.model import carried, lost_plots_note, model_notes
from ..formats.reading.plots import held_factors, numbered
from ..formats.reading.roles import Layout, layout
from ..formats.reading.table import Table, as_table


def check(
    plan: Any,
    expect: str | Request | None = None,
    *,
    factors: Sequence[str] | None = None,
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

    `factors` picks columns, and `array` one of several in a file.
    `expect`, `runs` and the other options of a request say what the plan
    should meet; `violations` in the result lists how it does not. `effect` asks for each term's power.

    >>> check([[0, 0], [0, 1], [1, 0]], expect="{2}.{2}").violations
    ['A and B are in different classes but are not orthogonal']
    """
    table = as_table(plan, Reading(transpose, header, encoding, array, sheet, tuple(factors or ())))
    roles = layout(table, factors)
    expected, given = gather_options(expect, options)
    given.pop("factors", None)  # the table names them
    rows = _without_centre_points(table, roles)
    groups = _groups(table, roles, rows)
    if groups is not None:
        rows = [rows[i] for i in np.argsort(groups, kind="stable")]
    found = design(table, roles.factors, rows)
    if groups is not None and table.plot_column is not None:
        _add_plots(table, found, np.sort(groups), given)
    elif groups is not None and not given.get("blocks"):
        given["blocks"] = _blocks(table, found, np.bincount(groups).tolist())
    if isinstance(expected, Request):
        request = expected
        if table.planned != Planned():
            table.notes.append(Message("{--expect} is a whole request, so the sheet's model was not used"))
    else:
        request = _expected(table, found, expected, runs, given, picks_factors=bool(factors))
    centre_points = len(roles.order) - len(rows)
    aim = Aim.of(effect, alpha)
    return describe(assess(found.plan), request, found.names, found.labels, aim, centre_points, table.notes)


def _without_centre_points(table: Table, roles: Layout) -> list[int]:
    """The rows of the array itself."""
    found = design(replace(table, notes=[]), roles.factors, roles.order)
    marks = roles.centre and [roles.centre[row] for row in roles.order]
    centred = centred_factors(found, marks)
    if not centred:
        return roles.order
    factor, middle = next(iter(centred.items()))
    rows = [row for row, level in zip(roles.order, found.plan.array[:, factor], strict=True) if level != middle]
    table.notes.append(f"{found.plan.runs - len(rows)} centre points were left out, as they are no part of the array")
    return rows


def _groups(table: Table, roles: Layout, rows: list[int]) -> IntArray | None:
    """The block or whole plot of each of these rows. Whole plots are numbered as they first come, which in a run
    sheet's standard order is as they were planned."""
    if table.plot_column is not None:
        return numbered([spelling(table.columns[table.plot_column][row]) for row in rows])
    if roles.block is not None:
        return design(table, [roles.block], rows).plan.array[:, 0]
    return None


def _blocks(table: Table, found: Design, sizes: list[int]) -> int | list[int]:
    """Their count if they are balanced, and otherwise their sizes."""
    balanced = Request(found.plan.levels, blocks=len(sizes))
    if len(set(sizes)) == 1 and not any(unbalanced(found.plan, balanced)):
        return len(sizes)
    table.notes.append("the factors are not balanced in the blocks, so all figures are adjusted for the blocks")
    return sizes


def _add_plots(table: Table, found: Design, groups: IntArray, given: RequestOptions) -> None:
    """Add a run sheet's whole plots to the options. If it carries no model, the hard factors are guessed."""
    given["whole_plots"] = given.get("whole_plots") or np.bincount(groups).tolist()
    if given.get("hard") or table.planned.variance_ratio is not None:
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
