"""Partial orthogonality by name, and C-matrices."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from . import exact
from .orthogonality import classes
from .plan import Plan

Contrast = tuple[int, ...]


def orthogonal_contrasts(plan: Plan, a: int, b: int) -> list[Contrast]:
    """A basis of the contrasts l of A with l' R_A^-1 N_AB = 0.

    >>> orthogonal_contrasts(Plan.from_factors(["00001222", "00110011"]), 0, 1)
    [(4, -1, -3)]
    """
    replication = plan.replication(a).tolist()
    return [
        exact.primitive(w * r for w, r in zip(weights, replication, strict=True))
        for weights in exact.null_space(plan.incidence(a, b).T.tolist())
    ]


def full_model_contrasts(plan: Plan, members: Sequence[int]) -> dict[tuple[int, int], list[Contrast]]:
    """For each ordered pair in a connected class, the contrasts of A whose estimates are
    uncorrelated with those of all contrasts of B when the whole class is fitted."""
    covariance, _ = exact.scaled_inverse(plan.gram(members))
    ends = np.cumsum([1] + [plan.levels[f] - 1 for f in members]).tolist()
    spans = {f: slice(ends[i], ends[i + 1]) for i, f in enumerate(members)}
    return {
        (a, b): [
            exact.primitive((-sum(tail), *tail))
            for tail in exact.null_space([row[spans[a]] for row in covariance[spans[b]]])
        ]
        for a in members
        for b in members
        if a != b
    }


def c_matrix(plan: Plan, factor: int) -> list[list[Fraction]]:
    """The coefficient matrix of the factor's reduced normal equations, all others eliminated."""
    others = [f for members in classes(plan) if factor in members for f in members if f != factor]
    size = plan.levels[factor] - 1
    gram = plan.gram([factor, *others])
    order = [*range(1, size + 1), 0, *range(size + 1, len(gram))]
    tail = exact.schur_complement(gram[np.ix_(order, order)], size)
    # Rows and columns sum to zero, which gives those of level 0.
    rows = [[-sum(row, Fraction()), *row] for row in tail]
    return [[-sum(column, Fraction()) for column in zip(*rows, strict=True)], *rows]


def confounded_factors(plan: Plan, members: Sequence[int]) -> list[int]:
    """The factors of a class that have a contrast which cannot be estimated."""
    owner = [-1] + [f for f in members for _ in range(plan.levels[f] - 1)]
    null = exact.null_space(plan.gram(members).tolist())
    return sorted({owner[i] for vector in null for i, x in enumerate(vector) if x and i})
