"""The `mepsat` command. Each subcommand's module is imported only when it is called."""

import time
from collections.abc import Sequence
from importlib import import_module

import click

from ..analysis.errors import InputError
from ..analysis.version import VERSION
from .codes import BAD_INPUT, INTERRUPTED
from .helping import Group

_COMMANDS = (
    "find",
    "sizes",
    "enumerate",
    "check",
    "anova",
    "serve",
    "certify",
    "replace",
    "rediscover",
    "catalog",
    "bench",
    "export",
)


class _Commands(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if cmd_name in _COMMANDS:
            command = import_module(f".{cmd_name}", __package__).command
        return command


@click.group(
    cls=_Commands,
    examples=["mepsat serve", "mepsat find --factor Temp=150,175,200 --factor Time=10,20 --factor Salt=no,yes"],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, prog_name="mepsat")
def main() -> None:
    """Find main effect plans for factors with mixed numbers of levels, or prove that none exists.

    Exit codes: 0 success, 1 a check failed, 2 bad input, 3 infeasible, 4 unknown.
    """


def execute(arguments: Sequence[str], started: float | None = None) -> int:
    """Run a command line and return its exit code. The context's object is the time at which it began."""
    try:
        return int(main.main(list(arguments), "mepsat", standalone_mode=False, obj=started or time.monotonic()) or 0)
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        return BAD_INPUT
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("Interrupted.", err=True)
        return INTERRUPTED
