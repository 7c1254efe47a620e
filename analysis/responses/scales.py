"""Other scales for a response: transformations, and Taguchi's signal-to-noise ratios."""

from collections.abc import Sequence

import numpy as np

from ..core.plan import FloatArray
from ..errors import InputError
from ..messages import Message

TRANSFORMS = ("log", "sqrt")
RATIOS = {"larger": "larger is better", "smaller": "smaller is better", "nominal": "nominal is best"}
_LARGEST_EXPONENT = 700  # past it a float would overflow


def transformed(y: FloatArray, transform: str | None, name: str, places: Sequence[str]) -> FloatArray:
    if transform is None:
        return y
    is_log = transform == "log"
    outside = np.flatnonzero(y <= 0 if is_log else y < 0)
    if len(outside):
        raise InputError(
            Message(
                "{place}: {--transform} {transform}: {name} is {value:g}, which has no {what}",
                place=places[outside[0]],
                transform=transform,
                name=name,
                value=y[outside[0]],
                what="logarithm" if is_log else "square root",
            )
        )
    return np.log(y) if is_log else np.sqrt(y)


def untransformed(y: FloatArray, transform: str | None) -> FloatArray:
    if transform == "log":
        return np.exp(np.minimum(y, _LARGEST_EXPONENT))
    if transform == "sqrt":
        return np.maximum(y, 0) ** 2
    return y


def _loss(y: FloatArray, kind: str, place: str) -> float:
    def needs(what: str) -> InputError:
        return InputError(
            Message("{place}: {--signal-to-noise} {kind} needs {what}", place=place, kind=kind, what=what)
        )

    if kind == "larger":
        if y.min() <= 0:
            raise needs("replicates above zero")
        return float(np.mean(y**-2.0))
    if kind == "smaller":
        if not y.any():
            raise needs("a replicate other than zero")
        return float(np.mean(y**2))
    if not np.ptp(y) or not y.mean():
        raise needs("replicates that differ, and whose mean is not zero")
    return float(y.var(ddof=1) / y.mean() ** 2)


def signal_to_noise(repeats: FloatArray, kind: str, places: Sequence[str]) -> FloatArray:
    """In decibels, from a row of replicates for each run. Higher is always better. A missing replicate is left out.

    >>> signal_to_noise(np.array([[9.0, 10.0, 11.0]]), "nominal", [""]).tolist()
    [20.0]
    """
    ratios = np.full(len(repeats), np.nan)
    for run, row in enumerate(repeats):
        y = row[~np.isnan(row)]
        if len(y):
            ratios[run] = -10 * np.log10(_loss(y, kind, places[run]))
    return ratios
