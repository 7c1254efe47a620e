"""The random groupings of a table: whole plots, strips, and plots that were sampled several times."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError
from ...analysis.messages import Message
from .arrangement import Arrangement
from .divisions import MOSTLY, Division
from .levels import Design
from .vocabulary import BLOCKS, Kind, depth, splits

_RARE = 0.25  # a factor that varies within at most this share of the whole plots was meant to be held


def add_given_plots(found: Arrangement, given: Sequence[Sequence[Division]], has_factors: bool) -> None:
    """Each is one column, or several whose combinations are the plots. `has_factors` says that those were named."""
    combinations = [parts for parts in given if len(parts) > 1]
    columns = [parts[0] for parts in given if len(parts) == 1]
    for *outers, own in combinations:
        plots = own.within(*outers)
        around = found.combined(outers)
        is_counter = own.is_serial and not any(outer.is_serial or outer.kind for outer in outers)
        is_label = is_counter or own.kind in (Kind.WHOLE_PLOT, Kind.UNIT) or _holds_more(found, plots, around)
        if is_label and not has_factors:
            found.decide(own)
        _add(found, replace(plots, name=":".join(part.name for part in (*outers, own))))
    for own in _outer_first(found, columns):
        _add(found, _plots_of(found, own, has_factors))


def _check_sizes(name: str, count: int, runs: int) -> None:
    if count in (1, runs):
        raise InputError(
            Message("{--whole-plot}: {name} must put the runs in two or more groups, some of several runs", name=name)
        )


def _add(found: Arrangement, plots: Division) -> None:
    _check_sizes(plots.name, plots.count, plots.runs)
    if twin := next(filter(plots.is_same_as, found.plots), None):
        raise InputError(Message("{--whole-plot}: ") + f"{twin.name} and {plots.name} group the runs in the same way")
    if any(map(plots.is_same_as, found.blocks)):
        found.blocks = [block for block in found.blocks if not block.is_same_as(plots)]
        found.note(f"the blocks are the groups of {plots.name}, so they were taken as random")
    found.add_plot(plots)


def _in_blocks(found: Arrangement, own: Division) -> Division:
    """Its labels start afresh in each block, unless that would leave single runs."""
    for block in found.blocks:
        nested = own.within(block)
        if not nested.is_single and not block.subdivides(own):
            own = nested
    if found.blocks or found.held_in(own):
        return own
    return next(_in_unnamed_replicates(found, own), own)


def _in_unnamed_replicates(found: Arrangement, own: Division) -> Iterator[Division]:
    """A column that holds no factor, within each other column in which it does. That factor was drawn anew for each,
    unless it is orthogonal to the labels, as it is where blocks are confounded with an interaction."""
    if own.kind not in (Kind.WHOLE_PLOT, Kind.UNIT, Kind.POSITION):
        return
    for outer in sorted(filter(own.is_orthogonal_to, found.others(own)), key=lambda other: not other.is_serial):
        plots = own.within(outer)
        if not plots.is_single and not all(map(own.is_orthogonal_to, found.held_in(plots))):
            yield plots


def _outer_first(found: Arrangement, columns: Sequence[Division]) -> list[Division]:
    """Those that are numbered straight through come first, then those that hold a factor."""

    def key(own: Division) -> tuple[bool, bool, int]:
        plots = _in_blocks(found, own)
        is_through = plots.count == own.count and bool(found.blocks)
        holds = any(own.count > held.count or plots.count > own.count for held in found.held_in(plots))
        is_inner = any(own.subdivides(other) for other in columns)
        return not is_through and not holds, is_inner, depth(own.kind) if not holds else 0

    return sorted(columns, key=key)


def _holds_more(found: Arrangement, plots: Division, outer: Division) -> bool:
    """Whether they hold a factor that the outer groups do not."""
    return not all(map(outer.lies_within, found.held_in(plots)))


def _plots_of(found: Arrangement, own: Division, has_factors: bool) -> Division:
    """The groups that a column stands for. If it is a treatment, it stays one, and they are its plots in each block."""
    plots = _in_blocks(found, own)
    around = found.combined(found.blocks)
    if not found.blocks and own.kind is None and not found.held_in(own):
        batches = [batch for batch in found.named(Kind.BATCH, Kind.SITE) if not own.within(batch).is_single]
        around = found.combined(filter(own.crosses, batches[:1]))
        plots = own.within(around)
    for outer in found.plots:
        if _starts_afresh_in(found, own, plots, outer):
            plots = plots.within(outer)
            around = outer
    others = [other for other in found.others(own) if not other.subdivides(own)]
    is_complete = all(map(own.crosses, others)) or all(map(plots.meets_all_of, others))
    is_grouping = own.kind in (*BLOCKS, Kind.BATCH, Kind.UNIT, Kind.SITE) or (has_factors and own.is_counted)
    could_be_factor = is_complete and not _holds_more(found, plots, around) and not is_grouping
    is_named_factor = has_factors and any(other.column == own.column for other in found.undecided)
    if is_named_factor or (could_be_factor and plots.count > own.count and not (own.kind and own.is_counted)):
        found.decide(own)
        found.undecided.append(replace(own, kind=None))
        return replace(plots, name=found.spelt_out(plots))
    if could_be_factor and not (own.is_serial or own.kind or has_factors) and plots.count == own.count:
        raise InputError(
            Message(
                "{--whole-plot}: {name} looks like a factor, and nothing shows its plots. Name their own column, or "
                "the blocks with {--block}; or, if {name} only groups the runs, name the factors in {--factors}",
                name=own.name,
            )
        )
    found.decide(own)
    is_planned = found.table.is_sheet or found.table.planned.variance_ratio is not None
    if is_complete and not found.held_in(plots) and not is_planned and own.kind not in BLOCKS:
        if own.kind is Kind.WHOLE_PLOT and len(others) > 1 and not has_factors and not found.blocks:
            raise InputError(
                Message(
                    "{name} holds no factor. If it is numbered afresh at each level of one, give {--whole-plot} "
                    "FACTOR:{name}; if it stands for random blocks, name the factors in {--factors}",
                    name=own.name,
                )
            )
        found.note(
            Message(
                "{name} holds no factor, so it was taken as random blocks. If it is a factor itself, name it in "
                "{--factors} too; if it is numbered afresh at each level of one, give {--whole-plot} FACTOR:{name}",
                name=own.name,
            )
        )
    return plots


def _starts_afresh_in(found: Arrangement, own: Division, plots: Division, outer: Division) -> bool:
    """Whether a column's labels start afresh in each of the outer plots. If not, they are nested already, or cross."""
    both = plots.within(outer)
    if both.count in (plots.count, outer.count) or both.is_single:
        return False
    if found.blocks and plots.count == own.count:
        return False  # who numbers straight through the blocks does not start afresh in their plots
    strip_factors = [held for held in found.held_in(plots) if not outer.lies_within(held)]
    if any(not own.is_same_as(held) for held in strip_factors):
        return False  # each label has one level across the outer plots, which randomising within them would not give
    if not strip_factors and _holds_more(found, both, outer):
        return True
    if found.held_in(outer) or outer.name == found.spelt_out(outer) != found.table.names[outer.column]:
        is_nested = True
    else:
        is_nested = depth(own.kind) > depth(outer.kind)
    names = {"inner": own.name, "outer": outer.name}
    if not is_nested:
        text = "{inner} was taken to cross {outer}; if it is numbered afresh in each, give {--whole-plot} {both}"
        found.note(Message(text, both=found.spelt_out(both), **names))
    elif len(plots.columns) > 1:
        text = "{inner} was taken as nested in {outer}; for strips that cross, give {--whole-plot} {strips}"
        found.note(Message(text, strips=found.spelt_out(plots), **names))
    else:
        found.note(f"{own.name} was taken as numbered afresh within each {outer.name}")
    return is_nested


def infer_plots(found: Arrangement) -> None:
    """The columns that hold a factor in groups of several runs, and lie within the blocks or are called plots."""
    blocks = found.combined(found.blocks)
    candidates = [*found.named(Kind.WHOLE_PLOT, Kind.UNIT, Kind.BATCH, Kind.SAMPLE), *_labels_of_plots(found, blocks)]
    for own in _outer_first(found, list(dict.fromkeys(candidates))):
        plots = _in_blocks(found, own)
        if own.kind is Kind.WHOLE_PLOT:
            lacks_main_plots = splits(own.name) > 0 and not found.plots
            is_grouping = not lacks_main_plots and not plots.within(blocks, *found.plots).is_single
            is_plots = is_grouping or (not plots.is_single and _holds_more(found, plots, blocks))
        else:
            is_label = not plots.lies_within(blocks) and plots.is_same_as(found.combined(found.held_in(plots)))
            is_plots = not plots.is_single and not is_label and found.replicates_what_it_holds(plots)
        if is_plots and found.others(own):
            found.add_plot(_plots_of(found, own, has_factors=False))


def _labels_of_plots(found: Arrangement, blocks: Division) -> Iterator[Division]:
    """Whatever their names are."""
    batches = found.named(Kind.BATCH)
    for label in found.labels:
        is_in_blocks = bool(found.blocks) and label.subdivides(blocks)
        if is_in_blocks or label.kind in (Kind.UNIT, Kind.BATCH) or any(map(label.subdivides, batches)):
            yield label
    for own in found.treatments if found.blocks else ():
        plots = own.within(blocks)
        held = [other for other in found.held_in(plots) if not blocks.lies_within(other)]
        if own.is_counted and held and not any(other.is_counted or own.lies_within(other) for other in held):
            yield own


def add_sampled_plots(found: Arrangement) -> None:
    """Rows that differ only in the number of their sample come from one plot. So do those that agree in the number of
    their pot or pen, and in all else."""
    samples = found.named(Kind.SAMPLE)
    units = [own for own in found.named(Kind.UNIT) if _is_numbering(found, own)]
    terms = [own for own in (*found.blocks, *found.undecided) if own.kind not in (Kind.SAMPLE, Kind.POSITION)]
    plots = found.combined([*terms, *found.plots])
    has_replicates = found.blocks or found.plots or units or found.named(Kind.BATCH)
    if not (samples or units) or not has_replicates or plots.is_single or len(terms) < 2:
        return
    if not all(_is_numbering(found, own) for own in samples):
        return
    for unit in units:
        if found.others(unit):
            found.decide(unit)
    name = found.spelt_out(plots)
    if samples:
        found.leave_out(samples, f"the numbers of samples from one {name}", Message(" (see {--factors}, {--ignore})"))
    found.add_plot(replace(plots, name=name))


def _is_numbering(found: Arrangement, own: Division) -> bool:
    """Whether its labels only count, in numbers or in letters."""
    return own.is_serial or all(len(cell) < 2 for cell in found.table.columns[own.column])


def drop_numbering(found: Arrangement) -> None:
    """A column that is called a plot or a sample, and is no factor, only numbers the runs of each group."""
    groups = found.combined([*found.blocks, *found.plots])
    numbering = []
    for own in found.named(Kind.WHOLE_PLOT, Kind.UNIT, Kind.SAMPLE):
        others = found.others(own)
        counts_runs = own.within(groups).is_single and groups.count > 1
        counts_repeats = own.kind is Kind.SAMPLE and own.within(*others).is_single and own.is_counted
        is_spare = own.kind is Kind.WHOLE_PLOT and groups.within(*others).is_single  # the treatments tell runs apart
        is_counter = (counts_runs or counts_repeats) and not all(map(own.crosses, others))
        if own.is_serial and (is_counter or (is_spare and groups.count > 1)):
            numbering.append(own)
    if numbering:
        found.leave_out(numbering, "only the numbers of the runs in each group")


def could_hide_plots(found: Arrangement) -> bool:
    """Whether it is a factorial in complete blocks, as a split plot is if no column shows its whole plots."""
    blocks = found.combined(found.blocks)
    entries = found.combined(found.undecided)
    are_samples = all(plots.lies_within(entries) for plots in found.plots)
    return bool(found.blocks) and len(found.undecided) > 1 and are_samples and blocks.meets_all_of(entries)


def repeated_cells(found: Arrangement) -> Division | None:
    """The runs with one treatment in one block, if there are mostly several and they are not known as a plot."""
    cells = found.combined([*found.blocks, *found.undecided, *found.plots])
    are_repeated = np.mean(np.array(cells.grouping.sizes) > 1) > MOSTLY
    if not found.blocks or not found.undecided or not are_repeated or any(map(cells.is_same_as, found.plots)):
        return None
    return replace(cells, name=found.spelt_out(cells))


def _labels_like_levels(found: Arrangement) -> Iterator[str]:
    """Where two columns divide every block in the same way, one may number the plots of the other's levels."""
    if not found.blocks or found.plots or not found.is_inferred or len(found.undecided) < 3:
        return
    blocks = found.combined(found.blocks)
    for own in found.undecided:
        if not own.is_serial or len(own.name) < 2:  # a single letter is meant as a factor
            continue
        plots = own.within(blocks)
        if not plots.is_single and any(other.count == own.count for other in found.held_in(plots)):
            yield Message(
                "{name} was taken as a factor, though it holds another in each block. If it numbers whole plots, "
                "these tests are wrong: give {--whole-plot} {name}",
                name=own.name,
            )


def other_plots(found: Arrangement) -> Iterator[str]:
    """Notes on whole plots that the data allow, but do not show."""
    if not found.blocks and not found.plots and len(found.undecided) > 2:
        for own in found.named(Kind.UNIT, Kind.BATCH):
            if _is_numbering(found, own) and all(map(own.crosses, found.others(own))):
                yield Message(
                    "each {name} was taken as the same throughout. If it is numbered afresh at each level of a factor, "
                    "these tests are wrong: give {--whole-plot} FACTOR:{name}",
                    name=own.name,
                )
    yield from _labels_like_levels(found)
    if cells := repeated_cells(found):
        yield Message(
            "each {cells} has several rows, which were taken as separate runs. If they are samples from one plot, "
            "these tests are too optimistic: give {--whole-plot} {cells}",
            cells=cells.name,
        )
    elif could_hide_plots(found):
        yield (
            "the treatments were taken as randomised one by one in each block. If a factor was applied to larger "
            "plots, this is a split plot, which the table does not show: name that factor as the whole plots"
        )


def plots_in(found: Arrangement, rows: Sequence[int]) -> dict[str, IntArray]:
    """The whole plot of each of these rows, in each random grouping. They are numbered as they first come."""
    table = found.table
    place_of = {row: k for k, row in enumerate(found.rows)}
    numbered = {}
    for plots in found.plots:
        if empty := [row for row in rows if not table.columns[plots.column][row]]:
            raise InputError(f"{table.places[empty[0]]}: {table.names[plots.column]} has no whole plot there")
        numbers: dict[int, int] = {}
        groups = plots.group_of[[place_of[row] for row in rows]].tolist()
        numbered[plots.name] = np.array([numbers.setdefault(group, len(numbers)) for group in groups])
        _check_sizes(plots.name, len(numbers), len(rows))
    return numbered


def strays(column: IntArray, groups: IntArray) -> list[int]:
    """The runs whose level is not the commonest of their whole plot."""
    pairs = list(zip(groups.tolist(), column.tolist(), strict=True))
    usual = {group: level for (group, level), _ in reversed(Counter(pairs).most_common())}
    return [run for run, (group, level) in enumerate(pairs) if level != usual[group]]


def held_factors(found: Design, groups: IntArray) -> list[int]:
    """Those that keep one level within every whole plot, or within nearly every one."""
    several = int((np.bincount(groups) > 1).sum())
    varying = [len(set(groups[strays(column, groups)].tolist())) for column in found.plan.array.T]
    slips = max(_RARE * several, 1) if several > 2 else 0
    return [f for f, count in enumerate(varying) if count <= slips]
