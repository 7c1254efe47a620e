"""`anova`: the analysis of an experiment's results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.errors import InputError, check_limits
from ..analysis.options import parse_interactions
from ..analysis.plan import FloatArray
from ..analysis.request import Request
from ..analysis.responses.anova import CURVATURE, AnovaResult, AnovaResults, analyse
from ..formats.grid import Reading, cell_text
from ..formats.levels import centred_factors, design
from ..formats.numbers import read_responses
from ..formats.roles import Layout, layout
from ..formats.table import Table, as_table

_MOST_PLACES = 20  # that a note lists
_LARGEST_VALUE = 1e140  # its square must be finite

Names = str | Iterable[str]


def anova(
    data: Any,
    response: str | Sequence[str] | Sequence[float] | Any = None,
    *,
    factors: Sequence[str] | None = None,
    interactions: Names = (),
    transpose: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    replicates: Names = (),
    covariates: Names = (),
    array: int | None = None,
    sheet: str | int | None = None,
) -> Any:
    """Analysis of variance. `data` is as for `check`, and `response` is a column's name or the values.
    That gives an `AnovaResult`, and several names give `AnovaResults`.

    `replicates` names columns that hold repeats of one response. An interaction is written "A:B", and
    "all" stands for every pair. By default they are those that a run sheet was planned for.

    >>> anova([[0, 0], [0, 1], [1, 0], [1, 1]], [1, 2, 4, 7]).terms[0].ss
    16.0
    """
    named = (
        [response]
        if isinstance(response, str)
        else [x for x in ([] if response is None else response) if isinstance(x, str)]
    )
    table = as_table(
        data, Reading(transpose, header, encoding, array, sheet, (*(named or ["Response"]), *(factors or ())))
    )
    repeats, measured = _columns(table, replicates, "--replicates"), _columns(table, covariates, "--covariate")
    values: Any = None if response is None or isinstance(response, str) else list(response)
    if values is not None and not all(isinstance(x, str) and table.find(x) is not None for x in values[:1] or [0]):
        if len(values) != len(table.places) and all(isinstance(x, str) for x in values):
            table.index(str(next(iter(values), "")), "--response")
        columns, given = [], [cell_text(value) for value in values]
    else:
        columns, given = _columns(table, response if isinstance(response, str) else values or (), "--response"), None
    if not (columns or repeats or given is not None):
        is_named = table.find("Response") is not None or not table.responses
        columns = _default_responses(table) if is_named else [i for i in table.responses if any(table.columns[i])]
    results = [*columns, *repeats, *measured]
    if len(set(results)) < len(results):
        raise InputError("a column is named twice among --response, --replicates and --covariate")
    if given is not None and len(given) != len(table.places):
        raise InputError(f"there are {len(given)} responses for {len(table.places)} runs")

    def read(cells: Sequence[str], what: str = "response") -> FloatArray:
        return np.array(read_responses(cells, table.places, table.separator, decimal, what))

    responses = {table.names[i]: [read(table.columns[i])] for i in columns} | ({"y": [read(given)]} if given else {})
    if repeats:
        responses[",".join(table.names[i] for i in repeats)] = [read(table.columns[i]) for i in repeats]
    wanted = [interactions] if isinstance(interactions, str) else list(interactions)
    if not wanted and not factors and (wanted := table.interactions):
        table.notes.append(f"the interactions that the sheet was planned for were fitted: {', '.join(wanted)}")
    known = {table.names[i]: read(table.columns[i], "covariate") for i in measured}
    experiment = _Experiment(table, layout(table, factors, results), wanted, known)
    found = [experiment.analyse(name, repeated) for name, repeated in responses.items()]
    return found[0] if len(found) == 1 else AnovaResults(found)


def _default_responses(table: Table) -> list[int]:
    """A run sheet's Response or, while that is empty, the results to its right."""
    first = table.index("Response", "--response")
    filled = [i for i in range(first + 1, len(table.columns)) if any(table.columns[i])]
    return filled if table.is_sheet and filled and not any(table.columns[first]) else [first]


def _columns(table: Table, names: Names, option: str) -> list[int]:
    """A text that is no column's name may list several, with commas."""
    texts = [names] if isinstance(names, str) else list(names)
    parts = (part for text in texts for part in ([text] if text in table.names else text.split(",")))
    return [table.index(part, option) for part in parts]


@dataclass(frozen=True)
class _Experiment:
    table: Table
    roles: Layout
    interactions: list[str]
    covariates: Mapping[str, FloatArray]

    def analyse(self, name: str, repeats: list[FloatArray]) -> AnovaResult:
        table, roles = replace(self.table, notes=list(self.table.notes)), self.roles
        unknown = np.isnan(sum(self.covariates.values(), np.zeros(len(table.places))))
        cells = [(row, np.nan if unknown[row] else y[row]) for row in roles.order for y in repeats]
        rows, y = [row for row, x in cells if not math.isnan(x)], np.array([x for _, x in cells if not math.isnan(x)])
        if len(rows) < 2:
            raise InputError(f"the response {name} has {len(rows)} values; fill in the results first")
        check_limits(runs=len(rows))
        if max(np.abs(values).max() for values in (y, *(z[rows] for z in self.covariates.values()))) > _LARGEST_VALUE:
            raise InputError(f"the response {name} or a covariate has values too large to square; rescale it")
        found = design(table, roles.factors + ([] if roles.block is None else [roles.block]), rows)
        centred = centred_factors(found, roles.centre and [roles.centre[row] for row in rows])
        if centred:
            table.notes.append(
                f"The runs with {', '.join(found.names[f] for f in centred)} in the middle are centre points. "
                f"{CURVATURE} compares them with the others, and cannot say which factor bends."
            )
        if len(repeats) > 1:
            table.notes.append(
                "The replicates were taken as independent runs. If they measure one run again, "
                "the tests are too optimistic, and their mean should be analysed."
            )
        terms = parse_interactions(Request(found.plan.levels, names=found.names), self.interactions)
        if roles.block is not None and "all" in self.interactions and found.names[-1] == table.names[roles.block]:
            terms = [term for term in terms if found.plan.factors - 1 not in term]  # a sheet's block is no factor
        covariates = {key: values[rows] for key, values in self.covariates.items()}
        result = analyse(found.plan, y, found.names, found.labels, name, terms, centred, covariates)
        missing = sorted({row for row, x in cells if math.isnan(x)})
        if missing:
            places = [table.places[row].removeprefix(f"{table.source}, ") for row in missing[:_MOST_PLACES]]
            result.notes.insert(
                0,
                f"The response{' or a covariate' * bool(unknown.any())} is missing in "
                f"{len(cells) - len(rows)} "
                f"of {len(cells)} runs ({', '.join(places)}{', ...' * (len(missing) > _MOST_PLACES)}); "
                "the rest were analysed.",
            )
        return replace(result, missing=[row + 1 for row in missing], notes=[*result.notes, *table.notes])
