"""A benchmark's report: a plain line for each setting, the wide tables, and the cactus plot."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..formats.wording.text import aligned, number
from ..formats.writing.pictures import Picture, save
from .cases import HALVES
from .figures import Figures, by_setting, figures_of
from .metrics import GOALS, natural_metric
from .rows import Row
from .verdict import FEWEST_CASES, Comparison, compare, paired

_ALL = "all suites"


class Report:
    """The baseline is the first setting unless named. Speed-ups count cases that take it longer than `slow`."""

    def __init__(
        self, rows: Sequence[Row], baseline: str | None = None, metric: str | None = None, slow: float = 0.5
    ) -> None:
        self.rows = rows
        self.names = list(dict.fromkeys(row.setting for row in rows))
        self.suites = list(dict.fromkeys(row.suite for row in rows))
        if not rows:
            raise InputError("there are no runs to report")
        if baseline not in (None, *self.names):
            raise InputError(f"--baseline {baseline!r} is not one of the settings: {', '.join(self.names)}")
        self.baseline = baseline or self.names[0]
        self.metric = metric or natural_metric(rows)
        self.slow = slow

    def _parts(self) -> Iterator[tuple[str, list[Row]]]:
        """Each suite, and each half of it."""
        for suite in self.suites:
            rows = [row for row in self.rows if row.suite == suite]
            yield suite, rows
            for half in HALVES:
                yield f"{suite} {half}", [row for row in rows if row.half == half]

    def _figures(self, label: str, rows: Sequence[Row]) -> Iterator[Figures]:
        cases = by_setting(rows, self.metric)
        for name in self.names:
            if name in cases:
                yield figures_of(label, name, cases[name], cases.get(self.baseline, {}), self.slow)

    def _comparisons(self, label: str, rows: Sequence[Row]) -> Iterator[Comparison]:
        for name in self.names:
            if name != self.baseline and (cases := paired(rows, name, self.baseline)):
                yield compare(label, cases, self.metric)

    def summary(self) -> list[Figures]:
        return [figures for part in self._parts() for figures in self._figures(*part)]

    def comparisons(self) -> list[Comparison]:
        found = [comparison for part in self._parts() for comparison in self._comparisons(*part)]
        if len(self.suites) > 1:
            found += self._comparisons(_ALL, self.rows)
        return found

    def lines(self) -> Iterator[str]:
        """One for each setting, over all the cases."""
        comparisons = {found.setting: found for found in self._comparisons(_ALL, self.rows)}
        for figures in self._figures(_ALL, self.rows):
            name = figures.setting
            sentences = [self._achieved(figures)]
            if name in comparisons:
                sentences.insert(0, verdict_words(comparisons[name]))
            elif name != self.baseline:
                sentences.insert(0, f"it shares no case and seed with {self.baseline}")
            elif len(self.names) > 1:
                sentences.insert(0, "the baseline")
            yield f"{name}: {'; '.join(sentences)}."
        if len({row.time_limit for row in self.rows}) > 1:
            yield "The time limits differ. A pair of runs is timed within the shorter."

    def _achieved(self, figures: Figures) -> str:
        cases = by_setting(self.rows, "answer")[figures.setting].values()
        answered = sum(case.is_solved for case in cases)
        parts = [f"{answered} of {figures.cases} cases answered", f"{figures.proved} proved"]
        if figures.targets:
            parts.append(f"{figures.targets_reached} of {figures.targets} on target")
        return ", ".join(parts)

    def tables(self) -> Iterator[str]:
        summary = self.summary()
        yield from ("", *aligned(_times_table(summary), left=(0, 1)))
        if len(self.names) > 1:
            yield from ("", *aligned(self._versus_table(summary), left=(0, 1)))
            yield from ("", *aligned(_verdict_table(self.comparisons()), left=(0, 1, 2)))

    def _versus_table(self, summary: list[Figures]) -> list[Sequence[object]]:
        header = ["Cases", f"Against {self.baseline}", "Lost", f"Over {self.slow:g} s", "Speed-up", "Least"]
        table: list[Sequence[object]] = [[*header, "D higher", "D lower", "A lower", "Reach", "Least"]]
        for f in summary:
            if f.setting != self.baseline:
                speed = [number(f.speedup, ".1f"), number(f.least_speedup, ".1f")]
                reach = [number(f.reach_speedup, ".1f"), number(f.least_reach_speedup, ".1f")]
                table.append(
                    [f.cases_from, f.setting, f.lost, f.slow_cases, *speed, f.d_higher, f.d_lower, f.a_lower, *reach]
                )
        return table

    def draw_cactus(self, path: str | Path, force: bool) -> None:
        """For each suite, how many cases each setting solves within a given time."""

        def draw(canvas: Any) -> None:
            panels = canvas.subplots(1, len(self.suites), squeeze=False)[0]
            for axes, suite in zip(panels, self.suites, strict=True):
                self._draw_suite(axes, suite)

        save([Picture("Cases solved within a given time", 4.2 * len(self.suites), 3.6, draw)], path, force)

    def _draw_suite(self, axes: Any, suite: str) -> None:
        from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

        settings = by_setting([row for row in self.rows if row.suite == suite], self.metric)
        for index, name in enumerate(self.names):
            if name in settings:
                times = sorted(case.seconds() for case in settings[name].values() if case.is_solved)
                axes.plot(range(1, len(times) + 1), times, marker=".", color=f"C{index}", label=name)
        axes.set(title=suite, xlabel="cases solved", ylabel=f"seconds to {self.metric}", yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
        axes.legend()


def _interval_words(found: Comparison) -> str:
    if found.cases < FEWEST_CASES:
        return f"a verdict needs {FEWEST_CASES} cases"
    low, high = found.interval
    return f"95%: {low:.3g} to {high:.3g}"


def verdict_words(found: Comparison) -> str:
    relation = "undecided against" if found.verdict == "undecided" else f"{found.verdict} than"
    words = (
        f"{relation} {found.baseline}, with {found.ratio:.3g} times its time to {GOALS[found.metric]} "
        f"({_interval_words(found)})"
    )
    if found.metric == "rank":
        words += f"; better on {found.better} and worse on {found.worse}"
    return words


def _times_table(summary: list[Figures]) -> list[Sequence[object]]:
    table: list[Sequence[object]] = [
        ("Cases", "Setting", "Solved", "On target", "Median s", "Quartiles", "Shifted mean", "Ratio", "Peak MB")
    ]
    for f in summary:
        low, middle, high = f.quartiles
        solved = f"{f.solved}/{f.cases}"
        on_target = f"{f.targets_reached}/{f.targets}" if f.targets else "-"
        times = [f"{middle:.3f}", f"{low:.3f}-{high:.3f}", f"{f.shifted_mean:.3f}", number(f.ratio, ".3f")]
        table.append([f.cases_from, f.setting, solved, on_target, *times, f"{f.peak_mb:.0f}"])
    return table


def _verdict_table(comparisons: list[Comparison]) -> list[Sequence[object]]:
    table: list[Sequence[object]] = [("Cases", "Setting", "Verdict", "Paired ratio", "Interval", "Better", "Worse")]
    for c in comparisons:
        table.append((c.cases_from, c.setting, c.verdict, f"{c.ratio:.3g}", _interval_words(c), c.better, c.worse))
    return table
