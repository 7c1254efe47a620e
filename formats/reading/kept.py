"""Runs that were made already: match a table to a request's factors and levels."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from typing import Any

from ...analysis.core.groupings import group_of
from ...analysis.core.model import hierarchy
from ...analysis.core.plan import FREE, balanced
from ...analysis.errors import InputError
from ...analysis.messages import Message
from ...analysis.requests.notation import default_name
from ...analysis.requests.options import RequestLike, base_request, make_request
from ...analysis.requests.request import Request
from ...analysis.requests.table import Origin
from ..numbers import as_number
from .grid import DETECT, Reading, clean_cell, clean_name
from .headers import simplified
from .levels import code_column, spelling
from .model import carried, lost_plots_note, model_notes
from .roles import Layout, layout
from .table import Table, as_table


def request_with_kept(spec: RequestLike, runs: int | None = None, how: Reading = DETECT, **options: Any) -> Request:
    """`make_request`, after reading `keep`. Factors that have no names take the table's, and its levels. The options
    add to the model that a run sheet carries."""
    data = options.pop("keep", None)
    if data is None:
        return make_request(spec, runs, **options)
    factors = options.get("factors")
    asked = None if spec is None and not factors else base_request(spec, factors)
    wanted = [asked.name(f) for f in range(asked.factors)] if asked else []
    table = _group_by_group(as_table(data, replace(how, wanted=tuple(wanted))))
    base, columns, roles = _matched(asked, wanted, table)
    rows = _kept_runs(base, table, columns)
    sheet = carried(table, base, columns, is_strict=not (options.get("forbid") or base.forbid))
    base = replace(
        base,
        interactions=hierarchy([*base.interactions, *sheet.interactions]),
        forbid=tuple(sorted({*base.forbid, *sheet.forbid})),
        hard=tuple(sorted({*base.hard, *sheet.hard})),
    )
    table.notes += lost_plots_note(table)
    stated = {name for name, value in options.items() if value is not None}
    if options.get("blocks") is None and base.block_count == 1:
        has_other_plots = table.plot_column is None and options.get("whole_plots") is not None  # which may not nest
        options["blocks"] = _blocks(table, roles, None if has_other_plots else runs or base.runs)
    if table.plot_column is not None and options.get("whole_plots") is None:
        blocked = make_request(Request(base.levels), runs or base.runs, blocks=options.get("blocks"))
        options["whole_plots"] = _plots(table, blocked)
    if (base.has_plots or options.get("hard") or options.get("whole_plots")) and base.variance_ratio == 1:
        base = replace(base, variance_ratio=sheet.variance_ratio)
    results = _results(table, [*columns.values(), *roles.bookkeeping, roles.block])
    if added := [base.name(f) for f in range(base.factors) if f not in columns]:
        table.notes.append(
            f"{table.source} has no column for {', '.join(added)}, so levels are chosen for its runs too"
        )
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else ""
    origin = Origin(source, tuple(table.places), results)
    request = make_request(replace(base, keep=rows, origin=origin), runs, **options)
    table.notes += _regrouping_notes(table, roles, request, stated)
    table.notes += _held_notes(table, request, columns)
    notes = (*table.notes, *model_notes(table, sheet, request))
    return replace(request, origin=replace(origin, notes=notes))


def _regrouping_notes(table: Table, roles: Layout, request: Request, stated: set[str]) -> Iterator[str]:
    """Where a stated option puts the kept runs into other groups than the table has them in."""
    if request.runs is None:
        return
    keeps_blocks = roles.block is None or _starts_with(request.layout(), table.columns[roles.block])
    if "blocks" in stated and not keeps_blocks:
        yield Message("{--blocks} puts the kept runs into other blocks than {file} has", file=table.source)
    keeps_plots = table.plot_column is None or _starts_with(request.groups(), _groups(table))
    if "whole_plots" in stated and not keeps_plots:
        yield Message("{--whole-plots} puts the kept runs into other whole plots than {file} has", file=table.source)


def _held_notes(table: Table, request: Request, columns: dict[int, int]) -> Iterator[str]:
    """For a sheet that has whole plots, but no model to say which factors are hard to change."""
    if table.plot_column is None or table.planned.variance_ratio is not None or request.hard:
        return
    groups = _groups(table)
    count = len(set(groups))
    held = [f for f, index in columns.items() if len(set(zip(groups, table.columns[index], strict=True))) == count]
    if held and count < len(groups):
        template = "the whole plots of {file} hold {names} at one level, but new ones need not; {--hard} demands that"
        yield Message(template, file=table.source, names=", ".join(map(request.name, held)))


def _starts_with(sizes: Sequence[int], column: Sequence[object]) -> bool:
    """Whether the first runs, in groups of these sizes, are grouped as the column says. Its last group may grow."""
    return _group_sizes(group_of(sizes)[: len(column)].tolist()) == _group_sizes(column)


def _group_by_group(table: Table) -> Table:
    """A run sheet with the runs of each block or whole plot together again, if a sort has mixed them."""
    indices = _group_columns(table)
    groups = _groups(table)
    blocks = [group[0] for group in groups]
    if all(len(_group_sizes(cells)) == len(set(cells)) for cells in (blocks, groups)):
        return table
    keys = [[(as_number(cell) or 0, cell) for cell in group] for group in groups]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    names = " and ".join(table.names[index] for index in indices)
    table.notes.append(f"the runs of {table.source} were put back in the order of {names}")
    columns = [[column[row] for row in order] for column in table.columns]
    return replace(table, columns=columns, places=[table.places[row] for row in order])


def _group_columns(table: Table) -> list[int]:
    return [index for index in (table.block_column, table.plot_column) if index is not None]


def _groups(table: Table) -> list[tuple[str, ...]]:
    """Each run's block and whole plot. It takes both to name a whole plot, as each block may number its own."""
    return list(zip(*(table.columns[index] for index in _group_columns(table)), strict=True))


def _matched(asked: Request | None, wanted: list[str], table: Table) -> tuple[Request, dict[int, int], Layout]:
    """The request's factors with their levels, the column of each that has one, and the roles of all columns."""
    known = [name for name in wanted if table.find(name) is not None]
    is_by_name = asked is not None and (bool(asked.names) or _are_letters(table, wanted))
    roles = layout(table, known if is_by_name else None, named_block=True)
    if asked and asked.names and not known:
        base, columns = _by_position(asked, table, roles)
    elif asked and is_by_name:
        base = asked
        columns = _by_name(wanted, table)
    else:
        base, columns = _adopting(asked, table, roles)
    if not base.labels:
        base = _with_labels(base, table, columns)
    return base, columns, roles


def _by_name(names: list[str], table: Table) -> dict[int, int]:
    """Where several factors are named nearly like one column, it is that of the factor with its very name."""
    found = {f: index for f, name in enumerate(names) if (index := table.find(name)) is not None}
    exact = {index: f for f, index in found.items() if clean_name(names[f]) == clean_name(table.names[index])}
    return {f: index for f, index in found.items() if exact.get(index, f) == f}


def _kept_runs(request: Request, table: Table, columns: dict[int, int]) -> tuple[tuple[int, ...], ...]:
    coded = [[FREE] * len(table.places)] * request.factors
    for f, index in columns.items():
        coded[f] = _levels(request, f, table, index)
    return tuple(zip(*coded, strict=True))


def _results(table: Table, taken: list[int | None]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The other columns that hold anything, with their names."""
    others = [i for i, cells in enumerate(table.columns) if i not in taken and any(cells)]
    names = [table.names[i] or default_name(i) for i in others]
    if others:
        table.notes.append(f"carried over as results, as they are no factors: {', '.join(names)}")
    return tuple((name, tuple(table.columns[i])) for name, i in zip(names, others, strict=True))


def _are_letters(table: Table, names: Sequence[str]) -> bool:
    """Whether the table's factors are called by the request's own letters."""
    columns = layout(replace(table, notes=[]), named_block=True).factors
    named = [simplified(table.names[i]) in map(simplified, names) for i in columns]
    return table.has_header and named[0] and named == sorted(named, reverse=True)


def _by_position(base: Request, table: Table, roles: Layout) -> tuple[Request, dict[int, int]]:
    if table.has_header or len(roles.factors) > base.factors:
        raise InputError(
            Message("{--keep}: ")
            + f"no column of {table.source} is named as a factor; it has {', '.join(table.names[:12])}, "
            f"and the factors are {', '.join(base.names[:12])}"
        )
    return base, dict(enumerate(roles.factors))


def _adopting(base: Request | None, table: Table, roles: Layout) -> tuple[Request, dict[int, int]]:
    """The table's factors are the request's first ones, in order."""
    factors = roles.factors
    if base is None:  # then a column with one value has no other to take
        sizes = {i: len(code_column(table, i, table.names[i], range(len(table.places)))[1]) for i in factors}
        factors = [i for i in factors if sizes[i] > 1]
        base = Request(tuple(sizes[i] for i in factors))
    columns = dict(enumerate(factors[: base.factors]))
    names = [table.names[i] or default_name(f) for f, i in columns.items()]
    letters = map(default_name, range(len(names), 2 * base.factors + 1))
    spare = [letter for letter in letters if letter not in names]
    return replace(base, names=tuple(names + spare)[: base.factors]), columns


def _with_labels(base: Request, table: Table, columns: dict[int, int]) -> Request:
    """Levels count from 0 or from 1 where the table's do. Otherwise they are the table's own."""
    cells = {spelling(cell) for i in columns.values() for cell in table.columns[i]}
    start = 1 if 1 in cells and 0 not in cells else 0
    may_have_slips = not base.names and 0 in cells and -1 not in cells
    codes = [tuple(map(str, range(a))) for a in base.levels]
    labels = list(codes)
    for f, index in columns.items():
        count = base.levels[f]
        counted = range(start, start + count)
        levels, found = code_column(replace(table, notes=[]), index, base.name(f), range(len(table.places)))
        inside = sum(spelling(found[level]) in counted for level in levels)
        if inside == len(levels) or (may_have_slips and 2 * inside > len(levels)):
            labels[f] = tuple(map(str, counted))
        elif len(found) >= count:  # any rarer ones are reported by their rows
            commonest = sorted(level for level, _ in Counter(levels).most_common(count))
            labels[f] = tuple(found[level] for level in commonest)
        else:
            shown = f"{table.source} shows only {len(found)} of the {count} levels of {base.name(f)}"
            raise InputError(Message("{--keep}: {shown}; name them all with {--factor}", shown=shown))
    names = tuple(map(base.name, range(base.factors)))
    if labels == codes and names == tuple(map(default_name, range(base.factors))):
        return replace(base, names=())
    return replace(base, names=names, labels=tuple(labels), values=tuple(labels))


def _levels(request: Request, factor: int, table: Table, index: int) -> list[int]:
    labels = [request.label(factor, x) for x in range(request.levels[factor])]
    as_read = list(map(clean_cell, labels))
    spellings = list(map(spelling, as_read))
    found = []
    for cell, place in zip(table.columns[index], table.places, strict=True):
        if cell in labels:
            found.append(labels.index(cell))
        elif cell in as_read:
            found.append(as_read.index(cell))
        elif spellings.count(spelling(cell)) == 1:
            found.append(spellings.index(spelling(cell)))
        else:
            raise InputError(
                f"{place}: {request.name(factor)} has no level {cell!r}; its levels are {', '.join(labels)}"
            )
    return found


def _blocks(table: Table, roles: Layout, runs: int | None) -> list[int] | None:
    """The table's blocks and one more for the new runs, if it has several and the run count is known."""
    if roles.block is None:
        return None
    column = table.columns[roles.block]
    sizes = _group_sizes(column)
    blocks = f"the blocks of {table.source} "
    if runs is None or runs < len(column) or len(sizes) > len(set(column)):
        table.notes.append(blocks + Message("were not planned for; give their sizes with {--blocks}"))
        return None
    table.notes.append(blocks + Message("were kept, and any new runs form one more; {--blocks} overrules that"))
    if runs > len(column):
        sizes.append(runs - len(column))
    return sizes


def _plots(table: Table, blocked: Request) -> list[int] | None:
    """The sheet's whole plots, and then new ones of about their size, for a request's runs and within its blocks."""
    sizes = _group_sizes(_groups(table))
    plots = f"the whole plots of {table.source} "
    if blocked.runs is None or blocked.runs < sum(sizes):
        table.notes.append(plots + Message("were not planned for; give {--runs} or {--whole-plots}"))
        return None
    table.notes.append(plots + Message("were kept, and new runs form more; {--whole-plots} overrules that"))
    usual = max(sizes)
    for end in accumulate(blocked.layout()):
        if (new := end - sum(sizes)) > 0:
            sizes += balanced(new, max(1, round(new / usual)))
    return sizes


def _group_sizes(column: Sequence[object]) -> list[int]:
    """Of the stretches of rows that have one value."""
    return [len(list(same)) for _, same in groupby(column)]
