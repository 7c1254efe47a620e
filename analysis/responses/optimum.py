"""The best combination of levels, where each prediction is a sum of tables over a few factors."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from ..core.model import Term
from ..core.plan import FloatArray

Tables = list[tuple[Term, FloatArray]]  # each has an axis for each of its factors, which ascend
_MOST_CELLS = 2**20  # in one table, which takes about 10 ms to fill
_STEP_CELLS, _STEPS, _STARTS = 2**12, 60, 6  # of the search among more combinations, which then takes about a second


def _total(tables: Tables, free: Sequence[int], sizes: Sequence[int], levels: Mapping[int, int]) -> FloatArray:
    """The sum, with an axis for each free factor and the others at their levels."""
    total, constant = np.zeros([sizes[f] for f in free]), 0.0
    for term, table in tables:
        part = table[tuple(slice(None) if f in free else levels[f] for f in term)]
        if part.ndim:
            total += part.reshape([sizes[f] if f in term else 1 for f in free])
        else:
            constant += float(part)
    return total + constant


def highest_sum(tables: Tables, sizes: Sequence[int]) -> dict[int, int] | None:
    """Exact, by eliminating one factor after another. None if they are linked too densely for that."""
    left, choices = set(range(len(sizes))), []
    while left:
        links = {f: {f} for f in left}
        for term, _ in tables:
            for f in term:
                links[f].update(term)
        f = min(left, key=lambda f: math.prod(sizes[g] for g in links[f]))
        free = sorted(links[f])
        if math.prod(sizes[g] for g in free) > _MOST_CELLS:
            return None
        total, rest = _total([own for own in tables if f in own[0]], free, sizes, {}), tuple(g for g in free if g != f)
        tables = [*(own for own in tables if f not in own[0]), (rest, total.max(axis=free.index(f)))]
        choices.append((f, rest, total.argmax(axis=free.index(f))))
        left.remove(f)
    levels: dict[int, int] = {}
    for f, rest, best in reversed(choices):
        levels[f] = int(best[tuple(levels[g] for g in rest)])
    return levels


def highest_score(
    sums: Sequence[Tables],
    score: Callable[[list[FloatArray]], FloatArray],
    sizes: Sequence[int],
    starts: list[dict[int, int]],
    is_solved: bool,
) -> tuple[dict[int, int], float, bool]:
    """The levels at which a function of several sums is highest, its value, and whether that is sure. If the
    combinations are too many, it tries those of a few factors at a time, from the given starts and from random ones.
    If the first start `is_solved`, it is only scored."""
    if is_solved:
        return starts[0], float(score([_total(tables, (), sizes, starts[0]) for tables in sums])), True
    rng, is_small, best = np.random.default_rng(0), math.prod(sizes) <= _MOST_CELLS, (dict[int, int](), -math.inf)
    starts = starts + [dict(enumerate(rng.integers(sizes).tolist())) for _ in range(_STARTS - len(starts))]
    for levels, _ in product(starts[: 1 if is_small else None], range(1 if is_small else _STEPS)):
        order = rng.permutation(len(sizes))
        count = (
            len(sizes)
            if is_small
            else max(1, int((np.log(np.array(sizes)[order]).cumsum() <= math.log(_STEP_CELLS)).sum()))
        )
        free = sorted(order[:count].tolist())
        scores = score([_total(tables, free, sizes, levels) for tables in sums])
        levels.update(zip(free, map(int, np.unravel_index(scores.argmax(), scores.shape)), strict=True))
        if scores.max() > best[1] or not best[0]:
            best = dict(levels), float(scores.max())
    return *best, is_small
