"""The run sheet: its columns, and the order of its runs."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from ...analysis.core.groupings import group_of, split_by
from ...analysis.core.plan import balanced
from ...analysis.errors import MAX_RUNS, InputError
from ...analysis.messages import Message
from ...analysis.report import CheckResult
from ...analysis.requests.request import Request
from ..model_column import Planned, is_model_cell, model_cells
from ..numbers import NO_VALUE, level_values, marks_thousands
from ..reading.grid import cell_text, clean_cell, clean_name
from ..reading.headers import simplified
from ..reading.levels import code_column
from ..reading.table import Table
from .tables import Sheet, as_csv, as_latex, as_markdown, as_xlsx

SUFFIXES = (".csv", ".xlsx", ".json", ".md", ".tex")


def centre_labels(request: Request, count: int) -> list[str]:
    """Each factor's level in a centre point. It refuses a request that can have none."""
    option = Message("{--centre-points} ")
    if type(count) is not int or not 0 <= count <= MAX_RUNS:
        raise InputError(option + f"must be a whole number from 0 to {MAX_RUNS}, not {count!r}")
    if not count:
        return []
    if request.has_plots:
        raise InputError(option + Message("cannot be combined with {--hard} or {--whole-plots}"))
    labels = []
    for f, a in enumerate(request.levels):
        own = [request.label(f, x) for x in range(a)]
        values = level_values(own)
        if len(values) != 2 or a != 2:
            raise InputError(option + f"needs factors of two numbers each, but {request.name(f)} has {', '.join(own)}")
        labels.append(_written_like(float(f"{sum(values) / 2:.12g}"), own))
    return labels


def _written_like(value: float, levels: Sequence[str]) -> str:
    """With commas as these levels have them. Between 1,125 and 2,375 it is 1,750, whichever they mean."""
    if marks_thousands(levels):
        return f"{value:,.12g}"
    text = cell_text(value)
    if "," not in "".join(levels):
        return text
    if value == round(value, 3) and all(re.search(",[0-9]{3}$", level) for level in levels):
        text = f"{value:.3f}"
    return text.replace(".", ",")


def _run_order(blocks: Sequence[int], plots: Sequence[int], kept: int, seed: int | None) -> list[list[int]]:
    """The runs of each whole plot, or else of each block. Whole plots stay in their blocks, and kept runs first."""
    sizes = plots or blocks
    groups = [list(range(end - size, end)) for end, size in zip(accumulate(sizes), sizes, strict=True)]
    if seed is None:
        return groups
    rng = np.random.default_rng(seed)
    for runs in groups:
        first_new = sum(run < kept for run in runs)
        runs[first_new:] = rng.permutation(runs[first_new:]).tolist()
    if not plots:
        return groups
    shuffled: list[list[int]] = []
    for own in split_by(plots, blocks):
        of_block = groups[len(shuffled) : len(shuffled) + len(own)]
        held = sum(runs[0] < kept for runs in of_block)
        shuffled += of_block[:held] + [of_block[held + k] for k in rng.permutation(len(own) - held)]
    return shuffled


def _with_centre_points(groups: list[list[int]], count: int, kept: int) -> None:
    """Share them among the blocks that have new runs, at even steps from the first new run to the last."""
    standard = sum(map(len, groups))
    usable = [runs for runs in groups if max(runs) >= kept] or groups[-1:]
    for runs, own in zip(usable, balanced(count, len(usable)), strict=True):
        first = sum(run < kept for run in runs)
        last = len(runs) + own - 1
        places = [(first + last) / 2] if own == 1 else np.linspace(first, last, own).tolist()
        for place in places:
            runs.insert(int(place + 0.5), standard)
            standard += 1


def check_names(request: Request) -> None:
    """Refuse the names and levels that no reader of a sheet could tell apart, or tell from the model's column."""
    _check_distinct(request.names, clean_name, "the factors")
    for name, labels in zip(request.names, request.labels, strict=False):
        _check_distinct(labels, clean_cell, f"in factor {name}, the levels")
        for label in labels:
            if is_model_cell(clean_cell(label)) or clean_cell(label) == NO_VALUE:
                raise InputError(f"a run sheet cannot have the level {label!r} of {name}; rename it", about="--factor")


def _check_distinct(texts: Sequence[str], as_read: Callable[[str], str], what: str) -> None:
    seen = {"": ""}
    for text in texts:
        if as_read(text) in seen:
            raise InputError(
                f"{what} {seen[as_read(text)]!r} and {text!r} look the same in a run sheet; rename one",
                about="--factor",
            )
        seen[as_read(text)] = text


def counter_names(analysis: CheckResult) -> list[str]:
    """The columns that come before the factors, unless a factor has such a name."""
    names = ["Run", "StdOrder"]
    if analysis.block_sizes or not analysis.whole_plot_sizes:
        names.append("Block")
    if analysis.whole_plot_sizes:
        names.append("WholePlot")
    return names


def run_sheet(analysis: CheckResult, request: Request, seed: int | None = None, centre_points: int = 0) -> Sheet:
    """A header and the runs, in standard order or, with a seed, shuffled within each block or whole plot. Whole plots
    are shuffled too, within their blocks, and numbered straight through in their new order. Kept runs stay first, with
    their results. A column carries the model, if there is more to it than main effects. It precedes Response, as
    programs fill in the last column."""
    blocks = request.layout(analysis.runs)
    plots = analysis.whole_plot_sizes
    kept = len(request.keep)
    centre = centre_labels(request, centre_points)
    groups = _run_order(blocks, plots, kept, seed)
    _with_centre_points(groups, centre_points, kept)

    taken = set(map(clean_name, analysis.names))
    counters = [_unused(name, taken) for name in counter_names(analysis)]
    results = _results(request, taken)
    rows: Sheet = []
    block_of = group_of(blocks)
    for group, runs in enumerate(groups, 1):
        numbers = [str(group)]
        if plots and len(blocks) > 1:
            numbers.insert(0, str(block_of[runs[0]] + 1))
        for standard in runs:
            levels = centre
            if standard < analysis.runs:
                levels = [labels[x] for labels, x in zip(analysis.labels, analysis.plan[standard], strict=True)]
            known = [cells[standard] if standard < kept else "" for cells in results.values()]
            rows.append([str(len(rows) + 1), str(standard + 1), *numbers, *levels, *known])
    header = [*counters, *analysis.names, *results]

    named = replace(request, names=analysis.names, labels=analysis.labels)
    if model := model_cells(Planned.of(named, _odd_factors(analysis, counters)), len(rows)):
        place = len(header) - len(results)
        header.insert(place, _unused("Model", taken))
        for row, cell in zip(rows, model, strict=True):
            row.insert(place, cell)
    return [header, *rows]


def _unused(name: str, taken: set[str]) -> str:
    """The name, with as many underscores after it as set it apart. It is taken from then on."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _results(request: Request, taken: set[str]) -> dict[str, tuple[str, ...]]:
    """Response, and then the other results of the kept runs. A reader takes the last Response for the first result."""
    others = list(request.origin.results)
    responses = [column for column in others if simplified(column[0]) == "response"]
    cells = ("",) * len(request.keep)
    if responses:
        cells = responses[-1][1]
        others.remove(responses[-1])
    results = {_unused("Response", taken): cells}
    for name, cells in others:
        results[_unused(f"{name} (kept)" if simplified(name) == "response" else name, taken)] = cells
    return results


def _odd_factors(analysis: CheckResult, counters: list[str]) -> list[int]:
    """Those whose levels a reader would refuse or merge as slips, unless the sheet lists them."""
    odd = []
    for f, labels in enumerate(analysis.labels):
        if all(label.isdecimal() and label == str(int(label)) for label in labels):
            continue
        as_read = list(map(clean_cell, labels))
        cells = [as_read[x] for x in analysis.plan[:, f]]
        table = Table("", counters, [cells], [""] * len(cells))
        try:
            if len(code_column(table, 0, "", range(len(cells)))[1]) < len(labels):
                odd.append(f)
        except InputError:
            odd.append(f)
    return odd


def sheet_bytes(
    sheet: Sheet, suffix: str, analysis: CheckResult, request: Request, summary: Mapping[str, Any]
) -> bytes:
    """`summary` is what a JSON file holds besides the sheet."""
    if suffix == ".tex":
        return as_latex(sheet, analysis.classes, len(counter_names(analysis)))
    check_names(request)
    if suffix == ".json":
        return json.dumps({**summary, "sheet": sheet}).encode() + b"\n"
    return {".csv": as_csv, ".xlsx": as_xlsx, ".md": as_markdown}[suffix](sheet)
