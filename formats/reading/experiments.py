"""From a table with results to the experiments to analyse, one for each response."""

import copy
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...analysis.core.plan import FloatArray, IntArray
from ...analysis.errors import InputError, check_limits
from ...analysis.messages import Command, Message
from ...analysis.requests.naming import command_line
from ...analysis.requests.request import Request
from ...analysis.requests.words import factor_index, parse_interactions, split_names
from ...analysis.responses.diagnostics import like_main_treatments, like_samples
from ...analysis.responses.experiment import CURVATURE, Experiment
from ...analysis.responses.fit import Fit
from ...analysis.responses.results import AnovaResult
from ...analysis.responses.scales import transformed
from ..numbers import as_number, level_values
from .arranging import Groups, layout_notes
from .divisions import Division, in_nesting_order
from .dropping import dropped_terms
from .grid import cell_text
from .headers import simplified
from .levels import Design, centred_factors, design
from .model import carried, lost_plots_note, model_notes
from .plots import could_hide_plots, held_factors, plots_in, repeated_cells, strays
from .roles import Layout, layout
from .table import Table, abridged

_MOST_PLACES = 20  # that a note lists
_LARGEST_VALUE = 1e140  # its square must be finite
_RUN_ORDER = re.compile(r"run(order|no|number)?")  # a column's name, as `simplified`


def columns_named(table: Table, names: str | Iterable[str], option: str) -> list[int]:
    """A text that is no column's name may list several, with commas."""
    texts = [names] if isinstance(names, str) else list(names)
    columns = []
    for text in texts:
        parts = [text] if text in table.names else text.split(",")
        columns += [table.index(part, option) for part in parts]
    return columns


def groupings_named(table: Table, names: str | Iterable[str], option: str) -> list[list[int]]:
    """As `columns_named`, but a text may also join columns with colons, for their combinations."""
    texts = [names] if isinstance(names, str) else list(names)
    items = [item for text in texts for item in ([text] if text in table.names else text.split(","))]
    return [
        [table.index(part, option) for part in ([item] if item in table.names else item.split(":"))] for item in items
    ]


def response_columns(table: Table, response: Any, has_replicates: bool) -> tuple[list[int], list[str] | None]:
    """The columns that hold responses, or else the values that were given in their place."""
    names = []
    if isinstance(response, str):
        names = [response]
    elif response is not None:
        names = list(response)
        if not (names and isinstance(names[0], str) and table.find(names[0]) is not None):
            return [], _given_values(table, names)
    if names or has_replicates:
        return columns_named(table, names, "--response"), None
    if table.responses and table.find("Response") is None:
        return [i for i in table.responses if any(table.columns[i])], None
    # A run sheet's Response or, while that is empty, the results to its right.
    first = table.response_column or table.index("Response", "--response")
    later = [i for i in range(first + 1, len(table.columns)) if any(table.columns[i])]
    if table.is_sheet and later and not any(table.columns[first]):
        return later, None
    return [first], None


def _given_values(table: Table, values: list[Any]) -> list[str]:
    if len(values) == len(table.places):
        return [cell_text(value) for value in values]
    if all(isinstance(value, str) for value in values):  # they were meant as names, and this says that they are none
        table.index(str(next(iter(values), "")), "--response")
    raise InputError(f"there are {len(values)} responses for {len(table.places)} runs", about="--response")


def _request(names: Sequence[str], labels: Sequence[Sequence[str]]) -> Request:
    return Request(tuple(map(len, labels)), names=tuple(names), labels=tuple(map(tuple, labels)))


@dataclass
class Source:
    """`given` has the columns that the user has given a role."""

    table: Table
    found: Layout
    given: Mapping[str, list[int]]
    covariates: Mapping[str, FloatArray] = field(default_factory=dict)
    interactions: Sequence[str] = ()
    hard: Sequence[str] = ()
    drop: Sequence[str] = ()
    transform: str | None = None
    uses_planned: bool = False
    named_blocks: Sequence[int] = ()

    @classmethod
    def of(
        cls,
        table: Table,
        factors: Sequence[str] | None,
        given: Mapping[str, list[int]],
        whole_plot: str | Iterable[str] = (),
        block: str | Iterable[str] = (),
        ignore: str | Iterable[str] = (),
    ) -> "Source":
        groups = Groups(
            groupings_named(table, block, "--block"), groupings_named(table, whole_plot, "--whole-plot"), True
        )
        ignored = columns_named(table, ignore, "--ignore")
        named = [i for columns in given.values() for i in columns]
        grouping = [(i,) for i in {i for own in groups.blocks for i in own}] + list(map(tuple, groups.plots))
        picked = {table.find(name) for name in factors or ()}
        in_groupings = {i for own in grouping for i in own}
        is_twice = len({*named, *ignored}) < len(named) + len(ignored) or len(set(grouping)) < len(grouping)
        if is_twice or in_groupings & {*named, *ignored} or picked & set(ignored):
            raise InputError(
                Message(
                    "a column is named twice among {--response}, {--replicates}, {--covariate}, {--block}, "
                    "{--whole-plot} and {--ignore}"
                )
            )
        for index in ignored:
            table.columns[index] = [""] * len(table.places)
        named_blocks = [i for own in groups.blocks for i in own]
        return cls(table, layout(table, factors, named, groups=groups), given, named_blocks=named_blocks)

    @property
    def plots(self) -> list[Division]:
        return self.found.arrangement.plots

    def take_model(self, interactions: list[str], use_planned: bool) -> None:
        """The interactions to fit. If there are none, `use_planned` takes those that a sheet was planned for."""
        self.interactions = interactions
        self.uses_planned = use_planned and not interactions

    def forbidden(self, experiment: Experiment) -> list[dict[str, str]]:
        """The combinations that a sheet forbids, as the experiment spells them."""
        request = _request(experiment.names, experiment.labels)
        sheet = carried(replace(self.table, notes=[]), request)
        return [{request.name(f): request.label(f, level) for f, level in own} for own in sheet.forbid]

    def _model(self, table: Table, request: Request) -> Request:
        """The request with the interactions to fit and the hard factors. Options overrule what a sheet says."""
        sheet = carried(table, request)
        terms = sheet.interactions if self.uses_planned else tuple(parse_interactions(request, self.interactions))
        names = [name for text in self.hard for name in split_names(request, text, ",")]
        hard = tuple(factor_index(request, name, "--hard") for name in names) or sheet.hard
        if not self.plots:
            if self.hard:
                raise InputError(Message("{--hard} needs the column of whole plots: give {--whole-plot}"))
            table.notes += [
                note + Message("; name their column with {--whole-plot}") for note in lost_plots_note(table)
            ]
            sheet = replace(sheet, hard=())
            hard = ()
        used = replace(sheet, interactions=terms, hard=hard)
        overruling = {} if self.interactions else {"--interaction": "--factors"}
        estimated = replace(table, planned=replace(table.planned, variance_ratio=None))  # the data give the ratio
        table.notes += model_notes(estimated, sheet, used, overruling)
        return used

    def _run_numbers(self, rows: list[int]) -> list[int]:
        """From the column of the run order, if there is one and it has whole numbers."""
        for index in self.found.bookkeeping:
            if _RUN_ORDER.fullmatch(simplified(self.table.names[index])):
                numbers = [as_number(self.table.columns[index][row]) for row in rows]
                whole = [int(x) for x in numbers if x is not None and x.is_integer()]
                if len(whole) == len(rows):
                    return whole
        return []

    @property
    def roles(self) -> dict[str, str]:
        kinds: dict[str, Sequence[int | None]] = {
            "block": [block.column for block in self.found.arrangement.blocks],
            "factor": self.found.factors,
            "whole plot": [plots.column for plots in self.plots if plots.name == self.table.names[plots.column]],
            **self.given,
        }
        roles: dict[str, str] = {}
        for i, name in enumerate(self.table.names):
            if name and roles.get(name, "ignored") == "ignored":  # of two columns with one name, the used one counts
                roles[name] = next((role for role, own in kinds.items() if i in own), "ignored")
        return roles

    def _rows(self, name: str, repeats: list[FloatArray]) -> tuple[list[int], FloatArray, list[int], list[str]]:
        """The row of each value, the values, the rows in which one is missing, and a note on those."""
        table = self.table
        unknown = np.isnan(sum(self.covariates.values(), np.zeros(len(table.places))))
        cells = [(row, np.nan if unknown[row] else y[row]) for row in self.found.order for y in repeats]
        rows = [row for row, x in cells if not math.isnan(x)]
        y = np.array([x for _, x in cells if not math.isnan(x)])
        if len(rows) < 2:
            raise InputError(f"the response {name} has {len(rows)} values; fill in the results first")
        check_limits(runs=len(rows))
        covariates = [values[rows] for values in self.covariates.values()]
        if np.abs([y, *covariates]).max() > _LARGEST_VALUE:
            raise InputError(f"the response {name} or a covariate has values too large to square; rescale it")
        missing = sorted({row for row, x in cells if math.isnan(x)})
        if not missing:
            return rows, y, [], []
        what = "The response or a covariate" if unknown.any() else "The response"
        places = abridged(self._places(missing), _MOST_PLACES)
        note = f"{what} is missing in {len(cells) - len(rows)} of {len(cells)} runs ({places}); the rest were analysed."
        return rows, y, [row + 1 for row in missing], [note]

    def _places(self, rows: Iterable[int]) -> list[str]:
        return [self.table.places[row].removeprefix(f"{self.table.source}, ") for row in rows]

    def experiment(self, name: str, repeats: list[FloatArray]) -> tuple[Experiment, list[int], list[str], list[str]]:
        """With the runs that lack a response, and the notes that go before and after those of the analysis."""
        roles = self.found
        table = replace(self.table, notes=[*self.table.notes, *layout_notes(roles.arrangement)])
        rows, y, missing, before = self._rows(name, repeats)
        fixed = {block.column: block.columns for block in roles.arrangement.blocks}
        found = design(table, roles.factors + ([roles.block] if roles.block in fixed else []), rows, fixed)
        if centred := centred_factors(found, roles.centre and [roles.centre[row] for row in rows]):
            table.notes.append(
                f"The runs with {', '.join(found.names[f] for f in centred)} in the middle are centre points. "
                f"{CURVATURE} compares them with the others, and cannot say which factor bends."
            )
        if len(repeats) > 1:
            table.notes.append(
                "The replicates were taken as independent runs. If they measure one run again, "
                "the tests are too optimistic, and their mean should be analysed."
            )
        request = self._model(table, _request(found.names, found.labels))
        terms = list(request.interactions)
        blocks = [f for f, own in enumerate(found.names) if own in {table.names[i] for i in fixed}]
        plots = plots_in(roles.arrangement, rows)
        if "all" in self.interactions:
            terms = [term for term in terms if self._unpaired().isdisjoint(found.names[f] for f in term)]
        self._check_hard(request, found, plots, rows)
        experiment = Experiment(
            found.plan,
            transformed(y, self.transform, name, [table.places[row] for row in rows]),
            found.names,
            found.labels,
            f"{self.transform}({name})" if self.transform else name,
            terms,
            centred,
            {key: values[rows] for key, values in self.covariates.items()},
            plots,
            blocks,
            _numeric_levels(found, blocks),
            self._places(rows),
            rows,
            transform=self.transform,
            run_numbers=self._run_numbers(rows),
        )
        return replace(experiment, dropped=dropped_terms(self.drop, request, experiment)), missing, before, table.notes

    def _unpaired(self) -> set[str]:
        """The blocks that `all` leaves out of its pairs. A column that was only guessed to be one is paired like any
        other, unless it lies within another, or its interactions are the error of whole plots."""
        blocks = self.found.arrangement.blocks
        surely = {self.found.block, *self.named_blocks}
        return {
            block.name for block in blocks if self.plots or block.column in surely or any(map(block.subdivides, blocks))
        }

    def _check_hard(self, request: Request, found: Design, plots: dict[str, IntArray], rows: list[int]) -> None:
        """Without a word on which factors are hard, they are those that nearly every whole plot holds."""
        for title, groups in plots.items():
            if not request.hard and self.table.planned.variance_ratio is None:
                hard = held_factors(found, groups)
            elif groups is max(plots.values(), key=np.max):
                columns = found.plan.array.T
                hard = [f for f in request.hard if all(strays(columns[f], own) for own in plots.values())]
            else:
                continue
            for f in hard:
                for run in strays(found.plan.array[:, f], groups)[:1]:
                    label = found.labels[f][found.plan.array[run, f]]
                    message = (
                        f"{self.table.places[rows[run]]}: {found.names[f]} is {label} "
                        f"here, unlike elsewhere in this {title}, but a hard factor keeps one level in a whole plot"
                    )
                    if not request.hard:
                        message += Message("; if it is not hard, name those that are with {--hard}")
                    raise InputError(message)

    def with_plots_shown_by(self, fit: Fit) -> "Source | None":
        """Where a treatment has several rows in each block, no column says which rows are independent, but the results
        may. This is the source with the plots that they clearly show, or None if there are no more."""
        groups = self.found.arrangement
        if not groups.is_inferred or not fit.full_rank:
            return None
        if not groups.plots and (cells := repeated_cells(groups)) and like_samples(fit):
            shown = [cells]
        elif groups.plots and could_hide_plots(groups):
            names = like_main_treatments(fit)
            plots = [groups.combined([*groups.blocks, own]) for own in groups.undecided if own.name in names]
            shown = [replace(own, name=groups.spelt_out(own)) for own in plots]
        else:
            return None
        if not shown:
            return None
        note = Message(
            "each {plots} was taken as a whole plot. No column says so, but they differ far more than the rows within "
            "them allow (p < 0.01), which would make other tests too optimistic. Name the factors in {--factors} to "
            "overrule this",
            plots=" and each ".join(own.name for own in shown),
        )
        found = copy.copy(self.found)
        found.arrangement = replace(groups, plots=in_nesting_order([*groups.plots, *shown]))
        return replace(self, table=replace(self.table, notes=[*self.table.notes, note]), found=found)

    def split_plot_notes(self, experiment: Experiment, result: AnovaResult) -> list[str]:
        """If the table looks like a split plot that is not analysed as one, the command that would."""
        if could_hide_plots(self.found.arrangement) and not self.table.is_sheet and result.fit:
            return [
                Message(
                    "{name} varies from block to block far more than the error allows, as it does in a split plot. If "
                    "it was applied to larger plots, its test here is too optimistic: give {--whole-plot} {name}",
                    name=name,
                )
                for name in like_main_treatments(result.fit)
            ]
        columns = _nested_factors(experiment, result)
        if not columns or self.plots:
            return []
        words = ["anova", self.table.source]
        for role, flag in (("response", "--response"), ("covariate", "--covariate"), ("replicate", "--replicates")):
            for index in self.given[role]:
                words += [flag, self.table.names[index]]
        for text in self.interactions:
            words += ["--interaction", text]
        for name in columns:
            words += ["--whole-plot", name]
        warning = (
            f"This looks like a split plot, with {columns[0]} as the whole plots. The analysis takes all runs as "
            "independent, so its tests of the factors that are held within those are too optimistic. For the right "
            "ones, "
        )
        instead = Message("give {--whole-plot} {names}.", names=" and ".join(columns))
        return [Message.of(warning, Command(f"run: {command_line(words)}", instead))]


def _numeric_levels(found: Design, blocks: list[int]) -> dict[int, list[float]]:
    """The levels of each factor whose levels are distinct numbers."""
    values = {}
    for f, labels in enumerate(found.labels):
        numbers = level_values(labels)
        if len(set(numbers)) == len(labels) and f not in blocks:
            values[f] = numbers
    return values


def _nested_factors(experiment: Experiment, result: AnovaResult) -> list[str]:
    """The confounded factors that are nested in another, the coarsest first."""
    plan = experiment.plan
    names = list(experiment.names)
    lacking = [names.index(name) for name in result.confounded[:_MOST_PLACES]]

    def is_within(inner: int, outer: int) -> bool:
        return bool(plan.levels[outer] < plan.levels[inner] == np.count_nonzero(plan.incidence(outer, inner)))

    def could_be_plots(inner: int) -> bool:
        """Levels that come again in every block are treatments, such as the varieties of each type."""
        is_in_blocks = all(is_within(inner, block) for block in experiment.blocks)
        return is_in_blocks and plan.levels[inner] < plan.runs and inner not in experiment.blocks

    outers = [f for f in lacking if f not in experiment.blocks]
    nested = [inner for inner in lacking if could_be_plots(inner) and any(is_within(inner, outer) for outer in outers)]
    return [names[f] for f in sorted(nested, key=plan.levels.__getitem__)]
