"""Options that several commands share, and how their results are printed."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ..analysis.errors import InputError
from ..analysis.options import Option, Takes
from ..analysis.requests.notation import caret_hint
from ..analysis.requests.options import parse_factors
from ..analysis.requests.request import Request
from ..analysis.requests.table import REQUEST_OPTIONS
from ..api import asking
from ..api.anova_options import READING_OPTIONS
from ..search.state import interrupt

if TYPE_CHECKING:
    from ..formats.reading.grid import Reading

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Values = dict[str, Any]


def _all_of(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _flag(option: Option) -> Decorator:
    spellings = list(option.flags)
    settings: Values = {"help": option.help, "metavar": option.metavar}
    match option.takes:
        case Takes.NOTHING:
            settings["is_flag"] = True
        case Takes.YES_OR_NO:
            spellings = [f"{flag}/--no-{flag.removeprefix('--')}" for flag in spellings]
            settings["default"] = None
        case Takes.TEXTS:
            settings["multiple"] = True
        case Takes.WHOLE:
            settings["type"] = int
        case Takes.NUMBER:
            settings["type"] = float
    if option.choices:
        settings["type"] = click.Choice(option.choices)
    return click.option(*spellings, option.name, **settings)


def flags(table: Iterable[Option]) -> Decorator:
    """The flags of a table of options. The command gets each value under the option's name."""
    return _all_of(*map(_flag, table))


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
force = click.option("--force", is_flag=True, help="Overwrite existing files.")
graph = click.option("--graph", metavar="FILE", help="Draw the orthogonality graph as .svg or .png.")
catalog_folder = click.option("--catalog", metavar="DIR", help="Your catalogue folder (or set MEPSAT_CATALOG).")
no_catalog = click.option("--no-catalog", is_flag=True, help="Neither read nor write any catalogue.")
seed = click.option("--seed", type=int, default=0, help="Seed of the search and of --randomize.")
workers = click.option("--workers", type=int, help="Cores to use; all by default.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Share the work among a Dask cluster's workers.")
engine = click.option(
    "--engine", type=click.Choice(["auto", "cpsat", "local"]), default="auto", help="Use one engine unaided."
)
first = click.option("--first", is_flag=True, help="Stop at the first valid plan.")
_encoding = click.option("--encoding", help="The file's encoding, if it is not detected.")
_sheet = click.option("--sheet", metavar="NAME|K", help="The sheet of a workbook to read.")
_transpose = click.option("--transpose", is_flag=True, help="The file has one factor a row.")

conditions = flags(REQUEST_OPTIONS)
aim = _all_of(
    click.option("--effect", type=float, metavar="D", help="Give the power for a difference of D standard deviations."),
    click.option("--alpha", type=float, help="The level of the tests, for --effect; 0.05 by default."),
)
aliases = click.option(
    "--aliases", is_flag=True, help="List the interactions that bias each main effect, or that blocks absorb."
)
request = _all_of(
    click.argument("words", metavar="[REQUEST]", nargs=-1),
    click.option("--factor", multiple=True, metavar="NAME=L1,L2", help="A named factor and its levels."),
    click.option("--factors-file", "--factors", metavar="FILE", help="A file of named factors."),
    _transpose,
    _encoding,
    _sheet,
    conditions,
)
search = _all_of(
    click.option("--time-limit", metavar="S", help="Wall time for the whole command, as 30, 5m or 1h. Default 10 s."),
    seed,
    workers,
    catalog_folder,
    no_catalog,
)
reading = flags(READING_OPTIONS)
writing = _all_of(
    click.option("--out", metavar="FILE", help="Write a run sheet: .csv, .xlsx, .json, .md or .tex."),
    click.option(
        "--randomize", "--randomise", is_flag=True, help="Shuffle the run sheet within its groups, by --seed."
    ),
    force,
)


def condition_values(values: Values) -> Values:
    return {option.name: values[option.name] for option in REQUEST_OPTIONS if option.name in values}


def reading_values(values: Values) -> Values:
    factors = [name for text in values["factors"] for name in text.split(",") if name.strip()]
    return {option.name: values[option.name] for option in READING_OPTIONS} | {"factors": factors}


def _how_to_read(values: Values) -> "Reading":
    from ..formats.reading.grid import Reading

    return Reading(encoding=values["encoding"], sheet=values["sheet"])


def _named_factors(values: Values) -> dict[str, list[str]]:
    typed = parse_factors(values["factor"])
    if not values["factors_file"]:
        return typed
    from ..formats.reading.factors import read_factors

    listed, notes = read_factors(values["factors_file"], replace(_how_to_read(values), transpose=values["transpose"]))
    warn(notes)
    if twice := listed.keys() & typed.keys():
        raise InputError(f"factor {min(twice)!r} is given both in the file and with --factor")
    return listed | typed


def read_request(values: Values, runs: int | None) -> Request:
    factors = _named_factors(values)
    text = " ".join(values["words"])
    if not factors and (hint := caret_hint(text.partition(" --")[0])):
        warn([hint])
    how = None if values["keep"] is None else _how_to_read(values)
    asked = asking.read_request(text or None, runs, {"factors": factors or None, **condition_values(values)}, how)
    warn(asked.origin.notes)
    return asked


def echo(text: str, err: bool = False) -> None:
    """Print, unless the reader has gone."""
    with suppress(BrokenPipeError):
        click.echo(text, err=err)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        echo(f"Note: {note}", err=True)


def report(
    as_json: bool,
    content: Callable[[], Mapping[str, Any]],
    lines: Callable[[], Iterable[str]],
    save: Callable[[], object] = lambda: None,
) -> None:
    """Save the files first, so that a closed pipe loses none, and print even if that fails."""
    try:
        with interrupt.deferred():
            save()
    finally:
        echo(json.dumps(content()) if as_json else "\n".join(lines()))
