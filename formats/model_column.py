"""The model that a run sheet was planned for, and the column in which a sheet of any kind carries it.

Each cell holds the whole model, so that any row may be moved or deleted. It has no comma, semicolon or quote, and
looks like no number or formula, so that no spreadsheet changes it. Stored sheets rely on this text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations
from urllib.parse import quote, unquote

from ..analysis.errors import InputError, check_limits
from ..analysis.requests.request import Request

Settings = Mapping[str, str]  # a level for each of some factors

_OPENING = re.compile(r"mepsat model(?: ([0-9]{1,4}) of ([0-9]{1,4}))? \(")
_RESERVED = '%|&=:,;"\\'  # written as in a web address, where a name or a level has them
_RATIO = re.compile(r"[0-9]{1,9}(/[1-9][0-9]{0,8}|\.[0-9]{1,9})?")
_LONGEST_CELL = 2000  # characters; in each of the most runs that we allow, that makes a fifth of the largest file
_MOST_IN_A_CELL = 32_000  # Excel cuts off what is past 32,767 characters


@dataclass(frozen=True)
class Planned:
    """A model in names, as the rows of a sheet may no longer show every factor and level.

    `levels` lists all levels of some factors. It tells a level whose runs were deleted from one that was renamed,
    and an odd level from a slip. `variance_ratio` is None without whole plots."""

    terms: tuple[tuple[str, ...], ...] = ()
    forbid: tuple[Settings, ...] = ()
    hard: tuple[str, ...] = ()
    variance_ratio: Fraction | None = None
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, request: Request, odd: Iterable[int] = ()) -> "Planned":
        """`odd` are the factors whose levels a reader would take for slips."""
        listed = set(odd)
        forbid = []
        for combination in request.forbid:
            forbid.append({request.name(f): request.label(f, level) for f, level in combination})
            listed.update(f for f, _ in combination)
        levels = {}
        for f in sorted(listed):
            levels[request.name(f)] = tuple(request.label(f, level) for level in range(request.levels[f]))
        return cls(
            terms=tuple(tuple(map(request.name, term)) for term in request.interactions),
            forbid=tuple(forbid),
            hard=tuple(map(request.name, request.hard)),
            variance_ratio=Fraction(request.variance_ratio) if request.has_plots else None,
            levels=levels,
        )

    @property
    def interactions(self) -> tuple[str, ...]:
        return tuple(":".join(term) for term in self.terms)


def model_cells(planned: Planned, runs: int) -> list[str]:
    """The column's cell in each run, or none if there is nothing to carry. The runs take turns with the parts of a
    very long model.

    >>> model_cells(Planned(terms=(("A", "B"),), forbid=({"A": "1,5", "B": "old"},)), 1)
    ['mepsat model (forbid A=1%2C5 & B=old | interaction A & B)']
    """
    statements = list(_statements(planned))
    if not statements:
        return []
    whole = " | ".join(statements)
    count = min(1 + len(whole) // _LONGEST_CELL, len(statements), runs)
    if count == 1:
        parts = [f"mepsat model ({whole})"]
    else:
        parts = [f"mepsat model {k + 1} of {count} ({' | '.join(statements[k::count])})" for k in range(count)]
    if max(map(len, parts)) > _MOST_IN_A_CELL:
        raise InputError(f"the model is too long for a sheet of {runs} runs; give the factors and levels shorter names")
    return [parts[run % count] for run in range(runs)]


def _statements(planned: Planned) -> Iterator[str]:
    for combination in planned.forbid:
        yield "forbid " + " & ".join(f"{_escaped(name)}={_escaped(level)}" for name, level in combination.items())
    pairs = {term for term in planned.terms if len(term) == 2}
    paired = list(dict.fromkeys(name for term in planned.terms if term in pairs for name in term))
    has_all_pairs = len(pairs) > 1 and pairs == set(combinations(paired, 2))
    if has_all_pairs:
        yield f"all-pairs {_listed(paired)}"
    for term in planned.terms:
        if not (has_all_pairs and term in pairs):
            yield f"interaction {_listed(term)}"
    if planned.hard:
        yield f"hard {_listed(planned.hard)}"
    if planned.variance_ratio is not None:
        yield f"variance-ratio {planned.variance_ratio}"
    for name, levels in planned.levels.items():
        yield f"levels {_escaped(name)}={_listed(levels)}"


def _escaped(text: str) -> str:
    return "".join(quote(char, safe="") if char in _RESERVED or not char.isprintable() else char for char in text)


def _listed(texts: Iterable[str]) -> str:
    return " & ".join(map(_escaped, texts))


def is_model_cell(cell: str) -> bool:
    return bool(_OPENING.match(cell))


def read_model(cells: Sequence[str], places: Sequence[str]) -> Planned:
    """All that any of the cells says. Runs that were added by hand have an empty one."""
    statements: dict[str, str] = {}  # each with the place where it first stands
    parts: dict[int, set[int]] = {}  # those that were seen, by the count of all
    seen = {""}
    for cell, place in zip(cells, places, strict=True):
        if cell in seen or not (match := _OPENING.match(cell)):
            continue
        seen.add(cell)
        if not cell.endswith(")"):
            raise InputError(
                f"{place}: the sheet's model ends in {cell[-20:]!r}, so it was cut off or added to; "
                "results belong in the column Response"
            )
        parts.setdefault(int(match[2] or 1), set()).add(int(match[1] or 1))
        for statement in filter(str.strip, cell[match.end() : -1].split("|")):
            statements.setdefault(statement.strip(), place)
    for count, numbers in parts.items():
        if lost := set(range(1, count + 1)) - numbers:
            raise InputError(
                f"{places[0]}: part {min(lost)} of the sheet's model went with the rows that were deleted; "
                "put them back, or delete the model's column and give the model by options"
            )
    return _parsed(statements)


def _parsed(statements: Mapping[str, str]) -> Planned:
    terms: list[tuple[str, ...]] = []
    forbid: list[Settings] = []
    hard: list[str] = []
    ratio: Fraction | None = None
    levels: dict[str, tuple[str, ...]] = {}
    for statement, place in statements.items():
        kind, _, rest = statement.partition(" ")
        names = _items(rest)
        is_several = len(set(names)) == len(names) > 1
        if kind == "forbid" and is_several and all("=" in item for item in rest.split("&")):
            forbid.append(dict(map(_setting, rest.split("&"))))
        elif kind == "interaction" and is_several:
            terms.append(names)
        elif kind == "all-pairs" and is_several:
            check_limits(factors=len(names))
            terms += combinations(names, 2)
        elif kind == "hard" and rest:
            hard += names
        elif kind == "variance-ratio" and _RATIO.fullmatch(rest):
            if ratio not in (None, Fraction(rest)):
                raise InputError(f"{place}: the sheet's model has the variance ratio {rest} here, but {ratio} above")
            ratio = Fraction(rest)
        elif kind == "levels" and "=" in rest:
            name, _, listed = rest.partition("=")
            name = unquote(name.strip())
            levels[name] = levels.get(name, ()) + _items(listed)
        else:
            raise InputError(
                f"{place}: cannot read {statement[:60]!r} in the sheet's model; "
                "copy the cell from another row, or delete the model's column and give the model by options"
            )
    return Planned(tuple(dict.fromkeys(terms)), tuple(forbid), tuple(hard), ratio, levels)


def _items(text: str) -> tuple[str, ...]:
    return tuple(unquote(item.strip()) for item in text.split("&"))


def _setting(text: str) -> tuple[str, str]:
    name, _, level = text.partition("=")
    return unquote(name.strip()), unquote(level.strip())
