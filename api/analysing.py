"""`anova`: the analysis of an experiment's results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

import numpy as np

from ..analysis.core.plan import FloatArray
from ..analysis.errors import InputError
from ..analysis.messages import Message, joined, mention
from ..analysis.proofs.verify import assess
from ..analysis.report import confounded
from ..analysis.requests.request import Request
from ..analysis.requests.words import parse_settings
from ..analysis.responses import decisions, scales
from ..analysis.responses.anova import MOST_DEPENDENT_COLUMNS, analyse
from ..analysis.responses.comparisons import compare_all
from ..analysis.responses.estimability import NotEstimable, why_not_estimable
from ..analysis.responses.experiment import Experiment
from ..analysis.responses.fit import Fit
from ..analysis.responses.results import AnovaResult, AnovaResults, Prediction
from ..formats.numbers import read_responses, typed_number
from ..formats.reading.experiments import Source, columns_named, response_columns
from ..formats.reading.grid import Reading
from ..formats.reading.levels import spelling
from ..formats.reading.table import Table, as_table
from .anova_options import AnovaOptions, Levels, parse_options

Options = Mapping[str, Any]  # as `parse_options` gives them
Responses = dict[str, list[FloatArray]]  # each one's columns, which are several for replicates
Values = Iterable[float | None]  # of one response, in the order of the runs


@overload
def anova(data: Any, response: str | Values, **options: Unpack[AnovaOptions]) -> AnovaResult: ...
@overload
def anova(
    data: Any, response: Iterable[str] | None = None, **options: Unpack[AnovaOptions]
) -> AnovaResult | AnovaResults: ...
def anova(
    data: Any, response: str | Values | Iterable[str] | None = None, **options: Unpack[AnovaOptions]
) -> AnovaResult | AnovaResults:
    """Analysis of variance. `data` is as for `check`, and `response` is a column's name or the values. That gives an
    `AnovaResult`. Several responses give `AnovaResults`: name them in a list, so that a type checker knows it too.
    The options are as on the command line, and `AnovaOptions` lists them.

    An interaction is written "A:B", and "all" stands for every pair. By default the interactions, whole plots and
    forbidden combinations are those that a run sheet was planned for.

    >>> anova([[0, 0], [0, 1], [1, 0], [1, 1]], [1, 2, 4, 7], goal="max").best.levels
    {'A': '1', 'B': '1'}
    """
    asked = parse_options(options)
    if response is not None and not isinstance(response, str):
        response = list(response)  # type: ignore[assignment]
    source, responses = _read(_table(data, response, asked), response, asked)
    results = [_analysed(source, name, columns, asked) for name, columns in responses.items()]
    desirability = None
    if asked["goal"]:
        results, desirability = _with_best(results, source, asked)
    return results[0] if len(results) == 1 else AnovaResults(results, desirability)


def _table(data: Any, response: Any, asked: Options) -> Table:
    """The names that were given help to find the table in a workbook."""
    items = response if isinstance(response, list) else [response]
    names = [item for item in items if isinstance(item, str)] or ["Response"]
    wanted = (*names, *asked["factors"])
    how = Reading(asked["transpose"], asked["header"], asked["encoding"], asked["array"], asked["sheet"], wanted)
    return as_table(data, how)


def _read(table: Table, response: Any, asked: Options) -> tuple[Source, Responses]:
    """Give each column its role, and read those that hold measurements."""

    def numbers(cells: Sequence[str], what: str = "response") -> FloatArray:
        return np.array(read_responses(cells, table.places, table.separator, asked["decimal"], what))

    replicates = columns_named(table, asked["replicates"], "--replicates")
    covariates = columns_named(table, asked["covariates"], "--covariate")
    columns, values = response_columns(table, response, bool(replicates))
    responses = {table.names[i]: [numbers(table.columns[i])] for i in columns}
    if values:
        responses["y"] = [numbers(values)]
    ratio = asked["signal_to_noise"]
    if ratio and (len(replicates) < 2 or asked["transform"]):
        raise InputError(
            Message("{--signal-to-noise} needs two or more columns in {--replicates}, and no {--transform}")
        )
    if replicates:
        name = ",".join(table.names[i] for i in replicates)
        repeats = [numbers(table.columns[i]) for i in replicates]
        if ratio:
            name = f"S/N of {name} ({scales.RATIOS[ratio]})"
            repeats = [scales.signal_to_noise(np.transpose(repeats), ratio, table.places)]
        responses[name] = repeats

    roles = {"response": columns, "replicate": replicates, "covariate": covariates}
    source = replace(
        Source.of(table, asked["factors"], roles, asked["whole_plot"], asked["block"], asked["ignore"]),
        covariates={table.names[i]: numbers(table.columns[i], "covariate") for i in covariates},
        hard=asked["hard"],
        drop=asked["drop"],
        transform=asked["transform"],
    )
    source.take_model(asked["interactions"], use_planned=not asked["factors"])
    return source, responses


def _check_connected(experiment: Experiment) -> None:
    """The analysis does not take a very large model apart, so its confounded factors are named here."""
    is_plain = not experiment.centred and not experiment.blocks
    if experiment.width > MOST_DEPENDENT_COLUMNS and is_plain and not (found := assess(experiment.plan)).connected:
        names = ", ".join(experiment.names[f] for f in confounded(found))
        raise InputError(f"the plan is not connected; confounded: {names}")


def _analysed(source: Source, name: str, columns: list[FloatArray], asked: Options) -> AnovaResult:
    experiment, missing, notes_before, notes_after = source.experiment(name, columns)
    _check_connected(experiment)
    result = analyse(experiment, asked["ss_type"])
    assert result.fit
    if not asked["whole_plot"] and (with_plots := source.with_plots_shown_by(result.fit)):
        return _analysed(with_plots, name, columns, asked)
    causes = why_not_estimable(result.fit, _runs_at(source.table, missing))
    result = replace(result, not_estimable=causes)
    notes = [*notes_before, *causes, *result.notes, *source.split_plot_notes(experiment, result), *notes_after]
    predictions = []
    for item in asked["predict"]:
        fit = _estimable(result, "--predict")
        settings = _settings_to_predict(experiment, item)
        predictions.append(decisions.predict(fit, settings))
        if unset := [experiment.names[f] for f in experiment.treatments if experiment.names[f] not in settings]:
            notes.append(f"A prediction averages over the levels of {', '.join(unset)}, which it does not set.")
    comparisons, groups = compare_all(_estimable(result, "--compare")) if asked["compare"] else ([], [])
    return replace(
        result,
        missing=missing,
        notes=notes,
        roles=source.roles,
        worksheet=source.table.worksheets.read if source.table.worksheets else None,
        dropped=list(experiment.dropped),
        layout=source.found.arrangement.sentence(),
        predictions=predictions,
        comparisons=[own for own in comparisons if not own.within],
        groups=[own for own in groups if not own.within],
        comparisons_within=[own for own in comparisons if own.within],
        groups_within=[own for own in groups if own.within],
    )


def _runs_at(table: Table, numbers: Iterable[int]) -> dict[str, dict[str, str]]:
    """The cells of these runs, which count from 1, by each run's place."""
    runs = {}
    for number in numbers:
        place = table.places[number - 1].removeprefix(f"{table.source}, ")
        runs[place] = {name: cells[number - 1] for name, cells in zip(table.names, table.columns, strict=True)}
    return runs


def _estimable(result: AnovaResult, flag: str) -> Fit:
    if result.fit is None or not result.fit.full_rank:
        opening = mention(flag) + f": the plan cannot estimate every effect on {result.response}."
        raise NotEstimable(joined(" ", [opening, *result.not_estimable]))
    return result.fit


def _settings(experiment: Experiment, item: Levels, flag: str) -> dict[str, str]:
    labels = tuple(map(tuple, experiment.labels))
    request = Request(experiment.plan.levels, names=tuple(experiment.names), labels=labels)
    levels = parse_settings(request, item, flag, spelling)
    if len(dict(levels)) < len(levels):
        raise InputError(Message("{flag} {item!r} sets a factor twice", flag=mention(flag), item=item))
    return {experiment.names[f]: labels[f][x] for f, x in levels}


def _settings_to_predict(experiment: Experiment, item: Levels) -> dict[str, str]:
    settings = _settings(experiment, item, "--predict")
    levels = experiment.levels_of(settings)
    in_the_middle = [levels.get(f) == middle for f, middle in experiment.centred.items()]
    if any(in_the_middle) and not all(in_the_middle):
        raise InputError(
            Message(
                "{--predict}: {names} were only ever in the middle together, so set all or none there",
                names=", ".join(experiment.names[f] for f in experiment.centred),
            )
        )
    return settings


def _goal(value: str | float) -> decisions.Goal | None:
    word = str(value).strip().lower()
    if word == "none":
        return None
    if word in ("max", "min"):
        return word
    if not any(map(str.isdigit, word)):
        raise InputError(Message("{--goal} must be max, min or a number, or else none, not {value!r}", value=value))
    try:
        return typed_number(word)
    except InputError as error:
        raise InputError(Message("{--goal}: ") + error.message) from None


def _with_best(results: list[AnovaResult], source: Source, asked: Options) -> tuple[list[AnovaResult], float]:
    """With the best settings in each, and the desirability of those."""
    goals = [_goal(value) for value in asked["goal"]]
    if len(goals) != len(results):
        names = ", ".join(result.response for result in results)
        raise InputError(Message("give one {--goal} for each response, in their order: {names}", names=names))
    fits = [_estimable(result, "--goal") for result in results]
    first = fits[0].experiment
    forbidden = [_settings(first, item, "--forbid") for item in asked["forbid"]] + source.forbidden(first)
    aims = {k: goal for k, goal in enumerate(goals) if goal is not None}
    if not aims:
        raise InputError(Message("{--goal}: at least one response needs max, min or a number"))
    best = decisions.best_settings([fits[k] for k in aims], list(aims.values()), forbidden)
    judged = dict(zip(aims, best.predictions, strict=True))
    avoided = [own for k, own in enumerate(forbidden) if own not in forbidden[:k]]
    decided = []
    for k, (result, fit, goal) in enumerate(zip(results, fits, goals, strict=True)):
        prediction = judged.get(k) or _by_the_way(fit, best.predictions[0].levels)
        notes = list(result.notes)
        if not best.is_sure:
            notes.append(
                "The combinations were too many to try them all, so these settings are the best that a search found."
            )
        if blocks := [fit.experiment.names[f] for f in fit.experiment.blocks]:
            notes.append(f"The best settings average over {', '.join(blocks)}, taken as blocks that cannot be set.")
        decided.append(replace(result, goal=goal, best=prediction, notes=notes, avoided=avoided))
    return decided, best.desirability


def _by_the_way(fit: Fit, settings: Mapping[str, str]) -> Prediction:
    """The prediction of a response that had no part in the choice of these settings."""
    for name, labels in zip(fit.experiment.names, fit.experiment.labels, strict=True):
        if name in settings and settings[name] not in labels:
            response = fit.experiment.response
            raise InputError(f"{response} has no value at {name}={settings[name]}, the best level", about="--goal")
    return decisions.predict(fit, settings)
