"""How main effects are aliased with interactions: the generalised word-length pattern of Xu and Wu.

A_j is the mean, over all ordered pairs of runs, of the coefficient of t^j in the product over the
factors of 1 + t (s [same level] - 1). Here it is kept times n^2, which makes it a whole number.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..messages import Message
from .groupings import group_of
from .model import Model, Term, contrast_columns
from .plan import IntArray, Plan

LEAST_DEPTH = 5
# Up to these sizes the whole pattern is quick, and past them only its start.
_WHOLE_RUNS = 256
_WHOLE_FACTORS = 64
_MOST_PROFILES = 300_000
_CHUNK_PAIRS = 2_000_000
_MOST_ALIAS_CELLS = 30_000_000
_MOST_ABSORBED_CELLS = 3_000_000  # in the columns of one order past the second, which takes about a second
_NEGLIGIBLE = 1e-9

Words = tuple[int, ...]


def depth(runs: int, factors: int) -> int:
    """How many word lengths are computed."""
    return max(LEAST_DEPTH, factors) if runs <= _WHOLE_RUNS and factors <= _WHOLE_FACTORS else LEAST_DEPTH + 1


@lru_cache(maxsize=4096)
def _polynomial(levels: int, same: int, different: int, terms: int) -> tuple[int, ...]:
    """(1 + (s - 1) t)^same (1 - t)^different, whose coefficients are Krawtchouk's."""
    return tuple(
        sum(
            math.comb(same, i) * (levels - 1) ** i * math.comb(different, j - i) * (-1) ** (j - i) for i in range(j + 1)
        )
        for j in range(terms)
    )


def coincidences(plan: Plan) -> Counter[tuple[int, ...]] | None:
    """How many ordered pairs of runs agree in so many factors of each level count, in ascending order of
    those. None if there are too many such profiles."""
    counts = sorted(Counter(plan.levels).items())
    shape = tuple(count + 1 for _, count in counts)
    if math.prod(shape) >= 2**53:
        return None
    places = dict(zip((a for a, _ in counts), (math.prod(shape[i + 1 :]) for i in range(len(shape))), strict=True))
    indicators = np.zeros((plan.runs, plan.offsets[-1]), dtype=np.float32 if math.prod(shape) < 2**24 else float)
    np.put_along_axis(indicators, plan.symbols, 1, axis=1)
    weighted = indicators * np.repeat([places[a] for a in plan.levels], plan.levels).astype(indicators.dtype)
    found: Counter[int] = Counter()
    for start in range(0, plan.runs, step := 1 + _CHUNK_PAIRS // plan.runs):
        keys, times = np.unique(indicators[start : start + step] @ weighted.T, return_counts=True)
        found.update(dict(zip(keys.astype(np.int64).tolist(), times.tolist(), strict=True)))
        if len(found) * len(shape) > _MOST_PROFILES:
            return None
    digits = list(zip(places.values(), shape, strict=True))
    return Counter({tuple(key // place % base for place, base in digits): times for key, times in found.items()})


def words(plan: Plan, count: int | None = None) -> Words:
    """n^2 times A1, A2, ... It is empty for a huge plan with very many different level counts.

    >>> words(Plan.from_factors(["0011", "0101", "0110"]))
    (0, 0, 16, 0, 0)
    """
    profiles = None if plan.is_wide else coincidences(plan)
    if profiles is None:
        return ()
    terms = (count or depth(plan.runs, plan.factors)) + 1
    # The last level count is multiplied in first, so that profiles which then agree are added up.
    sums = {profile: [times] for profile, times in profiles.items()}
    for a, alike in sorted(Counter(plan.levels).items(), reverse=True):
        shorter: dict[tuple[int, ...], list[int]] = {}
        for (*head, same), values in sums.items():
            total = shorter.setdefault(tuple(head), [0] * terms)
            for i, x in enumerate(_polynomial(a, same, alike - same, min(terms, alike + 1))):
                for j, y in enumerate(values[: terms - i], i):
                    total[j] += x * y
        sums = shorter
    return tuple(sums[()][1:])


def block_words(plan: Plan, sizes: Sequence[int], own: Words) -> Words:
    """n^2 times B1, B2, ...: the part of the j-factor interactions that blocks of these sizes absorb. It is what the
    block's column adds to the plan's `own` words of length j + 1. Empty without blocks.

    >>> plan = Plan.from_factors(["0101", "0110"])
    >>> block_words(plan, (2, 2), words(plan))
    (0, 16, 0, 0, 0)
    """
    if len(sizes) < 2 or not own:
        return ()
    both = words(Plan(np.column_stack([plan.array, group_of(sizes)])), len(own) + 1)
    longer = (*own, 0) if len(own) >= plan.factors else words(plan, len(own) + 1)
    return tuple(x - y for x, y in zip(both[1:], longer[1:], strict=False))


def word_count_a2(plan: Plan) -> Fraction:
    """A2 from the incidence counts, which is possible at any size.

    >>> word_count_a2(Plan([[0, 0], [1, 1]]))
    Fraction(1, 1)
    """
    starts = plan.offsets[:-1]
    levels = np.array(plan.levels)
    single = levels * np.add.reduceat(plan.replications**2, starts)
    total = 0
    for a in range(1, plan.factors):
        if plan.is_wide:
            squares = np.array([(plan.incidence(a, b) ** 2).sum() for b in range(a)])
        else:
            block = plan.counts[plan.span(a), : starts[a]].astype(np.int64)
            squares = np.add.reduceat((block**2).sum(axis=0), starts[:a])
        total += int((levels[a] * levels[:a] * squares - single[a] - single[:a] + plan.runs**2).sum())
    return Fraction(total, plan.runs**2)


def resolution(pattern: Sequence[float]) -> int | None:
    """The length of the shortest word, or None if there is none."""
    return next((length for length, count in enumerate(pattern, 1) if count), None)


def repeated_runs(array: IntArray, blocks: Sequence[int] = ()) -> int:
    """The runs less the distinct runs; with block sizes, block by block."""
    labels = group_of(blocks or (len(array),)).tolist()
    return len(array) - len(set(zip(labels, map(bytes, array.astype(np.int16)), strict=True)))


@dataclass(frozen=True)
class Alias:
    """An interaction outside the model biases the factor's estimates by up to `strength` times its
    own size, both in orthonormal contrasts. At 1 the two cannot be told apart."""

    factor: int
    interaction: tuple[int, int]
    strength: float


def aliases(plan: Plan, model: Model) -> list[Alias]:
    """From the alias matrix of a connected plan, by factor and then the strongest first."""
    pairs = [pair for pair in combinations(range(plan.factors), 2) if pair not in model.interactions]
    if sum((plan.levels[a] - 1) * (plan.levels[b] - 1) for a, b in pairs) * plan.runs > _MOST_ALIAS_CELLS:
        raise InputError(
            Message("{--aliases}: the plan has too many interactions to list; the word lengths sum them up")
        )
    columns = contrast_columns(plan, model.terms(plan.factors))
    fitted = model.adjusted(columns)
    estimator = np.linalg.solve(fitted.T @ columns, fitted.T)
    spans = model.spans(plan.levels)[: plan.factors]
    starts = [span.start for span in spans]
    found = []
    for a, b in pairs:
        bias = estimator[: spans[-1].stop] @ contrast_columns(plan, [(a, b)])
        for f in np.flatnonzero(np.maximum.reduceat(np.abs(bias).max(axis=1), starts) > _NEGLIGIBLE).tolist():
            found.append(Alias(f, (a, b), round(float(np.linalg.norm(bias[spans[f]], 2)), 9)))
    return sorted(found, key=lambda alias: (alias.factor, -alias.strength))


def absorbed(plan: Plan, sizes: Sequence[int]) -> list[tuple[Term, float]]:
    """The interactions that blocks absorb, the lower orders first, each with the largest correlation between one of
    its contrasts and the blocks. High orders are left out where they are very many."""
    weights = np.eye(len(sizes))[group_of(sizes)] / np.sqrt(np.array(sizes) * plan.runs)
    found = []
    for order in range(2, plan.factors + 1):
        cells = math.comb(plan.factors, order) * (max(plan.levels) - 1) ** order * plan.runs
        if order > 2 and max(cells, math.comb(plan.factors, order) * 100) > _MOST_ABSORBED_CELLS:
            break
        for term in combinations(range(plan.factors), order):
            columns = contrast_columns(plan, [term])
            if np.abs(sums := weights.T @ (columns - columns.mean(axis=0))).max() > _NEGLIGIBLE:
                found.append((term, round(float(np.linalg.norm(sums, 2)), 9)))
    return found
