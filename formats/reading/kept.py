"""Runs that were made already: match a table to a request's factors and levels."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, Unpack

from ...analysis.core.plan import FREE, balanced
from ...analysis.errors import InputError
from ...analysis.requests.notation import default_name
from ...analysis.requests.options import RequestLike, RequestOptions, base_request, make_request
from ...analysis.requests.request import Origin, Request
from .grid import DETECT, Reading
from .levels import code_column, spelling
from .roles import Layout, layout
from .table import Table, as_table, simplified


def request_with_kept(
    spec: RequestLike, runs: int | None = None, how: Reading = DETECT, **options: Unpack[RequestOptions]
) -> Request:
    """`make_request`, after reading `keep`. Factors that have no names take the table's, and its levels."""
    data, factors = options.pop("keep", None), options.get("factors")
    if data is None:
        return make_request(spec, runs, **options)
    base = None if spec is None and not factors else base_request(spec, factors)
    wanted = [base.name(f) for f in range(base.factors)] if base else []
    table = as_table(data, replace(how, wanted=tuple(wanted)))
    known = [name for name in wanted if table.find(name) is not None]
    is_matched = base is not None and (bool(base.names) or _are_letters(table, wanted))
    roles = layout(table, known if is_matched else None, named_block=True)
    if base and base.names and not known:
        base, columns = _by_position(base, table, roles)
    elif base and is_matched:
        columns = {f: index for f, name in enumerate(wanted) if (index := table.find(name)) is not None}
    else:
        base, columns = _adopting(base, table, roles)
    base = base if base.labels else _with_labels(base, table, columns)
    coded = {f: _levels(base, f, table, index) for f, index in columns.items()}
    rows = tuple(
        tuple(coded[f][i] if f in coded else FREE for f in range(base.factors)) for i in range(len(table.places))
    )
    if table.plot_column is not None and options.get("whole_plots") is None:
        options["whole_plots"] = _plots(table, table.plot_column, runs or base.runs)
        options["hard"] = options.get("hard") or table.planned.hard
    if (
        options.get("blocks") is None
        and base.block_count == 1
        and not (options.get("hard") or options.get("whole_plots"))
    ):
        options["blocks"] = _blocks(table, roles, runs or base.runs)
    others = [
        i
        for i, cells in enumerate(table.columns)
        if i not in (*columns.values(), *roles.bookkeeping, roles.block) and any(cells)
    ]
    results = tuple((table.names[i] or default_name(i), tuple(table.columns[i])) for i in others)
    if results:
        table.notes.append(f"carried over as results, as they are no factors: {', '.join(name for name, _ in results)}")
    if added := [base.name(f) for f in range(base.factors) if f not in columns]:
        table.notes.append(
            f"{table.source} has no column for {', '.join(added)}, so levels are chosen for its runs too"
        )
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else ""
    origin = Origin(source, tuple(table.places), results, tuple(table.notes))
    return make_request(replace(base, keep=rows, origin=origin), runs, **options)


def _are_letters(table: Table, names: Sequence[str]) -> bool:
    """Whether the table's factors are called by the request's own letters."""
    columns = layout(replace(table, notes=[]), named_block=True).factors
    named = [simplified(table.names[i]) in map(simplified, names) for i in columns]
    return table.has_header and named[0] and named == sorted(named, reverse=True)


def _by_position(base: Request, table: Table, roles: Layout) -> tuple[Request, dict[int, int]]:
    if table.has_header or len(roles.factors) > base.factors:
        raise InputError(
            f"--keep: no column of {table.source} is named as a factor; it has {', '.join(table.names[:12])}, "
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
    spare = (default_name(f) for f in range(len(names), 2 * base.factors + 1) if default_name(f) not in names)
    return replace(base, names=(*names, *(next(spare) for _ in range(len(names), base.factors)))), columns


def _with_labels(base: Request, table: Table, columns: dict[int, int]) -> Request:
    """Levels count from 0 or from 1 where the table's do. Otherwise they are the table's own."""
    cells = {spelling(cell) for i in columns.values() for cell in table.columns[i]}
    labels = [tuple(map(str, range(a))) for a in base.levels]
    for f, index in columns.items():
        a, name = base.levels[f], base.name(f)
        codes, found = code_column(replace(table, notes=[]), index, name, range(len(table.places)))
        counted = range(0, a) if 0 in cells or 1 not in cells else range(1, a + 1)
        inside = [spelling(label) in counted for label in found]
        if all(inside) or (
            not base.names and 2 * sum(inside[x] for x in codes) > len(codes) and 0 in cells and -1 not in cells
        ):
            labels[f] = tuple(map(str, counted))
        elif len(found) >= a:  # any rarer ones are reported by their rows
            labels[f] = tuple(found[x] for x in sorted(x for x, _ in Counter(codes).most_common(a)))
        else:
            raise InputError(
                f"--keep: {table.source} shows only {len(found)} of the {a} levels of {name}; "
                "name them all with --factor"
            )
    if labels == [tuple(map(str, range(a))) for a in base.levels] and base.names in (
        (),
        tuple(map(default_name, range(base.factors))),
    ):
        return replace(base, names=())
    return replace(base, names=tuple(map(base.name, range(base.factors))), labels=tuple(labels), values=tuple(labels))


def _levels(request: Request, factor: int, table: Table, index: int) -> list[int]:
    labels = [request.label(factor, x) for x in range(request.levels[factor])]
    spellings = list(map(spelling, labels))
    found = []
    for cell, place in zip(table.columns[index], table.places, strict=True):
        if cell not in labels and spellings.count(spelling(cell)) != 1:
            raise InputError(
                f"{place}: {request.name(factor)} has no level {cell!r}; its levels are {', '.join(labels)}"
            )
        found.append(labels.index(cell) if cell in labels else spellings.index(spelling(cell)))
    return found


def _blocks(table: Table, roles: Layout, runs: int | None) -> Any:
    """The table's blocks and one more for the new runs, if it has several and the run count is known."""
    if roles.block is None:
        return None
    column = table.columns[roles.block]
    sizes = list(Counter(column).values())
    if runs is None or runs < len(column) or column != sorted(column, key=column.index):
        table.notes.append(f"the blocks of {table.source} were not planned for; give their sizes with --blocks")
        return None
    table.notes.append(
        f"the blocks of {table.source} were kept, and any new runs form one more; --blocks overrules that"
    )
    return sizes + [runs - len(column)] * (runs > len(column))


def _plots(table: Table, column: int, runs: int | None) -> list[int] | None:
    """The sheet's whole plots, and then new ones of about their size."""
    sizes = [len(list(same)) for _, same in groupby(table.columns[column])]
    if runs is None or runs < sum(sizes):
        table.notes.append(f"the whole plots of {table.source} were not planned for; give --runs or --whole-plots")
        return None
    table.notes.append(
        f"the whole plots of {table.source} were kept, and new runs form more; --whole-plots overrules that"
    )
    new = runs - sum(sizes)
    return [*sizes, *(balanced(new, max(1, round(new / max(sizes)))) if new else ())]
