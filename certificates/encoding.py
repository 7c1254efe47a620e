"""The formula of a case. Every plan of the case, once it is brought to normal order, satisfies it.

Read a plan column after column as one long word. Its *normal order* is the least word that reordering the runs,
swapping equally frequent levels and swapping twins with one replication can give. None of these lowers that word,
so its runs ascend, its twins ascend, and its equally frequent levels first appear in order. Sorted runs fix the first
column, and the second too if it is orthogonal to the first. In a class whose count tables the case gives, the names
of levels and factors were already chosen to fit those, so nothing there is swapped.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, pairwise, product

import numpy as np

from ..analysis.core.plan import Plan
from ..analysis.requests.request import Request
from .cases import SOLVER, Case, twin_key
from .cnf import FALSE, TRUE, Cell, Formula
from .limits import Tick, no_limit
from .tables import Tables


class Encoding:
    """With blocks, the last factor is the block. `order` lists the factors as the word reads them, and
    the `named` ones have count tables. `cells[f][run][level]` holds just if the run has that level of f."""

    def __init__(self, request: Request, case: Case, tick: Tick = no_limit, most_clauses: float = math.inf) -> None:
        assert case.reason == SOLVER and len(case.replication) == request.factors
        self.request = request
        self.case = case
        self.formula = Formula(most_clauses)
        self._tick = tick
        self.named = {f for members, _ in case.tables for f in members}

        self.replication = list(case.replication)
        classes = list(case.classes)
        if request.blocks > 1:
            self.replication.append((request.n // request.blocks,) * request.blocks)
            classes.append((request.factors,))
        self._class_of = {f: members for members in classes for f in members}

        # The word begins with a factor of most levels, and then the first that is orthogonal to it, if any is.
        by_levels = sorted(range(len(self.replication)), key=lambda f: -len(self.replication[f]))
        apart = [f for f in by_levels if self._are_apart(by_levels[0], f)]
        leading = [by_levels[0], *apart[:1]]
        self.order = leading + [f for f in by_levels if f not in leading]

        self.cells = self._fixed_cells(leading)
        for f in self.order[len(leading) :]:
            self.cells[f] = [self.formula.cell(len(self.replication[f])) for _ in range(request.n)]

        for factors in self._proportional_sets():
            for levels in self._combinations(factors):
                self.formula.require_count(self._runs_with(factors, levels), self._proportional(factors, levels))
        for members, options in case.tables:
            self._require_one_of(members, options)
        self._require_ascending_runs()
        self._require_ascending_twins()
        self._require_levels_in_order()

    def _are_apart(self, a: int, b: int) -> bool:
        return b not in self._class_of[a]

    def _combinations(self, factors: Sequence[int]) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(self.replication[f])) for f in factors))

    def _proportional(self, factors: Sequence[int], levels: Sequence[int]) -> int:
        """How often these levels meet under proportional frequencies."""
        counts = [self.replication[f][x] for f, x in zip(factors, levels, strict=True)]
        meetings, rest = divmod(math.prod(counts), self.request.n ** (len(counts) - 1))
        assert rest == 0, "`cases` ends a case in which it is not whole"
        return int(meetings)

    def _fixed_cells(self, leading: list[int]) -> dict[int, list[Cell]]:
        """The leading columns, as sorted runs have them."""
        rows = []
        for levels in self._combinations(leading):
            rows += [levels] * self._proportional(leading, levels)
        assert len(rows) == self.request.n
        cells: dict[int, list[Cell]] = {f: [] for f in leading}
        for row in rows:
            for f, level in zip(leading, row, strict=True):
                cell = [FALSE] * len(self.replication[f])
                cell[level] = TRUE
                cells[f].append(cell)
        return cells

    def _proportional_sets(self) -> Iterator[tuple[int, ...]]:
        """Single factors, for their replications; pairs from different classes; and larger sets up to the strength."""
        for f in self.order:
            yield (f,)
        for pair in combinations(self.order, 2):
            if self._are_apart(*pair):
                yield pair
        for size in range(3, self.request.required_strength + 1):
            yield from combinations(range(self.request.factors), size)

    def _runs_with(self, factors: Sequence[int], levels: Sequence[int]) -> list[int]:
        """For each run, a literal that holds just if it has these levels."""
        self._tick()
        literals = []
        for run in range(self.request.n):
            own = [self.cells[f][run][level] for f, level in zip(factors, levels, strict=True)]
            literals.append(reduce(self.formula.both, own))
        return literals

    def _require_one_of(self, members: Sequence[int], options: Sequence[Tables]) -> None:
        """Each option has a variable that implies its counts."""
        chosen = [self.formula.variable() for _ in options]
        self.formula.require(chosen)
        meetings = [(pair, levels) for pair in combinations(members, 2) for levels in self._combinations(pair)]
        assert all(len(tables) == len(meetings) for tables in options)
        for index, (pair, levels) in enumerate(meetings):
            counts = [tables[index] for tables in options]
            at_least = [TRUE, *self.formula.more_than(self._runs_with(pair, levels), max(counts))]
            for option, count in zip(chosen, counts, strict=True):
                self.formula.require([-option, at_least[count]])
                self.formula.require([-option, -at_least[count + 1]])

    def _require_ascending_runs(self) -> None:
        runs = zip(*(self.cells[f] for f in self.order), strict=True)
        for upper, lower in pairwise(runs):
            self._tick()
            self.formula.require_no_greater(upper, lower)

    def _require_ascending_twins(self) -> None:
        twins: dict[object, list[int]] = {}
        for f in self.order:
            if f < self.request.factors and f not in self.named:
                key = twin_key(self.request, self.case.classes, f), self.replication[f]
                twins.setdefault(key, []).append(f)
        for alike in twins.values():
            for earlier, later in pairwise(alike):
                self.formula.require_no_greater(self.cells[earlier], self.cells[later])

    def _require_levels_in_order(self) -> None:
        """A level that is as frequent as the one before it appears only after that one has."""
        for f, vector in enumerate(self.replication):
            if f in self.named:
                continue
            for level in range(1, len(vector)):
                if vector[level] != vector[level - 1]:
                    continue
                for run, cell in enumerate(self.cells[f]):
                    seen_before = [earlier[level - 1] for earlier in self.cells[f][:run]]
                    self.formula.require([-cell[level], *seen_before])

    def read(self, model: Sequence[int]) -> Plan:
        """The plan of a satisfying assignment, block after block."""
        holding = set(model)
        array = np.zeros((self.request.n, len(self.cells)), dtype=np.int64)
        for f, column in self.cells.items():
            for run, cell in enumerate(column):
                array[run, f] = next(level for level, literal in enumerate(cell) if literal in holding)
        by_block = np.argsort(array[:, -1], kind="stable")
        return Plan(array[by_block, : self.request.factors])
