"""A request in words that give it back: `make_request(name_request(request), runs) == request`."""

import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace

from ..messages import Message, mention
from .request import Request
from .table import KEEP_FILE, ROWS, Origin
from .words import format_factor


def option_texts(request: Request, name: str) -> list[str]:
    """What follows each use of the flag that sets this field."""
    return ROWS[name].kind.write(request, getattr(request, name)) if name in request.options else []


def format_flags(request: Request) -> list[str]:
    """The request's options as the command line takes them."""
    words = []
    for name, row in ROWS.items():
        if name == "keep" and request.keep and request.origin.source:
            words.append(f"{KEEP_FILE.flag}={request.origin.source}")
        elif row.option:
            flag = row.option.flag
            words += [f"{flag}={text}" if text else flag for text in option_texts(request, name)]
    return words


def mention_option(request: Request, name: str) -> Message:
    """One of a request's options, for a sentence. Of two fields that share a flag, the second has its value too."""
    option = ROWS[name].option
    if option is None:
        return Message("braces")
    first = next(row.name for row in ROWS.values() if row.option is option)
    values = [] if name == first else option_texts(request, name)
    return Message.of(mention(option.flag), *(f" {text}" for text in values))


def _factor_flags(request: Request) -> list[str]:
    """None, if the factors and levels are called as they would be anyway."""

    def flags(own: Request) -> list[str]:
        words = []
        for f, a in enumerate(own.levels):
            labels = [own.label(f, level) for level in range(a)]
            words.append("--factor=" + format_factor(own.name(f), labels))
        return words

    named = flags(request)
    return [] if named == flags(Request(request.levels)) else named


def request_words(request: Request) -> list[str]:
    """The notation and the flags. The factors are named too if a flag uses their names."""
    flags = format_flags(request)
    if flags == format_flags(replace(request, names=(), labels=(), origin=Origin())):
        return [request.notation, *flags]
    return [request.notation, *_factor_flags(request), *flags]


def name_request(request: Request) -> str:
    """The words as one text, which `shlex.split` takes apart.

    >>> name_request(Request((2, 2), classes=((0,), (1,)), distinct=True))
    '{2}.{2} --distinct'
    """
    return " ".join(shlex.quote(word) if re.search(r"""[\s'"\\]""", word) else word for word in request_words(request))


def headline(request: Request) -> str:
    """The request's name, and its run count if it has one."""
    name = name_request(request)
    return f"{name} in {request.runs} runs" if request.runs else name


def format_command(request: Request) -> str:
    """The `find` command for the request."""
    runs = ["--runs", str(request.runs)] if request.runs else []
    return command_line(["find", request.notation, *_factor_flags(request), *runs, *format_flags(request)])


def command_line(words: Iterable[str]) -> str:
    """A `mepsat` command to paste. Double quotes work in cmd.exe, PowerShell and sh alike. A word that one of
    them would expand even so is quoted for the shell of this system.

    >>> command_line(["find", "{3^2}.2", "--runs", "6"])
    'mepsat find "{3^2}.2" --runs 6'
    """

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w./=:+-]+", word, re.ASCII):
            return word
        if os.name == "nt":
            return '"' + word.replace('"', '""') + '"'
        return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'

    return " ".join(["mepsat", *map(quoted, words)])
