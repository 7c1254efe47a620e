"""The formula of a case. Every plan of the case, once it is brought to normal order, satisfies it.

Read a plan column after column as one long word. Its *normal order* is the least word that reordering the runs,
swapping equally frequent levels and swapping twins with one replication can give. None of these lowers that word,
so its runs ascend, its twins ascend, and its equally frequent levels first appear in order. Sorted runs fix the first
column, and the second too if it is orthogonal to the first. In a class whose count tables the case gives, the names
of levels and factors were already chosen to fit those, so nothing there is swapped.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, pairwise, product

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.requests.request import Request
from .cases import Case, twin_key
from .cnf import FALSE, TRUE, Cell, Formula
from .tables import Tables


class Encoding:
    """With blocks, the last factor is the block. `order` lists the factors as the word reads them, and
    the `named` ones have count tables."""

    def __init__(self, request: Request, case: Case, tick: Callable[[], None] = lambda: None) -> None:
        self.request, self.case, self.formula, self._tick = request, case, Formula(), tick
        blocks = [(request.n // request.blocks,) * request.blocks] * (request.blocks > 1)
        self.replication = [*case.replication, *blocks]
        self._class_of = {f: members for members in (*case.classes, (request.factors,)) for f in members}
        self.order = sorted(range(len(self.replication)), key=lambda f: -len(self.replication[f]))
        self.named = {f for members, _ in case.tables for f in members}
        first_apart = [f for f in self.order if self._are_apart(self.order[0], f)][:1]
        known = [self.order[0], *first_apart]
        self.order = known + [f for f in self.order if f not in known]

        # Variables: a literal for each factor, run and level.
        rows = [levels for levels in self._combinations(known) for _ in range(self._proportional(known, levels))]
        self.cells: dict[int, list[Cell]] = {}
        for position, f in enumerate(self.order):
            levels = range(len(self.replication[f]))
            self.cells[f] = [
                [TRUE if x == row[position] else FALSE for x in levels]
                if f in known
                else self.formula.cell(len(levels))
                for row in rows
            ]

        # Counts: the replications, and proportional frequencies between classes and up to the strength.
        apart = [pair for pair in combinations(self.order, 2) if self._are_apart(*pair)]
        sizes = range(3, request.required_strength + 1)
        larger = (factors for size in sizes for factors in combinations(range(request.factors), size))
        for factors in (*((f,) for f in self.order), *apart, *larger):
            for chosen in self._combinations(factors):
                self.formula.require_count(self._runs_with(factors, chosen), self._proportional(factors, chosen))

        for members, options in case.tables:
            self._require_one_of(members, options)
        self._require_normal_order()

    def _are_apart(self, a: int, b: int) -> bool:
        return b not in self._class_of[a]

    def _combinations(self, factors: Sequence[int]) -> list[tuple[int, ...]]:
        return list(product(*(range(len(self.replication[f])) for f in factors)))

    def _proportional(self, factors: Sequence[int], levels: Sequence[int]) -> int:
        """How often these levels meet under proportional frequencies. `cases` has seen that it is whole."""
        counts = [self.replication[f][x] for f, x in zip(factors, levels, strict=True)]
        return int(math.prod(counts) // self.request.n ** (len(counts) - 1))

    def _runs_with(self, factors: Sequence[int], levels: Sequence[int]) -> list[int]:
        """For each run, a literal that holds just if it has these levels."""
        self._tick()
        columns = ([cell[x] for cell in self.cells[f]] for f, x in zip(factors, levels, strict=True))
        return [reduce(self.formula.both, literals) for literals in zip(*columns, strict=True)]

    def _require_one_of(self, members: Sequence[int], options: Sequence[Tables]) -> None:
        """Each option has a variable that implies its counts."""
        chosen = [self.formula.variable() for _ in options]
        self.formula.require(chosen)
        meetings = [(pair, levels) for pair in combinations(members, 2) for levels in self._combinations(pair)]
        for meeting, counts in zip(meetings, zip(*options, strict=True), strict=True):
            at_least = [TRUE, *self.formula.more_than(self._runs_with(*meeting), max(counts))]
            for option, count in zip(chosen, counts, strict=True):
                self.formula.require([-option, at_least[count]])
                self.formula.require([-option, -at_least[count + 1]])

    def twins(self) -> list[list[int]]:
        """The sets of factors whose columns may be swapped, each in the order of the word."""
        sets: dict[object, list[int]] = {}
        for f in (f for f in self.order if f < self.request.factors and f not in self.named):
            sets.setdefault((twin_key(self.request, self.case.classes, f), self.replication[f]), []).append(f)
        return list(sets.values())

    def _require_normal_order(self) -> None:
        formula, cells = self.formula, self.cells
        for upper, lower in pairwise(zip(*(cells[f] for f in self.order), strict=True)):
            formula.require_no_greater(upper, lower)
        for earlier, later in (pair for twins in self.twins() for pair in pairwise(twins)):
            formula.require_no_greater(cells[earlier], cells[later])
        for f, vector in enumerate(self.replication):
            for x in (x for x in range(1, len(vector)) if vector[x] == vector[x - 1] and f not in self.named):
                for run, cell in enumerate(cells[f]):
                    formula.require([-cell[x], *(earlier[x - 1] for earlier in cells[f][:run])])

    def read(self, model: Sequence[int]) -> Plan:
        """The plan of a satisfying assignment, block after block."""
        holding = set(model)
        columns = [[[x in holding for x in cell].index(True) for cell in self.cells[f]] for f in sorted(self.cells)]
        array = np.array(columns).T
        return Plan(array[np.argsort(array[:, -1], kind="stable"), : self.request.factors])
