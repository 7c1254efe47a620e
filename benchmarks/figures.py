"""The figures of the wide tables and of the cactus plot, with each case at the median of its seeds."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .metrics import METRICS, TIME_OUT_CHARGE
from .rows import Problem, Row

SHIFT = 0.1  # seconds; it keeps the quickest cases from ruling the geometric mean
_LEAST_SECONDS = 1e-4  # so that no ratio divides by zero
_ROUNDING = 1e-6  # of an efficiency


class Case(NamedTuple):
    """One setting's seeds on one case, and their times. None is a time-out."""

    rows: list[Row]
    times: list[float | None]

    def seconds(self, charge: float = 1) -> float:
        """A time-out counts as so many times the limit."""
        charged = []
        for row, at in zip(self.rows, self.times, strict=True):
            charged.append(charge * row.time_limit if at is None else max(at, _LEAST_SECONDS))
        return statistics.median(charged)

    @property
    def is_solved(self) -> bool:
        return _mostly([at is not None for at in self.times])

    @property
    def d_efficiency(self) -> float:
        return statistics.median_low(row.d_efficiency or 0.0 for row in self.rows)

    @property
    def a_efficiency(self) -> float:
        return statistics.median_low(row.a_efficiency or 0.0 for row in self.rows)


Cases = dict[Problem, Case]


def _mostly(seeds: list[bool]) -> bool:
    return 2 * sum(seeds) > len(seeds)


def by_setting(rows: Sequence[Row], metric: str) -> dict[str, Cases]:
    rivals: dict[tuple[Problem, int], list[Row]] = {}
    for row in rows:
        rivals.setdefault((row.problem, row.seed), []).append(row)
    settings: dict[str, Cases] = {row.setting: {} for row in rows}
    for group in rivals.values():
        for row, at in zip(group, METRICS[metric](group), strict=True):
            case = settings[row.setting].setdefault(row.problem, Case([], []))
            case.rows.append(row)
            case.times.append(at)
    return settings


@dataclass(frozen=True)
class Figures:
    """One setting on some cases.

    `speedup` is the geometric mean of the baseline's time over this one's, on the `slow_cases` that
    take the baseline longer than the threshold; a time-out counts as just the limit. `lost` counts
    cases that only the baseline solves. `reach_speedup` is the median of the baseline's limit over
    the time in which this setting reaches the baseline's final D-efficiency.
    """

    cases_from: str
    setting: str
    cases: int
    solved: int
    quartiles: tuple[float, float, float]
    shifted_mean: float
    ratio: float | None
    slow_cases: int
    speedup: float | None
    least_speedup: float | None
    lost: int
    d_higher: int
    d_lower: int
    reach_speedup: float | None
    least_reach_speedup: float | None
    peak_mb: float
    targets: int  # cases that have one
    targets_reached: int
    a_lower: int
    proved: int


def _shifted_mean(cases: Iterable[Case]) -> float:
    return statistics.geometric_mean(case.seconds(TIME_OUT_CHARGE) + SHIFT for case in cases) - SHIFT


def _reach(own: Case, base: Case) -> float:
    to_goal = Case(own.rows, [row.seconds_to(base.d_efficiency) for row in own.rows])
    return base.rows[0].time_limit / to_goal.seconds(math.inf)


def figures_of(label: str, setting: str, cases: Cases, baseline: Cases, slow: float) -> Figures:
    shared = [(own, baseline[problem]) for problem, own in cases.items() if problem in baseline]
    with_goal = [(own, base) for own, base in shared if base.d_efficiency]
    speedups = [base.seconds() / own.seconds() for own, base in shared if base.seconds() > slow]
    reaches = [_reach(own, base) for own, base in with_goal]
    ratio = None
    if shared:
        ratio = _shifted_mean(own for own, _ in shared) / _shifted_mean(base for _, base in shared)
    low, middle, high = np.percentile([case.seconds() for case in cases.values()], [25, 50, 75]).tolist()
    seeds_of_cases = [case.rows for case in cases.values()]
    return Figures(
        cases_from=label,
        setting=setting,
        cases=len(cases),
        solved=sum(case.is_solved for case in cases.values()),
        quartiles=(low, middle, high),
        shifted_mean=_shifted_mean(cases.values()),
        ratio=ratio,
        slow_cases=len(speedups),
        speedup=statistics.geometric_mean(speedups) if speedups else None,
        least_speedup=min(speedups, default=None),
        lost=sum(base.is_solved and not own.is_solved for own, base in shared),
        d_higher=sum(own.d_efficiency > base.d_efficiency + _ROUNDING for own, base in with_goal),
        d_lower=sum(own.d_efficiency < base.d_efficiency - _ROUNDING for own, base in with_goal),
        reach_speedup=statistics.median(reaches) if reaches else None,
        least_reach_speedup=min(reaches, default=None),
        peak_mb=max(row.peak_mb or 0.0 for seeds in seeds_of_cases for row in seeds),
        targets=sum(seeds[0].reached is not None for seeds in seeds_of_cases),
        targets_reached=sum(_mostly([bool(row.reached) for row in seeds]) for seeds in seeds_of_cases),
        a_lower=sum(own.a_efficiency < base.a_efficiency - _ROUNDING for own, base in shared),
        proved=sum(_mostly([row.proof_seconds is not None for row in seeds]) for seeds in seeds_of_cases),
    )
