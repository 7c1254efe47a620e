"""What the commands that search have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from ..analysis.responses.power import Aim
from ..api.wording import search_state
from ..catalog.catalog import Catalog
from ..search.portfolio.campaign import Campaign
from ..search.state import interrupt
from ..search.state.settings import Settings, parse_duration, parse_parameter
from .options import Values
from .progress import progress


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
def open_campaign(values: Values) -> Iterator[Campaign]:
    """A campaign that shows its progress, and whose time counts from the start of the command."""
    catalog = None if values["no_catalog"] else Catalog(values["catalog"])
    with interrupt.deferred(), progress() as update:
        started = click.get_current_context().obj
        yield Campaign(
            read_settings(values),
            catalog,
            lambda standings: update(lambda: search_state(standings)),
            started,
            aim=Aim.of(values.get("effect"), values.get("alpha")),
            centre_points=values.get("centre_points", 0),
        )
