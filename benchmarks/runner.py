"""Run settings on cases, record the rows, and stop at a contradiction."""

import platform
import random
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import permutations, product
from pathlib import Path

from ..analysis.errors import InputError
from ..search.state.settings import core_count
from . import peers
from .cases import BenchCase
from .measure import measure
from .rows import Problem, Row, append_rows, in_todays_words, lacking_columns, read_rows
from .settings import BenchSetting

_EFFICIENCY_DIGITS = 9
_BOUND_ROUNDING = 1e-8


@cache
def _versions(peer: str | None, code: Path | None) -> str:
    found = [f"python {platform.python_version()}"]
    packages = ["mepsat", "ortools", "numba"]
    if peer:
        packages = [peer]
    elif code:
        packages.remove("mepsat")
        found.append(f"mepsat in {code.name}")
    for name in packages:
        with suppress(PackageNotFoundError):
            found.append(f"{name} {version(name)}")
    return ", ".join(found)


@cache
def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{processor}, {core_count()} cores, {platform.system()}"


def _rounded(value: float | None, digits: int = 5) -> float | None:
    return None if value is None else round(value, digits)


def _row(case: BenchCase, setting: BenchSetting) -> Row:
    found = measure(setting.request_for(case.request), setting)
    best = found.best
    is_proved = found.optimal or found.status == "infeasible"
    reached = case.is_reached(best)
    if setting.fewest:
        reached = best is not None and best.plan.runs <= case.request.n
    row = Row(
        suite=case.suite,
        case=case.name,
        half=case.half,
        request=case.text,
        runs=case.request.n,
        expect=case.expect,
        setting=setting.name,
        spec=setting.spec,
        seed=setting.settings.seed,
        time_limit=setting.settings.seconds,
        workers=setting.workers,
        first=setting.settings.first,
        status=found.status,
        optimal=found.optimal,
        d_efficiency=None,
        d_upper_bound=_rounded(found.d_upper_bound, _EFFICIENCY_DIGITS),
        largest_class=None,
        pairs=None,
        build_seconds=_rounded(found.build),
        first_seconds=_rounded(found.trace[0][0]) if found.trace else None,
        best_seconds=_rounded(found.trace[-1][0]) if found.trace else None,
        proof_seconds=_rounded(found.seconds) if is_proved else None,
        seconds=round(found.seconds, 5),
        peak_mb=_rounded(found.peak_mb, 1),
        trace=" ".join(f"{at:.5f}:{d:.7f}" for at, d in found.trace),
        versions=_versions(setting.peer, setting.code),
        hardware=_hardware(),
        reached=reached,
        cpu_seconds=_rounded(found.cpu_seconds),
        work=_rounded(found.work, 7),
        highest_d=_rounded(found.highest_d, _EFFICIENCY_DIGITS),
    )
    if best is None:
        return row
    return replace(
        row,
        d_efficiency=round(best.d_efficiency, _EFFICIENCY_DIGITS),
        a_efficiency=round(best.precision.a_efficiency, _EFFICIENCY_DIGITS),
        largest_class=best.largest_class,
        pairs=best.pairs,
        word_lengths=" ".join(f"{length / best.plan.runs**2:.6g}" for length in best.words[:5]),
        plan_runs=best.plan.runs,
    )


def contradictions(rows: Sequence[Row]) -> Iterator[str]:
    """Claims that cannot all be true, and runs that went wrong."""
    by_problem: dict[Problem, list[Row]] = {}
    for row in rows:
        by_problem.setdefault(row.problem, []).append(row)
        ending = f"{row.case}: {row.setting} ended as {row.status}"
        if row.expect and row.status not in (row.expect, "unknown"):
            yield f"{ending}, but {row.expect} was expected"
        elif row.status in ("invalid", "crashed"):
            yield ending
    for same in by_problem.values():
        for claim, other in permutations(same, 2):
            if refuted := _refuted(claim, other):
                yield f"{claim.case}: {claim.setting} says {refuted}"


def _refuted(claim: Row, other: Row) -> str | None:
    """What one run says and the other's plan refutes."""
    if other.status != "found" or other.d_efficiency is None or other.plan_runs not in (None, claim.runs):
        return None
    if claim.status == "infeasible":
        return f"infeasible, but {other.setting} found a plan"
    has_larger_class = (other.largest_class or 0) > (claim.largest_class or 0)
    has_more_pairs = (other.pairs or 0) > (claim.pairs or 0)
    if claim.ranks_structure and (has_larger_class or has_more_pairs):
        return None  # the bound is only for plans whose structure is as good
    if claim.d_upper_bound is not None and other.d_efficiency > claim.d_upper_bound + _BOUND_ROUNDING:
        return f"D <= {claim.d_upper_bound}, but {other.setting} reached {other.d_efficiency}"
    return None


class Runner:
    """It makes each run once, and goes on from the record `out`. `watch` is told of each new row."""

    def __init__(
        self,
        cases: Sequence[BenchCase],
        seeds: int,
        out: Path | None,
        watch: Callable[[Row], None],
        note: Callable[[list[str]], None],
    ) -> None:
        self.cases = cases
        self.seeds = seeds
        self._out = out
        self._watch = watch
        self.recorded: list[Row] = []
        if out and out.exists():
            self.recorded = in_todays_words(read_rows(out), {case.problem for case in cases})
            if lacking := lacking_columns(out):
                note([f"{out} has an earlier layout, so it will not record {', '.join(lacking)}"])
        self._done = {(row.problem, row.setting, row.seed): row for row in self.recorded}
        self._is_first = True

    def admit(self, settings: Sequence[BenchSetting]) -> None:
        """Refuse settings whose rows could be mistaken for each other's or for the record's."""
        if len({setting.name for setting in settings}) < len(settings):
            raise InputError("two settings have the same name")
        for row, setting in product(self.recorded, settings):
            terms = (setting.spec, setting.settings.seconds, setting.settings.first, setting.workers)
            if row.setting == setting.name and (row.spec, row.time_limit, row.first, row.workers) != terms:
                raise InputError(
                    f"{self._out} holds runs of {setting.name!r} with other values, limit or workers; "
                    "give another --out or name"
                )
        if self._out:
            append_rows(self._out, [])

    def run_case(self, case: BenchCase, settings: Sequence[BenchSetting]) -> list[Row]:
        """The settings take turns in a shuffled order, so that a drift in the machine's speed favours none. Only the
        first turns keep their order, as a record's first setting is its baseline."""
        able = [setting for setting in settings if not setting.peer or peers.applies(setting.peer, case.request)]
        rows: list[Row] = []
        for seed in range(self.seeds):
            order = list(able)
            if not self._is_first:
                random.Random(f"{case.problem} {seed}").shuffle(order)
            self._is_first = False
            made = {setting.name: self._run(case, setting, seed) for setting in order}
            rows += [made[setting.name] for setting in able]
        return rows

    def _run(self, case: BenchCase, setting: BenchSetting, seed: int) -> Row:
        key = (case.problem, setting.name, seed)
        if key not in self._done:
            row = _row(case, replace(setting, settings=replace(setting.settings, seed=seed)))
            self._done[key] = row
            if self._out:
                append_rows(self._out, [row])
            self._watch(row)
        return self._done[key]

    def run(self, cases: Sequence[BenchCase], settings: Sequence[BenchSetting]) -> list[Row]:
        """The rows of these runs, old and new. It stops after a case with a contradiction."""
        self.admit(settings)
        rows: list[Row] = []
        for case in cases:
            own = self.run_case(case, settings)
            rows += own
            if any(contradictions(own)):
                break
        return rows
