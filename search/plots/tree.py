"""Branch and bound over the columns of a split plot, in any model. The core judges every plan that is left.

A term's *gain* is the determinant of its information, adjusted for the groups and the earlier terms, over that in a
perfect plan. A plan's det M is the product of its gains. No gain passes 1, and none rises as other terms join.
"""

import math
from collections.abc import Generator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...analysis.core import efficiency, exact
from ...analysis.core.model import Term, indicators, orthonormal, term_columns
from ...analysis.core.orthogonality import components
from ...analysis.core.plan import BoolArray, FloatArray, IntArray, Plan
from ...analysis.requests.problem import Problem
from ..space.tables import TooMany
from ..state.pool import Steps, Target
from ..state.reach import MOST_PLOT_PARAMETERS, MOST_PLOT_RUNS
from .columns import Columns, Ties

# Floating point only prunes. Up to this ratio of variances, its errors stay far below `_ROUNDING`.
_MOST_RATIO = 1000
_ROUNDING = 1e-9  # added to every eigenvalue
_DOUBTFUL = 1e-6  # a smaller eigenvalue may be 0, and nothing is built on it
_LINKED = 1e-7  # a larger entry of the information is surely not 0

_CACHED_LISTS = 256

# Estimated seconds.
_NODE_COST = 2e-4
_ENTRY_COST = 1.5e-8
_DETERMINANT_COST = 2e-4
_OFFER_COST = 1e-3

_REASON = "an exhaustive search of the whole plots found none"
_LINEAGE = ("exhaustive search",)


def optimise(target: Target) -> Steps:
    problem = target.problem
    if not problem.plots:
        return
    is_large = problem.runs > MOST_PLOT_RUNS or problem.parameters > MOST_PLOT_PARAMETERS
    if is_large or (problem.plots.ratio or 0) > _MOST_RATIO:
        return
    tree = _Tree(target)
    try:
        yield from tree.below(tree.root())
    except TooMany:
        return
    target.prove("bound", _REASON, target.floor)  # the floor never falls, so all that was pruned lies below it


class _Node(NamedTuple):
    """The first factors of the order. The array has zeros for the others."""

    depth: int
    array: IntArray
    ties: Ties
    log_gain: float
    residual: FloatArray  # for any columns Z, (residual Z)' (residual Z) is their adjusted information
    linked: BoolArray  # the factors that are surely not orthogonal


class _Options(NamedTuple):
    """Columns for one factor, and for each the earlier factors that it is surely not orthogonal to."""

    columns: IntArray
    links: BoolArray
    log_gains: FloatArray  # of the main effect, at most


def _root_of_information(problem: Problem) -> FloatArray:
    values, vectors = np.linalg.eigh(problem.model.adjusted(np.eye(problem.runs)))
    return np.asarray(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T)


def _log_gains(eigenvalues: FloatArray) -> FloatArray:
    return np.asarray(np.log(np.maximum(eigenvalues, 0.0) + _ROUNDING).sum(axis=1))


def _eigenvalues(residual: FloatArray, columns: FloatArray) -> FloatArray:
    """Of the adjusted information of each candidate's columns, which are given as [candidate, column, run]."""
    adjusted = (columns.reshape(-1, columns.shape[2]) @ residual.T).reshape(columns.shape)
    if columns.shape[1] == 1:
        return np.asarray((adjusted**2).sum(axis=2))
    return np.asarray(np.linalg.eigvalsh(adjusted @ adjusted.transpose(0, 2, 1)), dtype=np.float64)


class _Tree:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._problem = problem = target.problem
        self._columns = Columns(problem)
        self._listed = lru_cache(_CACHED_LISTS)(self._columns.of)
        self._order = sorted(
            range(problem.treatments), key=lambda f: (f not in problem.hard, -problem.levels[f], problem.kinds[f])
        )
        self._codings = list(map(orthonormal, problem.treatment_levels))
        self._adjusted = problem.model.adjusted(np.eye(problem.runs))
        _, *full = problem.model.full_information(problem.runs, problem.treatments)
        self._scale = {term: 1 / math.sqrt(own) for term, own in zip(problem.terms, full, strict=True)}
        self._assert_scale()

    def _assert_scale(self) -> None:
        """The core's determinant G must be the product of the gains, on its own scale."""
        problem = self._problem
        model = problem.model
        widths = model.widths(problem.treatment_levels)
        of_terms = -2 * sum(width * math.log(self._scale[t]) for t, width in zip(problem.terms, widths, strict=True))
        of_groups = -np.linalg.slogdet(model.inverse_nuisance(problem.runs))[1]
        perfect = efficiency.log_perfect_determinant(problem.runs, problem.treatment_levels, model)
        assert math.isclose(of_terms + of_groups, perfect, abs_tol=1e-7)

    def root(self) -> _Node:
        problem = self._problem
        array = np.zeros((problem.runs, problem.treatments), dtype=np.int64)
        linked = np.zeros((problem.treatments, problem.treatments), dtype=bool)
        return _Node(0, array, self._columns.first_ties(), 0.0, _root_of_information(problem), linked)

    def below(self, node: _Node) -> Steps:
        """Offer every plan of the shape above the floor that extends the node, the most promising first."""
        factor, *later = self._order[node.depth :]
        kinds = self._problem.kinds
        options: dict[int, _Options] = {}
        for f in (factor, *later):
            if kinds[f] not in options:
                options[kinds[f]] = yield from self._options(node, f)
        of_later = sum(options[kinds[f]].log_gains.max(initial=-math.inf) for f in later)
        own = options[kinds[factor]]
        is_hopeful = node.log_gain + own.log_gains + of_later >= self._target.log_needed
        is_hopeful &= self._follows_twin(node, own.columns)
        columns = own.columns[is_hopeful]
        links = own.links[is_hopeful]
        if not len(columns):
            return

        added = self._added_columns(node, columns)
        eigenvalues = _eigenvalues(node.residual, added)
        log_gains = node.log_gain + _log_gains(eigenvalues)
        yield _NODE_COST + added.size * _ENTRY_COST
        for pick in np.argsort(-log_gains, kind="stable"):
            if log_gains[pick] + of_later < self._target.log_needed:
                return
            array = node.array.copy()
            array[:, factor] = columns[pick]
            linked = node.linked.copy()
            linked[factor] = linked[:, factor] = links[pick]
            yield _NODE_COST
            if not self._may_have_shape(linked) or self._has_forbidden_run(array, node.depth + 1):
                continue
            if not later:
                yield from self._offer(array)
            elif eigenvalues[pick].min() > _DOUBTFUL:
                basis, _ = np.linalg.qr(node.residual @ added[pick].T)
                residual = node.residual - basis @ (basis.T @ node.residual)
                ties = self._columns.ties_after(node.ties, columns[pick])
                yield from self.below(_Node(node.depth + 1, array, ties, float(log_gains[pick]), residual, linked))
            elif self._is_connected(array, node.depth + 1):
                raise TooMany

    def _options(self, node: _Node, factor: int) -> Generator[float, None, _Options]:
        """Whatever column the factor ends up with, one of these has its gain beside the node."""
        problem = self._problem
        columns = self._listed(factor, node.ties)
        coded = self._coded(factor, columns, self._scale[factor,])
        contrasts = coded.reshape(-1, problem.runs)  # one product of tall matrices is far quicker than many small ones
        links = np.zeros((len(columns), problem.treatments), dtype=bool)
        for earlier in self._order[: node.depth]:
            information = (self._adjusted @ self._codings[earlier][node.array[:, earlier]]).T @ contrasts.T
            by_contrast = np.asarray((np.abs(information) > _LINKED).any(axis=0))
            links[:, earlier] = by_contrast.reshape(coded.shape[:2]).any(axis=1)
        counts = links.sum(axis=1)
        fits = (counts < self._target.max_class) & (counts + node.linked.sum() // 2 <= self._target.max_pairs)
        fits &= ~(links & problem.structure.required[factor, : problem.treatments]).any(axis=1)
        log_gains = _log_gains(_eigenvalues(node.residual, coded[fits]))
        yield _NODE_COST + coded.size * _ENTRY_COST
        return _Options(columns[fits], links[fits], log_gains)

    def _coded(self, factor: int, columns: IntArray, scale: float = 1.0) -> FloatArray:
        """As [candidate, contrast, run]."""
        return np.stack([contrast.take(columns) for contrast in scale * self._codings[factor].T], axis=1)

    def _follows_twin(self, node: _Node, columns: IntArray) -> BoolArray:
        """Factors of one kind have their columns in ascending order."""
        kinds = self._problem.kinds
        previous = self._order[node.depth - 1]
        if node.depth == 0 or kinds[previous] != kinds[self._order[node.depth]]:
            return np.ones(len(columns), dtype=bool)
        difference = columns - node.array[:, previous]
        return np.asarray(difference[np.arange(len(columns)), (difference != 0).argmax(axis=1)] >= 0)

    def _terms_among(self, depth: int) -> list[Term]:
        known = set(self._order[:depth])
        return [term for term in self._problem.terms if known.issuperset(term)]

    def _added_columns(self, node: _Node, columns: IntArray) -> FloatArray:
        """For each column of the next factor, the model's columns for all terms that it completes."""
        factor = self._order[node.depth]
        coded = self._coded(factor, columns)
        parts = [coded * self._scale[factor,]]
        for term in self._terms_among(node.depth + 1):
            if factor in term and len(term) > 1:
                others = term_columns(node.array, self._codings, [tuple(f for f in term if f != factor)])
                parts += [coded * other * self._scale[term] for other in others.T]
        return np.concatenate(parts, axis=1)

    def _may_have_shape(self, linked: BoolArray) -> bool:
        """Interactions only add to the classes of the main effects."""
        max_class = self._target.max_class
        return max_class >= len(linked) or max(map(len, components(linked))) <= max_class

    def _has_forbidden_run(self, array: IntArray, depth: int) -> bool:
        known = self._order[:depth]
        decided = (combination for combination in self._problem.forbid if all(f in known for f, _ in combination))
        return any(np.all([array[:, f] == level for f, level in cells], axis=0).any() for cells in decided)

    def _is_connected(self, array: IntArray, depth: int) -> bool:
        """Exactly, for the terms so far. Blocks take degrees of freedom, and whole plots none."""
        problem = self._problem
        terms = term_columns(array, list(map(indicators, problem.treatment_levels)), self._terms_among(depth))
        x = np.column_stack([np.eye(problem.block_count)[problem.block_of], terms]).astype(np.int64)
        return exact.is_nonsingular(x.T @ x)

    def _offer(self, array: IntArray) -> Steps:
        """Most plans that get here tie with the floor, which their determinant shows sooner than the core's check."""
        problem = self._problem
        one_class = (tuple(range(problem.treatments)),)
        determinant = efficiency.determinant(Plan(array), one_class, problem.model)
        yield _DETERMINANT_COST
        if determinant > self._target.floor:
            self._target.pool.offer(problem.from_plan_array(array), "local", _LINEAGE)
            yield _OFFER_COST
