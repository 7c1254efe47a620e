"""Determinants, and D- and A-efficiency.

Plans are ranked by the integer G = det(X'X) under indicator coding (`Plan.gram`). With orthonormal
contrasts, det(X'X / n) = G * prod(a^a) / n^p, and D-efficiency is its p-th root. Interactions,
blocks and whole plots only change that unit.

Under criterion A a plan's merit is the G at which D-efficiency would equal its A-efficiency. That
never passes its own G, so every bound on G is a bound on the merit too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import product

import numpy as np

from . import exact
from .model import MAIN_EFFECTS, Model, contrast_columns, helmert
from .plan import Classes, IntArray, Plan, parameter_count

# Past this many parameters in a class, its determinant is a close lower bound, not exact.
EXACT_PARAMETERS = 200
_EXACT_TRACE_PARAMETERS = 64  # the reach of the engines that can prove an A-efficiency below 1 optimal

Merit = int | Fraction


def _log(value: Merit) -> float:
    return math.log(value.numerator) - math.log(value.denominator) if value > 0 else -math.inf


@lru_cache(maxsize=256)
def _perfect_determinant(runs: int, levels: tuple[int, ...], model: Model) -> Fraction:
    """det X'X of a perfect plan, for the nuisance columns and orthonormal contrasts."""
    mean, *terms = model.full_information(runs, len(levels))
    nuisance = math.prod(model.block_information(runs)) * math.prod(k + 1 / model.ratio for k in model.plots)
    between = sum(width for width, own in zip(model.widths(levels), terms, strict=True) if own != runs)
    return Fraction(nuisance * mean**between * runs ** (model.parameters(levels) - 1 - between))


def log_perfect_determinant(runs: int, levels: Sequence[int], model: Model) -> float:
    return _log(_perfect_determinant(runs, tuple(levels), model))


@lru_cache(maxsize=256)
def _unit(runs: int, levels: tuple[int, ...], model: Model) -> Fraction:
    terms = zip(model.terms(len(levels)), model.widths(levels), strict=True)
    recoding = math.prod(levels[f] ** (levels[f] * width // (levels[f] - 1)) for term, width in terms for f in term)
    scaling = model.gram_scale ** (len(model.prior()) + model.parameters(levels) - 1)
    return Fraction(recoding, scaling) / _perfect_determinant(runs, levels, model)


def determinant_unit(runs: int, levels: Sequence[int], model: Model = MAIN_EFFECTS) -> Fraction:
    """det(X'X / n) for G = 1."""
    return _unit(runs, tuple(levels), model)


def log_determinant(runs: int, levels: Sequence[int], determinant: Merit, model: Model = MAIN_EFFECTS) -> float:
    """log det(X'X / n) for a plan with this G."""
    return _log(determinant) + _log(determinant_unit(runs, levels, model))


def d_efficiency(runs: int, levels: Sequence[int], determinant: Merit, model: Model = MAIN_EFFECTS) -> float:
    value = math.exp(_log(determinant * determinant_unit(runs, levels, model)) / model.parameters(levels))
    return min(1.0, round(value, 13))


def class_determinant(plan: Plan, members: Sequence[int]) -> int:
    """G for one class. It is zero exactly when the class is not connected."""
    if len(members) == 1:
        return math.prod(plan.replication(members[0]).tolist())
    size = parameter_count([plan.levels[f] for f in members])
    return 0 if size > plan.runs else _gram_determinant(plan.gram(members))


def _gram_determinant(gram: IntArray) -> int:
    if len(gram) <= EXACT_PARAMETERS:
        return exact.determinant(gram)
    if not exact.is_nonsingular(gram):
        return 0
    bits = float(np.linalg.slogdet(gram)[1]) / math.log(2) - 1e-7
    shift = max(0, int(bits) - 60)
    return max(1, int(2 ** (bits - shift)) << shift)


def determinant(plan: Plan, classes: Classes, model: Model = MAIN_EFFECTS) -> int:
    """G, which factorises over orthogonal classes."""
    if model.parameters(plan.levels) + len(model.blocks[1:]) > plan.runs:
        return 0
    if not model.is_plain:
        return _gram_determinant(model.gram(plan))
    total = math.prod(class_determinant(plan, members) for members in classes)
    return total and max(1, total // int(plan.runs ** (len(classes) - 1)))


@dataclass(frozen=True)
class Precision:
    """A-efficiency of a plan, and both efficiencies of each factor, adjusted for all others."""

    a_efficiency: float
    factor_d: tuple[float, ...]
    factor_a: tuple[float, ...]


def precision(plan: Plan, classes: Classes, model: Model = MAIN_EFFECTS) -> Precision:
    """Invert the information matrix of a connected plan, class by class where that is possible."""
    terms = model.terms(plan.factors)
    widths = model.widths(plan.levels)
    on_mean, *full = map(float, model.full_information(plan.runs, plan.factors))
    weights = model.inverse_nuisance(plan.runs) @ np.array(model.mean_weights(plan.runs), dtype=float)
    shares = model.nuisance(plan.runs) @ weights  # of each run in the mean
    trace = 1.0
    factor_d = [0.0] * len(terms)
    factor_a = [0.0] * len(terms)
    independent = classes if model.is_plain else (tuple(range(len(terms))),)
    for members in independent:
        columns = contrast_columns(plan, [terms[t] for t in members])
        mean = shares @ columns
        covariance = np.linalg.inv(columns.T @ model.adjusted(columns))
        start = 0
        trace += on_mean * float(mean @ covariance @ mean)
        for t in members:
            block = full[t] * covariance[start : start + widths[t], start : start + widths[t]]
            factor_d[t] = round(math.exp(-np.linalg.slogdet(block)[1] / widths[t]), 12)
            factor_a[t] = round(widths[t] / float(np.trace(block)), 12)
            start += widths[t]
            trace += float(np.trace(block))
    a_efficiency = round(model.parameters(plan.levels) / trace, 12)
    return Precision(a_efficiency, tuple(factor_d[: plan.factors]), tuple(factor_a[: plan.factors]))


def exact_a_efficiency(plan: Plan, model: Model) -> Fraction:
    """From Helmert's contrasts, which are whole. The k-th of a levels has the mean square k (k + 1) / a."""
    inverse, denominator = exact.scaled_inverse(model.gram(plan, list(map(helmert, plan.levels))))
    on_mean, *full = model.full_information(plan.runs, plan.factors)
    shares = model.mean_weights(plan.runs)
    trace = on_mean * sum(x * y * inverse[i][j] for (i, x), (j, y) in product(enumerate(shares), repeat=2))
    squares = [[Fraction(k * (k + 1), a) for k in range(1, a)] for a in plan.levels]
    terms = zip(model.terms(plan.factors), full, strict=True)
    weights = (own * math.prod(parts) for term, own in terms for parts in product(*(squares[f] for f in term)))
    trace += sum(weight * inverse[i][i] for i, weight in enumerate(weights, len(shares)))
    return model.parameters(plan.levels) * denominator / (trace * model.gram_scale)


def a_merit(plan: Plan, classes: Classes, model: Model, determinant: int) -> Merit:
    unit = determinant_unit(plan.runs, plan.levels, model)
    parameters = model.parameters(plan.levels)
    if determinant == 0 or determinant * unit == 1:
        return determinant
    if parameters + len(model.blocks) + len(model.plots) <= _EXACT_TRACE_PARAMETERS:
        return exact_a_efficiency(plan, model) ** parameters / unit
    below = Fraction(precision(plan, classes, model).a_efficiency * (1 - 1e-11)) ** parameters / unit
    return min(determinant, max(1, math.floor(below)))
