"""The variables of a plan: a literal for each (factor, run, level), and counts made from them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from ..analysis.core.plan import FREE, IntArray
from ..analysis.requests.problem import Problem

Literal = Any  # a CP-SAT literal, or a bool where the value is known

MOST_REACH = 2**50  # of one term of a constraint, so that sums of many stay within CP-SAT's 64 bits


class Bounded(NamedTuple):
    """A linear expression, or an int, that lies between two bounds."""

    value: Any
    low: int
    high: int


def constant(value: int) -> Bounded:
    return Bounded(value, value, value)


def negate(literal: Literal) -> Literal:
    if isinstance(literal, bool):
        return not literal
    return ~literal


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
        """A literal for each level, of which exactly one holds."""
        if levels == 2:
            bit = self.model.new_bool_var("")
            return [~bit, bit]
        literals = [self.model.new_bool_var("") for _ in range(levels)]
        self.model.add_exactly_one(literals)
        return literals

    def add_factor(self, factor: int, known: Sequence[int] | None = None) -> None:
        """`known` gives its level in every run, or FREE."""
        self.tick()
        levels = self.problem.levels[factor]
        self.cells[factor] = []
        for given in known or [FREE] * self.problem.runs:
            if given == FREE:
                self.cells[factor].append(self.new_cell(levels))
            else:
                self.cells[factor].append([level == given for level in range(levels)])

    def require_any(self, literals: Iterable[Literal]) -> None:
        """With none, the model has no solution."""
        clause = [x for x in literals if x is not False]
        if not any(x is True for x in clause):
            self.model.add_bool_or(clause)

    def both(self, x: Literal, y: Literal) -> Literal:
        if isinstance(x, bool):
            return y if x else False
        if isinstance(y, bool):
            return x if y else False
        if x.index == y.index:
            return x
        if x.index == ~y.index:  # the index of a negation
            return False
        key = ("and", min(x.index, y.index), max(x.index, y.index))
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
        # Negations are taken out, so that all four forms share one gate.
        if x.index < 0:
            return negate(self.differ(~x, y))
        if y.index < 0:
            return negate(self.differ(x, ~y))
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
        known = sum(1 for x in items if x is True)
        unknown = [x for x in items if not isinstance(x, bool)]
        if not unknown:
            return known
        distinct = {x.index: x for x in unknown}
        times = Counter(x.index for x in unknown)
        return cp_model.LinearExpr.weighted_sum(list(distinct.values()), [times[i] for i in distinct]) + known

    def count(self, a: int, i: int, b: int, j: int) -> Any:
        """The number of runs with A at level i and B at level j."""
        return self.total(self.both(x[i], y[j]) for x, y in zip(self.cells[a], self.cells[b], strict=True))

    def table(self, a: int, b: int) -> list[list[Bounded]]:
        """N_AB as integer variables."""
        if a > b:
            return [list(row) for row in zip(*self.table(b, a), strict=True)]
        if (a, b) not in self._tables:
            self._tables[a, b] = self._new_table(a, b)
        return self._tables[a, b]

    def _new_table(self, a: int, b: int) -> list[list[Bounded]]:
        rows = []
        for i, r in enumerate(self.replication[a]):
            self.tick()
            row = []
            for j, s in enumerate(self.replication[b]):
                row.append(self.variable(Bounded(self.count(a, i, b, j), 0, min(r.high, s.high))))
            rows.append(row)
        # The margins are redundant, but propagate well.
        self._require_sums(rows, self.replication[a])
        self._require_sums(zip(*rows, strict=True), self.replication[b])
        return rows

    def _require_sums(self, lines: Iterable[Sequence[Bounded]], margins: Sequence[Bounded]) -> None:
        for line, margin in zip(lines, margins, strict=True):
            self.model.add(sum(cell.value for cell in line) == margin.value)

    def variable(self, term: Bounded) -> Bounded:
        """The same value as a constant or as one variable. Its bounds must be true ones, or solutions are lost."""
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
            for cell, wanted in zip(column, array[:, f].tolist(), strict=True):
                for level, literal in enumerate(cell):
                    is_variable = not isinstance(literal, bool) and literal.index >= 0
                    if is_variable and literal.index not in hinted:
                        hinted.add(literal.index)
                        self.model.add_hint(literal, level == wanted)

    def read(self, solver: cp_model.CpSolver) -> IntArray:
        """The solution, with one run a row."""
        values = list(solver.response_proto.solution)

        def holds(x: Literal) -> bool:
            if isinstance(x, bool):
                return x
            if x.index < 0:
                return not values[~x.index]
            return bool(values[x.index])

        def level_of(cell: list[Literal]) -> int:
            return next(level for level, literal in enumerate(cell) if holds(literal))

        columns = [list(map(level_of, self.cells[f])) for f in sorted(self.cells)]
        return np.array(columns, dtype=np.int64).T
