"""Factors and levels as words within an option, such as A:B or Temp=200,Time=30.

A word that holds a separator is written in double quotes, with any quote inside it doubled. People seldom type
those, so a known name or level is also recognised without them.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from ..core.model import Term
from ..errors import InputError
from ..messages import Message, mention

if TYPE_CHECKING:
    from .table import Combination, Fields

_WORD_START = r"(?:^|(?<=[,;:=*]))\s*"
_QUOTED = re.compile(_WORD_START + r'"((?:[^"]|"")*+)"\s*(?=$|[,;:=*])')
_COMMA_IN_NUMBER = re.compile("(?<=[0-9]),(?=[0-9])")
_TIMES = re.compile(r"\s+[xX]\s+|\s*×\s*")
WHICH_COMMAS = "which of these commas separate levels? Put semicolons between the levels, as in 800; 1,200"
_MOST_NAMES_LISTED = 12  # in an error, which should fit a line or two


def quote(word: str, separators: str = "") -> str:
    """
    >>> quote("Oil:water", ":"), quote("Oil:water", ",")
    ('"Oil:water"', 'Oil:water')
    """
    if word != word.strip() or set(separators) & set(word) or re.search(_WORD_START + '"', word):
        return '"' + word.replace('"', '""') + '"'
    return word


def unquote(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return quoted[1].replace('""', '"') if quoted else text.strip()


def _masked(text: str) -> str:
    return _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text)


def _cuts(text: str, separator: str) -> list[int]:
    """Where the separator stands outside quotes."""
    return [at for at, char in enumerate(_masked(text)) if char == separator]


def _cut(text: str, cuts: Sequence[int]) -> list[str]:
    return [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def split(text: str, separator: str) -> list[str]:
    """The parts keep their quotes."""
    return _cut(text, _cuts(text, separator))


def split_at_commas(text: str, masked: str) -> list[str]:
    """Levels, which may be numbers with commas of their own. `masked` is the text without what is quoted.

    >>> split_at_commas("1,200, 2,400", "1,200, 2,400"), split_at_commas("1,2,3", "1,2,3")
    (['1,200', '2,400'], ['1', '2', '3'])
    """
    commas = [at for at, char in enumerate(masked) if char == ","]
    in_numbers = {found.start() for found in _COMMA_IN_NUMBER.finditer(masked)}
    if not in_numbers or not re.search(r",\s", masked):
        return _cut(text, commas)
    between = [at for at in commas if at not in in_numbers]
    if between and all(map(_COMMA_IN_NUMBER.search, _cut(masked, between))):
        return _cut(text, between)
    raise InputError(WHICH_COMMAS)


def parse_factor(text: str) -> tuple[str, list[str]]:
    """Read Temp=150,175,200. The name ends at the first '=' after its first character. With semicolons between
    them, levels may hold commas.

    >>> parse_factor("Dose=0,2;0,4"), parse_factor('"a=b"=x,"y;z"')
    (('Dose', ['0,2', '0,4']), ('a=b', ['x', 'y;z']))
    """
    cut = next((at for at in _cuts(text, "=") if at > 0), None)
    if cut is None:
        raise InputError(Message("{--factor} {text!r}: write it as NAME=LEVEL,LEVEL,...", text=text))
    levels = text[cut + 1 :]
    try:
        parts = split(levels, ";") if _cuts(levels, ";") else split_at_commas(levels, _masked(levels))
    except InputError as error:
        raise InputError(Message("{--factor} {text!r}: ", text=text) + error.message) from None
    return unquote(text[:cut]), list(map(unquote, parts))


def format_factor(name: str, labels: Sequence[str]) -> str:
    separator = ";" if any("," in label for label in labels) else ","
    return quote(name, "=") + "=" + separator.join(quote(label, ";") for label in labels)


def _matching_factors(request: "Fields", name: Any) -> list[int]:
    names = [request.name(f) for f in range(request.factors)]
    word = unquote(str(name))
    for spelling in (word, str(name), str(name).strip()):
        if spelling in names:
            return [names.index(spelling)]
    return [f for f, known in enumerate(names) if known.casefold() == word.casefold()]


def factor_index(request: "Fields", name: Any, flag: str) -> int:
    matches = _matching_factors(request, name)
    if len(matches) == 1:
        return matches[0]
    names = [request.name(f) for f in range(request.factors)]
    if len(names) > _MOST_NAMES_LISTED:
        names = [*names[:3], "...", names[-1]]
    template = "{option}: there is no factor {name!r}; the factors are {known}"
    raise InputError(Message(template, option=mention(flag), name=str(name).strip(), known=", ".join(names)))


def _split_around_words(request: "Fields", text: str, separator: str) -> list[str]:
    """Split at the separator, except inside a name or a level that holds it."""
    words = [*request.names, *(label for labels in request.labels for label in labels)]
    for word in sorted((word for word in words if separator in word), key=len, reverse=True):
        text = text.replace(word, word.replace(separator, "\0"))
    return [part.replace("\0", separator) for part in split(text, separator)]


def split_names(request: "Fields", text: str, separator: str, may_end_in_count: bool = False) -> list[str]:
    """At every separator if that gives known names, and else around the names that hold one. A:B:2 ends in a count."""
    parts = split(text, separator)
    has_count = may_end_in_count and len(parts) == 3 and parts[-1].isdigit()
    names = parts[:-1] if has_count else parts
    if all(_matching_factors(request, name) for name in names):
        return parts
    return _split_around_words(request, text, separator)


def _names_in_interaction(request: "Fields", text: str) -> list[str]:
    crossed = _TIMES.split(text)
    if len(crossed) > 1 and all(_matching_factors(request, name) for name in crossed):
        return crossed
    names = split_names(request, text, ":" if _cuts(text, ":") else "*")
    return crossed if len(names) == 1 and not _matching_factors(request, text) else names


def parse_interactions(request: "Fields", items: Iterable[str | Sequence[str]]) -> list[Term]:
    """Each is "all" for every pair, text such as A:B, A*B or A x B, or the names."""
    terms: list[Term] = []
    for item in items:
        if item == "all":
            terms += combinations(range(request.factors), 2)
            continue
        names = item
        if isinstance(item, str):
            names = _names_in_interaction(request, item)
        factors = {factor_index(request, name, "--interaction") for name in names}
        if len(factors) < 2:
            raise InputError(Message("{--interaction} {item!r} needs two different factors, as in A:B", item=item))
        terms.append(tuple(sorted(factors)))
    return list(dict.fromkeys(terms))


def format_term(request: "Fields", term: Term) -> str:
    return ":".join(quote(request.name(f), ":") for f in term)


def parse_settings(
    request: "Fields", item: str | Mapping[str, Any], flag: str = "--forbid", meaning: Callable[[str], object] = str
) -> "Combination":
    """Levels of some factors, such as A=2,B=0. A level may also be given by another spelling of one `meaning`."""

    def settings(pairs: Iterable[tuple[str, Any]]) -> "Combination":
        return tuple(sorted(_setting(request, name, str(level), flag, meaning) for name, level in pairs))

    if not isinstance(item, str):
        return settings(item.items())
    try:
        return settings(_name_and_level(request, part, flag) for part in split(item, ","))
    except InputError:
        return settings(_name_and_level(request, part, flag) for part in _split_around_words(request, item, ","))


def format_settings(request: "Fields", combination: "Combination") -> str:
    return ",".join(f"{quote(request.name(f), ',=')}={quote(request.label(f, x), ',')}" for f, x in combination)


def _name_and_level(request: "Fields", text: str, flag: str) -> tuple[str, str]:
    """Split NAME=LEVEL, where either may hold '=' itself."""
    readings = [(text[:at].strip(), text[at + 1 :].strip()) for at in _cuts(text, "=")]
    if not readings:
        example = format_settings(request, tuple((f, 0) for f in range(request.factors))[:2])
        template = "{option} {text!r}: name each factor with its level, as in {example}"
        raise InputError(Message(template, option=mention(flag), text=text, example=example))
    return next((reading for reading in readings if unquote(reading[0]) in request.names), readings[0])


def _setting(request: "Fields", name: str, level: str, flag: str, meaning: Callable[[str], object]) -> tuple[int, int]:
    factor = factor_index(request, name, flag)
    labels = [request.label(factor, x) for x in range(request.levels[factor])]
    for spelling in (unquote(level), level):
        if spelling in labels:
            return factor, labels.index(spelling)
    alike = [x for x, label in enumerate(labels) if meaning(label) == meaning(unquote(level))]
    if len(alike) == 1:
        return factor, alike[0]
    template = "{option}: {name} has no level {level!r}; its levels are {known}"
    raise InputError(
        Message(template, option=mention(flag), name=request.name(factor), level=level, known=", ".join(labels))
    )
