"""Determinants, D- and A-efficiency, and the word count A2.

Plans are ranked by the integer G = det(X'X) under indicator coding (`Plan.gram`). With orthonormal
contrasts, det(X'X / n) = G * prod(a^a) / n^p, and D-efficiency is its p-th root.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from . import exact
from .notation import Classes
from .plan import FloatArray, Plan, parameter_count

# Past this many parameters in a class, its determinant is a close lower bound, not exact.
EXACT_PARAMETERS = 200


def determinant_unit(runs: int, levels: Sequence[int]) -> Fraction:
    """det(X'X / n) for G = 1."""
    return Fraction(math.prod(a**a for a in levels), runs ** parameter_count(levels))


def log_determinant(runs: int, levels: Sequence[int], determinant: int) -> float:
    """log det(X'X / n) for a plan with this G."""
    if determinant <= 0:
        return -math.inf
    scale = sum(a * math.log(a) for a in levels) - parameter_count(levels) * math.log(runs)
    return math.log(determinant) + scale


def d_efficiency(runs: int, levels: Sequence[int], determinant: int) -> float:
    value = math.exp(log_determinant(runs, levels, determinant) / parameter_count(levels))
    return min(1.0, round(value, 13))


def class_determinant(plan: Plan, members: Sequence[int]) -> int:
    """G for one class. It is zero exactly when the class is not connected."""
    if len(members) == 1:
        return math.prod(plan.replication(members[0]).tolist())
    size = parameter_count([plan.levels[f] for f in members])
    if size > plan.runs:
        return 0
    gram = plan.gram(members)
    if size <= EXACT_PARAMETERS:
        return exact.determinant(gram)
    if not exact.is_nonsingular(gram):
        return 0
    bits = float(np.linalg.slogdet(gram)[1]) / math.log(2) - 1e-7
    shift = max(0, int(bits) - 60)
    return max(1, int(2 ** (bits - shift)) << shift)


def determinant(plan: Plan, classes: Classes) -> int:
    """G, which factorises over orthogonal classes."""
    if parameter_count(plan.levels) > plan.runs:
        return 0
    product = math.prod(class_determinant(plan, members) for members in classes)
    return product and max(1, product // int(plan.runs ** (len(classes) - 1)))


@cache
def contrast_basis(levels: int) -> FloatArray:
    """Helmert contrasts, one a column, each with mean square 1 over the levels."""
    basis = np.triu(np.ones((levels, levels - 1)))
    basis[np.arange(1, levels), np.arange(levels - 1)] = -np.arange(1, levels)
    return np.asarray(basis / np.sqrt((basis**2).mean(axis=0)))


@dataclass(frozen=True)
class Precision:
    """A-efficiency of a plan, and both efficiencies of each factor, adjusted for all others."""

    a_efficiency: float
    factor_d: tuple[float, ...]
    factor_a: tuple[float, ...]


def precision(plan: Plan, classes: Classes) -> Precision:
    """Invert the information matrix of a connected plan, class by class."""
    trace, factor_d, factor_a = 1.0, [0.0] * plan.factors, [0.0] * plan.factors
    for members in classes:
        model = np.hstack([contrast_basis(plan.levels[f])[plan.array[:, f]] for f in members])
        mean = model.mean(axis=0)
        covariance = np.linalg.inv(model.T @ model / plan.runs - np.outer(mean, mean))
        trace += float(np.trace(covariance) + mean @ covariance @ mean)
        start = 0
        for f in members:
            df = plan.levels[f] - 1
            block = covariance[start : start + df, start : start + df]
            factor_d[f] = round(math.exp(-np.linalg.slogdet(block)[1] / df), 12)
            factor_a[f] = round(df / float(np.trace(block)), 12)
            start += df
    return Precision(round(parameter_count(plan.levels) / trace, 12), tuple(factor_d), tuple(factor_a))


def word_count_a2(plan: Plan) -> Fraction:
    """Xu and Wu's generalised word count A2. It is zero for an orthogonal array.

    >>> word_count_a2(Plan([[0, 0], [1, 1]]))
    Fraction(1, 1)
    """
    starts, levels = plan.offsets[:-1], np.array(plan.levels)
    single = levels * np.add.reduceat(plan.replications**2, starts)
    total = 0
    for a in range(1, plan.factors):
        if plan.is_wide:
            squares = np.array([(plan.incidence(a, b) ** 2).sum() for b in range(a)])
        else:
            block = plan.counts[plan.span(a), : starts[a]].astype(np.int64)
            squares = np.add.reduceat((block**2).sum(axis=0), starts[:a])
        total += int((levels[a] * levels[:a] * squares - single[a] - single[:a] + plan.runs**2).sum())
    return Fraction(total, plan.runs**2)
