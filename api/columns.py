"""An uploaded table's columns: the role that each seems to have, and the arguments that give them other roles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..analysis.errors import InputError
from ..formats.numbers import MISSING, as_number
from ..formats.reading.cells import read_cells
from ..formats.reading.experiments import Source, columns_named, response_columns
from ..formats.reading.grid import Reading, Upload, Worksheets
from ..formats.reading.headers import COUNTER, simplified
from ..formats.reading.table import Table, read_table

Roles = Mapping[str, str]  # by the column's name

# Each role, with the argument of `anova` that gives it.
ROLES = {
    "factor": "factors",
    "response": "response",
    "replicate": "replicates",
    "covariate": "covariates",
    "block": "block",
    "whole plot": "whole_plot",
    "ignored": "ignore",
}
_MEASURED = ("response", "replicate", "covariate")
_GROUPING = ("block", "whole plot")
_OCCASIONS = ("day", "weekday", "date", "week", "session", "batch")  # names, as `simplified`, of what nobody can set
_NO_PLOTS = "none"  # in place of the whole plots
_SAMPLES = 4  # values that are shown of a column


def _with_role(roles: Roles, role: str) -> list[str]:
    return [name for name, own in roles.items() if own == role]


def _sample(cells: Sequence[str]) -> str:
    shown = list(dict.fromkeys(filter(None, cells)))[:_SAMPLES]
    separator = "; " if any("," in cell for cell in shown) else ", "
    return separator.join(shown)


def _read_under(table: Table, arguments: Mapping[str, Any]) -> Source | None:
    """As `anova` would read the table, or None if it would refuse."""
    own = replace(table, columns=list(map(list, table.columns)), notes=[])
    try:
        given = {role: columns_named(own, arguments.get(ROLES[role], ()), "--response") for role in _MEASURED}
        return Source.of(own, None, given, **{key: arguments.get(key, ()) for key in ("whole_plot", "block", "ignore")})
    except InputError:
        return None


@dataclass(frozen=True)
class Columns:
    """`roles` are those of the named columns unless the user says otherwise, and `notes` explain some of them. `cells`
    also has the columns that the reader derives. `groups` holds the arguments `block` and `whole_plot`, as typed.
    Without `infers_plots`, only a column that has the role makes whole plots."""

    table: Table = field(repr=False)
    groups: dict[str, list[str]]
    cells: dict[str, list[str]] = field(repr=False)
    roles: dict[str, str]
    notes: dict[str, str]
    infers_plots: bool = True

    @property
    def samples(self) -> dict[str, str]:
        return {name: _sample(own) for name, own in self.cells.items()}

    @property
    def worksheets(self) -> Worksheets | None:
        return self.table.worksheets

    @property
    def interactions(self) -> list[str]:
        """Those that a run sheet was planned for."""
        return list(self.table.planned.interactions)

    def arguments(self, roles: Roles, interactions: Sequence[str]) -> dict[str, Any]:
        """The arguments with which `anova` gives the columns just these roles, and fits just these interactions. They
        leave as much as they can to the reader, which infers a layout only from the columns that it is left."""
        arguments: dict[str, Any] = {ROLES[role]: _with_role(roles, role) for role in _MEASURED} | self.groups
        usual = _read_under(self.table, arguments)
        changed = {name: role for name, role in roles.items() if role != (usual or self).roles.get(name)}
        arguments |= self._groupings(changed)
        arguments["ignore"] = [name for name in _with_role(changed, "ignored") if name in self.table.names]
        is_as_planned = list(interactions) == self.interactions
        if not is_as_planned:
            arguments["interactions"] = list(interactions)
        found = _read_under(self.table, arguments)
        is_question = found is None and roles == self.roles  # which `anova` will put to the user
        lacks_planned = not (is_as_planned or interactions)
        if not is_question and (found is None or found.roles != roles or lacks_planned or not self.infers_plots):
            arguments |= self._in_full(roles, found)
            if is_as_planned:
                arguments["interactions"] = self._planned_among(arguments["factors"])
        return {key: value for key, value in arguments.items() if value}

    def _groupings(self, roles: Roles) -> dict[str, list[str]]:
        """The typed ones, such as Rep:Block, and those of the other columns that have such a role."""
        named = {text.rpartition(":")[2] for texts in self.groups.values() for text in texts}
        others = {name: role for name, role in roles.items() if name not in named}
        return {ROLES[role]: [*self.groups[ROLES[role]], *_with_role(others, role)] for role in _GROUPING}

    def _in_full(self, roles: Roles, found: Source | None) -> dict[str, list[str]]:
        """With the factors named nothing is inferred, so whole plots that have no column must be spelt out."""
        arguments = {"factors": _with_role(roles, "factor"), **self._groupings(roles)}
        if found and self.infers_plots and not self.groups["whole_plot"]:
            unnamed = (plots for plots in found.plots if roles.get(plots.name) is None)
            arguments["whole_plot"] += map(found.found.arrangement.spelt_out, unnamed)
        return arguments

    def _planned_among(self, factors: Sequence[str]) -> list[str]:
        terms = tuple(term for term in self.table.planned.terms if set(term) <= set(factors))
        return list(replace(self.table.planned, terms=terms).interactions)


def _holds_numbers(column: list[str]) -> bool:
    """Mostly, as a cell may say "failed"."""
    cells = [cell for cell in column if cell.casefold() not in MISSING]
    return 2 * sum(as_number(cell) is not None for cell in cells) > len(cells)


def _looks_planned(name: str, cells: list[str]) -> bool:
    """Whether it numbers the runs, or repeats each of its values equally often."""
    counts = set(Counter(cells).values())
    if counts == {1}:
        return bool(COUNTER.fullmatch(simplified(name)))
    return len(counts) == 1


def _likeliest_response(table: Table) -> list[str]:
    """The last column of numbers, but a measured one before a planned one."""
    numeric = [own for own in zip(table.names, table.columns, strict=True) if own[0] and _holds_numbers(own[1])]
    measured = [own for own in numeric if not _looks_planned(*own)]
    return [name for name, _ in (measured or numeric)[-1:]]


def _is_occasion(name: str, cells: list[str]) -> bool:
    """Days 1, 2 and 3 are occasions, but days 1, 7 and 28 are ages."""
    numbers = sorted({as_number(cell) or 0 for cell in cells})
    return len(set(cells)) > 1 and simplified(name) in _OCCASIONS and numbers[-1] - numbers[0] == len(numbers) - 1


def worksheets_of(file: Upload) -> Worksheets | None:
    """Of a workbook that has anything in it, whether or not that is a table."""
    try:
        return read_cells(file).worksheets
    except InputError:
        return None


def read_columns(file: Upload, block: Sequence[str] = (), whole_plot: Sequence[str] = (), **how: Any) -> Columns:
    """Where no column is called Response, the likeliest is taken for it. `how` is as for `Reading`."""
    table = read_table(file, Reading(**how, wanted=("Response",)))
    infers_plots = [text.casefold() for text in whole_plot] != [_NO_PLOTS] or table.find(_NO_PLOTS) is not None
    groups = {"block": list(block), "whole_plot": list(whole_plot) if infers_plots else []}
    notes = {}
    try:
        responses = [table.names[i] for i in response_columns(table, None, False)[0]]
    except InputError:
        responses = _likeliest_response(table)
        for name in responses:
            notes[name] = f"{name} was taken as the response, as the last column that looks measured."
    source = _read_under(table, {"response": responses, **groups})
    read = source.table if source else table
    cells = dict(zip(read.names, read.columns, strict=True))
    if source is None:
        roles = {name: "response" if name in responses else "factor" for name in table.names if name}
        return Columns(table, groups, cells, roles, notes, infers_plots)
    roles = source.roles
    factors = _with_role(roles, "factor")
    for name in factors:
        if len(factors) > 1 and not table.is_sheet and _is_occasion(name, cells[name]):
            roles[name] = "block"
            notes[name] = f"{name} was taken as a block. If you can set it, give it the role “factor”."
    return Columns(table, groups, cells, roles, notes, infers_plots)
