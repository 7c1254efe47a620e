"""Proofs are off until earned: an argument proves only for the options that its row in the table marks."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError
from ..requests.naming import mention_option
from ..requests.request import Request

# An x says that an argument is complete with that option, or that a strategy which proves nothing is worth running
# with it. A strategy that proves runs where its argument holds. An option without a column gets neither.
# An argument earns an x only with a reason and a witness test.
_TABLE = """
              classes
              | max_class
              | | equal_replication
              | | | replication
              | | | | partial
              | | | | | through
              | | | | | | blocks
              | | | | | | | through_block
              | | | | | | | | forbid
              | | | | | | | | | distinct
              | | | | | | | | | | keep
              | | | | | | | | | | | criterion
              | | | | | | | | | | | | strength
              | | | | | | | | | | | | | resolution
              | | | | | | | | | | | | | | interactions
              | | | | | | | | | | | | | | | block_sizes
              | | | | | | | | | | | | | | | | hard
              | | | | | | | | | | | | | | | | | whole_plots
              | | | | | | | | | | | | | | | | | | whole_plot_sizes
              | | | | | | | | | | | | | | | | | | | variance_ratio

[arguments]
# These look at the runs or at the model's own information, or compare a plan with all plans of its size.
trivial       x x x x x x x x x x x x x x x x x x x x
room          x x x x x x x x x x x x x x x x x x x x
strength      x x x x x x x x x x x x x x x x x x x x
strata        x x x x x x x x x x x x x x x x x x x x
block-trace   x x x x x x x x x x x x x x x x x x x x
plot-tree     x x x x x x x x x x x x x x x x x x x x
word-bound    x x x x x x x x x x x x x x x x x x x x
# It looks at columns of the model matrix, which adjusting for blocks only shortens.
two-level     x x x x x x x x x x x x x x x x . . . .
# Factors that are orthogonal as terms are so as factors, unless blocks of given sizes are adjusted for.
counting-2    x x x x x x x x x x x x x x x . . . . .
replication   x x x x x x x x x x x x x x x . . . . .
# These build on the main effects, which every larger model must also estimate, and let the core judge.
tree-2        x x x x x x x x x x x x x x x x . . . .
tied-tree-2   x x x x x x x x x x x x x x x x . . . .
terms-2       x x x x x x x x x x x x x x x x . . . .
# Classes and efficiency must follow from the factors' incidence counts. No merit passes the determinant.
cases         x x x x x x x x x x x x x x . . . . . .
patterns      x x x x x x x x x x x x x x . . . . . .
whole-numbers x x x x x x x x x x x x x x . . . . . .
coincidences  x x x x x x x x x x x x x x . . . . . .
plain-model   x x x x x x x x x x x x . . . . . . . .
# It lists tables up to the order of like levels and factors, so no option may name one but for its replication.
tables        x x x x . . x . . x . x . . . . . . . .
# It lists the tables of one class with one pivot up to the order of levels, which forbid and keep tell apart.
through       x x x x x x . . . x . x . . . . . . . .
# From a request to a stricter one. carrying.py has the rule for each option.
carry-over    x x x x x x x x x x x x x x x x x x x x
# It drops a factor or collapses two levels, which a condition on either need not survive.
neighbour     . . . . . . . . . . . . . . . . . . . .

[strategies]
# Constructions
formula       x x x x x x x x x x x x x x x x . . . .
construction  x x x x x x x x x x . x x x . . . . . .
neighbours    x x x x x x . . x x . x x x . . . . . .
fraction      x x x x x x x x x x . x x x x x . . . .
columns       x x x x x x x x x x . x x x x x . . . .
aberration    x x x x x x x x x x . x x x x x . . . .
strong        x x x x x x x x x x x x x x x x x x x x
subgroups     x x x x x x x x x x . x x x x x x x x x
first-strata  x x x x x x x x x x . x x x x x x x x x
strata        x x x x x x x x x x . x x x x x x x x x
first-lattice x x x x x x x x x x x x x x x x . x x x
lattices      x x x x x x x x x x x x x x x x . x x x
regular       x x x x x x x x x x . x x x x x x x x x
# Local search. The last two know neither of distinct runs nor of criterion A, but efficient plans mostly suit both.
random        x x x x x x x x x x x x x x x x x x x x
anneal        x x x x x x x x x x x x x x x x x x x x
trace         x x x x x x x x x x x x x x x x x x x x
interchange   x x x x x x x x x x x x x x x x . x x x
polish        x x x x x x x x x x x x x x x x x x x x
strengthen    x x x x x x x x x x x x x x x x x x x x
uncompiled    x x x x . . x x x x x x x x . . . . . .
symmetric     x x x x . . x x . x . x x x . . . . . .
circulant     x x x x . . . x . x . x x x . . . . . .
# CP-SAT
orbits        x x x x x x x x x x . x x x . . . . . .
lns           x x x x x . x . x x x x x x . . . . . .
pivots        x x x x x x x x x x x x . . . . . . . .
"""


def _read_table(text: str) -> dict[str, dict[str, frozenset[str]]]:
    """For each section, the options that each of its rows marks."""
    heading, *sections = text.split("\n[")
    columns = heading.replace("|", "").split()
    table: dict[str, dict[str, frozenset[str]]] = {}
    for section in sections:
        title, *lines = section.strip().splitlines()
        rows = table[title.removesuffix("]")] = {}
        for line in lines:
            if line.startswith("#"):
                continue
            name, *marks = line.split()
            assert name not in rows and set(marks) <= {"x", "."}, line
            rows[name] = frozenset(option for option, mark in zip(columns, marks, strict=True) if mark == "x")
    return table


_ROWS = _read_table(_TABLE)


@dataclass(frozen=True)
class Argument:
    """A way to prove, and the options for which it is complete. A stored proof carries the name, so
    an argument that turns out to be wrong is withdrawn under its old name and mended under a new one."""

    name: str
    options: frozenset[str]

    def holds_for(self, request: Request) -> bool:
        return request.options <= self.options

    @property
    def wording(self) -> str:
        return describe(self.name)

    def built_on(self, request: Request) -> frozenset[str]:
        """The other arguments that this one applies on its way, for this request."""
        used, needed = _BUILT_ON.get(self.name, (None, None))
        if used is None or (needed and needed not in request.options):
            return frozenset()
        return frozenset({used})

    def require(self, request: Request) -> None:
        if beyond := request.options - self.options:
            raise InputError(mention_option(request, min(beyond)) + " cannot be honoured here")


ARGUMENTS = {name: Argument(name, options) for name, options in _ROWS["arguments"].items()}
# The options that each strategy without an argument runs with.
HANDLES = _ROWS["strategies"]

# For each argument that applies another one: that one, and the option without which it does not.
_BUILT_ON: dict[str, tuple[str, str | None]] = {
    "cases": ("replication", None),  # these two go through its list of classes and replications
    "patterns": ("replication", None),
    "tables": ("whole-numbers", None),  # for its list of replications
    "strength": ("counting-2", None),  # for the arrays of strength 2 that a stronger one holds
    "counting-2": ("strength", "interactions"),  # orthogonal interactions among four factors need strength 4
}

# An origin may have been applied to a request that had these options besides the claim's own.
OPTIONS_OF_ORIGINS = frozenset({"max_class", "equal_replication", "strength"})

# Old catalogues do not say what a proof rests on. Each of these two names stands for all that it could be.
FORMAT_1 = "format-1"  # the method of every proof in that format
UNRECORDED = "unrecorded"  # the origin of a `neighbour` proof in formats 2 and 3
_IN_EVERY_FORMAT = {"counting", "replication", "tree", "cases", "patterns", "plain-model", "neighbour", "carry-over"}
_STANDS_FOR = {
    FORMAT_1: _IN_EVERY_FORMAT | {"through"},
    # A neighbour has no options, so no argument that needs one has proved anything for it.
    UNRECORDED: _IN_EVERY_FORMAT | {FORMAT_1, "two-level", "counting-2", "tree-2"},
}

_WORDINGS = {
    "trivial": "the limits of any plan",
    "room": "counting runs",
    "strength": "bounds on strength",
    "strata": "the bound by strata",
    "block-trace": "the trace bound for groups of runs",
    "plot-tree": "exhaustive search of the whole plots",
    "whole-numbers": "the bound from whole numbers",
    "coincidences": "the levels that pairs of runs share",
    "tables": "exhaustive search of the incidence counts",
    "word-bound": "the bound on word lengths",
    "two-level": "bounds on two-level determinants",
    "counting": "counting",
    "replication": "the possible replications",
    "tree": "exhaustive search",
    "tied-tree": "exhaustive search of the ties",
    "terms": "CP-SAT on the terms",
    "cases": "CP-SAT on classes and replications",
    "patterns": "CP-SAT on incidence counts",
    "plain-model": "CP-SAT on the plain model",
    "through": "the exact method for one pivot",
    "carry-over": "a looser request",
    "neighbour": "a smaller request",
    FORMAT_1: "an argument that was not recorded",
    UNRECORDED: "an argument that was not recorded",
}


def first_name(name: str) -> str:
    """The name that an argument had before it was mended.

    >>> first_name("tree-2"), first_name("two-level")
    ('tree', 'two-level')
    """
    return name.rstrip("0123456789").removesuffix("-")


def describe(name: str) -> str:
    """An argument in a few plain words. A mended one reads as the first of its name does.

    >>> describe("tree"), describe("tree-2"), describe("new")
    ('exhaustive search', 'exhaustive search', 'new')
    """
    return _WORDINGS.get(name) or _WORDINGS.get(first_name(name), name)


def could_rest_on(recorded: Iterable[str]) -> set[str]:
    """Every argument that a claim with these recorded ones may depend on."""
    names = set(recorded)
    for name in names & _STANDS_FOR.keys():
        names |= _STANDS_FOR[name]
    return names
