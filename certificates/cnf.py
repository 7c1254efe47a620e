"""Formulas in conjunctive normal form. A literal is a variable's number, or its negative.

The order of the variables and clauses is part of the certificate's format.
"""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence

from .limits import TooManyClauses

TRUE = 1  # a variable that the first clause makes true
FALSE = -TRUE
Cell = list[int]  # a literal for each level, of which exactly one holds


class Formula:
    def __init__(self, most_clauses: float = math.inf) -> None:
        self.variables = 1
        self.clause_count = 0
        self._most_clauses = most_clauses
        self._literals = array("i")  # the clauses in a row, each ended by 0
        self._add(TRUE)

    def _add(self, *literals: int) -> None:
        self.clause_count += 1
        if self.clause_count > self._most_clauses:
            raise TooManyClauses(f"a formula has more than {self._most_clauses:,} clauses")
        self._literals.extend(literals)
        self._literals.append(0)

    def clauses(self) -> Iterator[list[int]]:
        start = 0
        for _ in range(self.clause_count):
            end = self._literals.index(0, start)
            yield self._literals[start:end].tolist()
            start = end + 1

    def dimacs_lines(self) -> Iterator[str]:
        yield f"p cnf {self.variables} {self.clause_count}\n"
        for clause in self.clauses():
            yield " ".join(map(str, clause)) + " 0\n"

    def dimacs(self) -> bytes:
        """All of those lines, several times as fast."""
        literals = (*range(1, self.variables + 1), *range(-self.variables, 0))  # negative ones index from the end
        words = ["0\n", *(f"{literal} " for literal in literals)]
        return (next(self.dimacs_lines()) + "".join(map(words.__getitem__, self._literals))).encode()

    def with_clauses(self, clauses: Iterable[Iterable[int]]) -> "Formula":
        """A copy that ends with these, just as they are."""
        longer = Formula()
        longer.variables = self.variables
        longer.clause_count = self.clause_count
        longer._literals = self._literals[:]
        for clause in clauses:
            longer._add(*clause)
        return longer

    def variable(self) -> int:
        self.variables += 1
        return self.variables

    def require(self, literals: Iterable[int]) -> None:
        """At least one of them holds."""
        clause = dict.fromkeys(literals)  # in order, without repeats
        clause.pop(FALSE, None)
        always_holds = TRUE in clause or any(-x in clause for x in clause)
        if not clause:
            self._add(FALSE)
        elif not always_holds:
            self._add(*clause)

    def cell(self, levels: int) -> Cell:
        if levels == 2:
            is_second = self.variable()
            return [-is_second, is_second]
        literals = [self.variable() for _ in range(levels)]
        self.require(literals)
        for index, later in enumerate(literals):
            for earlier in literals[:index]:
                self._add(-later, -earlier)
        return literals

    def both(self, x: int, y: int) -> int:
        """A literal that holds just if both do."""
        if FALSE in (x, y):
            return FALSE
        if x == TRUE:
            return y
        if y == TRUE:
            return x
        gate = self.variable()
        self._add(-gate, x)
        self._add(-gate, y)
        self._add(gate, -x, -y)
        return gate

    def more_than(self, literals: Sequence[int], most: int) -> list[int]:
        """Entry k, from 0 to `most`, holds just if more than k of the literals do. This is Bailleux and Boufkhad's
        totalizer: each half is counted in unary, and the two counts are added."""
        digits = most + 1
        certain = [TRUE] * literals.count(TRUE)
        uncertain = self._unary([x for x in literals if x not in (TRUE, FALSE)], digits)
        impossible = [FALSE] * digits
        return (certain + uncertain + impossible)[:digits]

    def _unary(self, literals: list[int], digits: int) -> list[int]:
        """Entry k holds just if more than k of the literals do. There are at most so many digits."""
        if len(literals) < 2:
            return literals
        # In these three lists, entry k says "at least k". A half that has lost digits is never read to its end.
        half = len(literals) // 2
        left = [TRUE, *self._unary(literals[:half], digits), FALSE]
        right = [TRUE, *self._unary(literals[half:], digits), FALSE]
        total = [TRUE, *(self.variable() for _ in range(min(digits, len(literals))))]
        for i in range(len(left) - 1):
            for j in range(min(len(right) - 1, len(total) - i)):
                # At least i and at least j make at least i + j.
                self.require([-left[i], -right[j], total[i + j]])
                if i + j + 1 < len(total):
                    # At most i and at most j make at most i + j.
                    self.require([left[i + 1], right[j + 1], -total[i + j + 1]])
        return total[1:]

    def require_count(self, literals: Sequence[int], count: int) -> None:
        """Exactly so many of them hold."""
        *reached, passed = self.more_than(literals, count)
        for literal in (*reached, -passed):
            self.require([literal])

    def require_no_greater(self, first: Sequence[Cell], second: Sequence[Cell]) -> None:
        """Of two words, in lexicographic order."""
        tied = TRUE  # it must hold if the words agree so far
        for x, y in zip(first, second, strict=True):
            still_tied = self.variable()
            for level in range(len(x)):
                self.require([-tied, -x[level], *y[level:]])
                self.require([-tied, -x[level], -y[level], still_tied])
            tied = still_tied
