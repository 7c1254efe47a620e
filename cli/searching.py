"""What the commands that search have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from ..api.wording import search_state
from ..catalog.catalog import Catalog
from ..search.portfolio.campaign import Campaign, Watcher
from ..search.state import interrupt
from ..search.state.settings import Settings, parse_duration
from .options import Values
from .progress import progress


def read_settings(values: Values) -> Settings:
    return Settings(
        first=values.get("first", False),
        engine=values.get("engine", "auto"),
        time_limit=None if values["time_limit"] is None else parse_duration(values["time_limit"]),
        seed=values["seed"],
        workers=values["workers"],
    )


@contextmanager
def watching() -> Iterator[Watcher]:
    """Show the searches' progress, and let Ctrl-C end them."""
    with interrupt.deferred(), progress() as update:
        yield lambda standings: update(lambda: search_state(standings))


def search_arguments(values: Values) -> Values:
    """What `find` and `sizes` both take. Their time counts from the start of the command."""
    settings = read_settings(values)
    return {
        "engine": settings.engine,
        "time_limit": settings.time_limit,
        "seed": settings.seed,
        "workers": settings.workers,
        "catalog": False if values["no_catalog"] else values["catalog"] or True,
        "effect": values["effect"],
        "alpha": values["alpha"],
        "started": click.get_current_context().obj,
    }


@contextmanager
def open_campaign(values: Values) -> Iterator[Campaign]:
    """For a command that makes searches of its own."""
    catalog = None if values["no_catalog"] else Catalog(values["catalog"])
    with watching() as watch:
        yield Campaign(read_settings(values), catalog, watch, click.get_current_context().obj)
