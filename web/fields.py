"""The fields of the forms: from their texts to the API's arguments, and from its errors back to a field."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..api.page import InputError, Request, format_flags, parse_duration, parse_flags


@dataclass(frozen=True)
class Field:
    """`name` is that of the API's argument. A field that is read by `lines` has one item a line."""

    name: str
    label: str
    hint: str
    read: Callable[[str], Any] = str
    choices: tuple[tuple[str, str], ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-").replace("interactions", "interaction")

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


def real(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None


def _flags(text: str) -> dict[str, Any]:
    options = dict(parse_flags(shlex.split(text)))
    if "keep" in options:
        raise InputError("the page reads no file by its name; use --keep on the command line")
    return options


RUNS = Field("runs", "Runs", "Leave it empty for the fewest that keep all effects independent.", whole)
EFFECT = Field("effect", "Difference worth finding", "In standard deviations of one run. It gives the power.", real)
_RESOLUTIONS = (
    ("", "any"),
    ("3", "III: main effects are clear of each other"),
    ("4", "IV: and of two-factor interactions"),
    ("5", "V: and those are clear of each other"),
)
FOLDED = {
    "Blocks and hard factors": (
        Field("blocks", "Blocks", "Days or batches: how many, as in 2, or their sizes, as in 6,4,4."),
        Field("hard", "Factors that are hard to change", "Their names, with commas. They are held within whole plots."),
        Field("whole_plots", "Whole plots", "How many, or their sizes. Leave it empty to have them chosen."),
        Field("variance_ratio", "Variance ratio", "Between whole plots over between runs; 1 if you do not know."),
    ),
    "Interactions and resolution": (
        Field(
            "interactions", "Interactions to estimate", "One a line, as in Oven:Steam, or all for every pair.", lines
        ),
        Field("resolution", "Resolution", "What must be clear of what.", str, _RESOLUTIONS),
    ),
    "Forbidden combinations": (Field("forbid", "Never run", "One a line, as in Oven=220, Steam=off.", lines),),
    "More": (
        Field("centre_points", "Centre points", "More runs in the middle, if all factors have two numbers.", whole),
        Field("max_class", "Largest class", "How many factors may depend on each other; 1 for none.", whole),
        Field("time_limit", "Time for the search", "As in 30 or 5m; 10 seconds by default.", parse_duration),
        Field("more", "Other options", "As on the command line, such as --distinct.", _flags),
    ),
}
PLAN = (RUNS, EFFECT, *(field for group in FOLDED.values() for field in group))
ANALYSIS = (
    Field("interactions", "Interactions to fit", "One a line, as in Oven:Steam, or all for every pair.", lines),
    Field("drop", "Terms to pool into error", "One a line.", lines),
    Field("forbid", "Combinations to avoid", "One a line, as in Oven=220, Steam=off.", lines),
    Field("predict", "Settings to predict", "One a line, written in the same way.", lines),
    Field(
        "transform", "Scale", "Of the response.", str, (("", "as it is"), ("log", "logarithm"), ("sqrt", "square root"))
    ),
    Field("compare", "Compare levels", "By Tukey and Kramer.", bool, (("", "no"), ("yes", "yes"))),
    Field("decimal", "Decimal mark", "If it is ambiguous.", str, (("", "detect"), (".", "point"), (",", "comma"))),
    Field(
        "header", "First row", "Of the table.", "yes".__eq__, (("", "detect"), ("yes", "has names"), ("no", "is a run"))
    ),
    Field("sheet", "Worksheet", "Its name or number, if the runs are not found."),
)


def arguments_of(fields: Iterable[Field], texts: Mapping[str, str]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for field in fields:
        try:
            if text := texts.get(field.name, "").strip():
                arguments |= value if isinstance(value := field.read(text), dict) else {field.name: value}
        except ValueError as error:
            raise BadField(field.name, str(error)) from None
    return arguments


def blamed(error: InputError, fields: Iterable[Field], texts: Mapping[str, str], otherwise: str) -> BadField:
    """The message goes beside the first field that it names, and calls fields by their labels."""
    by_flag, message = {field.flag: field for field in fields}, str(error)
    flags = re.findall("--[a-z-]+", message)
    named = [by_flag[flag].name for flag in flags if flag in by_flag] + [
        "more" for flag in flags if flag in texts.get("more", "")
    ]
    named += [
        field.name for field in by_flag.values() if field.name.replace("_", " ") in message and texts.get(field.name)
    ]
    message = re.sub("^--[a-z-]+: ", "", message) if flags and flags[0] in by_flag else message
    message = re.sub(
        "--[a-z-]+", lambda flag: f"“{by_flag[flag[0]].label}”" if flag[0] in by_flag else flag[0], message
    )
    return BadField(min(named, key=lambda name: not texts.get(name), default=otherwise), message)


def texts_of(request: Request, asked: Mapping[str, str]) -> dict[str, str]:
    """The form for another request with the same factors."""
    texts = {
        name: asked[name] for name in ("factors", "effect", "centre_points", "time_limit", "seed") if asked.get(name)
    }
    texts |= {"runs": str(request.n)} | ({} if request.labels else {"factors": request.notation})
    by_flag, more = {field.flag: field for field in PLAN}, []
    for word in format_flags(request):
        flag, _, value = word.partition("=")
        if (field := by_flag.get(flag)) and (not field.choices or value in dict(field.choices)):
            texts[field.name] = f"{texts.get(field.name, '')}\n{value}".strip()
        else:
            more.append(word)
    return texts | ({"more": shlex.join(more)} if more else {})
