"""What to set: predictions, and the best settings for one response or several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.plan import FloatArray
from ..errors import InputError
from .comparisons import differs
from .fit import Fit
from .optimum import Tables, highest_score, highest_sum
from .results import LEVEL, Interval, Prediction
from .scales import untransformed

Goal = str | float  # max, min or a target
Settings = Mapping[str, str]  # levels by factor, as they are written
_TIE_BREAK = 1e-9  # between combinations that are equally desirable, as those beyond the observed range are
_EXACT = 1e-100  # in place of a standard error of zero
_BARRED = -1e200  # finite, so that fewer forbidden combinations rank above more


def _row(fit: Fit, settings: Settings) -> FloatArray:
    experiment = fit.experiment
    known = ((f, settings.get(name)) for f, name in enumerate(experiment.names))
    return experiment.row({f: experiment.labels[f].index(label) for f, label in known if label is not None})


def predict(fit: Fit, settings: Settings) -> Prediction:
    """Averaged over the factors that are not set."""
    from scipy.special import stdtrit

    experiment, row = fit.experiment, _row(fit, settings)

    def interval(new_run: bool) -> Interval | None:
        value, error, df = fit.estimate(row, new_run)
        if error is None:
            return None
        low, high = untransformed(value + np.array([1, -1]) * error * stdtrit(df, LEVEL / 2), experiment.transform)
        return float(low), float(high)

    hits = np.ones(experiment.plan.runs, dtype=bool)
    for f, name in enumerate(experiment.names):
        if name in settings:
            hits &= experiment.plan.array[:, f] == experiment.labels[f].index(settings[name])
    value = float(untransformed(np.array(fit.estimate(row)[0]), experiment.transform))
    return Prediction(dict(settings), value, interval(False), interval(True), bool(hits.any()))


def _desirability(fit: Fit, goal: Goal, predicted: FloatArray) -> FloatArray:
    """Derringer and Suich's, in a straight line from 0 at the worst observed response to 1 at the best, or at the
    target. It is not yet cut off at 0 and 1."""
    transform = fit.experiment.transform
    observed, predicted = untransformed(fit.experiment.y, transform), untransformed(predicted, transform)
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
        experiment, names = fit.experiment, list(self.levels)
        first = {name: labels[0] for name, labels in self.levels.items()}
        constant = _row(fit, first)
        constant[1 : experiment.width - len(experiment.slopes)] = 0
        tables: Tables = [((), np.array(fit.estimate(constant)[0]))]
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
        names, tables = list(self.levels), Tables()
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

    def best(self) -> tuple[dict[str, str], float, bool]:
        """The settings, their desirability, and whether they are surely the best."""
        sizes, sums, barriers = (
            list(map(len, self.levels.values())),
            list(map(self._tables, self.fits)),
            self._barriers(),
        )
        aims = [
            (tables, 1 if goal == "max" else -1)
            for tables, goal in zip(sums, self.goals, strict=True)
            if isinstance(goal, str)
        ]
        alone = [
            highest_sum([(term, sign * table) for term, table in tables] + barriers, sizes) for tables, sign in aims
        ]
        starts = [levels for levels in alone if levels is not None]
        is_solved = len(starts) == len(self.fits) == 1
        levels, score, is_sure = highest_score([*sums, barriers], self._score, sizes, starts, is_solved)
        return {name: labels[levels[f]] for f, (name, labels) in enumerate(self.levels.items())}, score, is_sure


def _choices(fits: Sequence[Fit], goals: Sequence[Goal], forbid: Sequence[Settings]) -> list[Choice]:
    """The corners and, if there are centre points, the centre. A level counts only if every response has it."""
    corners: dict[str, list[str]] = {}
    middles: dict[str, list[str]] = {}
    for experiment in (fit.experiment for fit in fits):
        for f, name in enumerate(experiment.names):
            matters = name not in experiment.dropped or any(name in settings for settings in forbid)
            if matters and f not in experiment.blocks:
                labels = [label for x, label in enumerate(experiment.labels[f]) if x != experiment.centred.get(f)]
                corners[name] = [label for label in corners.get(name, labels) if label in labels]
                middles |= {name: [experiment.labels[f][experiment.centred[f]]]} if f in experiment.centred else {}
    if not corners or not all(corners.values()):
        raise InputError("--goal: no factor is left to set, or the responses have no level of one in common")
    has_centre = middles and all(fit.experiment.centred for fit in fits)
    return [Choice(fits, goals, levels, forbid) for levels in [corners, *[corners | middles] * bool(has_centre)]]


def _unsupported(choice: Choice, fit: Fit, best: Settings) -> dict[str, list[str]]:
    """The allowed changes of one factor that would not change the prediction significantly. The best level was picked
    from all, so the test is Tukey's."""
    found: dict[str, list[str]] = {}
    row = _row(fit, best)
    for name, label in (
        (name, label) for name, labels in choice.levels.items() for label in labels if label != best[name]
    ):
        other = {**best, name: label}
        if not any(settings.items() <= other.items() for settings in choice.forbid):
            difference, error, df = fit.estimate(row - _row(fit, other))
            if error is None or not differs(difference / (error or _EXACT), len(choice.levels[name]), df):
                found.setdefault(name, []).append(label)
    return found


def best_settings(
    fits: Sequence[Fit], goals: Sequence[Goal], forbid: Sequence[Settings]
) -> tuple[list[Prediction], float, bool]:
    """Each response's prediction at the best settings, their desirability, and whether they are surely the best."""
    found = [(choice, *choice.best()) for choice in _choices(fits, goals, forbid)]
    choice, settings, score, _ = max(found, key=lambda own: own[2])
    if score < _BARRED / 2 or math.isnan(score):
        raise InputError("--goal: every combination of levels that was tried is forbidden")
    predictions = [replace(predict(fit, settings), unsupported=_unsupported(choice, fit, settings)) for fit in fits]
    return predictions, round(min(1.0, max(0.0, score)), 6), all(own[3] for own in found)
