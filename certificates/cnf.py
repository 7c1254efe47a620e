"""Formulas in conjunctive normal form. A literal is a variable's number, or its negative."""

from collections.abc import Iterable, Sequence

TRUE, FALSE = 1, -1
Cell = list[int]  # a literal for each level, of which exactly one holds


class Formula:
    def __init__(self) -> None:
        self.variables, self.clauses = 1, [[TRUE]]

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def require(self, literals: Iterable[int]) -> None:
        """At least one of them holds."""
        clause = list(dict.fromkeys(x for x in literals if x != FALSE))
        if TRUE not in clause and not any(-x in clause for x in clause):
            self.clauses.append(clause or [FALSE])

    def cell(self, levels: int) -> Cell:
        if levels == 2:
            return [-self.variable(), self.variables]
        literals = [self.variable() for _ in range(levels)]
        self.require(literals)
        self.clauses += [[-x, -y] for i, x in enumerate(literals) for y in literals[:i]]
        return literals

    def both(self, x: int, y: int) -> int:
        if abs(x) == TRUE or abs(y) == TRUE:
            return FALSE if FALSE in (x, y) else x * y
        gate = self.variable()
        self.clauses += [[-gate, x], [-gate, y], [gate, -x, -y]]
        return gate

    def more_than(self, literals: Sequence[int], most: int) -> list[int]:
        """Entry k, from 0 to `most`, holds just if more than k of the literals do. This is Bailleux and Boufkhad's
        totalizer: each half is counted in unary, and the two counts are added."""
        free, known = [x for x in literals if abs(x) != TRUE], literals.count(TRUE)
        return [*[TRUE] * known, *self._unary(free, most + 1), *[FALSE] * (most + 1)][: most + 1]

    def _unary(self, literals: list[int], digits: int) -> list[int]:
        if len(literals) < 2:
            return literals
        half = len(literals) // 2
        a, b = ([TRUE, *self._unary(part, digits), FALSE] for part in (literals[:half], literals[half:]))
        total = [TRUE, *(self.variable() for _ in range(min(digits, len(literals))))]  # entry k: at least k
        for i in range(len(a) - 1):
            for j in range(min(len(b) - 1, len(total) - i)):
                self.require([-a[i], -b[j], total[i + j]])
                if i + j + 1 < len(total):
                    self.require([a[i + 1], b[j + 1], -total[i + j + 1]])
        return total[1:]

    def require_count(self, literals: Sequence[int], count: int) -> None:
        *reached, passed = self.more_than(literals, count)
        self.clauses += [[x] for x in (*reached, -passed) if x != TRUE]

    def require_no_greater(self, first: Sequence[Cell], second: Sequence[Cell]) -> None:
        """Of two words, in lexicographic order."""
        tied = TRUE  # it must hold if the words agree so far
        for x, y in zip(first, second, strict=True):
            still_tied = self.variable()
            for level in range(len(x)):
                self.require([-tied, -x[level], *y[level:]])
                self.require([-tied, -x[level], -y[level], still_tied])
            tied = still_tied

    def dimacs(self) -> str:
        lines = (" ".join(map(str, clause)) + " 0\n" for clause in self.clauses)
        return f"p cnf {self.variables} {len(self.clauses)}\n" + "".join(lines)
