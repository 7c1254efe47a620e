"""The kinds of value that a request's options have: how each is read, written, stored and renumbered."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ..core.model import Term, hierarchy
from ..core.plan import FREE, Classes
from ..errors import InputError
from ..messages import Message, mention
from .numbers import format_sizes, group_sizes, positive, whole
from .words import factor_index, format_settings, format_term, parse_interactions, parse_settings, quote, split_names

if TYPE_CHECKING:
    from .table import Combination, Fields, Vector

Schema = dict[str, Any]
Renumbering = Mapping[int, int]  # from old to new numbers

_NUMERALS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
_HIGHEST_ORDER = 9  # of an interaction, which brings 2^9 terms and so nearly the most parameters that a model may have
_RATIO = re.compile(r"\s*([0-9]{1,30}/0*[1-9][0-9]{0,30}|[0-9]{0,30}\.?[0-9]{1,30}\.?([eE][-+]?[0-9]{1,2})?)\s*")
_BLOCK_WORDS = ("Block", "Blocks")


def _whole_schema(least: int) -> Schema:
    return {"type": "integer", "minimum": least}


def _list_schema(item: Schema) -> Schema:
    return {"type": "array", "items": item}


_INDEX = _whole_schema(0)
_INDICES = _list_schema(_INDEX)


def as_list(given: Any) -> list[Any]:
    """The values of an option that may be repeated, of which one may be given alone. False means none."""
    if given is None or given is False:
        return []
    return [given] if isinstance(given, str | Mapping) else list(given)


def _commas(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers))


class Kind:
    """The defaults suit a value that names no factor and no level. `schema` is the JSON Schema of a stored value."""

    schema: Schema

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> Any:
        """The value, from what was given as text or in Python. It replaces the current one, or adds to it."""
        raise NotImplementedError

    def write(self, request: "Fields", value: Any) -> list[str]:
        """The text that follows each use of the flag."""
        return [str(value)]

    def encode(self, value: Any) -> Any:
        """As JSON."""
        return list(map(self.encode, value)) if isinstance(value, tuple) else value

    def decode(self, stored: Any) -> Any:
        return tuple(map(self.decode, stored)) if isinstance(stored, list) else stored

    def implied_runs(self, value: Any) -> int | None:
        return None

    def singled_out(self, value: Any) -> set[int]:
        """The factors that it names, which may then never trade places with others."""
        return set()

    def select(self, value: Any, new: Renumbering) -> Any:
        """What concerns these factors alone, under their new numbers."""
        return value

    def relabel(self, value: Any, factor: int, new: Renumbering) -> Any:
        """The value with some levels of one factor renamed."""
        return value


class Switch(Kind):
    schema = {"const": True}  # noqa: RUF012

    def read(self, request: "Fields", given: Any, current: bool, flag: str) -> bool:
        return bool(given) or current

    def write(self, request: "Fields", value: bool) -> list[str]:
        return [""]


class Count(Kind):
    schema = _whole_schema(1)

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> int:
        return positive(given, flag)


class Numeral(Count):
    """A count that may be written as a Roman numeral."""

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> int:
        numeral = str(given).strip().upper()
        return 1 + _NUMERALS.index(numeral) if numeral in _NUMERALS else positive(given, flag)


class Letter(Kind):
    schema = {"type": "string"}  # noqa: RUF012

    def read(self, request: "Fields", given: Any, current: str, flag: str) -> str:
        return str(given or current).upper()


class Ratio(Kind):
    """Decimals are taken as written, so that 0.1 is one tenth."""

    schema = {"type": "string", "pattern": "^[0-9]{1,7}(/[0-9]{1,7})?$"}  # noqa: RUF012

    def read(self, request: "Fields", given: Any, current: Fraction, flag: str) -> Fraction:
        template = "{option} must be a number of at least 0, such as 1, 0.5 or 2/3, not {given!r}"
        refusal = InputError(Message(template, option=mention(flag), given=given))
        if not _RATIO.fullmatch(str(given)):
            raise refusal
        try:
            ratio = Fraction(str(given))
        except ValueError:
            raise refusal from None
        if isinstance(given, float) and ratio.denominator > 10**6:  # such as 2 / 3
            return ratio.limit_denominator(1000)
        return ratio

    def encode(self, value: Fraction) -> str:
        return str(value)

    def decode(self, stored: str) -> Fraction:
        return Fraction(stored)


class GroupCount(Kind):
    """One flag gives either this or `GroupSizes`. With sizes, the count is `unset`."""

    schema = _whole_schema(2)

    def __init__(self, unset: int) -> None:
        self._unset = unset

    def read(self, request: "Fields", given: Any, current: int, flag: str) -> int:
        return positive(given, flag) if group_sizes(given, flag) is None else self._unset


class GroupSizes(Kind):
    schema = _list_schema(_whole_schema(1))

    def read(self, request: "Fields", given: Any, current: "Vector", flag: str) -> "Vector":
        return group_sizes(given, flag) or ()

    def write(self, request: "Fields", value: "Vector") -> list[str]:
        return [format_sizes(value)]

    def implied_runs(self, value: "Vector") -> int:
        return sum(value)


class FactorSet(Kind):
    """Factors, with commas between them."""

    schema = _INDICES

    def _names(self, request: "Fields", given: Any) -> list[Any]:
        return [name for item in as_list(given) for name in split_names(request, str(item), ",")]

    def read(self, request: "Fields", given: Any, current: "Vector", flag: str) -> "Vector":
        named = {factor_index(request, name, flag) for name in self._names(request, given)}
        return tuple(sorted(named.union(current)))

    def write(self, request: "Fields", value: "Vector") -> list[str]:
        return [",".join(quote(request.name(f), ",") for f in value)]

    def singled_out(self, value: "Vector") -> set[int]:
        return set(value)

    def select(self, value: "Vector", new: Renumbering) -> "Vector":
        return tuple(sorted(new[f] for f in value if f in new))


def _names_blocks(request: "Fields", name: Any) -> bool:
    word = str(name).strip().casefold()
    return word in map(str.casefold, _BLOCK_WORDS) and word not in map(str.casefold, request.names)


class Pivots(FactorSet):
    """Factors, one for each use of the flag. The word Block is left to `BlockPivot`."""

    def _names(self, request: "Fields", given: Any) -> list[Any]:
        return [name for name in as_list(given) if not _names_blocks(request, name)]

    def write(self, request: "Fields", value: "Vector") -> list[str]:
        return [quote(request.name(f)) for f in value]


class BlockPivot(Switch):
    def read(self, request: "Fields", given: Any, current: bool, flag: str) -> bool:
        return current or any(_names_blocks(request, name) for name in as_list(given))

    def write(self, request: "Fields", value: bool) -> list[str]:
        return [next((word for word in _BLOCK_WORDS if _names_blocks(request, word)), _BLOCK_WORDS[0])]


class Replications(Kind):
    """(factor, vector) pairs."""

    schema = _list_schema({"type": "array", "prefixItems": [_INDEX, _INDICES], "items": False})

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> Any:
        pairs = set(current)
        for item in as_list(given):
            for name, counts in self._named_counts(item, flag):
                vector = tuple(whole(count, flag) for count in counts)
                pairs.add((factor_index(request, name, flag), vector))
        return tuple(sorted(pairs))

    def _named_counts(self, item: Any, flag: str) -> list[Any]:
        if isinstance(item, Mapping):
            return list(item.items())
        if not isinstance(item, str):
            return [item]
        name, equals, counts = item.rpartition("=")
        if not equals:
            raise InputError(Message("{option} {item!r}: write it as A=4,2,2", option=mention(flag), item=item))
        return [(name, counts.split(","))]

    def write(self, request: "Fields", value: Any) -> list[str]:
        return [f"{quote(request.name(f))}={_commas(vector)}" for f, vector in value]

    def implied_runs(self, value: Any) -> int:
        _, vector = value[0]
        return sum(vector)

    def singled_out(self, value: Any) -> set[int]:
        return {f for f, _ in value}

    def select(self, value: Any, new: Renumbering) -> Any:
        return tuple(sorted((new[f], vector) for f, vector in value if f in new))


class Partials(Kind):
    """(A, B, K) for K contrasts of A that are orthogonal to B."""

    schema = _list_schema(_INDICES)

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> Any:
        conditions = set(current)
        for item in as_list(given):
            parts = split_names(request, item, ":", may_end_in_count=True) if isinstance(item, str) else item
            if len(parts) not in (2, 3):
                template = "{option} {item!r}: write it as A:B or A:B:K"
                raise InputError(Message(template, option=mention(flag), item=item))
            count = whole(parts[2], flag) if len(parts) == 3 else 1
            conditions.add((factor_index(request, parts[0], flag), factor_index(request, parts[1], flag), count))
        return tuple(sorted(conditions))

    def write(self, request: "Fields", value: Any) -> list[str]:
        return [f"{format_term(request, (a, b))}:{count}" for a, b, count in value]

    def singled_out(self, value: Any) -> set[int]:
        return {f for a, b, _ in value for f in (a, b)}

    def select(self, value: Any, new: Renumbering) -> Any:
        return tuple(sorted((new[a], new[b], count) for a, b, count in value if a in new and b in new))


class Combinations(Kind):
    """Each holds (factor, level) pairs."""

    schema = _list_schema(_list_schema(_INDICES))

    def read(self, request: "Fields", given: Any, current: Any, flag: str) -> Any:
        named = {parse_settings(request, item, flag) for item in as_list(given)}
        return tuple(sorted(named.union(current)))

    def write(self, request: "Fields", value: "tuple[Combination, ...]") -> list[str]:
        return [format_settings(request, combination) for combination in value]

    def singled_out(self, value: "tuple[Combination, ...]") -> set[int]:
        return {f for combination in value for f, _ in combination}

    def select(self, value: "tuple[Combination, ...]", new: Renumbering) -> Any:
        whole = [combination for combination in value if all(f in new for f, _ in combination)]
        renumbered = [tuple(sorted((new[f], x) for f, x in combination)) for combination in whole]
        return tuple(sorted(renumbered))

    def relabel(self, value: "tuple[Combination, ...]", factor: int, new: Renumbering) -> Any:
        renamed = {(factor, old): (factor, level) for old, level in new.items()}
        return tuple(sorted(tuple(renamed.get(pair, pair) for pair in combination) for combination in value))


class Terms(Kind):
    """Interactions, with all that they contain. They single out no factor: `symmetry` tries each swap on them."""

    schema = _list_schema(_INDICES)

    def read(self, request: "Fields", given: Any, current: tuple[Term, ...], flag: str) -> tuple[Term, ...]:
        terms = [*current, *parse_interactions(request, as_list(given))]
        if any(len(term) > _HIGHEST_ORDER for term in terms):
            template = "{option} takes at most {most} factors"
            raise InputError(Message(template, option=mention(flag), most=_HIGHEST_ORDER))
        return hierarchy(terms)

    def write(self, request: "Fields", value: tuple[Term, ...]) -> list[str]:
        pairs = [term for term in value if len(term) == 2]
        if len(pairs) == math.comb(request.factors, 2) > 1:
            return ["all", *(format_term(request, term) for term in value if len(term) > 2)]
        return [format_term(request, term) for term in value]

    def select(self, value: tuple[Term, ...], new: Renumbering) -> tuple[Term, ...]:
        whole = [term for term in value if all(f in new for f in term)]
        return hierarchy(tuple(sorted(new[f] for f in term)) for term in whole)


class Runs(Kind):
    """Runs, as in 0,1,?/1,0,?, where ? is a level that is still to be chosen."""

    schema = _list_schema(_list_schema(_whole_schema(FREE)))

    def read(self, request: "Fields", given: Any, current: "tuple[Vector, ...]", flag: str) -> "tuple[Vector, ...]":
        def level(text: str) -> int:
            return FREE if text.strip() == "?" else whole(text, flag)

        runs = tuple(tuple(map(level, run.split(","))) for run in str(given).split("/"))
        if current and runs != current:
            raise InputError(Message("give {--keep} or {option}, not both", option=mention(flag)))
        return runs

    def write(self, request: "Fields", value: "tuple[Vector, ...]") -> list[str]:
        return ["/".join(",".join("?" if level == FREE else str(level) for level in run) for run in value)]

    def singled_out(self, value: "tuple[Vector, ...]") -> set[int]:
        return {f for f, level in enumerate(value[0]) if level != FREE}

    def select(self, value: "tuple[Vector, ...]", new: Renumbering) -> "tuple[Vector, ...]":
        order = sorted(new, key=new.__getitem__)
        return tuple(tuple(run[f] for f in order) for run in value)

    def relabel(self, value: "tuple[Vector, ...]", factor: int, new: Renumbering) -> "tuple[Vector, ...]":
        return tuple((*run[:factor], new.get(run[factor], run[factor]), *run[factor + 1 :]) for run in value)


class Braces(Kind):
    """The classes. They have no flag, as the notation gives them."""

    schema = _list_schema(_INDICES)

    def select(self, value: Classes, new: Renumbering) -> Classes:
        classes = (tuple(sorted(new[f] for f in members if f in new)) for members in value)
        return tuple(sorted(members for members in classes if members))
