"""Sentences that mention options. The terminal calls an option by its flag, and the page by its field's label."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from string import Formatter
from typing import Any


@dataclass(frozen=True)
class Mention:
    """An option within a sentence."""

    flag: str


@dataclass(frozen=True)
class Command:
    """A command to paste, with what to say `instead` where options are no flags."""

    text: str
    instead: "Message"


Part = str | Mention | Command


class Message(str):
    """Text that knows where it mentions options. As a string it is the terminal's wording.

    The template marks each option as `{--flag}`. All that a user gave comes in as a value, and so is never taken
    for an option. A value may be a message itself, and `+` keeps the mentions too. An f-string loses them.

    >>> note = Message("{name} needs {--blocks}", name="--odd")
    >>> note, note.flags, note.worded(lambda flag: "the field Blocks")
    ('--odd needs --blocks', ('--blocks',), '--odd needs the field Blocks')
    """

    parts: tuple[Part, ...]

    def __new__(cls, template: str, /, **values: Any) -> "Message":
        parts: list[Part] = []
        for text, field, layout, conversion in Formatter().parse(template):
            parts.append(text)
            if field is None:
                continue
            if field.startswith("--"):
                parts.append(Mention(field))
            elif conversion == "r":
                parts.append(repr(values[field]))
            elif isinstance(values[field], Message):
                parts.append(values[field])
            else:
                parts.append(format(values[field], layout or ""))
        return cls.of(*parts)

    @classmethod
    def of(cls, *pieces: Part) -> "Message":
        """Texts, messages and mentions in a row. No text is read as a template."""
        parts: list[Part] = []
        for piece in pieces:
            if isinstance(piece, Message):
                parts.extend(piece.parts)
            elif piece:
                parts.append(piece)
        message = str.__new__(cls, "".join(map(_in_a_terminal, parts)))
        message.parts = tuple(parts)
        return message

    @property
    def flags(self) -> tuple[str, ...]:
        return tuple(part.flag for part in self.parts if isinstance(part, Mention))

    def worded(self, name_of: Callable[[str], str]) -> str:
        """The sentence, with each option called as `name_of` calls its flag."""

        def word(part: Part) -> str:
            if isinstance(part, Command):
                return part.instead.worded(name_of)
            return name_of(part.flag) if isinstance(part, Mention) else part

        return "".join(map(word, self.parts))

    def without_subject(self) -> "Message":
        """Without an opening such as "--hard: ", for a place that shows which option is meant."""
        match self.parts:
            case (Mention(), str(text), *rest) if text.startswith(": "):
                return Message.of(text.removeprefix(": "), *rest)
        return self

    def __add__(self, other: str) -> "Message":
        return Message.of(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message.of(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.of, self.parts


def _in_a_terminal(part: Part) -> str:
    if isinstance(part, Command):
        return part.text
    return part.flag if isinstance(part, Mention) else part


def mention(flag: str) -> Message:
    """An option that is not known until the sentence is made."""
    return Message.of(Mention(flag))


def joined(separator: str, texts: Iterable[str]) -> Message:
    """As `str.join`, but it keeps the mentions."""
    pieces: list[str] = []
    for text in texts:
        pieces += [separator, text]
    return Message.of(*pieces[1:])


def counted(count: int, noun: str) -> str:
    """
    >>> [counted(count, "pair") for count in range(3)]
    ['no pairs', '1 pair', '2 pairs']
    """
    return f"1 {noun}" if count == 1 else f"{count or 'no'} {noun}s"
