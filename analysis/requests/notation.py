"""The paper's notation for level combinations and classes, such as ``{3^2}.{2^2}.2``.

Braces can only hold neighbours. Other classes follow the levels by their factors' letters, as in ``3.2.3:{A,C}``.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from ..core.plan import Classes
from ..errors import InputError, check_limits

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SEPARATORS = ".,xX×*·⋅;"
_TERM = re.compile(r"([0-9]+)(\s*\^\s*([0-9]*))?")
_REPEAT = re.compile(r"\}(\s*\^\s*([0-9]*))?")


def default_name(factor: int) -> str:
    """A, B, ..., Z, AA, AB, ...

    >>> default_name(27)
    'AB'
    """
    head, last = divmod(factor, 26)
    return (default_name(head - 1) if head else "") + chr(ord("A") + last)


def parse_notation(text: str) -> tuple[tuple[int, ...], Classes | None]:
    """Return the level counts, and the classes if the text has braces.

    >>> parse_notation("{3^2}.2")
    ((3, 3, 2), ((0, 1), (2,)))
    >>> parse_notation("3²·2")
    ((3, 3, 2), None)
    >>> parse_notation("3.2.3:{A,C}")
    ((3, 2, 3), ((0, 2), (1,)))
    """
    counts, colon, lettered = text.partition(":")
    if colon:
        if "{" in counts or "{" not in lettered:
            raise InputError(f"request {text[:60]!r}: write the classes either as in {{3^2}}.2 or as in 3.2.3:{{A,C}}")
        levels, _ = parse_notation(counts)
        return levels, parse_classes(lettered, [default_name(f) for f in range(len(levels))])
    try:
        groups = _parse_groups(_plain(text))
    except InputError as error:
        raise InputError(f"request {text[:60]!r}: {error}") from None
    levels = tuple(a for group in groups for a in group)
    position = iter(range(len(levels)))
    classes = tuple(tuple(next(position) for _ in group) for group in groups)
    return levels, classes if "{" in text else None


def is_notation(text: str) -> bool:
    """Whether the text gives level counts, and not factors by their names."""
    return re.fullmatch(r"[\d\s{}^.,;xX×*·⋅⁰¹²³⁴⁵⁶⁷⁸⁹]*\d[\W\dxX]*(:\{[A-Z,{}]*)?", text) is not None


def parse_classes(text: str, names: Sequence[str]) -> Classes | None:
    """Read classes such as ``{Temp,Time}``. A factor that is not named is a class of its own."""
    any_name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    token = re.compile(rf"({any_name})(?!\w)|[{{}}]|[\s.,;]+")
    groups: list[list[int]] = []
    is_braced = False
    at = 0
    while at < len(text):
        match = token.match(text, at)
        if match is None:
            raise InputError(f"request {text!r}: no factor's name starts at {text[at:]!r}")
        at = match.end()
        if match[1] is not None:
            if not is_braced:
                groups.append([])
            groups[-1].append(names.index(match[1]))
        elif match[0] in "{}":
            if is_braced == (match[0] == "{"):
                raise InputError(f"request {text!r}: its braces do not pair up")
            is_braced = not is_braced
            groups.append([])
    if is_braced:
        raise InputError(f"request {text!r}: '{{' has no closing brace")
    if "{" not in text:
        return None
    named = {f for group in groups for f in group}
    groups += [[f] for f in range(len(names)) if f not in named]
    return tuple(sorted(tuple(sorted(group)) for group in groups if group))


def _plain(text: str) -> str:
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda run: f"^{run[0].translate(digits)} ", text)
    return re.sub(r"\^\{([0-9]+)\}", r"^\1 ", text.replace("**", "^")).strip()


def _parse_groups(text: str) -> list[list[int]]:
    groups: list[list[int]] = []
    braced: list[int] | None = None
    factors = 0
    term_due = True
    at = 0
    while at < len(text):
        char = text[at]
        step = 1
        if term := _TERM.match(text, at):
            levels = _number(term[1])
            count = _exponent(term[2], term[3])
            if levels < 2:
                raise InputError(f"a factor needs at least 2 levels, not {levels}")
            factors += count
            check_limits(factors=factors, levels=levels)
            if braced is None:
                groups += [[levels]] * count
            else:
                braced += [levels] * count
            step = len(term[0])
            term_due = False
        elif char == "{":
            if braced is not None:
                raise InputError("braces cannot be nested")
            braced = []
            term_due = True
        elif close := _REPEAT.match(text, at):
            if braced is None:
                raise InputError("'}' has no opening brace")
            if term_due:
                raise InputError("a level count is missing before '}'")
            count = _exponent(close[1], close[2])
            factors += (count - 1) * len(braced)
            check_limits(factors=factors)
            groups += [braced] * count
            braced = None
            step = len(close[0])
        elif char in _SEPARATORS:
            if term_due:
                raise InputError(f"a level count is missing before {char!r}")
            term_due = True
        elif not char.isspace():
            raise InputError(f"unexpected {char!r}; write level counts as in 3^2.2^3 or {{3^2}}.2")
        at += step
    if braced is not None:
        raise InputError("'{' has no closing brace")
    if term_due:
        raise InputError("a level count is missing at the end" if groups else "it names no factor")
    return groups


def _number(digits: str) -> int:
    if len(digits) > 30:
        raise InputError("a number in it is far past the limits")
    return int(digits)


def _exponent(caret: str | None, digits: str | None) -> int:
    if caret is None:
        return 1
    if not digits:
        raise InputError("'^' needs an exponent after it: the number of factors")
    if _number(digits) < 1:
        raise InputError("an exponent must be at least 1")
    return int(digits)


def format_levels(levels: Iterable[int]) -> str:
    """Write level counts with exponents.

    >>> format_levels([3, 3, 2])
    '3^2.2'
    """
    runs = [(a, len(list(same))) for a, same in groupby(levels)]
    return ".".join(f"{a}^{count}" if count > 1 else str(a) for a, count in runs)


def format_structure(levels: Sequence[int], classes: Iterable[Sequence[int]]) -> str:
    """Write level counts class by class, to describe a plan. That may reorder the factors.

    >>> format_structure([3, 3, 2, 2], [[0, 1], [2], [3]])
    '{3^2}.2^2'
    """
    parts = []
    for single, same in groupby(classes, key=lambda members: len(members) == 1):
        if single:
            parts.append(format_levels(levels[members[0]] for members in same))
        else:
            parts += ["{" + format_levels(levels[f] for f in members) + "}" for members in same]
    return ".".join(parts)


def format_request(levels: Sequence[int], classes: Classes | None) -> str:
    """The text that `parse_notation` turns back into these levels and classes.

    >>> format_request([2, 2], ((0,), (1,))), format_request([3, 2, 3], ((0, 2), (1,)))
    ('{2}.{2}', '3.2.3:{A,C}')
    """
    if classes is None:
        return format_levels(levels)
    ordered = sorted(map(sorted, classes))
    if len(ordered) == len(levels):
        return ".".join(f"{{{a}}}" for a in levels)
    if [f for members in ordered for f in members] == list(range(len(levels))):
        return format_structure(levels, ordered)
    lettered = ["{" + ",".join(map(default_name, members)) + "}" for members in ordered if len(members) > 1]
    return format_levels(levels) + ":" + "".join(lettered)


def caret_hint(text: str) -> str | None:
    """Windows' cmd.exe drops carets, so say if the request looks as if it had lost them.

    >>> caret_hint("32.23"), caret_hint("12.10.2")
    ('32.23 is read as level counts. If your shell dropped the carets of 3^2.2^3, write "3^2.2^3" or 3**2.2**3', None)
    """
    meant = re.sub(r"(?<![0-9])([2-9])([2-9]|[1-9][0-9]{1,2})(?![0-9])", r"\1^\2", text)
    if meant == text or re.search(rf"\^|\*\*|[{_SUPERSCRIPTS}]", text):
        return None
    return (
        f"{text} is read as level counts. If your shell dropped the carets of {meant}, "
        f'write "{meant}" or {meant.replace("^", "**")}'
    )
