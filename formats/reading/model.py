"""From the model that a sheet carries to the factors and levels at hand, with notes on what became of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...analysis.core.model import hierarchy
from ...analysis.errors import InputError
from ...analysis.messages import Message, mention
from ...analysis.requests.request import Request
from ...analysis.requests.table import Combination
from ..model_column import Settings
from .grid import clean_cell, clean_name
from .levels import spelling
from .table import Table

_MOST_LISTED = 12  # items in a note


def carried(table: Table, base: Request, columns: Mapping[int, int] | None = None, is_strict: bool = False) -> Request:
    """The factors of `base` with the sheet's model, less what names a factor or a level that they lack.

    `columns` has each factor's column, by default the one of its name. Where runs are to be scheduled, `is_strict`
    refuses a forbidden combination that may still exist under other names."""
    planned = table.planned
    if columns is None:
        columns = {f: table.names.index(name) for f, name in enumerate(base.names) if name in table.names}
    match = _Match(table, base, {column: f for f, column in columns.items()}, is_strict)
    terms = [match.factors(term, f"interaction {':'.join(term)}") for term in planned.terms]
    hard = [f for name in planned.hard for f in match.factors([name], f"hard factor {name}")]
    forbid = [match.combination(settings) for settings in planned.forbid]
    return replace(
        base,
        interactions=hierarchy(tuple(sorted(term)) for term in terms if term),
        forbid=tuple(sorted(set(filter(None, forbid)))),
        hard=tuple(sorted(set(hard))),
        variance_ratio=base.variance_ratio if planned.variance_ratio is None else planned.variance_ratio,
    )


@dataclass
class _Match:
    table: Table
    request: Request
    factor_in: Mapping[int, int]  # by column
    is_strict: bool

    def _factor(self, name: str) -> int | None:
        if (column := self.table.find(name)) is not None:
            return self.factor_in.get(column)
        known = [clean_name(self.request.name(f)) for f in range(self.request.factors)]
        return known.index(clean_name(name)) if clean_name(name) in known else None

    def factors(self, names: Sequence[str], what: str) -> list[int]:
        """All of them, or else none."""
        found = []
        for name in names:
            factor = self._factor(name)
            if factor is None or factor in found:
                self.table.notes.append(f"the sheet's {what} was left out, as {name} is not among the factors")
                return []
            found.append(factor)
        return found

    def combination(self, settings: Settings) -> Combination:
        """Empty if it is left out."""
        what = "forbidden combination " + ",".join(f"{name}={level}" for name, level in settings.items())
        found = []
        for name, level in settings.items():
            factor = self._factor(name)
            column = self.table.find(name)
            if factor is None and column is None:
                return self._doubt(what, f"no column is called {name}")
            if factor is None:
                return self._leave_out(what, f"{name} is not among the factors")
            labels = [self.request.label(factor, x) for x in range(self.request.levels[factor])]
            alike = _alike(level, labels, self._planned_levels(name))
            if not alike and column is not None and (strange := self._unplanned_cells(name, column)):
                return self._doubt(
                    what, f"{name} has no level {level!r}, but has {strange[0]!r}, which was not planned"
                )
            if not alike:
                return self._leave_out(what, f"{name} has no level {level!r} here")
            found.append((factor, alike[0]))
        return tuple(sorted(found))

    def _planned_levels(self, name: str) -> Sequence[str]:
        return self.table.planned.levels.get(name, ())

    def _unplanned_cells(self, name: str, column: int) -> list[str]:
        """Levels in the rows that the sheet was not written with, such as a date that a spreadsheet made of 1/2."""
        planned = {spelling(clean_cell(level)) for level in self._planned_levels(name)}
        if not planned:
            return []
        return [cell for cell in self.table.columns[column] if spelling(clean_cell(cell)) not in planned]

    def _leave_out(self, what: str, cause: str) -> Combination:
        self.table.notes.append(f"the sheet's {what} was left out, as {cause}")
        return ()

    def _doubt(self, what: str, cause: str) -> Combination:
        message = Message(
            "the sheet's {what} cannot be applied, as {cause}; if it was renamed, give it anew with {--forbid}",
            what=what,
            cause=cause,
        )
        if self.is_strict:
            raise InputError(f"{self.table.source}: " + message + ", and otherwise delete the model's column")
        self.table.notes.append(message)
        return ()


def _alike(level: str, labels: Sequence[str], planned: Sequence[str]) -> list[int]:
    """The labels that are this level: as it is, or as a spreadsheet may respell it, unless that is another level."""
    level = clean_cell(level)
    labels = list(map(clean_cell, labels))
    if level in labels:
        return [labels.index(level)]
    others = set(map(clean_cell, planned))
    is_number = isinstance(spelling(level), float)  # a spreadsheet makes one level of 0.1 and 0.10
    return [
        x for x, label in enumerate(labels) if spelling(label) == spelling(level) and (is_number or label not in others)
    ]


def model_notes(table: Table, sheet: Request, used: Request, overruling: Mapping[str, str] | None = None) -> list[str]:
    """What was taken from the sheet's model, and what options added or overruled. `overruling` names the option at
    fault where that is not the one of the same name."""
    kinds: list[tuple[str, str, Sequence[Any], Sequence[Any], Callable[[Any], str]]] = [
        ("forbidden combination", "--forbid", sheet.forbid, used.forbid, sheet.describe),
        ("interaction", "--interaction", sheet.interactions, used.interactions, sheet.term_name),
        ("hard factor", "--hard", sheet.hard, used.hard, sheet.name),
    ]
    taken: list[str] = []
    notes: list[str] = []
    for kind, flag, planned, own, name_of in kinds:
        if kept := [item for item in planned if item in own]:
            taken.append(_listed(kind, map(name_of, kept)))
        if lost := [item for item in planned if item not in own]:
            cause = mention((overruling or {}).get(flag, flag))
            notes.append(cause + f" overrules the sheet's {_listed(kind, map(name_of, lost))}")
        if planned and (added := [item for item in own if item not in planned]):
            notes.append(mention(flag) + f" adds the {_listed(kind, map(name_of, added))}, which the sheet lacks")
    ratio = table.planned.variance_ratio
    if ratio is not None and used.has_plots:
        if used.variance_ratio == ratio:
            taken.append(f"variance ratio {ratio}")
        else:
            notes.append(Message("{--variance-ratio} overrules the sheet's variance ratio {ratio}", ratio=ratio))
    if taken:
        notes.insert(0, "taken from the sheet's model: " + "; ".join(f"the {item}" for item in taken))
    return notes


def lost_plots_note(table: Table) -> list[str]:
    """For a sheet whose model has whole plots, but whose rows no longer show them."""
    if table.planned.variance_ratio is None or table.plot_column is not None:
        return []
    return ["the sheet was planned in whole plots, but has no column WholePlot to show them"]


def _listed(kind: str, items: Iterable[str]) -> str:
    names = list(items)
    if len(names) == 1:
        return f"{kind} {names[0]}"
    if len(names) > _MOST_LISTED:
        return f"{kind}s {', '.join(names[:_MOST_LISTED])} and {len(names) - _MOST_LISTED} more"
    return f"{kind}s {', '.join(names[:-1])} and {names[-1]}"
