"""`mepsat bench`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from ..analysis.errors import InputError
from ..analysis.requests.naming import command_line
from ..benchmarks.cases import HALVES, HELD_OUT, load_cases
from ..benchmarks.metrics import METRICS
from ..benchmarks.report import Report
from ..benchmarks.rows import Row, read_records
from ..benchmarks.runner import Runner, contradictions
from ..benchmarks.settings import BenchSetting, parse_setting, parse_space, swept
from ..benchmarks.tuning import Contradicted, Trial, Tuner
from ..benchmarks.verdict import compare, paired
from ..formats.wording.text import number
from ..formats.writing import output, pictures
from ..search.state.settings import Settings, parse_duration
from . import options
from .codes import CHECK_FAILED
from .helping import Command
from .options import Values


@click.command(
    "bench",
    cls=Command,
    examples=["mepsat bench paper --max-runs 8 --setting default --setting cpsat"],
    is_grouped=False,
)
@click.argument("suites", metavar="[SUITE|FILE]...", nargs=-1)
@click.option(
    "--setting",
    "settings",
    multiple=True,
    metavar="SETTING",
    help="A preset, or NAME:KEY=VALUE,... Repeat it to compare.",
)
@click.option("--sweep", multiple=True, metavar="KEY=V1,V2", help="Try every combination, on top of each setting.")
@click.option("--tune", metavar="TIME", help="Search settings for this long, and judge the winner on unseen cases.")
@click.option("--seeds", type=click.IntRange(1, 1000), default=1, help="Run each with this many seeds.")
@click.option("--time-limit", default="10", metavar="S", help="For each run. Default 10 s.")
@click.option("--workers", type=int, help="Cores for each run: all by default, and one beside a peer.")
@options.first
@click.option("--options", "flags", default="", metavar="FLAGS", help="Request options to add to each case of a table.")
@click.option("--max-runs", type=int, help="Only cases of up to this many runs.")
@click.option("--half", type=click.Choice(HALVES), help="Only every other case.")
@click.option("--encoding", help="The encoding of a file of cases, if it is not detected.")
@click.option("--out", metavar="FILE", help="Record the runs in a .csv or .jsonl file, or go on with one.")
@click.option("--report", "records", multiple=True, metavar="FILE", help="Report on a record without running anything.")
@click.option("--baseline", metavar="NAME", help="The setting to compare with; the first by default.")
@click.option(
    "--metric",
    type=click.Choice(list(METRICS)),
    help="Time to the first answer, a run's own best plan, the proof, or the better plan of a pair of runs (rank). "
    "By default rank where cases stay open, and else answer.",
)
@click.option("--tables", is_flag=True, help="Print the wide tables too.")
@click.option(
    "--slow",
    type=float,
    default=0.5,
    metavar="S",
    help="The tables' speed-ups count cases that take the baseline longer than this.",
)
@click.option("--plot", metavar="FILE", help="Draw a cactus plot as .svg or .png.")
@options.force
@options.as_json
def command(**values: Any) -> int:
    """Time searches under several settings, and say which is faster. Exit 1 if two contradict each other.

    Suites: paper, non-existence, arrays, efficiency, scaling, aberration, models, records, next-door,
    split-plots; a sample such as catalogue:runs=17-36,status=open,size=40,seed=1; or a table with the columns
    request and runs.

    Presets: default, cpsat, sat, local, shipped, plain, oapackage, pyoptex. Keys: engine, workers, model,
    symmetry_breaking, first, without, share.STRATEGY, catalog, fewest, criterion, code, and any CP-SAT parameter.
    """
    if bool(values["suites"]) == bool(values["records"]):
        raise click.UsageError("name a suite to run, or give --report with a record")
    if values["records"] and (values["sweep"] or values["tune"]):
        raise click.UsageError("--sweep and --tune run a suite, so they do not go with --report")
    if values["plot"]:
        output.check_target(values["plot"], pictures.SUFFIXES, values["force"])
    if values["tune"]:
        return _tune(values)
    rows = read_records(values["records"], options.warn) if values["records"] else _run(values)
    return _print(Report(rows, values["baseline"], values["metric"], values["slow"]), rows, values)


def _settings(values: Values) -> list[BenchSetting]:
    texts = values["settings"] or ["default"]
    is_beside_peer = "peer" in parse_space(values["sweep"]) or any(parse_setting(x, Settings()).peer for x in texts)
    workers = values["workers"]
    if workers is None and is_beside_peer:
        workers = 1
    base = Settings(first=values["first"], time_limit=parse_duration(values["time_limit"]), workers=workers)
    return [parse_setting(text, base.validated()) for text in texts]


def _runner(values: Values) -> Runner:
    cases = []
    for suite in values["suites"]:
        cases += load_cases(suite, values["flags"], values["encoding"], options.warn, values["max_runs"])
    cases = [case for case in cases if values["half"] in (None, case.half)]

    def watch(row: Row) -> None:
        outcome = f"{row.status}, D {number(row.d_efficiency)}, {row.seconds:.3f} s"
        options.echo(f"{row.case}, {row.setting}, seed {row.seed}: {outcome}", err=True)

    out = Path(values["out"]) if values["out"] else None
    return Runner(cases, values["seeds"], out, watch, options.warn)


def _run(values: Values) -> list[Row]:
    settings = swept(_settings(values), parse_space(values["sweep"]))
    names = [setting.name for setting in settings]
    if values["baseline"] not in (None, *names):
        raise InputError(f"--baseline {values['baseline']!r} is not one of the settings: {', '.join(names)}")
    runner = _runner(values)
    return runner.run(runner.cases, settings)


def _tuning_seconds(text: str) -> float:
    try:
        return parse_duration(text)
    except InputError:
        raise InputError(f"--tune {text!r}: give a positive time such as 90s, 30m or 8h") from None


def _tune(values: Values) -> int:
    seconds = _tuning_seconds(values["tune"])
    base, *others = _settings(values)
    if others or values["baseline"] not in (None, base.name):
        raise InputError("--tune starts from one --setting, which is its baseline")
    if values["half"]:
        raise InputError("--tune needs both halves, so it does not go with --half")
    metric = values["metric"] or ("answer" if base.settings.first else "rank")

    def watch(trial: Trial) -> None:
        fate = "dropped after" if trial.pruned else "on"
        options.echo(f"Trial {trial.setting}: ratio {trial.ratio:.3g} {fate} {trial.cases} tuning cases", err=True)

    tuner = Tuner(_runner(values), base, parse_space(values["sweep"]), metric, watch)
    try:
        tuner.search(seconds)
    except Contradicted:
        return _print(Report(list(tuner.rows), None, metric, values["slow"]), list(tuner.rows), values)
    report = Report(tuner.judge(), None, metric, values["slow"])
    winner = report.names[1]
    judged = compare(HELD_OUT, paired(report.rows, winner, base.name), metric)
    pruned = sum(trial.pruned for trial in tuner.trials)
    advice = "It is not shown to be faster" if judged.verdict != "faster" else "It wins"
    lines = [
        f"That is the best of {len(tuner.trials)} trials ({pruned} dropped early), on held-out cases alone.",
        f"{advice}. To use it: {command_line(['--setting', winner]).removeprefix('mepsat ')}",
    ]
    content = {"tuned": asdict(judged), "trials": list(map(asdict, tuner.trials))}
    return _print(report, list(tuner.rows), values, content, lines)


def _print(
    report: Report, rows: Sequence[Row], values: Values, more: Values | None = None, closing: Sequence[str] = ()
) -> int:
    problems = list(dict.fromkeys(contradictions(rows)))

    def content() -> Values:
        return {
            "metric": report.metric,
            "comparisons": list(map(asdict, report.comparisons())),
            **(more or {}),
            "summary": list(map(asdict, report.summary())),
            "contradictions": problems,
            "rows": list(map(vars, rows)),
        }

    def lines() -> Iterator[str]:
        yield from report.lines()
        yield from closing
        if values["tables"]:
            yield from report.tables()

    def draw() -> None:
        if values["plot"]:
            report.draw_cactus(values["plot"], values["force"])

    options.report(values["as_json"], content, lines, draw)
    for problem in problems:
        click.echo(f"CONTRADICTION: {problem}", err=True)
    return CHECK_FAILED if problems else 0
