"""Help opens with an example that works, and long lists of options come in groups."""

import shlex

import click
import pytest

from mepsat.cli.main import main


def commands(command=main, path=()):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), (*path, name))


COMMANDS = dict(commands())


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_opens_with_an_example_that_parses(cli, path):
    lines = cli(" ".join([*path, "--help"])).out.splitlines()
    assert lines[2].startswith("Example")
    assert lines[3].startswith(" ".join(["  $ mepsat", *path]))
    for example in COMMANDS[path].examples:
        words = shlex.split(example)[1:]
        called = max((own for own in COMMANDS if tuple(words[: len(own)]) == own), key=len)
        COMMANDS[called].make_context("mepsat", words[len(called) :])  # which raises on a wrong flag or value


@pytest.mark.parametrize("name", ["find", "sizes", "check", "anova", "enumerate", "export"])
def test_every_option_is_in_one_short_group(cli, name):
    text = cli(f"{name} --help").out
    groups = [[line.split()[0] for line in part.splitlines() if line.startswith("  -")] for part in text.split("\n\n")]
    listed = [flag.rstrip(",") for group in groups for flag in group]
    options = [own for own in COMMANDS[(name,)].params if isinstance(own, click.Option) and not own.hidden]
    assert len(listed) == len(set(listed)) == len(options) + 1  # with --help
    assert max(map(len, groups)) <= 12


def test_the_first_examples_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("find", "check", "replace", "export"):
        assert cli(COMMANDS[(name,)].examples[0].removeprefix("mepsat ")).code == 0
