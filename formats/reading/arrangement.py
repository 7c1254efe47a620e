"""How the runs of a table are laid out: which columns are treatments, fixed blocks and random whole plots."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...analysis.messages import Message
from .divisions import Division, combined, in_nesting_order, rank
from .table import Table
from .vocabulary import Kind


@dataclass
class Arrangement:
    """The readers of blocks, plots and the field move columns from `undecided` to their roles. Those that are left
    in the end are the factors. `labels` only name combinations of other columns, and `rows` are those that count."""

    table: Table
    rows: Sequence[int]
    undecided: list[Division]
    labels: list[Division] = field(default_factory=list)
    blocks: list[Division] = field(default_factory=list)
    plots: list[Division] = field(default_factory=list)
    is_inferred: bool = False  # or else the user or a run sheet has named the factors

    @property
    def treatments(self) -> list[Division]:
        """The undecided columns whose names do not say that they only place or count the runs."""
        return [own for own in self.undecided if own.kind not in (Kind.POSITION, Kind.WHOLE_PLOT, Kind.SAMPLE)]

    def named(self, *kinds: Kind) -> list[Division]:
        return [own for own in self.undecided if own.kind in kinds]

    def combined(self, divisions: Iterable[Division]) -> Division:
        return combined(divisions, len(self.rows))

    def others(self, division: Division) -> list[Division]:
        """The treatments but for its own column."""
        return [own for own in self.treatments if own.column != division.column]

    def held_in(self, groups: Division) -> list[Division]:
        """The other treatments that keep one level in each group."""
        return list(filter(groups.lies_within, self.others(groups)))

    def replicates_what_it_holds(self, groups: Division) -> bool:
        """Whether the groups hold some treatments, and are more than their main effects would use up."""
        held = self.held_in(groups)
        return bool(held) and groups.count > rank(held, groups.runs)

    def decide(self, division: Division) -> None:
        self.undecided = [own for own in self.undecided if own.column != division.column]

    def add_block(self, block: Division) -> None:
        self.decide(block)
        if twin := next(filter(block.is_same_as, self.blocks), None):
            self.leave_out([block], f"only other names for the levels of {twin.name}")
        else:
            self.blocks = in_nesting_order([*self.blocks, block])

    def add_plot(self, plot: Division) -> None:
        """Unless its groups are known already."""
        if not any(map(plot.is_same_as, self.blocks + self.plots)):
            self.plots = in_nesting_order([*self.plots, plot])

    def leave_out(self, divisions: Sequence[Division], what: str, advice: str = "") -> None:
        for division in divisions:
            self.decide(division)
        names = ", ".join(own.name for own in divisions)
        self.note(f"not taken as factors, as they hold {what}: {names}" + (advice or Message(" (see {--factors})")))

    def note(self, text: str) -> None:
        self.table.notes.append(text)

    def spelt_out(self, division: Division) -> str:
        """As an option names it, such as Block:Tillage."""
        return ":".join(self.table.names[i] for i in division.columns)

    def summary(self) -> str:
        """The layout in one line, or nothing if the runs are not grouped."""
        clauses = []
        if self.blocks:
            clauses.append(f"{_nesting(self.blocks, self.blocks)}, as blocks")
        if self.plots:
            clauses.append(f"{_nesting(self.plots, self.blocks + self.plots)}, as whole plots")
        named = [own for own in self.blocks + self.plots if own.name == self.table.names[own.column]]
        if afresh := [own.name for own in named if len(own.columns) > 1]:
            clauses.append(f"{', '.join(afresh)} numbered afresh in each")
        return f"Layout: {'; '.join(clauses)}" if clauses else ""

    def sentence(self) -> str:
        """The summary, with the options of `anova` that overrule it."""
        if not self.blocks and not self.plots:
            return ""
        flags = Message("{--block}, {--whole-plot}") if self.plots else Message("{--block}")
        return f"{self.summary()}. " + flags + Message(", {--ignore} and {--factors} overrule this.")


def innermost(divisions: Sequence[Division]) -> list[Division]:
    return [outer for outer in divisions if not any(inner.subdivides(outer) for inner in divisions)]


def _nesting(own: Sequence[Division], everyone: Sequence[Division]) -> str:
    """Such as "Row crossed with Col within Rep within Site"."""
    inner = innermost(own)
    names = " crossed with ".join(division.name for division in inner)
    around = [outer for outer in everyone if any(division.subdivides(outer) for division in inner)]
    shared = [outer for outer in around if all(division.subdivides(outer) for division in inner)]
    if len(shared) < len(around):
        return ", crossed with ".join(_nesting([division], everyone) for division in inner)
    return f"{names} within {_nesting(shared, everyone)}" if shared else names
