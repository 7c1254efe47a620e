"""The linear model by which a plan is judged, and the one source of its columns.

A model has *terms*, and *nuisance columns* that the terms are adjusted for: the mean or fixed blocks, and the
random effects of any whole plots within them. Whole plots of variance R enter as fixed blocks would, with 1/R added to
their diagonal of X'X (Henderson's equations). Eliminating them then leaves X'V^-1 X, for V = I + R ZZ'.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import exact
from .groupings import Grouping, blocks_among, plots_among, split_by
from .plan import BoolArray, FloatArray, IntArray, Plan

Term = tuple[int, ...]  # one factor, or those of an interaction in ascending order
CRITERIA = ("D", "A")


def contained(term: Term) -> list[Term]:
    """The smaller terms within it."""
    return [part for size in range(1, len(term)) for part in combinations(term, size)]


def hierarchy(terms: Iterable[Term]) -> tuple[Term, ...]:
    """The interactions with all that they contain, the lower orders first.

    >>> hierarchy([(0, 1, 2)])
    ((0, 1), (0, 2), (1, 2), (0, 1, 2))
    """
    whole = {part for term in terms for part in (term, *contained(term)) if len(part) > 1}
    return tuple(sorted(whole, key=lambda term: (len(term), term)))


def indicators(levels: int) -> FloatArray:
    """A coding has a row for each level. This one marks each level but the first."""
    return np.eye(levels)[:, 1:]


@cache
def helmert(levels: int) -> FloatArray:
    """Orthogonal contrasts in whole numbers."""
    basis = np.triu(np.ones((levels, levels - 1)))
    basis[np.arange(1, levels), np.arange(levels - 1)] = -np.arange(1, levels)
    return basis


@cache
def orthonormal(levels: int) -> FloatArray:
    """Helmert's contrasts, each with mean square 1 over the levels."""
    return np.asarray(helmert(levels) / np.sqrt((helmert(levels) ** 2).mean(axis=0)))


def term_columns(array: IntArray, codings: Sequence[FloatArray], terms: Sequence[Term]) -> FloatArray:
    """The terms side by side. An interaction is coded by products of its factors' columns."""

    def columns(term: Term) -> FloatArray:
        first, *others = (codings[f][array[:, f]] for f in term)
        for other in others:
            first = (first[:, :, None] * other[:, None, :]).reshape(len(array), -1)
        return first

    return np.hstack([np.zeros((len(array), 0)), *map(columns, terms)])


def contrast_columns(plan: Plan, terms: Sequence[Term]) -> FloatArray:
    return term_columns(plan.array, list(map(orthonormal, plan.levels)), terms)


@dataclass(frozen=True)
class Model:
    """`groupings` holds the groups of runs that the terms are adjusted for, the outermost first. Blocks that are
    orthogonal to every term change nothing, and are left out. `criterion` is the efficiency that ranks plans."""

    interactions: tuple[Term, ...] = ()
    groupings: tuple[Grouping, ...] = ()
    criterion: str = "D"

    @cached_property
    def blocks(self) -> tuple[int, ...]:
        """The sizes of the fixed groups, if there are any."""
        grouping = blocks_among(self.groupings)
        return grouping.sizes if grouping else ()

    @cached_property
    def plots(self) -> tuple[int, ...]:
        """The sizes of the random groups, if there are any."""
        grouping = plots_among(self.groupings)
        return grouping.sizes if grouping else ()

    @cached_property
    def hard(self) -> tuple[int, ...]:
        grouping = plots_among(self.groupings)
        return grouping.hard if grouping else ()

    @cached_property
    def ratio(self) -> Fraction:
        grouping = plots_among(self.groupings)
        return grouping.ratio if grouping and grouping.ratio else Fraction(1)

    @property
    def is_plain(self) -> bool:
        """Whether it has a mean and main effects only, so that incidence counts tell everything."""
        return not (self.interactions or self.groupings)

    def terms(self, factors: int) -> tuple[Term, ...]:
        """The main effects, numbered as their factors, and then the interactions."""
        return (*((f,) for f in range(factors)), *self.interactions)

    def widths(self, levels: Sequence[int]) -> list[int]:
        """The degrees of freedom of each term."""
        return [a - 1 for a in levels] + [math.prod(levels[f] - 1 for f in term) for term in self.interactions]

    def parameters(self, levels: Sequence[int]) -> int:
        """The mean and the terms, without the blocks.

        >>> Model(((0, 1),)).parameters((3, 3, 2))
        10
        """
        return 1 + sum(self.widths(levels))

    def spans(self, levels: Sequence[int]) -> list[slice]:
        """Each term's columns."""
        return [slice(a, b) for a, b in pairwise(np.cumsum([0, *self.widths(levels)]).tolist())]

    def columns(self, array: IntArray, codings: Sequence[FloatArray], without: Collection[Term] = ()) -> FloatArray:
        """The terms side by side, but for any that are pooled into error."""
        return term_columns(array, codings, [term for term in self.terms(array.shape[1]) if term not in without])

    def nuisance(self, runs: int) -> FloatArray:
        """The indicators of the random groups, and then those of the blocks. Without blocks, all runs form one."""
        random = [grouping for grouping in self.groupings if grouping.is_random]
        fixed = blocks_among(self.groupings) or Grouping((runs,))
        return np.hstack([grouping.indicators() for grouping in (*random, fixed)])

    def prior(self) -> list[Fraction]:
        """What each nuisance column adds to the diagonal of X'X."""
        random = [1 / self.ratio for _ in self.plots]
        fixed = [Fraction(0)] * max(1, len(self.blocks))
        return random + fixed

    def block_information(self, runs: int) -> list[Fraction]:
        """What each block knows of its own mean: 1'V^-1 1. Without blocks, all runs form one."""
        blocks = self.blocks or (runs,)
        if not self.plots:
            return list(map(Fraction, blocks))
        by_size = {size: size / (1 + self.ratio * size) for size in set(self.plots)}
        return [sum(map(by_size.__getitem__, sizes), Fraction(0)) for sizes in split_by(self.plots, blocks)]

    def mean_weights(self, runs: int) -> list[Fraction]:
        """The mean as a combination of the nuisance parameters. Each block counts by its information."""
        random = [Fraction(0) for _ in self.plots]
        known = self.block_information(runs)
        total = sum(known)
        return random + [own / total for own in known]

    def full_information(self, runs: int, factors: int) -> list[Fraction]:
        """What a perfect plan knows of each parameter: for the mean, and then for each term."""
        between = sum(self.block_information(runs), Fraction(0))
        hard = set(self.hard)
        return [between if hard.issuperset(term) else Fraction(runs) for term in ((), *self.terms(factors))]

    def inverse_nuisance(self, runs: int) -> FloatArray:
        columns = self.nuisance(runs)
        return np.asarray(np.linalg.inv(columns.T @ columns + np.diag(np.array(self.prior(), dtype=float))))

    def adjusted(self, columns: FloatArray) -> FloatArray:
        """What the nuisance columns leave of these. X' adjusted(X) is the information on the terms."""
        if not self.groupings:
            return np.asarray(columns - columns.mean(axis=0))
        nuisance = self.nuisance(len(columns))
        return np.asarray(columns - nuisance @ (self.inverse_nuisance(len(columns)) @ (nuisance.T @ columns)))

    @property
    def gram_scale(self) -> int:
        """The multiple of X'X that is whole."""
        return self.ratio.numerator if self.plots else 1

    def gram(self, plan: Plan, codings: Sequence[FloatArray] | None = None) -> IntArray:
        """`gram_scale` times X'X, for the nuisance columns and then the terms, by default as indicators."""
        terms = self.columns(plan.array, codings or list(map(indicators, plan.levels)))
        return self._whole_gram(np.hstack([self.nuisance(plan.runs), terms]))

    def _whole_gram(self, x: FloatArray) -> IntArray:
        gram = np.rint(x.T @ x).astype(np.int64) * self.gram_scale
        random = np.arange(len(self.plots))
        gram[random, random] += self.ratio.denominator
        return np.asarray(gram)

    def information(self, plan: Plan) -> NDArray[Any]:
        """A whole multiple of the information on the terms' indicators, as Python integers."""
        inverse, denominator = _exact_inverse_nuisance(self, plan.runs)
        gram = self.gram(plan)
        cross = gram[: len(inverse), len(inverse) :]
        own = gram[len(inverse) :, len(inverse) :]
        return np.asarray(denominator * own.astype(object) - exact.product(exact.product(cross.T, inverse), cross))


MAIN_EFFECTS = Model()


@lru_cache(maxsize=32)
def _exact_inverse_nuisance(model: Model, runs: int) -> tuple[NDArray[Any], int]:
    inverse, denominator = exact.scaled_inverse(model._whole_gram(model.nuisance(runs)))
    common = math.gcd(denominator, *(x for row in inverse for x in row))
    return np.array(inverse, dtype=object) // common, denominator // common


def non_orthogonal_terms(plan: Plan, model: Model) -> BoolArray:
    """Which terms' spaces are not orthogonal. A term's space is what the nuisance columns, and the terms that
    it contains, leave of its cells' indicators."""
    information = model.information(plan)
    terms = model.terms(plan.factors)
    numbers = np.arange(len(information))
    columns = {term: numbers[span] for term, span in zip(terms, model.spans(plan.levels), strict=True)}
    bases = []
    for term in terms:
        parents = [column for part in contained(term) for column in columns[part]]
        support = [*parents, *columns[term]]
        own = exact.null_space(information[np.ix_(parents, support)].tolist() or [[0] * len(support)])
        bases.append(np.zeros((len(information), len(own)), dtype=object))
        bases[-1][support] = np.array(own, dtype=object).T
    basis = np.hstack(bases)
    starts = np.cumsum([0] + [part.shape[1] for part in bases[:-1]])
    differs = exact.product(exact.product(basis.T, information), basis) != 0
    pairs = np.logical_or.reduceat(np.logical_or.reduceat(differs, starts, axis=1), starts, axis=0)
    np.fill_diagonal(pairs, False)
    return pairs
