"""`check`: the exact analysis of a given plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.proofs.verify import assess, unbalanced
from ..analysis.report import CheckResult, describe, untestable
from ..analysis.requests.notation import parse_notation
from ..analysis.requests.options import RequestOptions
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim
from ..formats.reading.grid import Reading
from ..formats.reading.kept import request_with_kept
from ..formats.reading.levels import Design, centred_factors, design
from ..formats.reading.plots import held_factors
from ..formats.reading.roles import layout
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
    rows, given = roles.order, RequestOptions(**options)  # type: ignore[typeddict-item]
    if not (given.get("interactions") or given.get("interaction") or factors):
        given["interactions"] = table.planned.interactions
    found = design(replace(table, notes=[]), roles.factors, rows)
    for f, middle in list(centred_factors(found, roles.centre and [roles.centre[row] for row in rows]).items())[:1]:
        rows = [row for row, level in zip(rows, found.plan.array[:, f], strict=True) if level != middle]
        table.notes.append(
            f"{found.plan.runs - len(rows)} centre points were left out, as they are no part of the array"
        )
    if roles.block is not None:
        blocks = design(table, [roles.block], rows).plan
        rows = [rows[i] for i in np.argsort(blocks.array[:, 0], kind="stable")]
    if table.plot_column is not None:
        rows = _with_plots(table, table.plot_column, roles.factors, rows, given)
    found = design(table, roles.factors, rows)
    assessment = assess(found.plan)
    if roles.block is not None and not given.get("blocks"):
        balanced = Request(found.plan.levels, blocks=blocks.levels[0])
        is_balanced = not np.ptp(blocks.replications) and not any(unbalanced(found.plan, balanced))
        given["blocks"] = blocks.levels[0] if is_balanced else blocks.replications.tolist()
        if not is_balanced:
            table.notes.append("the factors are not balanced in the blocks, so all figures are adjusted for the blocks")
    request = expect if isinstance(expect, Request) else _expected(found, expect, runs, given)
    result = describe(
        assessment, request, found.names, found.labels, Aim.of(effect, alpha), len(roles.order) - len(rows)
    )
    return replace(result, notes=(*table.notes, *untestable(result)))


def _with_plots(table: Table, column: int, factors: list[int], rows: list[int], given: RequestOptions) -> list[int]:
    """Add what a run sheet says of its whole plots to the options, and return its rows plot by plot."""
    labels = [table.columns[column][row] for row in rows]
    groups = np.array([labels.index(label) for label in labels])
    given["whole_plots"] = given.get("whole_plots") or np.unique(groups, return_counts=True)[1].tolist()
    if given.get("variance_ratio") is None:
        given["variance_ratio"] = next(iter(table.planned.variance_ratio), None)
    if not given.get("hard"):
        found = design(replace(table, notes=[]), factors, rows)
        given["hard"] = table.planned.hard
        if not table.planned.variance_ratio:
            given["hard"] = names = [found.names[f] for f in held_factors(found, groups)]
            table.notes.append(
                f"taken as hard to change, as they are held within the whole plots: {', '.join(names) or 'none'} "
                "(see --hard, --variance-ratio)"
            )
    return [rows[i] for i in np.argsort(groups, kind="stable")]


def _expected(found: Design, expect: str | None, runs: int | None, options: RequestOptions) -> Request:
    if expect and not any(char.isalpha() and char not in "xX" for char in expect):
        levels, classes = parse_notation(expect)
        if levels != found.plan.levels:
            return Request(levels, runs)  # it fails on its levels, and nothing else can be compared
        base = Request(levels, classes=classes, names=found.names, labels=found.labels)
        return request_with_kept(base, runs, **options)
    options["factors"] = dict(zip(found.names, found.labels, strict=True))
    return request_with_kept(expect, runs, **options)
