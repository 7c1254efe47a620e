"""Choose the variable on which to split a cube. Any choice is sound, and a good one halves the work."""

from collections.abc import Iterator
from itertools import islice

from .cnf import FALSE, TRUE
from .cubes import Cube
from .encoding import Encoding
from .limits import MOST_DEPTH

_CANDIDATES = 60  # about three columns; looking at them takes a few per cent of the solver's time


class Splitter:
    """It looks ahead by unit propagation, in MiniSat, which does that far faster than CaDiCaL."""

    def __init__(self, encoding: Encoding) -> None:
        from pysat.solvers import Minisat22

        self._propagator = Minisat22(bootstrap_with=encoding.formula.clauses())
        self._variables: list[int] = []  # of the cells, column after column
        for f in encoding.order:
            for cell in encoding.cells[f]:
                self._variables += sorted({abs(literal) for literal in cell if literal not in (TRUE, FALSE)})

    def _scored(self, cube: Cube) -> Iterator[tuple[int, int]]:
        """Each variable that could still go either way, after the product of what its two values would fix."""
        _, implied = self._propagator.propagate(list(cube))
        fixed = set(map(abs, [*cube, *implied]))
        for variable in self._variables:
            if variable in fixed:
                continue
            score = 1
            for literal in (variable, -variable):
                is_possible, then = self._propagator.propagate([*cube, literal])
                score *= max(0, len(then) - len(implied)) if is_possible else 0
            if score:
                yield score, variable

    def halves(self, cube: Cube) -> list[Cube]:
        """The cube itself, if no variable is left or it is as deep as a certificate allows."""
        candidates = list(islice(self._scored(cube), _CANDIDATES))
        if not candidates or len(cube) >= MOST_DEPTH:
            return [cube]
        _, variable = max(candidates, key=lambda candidate: candidate[0])
        assert variable not in map(abs, cube)
        return [(*cube, -variable), (*cube, variable)]
