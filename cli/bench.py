"""`mepsat bench`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..analysis.errors import InputError
from ..benchmarks.cases import load_cases
from ..benchmarks.report import METRICS, draw_cactus, report_lines, summarise
from ..benchmarks.rows import Row, read_rows
from ..benchmarks.runner import contradictions, run_benchmark
from ..benchmarks.settings import parse_setting
from ..formats.wording.text import number
from ..formats.writing import output, pictures
from ..search.state.settings import Settings, parse_duration
from . import options
from .codes import CHECK_FAILED


@click.command("bench")
@click.argument("suites", metavar="[SUITE|FILE]...", nargs=-1)
@click.option(
    "--setting",
    "settings",
    multiple=True,
    metavar="SETTING",
    help="A preset, or NAME:KEY=VALUE,... Repeat it to compare.",
)
@click.option("--seeds", type=click.IntRange(1, 1000), default=1, help="Run each with this many seeds.")
@click.option("--time-limit", default="10", metavar="S", help="For each run. Default 10 s.")
@click.option("--workers", type=int, help="Cores for each run: all by default, and one beside a peer.")
@options.first
@click.option("--options", "flags", default="", metavar="FLAGS", help="Request options to add to each case of a table.")
@click.option("--max-runs", type=int, help="Only cases of up to this many runs.")
@click.option("--half", type=click.Choice(["tuning", "held-out"]), help="Only every other case.")
@click.option("--encoding", help="The encoding of a file of cases, if it is not detected.")
@click.option("--out", metavar="FILE", help="Record the runs in a .csv or .jsonl file, or go on with one.")
@click.option("--report", "records", multiple=True, metavar="FILE", help="Report on a record without running anything.")
@click.option("--baseline", metavar="NAME", help="The setting to compare with; the first by default.")
@click.option(
    "--metric",
    type=click.Choice(list(METRICS)),
    default="answer",
    help="Time to the first plan, the best plan or the proof.",
)
@click.option(
    "--slow",
    type=float,
    default=0.5,
    metavar="S",
    help="Speed-ups count cases that take the baseline longer than this.",
)
@click.option("--plot", metavar="FILE", help="Draw a cactus plot as .svg or .png.")
@options.force
@options.as_json
def command(
    suites: tuple[str, ...],
    records: tuple[str, ...],
    baseline: str | None,
    metric: str,
    slow: float,
    **values: Any,
) -> int:
    """Time searches under several settings. Exit 1 if two of them contradict each other.

    Suites: paper, non-existence, arrays, efficiency, scaling, aberration, models, records, next-door,
    split-plots; or a table with the columns request and runs.

    Presets: default, cpsat, sat, local, shipped, plain, oapackage, pyoptex. Keys: engine, workers, model,
    symmetry_breaking, first, without, catalog, fewest, criterion, and any CP-SAT parameter.
    """
    if bool(suites) == bool(records):
        raise click.UsageError("name a suite to run, or give --report with a record")
    if values["plot"]:
        output.check_target(values["plot"], pictures.SUFFIXES, values["force"])
    rows = _run(suites, baseline, values) if suites else [row for path in records for row in read_rows(Path(path))]
    figures, problems = summarise(rows, baseline, metric, slow), list(dict.fromkeys(contradictions(rows)))
    content = {"summary": list(map(vars, figures)), "contradictions": problems, "rows": list(map(vars, rows))}

    def draw() -> None:
        if values["plot"]:
            draw_cactus(rows, metric, values["plot"], values["force"])

    lines = report_lines(figures, baseline or rows[0].setting, slow)
    options.report(values["as_json"], lambda: content, lambda: lines, draw)
    for problem in problems:
        click.echo(f"CONTRADICTION: {problem}", err=True)
    return CHECK_FAILED if problems else 0


def _run(suites: Sequence[str], baseline: str | None, values: options.Values) -> list[Row]:
    texts = values["settings"] or ["default"]
    beside_peer = any(parse_setting(text, Settings()).peer for text in texts)
    workers = 1 if beside_peer and values["workers"] is None else values["workers"]
    base = Settings(first=values["first"], time_limit=parse_duration(values["time_limit"]), workers=workers)
    settings = [parse_setting(text, base) for text in texts]
    if baseline not in (None, *(setting.name for setting in settings)):
        raise InputError(f"--baseline {baseline!r} is not one of the settings")
    cases = [case for suite in suites for case in load_cases(suite, values["flags"], values["encoding"], options.warn)]
    cases = [
        c for c in cases if c.request.n <= (values["max_runs"] or c.request.n) and values["half"] in (None, c.half)
    ]

    def watch(row: Row) -> None:
        options.echo(
            f"{row.case}, {row.setting}, seed {row.seed}: {row.status}, "
            f"D {number(row.d_efficiency)}, {row.seconds:.3f} s",
            err=True,
        )

    return run_benchmark(cases, settings, values["seeds"], values["out"] and Path(values["out"]), watch)
