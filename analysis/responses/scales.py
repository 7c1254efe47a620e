"""Other scales for a response: transformations, and Taguchi's signal-to-noise ratios."""

from collections.abc import Sequence

import numpy as np

from ..core.plan import FloatArray
from ..errors import InputError

TRANSFORMS = ("log", "sqrt")
RATIOS = {"larger": "larger is better", "smaller": "smaller is better", "nominal": "nominal is best"}


def transformed(y: FloatArray, transform: str | None, name: str, places: Sequence[str]) -> FloatArray:
    if transform is None:
        return y
    for row in np.flatnonzero(y <= 0 if transform == "log" else y < 0)[:1]:
        what = "logarithm" if transform == "log" else "square root"
        raise InputError(f"{places[row]}: --transform {transform}: {name} is {y[row]:g}, which has no {what}")
    return np.log(y) if transform == "log" else np.sqrt(y)


def untransformed(y: FloatArray, transform: str | None) -> FloatArray:
    if transform == "log":
        return np.exp(np.minimum(y, 700))  # past that it would overflow
    return np.maximum(y, 0) ** 2 if transform else y


def signal_to_noise(repeats: FloatArray, kind: str, places: Sequence[str]) -> FloatArray:
    """In decibels, from a row of replicates for each run. Higher is always better. A missing replicate is left out.

    >>> signal_to_noise(np.array([[9.0, 10.0, 11.0]]), "nominal", [""]).tolist()
    [20.0]
    """
    ratios = np.full(len(repeats), np.nan)
    for run, row in enumerate(repeats):
        if not len(y := row[~np.isnan(row)]):
            continue
        needs = {
            "larger": "replicates above zero" if y.min() <= 0 else "",
            "smaller": "" if y.any() else "a replicate other than zero",
            "nominal": "" if np.ptp(y) and y.mean() else "replicates that differ, and whose mean is not zero",
        }[kind]
        if needs:
            raise InputError(f"{places[run]}: --signal-to-noise {kind} needs {needs}")
        loss = (
            y.var(ddof=1) / y.mean() ** 2 if kind == "nominal" else np.mean(y ** (2.0 if kind == "smaller" else -2.0))
        )
        ratios[run] = -10 * np.log10(loss)
    return ratios
