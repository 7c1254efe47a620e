"""What an experimenter asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property

from ..core.groupings import Grouping, blocks_among, plots_among
from ..core.model import Model, Term, hierarchy
from ..core.plan import FREE, Classes
from ..errors import InputError
from .layout import resolve_groupings
from .notation import default_name, format_levels, format_structure
from .structure import Structure
from .validation import validate

Vector = tuple[int, ...]
Combination = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Origin:
    """Where kept runs come from: the file, each run's place in it, and its columns of results."""

    source: str = ""
    places: tuple[str, ...] = ()
    results: tuple[tuple[str, tuple[str, ...]], ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    """A level combination with the conditions on its plan. Factors and levels are indices.

    `replication` holds (factor, vector), `partial` holds (A, B, K), and each entry of `forbid` holds
    (factor, level) pairs. `keep` holds the plan's first runs. `blocks` counts balanced blocks, and is 1
    with `block_sizes`. Likewise `whole_plots` is a count, and 0 with `whole_plot_sizes`; with neither, `hard`
    factors have their whole plots chosen for them.

    `names`, `labels`, `values` (the levels as given, before they became text) and
    `origin` are for display and take no part in comparisons.
    """

    levels: tuple[int, ...]
    runs: int | None = None
    classes: Classes | None = None
    max_class: int | None = None
    equal_replication: bool = False
    replication: tuple[tuple[int, Vector], ...] = ()
    partial: tuple[tuple[int, int, int], ...] = ()
    through: tuple[int, ...] = ()
    blocks: int = 1
    forbid: tuple[Combination, ...] = ()
    names: tuple[str, ...] = field(default=(), compare=False)
    labels: tuple[tuple[str, ...], ...] = field(default=(), compare=False)
    values: tuple[tuple[object, ...], ...] = field(default=(), compare=False, repr=False)
    distinct: bool = False
    criterion: str = "D"
    interactions: tuple[Term, ...] = ()
    keep: tuple[Vector, ...] = ()
    block_sizes: Vector = ()
    through_block: bool = False
    origin: Origin = field(default=Origin(), compare=False, repr=False)
    strength: int = 0
    resolution: int = 0
    hard: tuple[int, ...] = ()
    whole_plots: int = 0
    whole_plot_sizes: Vector = ()
    variance_ratio: Fraction = Fraction(1)

    @property
    def factors(self) -> int:
        return len(self.levels)

    @cached_property
    def options(self) -> frozenset[str]:
        """The names of the options that are set."""
        return frozenset(name for name, default in OPTIONS.items() if getattr(self, name) != default)

    @property
    def n(self) -> int:
        """The run count, where one must have been stated."""
        if self.runs is None:
            raise InputError("this needs a run count")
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
        for grouping in self.groupings(runs):
            is_orthogonal_to_terms = grouping.is_balanced and not self.interactions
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
        return (
            {f for f, _ in self.replication}
            | {f for a, b, _ in self.partial for f in (a, b)}
            | {*self.through, *self.hard}
            | {f for combination in self.forbid for f, _ in combination}
            | {f for run in self.keep[:1] for f, level in enumerate(run) if level != FREE}
        )

    @property
    def clashes(self) -> set[tuple[int, int]]:
        """Pairs that cannot be orthogonal, because one of their level combinations is forbidden."""
        return {(c[0][0], c[1][0]) for c in self.forbid if len(c) == 2}

    @property
    def notation(self) -> str:
        return format_structure(self.levels, self.classes) if self.classes else format_levels(self.levels)

    def name(self, factor: int) -> str:
        return self.names[factor] if self.names else default_name(factor)

    def term_name(self, term: Term) -> str:
        return ":".join(map(self.name, term))

    def label(self, factor: int, level: int) -> str:
        return self.labels[factor][level] if self.labels else str(level)

    def describe(self, combination: Combination) -> str:
        return ",".join(f"{self.name(f)}={self.label(f, level)}" for f, level in combination)

    def select(self, factors: Sequence[int]) -> "Request":
        """The request for these factors, in this order, with the options that concern only them."""
        new = {old: index for index, old in enumerate(factors)}
        classes = None
        if self.classes is not None:
            kept = (tuple(sorted(new[f] for f in members if f in new)) for members in self.classes)
            classes = tuple(sorted(members for members in kept if members))
        forbid = (c for c in self.forbid if all(f in new for f, _ in c))
        return replace(
            self,
            levels=tuple(self.levels[f] for f in factors),
            classes=classes,
            replication=tuple(sorted((new[f], r) for f, r in self.replication if f in new)),
            partial=tuple(sorted((new[a], new[b], k) for a, b, k in self.partial if a in new and b in new)),
            through=tuple(sorted(new[c] for c in self.through if c in new)),
            forbid=tuple(sorted(tuple(sorted((new[f], x) for f, x in c)) for c in forbid)),
            interactions=hierarchy(tuple(sorted(new[f] for f in t)) for t in self.interactions if {*t} <= new.keys()),
            hard=tuple(sorted(new[f] for f in self.hard if f in new)),
            keep=tuple(tuple(run[f] for f in factors) for run in self.keep),
            names=tuple(self.name(f) for f in factors),
            labels=tuple(self.labels[f] for f in factors) if self.labels else (),
            values=tuple(self.values[f] for f in factors) if self.values else (),
        )

    def relabel(self, factor: int, new: Mapping[int, int]) -> "Request":
        """The request with some levels of one factor renamed, wherever an option names them."""
        forbid = (tuple((f, new.get(x, x) if f == factor else x) for f, x in c) for c in self.forbid)
        keep = (
            run if (x := run[factor]) not in new else (*run[:factor], new[x], *run[factor + 1 :]) for run in self.keep
        )
        return replace(self, forbid=tuple(sorted(forbid)), keep=tuple(keep))

    def validated(self) -> "Request":
        """Return the request, or raise InputError if it is malformed or contradicts itself."""
        validate(self)
        return self

    def place(self, kept_run: int) -> str:
        return self.origin.places[kept_run] if self.origin.places else f"kept run {kept_run + 1}"


# Every option, with its default.
OPTIONS = {f.name: f.default for f in fields(Request) if f.compare and f.name not in ("levels", "runs")}
