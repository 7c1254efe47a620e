"""What an experimenter asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..core.groupings import Grouping, blocks_among, plots_among
from ..core.model import Model, Term
from ..core.plan import Classes
from ..errors import InputError
from .layout import resolve_groupings
from .notation import format_request
from .structure import Structure
from .table import ROWS, Combination, Fields, Vector
from .validation import validate
from .words import format_settings

# Every option, with its default.
OPTIONS = {name: row.default for name, row in ROWS.items()}


@dataclass(frozen=True)
class Request(Fields):
    """A level combination with the conditions on its plan. `table.py` lists its fields."""

    @cached_property
    def options(self) -> frozenset[str]:
        """The names of the options that are set."""
        return frozenset(name for name, default in OPTIONS.items() if getattr(self, name) != default)

    @property
    def implied_runs(self) -> int | None:
        """The run count that an option fixes, as the sizes of blocks do."""
        counts = (row.kind.implied_runs(getattr(self, name)) for name, row in ROWS.items() if name in self.options)
        return next(filter(None, counts), None)

    @property
    def n(self) -> int:
        """The run count, where one must have been stated."""
        if self.runs is None:
            raise InputError("this needs a run count", about="--runs")
        return self.runs

    @cached_property
    def parameters(self) -> int:
        return Model(self.interactions).parameters(self.levels)

    @property
    def terms(self) -> tuple[Term, ...]:
        return Model(self.interactions).terms(self.factors)

    @property
    def block_count(self) -> int:
        return len(self.block_sizes) or self.blocks

    @property
    def has_plots(self) -> bool:
        return bool(self.hard or self.whole_plots or self.whole_plot_sizes)

    @cached_property
    def hard_parameters(self) -> int:
        """The mean and the terms of hard factors alone, which only differences between whole plots can estimate."""
        widths = zip(self.terms, Model(self.interactions).widths(self.levels), strict=True)
        return 1 + sum(width for term, width in widths if set(term) <= set(self.hard))

    def groupings(self, runs: int | None = None) -> tuple[Grouping, ...]:
        """The groups of runs in a plan of this size, the outermost first. One that does not fit it is left out."""
        return resolve_groupings(self, runs or self.n)

    def layout(self, runs: int | None = None) -> Vector:
        """The size of each block. Without blocks, all runs form one."""
        blocks = blocks_among(self.groupings(runs))
        return blocks.sizes if blocks else (runs or self.n,)

    def plot_layout(self, runs: int | None = None) -> Vector:
        """The size of each whole plot, if there are any."""
        plots = plots_among(self.groupings(runs))
        return plots.sizes if plots else ()

    def groups(self, runs: int | None = None) -> Vector:
        """The sizes of the innermost groups, which take part in the ranking of ties."""
        groupings = self.groupings(runs)
        return groupings[-1].sizes if groupings else (runs or self.n,)

    def model_for(self, runs: int) -> Model:
        adjusted_for = []
        # Balanced counts do not make blocks orthogonal to factors where whole plots weigh the runs.
        counts_suffice = not self.interactions and not (self.has_plots and self.variance_ratio)
        for grouping in self.groupings(runs):
            is_orthogonal_to_terms = grouping.is_balanced and counts_suffice
            if grouping.ratio != 0 and not is_orthogonal_to_terms:
                adjusted_for.append(replace(grouping, is_balanced=False))  # which is a condition, not part of a model
        return Model(self.interactions, tuple(adjusted_for), self.criterion)

    @cached_property
    def model(self) -> Model:
        return self.model_for(self.n)

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self)

    @property
    def territories(self) -> Classes:
        """The sets of terms within which the braces let pairs be non-orthogonal."""
        return self.structure.term_territories

    @property
    def follows_counts(self) -> bool:
        """Whether two factors are orthogonal just if their frequencies are proportional."""
        return not (self.block_sizes or self.has_plots)

    @property
    def required_strength(self) -> int:
        """Any so many factors must have proportional frequencies. 0 if that demands nothing."""
        strength = min(self.factors, max(self.strength, self.resolution - 1))
        return strength if strength > 1 else 0

    @property
    def is_even(self) -> bool:
        """Whether each factor's levels must occur as equally as the runs allow."""
        return self.equal_replication or self.resolution > 1

    @property
    def fewest_runs(self) -> int:
        """One run for each parameter, fixed blocks included."""
        return self.parameters + self.block_count - 1

    @property
    def ranks_structure(self) -> bool:
        """Whether plans are ranked by their classes first, and not by D-efficiency alone."""
        is_settled = self.required_strength > 0 and self.structure.has_orthogonal_terms
        return self.classes is None and self.max_class is None and not is_settled

    @property
    def largest_class(self) -> int:
        """The most terms that a class may hold."""
        return self.structure.largest_class

    @property
    def singled_out(self) -> set[int]:
        """The factors that an option names, other than in an interaction."""
        named = (ROWS[name].kind.singled_out(getattr(self, name)) for name in self.options)
        return set().union(*named)

    @property
    def clashes(self) -> set[tuple[int, int]]:
        """Pairs that cannot be orthogonal, because one of their level combinations is forbidden."""
        return {(c[0][0], c[1][0]) for c in self.forbid if len(c) == 2}

    @property
    def notation(self) -> str:
        return format_request(self.levels, self.classes)

    def term_name(self, term: Term) -> str:
        return ":".join(map(self.name, term))

    def describe(self, combination: Combination) -> str:
        return format_settings(self, combination)

    def select(self, factors: Sequence[int]) -> "Request":
        """The request for these factors, in this order, with the options that concern only them."""
        new = {old: index for index, old in enumerate(factors)}
        options = {name: ROWS[name].kind.select(getattr(self, name), new) for name in self.options}
        return replace(
            self,
            levels=tuple(self.levels[f] for f in factors),
            names=tuple(self.name(f) for f in factors),
            labels=tuple(self.labels[f] for f in factors) if self.labels else (),
            values=tuple(self.values[f] for f in factors) if self.values else (),
            **options,
        )

    def relabel(self, factor: int, new: Mapping[int, int]) -> "Request":
        """The request with some levels of one factor renamed, wherever an option names them."""
        options = {name: ROWS[name].kind.relabel(getattr(self, name), factor, new) for name in self.options}
        return replace(self, **options)

    def validated(self) -> "Request":
        """Return the request, or raise InputError if it is malformed or contradicts itself."""
        validate(self)
        return self

    def place(self, kept_run: int) -> str:
        return self.origin.places[kept_run] if self.origin.places else f"kept run {kept_run + 1}"
