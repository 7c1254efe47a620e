"""A claim, and the cases that between them hold every plan that would disprove it.

G is det X'X for a mean and the indicators of all levels but the first; it is 0 unless the plan is connected. The
claim is that no plan which meets the request has G above a floor. Renaming levels, or swapping factors that the
request does not tell apart, changes neither G nor whether a plan meets the request.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import chain, combinations, product

from ..analysis.core.efficiency import EXACT_PARAMETERS
from ..analysis.core.plan import Classes
from ..analysis.errors import InputError
from ..analysis.proofs.arguments import flag_of
from ..analysis.requests.request import Request, Vector
from .tables import Tables, class_tables

STATED = frozenset({"classes", "max_class", "equal_replication", "replication", "blocks", "strength", "resolution"})
_MOST_RUNS = 128  # a formula grows with the square of the runs, and larger ones take gigabytes
MOST_CASES = 200_000  # their list takes about 50 MB
_MOST_SPLITS = 2000  # by count tables, for one choice of replications; more formulas would take hours to write


# Why a case has no such plan.
TOO_FEW_RUNS = "more parameters than runs"
NOT_WHOLE = "proportional frequencies would not be whole numbers"
UNEQUAL = "a resolution needs equal replication, and a level count does not divide the runs"
NO_BETTER = "G would not pass the floor even if all factors were orthogonal"
NO_TABLES = "no count tables give a G above the floor"
SOLVER = "solver"


def require_statable(request: Request) -> None:
    if beyond := sorted(request.options - STATED):
        raise InputError(f"certify cannot state {', '.join(map(flag_of, beyond))}")
    if request.runs is None:
        raise InputError("certify needs the number of runs: give --runs")
    if request.n >= request.fewest_runs and (request.n > _MOST_RUNS or request.parameters > EXACT_PARAMETERS):
        raise InputError(f"certify is limited to {_MOST_RUNS} runs")
    free = (a for f, a in enumerate(request.levels) if not request.is_even and f not in dict(request.replication))
    if request.n >= request.fewest_runs and any(_partition_count(request.n, a) > MOST_CASES for a in free):
        raise InputError(f"a factor has over {MOST_CASES:,} replications; give --equal-replication or --replication")


@dataclass(frozen=True)
class Case:
    """The plans in which factors of different `classes` are orthogonal, and the first factors have these
    replications. Each class in `tables` has one of the count tables given with it. A case that arithmetic settles
    stands for `count` choices of what comes next: a replication, or count tables."""

    classes: Classes
    replication: tuple[Vector, ...]
    reason: str
    count: int = 1
    tables: tuple[tuple[tuple[int, ...], tuple[Tables, ...]], ...] = ()

    @cached_property
    def name(self) -> str:
        return "case-" + hashlib.sha256(repr(self).encode()).hexdigest()[:12]


@cache
def _partition_count(total: int, parts: int) -> int:
    if parts == 1 or total <= parts:
        return int(total >= parts)
    return _partition_count(total - 1, parts - 1) + _partition_count(total - parts, parts)


@cache
def _partitions(total: int, parts: int, most: int) -> list[Vector]:
    """The descending vectors of positive numbers with this sum, the most even first."""
    if parts == 1:
        return [(total,)] * (1 <= total <= most)
    firsts = range(-(-total // parts), min(most, total - parts + 1) + 1)
    return [(first, *rest) for first in firsts for rest in _partitions(total - first, parts - 1, first)]


def replications(request: Request, factor: int) -> list[Vector]:
    """With the levels renamed so that the counts descend. The first has the greatest product."""
    if given := dict(request.replication).get(factor):
        return [tuple(sorted(given, reverse=True))]
    runs, levels = request.n, request.levels[factor]
    if request.is_even:
        return [tuple((runs + k) // levels for k in reversed(range(levels)))]
    return sorted(_partitions(runs, levels, runs), key=lambda vector: -math.prod(vector))


def sort_of(request: Request, factor: int) -> tuple[int, Vector]:
    """Factors of one sort may be swapped, as far as their classes allow."""
    return request.levels[factor], tuple(sorted(dict(request.replication).get(factor, ())))


def _splits(request: Request, factors: tuple[int, ...], smallest: int, tick: Callable[[], None]) -> Iterator[Classes]:
    """The ways to split factors into classes that are small enough. Joining two classes only drops conditions, so
    no two may fit into one. Of the factors of one sort, each class takes the first that are left."""
    tick()
    if not factors:
        yield ()
        return
    by_sort: dict[object, list[int]] = {}
    for f in factors[1:]:
        by_sort.setdefault(sort_of(request, f), []).append(f)
    size = request.largest_class
    for counts in product(*(range(min(len(alike), size - 1) + 1) for alike in by_sort.values())):
        part = (factors[0], *sorted(f for alike, k in zip(by_sort.values(), counts, strict=True) for f in alike[:k]))
        if size - smallest < len(part) <= size:
            rest = tuple(f for f in factors if f not in part)
            yield from ((part, *others) for others in _splits(request, rest, min(smallest, len(part)), tick))


def class_choices(request: Request, tick: Callable[[], None]) -> Iterator[Classes]:
    each = []
    for braced in request.classes or (tuple(range(request.factors)),):
        size = request.largest_class
        splits = _splits(request, braced, size, tick) if len(braced) > size else [(braced,)]
        different = {tuple(sorted(tuple(sorted(sort_of(request, f) for f in c)) for c in s)): s for s in splits}
        each.append(list(different.values()))
    return (tuple(chain(*choice)) for choice in product(*each))


def twin_key(request: Request, classes: Classes, factor: int) -> object:
    """Twins have one sort, and either share a class or are both alone in theirs. Swapping them keeps the classes."""
    members = next(members for members in classes if factor in members)
    return sort_of(request, factor), members if len(members) > 1 else None


def cases(request: Request, floor: int, tick: Callable[[], None] = lambda: None) -> Iterator[Case]:
    """`tick` is called often, and may raise to give up."""
    if request.n < request.fewest_runs:
        yield Case((), (), TOO_FEW_RUNS)
        return
    if request.resolution > 1 and any(request.n % a for a in request.levels):
        yield Case((), (), UNEQUAL)
        return
    choices = [replications(request, f) for f in range(request.factors)]
    for classes in class_choices(request, tick):
        yield from _extensions(request, floor, classes, choices, (), tick)


def _extensions(
    request: Request,
    floor: int,
    classes: Classes,
    choices: list[list[Vector]],
    known: tuple[Vector, ...],
    tick: Callable[[], None],
) -> Iterator[Case]:
    """Give the next factor each of its replications. Twins are put in the order of theirs."""
    tick()
    runs, f = request.n, len(known)
    if f == request.factors:
        yield from _by_tables(classes, known, Fraction(floor * runs ** (f - 1), math.prod(chain(*known))), tick)
        return
    own = next(members for members in classes if f in members)
    # Under proportional frequencies, a level of r runs meets levels of s, t, ... runs in r (s / n) (t / n) ... runs.
    # Balanced blocks are one more factor, orthogonal to all others.
    shares = [Fraction(math.gcd(*vector), runs) for g, vector in enumerate(known) if g not in own]
    sets = set(combinations(shares, min(len(shares), max(1, request.required_strength - 1))))
    multiple = math.lcm(request.blocks, *(math.prod(chosen, start=Fraction(1)).denominator for chosen in sets))
    twins = [known[g] for g in range(f) if twin_key(request, classes, g) == twin_key(request, classes, f)]
    others = math.prod(math.prod(vector) for vector in (*known, *(later[0] for later in choices[f + 1 :])))
    settled: Counter[str] = Counter()
    for vector in (vector for vector in choices[f] if not twins or vector >= twins[-1]):
        if math.gcd(*vector) % multiple:
            settled[NOT_WHOLE] += 1
        elif others * math.prod(vector) <= floor * runs ** (request.factors - 1):  # by Fischer's inequality
            settled[NO_BETTER] += 1
        else:
            yield from _extensions(request, floor, classes, choices, (*known, vector), tick)
    yield from (Case(classes, known, reason, count) for reason, count in settled.items())


def _by_tables(
    classes: Classes, known: tuple[Vector, ...], least: Fraction, tick: Callable[[], None]
) -> Iterator[Case]:
    """G passes the floor just if the product of the classes' ratios passes `least`. A case fixes the tables of each
    class that has a list of them, but for the one with the longest list, which gets all that would then do. If that
    makes too many cases and any tables will do, a single case gives every class all of its own."""
    each = ((c, class_tables(tuple(known[f] for f in c), least, tick)) for c in classes if len(c) > 1)
    lists = sorted(((c, ratios) for c, ratios in each if ratios is not None), key=lambda item: len(item[1]))
    if not lists:
        yield Case(classes, known, SOLVER)
        return
    if not least and math.prod(len(ratios) for _, ratios in lists[:-1]) > _MOST_SPLITS:
        yield Case(classes, known, SOLVER, 1, tuple((c, tuple(ratios)) for c, ratios in lists))
        return
    (last, ratios), settled = lists.pop(), int(not all(ratios for _, ratios in lists))
    for choice in product(*([(c, tables, ratio) for tables, ratio in own.items()] for c, own in lists)):
        tick()
        needed = least / math.prod(ratio for *_, ratio in choice)
        if options := tuple(tables for tables, ratio in ratios.items() if ratio > needed):
            yield Case(classes, known, SOLVER, 1, (*((c, (tables,)) for c, tables, _ in choice), (last, options)))
        settled += not options
    if settled:
        yield Case(classes, known, NO_TABLES, settled)
