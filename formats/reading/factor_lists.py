"""Factors as people list them, one a line: a name, a colon or an equals sign, and the levels.

A line is read in the one way that makes sense of it. Where there is no such way, or more than one, the error asks. Only
in a file may the likelier of two ways be taken, with a note."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...analysis.errors import InputError
from ...analysis.requests.words import WHICH_COMMAS, split_at_commas, unquote
from ..numbers import as_number

Line = tuple[int, str]  # with its number

# What may end a name, the surest first. The = of <= and >= is no such sign.
_SURE_SIGNS = (re.compile(r"[:：](?=\s|$)|："), re.compile(r"(?<![<>!=])="))
_SIGNS = (*_SURE_SIGNS, re.compile(":"))
_BULLET = re.compile(r"([-*+–—]|\(?[0-9]{1,3}[.)]|\(?[a-zA-Z]\))\s+|[•·◦‣▪■□●○►➢→\uf0a7\uf0b7]\s*")  # Word's too
_RULE = re.compile(r"[-=_*~]{3,}")
_ENCLOSED = re.compile(r'(?<![^\s,;:=])"(?:[^"]|"")*"(?![^\s,;:=])|[(\[{][^()\[\]{}]*[)\]}]')
_WRAPPED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_IN_OTHER_QUOTES = re.compile(r"['‘“„](.+)['’”“]")
# Numbers with commas of their own, and nothing else to set them apart: 1,200,2,400 or 0,5 1,5.
_RUN_TOGETHER = re.compile(r"\b[0-9]{3}[^,0-9]*,[0-9]{1,2},[0-9]{3}(?![0-9])|^[0-9]+,[0-9]+(/|[^,]*\s)[0-9]+,[0-9]")
_AND = re.compile(r"(?:^|\s)(?:and|or|&)\s+")
_AND_SO_ON = re.compile(r"(?i)\.\.\.+|…|etc\.?")
_TITLE_WORD = re.compile(
    r"(?i)\b(factors?|levels?|variables?|parameters?|experiment|study|trial|plan|design|doe"
    r"|title|project|screening|optimi[sz]ation)\b"
)
_TITLE_HINT = re.compile(r"(?i)\b(tests?|date|author|notes?)\b")  # a factor may be called so too
_DATE = re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}|\b20[2-9][0-9]\b")
_LIKE_LEVELS = re.compile(r"[0-9]\D+[0-9]|([(\[]|\s[-–]\s).*[,;/]")  # two numbers, or a list that is set off
_HEADER = re.compile(r"(?i)(factors?|variables?|parameters?|names?)( name)?\W+((levels?|values?|settings?)[\W\d]*)+")
_LONGEST_SHOWN = 60  # characters of a line in an error
_FORM = "as in Flour: white, wheat, rye"


@dataclass(frozen=True)
class Guesses:
    """The notes on how factors were read. With `asks`, someone is there to say what was meant."""

    notes: list[str]
    asks: bool = False

    def make(self, note: str, question: str) -> None:
        if self.asks:
            raise InputError(question)
        self.notes.append(note)


def _masked(text: str) -> str:
    """What stands in quotes or brackets separates nothing."""
    return _ENCLOSED.sub(lambda part: "_" * len(part[0]), text)


def _split(text: str, separator: str) -> list[str]:
    cuts = [found.span() for found in re.finditer(separator, _masked(text))]
    starts = [0, *(end for _, end in cuts)]
    ends = [*(start for start, _ in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _bare(text: str) -> str:
    """Without separators at its ends, or brackets around the whole."""
    text = text.strip(" \t,;")
    if wrapped := _WRAPPED.fullmatch(text):
        return wrapped[wrapped.lastindex or 0]
    return text


def _separator(text: str) -> str | None:
    """The pattern of what separates these levels. A bare slash may as well be part of a unit or a fraction."""
    for separator in ("\t+", ";", "[,，、]", r"\|", r"\s/\s"):
        if re.search(separator, _masked(text)):
            return separator
    parts = _split(text, "/")
    are_numbers = all(as_number(part) is not None for part in parts)
    if len(parts) > 1 and (are_numbers or not re.search("[0-9]", text)):
        return "/"
    return None


def _parts(text: str) -> list[str]:
    """Cut at every separator. It serves to tell a list from a single word."""
    text = _bare(text)
    separator = _separator(text)
    return _split(text, separator) if separator else [text]


def is_list(text: str) -> bool:
    return len(_parts(text)) > 1


def split_levels(text: str, guesses: Guesses) -> list[str]:
    """
    >>> [split_levels(text, Guesses([])) for text in ("white/rye", "1,200, 2,400", "[a (1, 2), b, and c]", "0,5; 1")]
    [['white', 'rye'], ['1,200', '2,400'], ['a (1, 2)', 'b', 'c'], ['0,5', '1']]
    """
    text = _bare(text)
    parts = _parts(text)
    if "," in _masked(text) and not re.search("[\t;]", _masked(text)):
        parts = _split_at_commas(text, guesses)
        if ", " not in text and _RUN_TOGETHER.search(_masked(text)):
            raise InputError(WHICH_COMMAS)
        if ", " in text:
            parts[-1] = _without_and(parts, guesses)
    if any(map(_AND_SO_ON.fullmatch, parts)):
        raise InputError("list every level")
    if all(map(_IN_OTHER_QUOTES.fullmatch, parts)):
        parts = [part[1:-1] for part in parts]
    levels = list(map(unquote, parts))
    if any("," in _masked(part) for part in parts) or _separator(text) == "/":
        guesses.notes.append(_read_as(text, levels))
    return levels


def _read_as(text: str, levels: Sequence[str]) -> str:
    return f"{text!r} was read as the {len(levels)} levels {' and '.join(map(repr, levels))}"


def _split_at_commas(text: str, guesses: Guesses) -> list[str]:
    """Numbers that are in order if every comma separates two, as in 150,175, 200, probably just lack a space."""
    try:
        return split_at_commas(text, _masked(text))
    except InputError:
        parts = _split(text, ",")
        numbers = [x for x in map(as_number, parts) if x is not None]
        steps = [second - first for first, second in pairwise(numbers)]
        if len(numbers) < len(parts) or min(steps) * max(steps) <= 0:
            raise
    guesses.make(_read_as(text, parts), WHICH_COMMAS)
    return parts


def _without_and(parts: list[str], guesses: Guesses) -> str:
    """The last of the levels, without the word that may join it to the others."""
    *others, last = parts
    found = _AND.search(_masked(last))
    if not found or any(map(_AND.search, others)):
        return last
    if found.start() > 0:
        guesses.make(
            f"{last!r} was taken as one level; if it is two, put a comma between them",
            f"is {last!r} one level or two? Put it in double quotes, or a comma between the two",
        )
        return last
    return last[found.end() :]


def _readings(line: str, signs: Sequence[re.Pattern[str]]) -> Iterator[tuple[str, str, re.Pattern[str]]]:
    """Each way to cut the line into a name and the rest, with the sign at which it was cut."""
    masked = _masked(line)
    for sign in signs:
        for found in sign.finditer(masked):
            name = line[: found.start()].strip()
            if name and as_number(name) is None:
                yield name, line[found.end() :], sign
            if found[0] == "=":  # a name ends at the first
                break


def _factor(line: str, guesses: Guesses) -> tuple[str, list[str]]:
    """A sign may also stand in a name, as in Oil:water, or in all levels alike, as in 1:2, 1:3."""
    readings = list(_readings(line, _SIGNS))
    if not readings:
        raise InputError(f"write a colon between the name and its levels, {_FORM}; a remark starts with '# '")
    lists = [reading for reading in readings if is_list(reading[1])]
    if not lists:
        raise InputError(f"give two or more levels, with commas between them, {_FORM}")
    for name, rest, sign in lists:
        are_alike = len({len(sign.findall(_masked(part))) for part in _parts(rest)}) == 1
        holds_a_factor = any(is_list(own) for _, own, _ in _readings(name, _SURE_SIGNS))
        if are_alike and not holds_a_factor:
            return unquote(name), split_levels(rest, guesses)
    raise InputError(
        "where does the name end? Give each factor a line of its own, and put a name or a level that holds : or = in "
        "double quotes"
    )


def _shows_levels(line: str) -> bool:
    return bool(_LIKE_LEVELS.search(_DATE.sub("", line)))


def is_title(line: str) -> bool:
    """Whether a first line surely is no factor: it is too short to be one, or it speaks of the list."""
    if _HEADER.fullmatch(line):
        return True
    if is_list(line) or any(is_list(rest) for _, rest, _ in _readings(line, _SIGNS)):
        return False
    if reading := next(_readings(line, _SIGNS), None):
        name, rest, _ = reading
        return bool(_TITLE_WORD.fullmatch(name) if rest.strip() else _TITLE_WORD.search(name))
    if _shows_levels(line):
        return False
    return bool(_TITLE_WORD.search(line)) or (len(line.split()) < 3 and not re.search("[0-9]", line))


def _may_be_title(line: str) -> bool:
    """Whether nothing in a first line looks like levels. It may still be a factor that lacks its signs."""
    if reading := next(_readings(line, _SIGNS), None):
        name, rest, _ = reading
        return not rest.strip() or bool(_TITLE_HINT.fullmatch(name) and not is_list(_DATE.sub("", rest)))
    most_parts = 2 if _TITLE_HINT.search(line) or _TITLE_WORD.search(line) else 1
    return len(_parts(line)) <= most_parts and not _shows_levels(line)


def surely_names_a_factor(line: str) -> bool:
    return "\t" not in line and any(is_list(rest) for _, rest, _ in _readings(line, _SURE_SIGNS))


def are_listed(lines: Sequence[str]) -> bool:
    """Whether the lines are a list, and no table whose cells happen to hold a sign."""
    if any(map(surely_names_a_factor, lines)):
        return True
    if len(lines) > 1 and is_title(lines[0]):
        lines = lines[1:]
    return bool(lines) and all(any(_readings(line, _SIGNS)) for line in lines)


def at_line(source: str, line: Line, fault: str) -> InputError:
    number, text = line
    shown = text.replace("\t", " ")[:_LONGEST_SHOWN]
    return InputError(f"{source}, line {number}, {shown!r}: " + fault)


def _without_title(source: str, lines: Sequence[Line], guesses: Guesses) -> list[Line]:
    """A line of dashes is left out too. Below the first line, it marks that as the title."""
    kept = [line for line in lines if not _RULE.fullmatch(line[1])]
    if len(kept) < 2:
        return kept
    text = kept[0][1]
    is_underlined = kept[:2] != list(lines[:2]) and _may_be_title(text)
    if not (is_title(text) or is_underlined):
        if not _may_be_title(text) or _BULLET.match(text):
            return kept
        if guesses.asks:
            question = f"is this a title or a factor? Start a title with '# ', and write a factor {_FORM}"
            raise at_line(source, kept[0], question)
    guesses.notes.append(f"{text!r} was taken for a title and left out")
    return kept[1:]


def read_list(source: str, lines: Sequence[Line], guesses: Guesses) -> dict[str, list[str]]:
    factors: dict[str, list[str]] = {}
    for line in _without_title(source, lines, guesses):
        text = line[1]
        if bullet := _BULLET.match(text):
            text = text[bullet.end() :]
        try:
            name, levels = _factor(text, guesses)
        except InputError as error:
            raise at_line(source, line, error.message) from None
        if name in factors:
            raise at_line(source, line, f"factor {name!r} is given twice")
        factors[name] = levels
    return factors
