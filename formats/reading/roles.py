"""Which columns of a table are factors, by what they hold and by the names that other tools give them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from ...analysis.errors import InputError, check_limits
from ...analysis.messages import Message
from ..numbers import NO_VALUE, NO_VALUE_ADVICE, as_number
from .arrangement import Arrangement
from .arranging import Groups, arrange
from .codes import split_codes
from .headers import COUNTER, NOTES, simplified
from .levels import spelling
from .planned import Column, centre_marks, doubtful, unplanned
from .table import Table
from .vocabulary import BLOCKS, Kind, kind_of

# Names, as `simplified`, from Minitab, Design-Expert, JMP, SPSS Conjoint, MODDE and R's DoE.base.
_ORDER = re.compile(r"(std|standard|run)order|std|runno(instdorder|stdrp)?|card(id|no|number)?|exp(no|name)")
_POINT_TYPE = re.compile(r"(pt|point|space|build)type|cent(er|re)(pt|points?)")
_INCLUDED = {"0", "design", "incl"}
_EXCLUDED = {"1", "2", "holdout", "simulation", "excl"}
_SEE_FACTORS = Message(" (see {--factors})")
_SEE_COVARIATE = Message(" (see {--factors}, {--covariate})")
_PLACING = (Kind.POSITION, Kind.WHOLE_PLOT, Kind.SAMPLE)  # such columns say nothing of which others are planned
_MOST_COMPARED = 60  # columns; comparing each with every other is quadratic


@dataclass
class Layout:
    """The columns of a table by role. `order` lists the rows that count, in a run sheet's standard order.
    `centre` marks the rows that the table itself calls centre points. `factors` are the terms of the model, fixed
    groupings included, but for the `block` of a run sheet. The `arrangement` says which are groupings."""

    factors: list[int]
    block: int | None
    order: list[int]
    bookkeeping: list[int] = field(default_factory=list)
    centre: list[bool] | None = None
    labels: dict[int, str] = field(default_factory=dict)  # columns that name combinations of others, with a note each
    arrangement: Arrangement = field(init=False)


def layout(
    table: Table,
    chosen: Sequence[str] | None = None,
    results: Collection[int] = (),
    named_block: bool = False,
    groups: Groups | None = None,
) -> Layout:
    """`results` are the responses and covariates. With `named_block`, a column is the block by its name
    alone; otherwise only in our own run sheets. `groups` are those that the user has named."""
    groups = groups or Groups()
    found = _roles(table, chosen, results, named_block, groups)
    infers = not chosen and not table.is_sheet and table.has_header
    if infers and not named_block:
        found.factors = split_codes(table, found.factors)
    groups = _with_own_groups(table, found, groups)
    found.arrangement = arrange(table, found.order, found.factors, list(found.labels), groups, infers)
    plots = {own.column for own in found.arrangement.plots}
    table.notes += [note for i, note in found.labels.items() if i not in plots]
    terms = {own.column for own in (*found.arrangement.undecided, *found.arrangement.blocks)} - {found.block}
    constant = {i for i in found.factors if Column.of(table, i, found.order).size == 1}  # these get a note later
    kept = [i for i in found.factors if i in terms or i in constant]
    found.factors = kept + sorted(terms - set(kept))
    if not chosen and len(kept) < len(found.factors):
        found.factors.sort()
    check_limits(factors=len(found.factors))
    if not found.factors:
        raise InputError(f"{table.source} has no column of factor levels")
    return found


def _with_own_groups(table: Table, found: Layout, groups: Groups) -> Groups:
    """With the blocks of a run sheet, and the whole plots of one or of any table that calls them as a sheet does."""
    named = {own[-1] for own in (*groups.blocks, *groups.plots)}
    if found.block is not None and found.block not in named:
        groups = replace(groups, blocks=[[found.block], *groups.blocks])
    own = table.plot_column
    if own is None and not table.is_sheet and table.find("WholePlot") not in found.factors:
        own = table.find("WholePlot")
    if own is not None and own not in named and 1 < len(set(table.columns[own])) < len(table.places):
        groups = replace(groups, plots=[[own], *groups.plots])
    return groups


def _roles(
    table: Table, chosen: Sequence[str] | None, results: Collection[int], named_block: bool, groups: Groups
) -> Layout:
    """Its factors are all the columns that were planned, whether they hold treatments or group the runs."""
    runs = len(table.places)
    check_limits(runs=runs)
    if any(table.find(name) is None for name in chosen or ()):  # they may be parts of a code
        split_codes(table, [i for i in range(len(table.columns)) if i not in results])
    keys = [simplified(name) for name in table.names]
    picked = [table.index(name, "--factors") for name in chosen or ()]
    if len(set(picked)) < len(picked) or set(picked) & set(results):
        raise InputError(Message("{--factors} names a column twice, or names a response or covariate"))
    taken = {*results, *picked, *groups.columns}
    others = [i for i, column in enumerate(table.columns) if any(column) and i not in taken]
    found = Layout(picked, None, list(range(runs)))
    block = None
    if table.is_sheet:
        found.order.sort(key=lambda row: as_number(table.columns[1][row]) or 0)
        block = table.block_column
        found.bookkeeping = [i for i in (0, 1, block, table.plot_column) if i is not None]
    else:
        if named_block:
            block = next((i for i in others if kind_of(keys[i]) is Kind.BLOCK), None)
        own = (block, table.plot_column)
        if len(others) + len(picked) > 1:
            found.bookkeeping = [i for i in others if i in own or _is_bookkeeping(table, i, keys[i], found)]
    is_free = block in others or any(block in own for own in groups.blocks)
    if block is not None and is_free and block not in picked and len(set(table.columns[block])) > 1:
        found.block = block
    _check_computed(table, [i for i in picked or others if i not in found.bookkeeping])
    if picked:
        return found
    named = [table.names[i] or "the unnamed first" for i in found.bookkeeping if i not in (block, table.plot_column)]
    if named and not table.is_sheet:
        table.notes.append(f"not taken as factors, as they only keep the books: {', '.join(named)}" + _SEE_FACTORS)
    found.factors = [i for i in others if i not in found.bookkeeping]
    if (first := table.response_column) is not None:  # it and whatever was added to its right are results
        if first in found.factors and results and _has_levels(table, first):
            table.notes.append(f"the columns from {table.names[first]} on were taken as results" + _SEE_FACTORS)
        found.factors = [i for i in found.factors if i < first]
    else:
        _drop_point_types(table, found)
        placing = [i for i in found.factors if _places_runs(table, i, found.order)]
        found.factors = [i for i in found.factors if i not in placing]
        _drop_labels(table, found, keys)
        _drop_unplanned(table, found, results, [i for own in groups.blocks for i in own])
        found.factors = sorted(found.factors + placing)
    return found


def _places_runs(table: Table, index: int, rows: Sequence[int]) -> bool:
    """Whether its name says so, and it does not look like a measurement or a remark."""
    if not table.has_header or kind_of(table.names[index]) not in _PLACING:
        return False
    column = Column.of(table, index, rows)
    if kind_of(column.name) is Kind.SAMPLE:  # a count of plants is called so too
        return column.is_replicated and (column.is_coded or column.is_even) and "" not in column.counts
    return column.size < len(rows) and not column.has_many_gaps


def _check_computed(table: Table, columns: list[int]) -> None:
    for i in columns:
        if NO_VALUE in table.columns[i]:
            place = table.places[table.columns[i].index(NO_VALUE)]
            advice = NO_VALUE_ADVICE + Message(", or leave the column out with {--factors}")
            raise InputError(f"{place}, column {table.names[i]}: " + advice)


def _has_levels(table: Table, index: int) -> bool:
    """Whether a column could be a factor, as one named Response is once the column of results has been renamed."""
    cells = table.columns[index]
    return all(cells) and 1 < len(set(cells)) <= len(cells) / 2


def _is_bookkeeping(table: Table, index: int, key: str, found: Layout) -> bool:
    """It also notes in `found` what the column says about the rows."""
    cells = [cell.casefold().removesuffix(".0").removesuffix(".00") for cell in table.columns[index]]
    values = set(cells)
    if _POINT_TYPE.fullmatch(key) and len(values) <= 6:
        if marks := values & {"center", "centre", "0"}:  # Minitab codes a centre point as 0
            found.centre = [cell in marks for cell in cells]
        return True
    if key in ("status", "inclexcl") and values & _INCLUDED and values <= _INCLUDED | _EXCLUDED:
        if table.names[index].casefold() == "status" and len(values) > 1 and not values & {"design"}:
            return False  # SPSS writes STATUS_; this may well be a factor
        if left_out := sum(cell in _EXCLUDED for cell in cells):
            found.order = [row for row in found.order if cells[row] in _INCLUDED]
            table.notes.append(
                f"{left_out} rows were left out, as {table.names[index]} marks them as no part of the plan"
            )
        return True
    if key == "pattern":  # JMP spells each run's levels, a character a factor
        return all(re.fullmatch(r"[-−–+0-9aA]{2,}", cell) for cell in table.columns[index])
    is_unique = len(values) == len(cells) > 2
    numbers = sorted(as_number(cell) or 0 for cell in values)
    counts = is_unique and numbers == list(range(1, len(cells) + 1)) and table.has_header and len(key) > 1
    return bool(
        (_ORDER.fullmatch(key) and len(values) > 2)
        or (COUNTER.fullmatch(key) and is_unique)
        or (NOTES.fullmatch(key) and "" in values)
        or (counts and index not in table.responses)
    )


def _drop_unplanned(table: Table, found: Layout, results: Collection[int], blocks: Sequence[int]) -> None:
    """`blocks` are planned for sure."""
    columns = [Column.of(table, i, found.order) for i in found.factors]
    known = [Column.of(table, i, found.order) for i in blocks]
    known += [own for own in columns if kind_of(own.name) in BLOCKS and not own.has_many_gaps and table.has_header]
    if not columns:
        return
    by_content: dict[str, list[str]] = {}
    for column, what in list(unplanned(table, columns, known, results)):
        by_content.setdefault(what, []).append(column.name or f"column {column.index + 1}")
        columns.remove(column)
    for what, names in by_content.items():
        advice = _SEE_COVARIATE if what == "measurements" else _SEE_FACTORS
        table.notes.append(f"not taken as factors, as they hold {what}: {', '.join(names)}" + advice)
    if table.has_header and (uneven := ", ".join(column.name for column in doubtful(columns) if column not in known)):
        note = f"taken as factors, though their values are unevenly spread, as measured ones are: {uneven}"
        table.notes.append(note + _SEE_COVARIATE)
    found.factors = [column.index for column in columns]


def _drop_point_types(table: Table, found: Layout) -> None:
    if not table.has_header:
        return
    columns = [Column.of(table, i, range(len(table.places))) for i in found.factors[:_MOST_COMPARED]]
    for column in columns:
        if marks := centre_marks(column, columns):
            found.centre = marks
            found.factors.remove(column.index)
            found.bookkeeping.append(column.index)
            table.notes.append(f"{column.name} was not taken as a factor, as it marks the centre points" + _SEE_FACTORS)


def _drop_labels(table: Table, found: Layout, keys: list[str]) -> None:
    """Leave out each column that only names the runs, or the combinations of other columns. One that is
    called by a single letter is meant as a factor, and is reported as confounded instead."""
    if not table.has_header or len(found.factors) > _MOST_COMPARED:
        return
    columns = {i: [spelling(table.columns[i][row]) for row in found.order] for i in found.factors}
    sizes = {i: len(set(column)) for i, column in columns.items()}
    may_be_labels = [i for i in columns if len(keys[i]) != 1 and kind_of(keys[i]) not in BLOCKS]
    for i in sorted(may_be_labels, key=lambda i: -sizes[i]):
        parts = [
            j
            for j in found.factors
            if 1 < sizes[j] < sizes[i] and len(set(zip(columns[i], columns[j], strict=True))) == sizes[i]
        ]
        names = [table.names[j] for j in parts]
        if any(isinstance(x, float) and not x.is_integer() for x in columns[i]) and sizes[i] == len(found.order):
            continue  # measurements, and no names
        if len(parts) > 1 and len(set(zip(*(columns[j] for j in parts), strict=True))) == sizes[i]:
            what = f"only names the combinations of {', '.join(names)}"
        elif (parts or not keys[i]) and sizes[i] == len(found.order):
            what = "has another value in every run"
        else:
            continue
        found.factors.remove(i)
        found.bookkeeping.append(i)
        note = f"{table.names[i] or f'column {i + 1}'} was not taken as a factor, as it {what}" + _SEE_FACTORS
        found.labels[i] = note
