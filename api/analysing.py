"""`anova`: the analysis of an experiment's results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.core.plan import FloatArray
from ..analysis.errors import InputError
from ..analysis.requests.options import parse_settings
from ..analysis.requests.request import Request
from ..analysis.responses import decisions, scales
from ..analysis.responses.anova import analyse
from ..analysis.responses.comparisons import compare as compare_levels
from ..analysis.responses.experiment import Experiment
from ..analysis.responses.fit import Fit
from ..analysis.responses.results import AnovaResult, AnovaResults
from ..formats.numbers import as_number, read_responses
from ..formats.reading.experiments import Source, columns_named, response_columns
from ..formats.reading.grid import Reading
from ..formats.reading.levels import spelling
from ..formats.reading.table import as_table

Names = str | Iterable[str]
Levels = str | Mapping[str, Any]  # "A=1,B=2", or the same as a mapping


def _many(items: Any) -> list[Any]:
    return [] if items is None else [items] if isinstance(items, str | Mapping | int | float) else list(items)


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
    whole_plot: Names = (),
    hard: Names = (),
    ss_type: int | None = None,
    drop: Names = (),
    transform: str | None = None,
    signal_to_noise: str | None = None,
    goal: str | float | Iterable[str | float] | None = None,
    predict: Levels | Iterable[Levels] = (),
    forbid: Levels | Iterable[Levels] = (),
    compare: bool = False,
) -> Any:
    """Analysis of variance. `data` is as for `check`, and `response` is a column's name or the values.
    That gives an `AnovaResult`, and several names give `AnovaResults`. Other arguments are as on the command line.

    An interaction is written "A:B", and "all" stands for every pair. By default the interactions, whole plots and
    forbidden combinations are those that a run sheet was planned for.

    >>> anova([[0, 0], [0, 1], [1, 0], [1, 1]], [1, 2, 4, 7], goal="max").best.levels
    {'A': '1', 'B': '1'}
    """
    for option, value, choices in (
        ("ss-type", ss_type, (2, 3)),
        ("transform", transform, scales.TRANSFORMS),
        ("signal-to-noise", signal_to_noise, scales.RATIOS),
    ):
        if value is not None and value not in choices:
            raise InputError(f"--{option} must be one of {', '.join(map(str, choices))}, not {value!r}")
    named = [
        x
        for x in ([response] if isinstance(response, str) else () if response is None else response)
        if isinstance(x, str)
    ]
    table = as_table(
        data, Reading(transpose, header, encoding, array, sheet, (*(named or ["Response"]), *(factors or ())))
    )
    repeats, measured = (
        columns_named(table, replicates, "--replicates"),
        columns_named(table, covariates, "--covariate"),
    )
    columns, given = response_columns(table, response, bool(repeats))

    def read(cells: Sequence[str], what: str = "response") -> FloatArray:
        return np.array(read_responses(cells, table.places, table.separator, decimal, what))

    responses = {table.names[i]: [read(table.columns[i])] for i in columns} | ({"y": [read(given)]} if given else {})
    if signal_to_noise and (len(repeats) < 2 or transform):
        raise InputError("--signal-to-noise needs two or more columns in --replicates, and no --transform")
    if repeats:
        name, values = ",".join(table.names[i] for i in repeats), [read(table.columns[i]) for i in repeats]
        if signal_to_noise:
            name = f"S/N of {name} ({scales.RATIOS[signal_to_noise]})"
            values = [scales.signal_to_noise(np.transpose(values), signal_to_noise, table.places)]
        responses[name] = values
    source = Source.of(table, factors, {"response": columns, "replicate": repeats, "covariate": measured}, whole_plot)
    known = {table.names[i]: read(table.columns[i], "covariate") for i in measured}
    source = replace(source, covariates=known, hard=_many(hard), drop=_many(drop), transform=transform)
    source.take_model(_many(interactions), use_planned=not factors)
    found = [_analysed(source, name, values, ss_type) for name, values in responses.items()]
    found = [_with_estimates(result, _many(predict), compare) for result in found]
    if goal is None or not (goals := _many(goal)):
        return found[0] if len(found) == 1 else AnovaResults(found)
    return _with_best(found, goals, [*_many(forbid), *table.planned.forbid], _many(forbid))


def _analysed(source: Source, name: str, repeats: list[FloatArray], ss_type: int | None) -> AnovaResult:
    experiment, missing, before, after = source.experiment(name, repeats)
    try:  # mixed models are tested by type 3 elsewhere too
        result = analyse(experiment, ss_type or (3 if experiment.plots else 2))
    except InputError:
        if ss_type or not experiment.plots:
            raise
        result = analyse(experiment, 2)
    notes = [*before, *result.notes, *source.split_plot_notes(experiment, result), *after]
    return replace(result, missing=missing, notes=notes, roles=source.roles)


def _estimable(result: AnovaResult, option: str) -> Fit:
    if result.fit is None or not result.fit.full_rank:
        raise InputError(
            f"{option}: the plan cannot estimate every effect on {result.response}. --drop what is confounded, or name "
            "a column of whole plots with --whole-plot"
        )
    return result.fit


def _settings(experiment: Experiment, item: Levels, option: str) -> dict[str, str]:
    request = Request(
        experiment.plan.levels, names=tuple(experiment.names), labels=tuple(map(tuple, experiment.labels))
    )
    levels = parse_settings(request, item, option, spelling)
    if len(dict(levels)) < len(levels):
        raise InputError(f"{option} {item!r} sets a factor twice")
    return {experiment.names[f]: experiment.labels[f][x] for f, x in levels}


def _with_estimates(result: AnovaResult, wanted: list[Levels], compare: bool) -> AnovaResult:
    for item in wanted:
        experiment = (fit := _estimable(result, "--predict")).experiment
        settings, names = _settings(experiment, item, "--predict"), experiment.names
        if len({settings.get(names[f]) == experiment.labels[f][x] for f, x in experiment.centred.items()}) > 1:
            together = ", ".join(names[f] for f in experiment.centred)
            raise InputError(f"--predict: {together} were only ever in the middle together, so set all or none there")
        unset = [
            names[t[0]]
            for t in experiment.terms
            if len(t) == 1 and t[0] not in experiment.blocks and names[t[0]] not in settings
        ]
        result.predictions.append(decisions.predict(fit, settings))
        result.notes.extend(
            [f"A prediction averages over the levels of {', '.join(unset)}, which it does not set."] * bool(unset)
        )
    for term in _estimable(result, "--compare").experiment.terms if compare else ():
        if len(term) == 1 and term[0] not in (fit := _estimable(result, "--compare")).experiment.blocks:
            pairs, means = compare_levels(fit, term[0])
            result.comparisons.extend(pairs)
            result.groups.extend(means)
    return result


def _goal(value: str | float) -> decisions.Goal:
    if (word := str(value).strip().lower()) in ("max", "min"):
        return word
    if (target := as_number(word)) is None or not math.isfinite(target):
        raise InputError(f"--goal must be max, min or a number, not {value!r}")
    return target


def _with_best(
    found: list[AnovaResult], given: list[Any], forbid: list[Levels], typed: list[Levels]
) -> AnovaResult | AnovaResults:
    if len(goals := list(map(_goal, given))) != len(found):
        raise InputError(f"give one --goal for each response, in their order: {', '.join(x.response for x in found)}")
    fits, barred = [_estimable(result, "--goal") for result in found], []
    for item in forbid:
        try:
            barred.append(_settings(fits[0].experiment, item, "--forbid"))
        except InputError:  # a sheet's combination may name what is not in the analysis, and then cannot be chosen
            if item in typed:
                raise
    predictions, desirability, is_sure = decisions.best_settings(fits, goals, barred)
    unsure = ["The combinations were too many to try them all, so these settings are the best that a search found."]
    found = [
        replace(result, goal=goal, best=best, notes=result.notes + unsure * (not is_sure) + _averaged(fit.experiment))
        for result, goal, best, fit in zip(found, goals, predictions, fits, strict=True)
    ]
    return found[0] if len(found) == 1 else AnovaResults(found, desirability)


def _averaged(experiment: Experiment) -> list[str]:
    names = [experiment.names[f] for f in experiment.blocks]
    return [f"The best settings average over {', '.join(names)}, taken as blocks that cannot be set."] * bool(names)
