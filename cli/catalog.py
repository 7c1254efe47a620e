"""`mepsat catalog`."""

import math
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..analysis.errors import MAX_FACTORS, InputError
from ..analysis.messages import counted
from ..analysis.requests.notation import parse_notation
from ..analysis.requests.options import make_request
from ..catalog.catalog import Catalog
from ..catalog.entry import Entry
from ..catalog.keys import canonical
from ..catalog.listing import Listed, listing
from ..catalog.record import Json
from ..catalog.upkeep import Tally, merge, verify
from ..formats.wording.text import aligned
from ..formats.writing.output import check_target, write_file
from ..search.state import interrupt
from ..search.state.settings import Settings, parse_duration
from . import options
from .catalog_tables import SUFFIXES, change_lines, listed_file, listed_lines
from .codes import CHECK_FAILED, UNKNOWN
from .helping import Group
from .progress import progress

if TYPE_CHECKING:
    from ..search.overnight.extend import Summary
    from ..search.overnight.worklist import Named, Scope

_MOST_SHOWN = 20  # changes at the end of a night, which fill a screen


@click.group("catalog", cls=Group, examples=["mepsat catalog list --runs 12", "mepsat catalog extend --time-limit 8h"])
def command() -> None:
    """Look into, check, merge and extend the catalogue of plans and proofs."""


@command.command(
    "list", examples=["mepsat catalog list --runs 18 --status open", "mepsat catalog list --mine --out table.tex"]
)
@click.option("--runs", type=int, help="Only this run count.")
@click.option("--max-runs", type=int, help="Only up to this run count.")
@click.option("--levels", metavar="REQUEST", help="Only this level combination, in any order.")
@click.option("--max-levels", type=int, help="Only factors of at most this many levels.")
@click.option("--max-class", type=int, help="Only plans with no larger class.")
@click.option(
    "--status",
    type=click.Choice(["found", "optimal", "open", "infeasible", "unknown"]),
    help="'open' is found but not proved optimal.",
)
@click.option("--summary", is_flag=True, help="Print only the coverage.")
@click.option("--mine", is_flag=True, help="Only the answers of yours that the shipped catalogue does not have.")
@click.option("--out", metavar="FILE", help="Write the table as .csv, .md or .tex, and print only the coverage.")
@options.force
@options.catalog_folder
@options.as_json
def list_records(
    levels: str | None, summary: bool, out: str | None, force: bool, catalog: str | None, as_json: bool, **filters: Any
) -> None:
    """List the stored answers with their bounds, and the coverage by run count."""
    suffix = None if out is None else check_target(out, SUFFIXES, force)
    store = Catalog(catalog)
    wanted = levels and tuple(sorted(parse_notation(levels)[0], reverse=True))
    rows = [row for _, row in listing(store, levels=wanted or None, **filters)]
    counts: dict[int, Counter[str]] = {}
    for row in rows:
        tally = counts.setdefault(row.runs, Counter())
        tally.update(["records", row.status])
        if row.optimal:
            tally["optimal"] += 1
    keys = ("records", "found", "optimal", "infeasible", "unknown")
    coverage = [{"runs": runs, **{key: count[key] for key in keys}} for runs, count in counts.items()]
    total = {key: sum(count[key] for count in counts.values()) for key in keys}

    def lines() -> Iterator[str]:
        if not summary and out is None:
            yield from (*listed_lines(rows), "")
        table = [
            ("Runs", *map(str.capitalize, keys)),
            *(list(row.values()) for row in coverage),
            ("All", *total.values()),
        ]
        yield from aligned(table, left=())

    def save() -> None:
        if out and suffix:
            write_file(out, listed_file(rows, suffix))

    options.warn(store.warnings)
    options.report(
        as_json,
        lambda: {"records": [] if summary else list(map(vars, rows)), "coverage": coverage, "total": total},
        lines,
        save,
    )


@command.command("show", examples=['mepsat catalog show "3^2.2^3" --runs 12'])
@click.argument("words", metavar="REQUEST", nargs=-1, required=True)
@click.option("--runs", type=int, required=True)
@options.catalog_folder
@options.as_json
def show(words: tuple[str, ...], runs: int, catalog: str | None, as_json: bool) -> int:
    """Show all that is stored for one level combination. Exit 4 if nothing is."""
    store = Catalog(catalog)
    request, _ = canonical(make_request(" ".join(words), runs))
    record = store.entry(runs, request.levels).encode()
    rows = [row for _, row in listing(store, runs=runs, levels=request.levels)]
    options.warn(store.warnings)
    options.report(as_json, lambda: record, lambda: _record_lines(record, rows))
    return 0 if rows else UNKNOWN


def _record_lines(record: Json, rows: list[Listed]) -> Iterator[str]:
    yield from listed_lines(rows) if rows else ["Nothing is stored for it."]
    yield from (f"{row.request}: {row.reason}" for row in rows if row.reason)
    for plan in record["plans"]:
        search = record["searches"][plan["search"]]
        figures = f"D {plan['d_efficiency']:.4f}, A {plan['a_efficiency']:.4f}"
        yield f"\nClasses {plan['classes']}, {counted(plan['pairs'], 'non-orthogonal pair')}, {figures}"
        yield "; ".join([f"From {plan['source']} on {search['date']}, seed {search['seed']}", *plan.get("lineage", ())])
        yield from (f"  {factor}" for factor in plan["factors"])


@command.command("verify", examples=["mepsat catalog verify --no-shipped --reprove"])
@click.option("--reprove", is_flag=True, help="Run the proofs again too, with both provers. It resumes if stopped.")
@click.option("--time-limit", default="10", metavar="S", help="For each result that is proved again. Default 10 s.")
@click.option("--max-runs", type=int, help="Only up to this run count.")
@click.option(
    "--shipped/--no-shipped",
    default=None,
    help="Include the shipped catalogue. The default unless --catalog is given.",
)
@options.workers
@options.catalog_folder
@options.as_json
def verify_records(
    reprove: bool,
    time_limit: str,
    max_runs: int | None,
    shipped: bool | None,
    workers: int | None,
    catalog: str | None,
    as_json: bool,
) -> int:
    """Recompute every stored property. Name each record that differs, and exit 1."""
    _check_folder(catalog)
    if shipped is None:
        shipped = not catalog
    store = Catalog(catalog, shipped)
    seconds = parse_duration(time_limit)
    again: Callable[[float, Entry], Tally] | None = None
    if reprove:
        from ..search.compiled import loader
        from ..search.portfolio.policy import ALL_KERNELS
        from ..search.reprove import reprove as repeat_proofs

        again = repeat_proofs
        loader.wait(ALL_KERNELS, lambda: True)
    with progress() as update:

        def watch(count: int, total: int, lines: list[str]) -> None:
            update(lambda: f"{count} of {total} records checked")
            for line in lines:
                options.echo(line, err=as_json)

        found = verify(store, max_runs, again, seconds, Settings(workers=workers).validated().threads, watch)
    shares = (
        "{repeated} of {proofs} proofs were repeated; the second prover could state {stated}, and confirmed {confirmed}"
    )
    lines = list(store.warnings)
    if found.proofs:
        lines.append(shares.format(**found.proofs))
        if not find_spec("pysat"):
            lines.append("The second prover needs PySAT: install mepsat[sat]")
    lines.append(f"{found.records} records checked, {len(found.problems)} problems")
    options.report(as_json, lambda: vars(found), lambda: lines)
    if found.problems:
        return CHECK_FAILED
    return UNKNOWN if found.unconfirmed else 0


@command.command("merge", examples=["mepsat catalog merge colleague/catalog"])
@click.argument("sources", metavar="FOLDER...", nargs=-1, required=True)
@options.catalog_folder
@options.as_json
def merge_folders(sources: tuple[str, ...], catalog: str | None, as_json: bool) -> int:
    """Merge other catalogue folders into yours. Exit 1 if a record had to be passed over."""
    store = Catalog(catalog, command="merge")
    read, changed = merge(store, [Path(source) for source in sources])
    options.warn(store.warnings)
    content = {"records": read, "changed": changed, "warnings": store.warnings}
    options.report(
        as_json,
        lambda: content,
        lambda: [f"{read} records read; {changed} added to {store.user.root} or improved there"],
    )
    return CHECK_FAILED if store.warnings else 0


@command.command("changes", examples=["mepsat catalog changes --since 8h"])
@click.option("--since", metavar="8h|DATE", help="So long ago, or a date such as 2027-01-31 or 2027-01-31T18:00.")
@options.catalog_folder
@options.as_json
def changes(since: str | None, catalog: str | None, as_json: bool) -> None:
    """Show each answer that extend, find or merge has changed in your folder, before and after."""
    from ..catalog.history import History, count_kinds

    _check_folder(catalog)
    store = Catalog(catalog)
    found = History(store.user.root, store.warn).since(None if since is None else _moment(since))
    counts = count_kinds(found)

    def lines() -> list[str]:
        if not found:
            return ["Nothing has changed."]
        return [*change_lines(found), "", ", ".join(f"{number} {kind}" for kind, number in counts.items())]

    options.warn(store.warnings)
    options.report(as_json, lambda: {"changes": [change.to_dict() for change in found], **counts}, lines)


def _moment(text: str) -> datetime:
    """A date without a time zone is in local time."""
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(text.strip()).astimezone()
    try:
        seconds = parse_duration(text)
    except InputError:
        raise InputError(
            f"--since {text!r}: give a time such as 30m, 8h or 2d, or a date such as 2027-01-31 or 2027-01-31T18:00"
        ) from None
    return datetime.fromtimestamp(max(0.0, time.time() - seconds), UTC)


def _check_folder(catalog: str | None) -> None:
    if catalog and not Path(catalog).expanduser().exists():
        raise InputError(f"there is no catalogue folder {catalog}")


@command.command(
    "extend",
    examples=[
        "mepsat catalog extend --max-runs 24 --time-limit 8h",
        "mepsat catalog extend --cases wanted.csv --time-limit 30m",
    ],
)
@click.option("--max-runs", type=int, default=24, show_default=True)
@click.option("--min-runs", type=click.IntRange(1), default=3, show_default=True)
@click.option("--max-levels", type=int, default=5, show_default=True)
@click.option("--max-factors", type=int, default=MAX_FACTORS, help="Only cases of at most this many factors.")
@click.option("--cases", metavar="FILE", help="Work on these requests instead: a table or a suite, as for bench.")
@click.option("--time-limit", default="1h", metavar="T", show_default=True, help="Such as 90s, 30m or 8h.")
@click.option("--no-search", is_flag=True, help="Only pass plans down, and apply bounds and quick proofs, once.")
@click.option("--setting", metavar="TEXT", help="A setting of each search, as bench writes it: KEY=VALUE,...")
@options.workers
@options.scheduler
@click.option("--shipped/--no-shipped", default=True, help="Whether to build on the shipped catalogue.")
@options.catalog_folder
@options.as_json
def extend(
    cases: str | None,
    time_limit: str,
    no_search: bool,
    setting: str | None,
    workers: int | None,
    scheduler: str | None,
    shipped: bool,
    catalog: str | None,
    as_json: bool,
    **limits: int,
) -> None:
    """Work through the open cases, the most promising first, and say what changed. Stop it at any time."""

    def state(now: "Summary") -> str:
        return f"{now.new} new, {now.improved} improved, {now.proved} proved, {now.open} open; {now.last}"

    store = Catalog(catalog, shipped, command="extend")
    count = Settings(workers=workers).validated().threads
    with interrupt.deferred(signal.SIGTERM), progress() as update:
        from ..search.overnight.extend import Extension
        from ..search.portfolio.setting_text import with_setting

        settings = Settings()
        if setting is not None and no_search:
            raise InputError("--setting is for searches, so it makes no sense with --no-search")
        if setting is not None:
            settings = with_setting(settings, setting, refused=("first", "workers"))
        scope = _scope(cases, limits)
        seconds = parse_duration(time_limit)
        extension = Extension(store, scope, seconds, lambda now: update(lambda: state(now)), settings, not no_search)
        done = extension.run(count, scheduler)
    options.warn(store.warnings)
    options.report(as_json, done.to_dict, lambda: _summary_lines(done, store))


def _scope(cases: str | None, limits: dict[str, int]) -> "Scope | Named":
    from ..search.overnight.worklist import Named, Scope

    if cases is None:
        return Scope(**limits)
    from ..benchmarks.cases import load_cases

    for name in limits:
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(f"--cases names the cases, so --{name.replace('_', '-')} makes no sense with it")
    return Named(case.request for case in load_cases(cases, note=options.warn))


def _summary_lines(done: "Summary", store: Catalog) -> Iterator[str]:
    shown = sorted(done.changes, key=lambda change: change.importance, reverse=True)[:_MOST_SHOWN]
    if shown:
        yield from change_lines(shown)
        if len(done.changes) > len(shown):
            since = f"{math.ceil(done.seconds / 60) + 1}m"
            yield f"and {len(done.changes) - len(shown)} more; `mepsat catalog changes --since {since}` shows all"
        yield ""
    title = f"{done.searched} searches in {done.seconds:.0f} s"
    if done.interrupted:
        title += " (interrupted)"
    yield title
    rows: list[tuple[str, object]] = [
        ("New", done.new),
        ("Improved", done.improved),
        ("Proved optimal", sum("proved" in c.kinds and c.after.status == "optimal" for c in done.changes)),
        ("Proved infeasible", sum(change.after.status == "infeasible" for change in done.changes)),
        ("Bound tightened", done.tightened),
        ("Proof refuted", done.reopened),
        ("Failed", done.failed),
        ("Still open", f"{done.open} of {done.cases}"),
        ("Log", store.user.root / "extend.log"),
    ]
    yield from aligned(rows, left=(0, 1))
