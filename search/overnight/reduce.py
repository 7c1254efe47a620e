"""Plans passed down: with a factor dropped, two levels collapsed or a run left out.

One inverse of X'X prices every such step, so only the few that promise a gain are built and verified."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from ...analysis.core.orthogonality import components
from ...analysis.core.plan import BoolArray, FloatArray, IntArray, Plan, parameter_count
from ...analysis.proofs.claims import Candidate
from ...analysis.proofs.ranking import ELIGIBLE_SHARE
from ...analysis.proofs.verify import Assessment, assess
from ...analysis.requests.notation import format_levels
from ...catalog.figures import Figures
from .neighbours import Levels, Size, changed

_ROUNDING = 1e-6  # of a stored efficiency
_SINGULAR = 1e-9  # a determinant that falls to this share has vanished


@dataclass(frozen=True)
class Reduction:
    """One step down from a plan, with estimates of what it gives."""

    size: Size
    d_efficiency: float
    non_orthogonal: BoolArray
    lineage: str
    array: Callable[[], IntArray]

    @cached_property
    def rank(self) -> tuple[int, int, float]:
        """As a plan's score."""
        largest_class = max(map(len, components(self.non_orthogonal)))
        return largest_class, int(self.non_orthogonal.sum()) // 2, -self.d_efficiency

    def betters(self, known: Figures) -> bool:
        """Whether it would be the case's answer, or its most efficient plan."""
        if known.d_efficiency is None or self.d_efficiency > known.highest + _ROUNDING:
            return True
        if self.d_efficiency < float(ELIGIBLE_SHARE) * known.highest:
            return False
        return self.rank < (known.largest_class, known.pairs, -known.d_efficiency - _ROUNDING)

    def build(self) -> Candidate:
        plan = Plan(by_size(self.array()))
        return Candidate(assess(plan), "construction", (self.lineage,))


def by_size(array: IntArray) -> IntArray:
    """With the factors in the catalogue's order."""
    return array[:, np.argsort(-array.max(axis=0), kind="stable")]


def estimate_efficiency(runs: int, levels: Levels, log_determinant: float) -> float:
    """D-efficiency from the logarithm of det X'X under indicator coding."""
    recoding = sum(a * math.log(a) for a in levels)
    return math.exp((log_determinant + recoding) / parameter_count(levels)) / runs


def reductions(source: Assessment, is_wanted: Callable[[Size], bool]) -> Iterator[Reduction]:
    """The steps from a connected plan to the wanted sizes. Of a factor's collapses, only those that are the most
    efficient or make a pair orthogonal; of the runs, only the one that is missed least."""
    steps = _Steps(source)
    runs = source.plan.runs
    levels = source.plan.levels
    for f, count in enumerate(levels):
        if len(levels) > 2 and is_wanted((runs, changed(levels, f, 1))):
            yield steps.drop_factor(f)
        if count > 2 and is_wanted((runs, changed(levels, f, count - 1))):
            yield from steps.collapses(f)
    if parameter_count(levels) < runs and is_wanted((runs - 1, levels)):
        yield from steps.drop_run()


class _Steps:
    """To fix contrasts at zero multiplies det X'X by the determinant of their covariance."""

    def __init__(self, source: Assessment) -> None:
        self._source = source
        self._plan = source.plan

    @cached_property
    def _inverse(self) -> FloatArray:
        """Of X'X, by symbol. Each factor's first level has zeros, and the mean comes last."""
        plan = self._plan
        symbols = int(plan.offsets[-1])
        columns = [symbols, *np.delete(np.arange(symbols), plan.offsets[:-1]).tolist()]
        inverse = np.zeros((symbols + 1, symbols + 1))
        inverse[np.ix_(columns, columns)] = np.linalg.inv(plan.gram(range(plan.factors)))
        return inverse

    @cached_property
    def _is_off(self) -> BoolArray:
        """By symbol and factor: whether that level meets the factor's levels out of proportion."""
        plan = self._plan
        differs = plan.counts * np.int64(plan.runs) != np.outer(plan.replications, plan.replications)
        return np.logical_or.reduceat(differs, plan.offsets[:-1], axis=1)

    def _step(self, size: Size, ratio: float, pairs: BoolArray, words: str, array: Callable[[], IntArray]) -> Reduction:
        plan = self._plan
        log_determinant = math.log(self._source.determinant) + math.log(max(ratio, _SINGULAR))
        name = format_levels(plan.levels)
        if size[0] != plan.runs:
            name += f" in {plan.runs} runs"
        return Reduction(size, estimate_efficiency(*size, log_determinant), pairs, f"{name} with {words}", array)

    def drop_factor(self, f: int) -> Reduction:
        plan = self._plan
        ratio = float(np.linalg.det(self._inverse[plan.span(f), plan.span(f)][1:, 1:]))
        others = np.arange(plan.factors) != f
        pairs = self._source.non_orthogonal[others][:, others]
        size = (plan.runs, changed(plan.levels, f, 1))
        return self._step(size, ratio, pairs, "a factor dropped", lambda: plan.array[:, others])

    def collapses(self, f: int) -> Iterator[Reduction]:
        plan = self._plan
        covariance = self._inverse[plan.span(f), plan.span(f)].tolist()
        ratios = {}
        for i, j in combinations(range(plan.levels[f]), 2):
            ratios[i, j] = covariance[i][i] + covariance[j][j] - 2 * covariance[i][j]
        # Deviations sum to zero over a factor's levels. So if only two levels deviate, they cancel when merged.
        is_off = self._is_off[plan.span(f)]
        freed: dict[tuple[int, int], list[int]] = {max(ratios, key=ratios.__getitem__): []}
        for other in np.flatnonzero(is_off.sum(axis=0) == 2).tolist():
            i, j = np.flatnonzero(is_off[:, other]).tolist()
            freed.setdefault((i, j), []).append(other)
        size = (plan.runs, changed(plan.levels, f, plan.levels[f] - 1))
        for merged, others in freed.items():
            pairs = self._source.non_orthogonal.copy()
            pairs[f, others] = False
            pairs[others, f] = False
            array = partial(_collapsed, plan.array, f, *merged)
            yield self._step(size, ratios[merged], pairs, "two levels collapsed", array)

    def drop_run(self) -> Iterator[Reduction]:
        """It multiplies the determinant by 1 less the run's leverage, and is taken to spoil every orthogonal pair."""
        plan = self._plan
        marks = np.column_stack([plan.symbols, np.full(plan.runs, plan.offsets[-1])])
        leverages = self._inverse[marks[:, :, None], marks[:, None, :]].sum(axis=(1, 2))
        run = int(leverages.argmin())
        ratio = 1 - float(leverages[run])
        if ratio > _SINGULAR:
            pairs = ~np.eye(plan.factors, dtype=bool)
            array = partial(np.delete, plan.array, run, axis=0)
            yield self._step((plan.runs - 1, plan.levels), ratio, pairs, "a run left out", array)


def _collapsed(array: IntArray, factor: int, kept: int, merged: int) -> IntArray:
    assert kept < merged
    column = array[:, factor]
    collapsed = array.copy()
    collapsed[:, factor] = np.where(column == merged, kept, column - (column > merged))
    return collapsed
