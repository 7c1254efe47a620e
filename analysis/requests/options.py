"""Turn a request and its options, as people type them, into a `Request`."""

import operator
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..messages import Message, mention
from ..options import Option, Takes
from .kinds import as_list
from .naming import option_texts
from .notation import format_levels, is_notation, parse_classes, parse_notation
from .numbers import positive
from .request import Request
from .table import KEEP_FILE, REQUEST_OPTIONS, ROWS
from .words import parse_factor

Factors = Mapping[str, Sequence[Any]]
RequestLike = str | Sequence[int] | Request | None
# The options of the table by name, and `factors`. Each takes the command line's text, or the same as Python values.
RequestOptions = dict[str, Any]

_FACTOR = Option("factors", Takes.TEXTS, "A named factor and its levels.", spellings=("--factor",))
_BY_FLAG = {flag: option for option in REQUEST_OPTIONS for flag in option.flags}


def format_interactions(request: Request) -> list[str]:
    return option_texts(request, "interactions")


def make_request(spec: RequestLike, runs: int | None = None, **options: Any) -> Request:
    """Build and validate a request. The file of `keep` is not read here: `formats.reading.kept` does that first.

    >>> make_request("{3^2}.2", 6, partial=["A:B"]).partial
    ((0, 1, 1),)
    """
    spec, given = gather_options(spec, options)
    base = base_request(spec, given.get("factors"))
    if given.get(KEEP_FILE.name) is not None and not base.keep:
        raise InputError(Message("{--keep} cannot be honoured here"))
    values = {}
    for name, row in ROWS.items():
        if row.option and given.get(row.option.name) is not None:
            values[name] = row.kind.read(base, given[row.option.name], getattr(base, name), row.option.flag)
    request = replace(base, **values)
    request = replace(request, runs=_run_count(request, runs)).validated()
    # The catalogue and the engines know most about orthogonal arrays under this name.
    if request.strength == 2 and request.follows_counts and not request.interactions:
        return replace(request, strength=0, max_class=1)
    return request


def _run_count(request: Request, runs: Any) -> int | None:
    if runs is None:
        return request.implied_runs if request.runs is None else request.runs
    try:
        return operator.index(runs)
    except TypeError:
        raise InputError(Message("{--runs} must be a whole number, not {runs!r}", runs=runs)) from None


def gather_options(spec: RequestLike, options: Mapping[str, Any]) -> tuple[RequestLike, RequestOptions]:
    """Every option under its one name, with any that follow the notation in the request's own text.

    >>> gather_options("2^3 --distinct --interaction=A:B", {"interaction": "A:C"})
    ('2^3', {'distinct': True, 'interactions': ['A:B', 'A:C']})
    """
    gathered: RequestOptions = {}
    if isinstance(spec, str) and (flags := re.search(r"""(^|\s)['"]?--[a-z]""", spec)):
        gathered = parse_flags(split_words(spec[flags.start() :]), with_factors=True)
        spec = spec[: flags.start()].strip() or None
    for keyword, value in options.items():
        if keyword == "factors":
            gathered[keyword] = gathered.get(keyword) if value is None else value
        elif option := _BY_FLAG.get("--" + keyword.replace("_", "-")):
            _add(gathered, option, value)
        else:
            raise TypeError(f"unknown option {keyword!r}")
    return spec, gathered


def _add(options: RequestOptions, option: Option, value: Any) -> None:
    """An option that may be repeated gains a value. Any other is replaced, unless the value says nothing."""
    if value is None or (option.takes is Takes.NOTHING and not value):
        return
    if option.takes is Takes.TEXTS:
        value = [*options.get(option.name, []), *as_list(value)]
    options[option.name] = value


def split_words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{text.strip()!r} cannot be split into words: {str(error).lower()}") from None


def parse_flags(flags: Iterable[str], with_factors: bool = False) -> RequestOptions:
    """Read request options written as flags, such as ``--partial=A:B`` or ``--blocks 2``."""
    known = _BY_FLAG | {_FACTOR.flag: _FACTOR} if with_factors else _BY_FLAG
    options: RequestOptions = {}
    words = iter(flags)
    for word in words:
        flag, _, text = word.partition("=")
        option = known.get(flag.replace("_", "-"))
        if option is None:
            raise InputError(f"{word!r} is not an option of a request")
        if option.takes is Takes.NOTHING:
            if text:
                raise InputError(Message("{option} takes no value", option=mention(flag)))
            _add(options, option, True)
            continue
        text = text or next(words, "")
        _add(options, option, positive(text, flag) if option.takes is Takes.WHOLE else text)
    if _FACTOR.name in options:
        options[_FACTOR.name] = parse_factors(options[_FACTOR.name])
    return options


def parse_factors(items: Iterable[str]) -> dict[str, list[str]]:
    """Read items such as Temp=150,175,200."""
    factors: dict[str, list[str]] = {}
    for name, levels in map(parse_factor, items):
        if name in factors:
            raise InputError(Message("{--factor}: factor {name!r} is given twice", name=name))
        factors[name] = levels
    return factors


def base_request(spec: RequestLike, factors: Factors | None) -> Request:
    """The factors and their classes, without the options."""
    if isinstance(spec, Request):
        return spec
    text = spec if spec is None or isinstance(spec, str) else " ".join(map(str, spec))
    if factors is None:
        if text is None:
            raise InputError(Message("give a request such as 3^2.2^3, or name the factors with {--factor}"))
        levels, classes = parse_notation(text)
        return Request(levels, classes=classes)
    named = _named_request(factors)
    if not text:
        return named
    if not is_notation(text):
        return replace(named, classes=parse_classes(text, named.names))
    levels, classes = parse_notation(text)
    if levels != named.levels:
        raise InputError(
            f"request {text!r} does not match the named factors, whose level counts are "
            f"{format_levels(named.levels)} in that order"
        )
    return replace(named, classes=classes)


def _named_request(factors: Factors) -> Request:
    names = tuple(map(str, factors))
    values = tuple(map(tuple, factors.values()))
    labels = tuple(tuple(map(str, own)) for own in values)
    for name, own in zip(names, labels, strict=True):
        if fault := _factor_fault(name, own):
            raise InputError(fault, about=_FACTOR.flag)
    return Request(tuple(map(len, labels)), names=names, labels=labels, values=values)


def _factor_fault(name: str, labels: tuple[str, ...]) -> str | None:
    if not all(word.strip() for word in (name, *labels)):
        return f"factor {name!r} has an empty name or level"
    if any(re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", word) for word in (name, *labels)):
        return f"factor {name!r} has a control character or an undecodable byte in its name or a level"
    if len(labels) < 2:
        return f"factor {name} needs at least 2 levels"
    if len(set(labels)) < len(labels):
        return f"factor {name} lists level {max(labels, key=labels.count)!r} twice"
    return None
