"""Factors as people list them, one a line: a name, a colon or an equals sign, and the levels.

A line is read in the one way that makes sense of it. Where there is no such way, or more than one, the error asks."""

import re
from collections.abc import Iterator, Sequence

from ...analysis.errors import InputError
from ...analysis.requests.words import WHICH_COMMAS, split_at_commas, unquote
from ..numbers import as_number

Line = tuple[int, str]  # with its number

# What may end a name, the surest first. The = of <= and >= is no such sign.
_SURE_SIGNS = (re.compile(r"[:：](?=\s|$)|："), re.compile(r"(?<![<>!=])="))
_SIGNS = (*_SURE_SIGNS, re.compile(":"))
_BULLET = re.compile(r"([-*•·–]|[0-9]{1,3}[.)])\s+")
_ENCLOSED = re.compile(r'(?<![^\s,;:=])"(?:[^"]|"")*"(?![^\s,;:=])|[(\[{][^()\[\]{}]*[)\]}]')
_WRAPPED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_IN_OTHER_QUOTES = re.compile(r"['‘“„](.+)['’”“]")
# Numbers with commas of their own, and nothing else to set them apart: 1,200,2,400 or 0,5 1,5.
_RUN_TOGETHER = re.compile(r"\b[0-9]{3}[^,0-9]*,[0-9]{1,2},[0-9]{3}(?![0-9])|^[0-9]+,[0-9]+(/|[^,]*\s)[0-9]+,[0-9]")
_AND = re.compile(r"(?:^|\s)(?:and|or|&)\s+")
_AND_SO_ON = re.compile(r"(?i)\.\.\.+|…|etc\.?")
_TITLE_WORD = re.compile(r"(?i)\b(factors?|levels?|variables?|parameters?|experiment|study|trial|plan|design|doe)\b")
_HEADER = re.compile(r"(?i)(factors?|variables?|parameters?|names?)( name)?\W+((levels?|values?|settings?)[\W\d]*)+")
_LONGEST_SHOWN = 60  # characters of a line in an error
_FORM = "as in Flour: white, wheat, rye"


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


def split_levels(text: str, notes: list[str]) -> list[str]:
    """
    >>> [split_levels(text, []) for text in ("white/rye", "1,200, 2,400", "[a (1, 2), b, and c]", "0,5; 1")]
    [['white', 'rye'], ['1,200', '2,400'], ['a (1, 2)', 'b', 'c'], ['0,5', '1']]
    """
    text = _bare(text)
    parts = _parts(text)
    if "," in _masked(text) and not re.search("[\t;]", _masked(text)):
        parts = split_at_commas(text, _masked(text))
        if ", " not in text and _RUN_TOGETHER.search(_masked(text)):
            raise InputError(WHICH_COMMAS)
        if ", " in text:
            parts[-1] = _without_and(parts)
    if any(map(_AND_SO_ON.fullmatch, parts)):
        raise InputError("list every level")
    if all(map(_IN_OTHER_QUOTES.fullmatch, parts)):
        parts = [part[1:-1] for part in parts]
    levels = list(map(unquote, parts))
    if any("," in _masked(part) for part in parts) or _separator(text) == "/":
        notes.append(f"{text!r} was read as the {len(levels)} levels {' and '.join(map(repr, levels))}")
    return levels


def _without_and(parts: list[str]) -> str:
    """The last of the levels, without the word that may join it to the others."""
    *others, last = parts
    found = _AND.search(_masked(last))
    if not found or any(map(_AND.search, others)):
        return last
    if found.start() > 0:
        raise InputError(f"is {last!r} one level or two? Put it in double quotes, or a comma between the two")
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


def _factor(line: str, notes: list[str]) -> tuple[str, list[str]]:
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
            return unquote(name), split_levels(rest, notes)
    raise InputError(
        "where does the name end? Give each factor a line of its own, and put a name or a level that holds : or = in "
        "double quotes"
    )


def is_title(line: str) -> bool:
    """Whether a first line surely is no factor: it is too short to be one, or it speaks of the list."""
    if _HEADER.fullmatch(line):
        return True
    if is_list(line) or any(is_list(rest) for _, rest, _ in _readings(line, _SIGNS)):
        return False
    if reading := next(_readings(line, _SIGNS), None):
        name, rest, _ = reading
        return bool(_TITLE_WORD.fullmatch(name) if rest.strip() else _TITLE_WORD.search(name))
    return bool(_TITLE_WORD.search(line)) or (len(line.split()) < 3 and not re.search("[0-9]", line))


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


def read_list(source: str, lines: Sequence[Line], notes: list[str]) -> dict[str, list[str]]:
    if len(lines) > 1 and is_title(lines[0][1]):
        notes.append(f"{lines[0][1]!r} was taken for a title and left out")
        lines = lines[1:]
    factors: dict[str, list[str]] = {}
    for line in lines:
        text = line[1]
        if bullet := _BULLET.match(text):
            text = text[bullet.end() :]
        try:
            name, levels = _factor(text, notes)
        except InputError as error:
            raise at_line(source, line, error.message) from None
        if name in factors:
            raise at_line(source, line, f"factor {name!r} is given twice")
        factors[name] = levels
    return factors
