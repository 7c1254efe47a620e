"""Turn a request and its options, as people type them, into a `Request`."""

import math
import operator
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any, TypedDict, Unpack, cast

from ..core.model import Term, hierarchy
from ..core.plan import Classes
from ..errors import InputError
from .notation import format_levels, parse_notation
from .request import Combination, Request, Vector

Factors = Mapping[str, Sequence[Any]]
RequestLike = str | Sequence[int] | Request | None
BLOCK = "Block"
_NUMERALS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
_HIGHEST_ORDER = 9  # of an interaction, which brings 2^9 terms and so nearly the most parameters that a model may have


class RequestOptions(TypedDict, total=False):
    """The options of a request. Each takes the command line's text, or the same as Python values."""

    max_class: int | None
    equal_replication: bool
    replication: Mapping[str, Sequence[int]] | Iterable[str]
    partial: Iterable[str | Sequence[str | int]]
    through: Iterable[str]
    blocks: int | str | Sequence[int] | None
    forbid: Iterable[str | Mapping[str, Any]]
    factors: Factors | None
    distinct: bool
    criterion: str | None
    interactions: Iterable[str | Sequence[str]]
    interaction: Iterable[str | Sequence[str]]  # the same, as the command line names it
    strength: int | None
    resolution: int | str | None
    hard: Iterable[str]
    whole_plots: int | str | Sequence[int] | None
    variance_ratio: float | str | Fraction | None
    keep: Any  # a table of runs, which `formats.reading.kept` reads before this module sees the rest


def make_request(spec: RequestLike, runs: int | None = None, **options: Unpack[RequestOptions]) -> Request:
    """Build and validate a request.

    >>> make_request("{3^2}.2", 6, partial=["A:B"]).partial
    ((0, 1, 1),)
    """
    if unknown := options.keys() - RequestOptions.__annotations__.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    base = base_request(spec, options.get("factors"))
    given = options.get("replication") or ()
    items = given.items() if isinstance(given, Mapping) else _many(given)
    replication = {*base.replication, *(_replication(base, item) for item in items)}
    runs = _whole(runs, "runs", base.runs)
    if runs is None and replication:
        runs = sum(min(replication)[1])
    blocks, sizes = _grouping(options.get("blocks"), "--blocks", 1) or (base.blocks, base.block_sizes)
    plots, plot_sizes = _grouping(options.get("whole_plots"), "--whole-plots", 0) or (
        base.whole_plots,
        base.whole_plot_sizes,
    )
    runs = (sum(sizes or plot_sizes) or None) if runs is None else runs
    hard = [name for item in _many(options.get("hard")) for name in split_names(base, str(item), ",")]
    pivots = _many(options.get("through"))
    others = [name for name in pivots if not _is_block(base, name)]
    named = [*_many(options.get("interactions")), *_many(options.get("interaction"))]
    terms = [*base.interactions, *parse_interactions(base, named)]
    if max(map(len, terms), default=0) > _HIGHEST_ORDER:
        raise InputError(f"--interaction takes at most {_HIGHEST_ORDER} factors")
    request = replace(
        base,
        runs=runs,
        max_class=_whole(options.get("max_class"), "max-class", base.max_class),
        equal_replication=bool(options.get("equal_replication") or base.equal_replication),
        replication=tuple(sorted(replication)),
        partial=tuple(sorted({*base.partial, *(_partial(base, x) for x in _many(options.get("partial")))})),
        through=tuple(sorted({*base.through, *(factor_index(base, x, "--through") for x in others)})),
        blocks=blocks,
        block_sizes=sizes,
        through_block=base.through_block or len(others) < len(pivots),
        distinct=bool(options.get("distinct") or base.distinct),
        criterion=str(options.get("criterion") or base.criterion).upper(),
        interactions=hierarchy(terms),
        forbid=tuple(sorted({*base.forbid, *(parse_settings(base, x) for x in _many(options.get("forbid")))})),
        strength=_positive(options.get("strength"), "--strength") or base.strength,
        resolution=_positive(options.get("resolution"), "--resolution") or base.resolution,
        hard=tuple(sorted({*base.hard, *(factor_index(base, name, "--hard") for name in hard)})),
        whole_plots=plots,
        whole_plot_sizes=plot_sizes,
        variance_ratio=_ratio(options.get("variance_ratio"), base.variance_ratio),
    ).validated()
    # The catalogue and the engines know most about orthogonal arrays under this name.
    is_array = request.strength == 2 and request.follows_counts and not request.interactions
    return replace(request, strength=0, max_class=1) if is_array else request


def parse_flags(flags: Iterable[str]) -> RequestOptions:
    """Read request options written as flags, such as ``--partial=A:B`` or ``--blocks 2``."""
    options: dict[str, Any] = {}
    words = iter(flags)
    for word in words:
        flag, _, value = word.partition("=")
        key = flag.removeprefix("--").replace("-", "_")
        if key in ("equal_replication", "distinct"):
            options[key] = True
        elif key in ("blocks", "criterion", "keep", "strength", "resolution", "whole_plots", "variance_ratio"):
            options[key] = value or next(words, "")
        elif key == "max_class":
            options[key] = _count(value or next(words, ""), flag)
        elif key in ("replication", "partial", "through", "forbid", "interaction", "hard"):
            options.setdefault(key, []).append(value or next(words, ""))
        else:
            raise InputError(f"{word!r} is not an option of a request")
    return cast(RequestOptions, options)


def format_flags(request: Request) -> list[str]:
    """The request's options as the command line takes them."""
    name = request.name
    return [
        *([f"--max-class={request.max_class}"] if request.max_class else []),
        *(["--equal-replication"] if request.equal_replication else []),
        *(f"--replication={name(f)}={','.join(map(str, vector))}" for f, vector in request.replication),
        *(f"--partial={name(a)}:{name(b)}:{count}" for a, b, count in request.partial),
        *(f"--through={name(c)}" for c in request.through),
        *([f"--blocks={request.blocks}"] if request.blocks > 1 else []),
        *(f"--forbid={request.describe(combination)}" for combination in request.forbid),
        *([f"--blocks={','.join(map(str, request.block_sizes))}"] if request.block_sizes else []),
        *([f"--through={BLOCK}"] if request.through_block else []),
        *(["--distinct"] if request.distinct else []),
        *([f"--criterion={request.criterion}"] if request.criterion != "D" else []),
        *(f"--interaction={text}" for text in format_interactions(request)),
        *([f"--strength={request.strength}"] if request.strength else []),
        *([f"--resolution={request.resolution}"] if request.resolution else []),
        *([f"--hard={','.join(map(name, request.hard))}"] if request.hard else []),
        *([f"--whole-plots={request.whole_plots}"] if request.whole_plots else []),
        *([f"--whole-plots={','.join(map(str, request.whole_plot_sizes))}"] if request.whole_plot_sizes else []),
        *([f"--variance-ratio={request.variance_ratio}"] if request.variance_ratio != 1 else []),
        *([f"--keep={request.origin.source or f'<{len(request.keep)} runs>'}"] if request.keep else []),
    ]


def format_interactions(request: Request) -> list[str]:
    pairs = [term for term in request.interactions if len(term) == 2]
    has_all = len(pairs) == math.comb(request.factors, 2) > 1
    return ["all"] * has_all + list(map(request.term_name, request.interactions[len(pairs) * has_all :]))


def format_factor(name: str, labels: Sequence[str]) -> str:
    return f"{name}={(';' if any(',' in x for x in labels) else ',').join(labels)}"


def format_command(request: Request) -> str:
    """The `find` command for the request."""
    words = [request.notation]
    for name, labels in zip(request.names, request.labels, strict=False):
        words.append(f"--factor={format_factor(name, labels)}")
    if request.classes and [f for members in request.classes for f in members] != list(range(request.factors)):
        words[0] = " ".join("{" + ",".join(map(request.name, members)) + "}" for members in request.classes)
        words += [
            f"--factor={request.name(f)}={','.join(map(str, range(a)))}"
            for f, a in enumerate(request.levels)
            if not request.labels
        ]
    return command_line(
        ["find", *words, *(["--runs", str(request.runs)] if request.runs else []), *format_flags(request)]
    )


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


def parse_interactions(request: Request, items: Iterable[str | Sequence[str]]) -> list[Term]:
    """Each is "all" for every pair, text such as A:B or A*B, or the names."""
    terms: list[Term] = []
    for item in items:
        if item == "all":
            terms += combinations(range(request.factors), 2)
            continue
        names = split_names(request, item, ":" if ":" in item else "*") if isinstance(item, str) else item
        terms.append(tuple(sorted({factor_index(request, name, "--interaction") for name in names})))
        if len(terms[-1]) < 2:
            raise InputError(f"--interaction {item!r} needs two different factors, as in A:B")
    return list(dict.fromkeys(terms))


def _is_block(request: Request, name: Any) -> bool:
    """Whether it names the blocks, and no factor."""
    wanted = str(name).strip().casefold()
    return wanted in ("block", "blocks") and wanted not in map(str.casefold, request.names)


def _grouping(value: Any, option: str, no_count: int) -> tuple[int, Vector] | None:
    """A number of groups, or else their sizes."""
    if value is None:
        return None
    parts = value.split(",") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [value]
    counts = tuple(_count(part, option) for part in parts)
    if len(counts) == 1 and (isinstance(value, str) or not isinstance(value, Iterable)):
        return _positive(counts[0], option), ()
    return no_count, counts


def _positive(value: Any, option: str) -> int:
    """0 for None. A resolution may be a Roman numeral."""
    if option == "--resolution" and (numeral := str(value).strip().upper()) in _NUMERALS:
        return 1 + _NUMERALS.index(numeral)
    if value is not None and not _count(value, option):
        raise InputError(f"{option} must be a whole number of at least 1, not 0")
    return int(value or 0)


def _ratio(value: Any, default: Fraction) -> Fraction:
    """Decimals are taken as written, so that 0.1 is one tenth."""
    if value is None:
        return default
    if not re.fullmatch(
        r"\s*([0-9]{1,30}/0*[1-9][0-9]{0,30}|[0-9]{0,30}\.?[0-9]{1,30}\.?([eE][-+]?[0-9]{1,2})?)\s*", str(value)
    ):
        raise InputError(f"--variance-ratio must be a number of at least 0, such as 1, 0.5 or 2/3, not {value!r}")
    try:
        ratio = Fraction(str(value))
    except ValueError:
        raise InputError(f"--variance-ratio: {value!r} is not a number") from None
    return ratio.limit_denominator(1000) if isinstance(value, float) and ratio.denominator > 10**6 else ratio


def _many(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | Mapping) else list(items or ())


def _whole(value: Any, option: str, default: int | None) -> int | None:
    try:
        return default if value is None else operator.index(value)
    except TypeError:
        raise InputError(f"--{option} must be a whole number, not {value!r}") from None


def _count(text: Any, option: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", str(text)):
        raise InputError(f"{option}: {text!r} is not a whole number")
    return int(text)


def base_request(spec: RequestLike, factors: Factors | None) -> Request:
    """The factors and their classes, without the options."""
    if isinstance(spec, Request):
        return spec
    text = spec if spec is None or isinstance(spec, str) else " ".join(map(str, spec))
    if factors is None:
        if text is None:
            raise InputError("give a request such as 3^2.2^3, or name the factors with --factor")
        levels, classes = parse_notation(text)
        return Request(levels, classes=classes)
    labels = tuple(tuple(map(str, values)) for values in factors.values())
    for name, values in zip(factors, labels, strict=True):
        if not str(name).strip() or not all(value.strip() for value in values):
            raise InputError(f"factor {name!r} has an empty name or level")
        if any(re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", word) for word in (str(name), *values)):
            raise InputError(f"factor {name!r} has a control character or an undecodable byte in its name or a level")
        if len(values) < 2:
            raise InputError(f"factor {name} needs at least 2 levels")
        if len(set(values)) < len(values):
            raise InputError(f"factor {name} lists level {max(values, key=values.count)!r} twice")
    given = tuple(map(tuple, factors.values()))
    named = Request(tuple(map(len, labels)), names=tuple(map(str, factors)), labels=labels, values=given)
    if not text:
        return named
    if not re.fullmatch(r"[\d\s{}^.,;xX×*·⋅⁰¹²³⁴⁵⁶⁷⁸⁹]*\d[\W\dxX]*", text):
        return replace(named, classes=_named_classes(named, text))
    levels, classes = parse_notation(text)
    if levels != named.levels:
        raise InputError(
            f"request {text!r} does not match the named factors, whose level counts are "
            f"{format_levels(named.levels)} in that order"
        )
    return replace(named, classes=classes)


def _named_classes(request: Request, text: str) -> Classes | None:
    """Read classes such as ``{Temp,Time}``. A factor that is not named is a class of its own."""
    names = "|".join(map(re.escape, sorted(request.names, key=len, reverse=True)))
    token = re.compile(rf"({names})(?!\w)|[{{}}]|[\s.,;]+")
    groups: list[list[int]] = []
    at, inside = 0, False
    while at < len(text):
        match = token.match(text, at)
        if match is None:
            raise InputError(f"request {text!r}: no factor's name starts at {text[at:]!r}")
        if match[1] is not None:
            if not inside:
                groups.append([])
            groups[-1].append(request.names.index(match[1]))
        elif match[0] in "{}":
            if inside == (match[0] == "{"):
                raise InputError(f"request {text!r}: its braces do not pair up")
            inside = not inside
            groups += [[]] if inside else []
        at = match.end()
    if inside:
        raise InputError(f"request {text!r}: '{{' has no closing brace")
    groups += [[f] for f in range(request.factors) if not any(f in group for group in groups)]
    return tuple(sorted(tuple(sorted(group)) for group in groups if group)) if "{" in text else None


def factor_index(request: Request, name: Any, option: str) -> int:
    names = [request.name(f) for f in range(request.factors)]
    wanted = str(name).strip()
    matches = [f for f, known in enumerate(names) if known == wanted]
    matches = matches or [f for f, known in enumerate(names) if known.casefold() == wanted.casefold()]
    if len(matches) != 1:
        known = ", ".join(names if len(names) <= 12 else [*names[:3], "...", names[-1]])
        raise InputError(f"{option}: there is no factor {wanted!r}; the factors are {known}")
    return matches[0]


def split_names(request: Request, text: str, separator: str) -> list[str]:
    """Split at the separator, except inside a factor's name or a level that holds it."""
    whole = [x for x in (*request.names, *(x for v in request.labels for x in v)) if separator in x]
    for word in sorted(whole, key=len, reverse=True):
        text = text.replace(word, word.replace(separator, "\0"))
    return [part.replace("\0", separator).strip() for part in text.split(separator)]


def _replication(request: Request, item: str | tuple[str, Sequence[int]]) -> tuple[int, Vector]:
    counts: Sequence[Any]
    if isinstance(item, str):
        name, equals, text = item.rpartition("=")
        if not equals:
            raise InputError(f"--replication {item!r}: write it as A=4,2,2")
        counts = text.split(",")
    else:
        name, counts = item
    return factor_index(request, name, "--replication"), tuple(_count(x, "--replication") for x in counts)


def _partial(request: Request, item: str | Sequence[str | int]) -> tuple[int, int, int]:
    parts = split_names(request, item, ":") if isinstance(item, str) else item
    if len(parts) not in (2, 3):
        raise InputError(f"--partial {item!r}: write it as A:B or A:B:K")
    count = _count(parts[2], "--partial") if len(parts) == 3 else 1
    return factor_index(request, parts[0], "--partial"), factor_index(request, parts[1], "--partial"), count


def parse_settings(
    request: Request, item: str | Mapping[str, Any], option: str = "--forbid", meaning: Callable[[str], object] = str
) -> Combination:
    """Levels of some factors, such as A=2,B=0. A level may also be given by another spelling of one `meaning`."""
    pairs: list[Sequence[Any]]
    if isinstance(item, str):
        pairs = [_setting(request, part, option) for part in split_names(request, item, ",")]
    else:
        pairs = list(item.items())
    combination = []
    for name, value in pairs:
        f = factor_index(request, name, option)
        labels = [request.label(f, level) for level in range(request.levels[f])]
        alike = [x for x in labels if x == str(value)] or [x for x in labels if meaning(x) == meaning(str(value))]
        if len(alike) != 1:
            raise InputError(
                f"{option}: {request.name(f)} has no level {str(value)!r}; its levels are {', '.join(labels)}"
            )
        combination.append((f, labels.index(alike[0])))
    return tuple(sorted(combination))


def _setting(request: Request, text: str, option: str) -> tuple[str, str]:
    """Split NAME=LEVEL, where either may hold '=' itself."""
    cuts = [(text[:i].strip(), text[i + 1 :].strip()) for i, char in enumerate(text) if char == "="]
    if not cuts:
        raise InputError(f"{option} {text!r}: write it as A=2,B=0")
    return next((cut for cut in cuts if cut[0] in request.names), cuts[0])
