"""What the commands that search have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from ..catalog.catalog import Catalog
from ..search.finder import Finder
from ..search.result import FindResult
from ..search.settings import Settings, parse_duration, parse_parameter
from .options import Values
from .progress import progress, search_state


def read_settings(values: Values) -> Settings:
    return Settings(
        first=values.get("first", False),
        engine=values.get("engine", "auto"),
        time_limit=None if values["time_limit"] is None else parse_duration(values["time_limit"]),
        seed=values["seed"],
        workers=values["workers"],
        params=tuple(map(parse_parameter, values.get("param", ()))),
    )


@contextmanager
def open_finder(values: Values) -> Iterator[Finder]:
    """A finder that shows its progress, and whose time counts from the start of the command."""
    catalog = None if values["no_catalog"] else Catalog(values["catalog"])
    with progress() as update:
        started = click.get_current_context().obj
        yield Finder(read_settings(values), catalog, lambda standings: update(lambda: search_state(standings)), started)


def proof_summary(result: FindResult) -> str:
    if result.optimal:
        return "optimal"
    return "best with such classes" if result.gap == 0 else f"D <= {result.d_upper_bound:.4f}"
