"""A claim, and the cases that between them hold every plan that would disprove it.

G is det X'X for a mean and the indicators of all levels but the first; it is 0 unless the plan is connected. The
claim is that no plan which meets the request has G above a floor. Renaming levels, or swapping factors that the
request does not tell apart, changes neither G nor whether a plan meets the request.

A case is named by a digest of its `repr`, so its fields, their order and the words of the reasons are all part of
the certificate's format.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain, product

from ..analysis.core.efficiency import EXACT_PARAMETERS
from ..analysis.core.plan import Classes, balanced
from ..analysis.errors import InputError
from ..analysis.messages import Message, joined
from ..analysis.requests.naming import mention_option
from ..analysis.requests.request import Request
from ..analysis.requests.table import Vector
from .limits import MOST_CASES, MOST_RUNS, Tick, Unfinished, no_limit
from .tables import Tables, class_tables

STATED = frozenset({"classes", "max_class", "equal_replication", "replication", "blocks", "strength", "resolution"})
_MOST_SPLITS = 2000  # by count tables, for one choice of replications; more formulas would take hours to write
TOO_MANY_CASES = f"the claim has more than {MOST_CASES:,} cases"

# Why a case has no such plan.
TOO_FEW_RUNS = "more parameters than runs"
NOT_WHOLE = "proportional frequencies would not be whole numbers"
UNEQUAL = "a resolution needs equal replication, and a level count does not divide the runs"
NO_BETTER = "G would not pass the floor even if all factors were orthogonal"
NO_TABLES = "no count tables give a G above the floor"
SOLVER = "solver"

Members = tuple[int, ...]  # the factors of a class


def require_statable(request: Request) -> None:
    if beyond := sorted(request.options - STATED):
        raise InputError("certify cannot state " + joined(", ", (mention_option(request, option) for option in beyond)))
    if request.runs is None:
        raise InputError(Message("certify needs the number of runs: give {--runs}"))
    if request.n < request.fewest_runs:
        return  # one case settles it, whatever its size
    if request.n > MOST_RUNS or request.parameters > EXACT_PARAMETERS:
        raise InputError(f"certify is limited to {MOST_RUNS} runs", about="--runs")
    given = dict(request.replication)
    for f, levels in enumerate(request.levels):
        if not request.is_even and f not in given and _partition_count(request.n, levels) > MOST_CASES:
            advice = Message("give {--equal-replication} or {--replication}")
            raise InputError(f"a factor has over {MOST_CASES:,} replications; " + advice)


@dataclass(frozen=True)
class Case:
    """The plans in which factors of different `classes` are orthogonal, and the first factors have these
    replications. Each class in `tables` has one of the count tables given with it. A case that arithmetic settles
    stands for `count` choices of what comes next: a replication, or count tables."""

    classes: Classes
    replication: tuple[Vector, ...]
    reason: str
    count: int = 1
    tables: tuple[tuple[Members, tuple[Tables, ...]], ...] = ()

    @cached_property
    def name(self) -> str:
        return "case-" + hashlib.sha256(repr(self).encode()).hexdigest()[:12]


def cases(request: Request, floor: int, tick: Tick = no_limit) -> Iterator[Case]:
    assert request.options <= STATED and floor >= 0
    if request.n < request.fewest_runs:
        yield Case((), (), TOO_FEW_RUNS)
        return
    if request.resolution > 1 and any(request.n % levels for levels in request.levels):
        yield Case((), (), UNEQUAL)
        return
    choices = [replications(request, f) for f in range(request.factors)]
    for classes in class_choices(request, tick):
        yield from _Division(request, floor, classes, choices, tick).by_replications(())


# Step 1: the classes.


def sort_of(request: Request, factor: int) -> tuple[int, Vector]:
    """Factors of one sort may be swapped, as far as their classes allow."""
    given = dict(request.replication).get(factor, ())
    return request.levels[factor], tuple(sorted(given))


def twin_key(request: Request, classes: Classes, factor: int) -> object:
    """Twins have one sort, and either share a class or are both alone in theirs. Swapping them keeps the classes."""
    members = _class_of(classes, factor)
    return sort_of(request, factor), members if len(members) > 1 else None


def _class_of(classes: Classes, factor: int) -> Members:
    return next(members for members in classes if factor in members)


def class_choices(request: Request, tick: Tick) -> Iterator[Classes]:
    """Each plan that meets the request is orthogonal between the classes of one of these, once like factors are
    swapped. The request says within which sets factors may be non-orthogonal, and how large a class may be."""
    territories = request.structure.term_territories
    each = [_different_splits(request, territory, tick) for territory in territories]
    for choice in product(*each):
        yield tuple(chain(*choice))


def _different_splits(request: Request, territory: Members, tick: Tick) -> list[Classes]:
    """One of the splits for each way to share out the sorts."""
    largest = request.structure.largest_class
    if len(territory) <= largest:
        return [(territory,)]
    by_shape = {}
    for split in _splits(request, territory, largest, tick):
        sorts = [tuple(sorted(sort_of(request, f) for f in members)) for members in split]
        by_shape[tuple(sorted(sorts))] = split
        if len(by_shape) > MOST_CASES:
            raise Unfinished(TOO_MANY_CASES)
    return list(by_shape.values())


def _splits(request: Request, factors: Members, smallest: int, tick: Tick) -> Iterator[Classes]:
    """The ways to split factors into classes that are small enough. Joining two classes only drops conditions, so
    no two may fit into one: `smallest` is the size of the smallest so far. The first factor opens a class, which
    takes, of the factors of each sort, the first that are left."""
    if not factors:
        yield ()
        return
    largest = request.structure.largest_class
    by_sort: dict[object, list[int]] = {}
    for f in factors[1:]:
        by_sort.setdefault(sort_of(request, f), []).append(f)
    how_many = [range(min(len(alike), largest - 1) + 1) for alike in by_sort.values()]
    for counts in product(*how_many):
        tick()
        size = 1 + sum(counts)
        if size > largest or size + smallest <= largest:
            continue
        taken = [alike[:count] for alike, count in zip(by_sort.values(), counts, strict=True)]
        members = (factors[0], *sorted(chain(*taken)))
        rest = tuple(f for f in factors if f not in members)
        for others in _splits(request, rest, min(smallest, size), tick):
            yield (members, *others)


# Step 2: the replications.


@cache
def _partition_count(total: int, parts: int) -> int:
    if total < parts:
        return 0
    if parts in (1, total):
        return 1
    return _partition_count(total - 1, parts - 1) + _partition_count(total - parts, parts)


@cache
def _partitions(total: int, parts: int, most: int) -> list[Vector]:
    """The descending vectors of positive numbers up to `most` with this sum, the most even first."""
    if parts == 1:
        return [(total,)] if 1 <= total <= most else []
    least_first = -(-total // parts)
    most_first = min(most, total - parts + 1)
    vectors: list[Vector] = []
    for first in range(least_first, most_first + 1):
        vectors += [(first, *rest) for rest in _partitions(total - first, parts - 1, first)]
    return vectors


def replications(request: Request, factor: int) -> list[Vector]:
    """With the levels renamed so that the counts descend. The first has the greatest product."""
    if given := dict(request.replication).get(factor):
        return [tuple(sorted(given, reverse=True))]
    levels = request.levels[factor]
    if request.is_even:
        return [balanced(request.n, levels)]
    return sorted(_partitions(request.n, levels, request.n), key=lambda vector: -math.prod(vector))


def _multiple_of_products(numbers: Sequence[int], size: int) -> int:
    """The least common multiple of all products of at most so many of the numbers.

    >>> _multiple_of_products([2, 4, 3, 2], 2)
    24
    """
    of_size = [1] * (size + 1)
    for number in numbers:
        for k in range(size, 0, -1):
            of_size[k] = math.lcm(of_size[k], of_size[k - 1] * number)
    return of_size[size]


@dataclass(frozen=True)
class _Division:
    """The division into cases of the plans with these classes. `choices` holds each factor's replications."""

    request: Request
    floor: int
    classes: Classes
    choices: list[list[Vector]]
    tick: Tick

    def by_replications(self, known: tuple[Vector, ...]) -> Iterator[Case]:
        """The first factors have the `known` replications. Give the next one each of its own."""
        self.tick()
        f = len(known)
        if f == self.request.factors:
            yield from self._by_tables(known)
            return
        divisor = self._divisor(known)
        at_least = self._last_twin(known)
        best_of_the_rest = [later[0] for later in self.choices[f + 1 :]]
        product_of_the_others = math.prod(chain(*known, *best_of_the_rest))
        settled: Counter[str] = Counter()
        for vector in self.choices[f]:
            if vector < at_least:
                continue  # twins are put in the order of their replications
            if math.gcd(*vector) % divisor:
                settled[NOT_WHOLE] += 1
            elif product_of_the_others * math.prod(vector) <= self._floor_of_products:
                settled[NO_BETTER] += 1
            else:
                yield from self.by_replications((*known, vector))
        for reason, count in settled.items():
            yield Case(self.classes, known, reason, count)

    @cached_property
    def _floor_of_products(self) -> int:
        """An orthogonal plan's G is the product of all levels' counts over n^(factors - 1), and by Fischer's
        inequality no other plan's is larger. So G passes the floor only if that product passes this."""
        return int(self.floor * self.request.n ** (self.request.factors - 1))

    def _last_twin(self, known: tuple[Vector, ...]) -> Vector:
        """The replication of the next factor's nearest earlier twin, or else the least of all vectors."""
        key = twin_key(self.request, self.classes, len(known))
        for g in reversed(range(len(known))):
            if twin_key(self.request, self.classes, g) == key:
                return known[g]
        return ()

    def _divisor(self, known: tuple[Vector, ...]) -> int:
        """What must divide each count of the next factor.

        Under proportional frequencies, a level of r runs meets levels of s, t, ... runs in r (s / n) (t / n) ... runs.
        That is whole for all levels of those factors just if r is a multiple of the product of their n / gcd(counts).
        Balanced blocks are one more factor, orthogonal to each other one."""
        own_class = _class_of(self.classes, len(known))
        apart = [self.request.n // math.gcd(*vector) for g, vector in enumerate(known) if g not in own_class]
        at_once = max(1, self.request.required_strength - 1)
        assert at_once == 1 or len(own_class) == 1, "under a strength, every factor is a class of its own"
        return math.lcm(self.request.blocks, _multiple_of_products(apart, at_once))

    # Step 3: the count tables.

    def _by_tables(self, known: tuple[Vector, ...]) -> Iterator[Case]:
        """G passes the floor just if the product of the classes' ratios passes `least`. No ratio is above 1."""
        least = Fraction(self._floor_of_products, math.prod(chain(*known)))
        ratios: dict[Members, dict[Tables, Fraction]] = {}  # for each class whose tables can be listed
        for members in self.classes:
            if len(members) > 1:
                listed = class_tables(tuple(known[f] for f in members), least, self.tick)
                if listed is not None:
                    ratios[members] = listed
        if not ratios:
            yield Case(self.classes, known, SOLVER)
            return

        *shorter, longest = sorted(ratios, key=lambda members: len(ratios[members]))
        splits = math.prod(len(ratios[members]) for members in shorter)
        if least == 0 and splits > _MOST_SPLITS:
            # Any tables will do, so a single case gives every class all of its own.
            everything = tuple((members, tuple(ratios[members])) for members in (*shorter, longest))
            yield Case(self.classes, known, SOLVER, 1, everything)
            return

        # A case fixes the tables of each class but the one with the longest list, which gets all that would then do.
        settled = 0 if splits else 1
        for choice in product(*(ratios[members] for members in shorter)):
            self.tick()
            fixed = list(zip(shorter, choice, strict=True))
            needed = least / math.prod(ratios[members][tables] for members, tables in fixed)
            options = tuple(tables for tables, ratio in ratios[longest].items() if ratio > needed)
            if options:
                single = [(members, (tables,)) for members, tables in fixed]
                yield Case(self.classes, known, SOLVER, 1, (*single, (longest, options)))
            else:
                settled += 1
        if settled:
            yield Case(self.classes, known, NO_TABLES, settled)
