"""Whether one setting is faster than another: a ratio of times over paired cases, with its 95% interval."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..analysis.core.plan import BoolArray
from .grades import are_best
from .metrics import METRICS, TIME_OUT_CHARGE
from .rows import Problem, Row

Pair = tuple[Row, Row]  # a setting's run and the baseline's, on one case with one seed

FEWEST_CASES = 6  # five that all go one way do so by chance once in 16 times
_TAIL = 0.025  # on each side of the interval
_MARGIN = 0.05  # a smaller change is not worth a verdict
_LEAST_SECONDS = 0.005  # shorter times count as this, since starting a thread can take as long
_ALL_SUBSETS = 13  # up to so many cases; past that, as many subsets are drawn at random


@dataclass(frozen=True)
class Comparison:
    """`ratio` is the setting's time over the baseline's. `better` and `worse` count the cases in which its final plan
    outranks the baseline's in more seeds than not, and the reverse."""

    cases_from: str
    setting: str
    baseline: str
    ratio: float
    interval: tuple[float, float]
    verdict: str
    metric: str
    cases: int
    better: int
    worse: int


def paired(rows: Sequence[Row], setting: str, baseline: str) -> list[list[Pair]]:
    """For each case that both have run, the pairs of its seeds."""
    own = {(row.problem, row.seed): row for row in rows if row.setting == setting}
    other = {(row.problem, row.seed): row for row in rows if row.setting == baseline}
    cases: dict[Problem, list[Pair]] = {}
    for key in sorted(own.keys() & other.keys()):
        cases.setdefault(key[0], []).append((own[key], other[key]))
    return list(cases.values())


def _charged(pair: Pair, metric: str) -> list[float]:
    """Under unequal limits, the shorter holds for both."""
    limit = min(row.time_limit for row in pair)
    times = []
    for row, at in zip(pair, METRICS[metric](pair), strict=True):
        if at is None or limit < min(at, row.time_limit):
            at = TIME_OUT_CHARGE * limit
        times.append(max(at, _LEAST_SECONDS))
    return times


def log_ratio(seeds: Sequence[Pair], metric: str) -> float:
    """Of one case. Seeds make it more exact, but only cases count as evidence."""
    times = (_charged(pair, metric) for pair in seeds)
    return statistics.fmean(math.log(own / other) for own, other in times)


@lru_cache(maxsize=4)
def _subsets(count: int) -> BoolArray:
    """Of so many cases, one a row, and none empty."""
    if count <= _ALL_SUBSETS:
        members = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    else:
        members = np.random.default_rng(0).integers(2, size=(2**_ALL_SUBSETS, count), dtype=bool)
    return np.asarray(members[members.any(axis=1)])


def interval(logs: Sequence[float], widest: float) -> tuple[float, float]:
    """For the centre of the values, by inverting the test that flips their signs.

    Of two like settings either is as likely to come out ahead on a case by any amount, and the test assumes no more.
    So it is exact for few cases, ties and time-outs, where Student's t is not. The means of all subsets cut the line
    into equally likely parts (Hartigan's typical values). Too few cases exclude nothing within the `widest` value."""
    count = len(logs)
    if count < FEWEST_CASES:
        return -widest, widest
    members = _subsets(count)
    means = np.sort(np.einsum("ij,j->i", members, logs) / members.sum(axis=1))
    outside = int(_TAIL * (len(means) + 1))
    return float(means[outside - 1]), float(means[-outside])


def _lead(seeds: Sequence[Pair]) -> int:
    """In how many more seeds the setting ends with the better plan than the baseline does."""
    lead = 0
    for pair in seeds:
        own, other = are_best([row.grade for row in pair])
        lead += own - other
    return lead


def compare(label: str, cases: Sequence[Sequence[Pair]], metric: str) -> Comparison:
    logs = [log_ratio(seeds, metric) for seeds in cases]
    longest = TIME_OUT_CHARGE * max(seeds[0][0].time_limit for seeds in cases)
    widest = max(abs(math.log(longest / _LEAST_SECONDS)), *map(abs, logs))
    low, high = map(math.exp, interval(logs, widest))
    verdict = "undecided"
    if high < 1 - _MARGIN:
        verdict = "faster"
    elif low > 1 + _MARGIN:
        verdict = "slower"
    leads = [_lead(seeds) for seeds in cases]
    own, other = cases[0][0]
    return Comparison(
        cases_from=label,
        setting=own.setting,
        baseline=other.setting,
        ratio=math.exp(statistics.fmean(logs)),
        interval=(low, high),
        verdict=verdict,
        metric=metric,
        cases=len(cases),
        better=sum(lead > 0 for lead in leads),
        worse=sum(lead < 0 for lead in leads),
    )
