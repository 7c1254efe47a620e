"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

from ..analysis.errors import InputError
from ..analysis.messages import Message

PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
SPREADSHEET_ERRORS = {"#n/a", "#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!"}
MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "#n/a", "#div/0!", "--", *".-–—?*"}
NO_VALUE = "(formula without a value)"
NO_VALUE_ADVICE = "a formula has no stored value; open the workbook in a spreadsheet and save it again"
_NOISY = re.compile(r"-?[0-9]+[.,][0-9]*(0{7}|9{7})[0-9]{1,4}")


def without_noise(text: str) -> str:
    """Without the last digits that binary arithmetic leaves, and that a spreadsheet does not show.

    >>> [without_noise(text) for text in ("0.30000000000000004", "0,7999999999999999", "1.00000001")]
    ['0.3', '0,8', '1.00000001']
    """
    if len(text) < 16 or not _NOISY.fullmatch(text):
        return text
    value = float(text.replace(",", "."))
    return f"{value:.13g}".replace(".", "," if "," in text else ".")


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return re.sub(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))", "", re.sub("^[−–]", "-", text))


def as_number(text: str) -> float | None:
    """The value of a level, with a decimal point or comma, or None if it is a word."""
    plain = _normal(text).replace(",", ".")
    return float(plain) if PLAIN_NUMBER.fullmatch(plain) else None


def _read(text: str, decimal: str) -> float | None:
    group = "," if decimal == "." else "."
    if re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+([{decimal}][0-9]*)?", text):
        text = text.replace(group, "")
    plain = text.replace(decimal, ".")
    if group in text or not PLAIN_NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        return None
    return float(plain)


def marks_thousands(levels: Collection[str]) -> bool:
    """Whether the commas in a factor's levels do. Where they could be decimal ones too, they mark thousands if that
    keeps the levels apart or brings them closer together, or if all levels have one and end in a needless 0.

    >>> [marks_thousands(text.split()) for text in ("800 1,200", "1 10 1,000", "1,200 2,400")]
    [True, True, True]
    >>> [marks_thousands(text.split()) for text in ("1 1,250", "0,500 1,200", "1,125 1,250")]
    [False, False, False]
    """
    with_comma = [level for level in levels if "," in level]
    if not with_comma:
        return False
    large = {x for level in levels if (x := _read(_normal(level), ".")) is not None}
    small = {x for x in map(as_number, levels) if x is not None}
    if len(large) < len(levels):
        return False
    if len(small) < len(levels):
        return True
    if len(with_comma) == len(levels):
        return all(level.endswith("0") for level in levels)
    return _span(large) <= _span(small) or math.isclose(_span(large), _span(small))


def _span(values: Collection[float]) -> float:
    sizes = [abs(value) for value in values if value]
    return max(sizes) / min(sizes)


def level_values(levels: Collection[str]) -> list[float]:
    """The values of those of a factor's levels that are numbers."""
    if marks_thousands(levels):
        levels = [level.replace(",", "") for level in levels]
    return [x for x in map(as_number, levels) if x is not None]


def typed_number(text: str) -> float:
    """A number that stands alone, so that no others show what its comma means.

    >>> [typed_number(text) for text in ("1,5", "0,125", "1,500.5", "1 500", "1.500")]
    [1.5, 0.125, 1500.5, 1500.0, 1.5]
    """
    plain = _normal(text.strip())
    with_point = _read(plain, ".")
    with_comma = _read(plain, ",")
    if with_point is None:
        if with_comma is None:
            raise InputError(f"{text!r} is not a number")
        return with_comma
    if with_comma is not None and "," in plain:
        raise InputError(f"is {text!r} {with_point:g} or {with_comma:g}? Write it in one of those ways")
    return with_point


def read_responses(
    cells: Sequence[str], places: Sequence[str], separator: str, decimal: str | None, what: str = "response"
) -> list[float]:
    """A column of measurements, with NaN for a missing one. One decimal mark must fit them all.

    >>> read_responses(["1.234,5", "NA", "2,5"], ["", "", ""], ";", None)
    [1234.5, nan, 2.5]
    """
    if NO_VALUE in cells:
        raise InputError(f"{places[cells.index(NO_VALUE)]}: {NO_VALUE_ADVICE}")
    texts = [_normal(cell) for cell in cells]
    readings = {}
    for mark in decimal or ".,":
        readings[mark] = [math.nan if text.casefold() in MISSING else _read(text, mark) for text in texts]
    whole = {mark: values for mark, values in readings.items() if None not in values}
    if not whole:
        at = min(readings.values(), key=lambda values: values.count(None)).index(None)
        raise InputError(
            f"{places[at]}: the {what} {cells[at]!r} is not a number like the others; leave it empty if it is missing"
        )
    if len(whole) == 2:
        # Every mark is followed by three digits, so it may separate thousands.
        doubtful = next((at for at, text in enumerate(texts) if "," in text), None)
        if doubtful is not None and separator != ";":
            raise InputError(
                f"{places[doubtful]}: {cells[doubtful]!r} "
                + Message("has a decimal comma or thousands; give {--decimal}")
            )
        del whole["," if doubtful is None else "."]
    (values,) = whole.values()
    return [value for value in values if value is not None]
