"""What to set: predictions, and the best settings for one response or several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.plan import FloatArray
from ..errors import InputError
from ..messages import Message
from .comparisons import differs
from .fit import Fit
from .optimum import Optimum, Score, Tables, highest_sum
from .results import LEVEL, Interval, Prediction
from .scales import transformed, untransformed

Goal = str | float  # max, min or a target
Settings = Mapping[str, str]  # levels by factor, as they are written
_TIE_BREAK = 1e-9  # between combinations that are equally desirable, as those beyond the observed range are
_EXACT = 1e-100  # in place of a standard error of zero
_BARRED = -1e200  # finite, so that fewer forbidden combinations rank above more
_RANK_DIGITS = 9  # of a level's effect over the response's range: the rest is rounding error


def _row(fit: Fit, settings: Settings) -> FloatArray:
    return fit.experiment.row(fit.experiment.levels_of(settings))


def _in_own_units(fit: Fit, value: float) -> float:
    return float(untransformed(np.array(value), fit.experiment.transform))


def predict(fit: Fit, settings: Settings) -> Prediction:
    """Averaged over the factors that are not set."""
    from scipy.special import stdtrit

    row = _row(fit, settings)

    def interval(new_run: bool) -> Interval | None:
        value, error, df = fit.estimate(row, new_run)
        if error is None:
            return None
        margin = -error * float(stdtrit(df, LEVEL / 2))
        return _in_own_units(fit, value - margin), _in_own_units(fit, value + margin)

    levels = fit.experiment.levels_of(settings)
    was_run = (fit.experiment.plan.array[:, list(levels)] == list(levels.values())).all(axis=1).any()
    return Prediction(
        dict(settings), _in_own_units(fit, fit.value(row)), interval(False), interval(True), bool(was_run)
    )


def _desirability(fit: Fit, goal: Goal, predicted: FloatArray) -> FloatArray:
    """Derringer and Suich's, in a straight line from 0 at the worst observed response to 1 at the best, or at the
    target. It is not yet cut off at 0 and 1."""
    observed = untransformed(fit.experiment.y, fit.experiment.transform)
    predicted = untransformed(predicted, fit.experiment.transform)
    if isinstance(goal, str):
        rising = (predicted - observed.min()) / (np.ptp(observed) or 1)
        return np.asarray(rising if goal == "max" else 1 - rising)
    return np.asarray(1 - np.abs(predicted - goal) / (np.abs(observed - goal).max() or 1))


@dataclass(frozen=True)
class Choice:
    """The factors to set, each with its levels, and the combinations that they must avoid."""

    fits: Sequence[Fit]
    goals: Sequence[Goal]
    levels: dict[str, list[str]]
    forbid: Sequence[Settings]

    def _tables(self, fit: Fit) -> Tables:
        """The prediction, term by term. Terms with a factor that is not set average to zero."""
        experiment = fit.experiment
        names = list(self.levels)
        constant = _row(fit, {name: labels[0] for name, labels in self.levels.items()})
        constant[1 : experiment.width - len(experiment.slopes)] = 0
        tables: Tables = [((), np.array(fit.value(constant)))]
        for term, span in zip(experiment.terms, experiment.spans, strict=False):
            if all(experiment.names[f] in names for f in term):
                table = fit.beta[span].reshape([experiment.codings[f].shape[1] for f in term])
                for f in term:
                    rows = [experiment.labels[f].index(label) for label in self.levels[experiment.names[f]]]
                    table = np.tensordot(table, experiment.codings[f][rows], (0, 1))
                axes = [names.index(experiment.names[f]) for f in term]
                tables.append((tuple(sorted(axes)), table.transpose(np.argsort(axes))))
        return tables

    def _barriers(self) -> Tables:
        names = list(self.levels)
        tables: Tables = []
        for settings in self.forbid:
            if all(label in self.levels.get(name, ()) for name, label in settings.items()):
                own = sorted(settings, key=names.index)
                table = np.zeros([len(self.levels[name]) for name in own])
                table[tuple(self.levels[name].index(settings[name]) for name in own)] = _BARRED
                tables.append((tuple(map(names.index, own)), table))
        return tables

    def _score(self, sums: list[FloatArray]) -> FloatArray:
        *predictions, barred = sums
        each = np.array([_desirability(*own) for own in zip(self.fits, self.goals, predictions, strict=True)])
        if len(each) == 1:
            return np.asarray(each[0] + barred)
        return np.asarray(each.clip(0, 1).prod(axis=0) ** (1 / len(each)) + _TIE_BREAK * each.sum(axis=0) + barred)

    def ranked(self) -> "Choice":
        """With each factor's levels in the order of their effects. A search from random starts then takes the same
        way, whatever the order of the rows and the names of the levels."""
        levels = {}
        sums = [(self._tables(fit), np.ptp(fit.y) or 1) for fit in self.fits]
        for f, (name, labels) in enumerate(self.levels.items()):
            effects = [table / scale for tables, scale in sums for term, table in tables if term == (f,)]
            order = np.lexsort([np.arange(len(labels)), *np.round(effects, _RANK_DIGITS)])
            levels[name] = [labels[x] for x in order]
        return replace(self, levels=levels)

    def optimum(self) -> Optimum:
        sizes = [len(labels) for labels in self.levels.values()]
        sums = [self._tables(fit) for fit in self.fits]
        barriers = self._barriers()
        starts = []  # the best for each response alone
        for tables, goal in zip(sums, self.goals, strict=True):
            if isinstance(goal, str):
                sign = 1 if goal == "max" else -1
                alone = highest_sum([(term, sign * table) for term, table in tables] + barriers, sizes)
                if alone is not None:
                    starts.append(alone)
        score = Score(self._score, [*sums, barriers], sizes)
        if len(starts) == len(self.fits) == 1:
            return Optimum(*score.best_of((), starts[0]), is_sure=True)
        return score.highest(starts)


def _choices(fits: Sequence[Fit], goals: Sequence[Goal], forbid: Sequence[Settings]) -> list[Choice]:
    """The corners and, if there are centre points, the centre. A level counts only if every response has it."""
    corners: dict[str, list[str]] = {}
    middles: dict[str, list[str]] = {}
    for experiment in (fit.experiment for fit in fits):
        for f, name in enumerate(experiment.names):
            matters = name not in experiment.dropped or any(name in settings for settings in forbid)
            if not matters or f in experiment.blocks:
                continue
            labels = [experiment.labels[f][x] for x in experiment.corner_levels(f)]
            corners[name] = [label for label in corners.get(name, labels) if label in labels]
            if f in experiment.centred:
                middles[name] = [experiment.labels[f][experiment.centred[f]]]
    if not corners or not all(corners.values()):
        raise InputError(Message("{--goal}: no factor is left to set, or the responses have no level of one in common"))
    choices = [Choice(fits, goals, corners, forbid)]
    if middles and all(fit.experiment.centred for fit in fits):
        choices.append(Choice(fits, goals, corners | middles, forbid))
    return choices


def _gain(fit: Fit, goal: Goal, chosen: FloatArray, other: FloatArray, means: int) -> int:
    """1 if the other row of the model meets the goal significantly better than the chosen one, -1 if worse, and else
    0. The chosen level was picked from so many `means`, so the test is Tukey's."""

    def is_clear(contrast: FloatArray, expected: float = 0.0) -> bool:
        value, error, df = fit.estimate(contrast)
        return error is not None and differs((value - expected) / (error or _EXACT), means, df)

    if not is_clear(other - chosen):
        return 0
    own, others = (_in_own_units(fit, fit.value(row)) for row in (chosen, other))
    if isinstance(goal, str):
        return 1 if (others > own) == (goal == "max") else -1
    if min(own, others) < goal < max(own, others):  # they differ, but may miss the target by as much
        [target] = transformed(np.array([goal]), fit.experiment.transform, "the target", [""])
        if not is_clear(other + chosen, 2 * target):
            return 0
    return 1 if abs(others - goal) < abs(own - goal) else -1


def _judged(choice: Choice, fit: Fit, goal: Goal, settings: Settings) -> Prediction:
    """The prediction, with the allowed changes of one factor that would do no worse for this response."""
    unsupported: dict[str, list[str]] = {}
    better: dict[str, list[str]] = {}
    row = _row(fit, settings)
    for name, labels in choice.levels.items():
        for label in labels:
            other = {**settings, name: label}
            if label == settings[name] or any(barred.items() <= other.items() for barred in choice.forbid):
                continue
            gain = _gain(fit, goal, row, _row(fit, other), len(labels))
            if gain >= 0:
                unsupported.setdefault(name, []).append(label)
            if gain > 0:
                better.setdefault(name, []).append(label)
    is_compromise = len(choice.fits) > 1
    return replace(predict(fit, settings), unsupported=unsupported, better=better, is_compromise=is_compromise)


class Best(NamedTuple):
    """Each response's prediction at the best settings, their desirability, and whether they are surely the best."""

    predictions: list[Prediction]
    desirability: float
    is_sure: bool


def best_settings(fits: Sequence[Fit], goals: Sequence[Goal], forbid: Sequence[Settings]) -> Best:
    choices = _choices(fits, goals, forbid)
    ranked = [choice.ranked() for choice in choices]
    optima = [choice.optimum() for choice in ranked]
    k = max(range(len(choices)), key=lambda k: optima[k].score)
    levels, score, _ = optima[k]
    if score < _BARRED / 2 or math.isnan(score):
        raise InputError(Message("{--goal}: every combination of levels that was tried is forbidden"))
    settings = {name: labels[levels[f]] for f, (name, labels) in enumerate(ranked[k].levels.items())}
    predictions = [_judged(choices[k], fit, goal, settings) for fit, goal in zip(fits, goals, strict=True)]
    return Best(predictions, round(min(1.0, max(0.0, score)), 6), all(own.is_sure for own in optima))
