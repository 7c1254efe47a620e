"""Benchmark cases: the named suites, a sample of the catalogue, or a user's own table."""

import hashlib
import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

from ..analysis.errors import MAX_RUNS, InputError
from ..analysis.paper import paper_plans
from ..analysis.proofs.verify import Assessment
from ..analysis.requests.naming import name_request
from ..analysis.requests.options import parse_flags
from ..analysis.requests.request import Request
from ..catalog.catalog import SHIPPED, Catalog
from ..catalog.folder import Folder
from ..formats.numbers import as_number
from ..formats.reading.grid import Reading
from ..formats.reading.headers import simplified
from ..formats.reading.kept import request_with_kept
from ..formats.reading.table import Table, read_table
from .grades import Grade, are_best

CATALOGUE = "catalogue"
SUITES = (
    "paper",
    "non-existence",
    "arrays",
    "efficiency",
    "scaling",
    "aberration",
    "models",
    "records",
    "next-door",
    "split-plots",
    CATALOGUE,
)
TUNING = "tuning"
HELD_OUT = "held-out"
HALVES = (TUNING, HELD_OUT)

_ROUNDING = 1e-4  # word lengths are given to four decimals
_D_ROUNDING = 5e-7  # and D to six or more
_ALIASES = {"orthogonal-arrays": "arrays", "oa": "arrays", "nonexistence": "non-existence", "catalog": CATALOGUE}
_SAMPLE_SIZE = 40  # each half then has cases enough for a verdict, and a run takes minutes


@dataclass(frozen=True)
class BenchCase:
    """`half` is "tuning" or "held-out". `expect` is a status, or empty. A case may have targets: A3, A4 and A5 to
    reach with an orthogonal array, a D-efficiency, or the `grade` of the catalogue's best plan."""

    suite: str
    name: str
    request: Request
    half: str
    expect: str = ""
    words: tuple[float, ...] = ()
    d_efficiency: float | None = None
    grade: Grade | None = None

    def is_reached(self, found: Assessment | None) -> bool | None:
        """None if there is no target."""
        if not self.words and self.d_efficiency is None and self.grade is None:
            return None
        if found is None or found.d_efficiency < (self.d_efficiency or 0) - _D_ROUNDING:
            return False
        if self.grade:
            return are_best([_grade(found, found.d_efficiency), self.grade])[0]
        for own, aim in zip(found.words, (0, 0, *self.words), strict=False):
            gap = own / found.plan.runs**2 - aim
            if self.words and abs(gap) > _ROUNDING:
                return gap < 0
        return True

    @property
    def text(self) -> str:
        return name_request(self.request)

    @property
    def problem(self) -> tuple[str, int]:
        return self.text, self.request.n


def _grade(plan: Assessment, highest: float) -> Grade:
    return Grade(plan.plan.runs, plan.largest_class, plan.pairs, plan.d_efficiency, highest)


def load_cases(
    source: str,
    options: str = "",
    encoding: str | None = None,
    note: Callable[[list[str]], None] = lambda _: None,
    max_runs: int | None = None,
) -> list[BenchCase]:
    """`options` are flags added to every case of a table. `note` is told how a user's table was read."""
    name, _, keys = source.partition(":")
    is_sample = _ALIASES.get(name, name) == CATALOGUE
    if options and (is_sample or source == "paper"):
        note([f"--options is for tables, and leaves the suite {name} as it is"])
    if is_sample:
        return _read_sample(keys, max_runs).cases(note)
    if source == "paper":
        plans = enumerate(paper_plans())
        cases = [BenchCase(source, plan.name, plan.request, HALVES[i % 2], "found") for i, plan in plans]
    else:
        cases = _table_cases(source, options, encoding, note)
    return [case for case in cases if not max_runs or case.request.n <= max_runs]


# Tables.


def _table_cases(source: str, options: str, encoding: str | None, note: Callable[[list[str]], None]) -> list[BenchCase]:
    suite = _ALIASES.get(source, source)
    path = Path(source)
    if suite in SUITES:
        path = Path(__file__).parent / "suites" / f"{suite}.csv"
    if not path.exists():
        raise InputError(f"{source!r} is neither a file nor a suite; the suites are {', '.join(SUITES)}")
    table = _with_header(read_table(path, Reading(encoding=encoding, may_have_units=False)))
    if suite not in SUITES:
        note(table.notes)
    names = [simplified(name) for name in table.names]
    if "runs" not in names or not {"request", "levels"} & set(names):
        raise InputError(
            f"{path} needs the columns request (or levels) and runs; name, options and expect are optional"
        )
    cases = []
    for index, place in enumerate(table.places):
        cells = {name: column[index] for name, column in zip(names, table.columns, strict=True)}
        try:
            cases.append(_table_case(path.stem, HALVES[index % 2], cells, options))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
    return cases


def _table_case(suite: str, half: str, cells: dict[str, str], options: str) -> BenchCase:
    runs = as_number(cells["runs"])
    expect = cells.get("expect", "").lower()
    if runs is None or not runs.is_integer() or expect not in ("", "found", "infeasible"):
        raise InputError("runs must be a whole number, and expect must be found, infeasible or empty")
    flags = parse_flags(shlex.split(f"{cells.get('options', '')} {options}"))
    request = request_with_kept(cells.get("request", cells.get("levels")), int(runs), **flags)
    lengths = (as_number(cells.get(key, "")) for key in ("a3", "a4", "a5"))
    words = tuple(length for length in lengths if length is not None)
    name = cells.get("name") or _default_name(request)
    return BenchCase(suite, name, request, half, expect, words, as_number(cells.get("d", "")))


def _default_name(request: Request) -> str:
    return f"{request.notation}/{request.n}"


def _with_header(table: Table) -> Table:
    """A table without a header holds request, runs and options, or runs first."""
    if table.names[:2] == ["A", "B"]:
        names = ["request", "runs", "options"]
        if any(not cell.isdigit() for cell in table.columns[1]):
            names = ["runs", "request", "options"]
        table.names[:3] = names[: len(table.names)]
    return table


# The catalogue.


def _lot(salt: str, request: Request) -> int:
    """A random number that is the same on every machine, and does not depend on what else the catalogue holds."""
    text = f"{salt}{request.notation} in {request.n} runs"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


@dataclass(frozen=True)
class _Sample:
    """Of the shipped requests without options. A case is in the same half under every seed and range, so no sample's
    held-out cases have been tuned on in another."""

    runs: range
    status: str
    size: int
    seed: int

    def cases(self, note: Callable[[list[str]], None]) -> list[BenchCase]:
        catalog = Catalog(SHIPPED)
        halves: dict[str, list[Request]] = {half: [] for half in HALVES}
        for request in self._requests(catalog.user):
            halves[HALVES[_lot("", request) % 2]].append(request)
        in_turn = chain.from_iterable(zip_longest(*(self._drawn(catalog, half, halves[half]) for half in HALVES)))
        cases = list(islice(filter(None, in_turn), self.size))
        if len(cases) < self.size:
            note([f"the catalogue has only {len(cases)} such cases"])
        return cases

    def _requests(self, shipped: Folder) -> Iterator[Request]:
        """From the records as they stand. Checking takes far longer, and is done for those that are drawn."""
        files = [path for runs in self.runs for path in shipped.files(runs)]
        for _, record in shipped.records(files):
            result = next((result for result in record["results"] if not result["request"]), None)
            if result and record["plans"] and self._wants(result["optimal"]):
                yield Request(tuple(record["levels"]), record["runs"])

    def _wants(self, is_proved: bool) -> bool:
        return self.status in ("any", "proved" if is_proved else "open")

    def _drawn(self, catalog: Catalog, half: str, requests: list[Request]) -> Iterator[BenchCase]:
        for request in sorted(requests, key=partial(_lot, f"{self.seed} ")):
            standings = catalog.recall(request).standings
            if standings.best and self._wants(standings.optimal):  # a stored proof may have been withdrawn
                highest = max(plan.assessment.d_efficiency for plan in standings.front)
                grade = _grade(standings.best.assessment, highest)
                yield BenchCase(CATALOGUE, _default_name(request), request, half, "found", grade=grade)


_SAMPLE_KEYS = {
    "runs": (r"\d{1,9}(-\d{1,9})?", "a run count, or a range such as 17-36"),
    "status": ("open|proved|optimal|any", "open, proved or any"),
    "size": (r"[1-9]\d{0,8}", "a positive whole number"),
    "seed": (r"\d{1,18}", "a whole number"),
}


def _read_sample(text: str, max_runs: int | None) -> _Sample:
    values = {"runs": f"1-{MAX_RUNS}", "status": "any", "size": str(_SAMPLE_SIZE), "seed": "0"}
    for item in filter(None, text.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in _SAMPLE_KEYS:
            raise InputError(f"the suite {CATALOGUE} has no key {key!r}; its keys are {', '.join(_SAMPLE_KEYS)}")
        pattern, meaning = _SAMPLE_KEYS[key]
        if not re.fullmatch(pattern, value):
            raise InputError(f"{key} of the suite {CATALOGUE} must be {meaning}, not {value!r}")
        values[key] = value
    ends = [int(end) for end in values["runs"].split("-")]
    runs = range(ends[0], min(ends[-1], max_runs or MAX_RUNS, MAX_RUNS) + 1)
    status = values["status"].replace("optimal", "proved")
    return _Sample(runs, status, int(values["size"]), int(values["seed"]))
