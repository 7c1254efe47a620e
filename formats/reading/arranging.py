"""From the columns that may matter, and what the user has said of them, to the layout of the runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...analysis.errors import InputError
from ...analysis.messages import Message
from .arrangement import Arrangement
from .blocks import add_blocks, other_readings
from .divisions import Division
from .field import read_field
from .plots import add_given_plots, add_sampled_plots, drop_numbering, infer_plots, other_plots
from .table import Table
from .vocabulary import BLOCKS, Kind, splits

_MOST_GROUPINGS = 5  # random ones: a strip plot whose strips are split has four


@dataclass(frozen=True)
class Groups:
    """The groupings that the user names. Each is a column, after any within which it is numbered afresh.
    Samples and areas of the field are looked for only in a table that `has_results`."""

    blocks: Sequence[Sequence[int]] = ()
    plots: Sequence[Sequence[int]] = ()
    has_results: bool = False

    @property
    def columns(self) -> set[int]:
        """Those that are surely no ordinary factors."""
        return {i for own in self.blocks for i in own} | {own[0] for own in self.plots if len(own) == 1}


def arrange(
    table: Table, rows: Sequence[int], columns: Sequence[int], labels: Sequence[int], groups: Groups, infers: bool
) -> Arrangement:
    """`columns` are the factors and whatever may group the runs. Unless it `infers`, they are all factors."""
    if len(groups.plots) > _MOST_GROUPINGS:
        raise InputError(Message("{--whole-plot} takes at most {most} groupings", most=_MOST_GROUPINGS))

    def division(index: int) -> Division:
        return Division.of(table, index, rows)

    undecided = [own for own in map(division, columns) if own.count > 1]
    if infers and [own.name.upper() for own in undecided if len(own.name) == 1] == ["R"]:  # no factor is a letter
        undecided = [replace(own, kind=Kind.REPLICATE) if _is_r(table, own) else own for own in undecided]
    if not infers:
        undecided = [own if own.kind in BLOCKS and not table.is_sheet else replace(own, kind=None) for own in undecided]
    # Positions are numbers, and so a column of other words is a factor that happens to have such a name.
    undecided = [replace(own, kind=None) if _is_misnamed(table, own) else own for own in undecided]
    found = Arrangement(table, rows, undecided, list(map(division, labels)), is_inferred=infers)

    blocks = {}
    for own in groups.blocks:
        parts = list(map(division, own))
        for k, part in enumerate(parts):
            if k or part.column not in blocks:
                blocks[part.column] = part.within(*parts[:k])
    main_treatments = _treatments_called_plots(found, groups)
    has_plots = bool(groups.plots or main_treatments)
    add_blocks(found, [own for own in blocks.values() if own.count > 1], infers, has_plots)
    if not infers:
        for block in found.named(*BLOCKS):
            found.add_block(block)

    nested = {block.column: block for block in found.blocks}
    plots = [[*(nested.get(i) or division(i) for i in own[:-1]), division(own[-1])] for own in groups.plots]
    plots += [[own] for own in main_treatments]
    add_given_plots(found, plots, has_factors=not infers)
    if infers:
        infer_plots(found)
        if groups.has_results:
            add_sampled_plots(found)
        read_field(found, finds_plots=groups.has_results)
        drop_numbering(found)
    return found


def layout_notes(found: Arrangement) -> Iterator[str]:
    """How the runs of a table with results were taken to be laid out, and what else the data allow."""
    if found.table.is_sheet:
        return
    if sentence := found.sentence():
        yield sentence
    if found.is_inferred:
        yield from other_readings(found)
    yield from other_plots(found)


def _treatments_called_plots(found: Arrangement, groups: Groups) -> list[Division]:
    """In a table with the columns Rep, MainPlot and SubPlot alone, those hold the treatments. All but the innermost
    are the whole plots too."""
    named = sorted(found.named(Kind.WHOLE_PLOT), key=lambda own: splits(own.name))
    if groups.plots or any(own.kind not in (*BLOCKS, Kind.SITE) for own in found.treatments):
        return []
    found.undecided = [replace(own, kind=None) if own in named else own for own in found.undecided]
    for own in named[:-1]:
        found.decide(own)
    return [replace(own, kind=None) for own in named[:-1]]


def _is_r(table: Table, own: Division) -> bool:
    return own.name.upper() == "R" and (own.is_serial or all(len(cell) < 2 for cell in table.columns[own.column]))


def _is_misnamed(table: Table, own: Division) -> bool:
    if own.kind is not Kind.POSITION or own.is_serial:
        return False
    return not all(len(cell) < 2 or cell.isdigit() for cell in table.columns[own.column])
