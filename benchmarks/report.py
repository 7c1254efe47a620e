"""Figures made from a benchmark's rows."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.errors import InputError
from ..formats.wording.text import aligned, number
from ..formats.writing.pictures import Picture, save
from .rows import Row

SHIFT = 0.1  # seconds; it keeps the quickest cases from ruling the geometric mean
TIME_OUT_CHARGE = 2  # times the limit
METRICS: dict[str, Callable[[Row], float | None]] = {
    "answer": lambda row: row.first_seconds if row.status == "found" else row.proof_seconds,
    "best": lambda row: row.best_seconds if row.status == "found" else row.proof_seconds,
    "proof": lambda row: row.proof_seconds,
}
Runs = dict[tuple[str, int], list[Row]]  # the seeds of each case


@dataclass(frozen=True)
class Figures:
    """One setting on some cases, each case counting with the median of its seeds.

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
    targets: int = 0  # cases that have one
    targets_reached: int = 0
    a_lower: int = 0


def _by_case(rows: Sequence[Row], setting: str) -> Runs:
    runs: Runs = {}
    for row in rows:
        if row.setting == setting:
            runs.setdefault(row.problem, []).append(row)
    return runs


def _time(seeds: list[Row], metric: Callable[[Row], float | None], charge: float) -> float:
    return statistics.median(charge * row.time_limit if (at := metric(row)) is None else max(at, 1e-4) for row in seeds)


def _is_solved(seeds: list[Row], metric: Callable[[Row], float | None]) -> bool:
    return 2 * sum(metric(row) is not None for row in seeds) > len(seeds)


def _efficiency(seeds: list[Row]) -> float:
    return statistics.median_low(row.d_efficiency or 0.0 for row in seeds)


def _a_efficiency(seeds: list[Row]) -> float:
    return statistics.median_low(row.a_efficiency or 0.0 for row in seeds)


def _figures(
    label: str, setting: str, own: Runs, base: Runs, metric: Callable[[Row], float | None], slow: float
) -> Figures:
    def shifted(runs: Runs, cases: list[tuple[str, int]]) -> float:
        return statistics.geometric_mean(_time(runs[case], metric, TIME_OUT_CHARGE) + SHIFT for case in cases) - SHIFT

    shared = [case for case in own if case in base]
    speedups = [at / _time(own[case], metric, 1) for case in shared if (at := _time(base[case], metric, 1)) > slow]
    pairs = [(case, _efficiency(own[case]), goal) for case in shared if (goal := _efficiency(base[case]))]
    reaches = [
        base[case][0].time_limit / _time(own[case], lambda row, goal=goal: row.seconds_to(goal), float("inf"))  # type: ignore[misc]
        for case, _, goal in pairs
    ]
    low, middle, high = np.percentile([_time(seeds, metric, 1) for seeds in own.values()], [25, 50, 75]).tolist()
    return Figures(
        cases_from=label,
        setting=setting,
        cases=len(own),
        solved=sum(_is_solved(seeds, metric) for seeds in own.values()),
        quartiles=(low, middle, high),
        shifted_mean=shifted(own, list(own)),
        ratio=shifted(own, shared) / shifted(base, shared) if shared else None,
        slow_cases=len(speedups),
        speedup=statistics.geometric_mean(speedups) if speedups else None,
        least_speedup=min(speedups, default=None),
        lost=sum(_is_solved(base[case], metric) and not _is_solved(own[case], metric) for case in shared),
        d_higher=sum(d > goal + 1e-6 for _, d, goal in pairs),
        d_lower=sum(d < goal - 1e-6 for _, d, goal in pairs),
        reach_speedup=statistics.median(reaches) if reaches else None,
        least_reach_speedup=min(reaches, default=None),
        peak_mb=max(row.peak_mb or 0.0 for seeds in own.values() for row in seeds),
        targets=sum(seeds[0].reached is not None for seeds in own.values()),
        targets_reached=sum(2 * sum(bool(row.reached) for row in seeds) > len(seeds) for seeds in own.values()),
        a_lower=sum(_a_efficiency(own[case]) < _a_efficiency(base[case]) - 1e-6 for case in shared),
    )


def summarise(rows: Sequence[Row], baseline: str | None, metric: str, slow: float) -> list[Figures]:
    """For each suite and each half of it. The baseline is the first setting unless named."""
    names = list(dict.fromkeys(row.setting for row in rows))
    if not names:
        raise InputError("there are no runs to report")
    if baseline not in (None, *names):
        raise InputError(f"--baseline {baseline!r} is not one of the settings: {', '.join(names)}")
    figures = []
    for suite in dict.fromkeys(row.suite for row in rows):
        for half in ("", "tuning", "held-out"):
            part = [row for row in rows if row.suite == suite and half in ("", row.half)]
            for name in names:
                if own := _by_case(part, name):
                    base = _by_case(part, baseline or names[0])
                    figures.append(_figures(f"{suite} {half}".strip(), name, own, base, METRICS[metric], slow))
    return figures


def report_lines(figures: list[Figures], baseline: str, slow: float) -> Iterator[str]:
    times: list[Sequence[object]] = [
        ("Cases", "Setting", "Solved", "On target", "Median s", "Quartiles", "Shifted mean", "Ratio", "Peak MB")
    ]
    versus: list[Sequence[object]] = [
        (
            "Cases",
            f"Against {baseline}",
            "Lost",
            f"Over {slow:g} s",
            "Speed-up",
            "Least",
            "D higher",
            "D lower",
            "A lower",
            "Reach",
            "Least",
        )
    ]
    for f in figures:
        low, middle, high = f.quartiles
        times.append(
            (
                f.cases_from,
                f.setting,
                f"{f.solved}/{f.cases}",
                f"{f.targets_reached}/{f.targets}" if f.targets else "-",
                f"{middle:.3f}",
                f"{low:.3f}-{high:.3f}",
                f"{f.shifted_mean:.3f}",
                number(f.ratio, ".3f"),
                f"{f.peak_mb:.0f}",
            )
        )
        if f.setting != baseline:
            speed, reach = (
                [number(x, ".1f") for x in pair]
                for pair in ((f.speedup, f.least_speedup), (f.reach_speedup, f.least_reach_speedup))
            )
            versus.append(
                (f.cases_from, f.setting, f.lost, f.slow_cases, *speed, f.d_higher, f.d_lower, f.a_lower, *reach)
            )
    yield from aligned(times, left=(0, 1))
    if len(versus) > 1:
        yield from ("", *aligned(versus, left=(0, 1)))


def draw_cactus(rows: Sequence[Row], metric: str, path: str | Path, force: bool) -> None:
    """For each suite, how many cases each setting solves within a given time."""
    suites, names = (list(dict.fromkeys(getattr(row, key) for row in rows)) for key in ("suite", "setting"))

    def draw(canvas: Any) -> None:
        from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

        for axes, suite in zip(canvas.subplots(1, len(suites), squeeze=False)[0], suites, strict=True):
            for index, name in enumerate(names):
                if cases := _by_case([row for row in rows if row.suite == suite], name).values():
                    times = sorted(
                        _time(seeds, METRICS[metric], 1) for seeds in cases if _is_solved(seeds, METRICS[metric])
                    )
                    axes.plot(range(1, len(times) + 1), times, marker=".", color=f"C{index}", label=name)
            axes.set(title=suite, xlabel="cases solved", ylabel=f"seconds to {metric}", yscale="log")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3)
            axes.legend()

    save([Picture("Cases solved within a given time", 4.2 * len(suites), 3.6, draw)], path, force)
