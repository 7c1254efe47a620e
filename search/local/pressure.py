"""How much a walk's penalty weighs against its value.

Too little, and the walk never meets a valid plan; too much, and the determinant no longer guides it. Where that
balance lies differs tenfold between shapes, so each walk finds it: the pressure rises until a plan is valid, and then
falls.
"""

import math
from collections.abc import Iterator

from .walk import Walk

_ROUND = 0.16  # steps for each cell at one pressure: enough to repair a few counts
_SHORTEST_ROUND = 40  # steps; fewer would not repay calling the kernel
_FALL = 0.75  # after a round with a valid plan
# Where all pairs must be orthogonal, value and penalty pull the same way. Between classes they are at odds.
_RISE = 3  # over a whole walk that meets no valid plan
_RISE_BETWEEN_CLASSES = 10
_ROUNDS_TO_RISE = 60  # at most: a long walk does best if it returns to valid plans often
_MOST_RISE = 30  # past this the walk is stuck, and a fresh start from low pressure frees it
_START_BETWEEN_CLASSES = 2
_RUNS_AT_USUAL_PRICE = 2  # few, as a whole plot or a small cell can gain several times as much


class Pressure:
    """For a walk of so many steps."""

    def __init__(self, walk: Walk, steps: int) -> None:
        rng = walk.target.rng
        self._walk = walk
        self._steps = steps
        self._round = max(_SHORTEST_ROUND, int(_ROUND * walk.symbols.size))
        self.level = math.exp(rng.uniform(-0.5, 0.7) + 2 * rng.random() ** 6)  # high ones are rare
        problem = walk.target.problem
        if problem.forbid:  # a forbidden run is priced by 1 / n^2, but in an empty cell it gains about 1 / n
            self.level *= max(1, problem.runs / _RUNS_AT_USUAL_PRICE) ** rng.random()
        if walk.has_classes:
            self.level *= _START_BETWEEN_CLASSES
        self._first_level = self.level

    def rounds(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Cut these steps into rounds. Once the caller has made a round's steps, the level follows their outcome."""
        walk = self._walk
        if not walk.has_classes:
            yield first, last
            if not walk.progress.was_valid:
                self.level *= _RISE ** ((last - first) / self._steps)
            return
        for start in range(first, last, self._round):
            end = min(start + self._round, last)
            was_ever_valid = walk.progress.was_valid
            walk.progress = walk.progress._replace(was_valid=False)
            yield start, end
            self._follow(end - start, walk.progress.was_valid)
            if was_ever_valid:
                walk.progress = walk.progress._replace(was_valid=True)

    def _follow(self, steps: int, met_valid_plan: bool) -> None:
        if met_valid_plan:
            self.level *= _FALL
        elif self.level > _MOST_RISE * self._first_level:
            self.level = self._first_level
        else:
            self.level *= _RISE_BETWEEN_CLASSES ** (steps / min(self._steps, _ROUNDS_TO_RISE * self._round))
