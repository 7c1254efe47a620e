"""The fields of the forms: from their texts to the API's arguments, and from its errors back to a field."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..api import page as api
from ..api.page import InputError, Message, Option, Request, Takes


@dataclass(frozen=True)
class Field:
    """`name` is that of the API's argument, and `flags` are those of the same option in the terminal.
    A field that is read by `lines` has one item a line."""

    name: str
    label: str
    hint: str
    read: Callable[[str], Any] = str
    choices: tuple[tuple[str, str], ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def is_long(self) -> bool:
        return self.read is lines


class BadField(Exception):
    def __init__(self, name: str, message: str) -> None:
        self.errors = {name: message}


def lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def whole(text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise InputError(f"{text!r} is not a whole number")
    return int(text)


def _chance(text: str) -> float:
    """As a share, or in percent."""
    value = api.typed_number(text.removesuffix("%"))
    if text.endswith("%") or value > 1:
        value /= 100
    if not 0 < value < 1:
        raise InputError(f"give a chance between 0% and 100%, as in 80%, not {text!r}")
    return value


def _is_yes(text: str) -> bool:
    return text == "yes"


def _other_options(text: str) -> dict[str, Any]:
    options = api.parse_flags(api.split_words(text))
    if "keep" in options:
        raise InputError("the page reads no file by its name; runs are kept on the command line")
    return options


_READERS: dict[Takes, Callable[[str], Any]] = {
    Takes.NOTHING: bool,
    Takes.YES_OR_NO: _is_yes,
    Takes.TEXT: str,
    Takes.TEXTS: lines,
    Takes.WHOLE: whole,
    Takes.NUMBER: api.typed_number,
}


def fields_of(table: Iterable[Option], section: str | None = None) -> tuple[Field, ...]:
    """The fields that a table of options asks for, or those of one section."""
    found = []
    for option in table:
        form = option.form
        if form and section in (None, form.section):
            read = str if form.one_line else _READERS[option.takes]
            found.append(Field(option.name, form.label, form.hint, read, form.choices, option.flags))
    return tuple(found)


def _own(name: str, label: str, hint: str, read: Callable[[str], Any]) -> Field:
    """A field for an argument of the search, which is no part of the request."""
    return Field(name, label, hint, read, flags=("--" + name.replace("_", "-"),))


RUNS = _own("runs", "Runs", "Leave it empty for the fewest that keep all effects independent.", whole)
EFFECT = _own(
    "effect", "Difference worth finding", "In standard deviations of one run. It gives the power.", api.typed_number
)
POWER = _own("power", "Wanted power", "In place of Runs: the chance to find that difference, as in 80%.", _chance)
_MORE = Field("more", "Other options", "As on the command line, such as --distinct.", _other_options)
FOLDED = {section: fields_of(api.REQUEST_OPTIONS, section) for section in api.SECTIONS}
FOLDED[api.SECTIONS[-1]] = (
    _own("centre_points", "Centre points", "More runs in the middle, if all factors have two numbers.", whole),
    *FOLDED[api.SECTIONS[-1]],
    _own("time_limit", "Time for the search", "As in 30 or 5m; 10 seconds by default.", api.parse_duration),
    _MORE,
)
PLAN = (RUNS, EFFECT, POWER, *(field for group in FOLDED.values() for field in group))
ANALYSIS = fields_of(api.ANOVA_OPTIONS)
# Flags that stand for one choice in a field.
_CHOICES = {"--header": "“First row: has names”", "--no-header": "“First row: is a run”"}
# What the page has in place of a flag, where that is no field of its own.
_ELSEWHERE = {
    "--aliases": "the table below",
    "--factor": "“Factors and their levels”",
    "--transpose": "them as Name: levels",
    "--json": "the JSON of the command below",
    "--factors": "the role “factor”",
    "--response": "the role “response”",
    "--replicates": "the role “replicate”",
    "--covariate": "the role “covariate”",
    "--ignore": "the role “ignored”",
    "--goal": "the goal",
}


def arguments_of(fields: Iterable[Field], texts: Mapping[str, str]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for field in fields:
        text = texts.get(field.name, "").strip()
        try:
            if text and field is _MORE:
                _join(arguments, field.read(text))
            elif text:
                arguments[field.name] = field.read(text)
        except InputError as error:
            raise BadField(field.name, error.message) from None
    return arguments


def _join(arguments: dict[str, Any], others: Mapping[str, Any]) -> None:
    """Add the other options to those of the fields, and lose neither."""
    for name, value in others.items():
        own = arguments.get(name)
        if own is None:
            arguments[name] = value
        elif isinstance(value, list):
            arguments[name] = [*(own if isinstance(own, list) else [own]), *value]
        elif value != own:
            flag = next(option.flag for option in api.REQUEST_OPTIONS if option.name == name)
            raise InputError(api.mention(flag) + " is given here too, with another value")


def _field_with(flag: str, fields: Iterable[Field]) -> Field | None:
    return next((field for field in fields if flag in field.flags), None)


def worded(text: str, fields: Iterable[Field]) -> str:
    """A message with its options called as the page calls them. One without a field is called by its words."""

    def name_of(flag: str) -> str:
        if flag in _CHOICES:
            return _CHOICES[flag]
        if field := _field_with(flag, fields):
            return f"“{field.label}”"
        return _ELSEWHERE.get(flag, f"“{flag.removeprefix('--').replace('-', ' ')}”")

    return text.worded(name_of) if isinstance(text, Message) else text


def blamed(error: InputError, fields: Iterable[Field], texts: Mapping[str, str], otherwise: str) -> BadField:
    """The error, beside the likeliest field at fault. One that was filled in is likelier than one that was not."""
    typed = [word.partition("=")[0] for word in texts.get(_MORE.name, "").split()]
    suspects = []
    for flag in error.flags:
        if field := _field_with(flag, fields):
            suspects.append(field.name)
        if flag in typed:
            suspects.append(_MORE.name)
    name = min(suspects, key=lambda name: not texts.get(name), default=otherwise)
    return BadField(name, error.message if name == _MORE.name else error.message.without_subject())


def texts_of(request: Request, asked: Mapping[str, str]) -> dict[str, str]:
    """The form for another request with the same factors."""
    unchanged = ("factors", "effect", "centre_points", "time_limit", "seed")
    texts = {name: asked[name] for name in unchanged if asked.get(name)}
    texts["runs"] = str(request.n)
    if not request.labels:
        texts["factors"] = request.notation
    others = []
    for word in api.format_flags(request):
        flag, _, value = word.partition("=")
        field = _field_with(flag, PLAN)
        if field and (not field.choices or value in dict(field.choices)):
            texts[field.name] = f"{texts.get(field.name, '')}\n{value}".strip()
        else:
            others.append(word)
    if others:
        texts[_MORE.name] = shlex.join(others)
    return texts
