"""The record of a benchmark: one row a run, as CSV or JSON Lines, appended as each run ends."""

import csv
import io
import json
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, get_args

from ..analysis.errors import MAX_FILE_BYTES, InputError
from ..analysis.requests.notation import format_levels, format_structure, parse_notation
from ..formats.escaping import from_spreadsheet, to_spreadsheet
from .grades import Grade

Problem = tuple[str, int]  # a request's words, and its runs


@dataclass(frozen=True)
class Row:
    """Times are in seconds from the start of the search. `proof_seconds` is the time to `optimal` or
    `infeasible`. `trace` lists "seconds:D" for each new best plan."""

    suite: str
    case: str
    half: str
    request: str
    runs: int
    expect: str
    setting: str
    spec: str
    seed: int
    time_limit: float
    workers: int
    first: bool
    status: str
    optimal: bool
    d_efficiency: float | None
    d_upper_bound: float | None
    largest_class: int | None
    pairs: int | None
    build_seconds: float | None
    first_seconds: float | None
    best_seconds: float | None
    proof_seconds: float | None
    seconds: float
    peak_mb: float | None
    trace: str
    versions: str
    hardware: str
    # The first layout ends here.
    a_efficiency: float | None = None
    word_lengths: str = ""  # A1 to A5
    plan_runs: int | None = None
    reached: bool | None = None  # the case's target, if it has one
    # The second ends here.
    cpu_seconds: float | None = None  # of all threads, polishing included
    work: float | None = None  # the scheduler's account of `seconds`
    highest_d: float | None = None  # of any plan that the search met, whatever its classes

    @property
    def problem(self) -> Problem:
        return self.request, self.runs

    @property
    def ranks_structure(self) -> bool:
        notation, _, flags = self.request.partition(" ")
        return "{" not in notation and "--max-class" not in flags

    @property
    def grade(self) -> Grade | None:
        if self.status != "found" or self.d_efficiency is None:
            return None
        efficiency = self.d_efficiency
        highest = self.highest_d or efficiency
        if "--criterion=A" in self.request and self.a_efficiency:
            efficiency = highest = self.a_efficiency
        runs = self.plan_runs or self.runs
        if not self.ranks_structure:
            return Grade(runs, 0, 0, efficiency, highest)
        return Grade(runs, self.largest_class or 0, self.pairs or 0, efficiency, highest)

    def seconds_to(self, d_efficiency: float) -> float | None:
        return next((at for at, reached in _points(self.trace) if reached >= d_efficiency - 1e-6), None)


def _points(trace: str) -> list[tuple[float, float]]:
    points = []
    for point in trace.split():
        at, reached = point.split(":")
        points.append((float(at), float(reached)))
    return points


_MOST_ROWS = 200_000  # as many as the largest file could hold
_TYPES: dict[str, Any] = {field.name: field.type for field in fields(Row)}
_NAMES = list(_TYPES)
_LAYOUTS = [_NAMES[: _NAMES.index(last) + 1] for last in ("hardware", "reached", "highest_d")]


def _is_csv(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise InputError(f"{path}: the name of a benchmark record must end in .csv or .jsonl")
    return path.suffix.lower() == ".csv"


def _whole_lines(path: Path) -> bytes:
    """The content without a last line that an interruption cut short."""
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES or content.count(b"\n") > _MOST_ROWS:
        raise InputError(f"{path} is past the limit of {MAX_FILE_BYTES // 10**6} MB and {_MOST_ROWS:,} lines")
    return content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1] or content


def _checked(values: dict[str, Any]) -> Row:
    row = Row(**values)
    for name, value in values.items():
        kinds = get_args(_TYPES[name]) or (_TYPES[name],)
        is_number = type(value) in (int, float)
        is_of_kind = isinstance(value, kinds) or (is_number and float in kinds)
        if not is_of_kind or (is_number and not 0 <= value < math.inf):
            raise ValueError(f"{name} cannot be {value!r}")
    if not row.time_limit:
        raise ValueError("time_limit cannot be 0")
    _points(row.trace)
    return row


def _csv_values(cells: dict[str, str]) -> dict[str, Any]:
    if None in cells or None in cells.values():
        raise ValueError("a row has too many or too few cells")
    values = {}
    for name, cell in cells.items():
        if _TYPES[name] is str:
            values[name] = from_spreadsheet(cell)
        else:
            values[name] = json.loads(cell.lower() or "null")
    return values


def read_rows(path: Path) -> list[Row]:
    is_csv = _is_csv(path)
    try:
        text = _whole_lines(path).decode("utf-8-sig")
        if not is_csv:
            return [_checked(json.loads(line)) for line in text.splitlines() if line.strip()]
        reader = csv.DictReader(io.StringIO(text, newline=""))
        if reader.fieldnames not in (None, *_LAYOUTS):
            raise ValueError("its columns are not those that bench writes")
        return [_checked(_csv_values(cells)) for cells in reader]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (TypeError, ValueError, RecursionError, csv.Error) as error:
        raise InputError(f"{path} is not a benchmark record: {error}") from None


def _columns(content: bytes) -> list[str]:
    return next(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")), _NAMES)


def lacking_columns(path: Path) -> list[str]:
    """A CSV record keeps the layout that it was begun in."""
    if not _is_csv(path):
        return []
    return _NAMES[len(_columns(_whole_lines(path))) :]


def _csv_text(content: bytes, rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = _columns(content)
    if not content:
        writer.writerow(columns)
    for row in rows:
        values = [getattr(row, name) for name in columns]
        writer.writerow(to_spreadsheet(value) if isinstance(value, str) else value for value in values)
    return text.getvalue()


def append_rows(path: Path, rows: list[Row]) -> None:
    try:
        kept = _whole_lines(path) if path.exists() else b""
        text = "".join(json.dumps(asdict(row)) + "\n" for row in rows)
        if _is_csv(path):
            text = _csv_text(kept, rows)
        if kept and not kept.endswith((b"\n", b"\r")):
            text = "\n" + text
        with path.open("ab") as file:
            file.truncate(len(kept))
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@cache
def _gist(problem: Problem) -> tuple[object, ...]:
    """What a request's words have in common in all versions. Earlier ones wrote the flags in another order and without
    quotes, named no factors, and dropped the braces of a class of one."""
    words, runs = problem
    notation, *flags = words.replace("'", "").replace('"', "").split(" --")
    with suppress(InputError):
        levels, classes = parse_notation(notation)
        notation = format_structure(levels, classes) if classes else format_levels(levels)
    return notation, runs, *sorted(flag for flag in flags if not flag.startswith("factor="))


def in_todays_words(rows: Sequence[Row], problems: Collection[Problem]) -> list[Row]:
    """The rows, with any that an earlier version wrote for one of these problems renamed to it."""
    by_gist = {_gist(problem): problem for problem in sorted(problems)}
    taken = {(row.problem, row.setting, row.seed) for row in rows}

    def renamed(row: Row) -> Row:
        if row.cpu_seconds is not None or row.problem in problems:
            return row
        problem = by_gist.get(_gist(row.problem), row.problem)
        if (problem, row.setting, row.seed) in taken:  # so they are two requests
            return row
        return replace(row, request=problem[0])

    return [renamed(row) for row in rows]


def read_records(paths: Sequence[str], note: Callable[[list[str]], None]) -> list[Row]:
    """Several records as one. Where two hold the same run under one name, as those of two versions do, that name stands
    for a setting of its own in each."""
    records = {path: read_rows(Path(path)) for path in paths}
    every_row = [row for rows in records.values() for row in rows]
    # Today's words are those of a row that has today's columns. Failing that, the latest are.
    problems = {row.problem for row in every_row if row.cpu_seconds is not None}
    latest = {_gist(row.problem): row.problem for row in every_row}
    problems |= {latest[gist] for gist in latest.keys() - map(_gist, problems)}
    records = {path: in_todays_words(rows, problems) for path, rows in records.items()}

    homes: dict[tuple[str, Problem, int], str] = {}
    twice = set()
    for path, rows in records.items():
        for row in rows:
            if homes.setdefault((row.setting, row.problem, row.seed), path) != path:
                twice.add(row.setting)
    if twice:
        note([f"several records hold the same runs of {', '.join(sorted(twice))}, so each is named after its file"])
    joined = []
    for path, rows in records.items():
        for row in rows:
            joined.append(replace(row, setting=f"{path}:{row.setting}") if row.setting in twice else row)
    return joined
