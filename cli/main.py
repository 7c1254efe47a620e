"""The `mepsat` command. Each subcommand's module is imported only when it is called."""

import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module

import click

from .. import __version__
from ..analysis.errors import InputError

CHECK_FAILED, BAD_INPUT, INFEASIBLE, UNKNOWN, INTERRUPTED = 1, 2, 3, 4, 130
_COMMANDS = ("find", "sizes", "check", "anova", "replace", "rediscover", "catalog", "bench")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if cmd_name in _COMMANDS:
            command = import_module(f".{cmd_name}", __package__).command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mepsat")
def main() -> None:
    """Find main effect plans for factors with mixed numbers of levels, or prove that none exists.

    Exit codes: 0 success, 1 a check failed, 2 bad input, 3 infeasible, 4 unknown.
    """


def execute(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit code. The context's object is the time at which it began."""
    try:
        return int(main.main(list(arguments), "mepsat", standalone_mode=False, obj=time.monotonic()) or 0)
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        return BAD_INPUT
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("Interrupted.", err=True)
        return INTERRUPTED


def run() -> None:
    # The engines spread over the cores themselves, and their matrices are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = execute(sys.argv[1:])
    if "mepsat.search.scheduler" not in sys.modules or sys.argv[1] in ("catalog", "bench"):
        sys.exit(code)
    # A worker may be in the middle of a long step, and the time limit does not wait for it.
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)
