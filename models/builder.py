"""The variables of a plan: a literal for each (factor, run, level), and counts made from them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from ..analysis.core.plan import IntArray
from ..analysis.requests.problem import Problem

Literal = Any  # a CP-SAT literal, or a bool where the value is known


class Bounded(NamedTuple):
    """A linear expression, or an int, that lies between two bounds."""

    value: Any
    low: int
    high: int


def constant(value: int) -> Bounded:
    return Bounded(value, value, value)


def negate(literal: Literal) -> Literal:
    return not literal if isinstance(literal, bool) else ~literal


class PlanModel:
    """A CP-SAT model under construction. Known cells fold away and products are shared.

    `tick` is called as the model grows, and may raise to abandon it.
    """

    def __init__(self, problem: Problem, tick: Callable[[], None] = lambda: None) -> None:
        self.problem = problem
        self.model = cp_model.CpModel()
        self.tick = tick
        self.presolve = True  # whether the solver may simplify it first
        self.cells: dict[int, list[list[Literal]]] = {}  # factor, run, level
        self.replication: dict[int, list[Bounded]] = {}
        self._gates: dict[tuple[str, int, int], Literal] = {}
        self._tables: dict[tuple[int, int], list[list[Bounded]]] = {}

    @property
    def size(self) -> int:
        return len(self.model.proto.variables)

    def new_cell(self, levels: int) -> list[Literal]:
        if levels == 2:
            bit = self.model.new_bool_var("")
            return [~bit, bit]
        literals = [self.model.new_bool_var("") for _ in range(levels)]
        self.model.add_exactly_one(literals)
        return literals

    def add_factor(self, factor: int, known: Sequence[int] | None = None) -> None:
        self.tick()
        levels = self.problem.levels[factor]
        if known is None:
            self.cells[factor] = [self.new_cell(levels) for _ in range(self.problem.runs)]
        else:
            self.cells[factor] = [[level == x for level in range(levels)] for x in known]

    def require_any(self, literals: Iterable[Literal]) -> None:
        clause = [x for x in literals if x is not False]
        if not any(x is True for x in clause):
            self.model.add_bool_or(clause)

    def both(self, x: Literal, y: Literal) -> Literal:
        if isinstance(x, bool):
            return y if x else False
        if isinstance(y, bool):
            return x if y else False
        i, j = x.index, y.index
        if i == j or i == ~j:
            return x if i == j else False
        key = ("and", i, j) if i < j else ("and", j, i)
        if key not in self._gates:
            gate = self._gates[key] = self.model.new_bool_var("")
            self.model.add_bool_and([x, y]).only_enforce_if(gate)
            self.model.add_bool_or([~x, ~y, gate])
        return self._gates[key]

    def differ(self, x: Literal, y: Literal) -> Literal:
        if isinstance(x, bool):
            return negate(y) if x else y
        if isinstance(y, bool):
            return ~x if y else x
        if x.index < 0 or y.index < 0:
            return negate(self.differ(~x, y) if x.index < 0 else self.differ(x, ~y))
        if x.index == y.index:
            return False
        key = ("xor", min(x.index, y.index), max(x.index, y.index))
        if key not in self._gates:
            gate = self._gates[key] = self.model.new_bool_var("")
            for clause in ([x, y, ~gate], [~x, ~y, ~gate], [x, ~y, gate], [~x, y, gate]):
                self.model.add_bool_or(clause)
        return self._gates[key]

    def total(self, literals: Iterable[Literal]) -> Any:
        """How many of the literals hold."""
        items = list(literals)
        known = sum(x is True for x in items)
        free = {x.index: x for x in items if not isinstance(x, bool)}
        weights = Counter(x.index for x in items if not isinstance(x, bool))
        if not free:
            return known
        return cp_model.LinearExpr.weighted_sum(list(free.values()), [weights[i] for i in free]) + known

    def count(self, a: int, i: int, b: int, j: int) -> Any:
        """The number of runs with A at level i and B at level j."""
        return self.total(self.both(x[i], y[j]) for x, y in zip(self.cells[a], self.cells[b], strict=True))

    def table(self, a: int, b: int) -> list[list[Bounded]]:
        """N_AB as integer variables."""
        if a > b:
            return [list(row) for row in zip(*self.table(b, a), strict=True)]
        if (a, b) not in self._tables:
            rows = []
            for i, r in enumerate(self.replication[a]):
                self.tick()
                rows.append(
                    [
                        self.variable(Bounded(self.count(a, i, b, j), 0, min(r.high, s.high)))
                        for j, s in enumerate(self.replication[b])
                    ]
                )
            # Redundant margins, which propagate well.
            for margins, lines in (
                (self.replication[a], rows),
                (self.replication[b], zip(*rows, strict=True)),
            ):
                for margin, line in zip(margins, lines, strict=True):
                    self.model.add(sum(cell.value for cell in line) == margin.value)
            self._tables[a, b] = rows
        return self._tables[a, b]

    def variable(self, term: Bounded) -> Bounded:
        if isinstance(term.value, int):
            return constant(term.value)
        if isinstance(term.value, cp_model.IntVar):
            return term
        variable = self.model.new_int_var(term.low, term.high, "")
        self.model.add(variable == term.value)
        return term._replace(value=variable)

    def product(self, x: Bounded, y: Bounded) -> Bounded:
        corners = [p * q for p in (x.low, x.high) for q in (y.low, y.high)]
        if isinstance(x.value, int) or isinstance(y.value, int):
            return Bounded(x.value * y.value, min(corners), max(corners))
        result = self.model.new_int_var(min(corners), max(corners), "")
        self.model.add_multiplication_equality(result, [self.variable(x).value, self.variable(y).value])
        return Bounded(result, min(corners), max(corners))

    def hint(self, array: IntArray) -> None:
        hinted = set()
        for f, column in self.cells.items():
            for cell, level in zip(column, array[:, f].tolist(), strict=True):
                for index, literal in enumerate(cell):
                    if not isinstance(literal, bool) and literal.index >= 0 and literal.index not in hinted:
                        hinted.add(literal.index)
                        self.model.add_hint(literal, index == level)

    def read(self, solver: cp_model.CpSolver) -> IntArray:
        """The solution, with one run a row."""
        values = list(solver.response_proto.solution)

        def holds(x: Literal) -> bool:
            return x if isinstance(x, bool) else bool(values[x.index] if x.index >= 0 else 1 - values[~x.index])

        columns = [[[holds(x) for x in cell].index(True) for cell in self.cells[f]] for f in sorted(self.cells)]
        return np.array(columns, dtype=np.int64).T
