"""A command's help: an example first, and a long list of options in groups."""

from collections.abc import Sequence
from typing import Any

import click

from ..analysis.requests.table import REQUEST_OPTIONS

_LONGEST_PLAIN_LIST = 12  # so many options can be read at a glance
_OWN = "Options"  # the heading of all that the table leaves out
_CONDITIONS = "Conditions on the plan"  # and of any such option of a request

# In the order of printing, with the options that most people need first.
_GROUPS = {
    "Factors and runs": "--factor --factors-file --runs --keep --keep-runs --centre-points",
    _OWN: "",
    "Model": "--interaction --resolution --strength --covariate --drop --ss-type --transform",
    "Groups of runs": "--blocks --block --hard --whole-plots --whole-plot --variance-ratio",
    "Power": "--effect --power --alpha",
    _CONDITIONS: "--forbid",
    "Reading a file": "--factors --ignore --transpose --header --decimal --array --encoding --sheet",
    "Search": "--time-limit --first --seed --workers --scheduler --checkpoint --engine --setting --param",
    "Catalogue": "--catalog --no-catalog",
    "Output": "--out --randomize --report --plot --graph --aliases --c-matrices --effects --json --force",
}
_HEADINGS = {option.flag: _CONDITIONS for option in REQUEST_OPTIONS}
_HEADINGS |= {flag: heading for heading, flags in _GROUPS.items() for flag in flags.split()}


class Command(click.Command):
    """`examples` are whole command lines. With `is_grouped` false, the options stay in one list however long it is."""

    def __init__(self, *args: Any, examples: Sequence[str], is_grouped: bool = True, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples
        self.is_grouped = is_grouped

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example" if len(self.examples) == 1 else "Examples"):
            for example in self.examples:
                formatter.write(f"{'':{formatter.current_indent}}$ {example}\n")  # unwrapped, so that it can be pasted
        super().format_help_text(ctx, formatter)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        shown = {option.opts[0]: row for option in options if (row := option.get_help_record(ctx))}
        if len(shown) <= _LONGEST_PLAIN_LIST or not self.is_grouped:
            super().format_options(ctx, formatter)
            return
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _GROUPS}
        for flag, row in shown.items():
            heading = "Output" if flag in ctx.help_option_names else _HEADINGS.get(flag, _OWN)
            groups[heading].append(row)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class Group(Command, click.Group):
    command_class = Command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        click.Group.format_options(self, ctx, formatter)
