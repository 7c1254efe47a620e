"""Whole numbers within an option, and lists of group sizes such as 18x5,4."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from ..errors import MAX_RUNS, InputError
from ..messages import Message, mention

_TIMES = re.compile("[xX*\N{MULTIPLICATION SIGN}]")
_MOST_SPELT_OUT = 6  # equal sizes in a row; more are hard to count by eye


def whole(given: Any, flag: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", str(given)):
        raise InputError(Message("{option}: {given!r} is not a whole number", option=mention(flag), given=given))
    return int(given)


def positive(given: Any, flag: str) -> int:
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,30}\s*", str(given)):
        template = "{option} must be a whole number of at least 1, not {given!r}"
        raise InputError(Message(template, option=mention(flag), given=given))
    return int(given)


def group_sizes(given: Any, flag: str) -> tuple[int, ...] | None:
    """None if a number of groups was given instead.

    >>> group_sizes("3x5,4", "--blocks")
    (5, 5, 5, 4)
    """
    if isinstance(given, str):
        given = given.split(",") if "," in given or _TIMES.search(given) else None
    if not isinstance(given, Iterable):
        return None
    sizes: list[int] = []
    for part in given:
        count, size = _repeated_size(str(part), flag)
        if len(sizes) + count > MAX_RUNS:
            template = "{option}: so many groups are past the limit of {most:,} runs"
            raise InputError(Message(template, option=mention(flag), most=MAX_RUNS))
        sizes += [size] * count
    return tuple(sizes)


def _repeated_size(text: str, flag: str) -> tuple[int, int]:
    """How many groups, and their size."""
    numbers = _TIMES.split(text)
    if len(numbers) == 1:
        return 1, whole(text, flag)
    if len(numbers) > 2 or not all(re.fullmatch(r"\s*0*[1-9][0-9]{0,8}\s*", number) for number in numbers):
        template = "{option} {text!r}: write the number of groups and then their size, as in 18x5"
        raise InputError(Message(template, option=mention(flag), text=text))
    return int(numbers[0]), int(numbers[1])


def format_sizes(sizes: Iterable[int]) -> str:
    """As an option takes them.

    >>> format_sizes([5] * 18 + [4, 4])
    '18x5,4,4'
    """
    parts = []
    for size, same in groupby(sizes):
        count = len(list(same))
        parts += [f"{count}x{size}"] if count > _MOST_SPELT_OUT else [str(size)] * count
    return ",".join(parts)
