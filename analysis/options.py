"""How an option is declared: once, for the Python API, the command line and the page's form."""

from dataclasses import dataclass
from enum import Enum, auto


class Takes(Enum):
    """What follows an option's flag."""

    NOTHING = auto()  # a switch
    YES_OR_NO = auto()  # a switch with an opposite, --no-..., and with neither as the default
    TEXT = auto()
    TEXTS = auto()  # the flag may be repeated, and the page has one item a line
    WHOLE = auto()
    NUMBER = auto()


@dataclass(frozen=True)
class Form:
    """An option's field on the page. `choices` holds each value with its wording, and "" for the default."""

    label: str
    hint: str
    section: str = ""
    choices: tuple[tuple[str, str], ...] = ()
    one_line: bool = False  # though the option may be repeated


@dataclass(frozen=True)
class Option:
    """`name` is the keyword in Python, and the field's name in the page's address. The flag is that name with
    hyphens, unless `spellings` lists the flags, the usual one first. Without a `form`, the page has no field for it."""

    name: str
    takes: Takes
    help: str
    metavar: str | None = None
    spellings: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    form: Form | None = None

    @property
    def flags(self) -> tuple[str, ...]:
        return self.spellings or ("--" + self.name.replace("_", "-"),)

    @property
    def flag(self) -> str:
        return self.flags[0]
