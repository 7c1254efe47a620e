# ruff: noqa: RUF009
"""The one table of a request's options. It drives parsing, printing, the flags and their help, the page's form,
storage, and the renumbering of factors."""

from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, TypeVar

from ..core.model import Term
from ..core.plan import Classes
from ..options import Form, Option, Takes
from . import kinds
from .notation import default_name

Vector = tuple[int, ...]
Combination = tuple[tuple[int, int], ...]  # (factor, level) pairs
T = TypeVar("T")

# The sections of the page's form.
SECTIONS = GROUPS, TERMS, BANS, MORE = (
    "Blocks and hard factors",
    "Interactions and resolution",
    "Forbidden combinations",
    "More",
)


@dataclass(frozen=True)
class Row:
    """A field of a request, and the option that sets it. Two fields may share an option."""

    name: str
    default: Any
    kind: kinds.Kind
    option: Option | None


def row(default: T, kind: kinds.Kind, option: Option | None = None) -> T:
    return field(default=default, metadata={"kind": kind, "option": option})


@dataclass(frozen=True)
class Origin:
    """Where kept runs come from: the file, each run's place in it, and its columns of results."""

    source: str = ""
    places: tuple[str, ...] = ()
    results: tuple[tuple[str, tuple[str, ...]], ...] = ()
    notes: tuple[str, ...] = ()


_THROUGH = Option(
    "through", Takes.TEXTS, "The other pairs in C's class are orthogonal through C, or all through Block.", "C"
)
_BLOCKS = Option(
    "blocks",
    Takes.TEXT,
    "J equal blocks with the same replications, or blocks of these sizes; 18x5 is 18 of 5 runs.",
    "J|6,4,4|18x5",
    form=Form("Blocks", "Days or batches: how many, as in 2, or their sizes, as in 6,4,4 or 18x5 (18 of 5).", GROUPS),
)
_WHOLE_PLOTS = Option(
    "whole_plots",
    Takes.TEXT,
    "J groups of runs with a random effect, in all blocks together, or their sizes.",
    "J|4,4,3",
    form=Form(
        "Whole plots",
        "How many in all, or their sizes; empty to have them chosen. Without a hard factor, they are the incomplete "
        "blocks of a lattice, and Blocks are its replicates.",
        GROUPS,
    ),
)
_RESOLUTIONS = (
    ("", "any"),
    ("3", "III: main effects are clear of each other"),
    ("4", "IV: and of two-factor interactions"),
    ("5", "V: and those are clear of each other"),
)
# `formats` reads this file into the field `keep`.
KEEP_FILE = Option("keep", Takes.TEXT, "Runs already made. They come first, and count towards --runs.", "FILE")


@dataclass(frozen=True)
class Fields:
    """What a `Request` holds. Factors and levels are indices. Programs may pass the fields by position, so a new row
    goes last. The fields that are no rows are for display, and take no part in comparisons."""

    levels: tuple[int, ...]
    runs: int | None = None
    classes: Classes | None = row(None, kinds.Braces())
    max_class: int | None = row(
        None,
        kinds.Count(),
        Option(
            "max_class",
            Takes.WHOLE,
            "No class has more than K factors; 1 is orthogonal.",
            "K",
            form=Form("Largest class", "How many factors may depend on each other; 1 for none.", MORE),
        ),
    )
    equal_replication: bool = row(
        False,
        kinds.Switch(),
        Option("equal_replication", Takes.NOTHING, "A factor's levels occur as equally as the runs allow."),
    )
    replication: tuple[tuple[int, Vector], ...] = row(
        (),
        kinds.Replications(),
        Option("replication", Takes.TEXTS, "How often each level of A occurs.", "A=4,2,2"),
    )
    partial: tuple[tuple[int, int, int], ...] = row(
        (),
        kinds.Partials(),
        Option("partial", Takes.TEXTS, "K contrasts of A (default 1) are orthogonal to B.", "A:B[:K]"),
    )
    through: tuple[int, ...] = row((), kinds.Pivots(), _THROUGH)
    blocks: int = row(1, kinds.GroupCount(unset=1), _BLOCKS)
    forbid: tuple[Combination, ...] = row(
        (),
        kinds.Combinations(),
        Option(
            "forbid",
            Takes.TEXTS,
            "No run has this combination of levels.",
            "A=2,B=0",
            form=Form("Never run", "One a line, as in Oven=220, Steam=off.", BANS),
        ),
    )
    names: tuple[str, ...] = field(default=(), compare=False)
    labels: tuple[tuple[str, ...], ...] = field(default=(), compare=False)
    values: tuple[tuple[object, ...], ...] = field(default=(), compare=False, repr=False)  # the labels, as given
    distinct: bool = row(False, kinds.Switch(), Option("distinct", Takes.NOTHING, "No two runs are the same."))
    criterion: str = row(
        "D",
        kinds.Letter(),
        Option("criterion", Takes.TEXT, "The efficiency that ranks plans; D by default.", "D|A"),
    )
    interactions: tuple[Term, ...] = row(
        (),
        kinds.Terms(),
        Option(
            "interactions",
            Takes.TEXTS,
            "The model has this term too, of any order; 'all' for every pair.",
            "A:B",
            spellings=("--interaction", "--interactions"),
            form=Form("Interactions to estimate", "One a line, as in Oven:Steam, or all for every pair.", TERMS),
        ),
    )
    keep: tuple[Vector, ...] = row(
        (),
        kinds.Runs(),
        Option("keep_runs", Takes.TEXT, "As --keep, with levels counted from 0, and ? for any.", "0,1,?/1,0,?"),
    )
    block_sizes: Vector = row((), kinds.GroupSizes(), _BLOCKS)
    through_block: bool = row(False, kinds.BlockPivot(), _THROUGH)
    origin: Origin = field(default=Origin(), compare=False, repr=False)
    strength: int = row(
        0,
        kinds.Count(),
        Option("strength", Takes.WHOLE, "Every T factors have proportional frequencies.", "T"),
    )
    resolution: int = row(
        0,
        kinds.Numeral(),
        Option(
            "resolution",
            Takes.TEXT,
            "Strength R - 1 with equal replication, as in 4 or IV.",
            "R",
            form=Form("Resolution", "What must be clear of what.", TERMS, _RESOLUTIONS),
        ),
    )
    hard: tuple[int, ...] = row(
        (),
        kinds.FactorSet(),
        Option(
            "hard",
            Takes.TEXTS,
            "These factors change only between whole plots.",
            "A,B",
            form=Form(
                "Factors that are hard to change",
                "Their names, with commas. They are held within whole plots.",
                GROUPS,
                one_line=True,
            ),
        ),
    )
    whole_plots: int = row(0, kinds.GroupCount(unset=0), _WHOLE_PLOTS)
    whole_plot_sizes: Vector = row((), kinds.GroupSizes(), _WHOLE_PLOTS)
    variance_ratio: Fraction = row(
        Fraction(1),
        kinds.Ratio(),
        Option(
            "variance_ratio",
            Takes.TEXT,
            "Whole-plot variance over run variance; 1 by default.",
            "R",
            form=Form("Variance ratio", "Between whole plots over between runs; 1 if you do not know.", GROUPS),
        ),
    )

    @property
    def factors(self) -> int:
        return len(self.levels)

    def name(self, factor: int) -> str:
        return self.names[factor] if self.names else default_name(factor)

    def label(self, factor: int, level: int) -> str:
        return self.labels[factor][level] if self.labels else str(level)


ROWS = {f.name: Row(f.name, f.default, **f.metadata) for f in fields(Fields) if f.metadata}
# What users can give, in the order of the table.
REQUEST_OPTIONS = (*dict.fromkeys(own.option for own in ROWS.values() if own.option), KEEP_FILE)
