"""Why a model cannot be estimated: which term, and which run would mend it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import numpy as np

from ..core.model import Term
from ..errors import InputError
from ..messages import Message
from .experiment import Experiment
from .fit import Fit

_MOST_CAUSES = 3
_MOST_NAMED = 4
_ROUNDING = 1e-7  # the columns hold small whole numbers, so a true coefficient is far larger


class NotEstimable(InputError):
    """What was asked for needs every effect. The table can be had without it."""


def _listed(names: Sequence[str], joint: str = "and") -> str:
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append("others")
    *first, last = shown
    return f"{', '.join(first)} {joint} {last}" if first else last


def _empty_cells(experiment: Experiment, term: Term) -> list[str]:
    """The first few combinations of the term's levels that no run has."""
    seen = set(map(tuple, experiment.plan.array[:, term].tolist()))
    empty = (cell for cell in product(*map(experiment.corner_levels, term)) if cell not in seen)
    return [
        " with ".join(f"{experiment.names[f]}={experiment.labels[f][x]}" for f, x in zip(term, cell, strict=True))
        for cell in islice(empty, _MOST_NAMED + 1)
    ]


def _causes(fit: Fit) -> Iterator[str]:
    """One for each term whose columns follow from earlier ones."""
    experiment = fit.experiment
    kept = experiment.x[:, fit.columns]
    for index, (title, span) in enumerate(zip(experiment.titles, experiment.spans, strict=True)):
        lost = sorted(set(span) - set(fit.columns))
        if not lost:
            continue
        if index < len(experiment.terms) and (cells := _empty_cells(experiment, experiment.terms[index])):
            yield f"{title} cannot be estimated, as there is no result for {_listed(cells, 'or')}."
            continue
        weights = np.linalg.lstsq(kept, experiment.x[:, lost], rcond=None)[0]
        used = set(np.array(fit.columns)[np.abs(weights).max(axis=1) > _ROUNDING].tolist())
        spans = zip(experiment.titles, experiment.spans, strict=True)
        others = [other for other, own in spans if other != title and used.intersection(own)]
        yield f"These runs cannot tell {title} apart from {_listed(others or ['the mean'])}."


def _mending(fit: Fit, unfilled: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Those of the unfilled runs that would make the model estimable, if they can."""
    experiment = fit.experiment
    columns = sum(map(len, experiment.spans[: len(experiment.terms)]), 1)
    rows = experiment.x[:, :columns]
    gram = rows.T @ rows
    rank = np.linalg.matrix_rank(gram, hermitian=True)
    needed = []
    for place, settings in unfilled.items():
        if any(settings.get(name) not in own for name, own in zip(experiment.names, experiment.labels, strict=True)):
            continue
        row = experiment.row(experiment.levels_of(settings))[:columns]
        if np.linalg.matrix_rank(gram + np.outer(row, row), hermitian=True) > rank:
            gram += np.outer(row, row)
            rank += 1
            needed.append(place)
        if rank == columns:
            return needed
    return []


def why_not_estimable(fit: Fit, unfilled: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Sentences, and none if it can be. `unfilled` has the levels of each run without a result, by its place."""
    if fit.full_rank:
        return []
    experiment = fit.experiment
    sentences = list(islice(_causes(fit), _MOST_CAUSES))
    if experiment.width > experiment.plan.runs:
        sentences.insert(
            0, f"The model has {experiment.width} parameters, but only {experiment.plan.runs} runs have a result."
        )
    remedy = "Add runs"
    if needed := _mending(fit, unfilled):
        remedy = f"Fill in the missing result in {_listed(needed)}"
    return [*sentences, remedy + Message(", or leave a term out with {--drop}.")]
