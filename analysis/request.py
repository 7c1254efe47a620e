"""What an experimenter asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import combinations

from .errors import InputError, check_limits
from .model import Model, Term
from .notation import Classes, default_name, format_levels, format_structure

Vector = tuple[int, ...]
Combination = tuple[tuple[int, int], ...]

CRITERIA = ("D", "A")
FREE = -1  # in a kept run, for a factor that is being added
_MOST_MODEL_PARAMETERS = 1000  # with interactions or sized blocks, whose exact analysis cannot go class by class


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
    with `block_sizes`. `names`, `labels`, `values` (the levels as given, before they became text) and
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

    def layout(self, runs: int | None = None) -> Vector:
        """The size of each block of a plan with so many runs. Blocks that do not fit it count as one."""
        runs = runs or self.n
        sizes = self.block_sizes or (runs // self.blocks,) * self.blocks
        return sizes if sum(sizes) == runs else (runs,)

    def model_for(self, runs: int) -> Model:
        sizes = self.layout(runs) if self.block_sizes or self.interactions else ()
        return Model(self.interactions, sizes if len(sizes) > 1 else (), self.criterion)

    @cached_property
    def model(self) -> Model:
        return self.model_for(self.n)

    @cached_property
    def territories(self) -> Classes:
        """The sets of terms within which pairs may be non-orthogonal. A braced class holds the
        interactions among its own factors, and any other interaction stands alone."""
        numbers = range(self.factors + len(self.interactions))
        if self.classes is None:
            return (tuple(numbers),)
        home = {f: index for index, members in enumerate(self.classes) for f in members}
        groups = [list(members) for members in self.classes]
        for t, (a, b) in zip(numbers[self.factors :], self.interactions, strict=True):
            if home[a] == home[b]:
                groups[home[a]].append(t)
            else:
                groups.append([t])
        return tuple(map(tuple, groups))

    @property
    def follows_counts(self) -> bool:
        """Whether two factors are orthogonal just if their frequencies are proportional."""
        return not self.block_sizes

    @property
    def fewest_runs(self) -> int:
        """One run for each parameter, blocks included."""
        return self.parameters + self.block_count - 1

    @property
    def ranks_structure(self) -> bool:
        """Whether plans are ranked by their classes first, and not by D-efficiency alone."""
        return self.classes is None and self.max_class is None

    @cached_property
    def largest_class(self) -> int:
        """The most terms that a class may hold."""
        declared = 1 if self.through_block and not self.interactions else max(map(len, self.territories))
        return min(declared, self.max_class or declared)

    @property
    def singled_out(self) -> set[int]:
        """The factors that an option names, other than in an interaction."""
        return (
            {f for f, _ in self.replication}
            | {f for a, b, _ in self.partial for f in (a, b)}
            | set(self.through)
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
            interactions=tuple(
                sorted(tuple(sorted((new[a], new[b]))) for a, b in self.interactions if {a, b} <= new.keys())
            ),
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
        if not self.levels or min(self.levels) < 2:
            raise InputError("a request needs at least one factor, and each needs at least 2 levels")
        check_limits(runs=self.runs or 0, factors=self.factors, levels=max(self.levels))
        for option, value in (("runs", self.runs), ("max-class", self.max_class), ("blocks", self.blocks)):
            if value is not None and (type(value) is not int or value < 1):
                raise InputError(f"--{option} must be a whole number of at least 1, not {value!r}")
        check_limits(runs=self.blocks)
        if self.runs is not None and self.runs % self.blocks:
            raise InputError(f"{self.runs} runs cannot form {self.blocks} equal blocks")
        everyone = list(range(self.factors))
        if self.classes is not None and sorted(f for c in self.classes for f in c) != everyone:
            raise InputError("the classes must hold each factor exactly once")
        if not self.singled_out <= set(everyone):
            raise InputError("an option names a factor that the request does not have")
        self._validate_replication()
        self._validate_model()
        self._validate_keep()
        for a, b, count in self.partial:
            if a == b:
                raise InputError(f"--partial needs two different factors, not {self.name(a)} twice")
            if not 1 <= count < self.levels[a]:
                raise InputError(
                    f"--partial asks for {count} contrasts of {self.name(a)}, "
                    f"but it must be from 1 to {self.levels[a] - 1}"
                )
        for combination in self.forbid:
            if any(not 0 <= level < self.levels[f] for f, level in combination):
                raise InputError("--forbid names a level that its factor does not have")
            if len(dict(combination)) < max(2, len(combination)):
                raise InputError(
                    f"--forbid {self.describe(combination)} must name two or more different factors; "
                    "to rule out a single level, leave it out of its factor"
                )
        return self

    def _validate_model(self) -> None:
        if self.criterion not in CRITERIA:
            raise InputError(f"--criterion must be D or A, not {self.criterion!r}")
        if not set(self.interactions) <= set(combinations(range(self.factors if self.interactions else 0), 2)):
            raise InputError("--interaction needs two different factors of the request, as in A:B")
        if self.block_sizes and (self.blocks > 1 or len(self.block_sizes) < 2 or min(self.block_sizes) < 1):
            raise InputError("--blocks takes the number of blocks, or two or more sizes of at least 1 run")
        if self.block_sizes and self.runs not in (None, sum(self.block_sizes)):
            raise InputError(f"the blocks hold {sum(self.block_sizes)} runs, not {self.runs}")
        if self.through_block and self.block_count == 1:
            raise InputError("--through Block needs blocks: give --blocks")
        if (self.interactions or self.block_sizes) and self.fewest_runs > _MOST_MODEL_PARAMETERS:
            raise InputError(
                f"the model has {self.fewest_runs:,} parameters, past the limit of {_MOST_MODEL_PARAMETERS:,} "
                "for one with interactions or blocks of given sizes"
            )

    def _validate_keep(self) -> None:
        if self.runs is not None and len(self.keep) > self.runs:
            raise InputError(
                f"{self.place(self.runs)}: there are {len(self.keep)} runs to keep, but --runs is {self.runs}"
            )
        for number, run in enumerate(self.keep):
            given = [level != FREE for level in run]
            if len(run) != self.factors or given != [level != FREE for level in self.keep[0]]:
                raise InputError(f"{self.place(number)}: each kept run must give the same factors of the request")
            if any(not FREE <= level < a for level, a in zip(run, self.levels, strict=True)):
                raise InputError(f"{self.place(number)}: it has a level that its factor does not have")
            for combination in self.forbid:
                if all(run[f] == level for f, level in combination):
                    raise InputError(
                        f"{self.place(number)}: this run is forbidden, as it has {self.describe(combination)}"
                    )

    def place(self, kept_run: int) -> str:
        return self.origin.places[kept_run] if self.origin.places else f"kept run {kept_run + 1}"

    def _validate_replication(self) -> None:
        if len(dict(self.replication)) < len(self.replication):
            raise InputError("--replication is given twice for one factor")
        for f, vector in self.replication:
            what = f"--replication for {self.name(f)}"
            if len(vector) != self.levels[f]:
                raise InputError(f"{what} has {len(vector)} counts for {self.levels[f]} levels")
            if min(vector) < 1:
                raise InputError(f"{what} must use every level at least once")
            if sum(vector) != self.runs:
                raise InputError(f"{what} sums to {sum(vector)}, not to the {self.runs} runs")
            if self.equal_replication and max(vector) - min(vector) > 1:
                raise InputError(f"{what} contradicts --equal-replication")


# Every option, with its default.
OPTIONS = {f.name: f.default for f in fields(Request) if f.compare and f.name not in ("levels", "runs")}
